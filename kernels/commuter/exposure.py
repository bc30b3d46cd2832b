"""A day's exposures and notices, from overlaps in time. Only transmitters' places need a look."""

from typing import NamedTuple

from ..contact import NONE
from ..jit import inline, int64, kernel, uint32, uint64
from ..simd import WIDTH, first_lane, lane_bits, load, maximum, minimum, positions, prefetch, store
from . import steps
from .links import Links
from .meetings import WAYS, Diary, length_of, meetings_of, way_of
from .movement import Timetable
from .outbreak import ABSENT, SPREADERS, Crowds, Outbreak, expose, notify
from .state import STEPS
from .town import Town, member_bounds, members_of

# Up to this many transmitters at a site, a vector pass for each beats one pass through a timeline.
FEW_VISITORS = 24
# Beyond this many agents, memory is slower than arithmetic, and is asked for some agents ahead.
CACHED_AGENTS, AHEAD = 20_000, 2


class Today(NamedTuple):
    offset: int  # of the day in the timetable
    notice_ends: int  # for a notice given today
    once_per_step: bool


@inline
def goes_out(run: Outbreak, table: Timetable, today: Today, agent: int) -> bool:
    return table.urge[uint64(today.offset + agent)] > run.reluctance[agent]


@inline
def spread(
    town: Town, links: Links, diary: Diary, run: Outbreak, crowds: Crowds, today: Today
) -> None:
    table, visited = diary.table, 0
    if today.once_per_step:
        _forget_counted_steps(crowds)
    for position in range(run.tally[SPREADERS]):
        spreader = run.spreaders[position]
        if town.size > CACHED_AGENTS and position + 2 * AHEAD < run.tally[SPREADERS]:
            _look_ahead(town, links, table, run, today, position)
        is_out = goes_out(run, table, today, spreader)
        if not today.once_per_step:
            _meet_linked(town, links, diary, run, crowds, today, spreader, is_out, False)
        site = town.site[spreader]
        # Without a branch: whether an agent goes out is a coin that no CPU can predict.
        crowds.sites[visited] = site
        visited += is_out & (crowds.visitors[site] == 0)
        crowds.visitors[site] += is_out
        crowds.next_visitor[position] = crowds.first_visitor[site]
        crowds.first_visitor[site] = position if is_out else crowds.next_visitor[position]

    for index in range(visited):
        site = crowds.sites[index]
        if town.size > CACHED_AGENTS and index + 2 < visited:
            first, end = member_bounds(town, crowds.sites[index + 2])
            for member in range(first, min(end, first + 16 * WIDTH), 2 * WIDTH):
                _prefetch_agent(table, run, today, member)
        if today.once_per_step or crowds.visitors[site] > FEW_VISITORS:
            _meet_crowd(town, table, run, crowds, today, site)
        else:
            position = crowds.first_visitor[site]
            while position != NONE:
                _meet_members(town, table, run, today, run.spreaders[uint32(position)])
                position = crowds.next_visitor[uint32(position)]
        crowds.first_visitor[site], crowds.visitors[site] = NONE, 0

    if today.once_per_step:
        _meet_linked_once_per_step(town, links, diary, run, crowds, today)


@inline
def _prefetch_agent(table: Timetable, run: Outbreak, today: Today, agent: int) -> None:
    for plan in (table.depart, table.arrive, table.leave):
        prefetch(plan, today.offset + agent)
    prefetch(table.urge, today.offset + agent)
    for state in (run.reluctance, run.illness, run.budget, run.notice_ends):
        prefetch(state, agent)


@inline
def _look_ahead(
    town: Town, links: Links, table: Timetable, run: Outbreak, today: Today, position: int
) -> None:
    """A later spreader's own entries, and those of the agents linked to a nearer one."""
    later, nearer = run.spreaders[position + 2 * AHEAD], run.spreaders[position + AHEAD]
    _prefetch_agent(table, run, today, later)
    prefetch(links.first, later)
    prefetch(links.end, later)
    prefetch(town.site, later)
    prefetch(town.trip_steps, later)
    prefetch(run.warns, later)
    if links.first[nearer] >= 0:
        for link in range(links.first[nearer], min(links.end[nearer], links.first[nearer] + 4)):
            _prefetch_agent(table, run, today, links.other[link])
            prefetch(town.trip_steps, links.other[link])


@inline
def _meet_members(town: Town, table: Timetable, run: Outbreak, today: Today, spreader: int) -> None:
    """One transmitter against all members of its site, a vector of them at a time."""
    first, end = member_bounds(town, town.site[spreader])
    entry = uint64(today.offset + spreader)
    arrive, leave = table.arrive[entry], table.leave[entry]
    notice_ends = today.notice_ends * run.warns[spreader]
    own_notice_ends = run.notice_ends[spreader]

    lowest = positions(1)
    for member in range(first, end, WIDTH):
        entries = today.offset + member
        is_out = load(table.urge, entries) > load(run.reluctance, member)
        last, start = minimum(load(table.leave, entries), leave), load(table.arrive, entries)
        together = last - maximum(start, arrive)
        met = is_out & (together > 0)
        if member + WIDTH > end:
            met = met & (positions(0) < end - member)
        budget = load(run.budget, member) - (together & met)
        store(run.budget, member, budget)
        store(run.notice_ends, member, maximum(load(run.notice_ends, member), met & notice_ends))
        lowest = minimum(lowest, budget)
    run.notice_ends[spreader] = own_notice_ends
    if lane_bits(lowest < 1):
        _settle_spent_budgets(run, first, end)


@inline
def _settle_spent_budgets(run: Outbreak, first: int, end: int) -> None:
    for member in range(first, end, WIDTH):
        spent = lane_bits(load(run.budget, member) < 1)
        while spent:
            expose(run, uint32(member + first_lane(spent)), 0)
            spent &= spent - 1


@inline
def _meet_crowd(
    town: Town, table: Timetable, run: Outbreak, crowds: Crowds, today: Today, site: int
) -> None:
    """All transmitters of a site at once: each member reads its stay off their running total."""
    exposures, warnings = crowds.exposures_before, crowds.warnings_before
    for step in range(STEPS + 1):
        exposures[step] = warnings[step] = 0
    busy = steps.NO_STEPS
    position = crowds.first_visitor[site]
    while position != NONE:
        spreader = run.spreaders[position]
        arrive, leave = table.arrive[today.offset + spreader], table.leave[today.offset + spreader]
        exposures[arrive] += 1
        exposures[leave] -= 1
        warnings[arrive] += run.warns[spreader]
        warnings[leave] -= run.warns[spreader]
        busy = steps.either(busy, steps.span(arrive, leave))
        position = crowds.next_visitor[position]
    steps.write(crowds.busy, site, busy)

    present = warning = exposures_so_far = warnings_so_far = 0
    for step in range(STEPS + 1):
        present += exposures[step]
        warning += warnings[step]
        exposures[step], warnings[step] = exposures_so_far, warnings_so_far
        exposures_so_far += min(present, 1) if today.once_per_step else present
        warnings_so_far += warning

    for index in members_of(town, site):
        member, entry = uint32(index), uint64(today.offset + index)
        arrive, leave = table.arrive[entry], table.leave[entry]
        is_there = goes_out(run, table, today, member)
        expose(run, member, (exposures[leave] - exposures[arrive]) * is_there)
        own_warnings = run.warns[member] * (int64(leave) - int64(arrive))
        warned = is_there & (warnings[leave] - warnings[arrive] > own_warnings)
        notify(run, member, warned, today.notice_ends)


@inline
def _meet_linked(
    town: Town,
    links: Links,
    diary: Diary,
    run: Outbreak,
    crowds: Crowds,
    today: Today,
    spreader: int,
    is_out: bool,
    once_per_step: bool,
) -> None:
    """A transmitter's contacts at home, next door and on the road."""
    warns = run.warns[spreader] != 0
    for meeting in meetings_of(town, links, diary, today.offset, spreader):
        other = diary.other[uint32(meeting)]
        other_is_out = goes_out(run, diary.table, today, other)
        way = way_of(is_out, other_is_out)
        exposures = length_of(diary.lengths[uint32(meeting)], way)
        warned = warns & (exposures > 0) & (run.illness[other] != ABSENT)
        notify(run, other, warned, today.notice_ends)
        if once_per_step:
            shared, counted = (
                steps.read(diary.steps, WAYS * meeting + way),
                steps.read(crowds.counted, other),
            )
            if other_is_out:
                entry = today.offset + other
                stay = steps.span(diary.table.arrive[entry], diary.table.leave[entry])
                counted = steps.either(
                    counted, steps.both(stay, steps.read(crowds.busy, town.site[other]))
                )
            exposures = steps.count(steps.without(shared, counted))
            steps.write(crowds.counted, other, steps.either(counted, shared))
        expose(run, other, exposures)


@kernel
def _meet_linked_once_per_step(
    town: Town, links: Links, diary: Diary, run: Outbreak, crowds: Crowds, today: Today
) -> None:
    """After the sites, since a step that counted there must not count again."""
    for position in range(run.tally[SPREADERS]):
        spreader = run.spreaders[position]
        is_out = goes_out(run, diary.table, today, spreader)
        _meet_linked(town, links, diary, run, crowds, today, spreader, is_out, True)


@inline
def _forget_counted_steps(crowds: Crowds) -> None:
    for site in range(len(crowds.busy)):
        steps.write(crowds.busy, site, steps.NO_STEPS)
    for agent in range(len(crowds.counted)):
        steps.write(crowds.counted, agent, steps.NO_STEPS)
