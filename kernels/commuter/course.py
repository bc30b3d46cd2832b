"""Changes of state in the intervals engine. Each is put in a calendar, so nobody is polled."""

from ..contact import NONE
from ..jit import Array, inline, int8, int16, int32, uint8, uint32, uint64
from ..random import chance
from ..selection import move_lowest_first
from ..threshold import IMMUNE, hazard_of, threshold_of
from .outbreak import ABSENT, CAUGHT, SPREADERS, Outbreak, append
from .state import (
    BEDS_USED,
    COUNTS,
    DEAD,
    EXPOSED,
    HOSPITALISED,
    INFECTIOUS,
    NOTIFIED,
    RECOVERED,
    SUSCEPTIBLE,
    TOTAL_INFECTED,
    Layout,
    Rules,
)
from .town import Town
from .transitions import (
    NOT_SEEKING,
    dies,
    incubation_days_of,
    infectious_days_of,
    queue_ticket,
    registers,
    ticket_holder,
)


@inline
def set_thresholds(town: Town, run: Outbreak, infection_probability: float) -> None:
    hazard = hazard_of(infection_probability)
    for agent in range(town.size):
        run.threshold[agent] = threshold_of(town.resistance[agent], hazard)


@inline
def begin(layout: Layout, town: Town, rules: Rules, run: Outbreak) -> None:
    """Reset the run to its day 0. One loop an array, so that each becomes a block move."""
    usage = int32(chance(rules.app_usage))
    for agent in range(town.size):
        run.remaining[agent] = run.threshold[agent]
    for agent in range(town.size):
        run.uses_app[agent] = -1 if town.app_roll[agent] < usage else 0
    _fill(run.reluctance, 0)
    _fill(run.notified, 0)
    _fill(run.notice_ends, 0)
    _fill(run.warns, 0)
    _fill(run.first_due, NONE)
    _fill(run.tally, 0)

    for agent in town.first_cases:
        run.remaining[agent] = IMMUNE
        _fall_ill(layout, town, rules, run, agent, 0)
        append(run, run.spreaders, SPREADERS, agent)
    run.tally[TOTAL_INFECTED] = len(town.first_cases)
    run.tally[SUSCEPTIBLE] = town.size - len(town.first_cases)


@inline
def _fill(values: Array, value: int) -> None:
    for index in range(len(values)):
        values[index] = value


@inline
def _enter(run: Outbreak, agent: int, state: int, due_day: int) -> None:
    run.state[agent] = state
    run.tally[state] += 1
    if due_day < len(run.first_due):
        run.next_due[agent] = run.first_due[uint32(due_day)]
        run.first_due[uint32(due_day)] = agent


@inline
def _fall_ill(
    layout: Layout, town: Town, rules: Rules, run: Outbreak, agent: int, day: int
) -> None:
    _enter(run, agent, INFECTIOUS, day + infectious_days_of(layout, town, agent))
    run.onset_day[agent] = day
    run.reluctance[agent] = chance(rules.sick_stay_home)
    run.warns[agent] = registers(town, rules, agent)


@inline
def _end_illness(town: Town, rules: Rules, run: Outbreak, agent: int) -> None:
    in_hospital = run.reluctance[agent] == ABSENT
    died = dies(town, rules, agent, in_hospital)
    run.state[agent] = DEAD if died else RECOVERED
    run.tally[DEAD if died else RECOVERED] += 1
    run.tally[HOSPITALISED] -= in_hospital
    run.reluctance[agent] = ABSENT if died else 0
    run.uses_app[agent] = 0 if died else run.uses_app[agent]
    run.warns[agent] = False


@inline
def _drop_former_spreaders(run: Outbreak) -> None:
    kept = 0
    for position in range(run.tally[SPREADERS]):
        agent = run.spreaders[uint32(kept)] = run.spreaders[position]
        kept += (run.state[agent] <= INFECTIOUS) & (run.reluctance[agent] != ABSENT)
    run.tally[SPREADERS] = kept


@inline
def admit(town: Town, rules: Rules, run: Outbreak, day: int) -> None:
    free, waiting = rules.beds - run.tally[HOSPITALISED], 0
    if free > 0:
        for position in range(run.tally[SPREADERS]):
            agent = run.spreaders[position]
            if run.state[agent] == INFECTIOUS:
                run.queue[waiting] = queue_ticket(
                    town, rules, agent, day, run.onset_day[agent] == day
                )
                waiting += run.queue[waiting] != NOT_SEEKING
        move_lowest_first(run.queue, waiting, free)
        for place in range(min(free, waiting)):
            run.reluctance[ticket_holder(run.queue[place])] = ABSENT
            run.tally[HOSPITALISED] += 1
        _drop_former_spreaders(run)
    run.tally[BEDS_USED] = run.tally[HOSPITALISED]


@inline
def midnight(layout: Layout, town: Town, rules: Rules, run: Outbreak, tomorrow: int) -> None:
    caught = run.tally[CAUGHT]
    for position in range(caught):
        agent = run.caught[position]
        _enter(run, agent, EXPOSED, tomorrow + incubation_days_of(layout, town, agent))
        if rules.exposed_transmit:
            append(run, run.spreaders, SPREADERS, agent)
    run.tally[SUSCEPTIBLE] -= caught
    run.tally[TOTAL_INFECTED] += caught
    run.tally[CAUGHT] = 0

    due = run.first_due[tomorrow]
    while due != NONE:
        agent, due = uint32(due), run.next_due[uint32(due)]
        run.tally[uint8(run.state[agent])] -= 1
        if run.state[agent] == EXPOSED:
            _fall_ill(layout, town, rules, run, agent, tomorrow)
            if not rules.exposed_transmit:
                append(run, run.spreaders, SPREADERS, agent)
        else:
            _end_illness(town, rules, run, agent)
    _drop_former_spreaders(run)
    if rules.app_usage > 0:
        _update_notices(run, tomorrow)


@inline
def _update_notices(run: Outbreak, day: int) -> None:
    total, today = int32(0), int16(day)
    for agent in range(len(run.notified)):
        notified = int8(run.uses_app[agent] & -(run.notice_ends[agent] > today))
        run.notified[agent] = notified
        total = int32(total - notified)
    run.tally[NOTIFIED] = total


@inline
def is_over(run: Outbreak) -> bool:
    """No count can change again."""
    return (
        run.tally[EXPOSED] + run.tally[INFECTIOUS] + run.tally[NOTIFIED] + run.tally[BEDS_USED] == 0
    )


@inline
def write_counts(run: Outbreak, counts: Array, cell: int, column: int, day: int) -> None:
    for row in range(COUNTS):
        counts[row, uint64(cell), uint64(column), uint64(day)] = run.tally[row]
