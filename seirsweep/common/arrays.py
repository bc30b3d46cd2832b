"""The type of a NumPy array of any dtype, and small helpers for arrays."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

Array = NDArray[Any]
HUGE_PAGE_BYTES = 1 << 21


def new_array(shape: Sequence[int], dtype: DTypeLike) -> Array:
    """Like `np.empty`. A large one lies wholly on huge pages, since small ones are slow to get."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    if size < HUGE_PAGE_BYTES:
        return np.empty(shape, dtype)
    memory = np.empty(size + 2 * HUGE_PAGE_BYTES, np.uint8)
    start = -memory.ctypes.data % HUGE_PAGE_BYTES
    return memory[start : start + size].view(dtype).reshape(shape)


def some_of(count: int, most: int) -> Array:
    """Evenly spread positions, with the first and the last."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int))
