"""An agent's exposures since it was last followed, in all cells at once."""

from ...bitmask import (
    add,
    any_cell,
    include,
    no_cells,
    no_sums,
    plus,
    read,
    replaced,
    subtract_sums,
    write,
)
from ...jit import Array, inline, int64, kernel, uint64
from ...simd import WIDTH, first_lane
from .. import steps
from ..links import Links
from ..meetings import WAYS, Diary, length_of, meetings_of, way_of
from ..movement import Timetable
from ..state import STEPS
from ..town import Town
from .agents import Agents
from .notices import EXPOSING, OUTINGS
from .visits import (
    GOES_OUT,
    LENGTHS,
    NEXT,
    VISIT,
    Log,
    cells_of_way,
    day_of,
    steps_together,
    visits_at,
    visits_met,
)


@inline
def count_contacts(
    town: Town, table: Timetable, agents: Agents, log: Log, work: Array, agent: int, today: int
) -> None:
    """Spend its budgets, where each transmitter near is an exposure."""
    sums, site, encounter = no_sums(), town.site[agent], log.first_encounter[agent]
    for day in range(agents.followed_days[agent], today + 1):
        entry, if_out = uint64(day * town.size + agent), sums
        arrive, leave = int64(table.arrive[entry]), int64(table.leave[entry])
        first, end = visits_at(town, log, day, site)
        while first < end:
            met = visits_met(log, first, agent, arrive, leave) & (1 << min(end - first, WIDTH)) - 1
            while met:
                visit, met = first + first_lane(met), met & met - 1
                together = steps_together(log, visit, arrive, leave)
                if_out = plus(if_out, together, log.masks, visit, GOES_OUT)
            first += WIDTH
        while day_of(log, encounter) == day:
            visit, lengths = log.encounters[encounter, VISIT], log.encounters[encounter, LENGTHS]
            for column in range(2):
                is_out = column == GOES_OUT
                sums = plus(
                    sums, length_of(lengths, way_of(is_out, False)), log.masks, visit, column
                )
                if_out = plus(
                    if_out, length_of(lengths, way_of(is_out, True)), log.masks, visit, column
                )
            encounter = log.encounters[encounter, NEXT]
        sums = replaced(sums, if_out, work, OUTINGS, day)
    subtract_sums(agents.budgets, agent, sums)


@kernel
def count_steps(
    town: Town,
    links: Links,
    diary: Diary,
    agents: Agents,
    log: Log,
    work: Array,
    agent: int,
    today: int,
) -> None:
    """Spend its budgets, where a step gives one exposure at most."""
    table, encounter = diary.table, log.first_encounter[agent]
    for day in range(agents.followed_days[agent], today + 1):
        offset, goes_out = day * town.size, read(work, OUTINGS, day)
        for step in range(STEPS + 1):
            write(work, EXPOSING, step, no_cells())
        arrive, leave = int64(table.arrive[offset + agent]), int64(table.leave[offset + agent])
        for visit in range(*visits_at(town, log, day, town.site[agent])):
            first = max(arrive, int64(log.arrive[visit]))
            for step in range(first, first + steps_together(log, visit, arrive, leave)):
                include(work, EXPOSING, step, read(log.masks, visit, GOES_OUT) & goes_out)
        if day_of(log, encounter) == day:
            for meeting in meetings_of(town, links, diary, offset, agent):
                _mark_meeting(town, diary, log, work, meeting, day)
        while day_of(log, encounter) == day:
            encounter = log.encounters[encounter, NEXT]
        since = 0
        for step in range(1, STEPS + 1):
            exposed = read(work, EXPOSING, since)
            if any_cell(exposed ^ read(work, EXPOSING, step)):
                add(agents.budgets, agent, exposed, since - step)
                since = step


@inline
def _mark_meeting(town: Town, diary: Diary, log: Log, work: Array, meeting: int, day: int) -> None:
    """Its exposing steps, if the other agent transmits on that day."""
    other, goes_out = diary.other[meeting], read(work, OUTINGS, day)
    for visit in range(*visits_at(town, log, day, town.site[other])):
        for way in range(WAYS * (log.visitor[visit] == other)):
            shared = steps.read(diary.steps, WAYS * meeting + way)
            cells = cells_of_way(log, visit, way_of(way & 1 != 0, way >= 2), goes_out)
            for step in range(STEPS * any_cell(cells)):
                if steps.holds(shared, step):
                    include(work, EXPOSING, step, cells)
