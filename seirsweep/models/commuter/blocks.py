"""Whether cells that share a town go to the masks engine, and in which blocks."""

import math
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from seirsweep.common.arrays import Array

if TYPE_CHECKING:
    from seirsweep.kernels.commuter.state import Blueprint

# Measured limits within which the masks engine is the faster one.
LEAST_CELLS = 48  # in a block
LEAST_RUNS = 512  # fewer don't repay its setting up, or the time to compile it
MOST_PEOPLE_A_SITE = 1000  # it meets them pair by pair


class Blocks(NamedTuple):
    cells: Array
    first_in_block: Array  # and one past the last


def blocks_for(
    engine: str, blueprint: "Blueprint", rules: Array, cells: Array, seeds: int
) -> Blocks | None:
    """None for the intervals engine, which also takes towns too large to keep all their days."""
    from seirsweep.kernels.commuter.masks.visits import MOST_AGENTS
    from seirsweep.kernels.commuter.meetings import KEPT_AGENT_DAYS

    people, facilities = blueprint.size, len(blueprint.facility_site)
    agent_days = max(people, facilities) * blueprint.given.days
    if engine == "intervals" or people > MOST_AGENTS or agent_days > KEPT_AGENT_DAYS:
        return None
    if engine == "masks":
        return _cut(rules, cells)
    if len(cells) < LEAST_CELLS or len(cells) * seeds < LEAST_RUNS:
        return None
    blocks = _cut(rules, cells)
    # A block costs as much as its largest outbreak, so a cell with a smaller one is worth less.
    probabilities = np.maximum(rules["infection_probability"][blocks.cells], 1e-300)
    firsts = blocks.first_in_block[:-1]
    worth = np.add.reduceat(probabilities, firsts) / np.maximum.reduceat(probabilities, firsts)
    is_faster = (
        round(worth.mean()) >= LEAST_CELLS
        and people <= MOST_PEOPLE_A_SITE * len(np.unique(blueprint.facility_site))
        and not rules["exposure_is_per_step"][cells].any()
    )
    return blocks if is_faster else None


def _cut(rules: Array, cells: Array) -> Blocks:
    """Into even blocks of one `notice_days` and `exposure`. Otherwise cells keep their order."""
    from seirsweep.kernels.bitmask import CELLS

    kinds = 2 * rules["notice_days"][cells] + rules["exposure_is_per_step"][cells]
    cells = cells[np.argsort(kinds, kind="stable")]
    ends = np.cumsum(np.unique(kinds, return_counts=True)[1]).tolist()
    firsts = [
        np.linspace(first, end, math.ceil((end - first) / CELLS), endpoint=False).astype(np.int64)
        for first, end in pairwise([0, *ends])
    ]
    return Blocks(cells, np.concatenate([*firsts, [len(cells)]]))
