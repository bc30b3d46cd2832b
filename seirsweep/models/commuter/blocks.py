"""Whether cells that share a town go to the masks engine, and in which blocks."""

import math
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from seirsweep.common.arrays import Array

if TYPE_CHECKING:
    from seirsweep.kernels.commuter.state import Blueprint

# Measured limits within which the masks engine is the faster one.
LEAST_CELLS = 64  # in a block
LEAST_RUNS = 512  # fewer don't repay its setting up, or the time to compile it
MOST_PEOPLE_A_SITE = 250  # it meets them pair by pair
WIDEST_PROBABILITIES = 2  # as a ratio: a block costs as much as its largest outbreak


class Blocks(NamedTuple):
    cells: Array
    first_in_block: Array  # and one past the last


def blocks_for(
    engine: str, blueprint: "Blueprint", rules: Array, cells: Array, seeds: int
) -> Blocks | None:
    """None for the intervals engine, which also takes towns too large to keep all their days."""
    from seirsweep.kernels.commuter.masks.visits import MOST_AGENTS
    from seirsweep.kernels.commuter.meetings import KEPT_AGENT_DAYS

    people, facilities = 3 * blueprint.given.houses, len(blueprint.facility_site)
    agent_days = max(people, facilities) * blueprint.given.days
    if engine == "intervals" or people > MOST_AGENTS or agent_days > KEPT_AGENT_DAYS:
        return None
    if engine == "masks":
        return _cut(rules, cells)
    if len(cells) < LEAST_CELLS or len(cells) * seeds < LEAST_RUNS:
        return None
    blocks = _cut(rules, cells)
    probabilities, firsts = rules["infection_probability"][blocks.cells], blocks.first_in_block
    is_faster = (
        len(cells) >= LEAST_CELLS * (len(firsts) - 1)
        and people <= MOST_PEOPLE_A_SITE * len(np.unique(blueprint.facility_site))
        and (
            probabilities[firsts[1:] - 1] <= WIDEST_PROBABILITIES * probabilities[firsts[:-1]]
        ).all()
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
