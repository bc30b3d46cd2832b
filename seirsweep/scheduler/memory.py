"""A result that is put together in memory, as chunks arrive in any order."""

from typing import TYPE_CHECKING

import numpy as np

from seirsweep.common.arrays import new_array
from seirsweep.scheduler.plan import Chunk, Workload
from seirsweep.scheduler.task import SUMS, Arrays, Failure, succeeded

if TYPE_CHECKING:
    import xarray as xr


class MemoryResult:
    def __init__(self, workload: Workload) -> None:
        self.workload = workload
        sweep, schema = workload.sweep, workload.schema
        kinds = {
            n: (schema.sizes(v.tail), v.dtype) for n, v in schema.variables.items() if v.per_run
        }
        self.arrays: Arrays = {}
        for tail, dtype in set(kinds.values()):
            names = [name for name, kind in kinds.items() if kind == (tail, dtype)]
            stack = new_array((len(names), len(sweep.cells), len(sweep.seeds), *tail), dtype)
            self.arrays |= zip(names, stack, strict=True)
        self.sums = sweep.new_sums(len(workload.distinct))

    def receive(self, chunk: Chunk, outcome: Arrays | Failure) -> None:
        outcome = succeeded(outcome)
        for name, values in self.arrays.items():
            values[self.workload.distinct[chunk.cells], chunk.seeds] = outcome[name]
        if self.sums:
            self.sums.add(outcome[SUMS], chunk.cells)

    def dataset(self) -> "xr.Dataset":
        workload, sweep = self.workload, self.workload.sweep
        original = workload.distinct[workload.twin]
        copies = np.flatnonzero(original != np.arange(len(original)))
        for values in self.arrays.values():
            values[copies] = values[original[copies]]
        fitted = {}
        if self.sums:
            fitted = sweep.fitter.fit_means(sweep.cells.take(workload.distinct), self.sums)
        return workload.schema.dataset(
            self.arrays | {name: a[workload.twin] for name, a in fitted.items()}
        )
