"""An agent's days since it was last followed, in all cells at once: notices, then exposures."""

from ...bitmask import (
    LARGEST_SUM,
    Mask,
    Sums,
    add,
    all_if,
    any_cell,
    include,
    no_cells,
    no_sums,
    plus,
    read,
    subtract,
    write,
)
from ...jit import Array, inline, int64, kernel, uint64
from .. import steps
from ..links import Links
from ..meetings import WAYS, Diary, length_of, meetings_of, way_of
from ..movement import Timetable
from ..state import NOTIFIED, STEPS
from ..town import Town
from .agents import (
    DECEASED,
    ILL,
    IN_HOSPITAL,
    UNDER_NOTICE,
    USES_APP,
    WARNED_BY_DAY,
    WARNED_LATELY,
    Agents,
)
from .block import Block, goes_out_in
from .counts import Ledger, book_notice, is_wanted
from .visits import (
    ARRIVE,
    GOES_OUT,
    LENGTHS,
    NEXT,
    VISIT,
    VISITOR,
    WARNS,
    WARNS_AT_SITE,
    Log,
    cells_of_way,
    is_by_end_of,
    steps_together,
    visits_at,
)

# The rows of the working masks. The first is by day, and the second by step.
OUTINGS, EXPOSING = range(2)


@inline
def follow_notices(
    town: Town,
    table: Timetable,
    block: Block,
    agents: Agents,
    log: Log,
    ledger: Ledger,
    work: Array,
    agent: int,
    today: int,
) -> None:
    """This also finds where it went out on each day. Its state can't have changed in these days."""
    masks, site, first_day = agents.masks, town.site[agent], int64(agents.followed_days[agent])
    ill, living = read(masks, agent, ILL), ~read(masks, agent, DECEASED)
    present = living & ~read(masks, agent, IN_HOSPITAL)
    reachable = present & read(masks, agent, USES_APP)
    notified, lately = read(masks, agent, UNDER_NOTICE), read(masks, agent, WARNED_LATELY)
    encounter, place = log.first_encounter[agent], first_day % block.notice_days
    are_counted = is_wanted(ledger, NOTIFIED)
    for day in range(first_day, today + 1):
        if are_counted:
            book_notice(ledger, day, notified & living)
        entry = uint64(day * town.size + agent)
        goes_out = present & goes_out_in(block, table.urge[entry], ill, notified)
        write(work, OUTINGS, day, goes_out)

        arrive, leave, warned = int64(table.arrive[entry]), int64(table.leave[entry]), no_cells()
        for visit in visits_at(town, log, day, site):
            met = steps_together(log, visit, arrive, leave) > 0
            met &= log.visits[uint64(visit), VISITOR] != agent
            warned = warned | read(log.masks, visit, WARNS_AT_SITE) & all_if(met)
        warned = warned & goes_out
        while is_by_end_of(town, log, encounter, day):
            warned = warned | _warned_by(log, encounter, goes_out)
            encounter = log.encounters[encounter, NEXT]

        notified, lately = _slide(block, masks, agent, place, warned & reachable, lately)
        place = place + 1 if place + 1 < block.notice_days else 0
    write(masks, agent, UNDER_NOTICE, notified)
    write(masks, agent, WARNED_LATELY, lately)


@inline
def _warned_by(log: Log, encounter: int, goes_out: Mask) -> Mask:
    visit, met = log.encounters[encounter, VISIT], no_cells()
    for way in range(WAYS):
        do_meet = length_of(log.encounters[encounter, LENGTHS], way) > 0
        met = met | cells_of_way(log, visit, way, goes_out) & all_if(do_meet)
    return met & read(log.masks, visit, WARNS)


@inline
def _slide(
    block: Block, masks: Array, agent: int, place: int, warned: Mask, lately: Mask
) -> tuple[Mask, Mask]:
    """The cells warned within `notice_days`, and those warned in the present period of that length.

    When a period ends, each of its days takes in the later ones. The rest of the window is then one
    look-up in the period before.
    """
    column = WARNED_BY_DAY + place
    write(masks, agent, column, warned)
    if place + 1 < block.notice_days:
        return lately | warned | read(masks, agent, column + 1), lately | warned
    for earlier in range(column - 1, WARNED_BY_DAY - 1, -1):
        warned = warned | read(masks, agent, earlier)
        write(masks, agent, earlier, warned)
    return warned, no_cells()


@inline
def count_contacts(
    town: Town,
    table: Timetable,
    agents: Agents,
    log: Log,
    work: Array,
    agent: int,
    cells: Mask,
    today: int,
) -> None:
    """Spend its budgets in the cells where each transmitter near is an exposure."""
    sums, room = no_sums(), LARGEST_SUM
    site, encounter = town.site[agent], log.first_encounter[agent]
    for day in range(agents.followed_days[agent], today + 1):
        entry, goes_out = uint64(day * town.size + agent), read(work, OUTINGS, day)
        arrive, leave = int64(table.arrive[entry]), int64(table.leave[entry])
        for visit in visits_at(town, log, day, site):
            together = max(steps_together(log, visit, arrive, leave), 0)
            sums = plus(sums, read(log.masks, visit, GOES_OUT) & goes_out, together)
            sums, room = _make_room(agents, agent, cells, sums, room - together)
        while is_by_end_of(town, log, encounter, day):
            visit, lengths = log.encounters[encounter, VISIT], log.encounters[encounter, LENGTHS]
            for way in range(WAYS):
                sums = plus(sums, cells_of_way(log, visit, way, goes_out), length_of(lengths, way))
            sums, room = _make_room(agents, agent, cells, sums, room - STEPS)
            encounter = log.encounters[encounter, NEXT]
    subtract(agents.budgets, agent, cells, sums)


@inline
def _make_room(agents: Agents, agent: int, cells: Mask, sums: Sums, room: int) -> tuple[Sums, int]:
    if room >= STEPS:
        return sums, room
    subtract(agents.budgets, agent, cells, sums)
    return no_sums(), LARGEST_SUM


@kernel
def count_steps(
    town: Town,
    links: Links,
    diary: Diary,
    agents: Agents,
    log: Log,
    work: Array,
    agent: int,
    cells: Mask,
    today: int,
) -> None:
    """Spend its budgets in the cells where a step gives one exposure at most."""
    table, encounter = diary.table, log.first_encounter[agent]
    for day in range(agents.followed_days[agent], today + 1):
        offset, goes_out = day * town.size, read(work, OUTINGS, day)
        for step in range(STEPS + 1):
            write(work, EXPOSING, step, no_cells())
        arrive, leave = int64(table.arrive[offset + agent]), int64(table.leave[offset + agent])
        for visit in visits_at(town, log, day, town.site[agent]):
            first = max(arrive, int64(log.visits[visit, ARRIVE]))
            for step in range(first, first + steps_together(log, visit, arrive, leave)):
                include(work, EXPOSING, step, read(log.masks, visit, GOES_OUT) & goes_out)
        if is_by_end_of(town, log, encounter, day):
            for meeting in meetings_of(town, links, diary, offset, agent):
                _mark_meeting(town, diary, log, work, meeting, day)
        while is_by_end_of(town, log, encounter, day):
            encounter = log.encounters[encounter, NEXT]
        since = 0
        for step in range(1, STEPS + 1):
            exposed = read(work, EXPOSING, since)
            if any_cell(exposed ^ read(work, EXPOSING, step)):
                add(agents.budgets, agent, exposed & cells, since - step)
                since = step


@inline
def _mark_meeting(town: Town, diary: Diary, log: Log, work: Array, meeting: int, day: int) -> None:
    """Its exposing steps, if the other agent transmits on that day."""
    other, goes_out = diary.other[meeting], read(work, OUTINGS, day)
    for visit in visits_at(town, log, day, town.site[other]):
        for way in range(WAYS * (log.visits[visit, VISITOR] == other)):
            shared = steps.read(diary.steps, WAYS * meeting + way)
            cells = cells_of_way(log, visit, way_of(way & 1 != 0, way >= 2), goes_out)
            for step in range(STEPS * any_cell(cells)):
                if steps.holds(shared, step):
                    include(work, EXPOSING, step, cells)
