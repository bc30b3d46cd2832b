"""Who can ever meet whom, outside the crowd at their own facility.

Agents only stand on fixed stops, so distances are tested between stops and not at every step. An
agent's links are found when it first needs them, and there is at most one to each other agent, so
the list stays bounded in every town.

The last waypoint of about one agent in a hundred lies within reach of its facility, which would
link it to all other members. Such an agent is *at the gate*: its stay counts as one step longer at
both ends instead. That is exact if all who are at one gate are also within reach of each other.
"""

from typing import NamedTuple

import numpy as np

from ..boxed import boxed
from ..buffers import Buffer, full_buffer, new_buffer
from ..contact import (
    CellList,
    find_near,
    insert_all,
    is_near,
    new_cell_list,
    prefetch_cell,
    prefetch_neighbour,
    prefetch_point,
)
from ..jit import Array, allocating, inline, int64, kernel, uint32
from ..memory import empty
from ..vectors.simd import WIDTH, prefetch
from .movement import HOME
from .state import STEPS, Blueprint
from .town import Town, members_of, places_in_house, route_of, waypoint

UNKNOWN = -1
SEVERAL = 255  # in place of a stop: the two routes come near each other more than once
CACHED_AGENTS = 10_000  # In a larger town, most look-ups miss the CPU's cache.
MAX_AT_A_GATE = 32  # Each is tested against all others. Any further agents use links.
SPARE_LINKS = 1 << 16
OWN_STOP, OTHERS_STOP, LONGEST_MEETING, IS_HOUSEMATE, DETAILS = range(5)
PASSING_STEPS = 2  # An agent is on a waypoint once on the way out, and once on the way back.


class Links(NamedTuple):
    points: CellList  # the houses, then the sites, then each agent's waypoints
    first_waypoint: Buffer  # by agent
    traveller: Buffer  # by point, for waypoints
    nearby: Array  # working space for the result of a search
    # by agent
    first: Buffer
    end: Buffer
    latest: Buffer  # the last link made to this agent
    # by link
    other: Buffer
    details: Buffer  # They spare a look at the other agent, which would miss the CPU's cache.
    used: Buffer  # one number


@allocating
def build_links(blueprint: Blueprint, town: Town) -> Links:
    houses, sites = len(town.house_points), len(town.site_points)
    first_waypoint = new_buffer(town.size, np.uint32)
    total = houses + sites
    for agent in range(town.size):
        first_waypoint[agent] = total
        total += town.trip_steps[agent] - 1
    capacity = 5 * town.size + SPARE_LINKS
    # Routes crowd around the facilities, so a finer grid pays while it fits the cache.
    side = blueprint.given.side
    radius = blueprint.given.contact_radius
    fineness = 4 if town.size <= CACHED_AGENTS else 1
    fields = Links(
        boxed(new_cell_list(total, side, radius, fineness)),
        first_waypoint,
        traveller=new_buffer(total, np.uint32),
        nearby=empty(total, np.uint32),
        first=full_buffer(town.size, UNKNOWN, np.int32),
        end=new_buffer(town.size, np.int32),
        latest=full_buffer(town.size, 0, np.uint32),
        other=new_buffer(capacity, np.uint32),
        details=new_buffer(DETAILS * capacity, np.uint8),
        used=full_buffer(1, 0, np.int64),
    )
    links = boxed(fields)
    _place_stops(town, links)
    _find_gates(town, links)
    return links


@inline
def _place_stops(town: Town, links: Links) -> None:
    x, y, houses = links.points.x, links.points.y, len(town.house_points)
    for house in range(houses):
        x[house], y[house] = town.house_points[house, 0], town.house_points[house, 1]
    for site in range(len(town.site_points)):
        x[houses + site], y[houses + site] = town.site_points[site, 0], town.site_points[site, 1]
    for agent in range(town.size):
        prefetch(town.house_points, 2 * int64(town.house[agent + WIDTH]))
        route = route_of(town, agent)
        for stop in range(1, town.trip_steps[agent]):
            point = uint32(links.first_waypoint[agent] + stop - 1)
            x[point], y[point] = waypoint(route, stop * town.speed)
            links.traveller[point] = agent
    insert_all(links.points)


@kernel
def _find_gates(town: Town, links: Links) -> None:
    points, at_the_gate = links.points, links.nearby
    for site in range(len(town.site_points)):
        x, y, count = town.site_points[site, 0], town.site_points[site, 1], 0
        for agent in members_of(town, site):
            last = uint32(links.first_waypoint[agent] + town.trip_steps[agent] - 2)
            if town.trip_steps[agent] > 1 and is_near(points, last, x, y) and count < MAX_AT_A_GATE:
                is_near_all = True
                for other in range(count):
                    is_near_all &= is_near(
                        points, at_the_gate[other], points.x[last], points.y[last]
                    )
                town.at_the_gate[agent], at_the_gate[count] = is_near_all, last
                count += is_near_all


@inline
def _point_of(town: Town, links: Links, agent: int, stop: int) -> int:
    if stop == HOME:
        return int64(town.house[agent])
    if stop == town.trip_steps[agent]:
        return len(town.house_points) + town.site[agent]
    return links.first_waypoint[agent] + stop - 1


@inline
def share_site(town: Town, agent: int, stop: int, other: int, others_stop: int) -> bool:
    at_facilities = stop == town.trip_steps[agent] and others_stop == town.trip_steps[other]
    return at_facilities and town.site[agent] == town.site[other]


@inline
def share_house(town: Town, agent: int, stop: int, other: int, others_stop: int) -> bool:
    return stop == HOME and others_stop == HOME and town.house[agent] == town.house[other]


@inline
def _is_staying(town: Town, agent: int, stop: int) -> bool:
    return stop >= town.trip_steps[agent] - town.at_the_gate[agent]


@inline
def share_stay(town: Town, agent: int, stop: int, other: int, others_stop: int) -> bool:
    """Return whether both are at one site or at its gate. Such a contact has no link."""
    both_stay = _is_staying(town, agent, stop) and _is_staying(town, other, others_stop)
    return both_stay and town.site[agent] == town.site[other]


@inline
def stops_are_near(
    town: Town, links: Links, agent: int, stop: int, other: int, others_stop: int
) -> bool:
    here, there = _point_of(town, links, agent, stop), _point_of(town, links, other, others_stop)
    return is_near(links.points, there, links.points.x[here], links.points.y[here])


@inline
def links_of(town: Town, links: Links, agent: int) -> range:
    """Return the agent's links. They stay valid until the next call for another agent."""
    if links.first[agent] == UNKNOWN:
        _find_links(town, links, agent)
    return range(links.first[agent], links.end[agent])


@inline
def prefetch_links(links: Links, agent: int) -> None:
    prefetch(links.other, links.first[agent])
    prefetch(links.details, DETAILS * links.first[agent])


@inline
def detail_of(links: Links, link: int, detail: int) -> int:
    return int64(links.details[DETAILS * link + detail])


@inline
def stops_of(links: Links, link: int) -> tuple[int, int]:
    """Return the agent's stop and the other agent's stop."""
    return detail_of(links, link, OWN_STOP), detail_of(links, link, OTHERS_STOP)


@kernel
def find_links_ahead(town: Town, links: Links, agents: Buffer, count: int) -> None:
    """Find many agents' links. Each stage asks for the memory that the next one reads."""
    for position in range(-4, count):
        agent = agents[min(position + 4, count - 1)]
        prefetch(links.first_waypoint, agent)
        prefetch(town.house, agent)
        prefetch(town.trip_steps, agent)
        agent = agents[max(0, min(position + 3, count - 1))]
        prefetch(town.first_resident, town.house[agent])
        for stop in range(town.trip_steps[agent] + 1):
            prefetch_point(links.points, _point_of(town, links, agent, stop))
        agent = agents[max(0, min(position + 2, count - 1))]
        prefetch(town.residents, town.first_resident[town.house[agent]])
        for stop in range(town.trip_steps[agent] + 1):
            prefetch_cell(links.points, _point_of(town, links, agent, stop))
        agent = agents[max(0, min(position + 1, count - 1))]
        for place in places_in_house(town, town.house[agent]):
            prefetch(links.latest, town.residents[place])
        for stop in range(town.trip_steps[agent] + 1):
            prefetch_neighbour(links.points, _point_of(town, links, agent, stop))
        if position >= 0:
            links_of(town, links, agents[position])


@kernel
def _find_links(town: Town, links: Links, agent: int) -> None:
    if links.used[0] + town.size > len(links.other):
        links.used[0] = 0
        for forgotten in range(town.size):
            links.first[forgotten] = UNKNOWN
    links.first[agent] = links.end[agent] = links.used[0]

    houses, sites = len(town.house_points), len(town.site_points)
    if town.size > CACHED_AGENTS:  # Prefetch all stops first, so that the waits overlap.
        for stop in range(town.trip_steps[agent] + 1):
            prefetch_cell(links.points, _point_of(town, links, agent, stop))
        for stop in range(town.trip_steps[agent] + 1):
            prefetch_neighbour(links.points, _point_of(town, links, agent, stop))
    for stop in range(town.trip_steps[agent] + 1):
        here = _point_of(town, links, agent, stop)
        longest = PASSING_STEPS if HOME < stop < town.trip_steps[agent] else STEPS
        x, y = links.points.x[here], links.points.y[here]
        for index in range(find_near(links.points, x, y, links.nearby)):
            point = int64(links.nearby[index])
            if point < houses:
                for place in places_in_house(town, point):
                    _link(
                        links,
                        agent,
                        town.residents[place],
                        (stop, HOME, longest, int64(point == here)),
                    )
            elif point == here:
                continue
            elif point < houses + sites:
                site = point - houses
                if site == town.site[agent] and _is_staying(town, agent, stop):
                    continue
                for member in members_of(town, site):
                    _link(
                        links,
                        agent,
                        member,
                        (stop, int64(town.trip_steps[member]), longest, int64(0)),
                    )
            else:
                other = links.traveller[point]
                others_stop = point - links.first_waypoint[other] + 1
                if not share_stay(town, agent, stop, other, others_stop):
                    _link(links, agent, other, (stop, others_stop, int64(PASSING_STEPS), int64(0)))
    links.used[0] = links.end[agent]


@inline
def _link(links: Links, agent: int, other: int, details: tuple[int, int, int, int]) -> None:
    if other == agent:
        return
    link = int64(links.latest[other])
    if links.first[agent] <= link < links.end[agent] and links.other[link] == other:
        links.details[DETAILS * link + OWN_STOP] = SEVERAL
        links.details[DETAILS * link + LONGEST_MEETING] = STEPS
        links.details[DETAILS * link + IS_HOUSEMATE] |= details[IS_HOUSEMATE]
        return
    link = links.latest[other] = int64(links.end[agent])
    links.other[link] = other
    for detail in range(DETAILS):
        links.details[DETAILS * link + detail] = details[detail]
    links.end[agent] += 1
