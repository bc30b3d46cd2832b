"""Arrays that are aligned to cache lines, or to huge pages of their own if they are large.

With ordinary pages, a town of a million spends a fifth of its time on translating addresses.
This module must not import Numba, since plain Python uses it too. Kernels use `memory.py`.
"""

import contextlib
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

HAS_HUGE_PAGES = sys.platform == "linux"
LINE_BYTES, PAGE_BYTES, HUGE_PAGE_BYTES = 1 << 6, 1 << 12, 1 << 21


def request_huge_pages(address: int, size: int) -> None:
    """Do nothing, since NumPy requests them itself. `memory.py` has the version for kernels."""


def aligned_empty(size: int, dtype: Any) -> np.ndarray:
    item_bytes = np.empty(0, dtype).itemsize
    is_large = HAS_HUGE_PAGES and size * item_bytes >= HUGE_PAGE_BYTES // 4
    values = np.empty(size + (2 * HUGE_PAGE_BYTES if is_large else LINE_BYTES) // item_bytes, dtype)
    address: Any = np.int64(values.ctypes.data)
    skipped = -address % LINE_BYTES
    if is_large:
        request_huge_pages(address & -PAGE_BYTES, values.nbytes)
        # Vary the start, or the same index of all arrays would compete for one place in the cache.
        skipped = -address % HUGE_PAGE_BYTES + address // HUGE_PAGE_BYTES % 61 * 17 * LINE_BYTES
    return values[skipped // item_bytes : skipped // item_bytes + size]


class KeptBytes:
    """One worker's memory, which lasts from chunk to chunk, since new pages are slow to get.

    Only the parts that a kernel has written to take real memory.
    """

    def __init__(self) -> None:
        self.memory = np.empty(0, np.uint8)

    def grow_to(self, size: int) -> bool:
        """Make room for so many bytes, and return whether there was too little."""
        is_too_small = size > len(self.memory)
        if is_too_small:
            self.memory = aligned_empty(size, np.uint8)
        return is_too_small


_idle: list[KeptBytes] = []


@contextlib.contextmanager
def borrowed_bytes() -> Iterator[KeptBytes]:
    """Lend memory that no other thread is using."""
    try:
        kept = _idle.pop()
    except IndexError:
        kept = KeptBytes()
    yield kept
    _idle.append(kept)


def release_kept_memory() -> None:
    """Give the memory back to the system, unless it is in use."""
    _idle.clear()
