"""Changes of state in the intervals engine. Each is put in a calendar, so nobody is polled."""

from ..calendar import any_due, schedule, take_due
from ..contact import NONE
from ..jit import Array, inline, int32, uint8, uint32, uint64
from ..random import chance
from ..seir import DEAD, EXPOSED, INFECTIOUS, RECOVERED, SUSCEPTIBLE, TOTAL_INFECTED
from ..selection import move_lowest_first
from ..simd import WIDTH, load, positions, store, total
from ..threshold import IMMUNE, hazard_of, threshold_of
from .movement import in_parts
from .outbreak import ABSENT, CAUGHT, SPREADERS, Outbreak, append, split_threshold
from .state import BEDS_USED, HOSPITALISED, NOTIFIED, UNWANTED, Blueprint, Rules
from .town import Town
from .transitions import (
    NOT_SEEKING,
    dies,
    incubation_days_of,
    infectious_days_of,
    queue_ticket,
    ticket_holder,
    would_register,
)

COUNTABLE = WIDTH * (2**15 - 1)  # agents, before a lane's count could overflow


@inline
def set_thresholds(town: Town, run: Outbreak, infection_probability: float) -> None:
    hazard = hazard_of(infection_probability)
    for agent in range(town.size):
        threshold = threshold_of(town.resistance[agent], hazard)
        run.first_budget[agent], run.first_reserve[agent] = split_threshold(threshold)


@inline
def begin(blueprint: Blueprint, town: Town, rules: Rules, run: Outbreak) -> None:
    """Reset the run to its day 0. One loop an array, so that each becomes a block move."""
    usage = int32(chance(rules.app_usage))
    copy(run.first_budget, run.budget)
    copy(run.first_reserve, run.reserve)
    for agent in range(town.size):
        run.uses_app[agent] = -1 if town.app_roll[agent] < usage else 0
    fill(run.reluctance, 0)
    fill(run.illness, 0)
    fill(run.notice_ends, 0)
    fill(run.warns, 0)
    fill(run.calendar.first, NONE)
    fill(run.tally, 0)

    for agent in town.first_cases:
        run.reserve[agent] = IMMUNE
        _fall_ill(blueprint, town, rules, run, agent, 0)
        append(run, run.spreaders, SPREADERS, agent)
    run.tally[TOTAL_INFECTED] = len(town.first_cases)
    run.tally[SUSCEPTIBLE] = town.size - len(town.first_cases)


@inline
def fill(values: Array, value: int) -> None:
    for index in range(len(values)):
        values[index] = value


@inline
def copy(source: Array, target: Array) -> None:
    for index in range(len(source)):
        target[index] = source[index]


@inline
def _set_illness(run: Outbreak, agent: int, reluctance: int) -> None:
    run.illness[agent] = run.reluctance[agent] = reluctance


@inline
def _enter(run: Outbreak, agent: int, state: int, due_day: int) -> None:
    run.state[agent] = state
    run.tally[state] += 1
    schedule(run.calendar, agent, due_day)


@inline
def _fall_ill(
    blueprint: Blueprint, town: Town, rules: Rules, run: Outbreak, agent: int, day: int
) -> None:
    _enter(run, agent, INFECTIOUS, day + infectious_days_of(blueprint, town, rules, agent))
    run.onset_day[agent] = day
    _set_illness(run, agent, in_parts(rules.sick_stay_home))
    run.warns[agent] = (run.uses_app[agent] != 0) & would_register(town, rules, agent)


@inline
def _end_illness(town: Town, rules: Rules, run: Outbreak, agent: int) -> None:
    in_hospital = run.illness[agent] == ABSENT
    died = dies(town, rules, agent, in_hospital)
    run.state[agent] = DEAD if died else RECOVERED
    run.tally[DEAD if died else RECOVERED] += 1
    run.tally[HOSPITALISED] -= in_hospital
    _set_illness(run, agent, ABSENT if died else 0)
    run.uses_app[agent] = 0 if died else run.uses_app[agent]
    run.warns[agent] = False


@inline
def _drop_former_spreaders(run: Outbreak) -> None:
    kept = 0
    for position in range(run.tally[SPREADERS]):
        agent = run.spreaders[uint32(kept)] = run.spreaders[position]
        kept += (run.state[agent] <= INFECTIOUS) & (run.illness[agent] != ABSENT)
    run.tally[SPREADERS] = kept


@inline
def admit(town: Town, rules: Rules, run: Outbreak, beds: int, day: int) -> None:
    free, waiting = beds - run.tally[HOSPITALISED], 0
    if free > 0:
        for position in range(run.tally[SPREADERS]):
            agent = run.spreaders[position]
            if run.state[agent] == INFECTIOUS:
                run.queue[waiting] = queue_ticket(
                    town, rules, agent, day, day - run.onset_day[agent]
                )
                waiting += run.queue[waiting] != NOT_SEEKING
        move_lowest_first(run.queue, waiting, free)
        for place in range(min(free, waiting)):
            _set_illness(run, ticket_holder(run.queue[place]), ABSENT)
            run.tally[HOSPITALISED] += 1
        _drop_former_spreaders(run)
    run.tally[BEDS_USED] = run.tally[HOSPITALISED]


@inline
def midnight(blueprint: Blueprint, town: Town, rules: Rules, run: Outbreak, tomorrow: int) -> None:
    caught = run.tally[CAUGHT]
    for position in range(caught):
        agent = run.caught[position]
        _enter(run, agent, EXPOSED, tomorrow + incubation_days_of(blueprint, town, rules, agent))
        if rules.transmitters_is_EI:
            append(run, run.spreaders, SPREADERS, agent)
    run.tally[SUSCEPTIBLE] -= caught
    run.tally[TOTAL_INFECTED] += caught
    run.tally[CAUGHT] = 0

    while any_due(run.calendar, tomorrow):
        agent = take_due(run.calendar, tomorrow)
        run.tally[uint8(run.state[agent])] -= 1
        if run.state[agent] == EXPOSED:
            _fall_ill(blueprint, town, rules, run, agent, tomorrow)
            if not rules.transmitters_is_EI:
                append(run, run.spreaders, SPREADERS, agent)
        else:
            _end_illness(town, rules, run, agent)
    _drop_former_spreaders(run)


@inline
def heed_notices(blueprint: Blueprint, town: Town, rules: Rules, run: Outbreak, day: int) -> None:
    if rules.app_usage == 0 and not len(blueprint.census.people):
        return
    app_reluctance = in_parts(rules.app_stay_home)
    run.tally[NOTIFIED] = 0
    for block in range(0, town.size, COUNTABLE):
        found = positions(0) & 0
        for agent in range(block, min(block + COUNTABLE, town.size), WIDTH):
            notified = load(run.uses_app, agent) & (load(run.notice_ends, agent) > day)
            store(run.reluctance, agent, load(run.illness, agent) + (notified & app_reluctance))
            found = found - notified
        run.tally[NOTIFIED] += total(found)


@inline
def is_over(run: Outbreak) -> bool:
    """No count can change again."""
    return (
        run.tally[EXPOSED] + run.tally[INFECTIOUS] + run.tally[NOTIFIED] + run.tally[BEDS_USED] == 0
    )


@inline
def write_counts(
    run: Outbreak, rows: Array, counts: Array, cell: int, column: int, day: int, kinds: int
) -> None:
    for count in range(kinds):
        if rows[count] != UNWANTED:
            counts[uint64(rows[count]), uint64(cell), uint64(column), uint64(day)] = run.tally[
                count
            ]
