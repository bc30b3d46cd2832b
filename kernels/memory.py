"""Arrays with an entry for each agent. Large ones get huge pages of their own from Linux.

With ordinary pages, a town of a million spends a fifth of its time on translating addresses.
"""

import sys
from typing import Any

import numpy as np
from numba import types
from numba.extending import overload

from .jit import INNER, Array, allocating, int64

CAN_ASK, MADV_HUGEPAGE = sys.platform == "linux", 14
LINE_BYTES, PAGE_BYTES, HUGE_PAGE_BYTES = 1 << 6, 1 << 12, 1 << 21
_MADVISE: Any = types.ExternalFunction("madvise", types.intc(types.intp, types.intp, types.intc))


def _ask_for_huge_pages(address: int, size: int) -> None:
    """Only compiled code does."""


@overload(_ask_for_huge_pages, jit_options=INNER, strict=False)
def _in_compiled_code(*_: Any) -> Any:
    return lambda address, size: _MADVISE(address, size, MADV_HUGEPAGE)


@allocating
def empty(size: int, dtype: Any) -> Array:
    """At the start of a cache line."""
    item_bytes = np.empty(0, dtype).itemsize
    is_large = CAN_ASK and size * item_bytes >= HUGE_PAGE_BYTES // 4
    values = np.empty(size + (2 * HUGE_PAGE_BYTES if is_large else LINE_BYTES) // item_bytes, dtype)
    address = int64(values.ctypes.data)
    skipped = -address % LINE_BYTES
    if is_large:
        _ask_for_huge_pages(address & -PAGE_BYTES, values.nbytes)
        # Each starts a little later, or like entries would compete for one place in the cache.
        skipped = -address % HUGE_PAGE_BYTES + address // HUGE_PAGE_BYTES % 61 * 17 * LINE_BYTES
    return values[skipped // item_bytes : skipped // item_bytes + size]


@allocating
def full(size: int, value: int, dtype: Any) -> Array:
    array = empty(size, dtype)
    for index in range(size):
        array[index] = value
    return array
