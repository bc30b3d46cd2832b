"""Checksums of a result's values, which tell whether another program has changed them.

HDF5's own checksums only tell damage, since any program that writes renews them. Ours are in a
group of the file that xarray neither shows nor copies. Each is a sum over a variable's blocks, so
the blocks may be written in any order.
"""

import itertools
import zlib
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from seirsweep.common.arrays import Array
from seirsweep.store.tiles import stretches

GROUP = "checksums"


class Checksums:
    def __init__(self) -> None:
        self.sums: dict[str, int] = {}
        self.block_shapes: dict[str, Sequence[int]] = {}

    def start(self, name: str, block_shape: Sequence[int]) -> None:
        self.sums[name], self.block_shapes[name] = 0, block_shape

    def add(self, name: str, box: Sequence[slice], block: Array) -> None:
        corner = np.zeros(len(self.block_shapes[name]), "<i8")
        corner[: len(box)] = [part.start for part in box]
        values = np.ascontiguousarray(block, block.dtype.newbyteorder("<"))
        self.sums[name] += zlib.crc32(values.data, zlib.crc32(corner.data))

    def boxes(self, name: str, shape: Sequence[int]) -> Iterator[tuple[slice, ...]]:
        return itertools.product(*map(stretches, shape, self.block_shapes[name]))

    def write_to(self, file: Any) -> None:
        """An attribute for each variable: its checksum, then the shape of its blocks."""
        group = file.createGroup(GROUP)
        for name, total in self.sums.items():
            group.setncattr(name, np.array([total, *self.block_shapes[name]], np.int64))

    @classmethod
    def read_from(cls, file: Any) -> "Checksums | None":
        if GROUP not in file.groups:
            return None
        checksums, group = cls(), file.groups[GROUP]
        for name in group.ncattrs():
            total, *block_shape = np.atleast_1d(group.getncattr(name)).tolist()
            checksums.sums[name], checksums.block_shapes[name] = total, block_shape
        return checksums
