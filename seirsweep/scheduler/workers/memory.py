"""How far a process's memory rises while it computes a task."""

import contextlib
import time

from seirsweep.common.system import highest_memory

# Looking for child processes takes about a millisecond, so it is done less often.
OWN_SECONDS, CHILDREN_SECONDS = 0.005, 0.05


class MemoryWatch:
    """The resident memory of this process, and of the programs that it starts from now on."""

    def __init__(self) -> None:
        import psutil

        self._process, self._errors = psutil.Process(), psutil.Error
        self.base_bytes: int = self._process.memory_info().rss
        self._highest, self._record, self._children_bytes = self.base_bytes, highest_memory(), 0
        self._looked = self._looked_at_children = time.monotonic()
        self._began = time.time()

    def look(self) -> None:
        now = time.monotonic()
        if now > self._looked_at_children + CHILDREN_SECONDS:
            self._children_bytes = self._of_new_children()
            self._looked_at_children = time.monotonic()
        if now > self._looked + OWN_SECONDS:
            self._looked, own = now, self._process.memory_info().rss
            self._highest = max(self._highest, own + self._children_bytes)

    def _of_new_children(self) -> int:
        total = 0
        for child in self._process.children(recursive=True):
            with contextlib.suppress(self._errors):
                # The system gives the time of a start only to about a second.
                if child.create_time() > self._began - 1:
                    total += child.memory_info().rss
        return total

    @property
    def peak_bytes(self) -> int:
        """Return the highest rise above `base_bytes`."""
        record = highest_memory()  # It misses no peak while a model holds the GIL.
        return max(self._highest, record if record > self._record else 0) - self.base_bytes
