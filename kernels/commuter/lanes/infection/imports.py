"""Infections from outside the town."""

from ....jit import kernel
from ....random import chance, roll
from ....vectors.rows import Mask
from ... import measures
from ...state import IMPORT
from ...town import stream_of
from ..block import IMPORT_CHANCE, cells_with_share_above
from ..state import Run

TILE = 64  # people, of whom the lowest draw is found in vector code


@kernel
def list_imports(run: Run, day: int) -> int:
    """List those whose draw may be low enough in some cell, and return how many they are."""
    town, count, highest = run.town, 0, 0.0
    for lane in range(len(run.block.cells)):
        highest = max(highest, run.block.shares[IMPORT_CHANCE, lane])
    stream, limit = stream_of(town, IMPORT, day), chance(min(highest, 1.0))
    for first in range(0, town.size if highest else 0, TILE):
        lowest_roll = limit + 1
        for place in range(TILE):
            lowest_roll = min(lowest_roll, roll(stream, first + place))
        for person in range(first, min(first + TILE, town.size) if lowest_roll <= limit else first):
            run.scratch.agents[count] = town.agent_of[person]
            count += roll(stream, person) <= limit
    return count


@kernel
def is_imported(run: Run, agent: int, day: int) -> Mask:
    draw = measures.import_draw(run.town, agent, day)
    return run.people.susceptible[agent] & cells_with_share_above(run.block, IMPORT_CHANCE, draw)
