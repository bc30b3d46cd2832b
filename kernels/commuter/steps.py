"""A set of a day's 144 steps, as bits in three words."""

import numpy as np

from ..jit import Array, inline, uint8, uint64
from ..simd import count_bits
from .state import STEPS

Steps = tuple[np.uint64, np.uint64, np.uint64]
WORDS = 3
NO_STEPS = (uint64(0), uint64(0), uint64(0))
BEFORE = np.array(
    [
        [((1 << step) - 1) >> (64 * word) & (2**64 - 1) for word in range(WORDS)]
        for step in range(STEPS + 1)
    ],
    np.uint64,
)


@inline
def read(rows: Array, row: int) -> Steps:
    return rows[row, 0], rows[row, 1], rows[row, 2]


@inline
def write(rows: Array, row: int, steps: Steps) -> None:
    rows[row, 0], rows[row, 1], rows[row, 2] = steps


@inline
def either(a: Steps, b: Steps) -> Steps:
    return a[0] | b[0], a[1] | b[1], a[2] | b[2]


@inline
def both(a: Steps, b: Steps) -> Steps:
    return a[0] & b[0], a[1] & b[1], a[2] & b[2]


@inline
def without(a: Steps, b: Steps) -> Steps:
    return a[0] & ~b[0], a[1] & ~b[1], a[2] & ~b[2]


@inline
def span(first: int, end: int) -> Steps:
    """The steps from `first` up to, not including, `end`, as far as they fall within the day."""
    return without(read(BEFORE, uint8(min(end, STEPS))), read(BEFORE, uint8(min(first, STEPS))))


@inline
def holds(steps: Steps, step: int) -> bool:
    return steps[step >> 6] >> uint64(step & 63) & uint64(1) != 0


@inline
def count(steps: Steps) -> int:
    return count_bits(steps[0]) + count_bits(steps[1]) + count_bits(steps[2])
