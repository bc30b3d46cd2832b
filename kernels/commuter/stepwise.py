"""The papers to the letter: 144 times a day, move everybody and test distances.

This engine is the model's readable definition, and the twin that the fast engines must equal.
"""

from typing import NamedTuple

import numpy as np

from ..contact import CellList, clear, find_near, insert, new_cell_list
from ..jit import Array, allocating, entry, kernel
from ..random import stream_for
from ..seir import DEAD, EXPOSED, INFECTIOUS, RECOVERED, SUSCEPTIBLE, TOTAL_INFECTED
from ..threshold import IMMUNE, hazard_of, threshold_of
from .chain import BY, UNSET, blame, write_infection, write_removals
from .movement import (
    HOME,
    Clock,
    Timetable,
    build_clock,
    draw_plan,
    in_parts,
    new_timetable,
    outing_of,
    stop_at,
)
from .state import (
    BEDS_USED,
    COUNTS,
    HOSPITALISED,
    NOTIFIED,
    STEPS,
    TIMETABLE,
    Blueprint,
    Rules,
)
from .town import Town, build_town, route_of, waypoint
from .transitions import (
    NOT_SEEKING,
    dies,
    incubation_days_of,
    infectious_days_of,
    queue_ticket,
    registers,
    ticket_holder,
    uses_app,
)


class Commuters(NamedTuple):
    state: Array
    days_in_state: Array
    threshold: Array
    exposures: Array
    last_exposure: Array  # as a step of the whole run
    in_hospital: Array
    notice_days_left: Array
    warned_today: Array
    goes_out: Array
    stop: Array


class Observer(NamedTuple):
    """What to note besides the counts. Arrays without rows are left alone."""

    record: Array  # [person, column]: the transmission record
    frame_of_day: Array  # by day: its index in the two arrays below, or -1
    positions: Array  # [frame, step, person, xy]
    states: Array  # [frame, person]


def no_observer() -> Observer:
    positions, states = np.empty((0, 0, 0, 0), np.float64), np.empty((0, 0), np.int8)
    return Observer(np.empty((0, 0), np.int32), np.empty(0, np.int64), positions, states)


@entry("the commuter model's stepwise engine")
def run_stepwise(
    blueprint: Blueprint,
    rules: Array,
    cells: Array,
    seeds: Array,
    counts: Array,
    observer: Observer,
) -> None:
    """Fill `counts[count, cell, seed, day]` for the given cells, which index `rules`."""
    clock = build_clock(blueprint)
    for column, seed in enumerate(seeds):
        town = build_town(blueprint, seed)
        for cell in cells:
            _run(blueprint, town, clock, rules[cell], counts[:, cell, column], observer)


@allocating
def _run(
    blueprint: Blueprint, town: Town, clock: Clock, rules: Rules, counts: Array, observer: Observer
) -> None:
    agents = _new_agents(town, rules)
    table = new_timetable(town.size)
    places = new_cell_list(town.size, blueprint.given.side, blueprint.given.contact_radius)
    found = np.empty(town.size, np.int64)
    _count(agents, counts, 0, 0)
    for day in range(blueprint.given.days):
        beds_used = _admit(town, rules, agents, day)
        for agent in range(town.size):
            draw_plan(town, clock, stream_for(town.seed, TIMETABLE, day), table, 0, agent)
        _decide_to_go_out(rules, agents, table)
        for step in range(STEPS):
            _move(town, agents, table, step, places)
            _meet(town, rules, agents, places, found, day * STEPS + step)
            if len(observer.record):
                _name_infectors(town, rules, agents, places, found, (day, step), observer.record)
            if len(observer.frame_of_day) and observer.frame_of_day[day] >= 0:
                _photograph(town, agents, places, observer, observer.frame_of_day[day], step)
        _midnight(blueprint, town, rules, agents)
        _count(agents, counts, day + 1, beds_used)
    if len(observer.record):
        write_removals(observer.record, blueprint, town, rules)


@allocating
def _new_agents(town: Town, rules: Rules) -> Commuters:
    agents = Commuters(
        state=np.full(town.size, SUSCEPTIBLE, np.int64),
        days_in_state=np.zeros(town.size, np.int64),
        threshold=np.zeros(town.size, np.int64),
        exposures=np.zeros(town.size, np.int64),
        last_exposure=np.full(town.size, -1, np.int64),
        in_hospital=np.zeros(town.size, np.bool_),
        notice_days_left=np.zeros(town.size, np.int64),
        warned_today=np.zeros(town.size, np.bool_),
        goes_out=np.zeros(town.size, np.bool_),
        stop=np.zeros(town.size, np.int64),
    )
    hazard = hazard_of(rules.infection_probability)
    for agent in range(town.size):
        agents.threshold[agent] = threshold_of(town.resistance[agent], hazard)
    for agent in town.first_cases:
        agents.state[agent] = INFECTIOUS
    return agents


@kernel
def _is_present(agents: Commuters, agent: int) -> bool:
    return agents.state[agent] != DEAD and not agents.in_hospital[agent]


@kernel
def _transmits(rules: Rules, agents: Commuters, agent: int) -> bool:
    state = agents.state[agent]
    contagious = state == INFECTIOUS or (state == EXPOSED and rules.transmitters_is_EI)
    return contagious and not agents.in_hospital[agent]


@kernel
def _has_caught_it(agents: Commuters, agent: int) -> bool:
    reached = agents.exposures[agent] >= agents.threshold[agent]
    return agents.state[agent] == SUSCEPTIBLE and reached and agents.threshold[agent] != IMMUNE


@allocating
def _admit(town: Town, rules: Rules, agents: Commuters, day: int) -> int:
    """Hand out the free beds, and return how many beds are then in use."""
    queue = []
    for agent in range(town.size):
        if agents.state[agent] == INFECTIOUS and not agents.in_hospital[agent]:
            ticket = queue_ticket(town, rules, agent, day, agents.days_in_state[agent] == 0)
            if ticket != NOT_SEEKING:
                queue.append(ticket)
    used = agents.in_hospital.sum()
    while used < rules.beds and len(queue):
        first = min(queue)
        queue.remove(first)
        agents.in_hospital[ticket_holder(first)] = True
        used += 1
    return used


@kernel
def _decide_to_go_out(rules: Rules, agents: Commuters, table: Timetable) -> None:
    for agent in range(len(agents.state)):
        reluctance = 0
        if agents.state[agent] == INFECTIOUS:
            reluctance += in_parts(rules.sick_stay_home)
        if agents.notice_days_left[agent] > 0:
            reluctance += in_parts(rules.app_stay_home)
        agents.goes_out[agent] = table.urge[agent] > reluctance


@kernel
def _move(town: Town, agents: Commuters, table: Timetable, step: int, places: CellList) -> None:
    clear(places)
    for agent in range(town.size):
        if not _is_present(agents, agent):
            continue
        stop = stop_at(outing_of(town, table, 0, agent, agents.goes_out[agent]), step)
        route = route_of(town, agent)
        if stop == HOME:
            x, y = route.x, route.y
        elif stop == town.trip_steps[agent]:
            x, y = town.site_points[town.site[agent], 0], town.site_points[town.site[agent], 1]
        else:
            x, y = waypoint(route, stop * town.speed)
        agents.stop[agent], places.x[agent], places.y[agent] = stop, x, y
        insert(places, agent)


@kernel
def _meet(
    town: Town, rules: Rules, agents: Commuters, places: CellList, found: Array, now: int
) -> None:
    for source in range(town.size):
        if not _transmits(rules, agents, source):
            continue
        warns = agents.state[source] == INFECTIOUS and registers(town, rules, source)
        for index in range(find_near(places, places.x[source], places.y[source], found)):
            other = found[index]
            if other == source:
                continue
            if not (rules.exposure_is_per_step and agents.last_exposure[other] == now):
                agents.exposures[other] += 1
                agents.last_exposure[other] = now
            if warns and uses_app(town, rules, other):
                agents.warned_today[other] = True


@kernel
def _midnight(blueprint: Blueprint, town: Town, rules: Rules, agents: Commuters) -> None:
    for agent in range(town.size):
        state = agents.state[agent]
        days = agents.days_in_state[agent] + 1
        if _has_caught_it(agents, agent):
            state, days = EXPOSED, 0
        elif state == EXPOSED and days == incubation_days_of(blueprint, town, rules, agent):
            state, days = INFECTIOUS, 0
        elif state == INFECTIOUS and days == infectious_days_of(blueprint, town, rules, agent):
            state = DEAD if dies(town, rules, agent, agents.in_hospital[agent]) else RECOVERED
            agents.in_hospital[agent] = False
        agents.state[agent], agents.days_in_state[agent] = state, days

        notice = max(0, agents.notice_days_left[agent] - 1)
        if agents.warned_today[agent]:
            notice = rules.notice_days
        agents.notice_days_left[agent] = 0 if state == DEAD else notice
        agents.warned_today[agent] = False


@kernel
def _count(agents: Commuters, counts: Array, day: int, beds_used: int) -> None:
    for row in range(COUNTS):
        counts[row, day] = 0
    for agent in range(len(agents.state)):
        counts[agents.state[agent], day] += 1
        counts[TOTAL_INFECTED, day] += agents.state[agent] != SUSCEPTIBLE
        counts[HOSPITALISED, day] += agents.in_hospital[agent]
        counts[NOTIFIED, day] += agents.notice_days_left[agent] > 0
    counts[BEDS_USED, day] = beds_used


@kernel
def _name_infectors(
    town: Town,
    rules: Rules,
    agents: Commuters,
    places: CellList,
    found: Array,
    when: tuple[int, int],
    record: Array,
) -> None:
    for victim in range(town.size):
        if not _has_caught_it(agents, victim) or record[town.person[victim], BY] != UNSET:
            continue
        infector = UNSET
        for index in range(find_near(places, places.x[victim], places.y[victim], found)):
            suspect = found[index]
            if _transmits(rules, agents, suspect) and (
                infector == UNSET or blame(town, victim, suspect) < blame(town, victim, infector)
            ):
                infector = suspect
        by = (infector, agents.stop[infector])
        write_infection(record, town, when, (victim, agents.stop[victim]), by)


@kernel
def _photograph(
    town: Town, agents: Commuters, places: CellList, observer: Observer, frame: int, step: int
) -> None:
    for agent in range(town.size):
        person, present = town.person[agent], _is_present(agents, agent)
        observer.positions[frame, step, person, 0] = places.x[agent] if present else np.nan
        observer.positions[frame, step, person, 1] = places.y[agent] if present else np.nan
        observer.states[frame, person] = agents.state[agent]
