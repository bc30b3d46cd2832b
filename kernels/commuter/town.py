"""A seed's town: who lives and goes where, and what each agent draws once."""

import math
from typing import NamedTuple

import numpy as np

from ..jit import Array, allocating, inline, int64, uint64
from ..memory import empty, full
from ..random import chance, exponential, pick, roll, stream_for, uniform
from ..selection import group_by, shuffled
from ..simd import WIDTH, prefetch
from .state import (
    APP_USE,
    FACILITY_CHOICE,
    FACILITY_POINT,
    FIRST_CASE,
    HABIT,
    HOUSE_POINT,
    RESISTANCE,
    ROLES,
    STEPS,
    Blueprint,
)


class Town(NamedTuple):
    """Agents are numbered site by site, so that those who share a facility lie side by side.

    A site is a point with one facility or more. Draws are keyed by `person`, not by this order.
    """

    seed: int
    size: int
    speed: float
    house_points: Array
    site_points: Array
    first_in_group: Array  # by ROLES * site + role, and one past the last
    agent_of: Array  # by person
    first_cases: Array
    # by agent
    person: Array
    role: Array
    site: Array
    trip_steps: Array
    habit: Array  # its own chance of going out
    app_roll: Array
    resistance: Array


@allocating
def build_town(blueprint: Blueprint, seed: int) -> Town:
    given = blueprint.given
    size = ROLES * given.houses
    place_seed = given.population_seed if given.population_seed >= 0 else seed
    houses = _scatter(given.houses, given.side, stream_for(place_seed, HOUSE_POINT, 0))
    sites = _scatter(
        len(blueprint.facility_site), given.side, stream_for(place_seed, FACILITY_POINT, 0)
    )
    for facility in range(len(sites)):
        if not math.isnan(blueprint.facility_points[facility, 0]):
            sites[facility, 0] = blueprint.facility_points[facility, 0]
            sites[facility, 1] = blueprint.facility_points[facility, 1]

    town = Town(
        seed,
        size,
        given.speed,
        houses,
        sites,
        first_in_group=np.zeros(ROLES * len(sites) + 1, np.uint32),
        agent_of=empty(size, np.uint32),
        first_cases=shuffled(size, given.initial_infected, stream_for(place_seed, FIRST_CASE, 0)),
        person=full(size + WIDTH, 0, np.uint32),
        role=empty(size, np.uint8),
        site=empty(size, np.uint32),
        trip_steps=full(size + WIDTH, 0, np.uint8),
        habit=full(size + WIDTH, 0, np.int32),
        app_roll=empty(size, np.int32),
        resistance=empty(size, np.float64),
    )
    _sort_by_site(blueprint, town, place_seed)
    for case, person in enumerate(town.first_cases):
        town.first_cases[case] = town.agent_of[person]
    _draw_traits(blueprint, town)
    return town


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
        role = person % ROLES
        first, end = blueprint.first_facility[role], blueprint.first_facility[role + 1]
        site = blueprint.facility_site[first + pick(stream, person, end - first)]
        group_of[person] = ROLES * site + role
    first_in_group, persons = group_by(group_of, len(town.first_in_group) - 1)
    for group, first in enumerate(first_in_group):
        town.first_in_group[group] = first
    for agent, person in enumerate(persons):
        town.person[agent], town.agent_of[person] = person, agent
        town.role[agent] = person % ROLES
    for site in range(len(town.site_points)):
        for agent in members_of(town, site):
            town.site[agent] = site


@inline
def member_bounds(town: Town, site: int) -> tuple[int, int]:
    groups = uint64(ROLES * site), uint64(ROLES * (site + 1))
    return int64(town.first_in_group[groups[0]]), int64(town.first_in_group[groups[1]])


@inline
def members_of(town: Town, site: int) -> range:
    return range(*member_bounds(town, site))


@inline
def _draw_traits(blueprint: Blueprint, town: Town) -> None:
    habits = stream_for(town.seed, HABIT, 0)
    apps = stream_for(town.seed, APP_USE, 0)
    resistances = stream_for(town.seed, RESISTANCE, 0)
    for agent in range(town.size):
        person, role = town.person[agent], town.role[agent]
        low, high = blueprint.go_out[role, 0], blueprint.go_out[role, 1]
        town.habit[agent] = chance(low + (high - low) * uniform(habits, person))
    for agent in range(town.size):
        town.app_roll[agent] = roll(apps, town.person[agent])
    for agent in range(town.size):
        town.resistance[agent] = exponential(resistances, town.person[agent])
    for agent in range(town.size):
        prefetch(town.house_points, town.person[agent + WIDTH] // ROLES * 2)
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
    house, site = town.person[agent] // ROLES, town.site[agent]
    x, y = town.house_points[house, 0], town.house_points[house, 1]
    dx, dy = town.site_points[site, 0] - x, town.site_points[site, 1] - y
    return Route(x, y, dx, dy, math.sqrt(dx * dx + dy * dy))


@inline
def waypoint(route: Route, distance: float) -> tuple[float, float]:
    share = distance / route.length
    return route.x + share * route.dx, route.y + share * route.dy
