"""The one place for compiler options. Fast-math stays off, since it could change a count."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from .cache import KernelCache

Array = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])

# Casts. An unsigned index spares Numba's test for negative ones, and a narrow result lets a loop
# vectorise. To the type checker all of them are just whole numbers.
_CASTS: tuple[Any, ...] = (np.int8, np.int16, np.int32, np.int64, np.uint8, np.uint32, np.uint64)
int8, int16, int32, int64, uint8, uint32, uint64 = _CASTS

OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
# A Python wrapper for every inner function would double the compile time.
INNER = {**OPTIONS, "no_cpython_wrapper": True}


def _inner(function: Function, **options: bool) -> Function:
    return cast(Function, numba.extending.register_jitable(**INNER, **options)(function))


def inline(function: Function) -> Function:
    """A kernel that is merged into its callers. It neither allocates nor returns arrays."""
    return _inner(function, forceinline=True, _nrt=False)


def kernel(function: Function) -> Function:
    """A kernel without reference counting. It neither allocates nor returns arrays."""
    return _inner(function, _nrt=False)


def allocating(function: Function) -> Function:
    """A kernel that may make arrays, and pays for counting references to them."""
    return _inner(function, _nrt=True)


def entry(purpose: str) -> Callable[[Function], Function]:
    """A kernel that Python calls. It is cached on disk together with all that it calls."""

    def decorate(function: Function) -> Function:
        dispatcher: Any = numba.njit(**OPTIONS)(function)
        dispatcher._cache = KernelCache(function, purpose)
        return cast(Function, dispatcher)

    return decorate
