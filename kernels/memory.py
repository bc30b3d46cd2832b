"""Arrays with an entry for each agent. Large ones ask Linux for huge pages, as NumPy's own do.

With ordinary pages, a town of a million spends a fifth of its time on translating addresses.
"""

import sys
from typing import Any

import numpy as np
from numba import types

from .jit import IS_COMPILED, Array, allocating, int64

CAN_ASK, MADV_HUGEPAGE = IS_COMPILED and sys.platform == "linux", 14
LINE_BYTES, PAGE_BYTES, HUGE_PAGE_BYTES = 1 << 6, 1 << 12, 1 << 21
_madvise: Any = types.ExternalFunction("madvise", types.intc(types.intp, types.intp, types.intc))


@allocating
def empty(size: int, dtype: Any) -> Array:
    array = np.empty(size, dtype)
    if CAN_ASK and array.nbytes >= HUGE_PAGE_BYTES:
        _madvise(int64(array.ctypes.data) & -PAGE_BYTES, array.nbytes, MADV_HUGEPAGE)
    return array


@allocating
def full(size: int, value: int, dtype: Any) -> Array:
    array = empty(size, dtype)
    for index in range(size):
        array[index] = value
    return array


@allocating
def aligned(size: int, dtype: Any) -> Array:
    """At the start of a cache line. If it is large, it gets huge pages of its own, which cost less
    to obtain than the small pages that it would fill.
    """
    item_bytes = np.empty(0, dtype).itemsize
    unit = HUGE_PAGE_BYTES if CAN_ASK and size * item_bytes >= HUGE_PAGE_BYTES // 4 else LINE_BYTES
    values = empty(size + 2 * unit // item_bytes, dtype)
    skipped = -int64(values.ctypes.data) % unit // item_bytes
    return values[skipped : skipped + size]
