"""Choosing the one shard that merges, among those that `--shard auto` starts.

A shard leaves a mark when it is done, and removes its old one when it starts again. One that then
sees all marks tries to create a claim, which only one process can do.
"""

import contextlib
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from seirsweep.common.atomic_files import entries_of, read_whole, remove, write_whole

# Each pair names a task's index, and the number that all tasks of its array share.
ARRAY_NUMBERS = (
    ("SLURM_ARRAY_TASK_ID", "SLURM_ARRAY_JOB_ID"),
    ("SGE_TASK_ID", "JOB_ID"),
    ("LSB_JOBINDEX", "LSB_JOBID"),
    ("PBS_ARRAY_INDEX", "PBS_ARRAY_ID"),
)


def _array_number() -> str:
    numbers = (number for index, number in ARRAY_NUMBERS if os.environ.get(index, "").isdecimal())
    return os.environ.get(next(numbers, ""), "")


class ShardMarks:
    """The marks in one checkpoint folder, as one shard sees them.

    If the array `has_every_shard`, the marks of earlier arrays don't count, since their shards will
    run again. Otherwise this may be the only task that was submitted again.
    """

    def __init__(self, folder: Path, shard: tuple[int, int], has_every_shard: bool) -> None:
        self._folder, (self._number, self._total) = folder, shard
        self._prefix, self._array = f"done-of-{self._total}-", _array_number()
        self._waits_for_own_array = has_every_shard and bool(self._array)
        self._claim = folder / f"merging-of-{self._total}"
        remove(folder / f"{self._prefix}{self._number}")
        self._at_the_start = set(self._marked())
        if self._text_of(self._claim) == str(self._number):  # It was killed while it merged.
            remove(self._claim)

    def _marked(self) -> list[str]:
        return [
            path.name for path in entries_of(self._folder) if path.name.startswith(self._prefix)
        ]

    def _text_of(self, path: Path) -> str:
        with contextlib.suppress(OSError):
            return read_whole(path).decode(errors="replace")
        return ""

    def _earlier_shards(self) -> set[int]:
        """Return the shards that are done, but maybe not by this array or launcher."""
        names = self._marked()
        if self._array:
            names = [name for name in names if self._text_of(self._folder / name) != self._array]
        else:
            names = [name for name in names if name in self._at_the_start]
        return {int(name.removeprefix(self._prefix)) for name in names}

    def by_earlier_arrays(self, chunks: Iterable[int]) -> list[int]:
        shards = self._earlier_shards()
        return [number for number in chunks if number % self._total in shards]

    def is_last(self) -> bool:
        """Mark this shard as done, and return whether all are."""
        write_whole(self._folder / f"{self._prefix}{self._number}", self._array.encode())
        if len(self._marked()) < self._total:
            return False
        return not (self._waits_for_own_array and self._earlier_shards())

    @contextlib.contextmanager
    def claim(self) -> Iterator[bool]:
        """Yield whether this shard may merge. If that fails, all shards have to run again."""
        try:
            with self._claim.open("x", encoding="utf-8") as file:
                file.write(str(self._number))
        except FileExistsError:
            yield False
            return
        try:
            yield True
        except Exception:
            for name in self._marked():
                remove(self._folder / name)
            raise
        finally:
            remove(self._claim)
