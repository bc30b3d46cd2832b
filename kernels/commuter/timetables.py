"""A whole day's timetable, in passes that become vector code but for one look-up in a table."""

from ..jit import Array, inline, int16, int64, kernel, uint64
from ..random import Stream, draw, stream_for
from ..simd import WIDTH, first_lane, lane_bits, load
from .movement import (
    DEPARTURE_BITS,
    SHORTCUT_BITS,
    TILE,
    UNDECIDED,
    Clock,
    Timetable,
    departure_draw,
    draw_plan,
    stay_of,
    urge_of,
)
from .state import STEPS, TIMETABLE
from .town import Town


@kernel
def draw_timetable(town: Town, clock: Clock, day: int, table: Timetable, offset: int) -> None:
    stream = stream_for(town.seed, TIMETABLE, day)
    for first in range(0, town.size, TILE):
        count = min(TILE, town.size - first)
        _draw_tile(town, clock, stream, table, offset, first, count)
        for place in range(count):
            table.depart[uint64(offset + first + place)] = clock.shortcut[clock.places[place]]
        _add_up_times(town, table, offset, first, count)
        for agent in range(first, first + count, WIDTH):
            lanes = lane_bits(load(table.depart, offset + agent) > UNDECIDED - 1)
            lanes &= (1 << min(WIDTH, first + count - agent)) - 1
            while lanes:  # about one draw in a hundred
                draw_plan(town, clock, stream, table, offset, agent + first_lane(lanes))
                lanes &= lanes - 1


@inline
def _draw_tile(
    town: Town, clock: Clock, stream: Stream, table: Timetable, offset: int, first: int, count: int
) -> None:
    """For now, `leave` gets the length of the stay."""
    shortest, per_draw = _by_role(clock.shortest_stay), _by_role(clock.stay_per_draw)
    for place in range(count):
        agent, entry = uint64(first + place), uint64(offset + first + place)
        bits, role = draw(stream, town.person[agent]), int64(town.role[agent])
        table.urge[entry] = urge_of(town, agent, bits)
        top_bits = departure_draw(bits) >> (DEPARTURE_BITS - SHORTCUT_BITS)
        clock.places[place] = role << SHORTCUT_BITS | top_bits
        table.leave[entry] = stay_of(_of_role(shortest, role), _of_role(per_draw, role), bits)


@inline
def _add_up_times(town: Town, table: Timetable, offset: int, first: int, count: int) -> None:
    for place in range(count):
        entry = uint64(offset + first + place)
        arrive = int16(table.depart[entry] + town.trip_steps[uint64(first + place)])
        leave = int16(arrive + table.leave[entry])
        table.arrive[entry] = min(arrive, int16(STEPS))
        table.leave[entry] = min(leave, int16(STEPS))


@inline
def _by_role(values: Array) -> tuple[int, int, int]:
    return values[0], values[1], values[2]


@inline
def _of_role(values: tuple[int, int, int], role: int) -> int:
    return values[0] if role == 0 else values[1] if role == 1 else values[2]
