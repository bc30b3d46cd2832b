"""Plain loops over all agents, which several rules need."""

from ...buffers import Buffer
from ...jit import inline, kernel
from ...vectors.rows import (
    NARROW,
    Mask,
    Table,
    agents_per_vector,
    masks_from,
    prefetch_row,
    store_masks,
    width_of,
)
from ...vectors.simd import WIDTH, first_lane, lane_bits, load
from ..links import CACHED_AGENTS
from ..town import Town
from .state import History, Run

CACHED_WIDE = 2000  # agents


@inline
def outgrows_cache(run: Run) -> bool:
    """Tell whether it pays to ask for memory in advance."""
    return run.town.size > (CACHED_AGENTS if width_of(run.people.dead) == NARROW else CACHED_WIDE)


@inline
def vectors_of(town: Town, like: Mask) -> range:
    """Return the first agent of each vector of masks."""
    return range(0, town.size, agents_per_vector(like))


@kernel
def fill(town: Town, masks: Table, page: int, cells: Mask) -> None:
    for agent in vectors_of(town, masks):
        store_masks(masks, page + agent, cells)


@kernel
def copy_without(town: Town, copy: Table, source: Table, page: int, excluded: Table) -> None:
    """Give each agent its mask on that page of the source, without the excluded cells."""
    for agent in vectors_of(town, copy):
        store_masks(copy, agent, masks_from(source, page + agent) & ~masks_from(excluded, agent))


@kernel
def turn_page(town: Town, history: History, day: int) -> None:
    """Begin the day with yesterday's masks."""
    masks, today, yesterday = history.masks, history.page[day], history.page[day - 1]
    if today != yesterday:
        for agent in vectors_of(town, masks):
            store_masks(masks, today + agent, masks_from(masks, yesterday + agent))


@inline
def on_day(history: History, day: int, agent: int) -> Mask:
    return history.masks[history.page[day] + agent]


@inline
def prefetch_on_day(history: History, day: int, agent: int) -> None:
    prefetch_row(history.masks, history.page[day] + agent)


@inline
def set_on_day(history: History, day: int, agent: int, cells: Mask) -> None:
    history.masks[history.page[day] + agent] = cells


@kernel
def list_agents(town: Town, values: Buffer, limit: int, agents: Buffer) -> int:
    """List in order those whose value is at most the limit, and return how many they are."""
    count, size = 0, town.size
    for first in range(0, size, 4 * WIDTH):
        bits = 0
        for part in range(4):
            bits |= lane_bits(load(values, first + part * WIDTH) < limit + 1) << part * WIDTH
        while bits:
            agent = first + first_lane(bits)
            agents[count] = agent
            count, bits = count + (agent < size), bits & (bits - 1)
    return count
