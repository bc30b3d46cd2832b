"""Arrays with an entry for each agent. Large ones ask Linux for huge pages, as NumPy's own do.

With ordinary pages, a town of a million spends a fifth of its time on translating addresses.
"""

import sys
from typing import Any

import numpy as np
from numba import types

from .jit import IS_COMPILED, Array, allocating, int64

CAN_ASK, MADV_HUGEPAGE = IS_COMPILED and sys.platform == "linux", 14
PAGE_BYTES, HUGE_PAGE_BYTES = 1 << 12, 1 << 21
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
