"""Counting an agent's logged exposures cell by cell, once its slack is spent."""

from ....buffers import Buffer
from ....jit import inline, kernel
from ....threshold import IMMUNE
from ....vectors.rows import (
    NARROW,
    WIDE,
    Mask,
    add_to,
    any_cell,
    lowest,
    plus_where,
    prefetch_row,
    where,
    width_of,
)
from ....vectors.simd import prefetch
from ...links import CACHED_AGENTS
from ...meetings import lengths_of_meeting
from ...movement import Outing
from ...timetables import draw_agent, planned_outing, prefetch_plan, write_plan
from ..outings import plan_on
from ..passes import on_day, prefetch_on_day
from ..state import (
    CASE,
    DAY,
    EARLIER,
    ENCOUNTER_NUMBERS,
    MAX_TERMS,
    NO_ENCOUNTER,
    NO_ROW,
    PERIODS,
    TIMES,
    UNITS,
    Run,
)
from ..visits import overlap
from .thresholds import LARGEST_SLACK, begin_period, open_row, renew_thresholds, slack_for

FEW_DAYS = 4  # More plans than these are drawn in vector code.
WAYS = 4  # in which two agents can go out or not


@kernel
def follow_probability(run: Run, day: int) -> None:
    """Carry all rows into a new period, if one begins today."""
    exposures = run.exposures
    for agent in range(run.town.size if begin_period(run, day) else 0):
        if exposures.row[agent] != NO_ROW and any_cell(run.people.susceptible[agent]):
            _prefetch_thresholds(run, exposures.row[agent + 1])
            _count(run, agent, 0, day)
            exposures.encounters.latest[agent] = NO_ENCOUNTER
            renew_thresholds(run, exposures.row[agent], exposures.used[PERIODS] - 1)
            at_risk = run.people.susceptible[agent] & exposures.within_reach[exposures.row[agent]]
            exposures.slack[agent] = slack_for(run, _lowest_left(run, agent, at_risk))


@inline
def _prefetch_thresholds(run: Run, row: int) -> None:
    prefetch_row(run.exposures.left, row)
    prefetch_row(run.exposures.threshold, row)
    prefetch_row(run.exposures.resistance, row)


@inline
def _lowest_left(run: Run, agent: int, cells: Mask) -> int:
    return lowest(where(cells, run.exposures.left[run.exposures.row[agent]], IMMUNE))


@inline
def row_of(run: Run, agent: int, day: int) -> int:
    """Return the agent's row in `Exposures.left`, ready for today's exposures."""
    if run.exposures.row[agent] == NO_ROW:
        if run.block.has.changing_probability:
            catch_up(run, agent, day)
        else:
            open_row(run, agent)
    return run.exposures.row[agent]


@kernel
def has_caught_it(run: Run, agent: int, day: int) -> Mask:
    """Return the cells in which today's exposures infected the agent, and renew its slack."""
    exposures, susceptible = run.exposures, run.people.susceptible[agent]
    catch_up(run, agent, day)
    if not any_cell(susceptible):
        exposures.slack[agent] = LARGEST_SLACK
        return susceptible
    row = exposures.row[agent]
    at_risk = susceptible & exposures.within_reach[row]
    caught = at_risk & (exposures.left[row] <= 0)
    exposures.slack[agent] = slack_for(run, _lowest_left(run, agent, at_risk & ~caught))
    return caught


@inline
def prefetch_exposures(run: Run, agents: Buffer, position: int, count: int, day: int) -> None:
    """Ask for the memory of the next agents. Each stage leads to what the next one asks for."""
    exposures, log = run.exposures, run.exposures.log
    agent = agents[min(position + 8, count - 1)]
    prefetch_row(run.people.susceptible, agent)
    prefetch(exposures.row, agent)
    prefetch(exposures.next_visit, agent)
    prefetch(exposures.encounters.latest, agent)
    prefetch(run.town.site, agent)
    agent = agents[min(position + 4, count - 1)]
    if any_cell(run.people.susceptible[agent]):
        prefetch_row(exposures.left, exposures.row[agent])
        prefetch_row(exposures.within_reach, exposures.row[agent])
        prefetch_on_day(run.people.kept_home, day, agent)
        prefetch(run.cases.row, agent)
        prefetch_plan(run.town, agent)
        _prefetch_encounters(run, agent, 1)
        visit = exposures.next_visit[agent]
        prefetch(log.day, visit)
        prefetch(log.arrive, visit)
        prefetch(log.leave, visit)
        prefetch(log.units, visit)
        for further in range(4 if width_of(log.cells) == WIDE else 1):
            prefetch_row(log.cells, visit + 2 * further)
    _prefetch_encounters(run, agents[min(position + 2, count - 1)], 3)


@inline
def _prefetch_encounters(run: Run, agent: int, count: int) -> None:
    log = run.exposures.encounters
    encounter = log.latest[agent]
    for _ in range(count - 1):
        earlier = log.numbers[ENCOUNTER_NUMBERS * max(encounter, 0) + EARLIER]
        encounter = earlier if encounter != NO_ENCOUNTER else encounter
        _prefetch_encounter(run, encounter)
    if count == 1:
        _prefetch_encounter(run, encounter)
        _prefetch_encounter(run, encounter - 1)


@inline
def _prefetch_encounter(run: Run, encounter: int) -> None:
    prefetch(run.exposures.encounters.numbers, ENCOUNTER_NUMBERS * encounter)
    prefetch_row(run.exposures.encounters.masks, 2 * encounter)


@kernel
def catch_up(run: Run, agent: int, day: int) -> None:
    """Count all that waits in the logs for an agent. A new row first passes the earlier periods."""
    exposures, first_day = run.exposures, 0
    if any_cell(run.people.susceptible[agent]):
        if exposures.row[agent] == NO_ROW:
            open_row(run, agent)
            for period in range(1, exposures.used[PERIODS]):
                _count(run, agent, first_day, exposures.first_day[period])
                renew_thresholds(run, exposures.row[agent], period)
                first_day = exposures.first_day[period]
        _count(run, agent, first_day, day + 1)
    exposures.encounters.latest[agent] = NO_ENCOUNTER


@kernel
def _count(run: Run, agent: int, first_day: int, end_day: int) -> None:
    """Take the logged exposures of those days from what the agent has left."""
    count = _list_visits(run, agent, end_day)
    encounter, numbers = run.exposures.encounters.latest[agent], run.exposures.encounters.numbers
    while encounter != NO_ENCOUNTER:
        earlier = numbers[ENCOUNTER_NUMBERS * encounter + EARLIER]
        _prefetch_encounter(run, earlier)
        if first_day <= numbers[ENCOUNTER_NUMBERS * encounter + DAY] & 0xFFFF < end_day:
            count = _list_encounter(run, agent, encounter, _make_room(run, agent, count))
        encounter = earlier
    if count:
        _take_terms(run, agent, count)


@inline
def _list_visits(run: Run, agent: int, end_day: int) -> int:
    exposures, log, plans = run.exposures, run.exposures.log, run.scratch.plans
    first, end = exposures.next_visit[agent], exposures.log_end[run.town.site[agent]]
    while end > first and log.day[end - 1] >= end_day:
        end -= 1
    exposures.next_visit[agent], count = end, 0
    if first == end:
        return count
    first_day, last_day, kept_home = log.day[first], log.day[end - 1], run.people.kept_home
    if min(last_day - first_day, end - first) > FEW_DAYS:
        for visit in range(first, end if run.town.size > CACHED_AGENTS else first):
            prefetch_on_day(kept_home, log.day[visit], agent)
        draw_agent(
            run.town, run.clock, run.timetables.streams, agent, plans, first_day, last_day + 1
        )
    elif last_day - first_day > FEW_DAYS:
        for visit in range(first, end):
            write_plan(plans, log.day[visit], plan_on(run, log.day[visit], agent))
    else:
        for day in range(first_day, last_day + 1):
            write_plan(plans, day, plan_on(run, day, agent))
    susceptible, row = run.people.susceptible[agent], exposures.row[agent]
    for visit in range(first, end):
        day, count = log.day[visit], _make_room(run, agent, count)
        together = max(0, overlap(log, visit, plans.stay_from[day], plans.stay_until[day]))
        met = log.cells[visit] & susceptible & ~on_day(kept_home, day, agent)
        count = _append_term(run, row, count, met, together * log.units[visit])
    return count


@inline
def _list_encounter(run: Run, agent: int, encounter: int, count: int) -> int:
    town, log, first = run.town, run.exposures.encounters, ENCOUNTER_NUMBERS * encounter
    case, day = log.numbers[first + CASE], log.numbers[first + DAY] & 0xFFFF
    times, units = log.numbers[first + TIMES], log.numbers[first + UNITS]
    outing = Outing(times >> 16 & 0xFF, times >> 24 & 0xFF, log.numbers[first + DAY] >> 16)
    agents_outing = planned_outing(town, agent, plan_on(run, day, agent))
    stops = times & 0xFF, times >> 8 & 0xFF
    steps = lengths_of_meeting(town, run.links, (case, agent), stops, outing, agents_outing)
    cells, case_stays = (
        log.masks[2 * encounter] & run.people.susceptible[agent],
        log.masks[2 * encounter + 1],
    )
    stays, row = on_day(run.people.kept_home, day, agent), run.exposures.row[agent]
    count = _append_term(run, row, count, cells & case_stays & stays, steps[0] * units)
    count = _append_term(run, row, count, cells & case_stays & ~stays, steps[1] * units)
    count = _append_term(run, row, count, cells & ~case_stays & stays, steps[2] * units)
    return _append_term(run, row, count, cells & ~case_stays & ~stays, steps[3] * units)


@inline
def _append_term(run: Run, row: int, count: int, cells: Mask, units: int) -> int:
    """Append an exposure unless it is empty, and return the list's new length."""
    if width_of(cells) == NARROW:  # Such a row is one vector, so it is quicker to take it at once.
        add_to(run.exposures.left, row, cells, -units)
        return 0
    run.scratch.terms.cells[count], run.scratch.terms.units[count] = cells, -units
    return count + (any_cell(cells) & (units != 0))


@inline
def _make_room(run: Run, agent: int, count: int) -> int:
    if count + WAYS <= MAX_TERMS:
        return count
    _take_terms(run, agent, count)
    return 0


@kernel
def _take_terms(run: Run, agent: int, count: int) -> None:
    terms, row = run.scratch.terms, run.exposures.row[agent]
    left = run.exposures.left[row]
    for term in range(count):
        left = plus_where(left, terms.cells, term, terms.units[term])
    run.exposures.left[row] = left
