"""Daily timetables, and where they put an agent at each step.

An agent's stops are numbered along its route: 0 is its house, `trip_steps` is its facility, and the
numbers between are waypoints.
"""

import math
from typing import NamedTuple

import numpy as np

from ..jit import Array, allocating, inline, int64, kernel, uint8, uint32, uint64
from ..memory import empty
from ..random import CERTAIN, CHANCE_BITS, Stream, draw, stream_for
from ..simd import WIDTH
from .state import ROLES, STEPS, TIMETABLE, Blueprint
from .town import Town

HOME = 0
# One draw gives an agent's whole day: whether it goes out, when, and for how long.
URGE_BITS, DEPARTURE_BITS, STAY_BITS = 24, 24, 16
SHORTCUT_BITS = 12
ROLE_SHIFT = DEPARTURE_BITS + STAY_BITS
TILE = 1024  # agents whose draws fit the fastest cache
# Urge and reluctance are chances in these parts, so that two of them add up within 16 bits and
# every tenth of a percent is exact.
PARTS = 16_000


@inline
def in_parts(probability: float) -> int:
    return int(probability * PARTS + 0.5)


class Clock(NamedTuple):
    """The laws of departure and stay, by role, in a form that is quick to draw from."""

    departs_by: Array  # [role, step]: the departure draws below this have left by then
    shortcut: Array  # [role, top bits of a draw]: the earliest step that such a draw can give
    shortest_stay: Array  # plus a half for rounding; both in units of 2**-32 steps
    stay_per_draw: Array
    draws: (
        Array  # working space for a tile of agents: the role, above the bits for departure and stay
    )


@allocating
def build_clock(blueprint: Blueprint) -> Clock:
    departs_by = np.empty((ROLES, STEPS), np.int64)
    shortcut = np.empty((ROLES, 1 << SHORTCUT_BITS), np.uint8)
    clock = Clock(
        departs_by,
        shortcut,
        np.empty(ROLES, np.int64),
        np.empty(ROLES, np.int64),
        np.empty(TILE, np.int64),
    )
    for role in range(ROLES):
        mean, deviation = blueprint.departure_steps[role, 0], blueprint.departure_steps[role, 1]
        for step in range(STEPS):
            share = 1.0 if mean < step + 0.5 or step == STEPS - 1 else 0.0
            if deviation > 0 and step < STEPS - 1:
                share = math.erfc((mean - step - 0.5) / (deviation * math.sqrt(2))) / 2
            departs_by[role, step] = int(share * 2**DEPARTURE_BITS + 0.5)
        step = 0
        for top in range(1 << SHORTCUT_BITS):
            while departs_by[role, step] <= top << (DEPARTURE_BITS - SHORTCUT_BITS):
                step += 1
            shortcut[role, top] = step
        low, high = blueprint.stay_steps[role, 0], blueprint.stay_steps[role, 1]
        clock.shortest_stay[role] = int((low + 0.5) * 2**32)
        clock.stay_per_draw[role] = int((high - low) * 2 ** (32 - STAY_BITS))
    return clock


class Timetable(NamedTuple):
    """Each agent's plan for a day. Several days may lie end to end, each from its `offset` on."""

    urge: Array  # the agent goes out if this is above its reluctance
    depart: Array  # the last step at home
    arrive: Array  # the first step at the facility, STEPS at most
    leave: Array  # the first step after it, STEPS at most


@allocating
def new_timetable(entries: int) -> Timetable:
    size = entries + WIDTH
    depart, arrive, leave = (
        empty(size, np.uint8),
        empty(size, np.uint8),
        empty(size, np.uint8),
    )
    return Timetable(empty(size, np.int16), depart, arrive, leave)


@kernel
def draw_timetable(town: Town, clock: Clock, day: int, table: Timetable, offset: int) -> None:
    """In three passes, so that the two without a look-up in a table become vector code."""
    stream = stream_for(town.seed, TIMETABLE, day)
    for first in range(0, town.size, TILE):
        count = min(TILE, town.size - first)
        _draw_urges(town, clock, stream, table, (first, offset + first, count))
        _look_up_departures(clock, table, offset + first, count)
        _add_stays(town, clock, table, (first, offset + first, count))


@inline
def _draw_urges(
    town: Town, clock: Clock, stream: Stream, table: Timetable, tile: tuple[int, int, int]
) -> None:
    first_agent, first_entry, count = tile
    for place in range(count):
        agent = uint64(first_agent + place)
        bits, role = draw(stream, town.person[agent]), town.person[agent] % uint32(ROLES)
        for_urge = int64(bits >> uint64(64 - URGE_BITS))
        margin = town.habit[agent] - (for_urge << (CHANCE_BITS - URGE_BITS))
        table.urge[uint64(first_entry + place)] = (
            margin * PARTS + CERTAIN - 1
        ) >> CHANCE_BITS  # rounded up
        clock.draws[place] = int64(role) << ROLE_SHIFT | int64(bits & uint64((1 << ROLE_SHIFT) - 1))


@inline
def _look_up_departures(clock: Clock, table: Timetable, first_entry: int, count: int) -> None:
    for place in range(count):
        role = uint64(clock.draws[place] >> ROLE_SHIFT)
        for_departure = clock.draws[place] >> STAY_BITS & ((1 << DEPARTURE_BITS) - 1)
        depart = clock.shortcut[role, for_departure >> (DEPARTURE_BITS - SHORTCUT_BITS)]
        while clock.departs_by[role, uint8(depart)] <= for_departure:
            depart += 1
        table.depart[uint64(first_entry + place)] = depart


@inline
def _add_stays(town: Town, clock: Clock, table: Timetable, tile: tuple[int, int, int]) -> None:
    first_agent, first_entry, count = tile
    shortest, per_draw = _by_role(clock.shortest_stay), _by_role(clock.stay_per_draw)
    for place in range(count):
        role, entry = clock.draws[place] >> ROLE_SHIFT, uint64(first_entry + place)
        for_stay = clock.draws[place] & ((1 << STAY_BITS) - 1)
        stay = max(1, (_of_role(shortest, role) + for_stay * _of_role(per_draw, role)) >> 32)
        arrive = int64(table.depart[entry]) + town.trip_steps[uint64(first_agent + place)]
        table.arrive[entry] = min(arrive, STEPS)
        table.leave[entry] = min(arrive + stay, STEPS)


@inline
def _by_role(values: Array) -> tuple[int, int, int]:
    return values[0], values[1], values[2]


@inline
def _of_role(values: tuple[int, int, int], role: int) -> int:
    return values[0] if role == 0 else values[1] if role == 1 else values[2]


class Outing(NamedTuple):
    """An agent's movements on one day."""

    depart: int
    leave: int
    trip_steps: int


@inline
def outing_of(town: Town, table: Timetable, offset: int, agent: int, goes_out: bool) -> Outing:
    depart, leave = int64(table.depart[offset + agent]), int64(table.leave[offset + agent])
    trip_steps = int64(town.trip_steps[agent])
    return Outing(depart if goes_out else STEPS - 1, leave if goes_out else STEPS, trip_steps)


@inline
def stop_at(outing: Outing, step: int) -> int:
    if step < outing.leave:
        return max(HOME, min(step - outing.depart, outing.trip_steps))
    return max(HOME, outing.trip_steps - 1 - (step - outing.leave))
