"""Exposures wait in logs, and meanwhile lower an agent's slack by the most that they could be."""

from ....buffers import Buffer
from ....jit import inline, kernel
from ....vectors.rows import Mask, any_cell
from ...links import IS_HOUSEMATE, LONGEST_MEETING, SEVERAL, detail_of, links_of, stops_of
from ...movement import HOME
from ...timetables import Plan
from ...town import members_of
from ..passes import on_day
from ..state import (
    CASE,
    DAY,
    EARLIER,
    ENCOUNTER_NUMBERS,
    ENCOUNTERS,
    NO_ENCOUNTER,
    NO_ROW,
    TIMES,
    UNITS,
    Run,
)
from .replay import catch_up
from .thresholds import LARGEST_SLACK, cost_of, log_bounds, spend


@inline
def cost_of_logging(run: Run, max_units: int, day: int) -> int:
    """After the logged days, nobody will know who stayed at home, so all is counted tonight."""
    return cost_of(run, max_units) if day < run.exposures.logged_days else LARGEST_SLACK


@inline
def log_encounters(
    run: Run, case: int, transmits: Mask, group_count: int, plan: Plan, day: int
) -> None:
    """List a transmitter's day under its contacts at home, next door and on the road."""
    links, groups = run.links, run.scratch.weights
    for link in links_of(run.town, links, case):
        if not any_cell(transmits & run.people.susceptible[links.other[link]]):
            continue
        stops, units = stops_of(links, link), groups.units
        if detail_of(links, link, IS_HOUSEMATE):
            if stops[0] != SEVERAL:
                units = groups.home_units
            elif run.block.has.weights:  # They may also meet elsewhere.
                _log_what_the_home_adds(run, case, link, group_count, plan, day)
        _log(run, case, link, stops, group_count, units, plan, day)


@kernel
def _log_what_the_home_adds(
    run: Run, case: int, link: int, group_count: int, plan: Plan, day: int
) -> None:
    groups, units = run.scratch.weights, run.scratch.terms.units
    if _is_full(run, group_count):  # To empty it would overwrite the terms.
        _empty_encounters(run, day)
    for group in range(group_count):
        units[group] = groups.home_units[group] - groups.units[group]
    _log(run, case, link, (HOME, HOME), group_count, units, plan, day)


@inline
def _is_full(run: Run, further: int) -> bool:
    needed = ENCOUNTER_NUMBERS * (run.exposures.used[ENCOUNTERS] + further)
    return needed > len(run.exposures.encounters.numbers)


@inline
def _log(
    run: Run,
    case: int,
    link: int,
    stops: tuple[int, int],
    group_count: int,
    units: Buffer,
    plan: Plan,
    day: int,
) -> None:
    """Add an encounter for each group of cells in which the other agent can be infected."""
    exposures, log, other = run.exposures, run.exposures.encounters, run.links.other[link]
    if _is_full(run, group_count):
        _empty_encounters(run, day)
    entry, latest, heaviest = exposures.used[ENCOUNTERS], log.latest[other], 0
    times = stops[0] | stops[1] << 8 | plan.depart << 16 | plan.leave << 24
    day_and_trip = day | run.town.trip_steps[case] << 16
    for group in range(group_count):
        cells, first = run.scratch.weights.cells[group], ENCOUNTER_NUMBERS * entry
        log.numbers[first + EARLIER], log.numbers[first + CASE] = latest, case
        log.numbers[first + DAY], log.numbers[first + TIMES] = day_and_trip, times
        log.numbers[first + UNITS], log.masks[2 * entry] = units[group], cells
        log.masks[2 * entry + 1] = on_day(run.people.kept_home, day, case)
        # The entry is written in any case, since a CPU can't foresee whether it is kept.
        is_kept = any_cell(cells & run.people.susceptible[other]) & (units[group] != 0)
        latest, entry = entry if is_kept else latest, entry + is_kept
        heaviest = max(heaviest, units[group] * is_kept)
    cost = cost_of_logging(run, heaviest * detail_of(run.links, link, LONGEST_MEETING), day)
    spend(exposures.slack, other, cost * (entry > exposures.used[ENCOUNTERS]))
    exposures.used[ENCOUNTERS], log.latest[other] = entry, latest


@kernel
def _empty_encounters(run: Run, day: int) -> None:
    for agent in range(run.town.size):
        if run.exposures.encounters.latest[agent] != NO_ENCOUNTER:
            catch_up(run, agent, day)
    run.exposures.used[ENCOUNTERS] = 0


@kernel
def empty_site_log(run: Run, site: int, day: int) -> None:
    exposures, start = run.exposures, log_bounds(run, site)[0]
    for member in members_of(run.town, site):
        if (
            exposures.row[member] == NO_ROW
            or exposures.next_visit[member] < exposures.log_end[site]
        ):
            catch_up(run, member, day)
        exposures.next_visit[member] = start
    exposures.log_end[site] = start
