"""Fast ways to draw a day's plans: for one agent, and for many in vector code.

Both must equal `draw_plan`, except that an agent without any urge to go out has the plan of
staying at home. So only illness and the measures can keep an agent from following its plan.
"""

from typing import NamedTuple

import numpy as np

from ..buffers import Buffer
from ..jit import inline, kernel
from ..random import Stream, draw
from ..vectors.simd import WIDTH, first_lane, lane_bits, load, minimum, prefetch, same_in_all, store
from .movement import (
    DEPARTURE_BITS,
    SHORTCUT_BITS,
    TILE,
    UNDECIDED,
    Clock,
    Outing,
    Timetable,
    departure_draw,
    departure_of,
    stay_of,
    urge_of,
)
from .state import STEPS
from .town import Town


class Plan(NamedTuple):
    """One agent's entry of a `Timetable`."""

    urge: int
    depart: int
    leave: int
    stay_from: int
    stay_until: int


@inline
def _place_in_shortcut(role: int, bits: np.uint64) -> int:
    return role << SHORTCUT_BITS | departure_draw(bits) >> (DEPARTURE_BITS - SHORTCUT_BITS)


@inline
def plan_of(town: Town, clock: Clock, stream: Stream, agent: int) -> Plan:
    """Draw an agent's plan from the stream of the day's timetable."""
    bits, role = draw(stream, town.person[agent]), town.role[agent]
    urge = urge_of(town.habit[agent], bits)
    depart = clock.shortcut[_place_in_shortcut(role, bits)]
    if depart == UNDECIDED:
        depart = departure_of(clock, role, bits)
    depart = depart if urge > 0 else STEPS - 1
    arrive = depart + town.trip_steps[agent]
    leave = arrive + stay_of(clock.shortest_stay[role], clock.stay_per_draw[role], bits)
    gate = town.at_the_gate[agent]
    return Plan(
        urge, depart, min(leave, STEPS), min(arrive - gate, STEPS), min(leave + gate, STEPS)
    )


@inline
def prefetch_plan(town: Town, agent: int) -> None:
    """Ask for the memory that `plan_of` reads."""
    prefetch(town.person, agent)
    prefetch(town.habit, agent)
    prefetch(town.role, agent)
    prefetch(town.trip_steps, agent)
    prefetch(town.at_the_gate, agent)


@inline
def read_plan(table: Timetable, entry: int) -> Plan:
    stay = table.stay_from[entry], table.stay_until[entry]
    return Plan(table.urge[entry], table.depart[entry], table.leave[entry], stay[0], stay[1])


@inline
def write_plan(table: Timetable, entry: int, plan: Plan) -> None:
    table.urge[entry], table.depart[entry], table.leave[entry] = plan.urge, plan.depart, plan.leave
    table.stay_from[entry], table.stay_until[entry] = plan.stay_from, plan.stay_until


@inline
def planned_outing(town: Town, agent: int, plan: Plan) -> Outing:
    return Outing(plan.depart, plan.leave, town.trip_steps[agent])


@kernel
def draw_day(
    town: Town,
    clock: Clock,
    streams: Buffer,
    day: int,
    table: Timetable,
    page: int,
    first: int,
    end: int,
) -> None:
    """Draw the plans of agents `first` to before `end`. Agent 0 would go to entry `page`."""
    for agent in range(first, end, TILE):
        _draw_tile(town, clock, streams, table, page + agent, min(TILE, end - agent), day, agent, 0)


@inline
def draw_urges(town: Town, stream: Stream, table: Timetable, page: int, first: int) -> None:
    """Draw only the urges of sixteen agents' plans."""
    for place in range(WIDTH):
        bits = draw(stream, town.person[first + place])
        table.urge[page + first + place] = urge_of(town.habit[first + place], bits)


@kernel
def draw_agent(
    town: Town, clock: Clock, streams: Buffer, agent: int, table: Timetable, first: int, end: int
) -> None:
    """Draw one agent's plans for the days `first` to before `end`, each into its day's entry."""
    for day in range(first, end, TILE):
        _draw_tile(town, clock, streams, table, day, min(TILE, end - day), day, agent, 1)


@inline
def _draw_tile(
    town: Town,
    clock: Clock,
    streams: Buffer,
    table: Timetable,
    entry: int,
    count: int,
    day: int,
    agent: int,
    day_step: int,
) -> None:
    """Draw `count` plans. From one entry to the next, either the day or the agent rises by one.

    Each pass becomes vector code, except for the look-up in the table of departures.
    """
    shortest, per_draw = _by_role(clock.shortest_stay), _by_role(clock.stay_per_draw)
    agent_step = 1 - day_step
    for place in range(count):
        index = agent + place * agent_step
        bits, role = draw(streams[day + place * day_step], town.person[index]), town.role[index]
        table.urge[entry + place] = urge_of(town.habit[index], bits)
        clock.places[place] = _place_in_shortcut(role, bits)
        # For now, `leave` gets the length of the stay.
        table.leave[entry + place] = stay_of(
            _of_role(shortest, role), _of_role(per_draw, role), bits
        )
    for place in range(count):
        table.depart[entry + place] = clock.shortcut[clock.places[place]]
    for place in range(0, count, WIDTH):
        first = entry + place
        if day_step:
            trip_steps = same_in_all(town.trip_steps[agent])
            gate = same_in_all(town.at_the_gate[agent])
        else:
            trip_steps = load(town.trip_steps, agent + place)
            gate = load(town.at_the_gate, agent + place)
        undecided = lane_bits(load(table.depart, first) > UNDECIDED - 1)
        stays_home = load(table.urge, first) < 1
        depart = load(table.depart, first) & ~stays_home | stays_home & STEPS - 1
        store(table.depart, first, depart)
        leave = depart + trip_steps + load(table.leave, first)
        store(table.leave, first, minimum(leave, STEPS))
        store(table.stay_from, first, minimum(depart + trip_steps - gate, STEPS))
        store(table.stay_until, first, minimum(leave + gate, STEPS))
        undecided &= (1 << min(WIDTH, count - place)) - 1
        while undecided:  # About one draw in a hundred is undecided.
            index = place + first_lane(undecided)
            plan = plan_of(town, clock, streams[day + index * day_step], agent + index * agent_step)
            write_plan(table, entry + index, plan)
            undecided &= undecided - 1


@inline
def _by_role(values: Buffer) -> tuple[int, int, int]:
    return values[0], values[1], values[2]


@inline
def _of_role(values: tuple[int, int, int], role: int) -> int:
    return values[0] if role == 0 else values[1] if role == 1 else values[2]
