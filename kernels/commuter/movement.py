"""Daily timetables, and where they put an agent at each step.

An agent's stops are numbered along its route: 0 is its house, `trip_steps` is its facility, and the
numbers between are waypoints.
"""

import math
from typing import NamedTuple

import numpy as np

from ..jit import Array, allocating, inline, int64, kernel, uint8, uint32, uint64
from ..random import draw, roll, stream_for
from ..simd import WIDTH
from .state import GOING_OUT, ROLES, STEPS, TIMES, Layout
from .town import Town

HOME = 0
SHORTCUT_BITS = 12


class Clock(NamedTuple):
    """The laws of departure and stay, by role, in a form that is quick to draw from."""

    departs_by: Array  # [role, step]: the chance, out of 2**32, to have left by then
    shortcut: Array  # [role, top bits of a draw]: the earliest step that such a draw can give
    stay_steps: Array


@allocating
def build_clock(layout: Layout) -> Clock:
    departs_by = np.empty((ROLES, STEPS), np.int64)
    shortcut = np.empty((ROLES, 1 << SHORTCUT_BITS), np.uint8)
    for role in range(ROLES):
        mean, deviation = layout.departure_steps[role, 0], layout.departure_steps[role, 1]
        for step in range(STEPS):
            if deviation > 0:
                share = math.erfc((mean - step - 0.5) / (deviation * math.sqrt(2))) / 2
            else:
                share = 1.0 if mean < step + 0.5 else 0.0
            departs_by[role, step] = int(share * 2**32) if step < STEPS - 1 else 2**32
        step = 0
        for top in range(1 << SHORTCUT_BITS):
            while departs_by[role, step] <= top << (32 - SHORTCUT_BITS):
                step += 1
            shortcut[role, top] = step
    return Clock(departs_by, shortcut, layout.stay_steps)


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
        np.empty(size, np.uint8),
        np.empty(size, np.uint8),
        np.empty(size, np.uint8),
    )
    return Timetable(np.empty(size, np.int32), depart, arrive, leave)


@kernel
def draw_timetable(town: Town, clock: Clock, day: int, table: Timetable, offset: int) -> None:
    going_out, times = stream_for(town.seed, GOING_OUT, day), stream_for(town.seed, TIMES, day)
    for agent in range(town.size):
        person = town.person[agent]
        role = uint32(person % ROLES)
        bits = draw(times, person)
        for_departure, for_stay = uint32(bits >> uint64(32)), uint32(bits)

        depart = clock.shortcut[role, uint32(for_departure >> (32 - SHORTCUT_BITS))]
        while clock.departs_by[role, uint8(depart)] <= for_departure:
            depart += 1
        low, high = clock.stay_steps[role, 0], clock.stay_steps[role, 1]
        stay = max(1, int(low + (high - low) * (for_stay * 2.0**-32) + 0.5))

        entry = uint64(offset + agent)
        table.urge[entry] = town.habit[agent] - roll(going_out, person)
        table.depart[entry] = depart
        table.arrive[entry] = min(depart + town.trip_steps[agent], STEPS)
        table.leave[entry] = min(depart + town.trip_steps[agent] + stay, STEPS)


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
