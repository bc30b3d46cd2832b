"""Where everybody was on each day, and from that, the earlier contacts of a confirmed case."""

from ...jit import inline, uint32, uint64
from ...simd import (
    WIDTH,
    Lanes,
    first_lane,
    lane_bits,
    load,
    maximum,
    minimum,
    positions,
    store,
    total,
)
from ..course import COUNTABLE
from ..exposure import Today
from ..intervals import World
from ..measures import NEVER, is_reached_by_hand, manual_notice_day
from ..meetings import length_of, meetings_of, open_day, way_of
from ..movement import Timetable
from ..outbreak import ABSENT, Outbreak, notify
from ..state import Rules
from ..town import Town, member_bounds, places_in_house
from .state import CONFIRMED_TODAY, USED_APP, WAS_PRESENT, WENT_OUT, Measures, page_of


@inline
def first_noted_day(rules: Rules) -> int:
    """Nobody will ask where people were before it."""
    if rules.manual_tracing > 0:
        return 0
    return rules.app_start_day if rules.lookback_days > 0 else NEVER


@inline
def note_whereabouts(
    town: Town, table: Timetable, run: Outbreak, own: Measures, offset: int, day: int
) -> None:
    page = page_of(town, own.whereabouts, day)
    for agent in range(0, town.size, WIDTH):
        present = (load(run.illness, agent) < ABSENT) & WAS_PRESENT
        went_out = (load(table.urge, offset + agent) > load(run.reluctance, agent)) & WENT_OUT
        store(
            own.whereabouts, page + agent, present | went_out | load(run.uses_app, agent) & USED_APP
        )


@inline
def trips_prevented(town: Town, table: Timetable, run: Outbreak, own: Measures, offset: int) -> int:
    prevented = 0
    for block in range(0, town.size, COUNTABLE):
        found = positions(0) & 0
        for agent in range(block, min(block + COUNTABLE, town.size), WIDTH):
            urge, is_real = (
                load(table.urge, offset + agent),
                positions(0) < min(town.size - agent, WIDTH),
            )
            would_go = (urge > load(own.sickness, agent)) & (load(run.illness, agent) < ABSENT)
            found = found - (would_go & is_real & (urge - 1 < load(run.reluctance, agent)))
        prevented += total(found)
    return prevented


@inline
def trace_contacts(world: World, rules: Rules, own: Measures, today: Today, day: int) -> None:
    """Of those who were confirmed this morning. The day's own warnings have been given already."""
    town, run, by_hand = world.town, world.run, rules.manual_tracing > 0
    is_needed = by_hand
    for position in range(own.numbers[CONFIRMED_TODAY]):
        is_needed |= run.warns[own.confirmed_today[position]] != 0
    for earlier in range(
        max(first_noted_day(rules), day - rules.lookback_days), day + by_hand if is_needed else 0
    ):
        offset = open_day(town, world.clock, world.diary, earlier)
        page = page_of(town, own.whereabouts, earlier)
        for position in range(own.numbers[CONFIRMED_TODAY]):
            case = own.confirmed_today[position]
            was = own.whereabouts[uint64(page + case)]
            if was & WAS_PRESENT and was & USED_APP and run.warns[case]:
                _warn_by_app(world, own, case, offset, page, today.notice_ends)
            if was & WAS_PRESENT and by_hand:
                _trace_by_hand(world, rules, own, case, offset, page, day)


@inline
def _met_at_site(
    table: Timetable,
    own: Measures,
    case: int,
    offset: int,
    page: int,
    members: tuple[int, int],
    bits: int,
) -> Lanes:
    """Of WIDTH members from the first: the others who were there with it, and have these bits."""
    (first, end), entry = members, uint64(offset + case)
    last = minimum(load(table.leave, offset + first), table.leave[entry])
    overlaps = last > maximum(load(table.arrive, offset + first), table.arrive[entry])
    is_other = (positions(0) < min(end - first, WIDTH)) & (
        positions(0) != max(-1, min(case - first, WIDTH))
    )
    return overlaps & is_other & ((load(own.whereabouts, page + first) & bits) > bits - 1)


@inline
def _warn_by_app(
    world: World, own: Measures, case: int, offset: int, page: int, notice_ends: int
) -> None:
    town, diary, run = world.town, world.diary, world.run
    went_out = own.whereabouts[uint64(page + case)] & WENT_OUT != 0
    first, end = member_bounds(town, town.site[case])
    for member in range(first, end if went_out else first, WIDTH):
        met = _met_at_site(diary.table, own, case, offset, page, (member, end), WENT_OUT | USED_APP)
        store(run.notice_ends, member, maximum(load(run.notice_ends, member), met & notice_ends))
    for meeting in meetings_of(town, world.links, diary, offset, case):
        other = diary.other[uint32(meeting)]
        was = own.whereabouts[uint64(page + other)]
        did_meet = (
            length_of(diary.lengths[uint32(meeting)], way_of(went_out, was & WENT_OUT != 0)) > 0
        )
        notify(run, other, did_meet & (was & WAS_PRESENT != 0) & (was & USED_APP != 0), notice_ends)


@inline
def _trace_by_hand(
    world: World, rules: Rules, own: Measures, case: int, offset: int, page: int, day: int
) -> None:
    town, days = world.town, world.blueprint.given.days
    first_day = manual_notice_day(rules, day)
    if first_day > days:
        return
    coming, ends = (
        page_of(town, own.coming_notices, first_day),
        min(first_day + rules.notice_days, days + 1),
    )
    for place in places_in_house(town, town.house[case]):  # every day begins with all at home
        other = town.residents[place]
        was_there = other != case and own.whereabouts[uint64(page + other)] & WAS_PRESENT
        if was_there and is_reached_by_hand(town, rules, case, other):
            own.coming_notices[uint64(coming + other)] = ends
    first, end = member_bounds(town, town.site[case])
    for member in range(
        first, end if own.whereabouts[uint64(page + case)] & WENT_OUT else first, WIDTH
    ):
        met = _met_at_site(world.diary.table, own, case, offset, page, (member, end), WENT_OUT)
        lanes = lane_bits(met & (load(own.coming_notices, coming + member) < ends))
        while lanes:
            contact, lanes = member + first_lane(lanes), lanes & lanes - 1
            if is_reached_by_hand(town, rules, case, contact):
                own.coming_notices[uint64(coming + contact)] = ends
