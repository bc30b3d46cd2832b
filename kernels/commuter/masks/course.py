"""Changes of state in the masks engine."""

from ...bitmask import (
    CELLS,
    Mask,
    above,
    add,
    any_cell,
    exclude,
    first_cell,
    include,
    no_cells,
    put,
    read,
    where,
    write,
)
from ...jit import Array, inline, int32, kernel, uint64
from ...seir import DEAD, EXPOSED, INFECTIOUS, RECOVERED, SUSCEPTIBLE, TOTAL_INFECTED
from ...selection import pop_lowest, push
from ...threshold import IMMUNE
from ..state import BEDS_USED, HOSPITALISED, ILLNESS, INCUBATION, Blueprint
from ..town import Town
from ..transitions import (
    admission_luck,
    fate_luck,
    period_of,
    registration_luck,
    ticket_holder,
    ticket_luck,
    ticket_of,
)
from .agents import (
    CATCHABLE,
    DECEASED,
    ILL,
    IN_HOSPITAL,
    INCUBATING,
    LARGEST_SLACK,
    NEWLY_ILL,
    REGISTERED,
    USES_APP,
    Agents,
)
from .block import (
    BEDS,
    FATALITY,
    FATALITY_HOSPITAL,
    INCUBATION_LIST,
    INFECTIOUS_LIST,
    REGISTERING,
    SEEKING,
    SEEKS_ONCE,
    Block,
)
from .counts import Ledger, book


@inline
def _set_due_days(
    blueprint: Blueprint,
    town: Town,
    block: Block,
    agents: Agents,
    agent: int,
    cells: Mask,
    state: int,
    day: int,
) -> None:
    """Once for each list of periods among the cells."""
    row, purpose = (INCUBATION_LIST, INCUBATION) if state == EXPOSED else (INFECTIOUS_LIST, ILLNESS)
    while any_cell(cells):
        listed = block.whole[row, first_cell(cells)]
        alike = above(block.whole, row, listed - 1) & ~above(block.whole, row, listed)
        due_day = day + period_of(blueprint, town, listed, purpose, agent)
        put(agents.due_days, agent, cells & alike, due_day)
        cells = cells & ~alike


@inline
def infect(ledger: Ledger, agents: Agents, agent: int, cells: Mask, day: int) -> None:
    exclude(agents.masks, agent, CATCHABLE, cells)
    include(agents.masks, agent, INCUBATING, cells)
    book(ledger, SUSCEPTIBLE, day, cells, -1)
    book(ledger, EXPOSED, day, cells, 1)
    book(ledger, TOTAL_INFECTED, day, cells, 1)


@inline
def fall_ill(
    town: Town, block: Block, agents: Agents, ledger: Ledger, agent: int, cells: Mask, day: int
) -> None:
    masks = agents.masks
    exclude(masks, agent, INCUBATING, cells)
    include(masks, agent, ILL, cells)
    write(masks, agent, NEWLY_ILL, cells)
    willing = above(block.real, REGISTERING, registration_luck(town, agent))
    write(masks, agent, REGISTERED, willing & read(masks, agent, USES_APP))
    book(ledger, EXPOSED, day, cells, -1)
    book(ledger, INFECTIOUS, day, cells, 1)


@inline
def _end_illness(
    town: Town, block: Block, agents: Agents, ledger: Ledger, agent: int, cells: Mask, day: int
) -> None:
    masks, luck = agents.masks, fate_luck(town, agent)
    discharged = cells & read(masks, agent, IN_HOSPITAL)
    died = cells & above(block.real, FATALITY, luck)
    if any_cell(discharged):
        died = where(discharged, above(block.real, FATALITY_HOSPITAL, luck), died)
        exclude(masks, agent, IN_HOSPITAL, discharged)
        add(block.whole, BEDS, discharged, 1)
        book(ledger, HOSPITALISED, day, discharged, -1)
        book(ledger, BEDS_USED, day + 1, discharged, -1)
    exclude(masks, agent, ILL, cells)
    include(masks, agent, DECEASED, died)
    book(ledger, INFECTIOUS, day, cells, -1)
    book(ledger, RECOVERED, day, cells & ~died, 1)
    if any_cell(died):
        book(ledger, DEAD, day, died, 1)


@inline
def midnight(
    blueprint: Blueprint,
    town: Town,
    block: Block,
    agents: Agents,
    ledger: Ledger,
    agent: int,
    tomorrow: int,
) -> bool:
    """For an agent who has been followed through today. Returns whether it is a case tomorrow."""
    masks = agents.masks
    incubating, ill = read(masks, agent, INCUBATING), read(masks, agent, ILL)
    due = (incubating | ill) & ~above(agents.due_days, agent, tomorrow)
    caught = read(masks, agent, CATCHABLE) & ~above(agents.budgets, agent, 0)
    write(masks, agent, NEWLY_ILL, no_cells())
    if any_cell(caught):
        infect(ledger, agents, agent, caught, tomorrow)
        _set_due_days(blueprint, town, block, agents, agent, caught, EXPOSED, tomorrow)
    if any_cell(due & incubating):
        fall_ill(town, block, agents, ledger, agent, due & incubating, tomorrow)
        _set_due_days(blueprint, town, block, agents, agent, due & incubating, INFECTIOUS, tomorrow)
    if any_cell(due & ill):
        _end_illness(town, block, agents, ledger, agent, due & ill, tomorrow)
    is_case = any_cell(read(masks, agent, INCUBATING) | read(masks, agent, ILL))
    agents.slack[agent] = 0 if is_case else _least_budget(agents, agent)
    return is_case


@inline
def _least_budget(agents: Agents, agent: int) -> int:
    put(agents.budgets, agent, ~read(agents.masks, agent, CATCHABLE), IMMUNE)
    least = int32(LARGEST_SLACK)
    for cell in range(CELLS):
        least = min(least, agents.budgets[uint64(agent), cell])
    return least


@inline
def _seekers(block: Block, agents: Agents, agent: int, luck: int) -> Mask:
    masks = agents.masks
    may_seek = read(masks, agent, NEWLY_ILL) | ~above(block.whole, SEEKS_ONCE, 0)
    outside = read(masks, agent, ILL) & ~read(masks, agent, IN_HOSPITAL)
    return outside & may_seek & above(block.whole, SEEKING, luck) & above(block.whole, BEDS, 0)


@kernel
def admit(
    town: Town, block: Block, agents: Agents, ledger: Ledger, queue: Array, cases: int, day: int
) -> None:
    """The order of the queue is the same in all cells."""
    queue[0] = 0
    for position in range(cases):
        agent = agents.cases[position]
        push(queue, ticket_of(admission_luck(town, agent, day), agent))
    while queue[0]:
        ticket = pop_lowest(queue)
        agent = ticket_holder(ticket)
        admitted = _seekers(block, agents, agent, ticket_luck(ticket))
        if any_cell(admitted):
            include(agents.masks, agent, IN_HOSPITAL, admitted)
            add(block.whole, BEDS, admitted, -1)
            book(ledger, HOSPITALISED, day + 1, admitted, 1)
            book(ledger, BEDS_USED, day + 1, admitted, 1)
