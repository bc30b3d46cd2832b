"""When linked agents meet on a given day.

All cells of a seed share the timetables, and differ only in who stays at home. So a meeting is
worked out once, for all four ways in which two agents can go out or not, and each cell looks it up.
"""

from typing import NamedTuple

import numpy as np

from ..jit import Array, allocating, inline, int64, kernel, uint32, uint64
from . import steps
from .links import SEVERAL, Links, links_of, share_site, stops_are_near
from .movement import (
    HOME,
    Clock,
    Outing,
    Timetable,
    draw_timetable,
    new_timetable,
    outing_of,
    stop_at,
)
from .state import STEPS
from .steps import Steps
from .town import Town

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
    steps: Array  # [WAYS * meeting + way, word]
    lengths: Array  # in steps: one byte for each way
    used: Array  # one number


@allocating
def new_diary(town: Town, days: int, shared: bool) -> Diary:
    pages = days if shared and days * town.size <= KEPT_AGENT_DAYS else 1
    capacity = town.size + 1 + (SPARE_MEETINGS if pages > 1 else 0)
    return Diary(
        new_timetable(pages * town.size),
        day_on_page=np.full(pages, -1, np.int64),
        first_meeting=np.zeros(pages * town.size if pages > 1 else 0, np.uint32),
        other=np.empty(capacity, np.uint32),
        steps=np.empty((WAYS * capacity, steps.WORDS), np.uint64),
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
    for link in links_of(town, links, agent):
        other, lengths = links.other[link], 0
        here, there = links.own_stop[link], links.others_stop[link]
        own_steps = steps_at(outing_of(town, diary.table, offset, agent, True), here)
        others_steps = steps_at(outing_of(town, diary.table, offset, other, True), there)
        for way in range(WAYS):
            is_out, other_is_out = way >= 2, way % 2 == 1
            if here == SEVERAL:
                own = outing_of(town, diary.table, offset, agent, is_out)
                others = outing_of(town, diary.table, offset, other, other_is_out)
                shared = _walk_together(town, links, agent, own, other, others)
            else:
                shared = steps.both(
                    own_steps if is_out else _steps_at_home(here),
                    others_steps if other_is_out else _steps_at_home(there),
                )
            steps.write(diary.steps, WAYS * meeting + way, shared)
            lengths |= steps.count(shared) << 8 * way
        diary.other[meeting], diary.lengths[meeting] = other, lengths
        meeting += lengths > 0
    diary.other[first] = diary.used[0] = meeting
    if len(diary.first_meeting):
        diary.first_meeting[offset + agent] = first
    return first


@inline
def _steps_at_home(stop: int) -> Steps:
    """Those that an agent who stays at home spends on a stop."""
    return steps.ALL_STEPS if stop == HOME else steps.NO_STEPS


@inline
def steps_at(outing: Outing, stop: int) -> Steps:
    """The steps that an agent spends on one of its stops."""
    there, back = outing.depart + stop, outing.leave + outing.trip_steps - 1 - stop
    if stop == HOME:
        return steps.either(steps.span(0, there + 1), steps.span(back, STEPS))
    if stop == outing.trip_steps:
        return steps.span(there, outing.leave)
    return steps.either(steps.span(there, there + 1), steps.span(back, back + 1))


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
