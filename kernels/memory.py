"""The aligned arrays of `pages.py`, for use in kernels."""

from typing import Any

import numpy as np
from numba import types
from numba.extending import overload

from . import pages
from .jit import INNER, Array, allocating, int64, intrinsic

LINE_BYTES, MADV_HUGEPAGE = pages.LINE_BYTES, 14
_MADVISE: Any = types.ExternalFunction("madvise", types.intc(types.intp, types.intp, types.intc))
_MAY_ALLOCATE: Any = {**INNER, "_nrt": True}
_aligned_empty = allocating(pages.aligned_empty)


@overload(pages.request_huge_pages, jit_options=INNER, strict=False)
def _request_huge_pages(*_: Any) -> Any:
    if not pages.HAS_HUGE_PAGES:  # Windows has no such function to link to.
        return lambda address, size: None
    return lambda address, size: _MADVISE(address, size, MADV_HUGEPAGE)


@intrinsic
def bytes_of(_: Any, dtype: Any) -> Any:
    size = getattr(dtype.dtype, "bitwidth", 8) // 8  # A truth value takes one byte.
    return types.intp(dtype), lambda context, *_: context.get_constant(types.intp, size)


@intrinsic
def _viewed_as(_: Any, memory: Any, size: Any, dtype: Any) -> Any:
    kind = types.Array(dtype.dtype, 1, "C")

    def generate(context: Any, llvm: Any, _: Any, values: Any) -> Any:
        given, view = (
            context.make_array(memory)(context, llvm, values[0]),
            context.make_array(kind)(context, llvm),
        )
        context.nrt.incref(llvm, memory, values[0])
        item = values[1].type(context.get_abi_sizeof(context.get_data_type(kind.dtype)))
        data = llvm.bitcast(given.data, view.data.type)
        context.populate_array(
            view, data=data, shape=[values[1]], strides=[item], itemsize=item, meminfo=given.meminfo
        )
        return view._getvalue()

    return kind(memory, types.intp, dtype), generate


def empty(size: int, dtype: Any) -> Array:
    return pages.aligned_empty(size, dtype)


@overload(empty, jit_options=_MAY_ALLOCATE, strict=False)
def _empty(*_: Any) -> Any:
    """All types share the code for bytes, which is slow to compile."""
    return lambda size, dtype: _viewed_as(
        _aligned_empty(int64(size) * bytes_of(dtype), np.uint8), size, dtype
    )


@allocating
def full(size: int, value: int, dtype: Any) -> Array:
    array = empty(size, dtype)
    for index in range(size):
        array[index] = value
    return array
