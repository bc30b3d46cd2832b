"""What is known of each agent in all cells of a block. It is allocated once and reused."""

from typing import NamedTuple

import numpy as np

from ...bitmask import CELLS, above, new_masks, new_rows, no_cells, write
from ...jit import Array, allocating, inline, uint64
from ...memory import empty, full
from ...simd import WIDTH
from ...threshold import IMMUNE, threshold_of
from ..town import Town
from .block import HAZARD, USAGE, Block

# The columns of `Agents.masks`: the cells in which an agent is so.
(
    CATCHABLE,  # susceptible, with a threshold that can be reached
    INCUBATING,
    ILL,
    NEWLY_ILL,
    IN_HOSPITAL,
    DECEASED,
    USES_APP,
    REGISTERED,
    UNDER_NOTICE,
    WARNED_LATELY,
    WARNED_BY_DAY,  # the first of `notice_days` columns
) = range(11)
LARGEST_SLACK = 2**15 - 1


class Agents(NamedTuple):
    # Until so many more exposures could have met an agent, it is infected in no further cell.
    slack: Array
    is_open: Array  # whether its masks have been set up
    followed_days: Array  # its masks are those of this morning
    masks: Array
    budgets: Array  # [agent, cell]: the exposures left until infection
    due_days: Array  # [agent, cell]: when its present state ends
    # lists, in the order of agents
    cases: Array  # in E or I in some cell
    due: Array  # to be followed tonight


@allocating
def new_agents(size: int, longest_notice: int) -> Agents:
    return Agents(
        slack=full(size + WIDTH, LARGEST_SLACK, np.int16),
        is_open=empty(size, np.int8),
        followed_days=empty(size, np.int16),
        masks=new_masks(size, WARNED_BY_DAY + longest_notice),
        budgets=new_rows(size, CELLS, np.int32),
        due_days=new_rows(size, CELLS, np.int16),
        cases=empty(size, np.uint32),
        due=empty(size, np.uint32),
    )


@inline
def reset(town: Town, block: Block, agents: Agents) -> None:
    for agent in range(town.size):
        threshold = threshold_of(town.resistance[agent], block.highest_hazard)
        agents.slack[agent] = min(threshold, LARGEST_SLACK)
        agents.is_open[agent] = agents.followed_days[agent] = 0


@inline
def open_masks(town: Town, block: Block, agents: Agents, agent: int) -> None:
    agents.is_open[agent] = 1
    for column in range(WARNED_BY_DAY + block.notice_days):
        write(agents.masks, agent, column, no_cells())
    write(agents.masks, agent, USES_APP, above(block.whole, USAGE, town.app_roll[agent]))


@inline
def open_budgets(town: Town, block: Block, agents: Agents, agent: int) -> None:
    resistance = town.resistance[agent]
    for cell in range(CELLS):
        agents.budgets[uint64(agent), cell] = threshold_of(resistance, block.real[HAZARD, cell])
    write(agents.masks, agent, CATCHABLE, ~above(agents.budgets, agent, IMMUNE - 1))
