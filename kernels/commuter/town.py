"""A seed's town: who lives and goes where, and what each agent draws once."""

import math
from typing import NamedTuple

import numpy as np

from ..boxed import boxed
from ..buffers import Buffer, full_buffer, new_buffer
from ..jit import Array, allocating, entry, inline, int64, kernel, uint64
from ..memory import empty
from ..random import (
    CERTAIN,
    Stream,
    chance,
    draw,
    exponential,
    pick,
    roll,
    stream_for,
    streams_for,
    uniform,
)
from ..selection import group_by, shuffled
from ..vectors.simd import WIDTH, prefetch
from .state import (
    APP_USE,
    FACILITY,
    FACILITY_CHOICE,
    FACILITY_POINT,
    FIRST_CASE,
    HABIT,
    HAS_APP,
    HOUSE,
    HOUSE_POINT,
    NOT_LISTED,
    PURPOSES,
    RESISTANCE,
    ROLE,
    ROLES,
    STEPS,
    Blueprint,
)

ALWAYS_USES = -1  # a roll below every usage but that of a town without the app


class Town(NamedTuple):
    """Agents are numbered site by site, so that those who share a facility lie side by side.

    A site is a point with one facility or more. Draws are keyed by `person`, not by this order.
    """

    # By purpose. They are buffers, since a `population_seed` keeps the town for further seeds.
    daily_streams: Buffer  # Each holds a stream for every day.
    streams: Buffer  # of day 0, for the draws that are made once
    size: int
    speed: float
    house_points: Array
    site_points: Array
    first_in_group: Buffer  # by ROLES * site + role, and one past the last
    agent_of: Buffer  # by person
    first_resident: Buffer  # by house, and one past the last
    residents: Buffer  # agents, house by house
    first_cases: Array
    # by agent
    person: Buffer
    house: Buffer
    role: Buffer
    site: Buffer
    trip_steps: Buffer
    at_the_gate: Buffer  # 1 if its last waypoint counts as part of its stay: see `links.py`
    habit: Buffer  # its own chance of going out
    app_roll: Buffer
    resistance: Buffer


@allocating
def build_town(blueprint: Blueprint, seed: int) -> Town:
    given, size, place_seed = blueprint.given, blueprint.size, _place_seed(blueprint, seed)
    houses, agent_of = _house_points(blueprint, place_seed), new_buffer(size, np.uint32)
    residents = new_buffer(size, np.uint32) if len(blueprint.census.people) else agent_of
    sites = _scatter(
        len(blueprint.facility_site), given.side, stream_for(place_seed, FACILITY_POINT, 0)
    )
    for facility in range(len(sites)):
        if not math.isnan(blueprint.facility_points[facility, 0]):
            sites[facility, 0] = blueprint.facility_points[facility, 0]
            sites[facility, 1] = blueprint.facility_points[facility, 1]

    fields = Town(
        new_buffer(PURPOSES, np.uint64),
        new_buffer(PURPOSES, np.uint64),
        size,
        given.speed,
        houses,
        sites,
        first_in_group=new_buffer(ROLES * len(sites) + 1, np.uint32),
        agent_of=agent_of,
        first_resident=new_buffer(len(houses) + 1, np.uint32),
        residents=residents,
        first_cases=shuffled(size, given.initial_infected, stream_for(place_seed, FIRST_CASE, 0)),
        person=full_buffer(size + WIDTH, 0, np.uint32),
        house=full_buffer(size + WIDTH, 0, np.uint32),
        role=full_buffer(size + WIDTH, 0, np.uint8),
        site=new_buffer(size, np.uint32),
        trip_steps=full_buffer(size + WIDTH, 0, np.uint8),
        at_the_gate=full_buffer(size + WIDTH, 0, np.uint8),
        habit=full_buffer(size + WIDTH, 0, np.int32),
        app_roll=new_buffer(size, np.int32),
        resistance=new_buffer(size, np.float64),
    )
    town = boxed(fields)
    _sort_by_site(blueprint, town, place_seed)
    _list_residents(blueprint, town)
    for case, person in enumerate(town.first_cases):
        town.first_cases[case] = town.agent_of[person]
    _measure_trips(town)
    draw_traits(blueprint, town, seed)
    return town


@entry("a town's addresses")
def draw_addresses(blueprint: Blueprint, seed: int) -> tuple[Array, Array]:
    """Return each house's point, and each person's facility among those of their role."""
    place_seed, facilities = _place_seed(blueprint, seed), np.empty(blueprint.size, np.int64)
    for person in range(blueprint.size):
        facilities[person] = _facility_of(
            blueprint, stream_for(place_seed, FACILITY_CHOICE, 0), person
        )
    return _house_points(blueprint, place_seed), facilities


@inline
def _place_seed(blueprint: Blueprint, seed: int) -> int:
    return blueprint.given.population_seed if blueprint.given.population_seed >= 0 else seed


@inline
def listed(blueprint: Blueprint, person: int, column: int, otherwise: int) -> int:
    """Return a person's entry in the user's table, or `otherwise` if there is none."""
    people = blueprint.census.people
    given = people[uint64(person), column] if len(people) else NOT_LISTED
    return int64(otherwise) if given == NOT_LISTED else given


@inline
def _facility_of(blueprint: Blueprint, stream: Stream, person: int) -> int:
    role = listed(blueprint, person, ROLE, person % ROLES)
    choices = blueprint.first_facility[role + 1] - blueprint.first_facility[role]
    return listed(blueprint, person, FACILITY, pick(stream, person, choices))


@allocating
def _house_points(blueprint: Blueprint, seed: int) -> Array:
    if len(blueprint.census.people):
        return blueprint.census.house_points
    return _scatter(blueprint.given.houses, blueprint.given.side, stream_for(seed, HOUSE_POINT, 0))


@allocating
def _list_residents(blueprint: Blueprint, town: Town) -> None:
    """List each house's residents. A drawn town's people are in that order already."""
    houses = len(town.house_points)
    for house in range(houses + 1):
        town.first_resident[house] = ROLES * house
    if len(blueprint.census.people):
        house_of = empty(town.size, np.uint32)
        for agent in range(town.size):
            house_of[agent] = town.house[agent]
        firsts, residents = group_by(house_of, houses)
        for house in range(houses + 1):
            town.first_resident[house] = firsts[house]
        for place in range(town.size):
            town.residents[place] = residents[place]


@inline
def places_in_house(town: Town, house: int) -> range:
    """Return the positions of the house's residents in `town.residents`."""
    return range(int64(town.first_resident[house]), int64(town.first_resident[house + 1]))


@allocating
def _scatter(count: int, side: float, stream: np.uint64) -> Array:
    points = empty(2 * count, np.float64).reshape(count, 2)
    for point in range(count):
        points[point, 0] = side * uniform(stream, 2 * point)
        points[point, 1] = side * uniform(stream, 2 * point + 1)
    return points


@allocating
def _sort_by_site(blueprint: Blueprint, town: Town, seed: int) -> None:
    """Give each person a facility of its role, and number the agents by a counting sort."""
    stream = stream_for(seed, FACILITY_CHOICE, 0)
    group_of = empty(town.size, np.uint32)
    for person in range(town.size):
        role = listed(blueprint, person, ROLE, person % ROLES)
        site = blueprint.facility_site[
            blueprint.first_facility[role] + _facility_of(blueprint, stream, person)
        ]
        group_of[person] = ROLES * site + role
    first_in_group, persons = group_by(group_of, len(town.first_in_group) - 1)
    for group, first in enumerate(first_in_group):
        town.first_in_group[group] = first
    for agent, person in enumerate(persons):
        town.person[agent], town.agent_of[person] = person, agent
        town.role[agent] = listed(blueprint, person, ROLE, person % ROLES)
        town.house[agent] = listed(blueprint, person, HOUSE, person // ROLES)
    for site in range(len(town.site_points)):
        for agent in members_of(town, site):
            town.site[agent] = site


@inline
def member_bounds(town: Town, site: int) -> tuple[int, int]:
    first_group = ROLES * int64(site)
    return int64(town.first_in_group[first_group]), int64(town.first_in_group[first_group + ROLES])


@inline
def members_of(town: Town, site: int) -> range:
    return range(*member_bounds(town, site))


@inline
def stream_of(town: Town, purpose: int, day: int) -> Stream:
    return draw(town.daily_streams[purpose], day)


@inline
def draw_of(town: Town, purpose: int, agent: int) -> float:
    """Return a uniform draw between 0 and 1 that an agent makes once."""
    return uniform(town.streams[purpose], town.person[agent])


@kernel
def draw_traits(blueprint: Blueprint, town: Town, seed: int) -> None:
    """Draw everything that depends on the run's seed even if `population_seed` is set."""
    for purpose in range(PURPOSES):
        town.daily_streams[purpose] = streams_for(seed, purpose)
        town.streams[purpose] = stream_of(town, purpose, 0)
    persons, roles, go_out = town.person, town.role, blueprint.go_out
    habits, stream = town.habit, stream_of(town, HABIT, 0)
    for agent in range(town.size):
        role = uint64(roles[agent])
        low, high = go_out[role, 0], go_out[role, 1]
        habits[agent] = chance(low + (high - low) * uniform(stream, persons[agent]))
    app_rolls, stream = town.app_roll, stream_of(town, APP_USE, 0)
    for agent in range(town.size):
        app_rolls[agent] = roll(stream, persons[agent])
    for person in range(len(blueprint.census.people)):
        has_app = blueprint.census.people[person, HAS_APP]
        if has_app != NOT_LISTED:
            town.app_roll[town.agent_of[person]] = ALWAYS_USES if has_app else CERTAIN
    resistances, stream = town.resistance, stream_of(town, RESISTANCE, 0)
    for agent in range(town.size):
        resistances[agent] = exponential(stream, persons[agent])


@kernel
def _measure_trips(town: Town) -> None:
    for agent in range(town.size):
        prefetch(town.house_points, 2 * int64(town.house[agent + WIDTH]))
        # A trip of a whole day never ends, however much longer it is.
        steps = min(route_of(town, agent).length / town.speed, float(STEPS))
        town.trip_steps[agent] = max(1, math.ceil(steps))


class Route(NamedTuple):
    """The straight line from an agent's house to its facility."""

    x: float
    y: float
    dx: float
    dy: float
    length: float


@inline
def route_of(town: Town, agent: int) -> Route:
    house, site = uint64(town.house[agent]), uint64(town.site[agent])
    x, y = town.house_points[house, 0], town.house_points[house, 1]
    dx, dy = town.site_points[site, 0] - x, town.site_points[site, 1] - y
    return Route(x, y, dx, dy, math.sqrt(dx * dx + dy * dy))


@inline
def waypoint(route: Route, distance: float) -> tuple[float, float]:
    share = distance / route.length
    return route.x + share * route.dx, route.y + share * route.dy
