"""Memory that lasts from one chunk to the next, since the system is slow to supply new pages."""

import contextlib
from collections.abc import Iterator

import numpy as np

from seirsweep.kernels.pages import aligned_empty


class KeptBytes:
    """One worker's memory. Only the parts that a kernel has written to take real memory."""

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
