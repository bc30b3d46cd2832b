"""The aligned arrays of `pages.py`, for use in kernels."""

from typing import Any

from numba import types
from numba.extending import overload

from . import pages
from .jit import INNER, Array, allocating

LINE_BYTES, MADV_HUGEPAGE = pages.LINE_BYTES, 14
_MADVISE: Any = types.ExternalFunction("madvise", types.intc(types.intp, types.intp, types.intc))
empty = allocating(pages.aligned_empty)


@overload(pages.request_huge_pages, jit_options=INNER, strict=False)
def _request_huge_pages(*_: Any) -> Any:
    if not pages.HAS_HUGE_PAGES:  # Windows has no such function to link to.
        return lambda address, size: None
    return lambda address, size: _MADVISE(address, size, MADV_HUGEPAGE)


@allocating
def full(size: int, value: int, dtype: Any) -> Array:
    array = empty(size, dtype)
    for index in range(size):
        array[index] = value
    return array
