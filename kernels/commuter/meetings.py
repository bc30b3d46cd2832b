"""When linked agents meet on a given day.

All cells of a seed share the timetables, and differ only in who stays at home. So a meeting is
worked out once, for all four ways in which two agents can go out or not, and each cell looks it up.
"""

from typing import NamedTuple

import numpy as np

from ..jit import Array, allocating, inline, int64, kernel, uint32, uint64
from . import steps
from .links import SEVERAL, Links, links_of, share_site, stops_are_near
from .movement import HOME, Clock, Outing, Timetable, new_timetable, outing_of, stop_at
from .state import STEPS
from .steps import Steps
from .timetables import draw_timetable
from .town import Town

Span = tuple[int, int]  # the first step and one past the last; it may be empty
Spans = tuple[Span, Span]

WAYS = 4
UNKNOWN = 0
SPARE_MEETINGS = 1 << 17
KEPT_AGENT_DAYS = 1 << 22  # 46 MB of diary


class Diary(NamedTuple):
    """The days of a town that have been drawn so far. A large town keeps only the current one."""

    table: Timetable
    day_on_page: Array
    first_meeting: Array  # like the timetable: one entry for each agent on each page
    # by meeting; a list starts with an entry whose `other` is the list's end
    other: Array
    steps: Array  # [WAYS * meeting + way, word]; empty unless a cell counts exposures by step
    lengths: Array  # in steps: one byte for each way
    used: Array  # one number


@inline
def any_per_step(all_rules: Array, cells: Array) -> bool:
    found = False
    for cell in cells:
        found |= all_rules[cell].exposure_is_per_step
    return found


@allocating
def new_diary(town: Town, days: int, shared: bool, with_steps: bool) -> Diary:
    pages = days if shared and days * town.size <= KEPT_AGENT_DAYS else 1
    capacity = town.size + 1 + (SPARE_MEETINGS if pages > 1 else 0)
    return Diary(
        new_timetable(pages * town.size),
        day_on_page=np.full(pages, -1, np.int64),
        first_meeting=np.zeros(pages * town.size if pages > 1 else 0, np.uint32),
        other=np.empty(capacity, np.uint32),
        steps=np.empty((WAYS * capacity * with_steps, steps.WORDS), np.uint64),
        lengths=np.empty(capacity, np.uint32),
        used=np.ones(1, np.int64),
    )


@inline
def open_day(town: Town, clock: Clock, diary: Diary, day: int) -> int:
    """Make sure that the day is drawn, and return its offset in the timetable."""
    page = day if len(diary.day_on_page) > 1 else 0
    if diary.day_on_page[page] != day:
        draw_timetable(town, clock, day, diary.table, page * town.size)
        diary.day_on_page[page] = day
    return page * town.size


@inline
def way_of(agent_goes_out: bool, other_goes_out: bool) -> int:
    return 2 * agent_goes_out + other_goes_out


@inline
def length_of(lengths: int, way: int) -> int:
    """The steps that a meeting lasts in one way, from its entry in `Diary.lengths`."""
    return int64(lengths) >> 8 * way & 0xFF


@inline
def meetings_of(town: Town, links: Links, diary: Diary, offset: int, agent: int) -> range:
    """The agent's meetings. They stay valid until another agent's are asked for."""
    first = diary.first_meeting[uint64(offset + agent)] if len(diary.first_meeting) else UNKNOWN
    if first == UNKNOWN:
        first = _list_meetings(town, links, diary, offset, agent)
    return range(uint32(first) + 1, diary.other[uint32(first)])


@kernel
def _list_meetings(town: Town, links: Links, diary: Diary, offset: int, agent: int) -> int:
    if diary.used[0] + town.size > len(diary.other):
        diary.used[0] = 1
        for entry in range(len(diary.first_meeting)):
            diary.first_meeting[entry] = UNKNOWN
    first = diary.used[0]
    meeting = first + 1
    outing = outing_of(town, diary.table, offset, agent, True)
    for index in links_of(town, links, agent):
        link = uint32(index)
        other, here, there = (
            links.other[link],
            int64(links.own_stop[link]),
            int64(links.others_stop[link]),
        )
        if here == SEVERAL or len(diary.steps):
            lengths = _find_steps(town, links, diary, offset, agent, link, meeting)
        else:
            lengths = _lengths(
                outing, here, outing_of(town, diary.table, offset, other, True), there
            )
        if lengths:
            diary.other[uint32(meeting)], diary.lengths[uint32(meeting)] = other, lengths
            meeting += 1
    diary.other[first] = diary.used[0] = meeting
    if len(diary.first_meeting):
        diary.first_meeting[offset + agent] = first
    return first


@kernel
def _find_steps(
    town: Town, links: Links, diary: Diary, offset: int, agent: int, link: int, meeting: int
) -> int:
    """A link's meeting, step by step. Returns its lengths."""
    other, lengths = links.other[link], 0
    for way in range(WAYS):
        own = outing_of(town, diary.table, offset, agent, way >= 2)
        others = outing_of(town, diary.table, offset, other, way % 2 == 1)
        if links.own_stop[link] == SEVERAL:
            shared = _walk_together(town, links, agent, own, other, others)
        else:
            shared = steps.both(
                _steps_at(own, links.own_stop[link]), _steps_at(others, links.others_stop[link])
            )
        if len(diary.steps):
            steps.write(diary.steps, WAYS * meeting + way, shared)
        lengths |= steps.count(shared) << 8 * way
    return lengths


@inline
def _spans_at(outing: Outing, stop: int) -> Spans:
    """When an agent is on one of its stops, on the way there and on the way back."""
    there, back = outing.depart + stop, outing.leave + outing.trip_steps - 1 - stop
    is_home, is_site = stop == HOME, stop == outing.trip_steps
    until = min(outing.leave if is_site else there + 1, STEPS)
    back_until = STEPS if is_home else 0 if is_site else min(back + 1, STEPS)
    return (0 if is_home else there, until), (back, back_until)


@inline
def _lengths(outing: Outing, here: int, others_outing: Outing, there: int) -> int:
    """A meeting on one stop of each. Whoever stays at home is in their house all day."""
    own, others = _spans_at(outing, here), _spans_at(others_outing, there)
    is_own_house, is_others_house = here == HOME, there == HOME
    both_out = _within(own, others[0]) + _within(own, others[1])
    return (
        STEPS * (is_own_house & is_others_house) << 8 * way_of(False, False)
        | _within(others, (0, STEPS)) * is_own_house << 8 * way_of(False, True)
        | _within(own, (0, STEPS)) * is_others_house << 8 * way_of(True, False)
        | both_out << 8 * way_of(True, True)
    )


@inline
def _within(spans: Spans, span: Span) -> int:
    return _shared(spans[0], span) + _shared(spans[1], span)


@inline
def _shared(one: Span, other: Span) -> int:
    return max(0, min(one[1], other[1]) - max(one[0], other[0]))


@inline
def _steps_at(outing: Outing, stop: int) -> Steps:
    there, back = _spans_at(outing, stop)
    return steps.either(steps.span(*there), steps.span(*back))


@inline
def _walk_together(
    town: Town, links: Links, agent: int, own: Outing, other: int, others: Outing
) -> Steps:
    """For routes that touch in several places: follow both from each move to the next."""
    shared, step = steps.NO_STEPS, 0
    while step < STEPS:
        here, there = stop_at(own, step), stop_at(others, step)
        end = min(_next_move(own, step), _next_move(others, step))
        if stops_are_near(town, links, agent, here, other, there) and not share_site(
            town, agent, here, other, there
        ):
            shared = steps.either(shared, steps.span(step, end))
        step = end
    return shared


@inline
def _next_move(outing: Outing, step: int) -> int:
    stop = stop_at(outing, step)
    if stop == HOME:
        return outing.depart + 1 if step <= outing.depart else STEPS
    return outing.leave if stop == outing.trip_steps else step + 1
