"""The log of where cases went, from which any agent's past can be replayed."""

from typing import NamedTuple

import numpy as np

from ...bitmask import Mask, all_if, any_cell, new_masks, new_rows, read, write
from ...jit import Array, allocating, inline, int64, uint32, uint64
from ...memory import empty
from ...simd import WIDTH, load, maximum, minimum, positions, store
from ..links import Links
from ..meetings import WAYS, Diary, length_of, meetings_of
from ..movement import Timetable
from ..town import Town, member_bounds
from .agents import ILL, IN_HOSPITAL, INCUBATING, REGISTERED, UNDER_NOTICE, Agents
from .block import Block, goes_out_in

# A visit is a day of an agent who transmits in some cell. These are the columns of its masks.
STAYS_HOME, GOES_OUT, WARNS, WARNS_AT_SITE = range(4)
VISITOR, ARRIVE, LEAVE = range(3)
# An encounter is a visitor's meeting with a linked agent, and is listed under that agent.
VISIT, LENGTHS, NEXT = range(3)
NO_ENCOUNTER = 0  # it names a visit later than all others, which ends a list
MOST_VISITS, MOST_ENCOUNTERS = 1 << 20, 1 << 22
VISITS_USED, ENCOUNTERS_USED = range(2)


class Log(NamedTuple):
    first_visit: Array  # by day and site, end to end
    visits: Array
    masks: Array  # by visit
    encounters: Array
    first_encounter: Array  # by agent, of those that it has not been followed through
    last_encounter: Array
    used: Array


@allocating
def new_log(size: int, sites: int, days: int) -> Log:
    visits = min(size * days, MOST_VISITS) + size
    encounters = min(size * size * days, MOST_ENCOUNTERS) + size + 1
    return Log(
        first_visit=empty(days * sites + 1, np.uint32),
        visits=new_rows(visits, 3, np.uint32),
        masks=new_masks(visits, 4),
        encounters=new_rows(encounters, 3, np.uint32),
        first_encounter=empty(size, np.uint32),
        last_encounter=empty(size, np.uint32),
        used=empty(2, np.int64),
    )


@inline
def clear_log(log: Log) -> None:
    log.used[VISITS_USED], log.used[ENCOUNTERS_USED] = 0, NO_ENCOUNTER + 1
    log.encounters[NO_ENCOUNTER, VISIT] = len(log.visits)
    for agent in range(len(log.first_encounter)):
        log.first_encounter[agent] = NO_ENCOUNTER


@inline
def visits_at(town: Town, log: Log, day: int, site: int) -> range:
    entry = uint64(day * len(town.site_points) + site)
    return range(int64(log.first_visit[entry]), int64(log.first_visit[entry + uint64(1)]))


@inline
def is_by_end_of(town: Town, log: Log, encounter: int, day: int) -> bool:
    end = log.first_visit[uint64((day + 1) * len(town.site_points))]
    return log.encounters[uint32(encounter), VISIT] < end


@inline
def steps_together(log: Log, visit: int, arrive: int, leave: int) -> int:
    """At the site. It is 0 or less if they miss each other."""
    row = uint64(visit)
    return min(int64(log.visits[row, LEAVE]), leave) - max(int64(log.visits[row, ARRIVE]), arrive)


@inline
def cells_of_way(log: Log, visit: int, way: int, goes_out: Mask) -> Mask:
    """Where the visitor transmits, and it and the other go out or not as `way_of` says."""
    return read(log.masks, visit, way >> 1) & (goes_out ^ all_if(way & 1 == 0))


@inline
def log_day(
    town: Town,
    links: Links,
    diary: Diary,
    block: Block,
    agents: Agents,
    log: Log,
    cases: int,
    day: int,
) -> bool:
    """Take from everybody's slack the most that the day could expose them. False if it is full."""
    if log.used[VISITS_USED] + cases > len(log.visits) - 1:
        return False
    sites, position = len(town.site_points), 0
    for site in range(sites):
        log.first_visit[day * sites + site] = log.used[VISITS_USED]
        while position < cases and town.site[agents.cases[position]] == site:
            case = agents.cases[position]
            position += 1
            if log.used[ENCOUNTERS_USED] + town.size > len(log.encounters):
                return False
            if _log_visit(town, diary.table, block, agents, log, case, day * town.size):
                _log_encounters(town, links, diary, agents, log, case, day * town.size)
    log.first_visit[(day + 1) * sites] = log.used[VISITS_USED]
    return True


@inline
def _log_visit(
    town: Town, table: Timetable, block: Block, agents: Agents, log: Log, case: int, offset: int
) -> bool:
    masks, entry, visit = agents.masks, uint64(offset + case), uint64(log.used[VISITS_USED])
    ill = read(masks, case, ILL) & ~read(masks, case, IN_HOSPITAL)
    transmits = ill | read(masks, case, INCUBATING) & block.exposed_transmit
    if not any_cell(transmits):
        return False
    goes_out = transmits & goes_out_in(
        block, table.urge[entry], ill, read(masks, case, UNDER_NOTICE)
    )
    warns = ill & read(masks, case, REGISTERED)
    write(log.masks, visit, STAYS_HOME, transmits & ~goes_out)
    write(log.masks, visit, GOES_OUT, goes_out)
    write(log.masks, visit, WARNS, warns)
    write(log.masks, visit, WARNS_AT_SITE, warns & goes_out)
    arrive, leave = table.arrive[entry], table.leave[entry]
    log.visits[visit, VISITOR] = case
    log.visits[visit, ARRIVE], log.visits[visit, LEAVE] = arrive, leave
    log.used[VISITS_USED] += 1

    first, end = member_bounds(town, town.site[case])
    for member in range(first, end if any_cell(goes_out) else first, WIDTH):
        entries = offset + member
        last, start = minimum(load(table.leave, entries), leave), load(table.arrive, entries)
        together = maximum(last - maximum(start, arrive), 0)
        could_meet = (load(table.urge, entries) > 0) & (positions(0) < min(end - member, WIDTH))
        store(
            agents.slack, member, maximum(load(agents.slack, member) - (together & could_meet), 0)
        )
    return True


@inline
def _log_encounters(
    town: Town, links: Links, diary: Diary, agents: Agents, log: Log, case: int, offset: int
) -> None:
    for meeting in meetings_of(town, links, diary, offset, case):
        other, lengths = diary.other[uint32(meeting)], diary.lengths[uint32(meeting)]
        longest = 0
        for way in range(WAYS):
            longest = max(longest, length_of(lengths, way))
        agents.slack[other] = max(agents.slack[other] - longest, 0)

        new = uint64(log.used[ENCOUNTERS_USED])
        log.used[ENCOUNTERS_USED] += 1
        log.encounters[new, VISIT] = log.used[VISITS_USED] - 1
        log.encounters[new, LENGTHS], log.encounters[new, NEXT] = lengths, NO_ENCOUNTER
        if log.first_encounter[other] == NO_ENCOUNTER:
            log.first_encounter[other] = new
        else:
            log.encounters[log.last_encounter[other], NEXT] = new
        log.last_encounter[other] = new
