"""Memory that outlasts a call of a kernel, since the system is slow to supply new pages."""

from typing import Any, NamedTuple

from .buffers import Buffer, as_buffer
from .jit import Array, allocating
from .memory import LINE_BYTES, bytes_of
from .vectors.rows import Mask, Table, as_masks, as_rows, width_of
from .vectors.simd import WIDTH

# With this gap, the same index of all arrays doesn't compete for one place in the CPU's cache.
GAP_BYTES = 17 * LINE_BYTES


class Arena(NamedTuple):
    """A kernel takes its arrays from `memory`, one after the other. Their values are not set.

    If more bytes are `taken` than there are, the arrays must not be used.
    """

    memory: Array
    taken: Array  # one number


@allocating
def take_bytes(arena: Arena, count: int) -> Array:
    first = arena.taken[0]
    arena.taken[0] += -(-count // LINE_BYTES) * LINE_BYTES + GAP_BYTES
    return arena.memory[first : first + count]


@allocating
def take_buffer(arena: Arena, size: int, dtype: Any) -> Buffer:
    return as_buffer(take_bytes(arena, size * bytes_of(dtype)), dtype)


@allocating
def take_rows(arena: Arena, count: int, dtype: Any, like: Mask) -> Table:
    return as_rows(take_bytes(arena, count * width_of(like) * bytes_of(dtype)), dtype, like)


@allocating
def take_masks(arena: Arena, count: int, like: Mask) -> Table:
    """Take masks, with room to load a whole vector from the last one."""
    return as_masks(take_bytes(arena, (count + WIDTH) * width_of(like) // 8), like)
