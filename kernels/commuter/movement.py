"""Daily timetables, and where they put an agent at each step.

An agent's stops are numbered along its route: 0 is its house, `trip_steps` is its facility, and the
numbers between are waypoints.
"""

import math
from typing import NamedTuple

import numpy as np

from ..jit import Array, allocating, inline, int32, int64, uint32, uint64
from ..memory import empty
from ..random import CERTAIN, CHANCE_BITS, Stream, draw
from ..simd import WIDTH
from .state import ROLES, STEPS, Blueprint
from .town import Town

HOME = 0
# One draw gives an agent's whole day: whether it goes out, when, and for how long.
URGE_BITS, DEPARTURE_BITS, STAY_BITS = 24, 24, 16
SHORTCUT_BITS = 13
UNDECIDED = 255  # in place of a step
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
    shortcut: Array  # by role and the top bits of a draw: its step, or UNDECIDED
    shortest_stay: Array  # plus a half for rounding; both in units of 2**-32 steps
    stay_per_draw: Array
    places: Array  # working space for a tile of agents: their places in `shortcut`


@allocating
def build_clock(blueprint: Blueprint) -> Clock:
    departs_by = np.empty((ROLES, STEPS), np.int32)
    shortcut = np.empty(ROLES << SHORTCUT_BITS, np.uint8)
    clock = Clock(
        departs_by,
        shortcut,
        np.empty(ROLES, np.int64),
        np.empty(ROLES, np.int64),
        np.empty(TILE, np.uint16),
    )
    for role in range(ROLES):
        mean, deviation = blueprint.departure_steps[role, 0], blueprint.departure_steps[role, 1]
        for step in range(STEPS):
            share = 1.0 if mean < step + 0.5 or step == STEPS - 1 else 0.0
            if deviation > 0 and step < STEPS - 1:
                share = math.erfc((mean - step - 0.5) / (deviation * math.sqrt(2))) / 2
            departs_by[role, step] = int(share * 2**DEPARTURE_BITS + 0.5)
        _fill_shortcut(departs_by[role], shortcut[role << SHORTCUT_BITS :])
        low, high = blueprint.stay_steps[role, 0], blueprint.stay_steps[role, 1]
        clock.shortest_stay[role] = int((low + 0.5) * 2**32)
        clock.stay_per_draw[role] = int((high - low) * 2 ** (32 - STAY_BITS))
    return clock


@inline
def _fill_shortcut(departs_by: Array, shortcut: Array) -> None:
    shift, first = DEPARTURE_BITS - SHORTCUT_BITS, 0
    for step in range(STEPS):
        end = int64(departs_by[step])
        for top in range(first, end >> shift):
            shortcut[uint64(top)] = step
        first = -(-end >> shift)
        if first != end >> shift:
            shortcut[end >> shift] = UNDECIDED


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


@inline
def urge_of(town: Town, agent: int, bits: np.uint64) -> int:
    for_urge = int64(bits >> uint64(64 - URGE_BITS))
    margin = town.habit[agent] - (for_urge << (CHANCE_BITS - URGE_BITS))
    return (margin * PARTS + CERTAIN - 1) >> CHANCE_BITS  # rounded up


@inline
def departure_draw(bits: np.uint64) -> int:
    return int64(bits >> uint64(STAY_BITS)) & (1 << DEPARTURE_BITS) - 1


@inline
def stay_of(shortest: int, per_draw: int, bits: np.uint64) -> int:
    for_stay = int64(bits & uint64((1 << STAY_BITS) - 1))
    return max(1, min((shortest + for_stay * int64(uint32(per_draw))) >> 32, STEPS))


@inline
def draw_plan(
    town: Town, clock: Clock, stream: Stream, table: Timetable, offset: int, agent: int
) -> None:
    """One agent's entry. This is the definition, which `draw_timetable` must equal."""
    bits, role, entry = draw(stream, town.person[agent]), town.role[agent], offset + agent
    depart, for_departure = int32(0), int32(departure_draw(bits))
    for step in range(STEPS):
        depart = int32(depart + (clock.departs_by[role, step] <= for_departure))
    arrive = depart + int64(town.trip_steps[agent])
    leave = arrive + stay_of(clock.shortest_stay[role], clock.stay_per_draw[role], bits)
    table.urge[entry], table.depart[entry] = urge_of(town, agent, bits), depart
    table.arrive[entry], table.leave[entry] = min(arrive, STEPS), min(leave, STEPS)


class Outing(NamedTuple):
    """An agent's movements on one day."""

    depart: int
    leave: int
    trip_steps: int


@inline
def outing_of(town: Town, table: Timetable, offset: int, agent: int, goes_out: bool) -> Outing:
    entry, trip_steps = uint64(offset + agent), int64(town.trip_steps[uint64(agent)])
    depart, leave = int64(table.depart[entry]), int64(table.leave[entry])
    return Outing(depart if goes_out else STEPS - 1, leave if goes_out else STEPS, trip_steps)


@inline
def stop_at(outing: Outing, step: int) -> int:
    if step < outing.leave:
        return max(HOME, min(step - outing.depart, outing.trip_steps))
    return max(HOME, outing.trip_steps - 1 - (step - outing.leave))
