"""A result that is put together in memory, as chunks arrive in any order."""

import threading
from typing import TYPE_CHECKING

import numpy as np

from seirsweep.scheduler.plan import Chunk, Workload
from seirsweep.scheduler.task import SUMS, Arrays, Failure, fit_means, succeeded

if TYPE_CHECKING:
    import xarray as xr


class MemoryResult:
    def __init__(self, workload: Workload) -> None:
        self.workload, self.lock = workload, threading.Lock()
        sweep, schema = workload.sweep, workload.schema
        self.arrays = {
            name: np.empty((len(sweep.cells), len(sweep.seeds), *schema.sizes(v.tail)), v.dtype)
            for name, v in schema.variables.items()
            if v.per_run
        }
        self.sums = np.zeros(
            (len(workload.distinct) if sweep.recording.fit == "cell" else 0, 5, sweep.days + 1)
        )

    def receive(self, chunk: Chunk, outcome: Arrays | Failure) -> None:
        outcome = succeeded(outcome)
        for name, values in self.arrays.items():
            values[self.workload.distinct[chunk.cells], chunk.seeds] = outcome[name]
        if SUMS in outcome:
            with self.lock:  # sums of whole numbers are exact, so their order doesn't matter
                self.sums[chunk.cells] += outcome[SUMS]

    def dataset(self) -> "xr.Dataset":
        workload, sweep = self.workload, self.workload.sweep
        original = workload.distinct[workload.twin]
        copies = np.flatnonzero(original != np.arange(len(original)))
        for values in self.arrays.values():
            values[copies] = values[original[copies]]
        fitted = {}
        if sweep.recording.fit == "cell":
            cells, means = sweep.cells.take(workload.distinct), self.sums / len(sweep.seeds)
            fitted = fit_means(sweep.model, cells, sweep.recording, means)
        return workload.schema.dataset(
            self.arrays | {name: a[workload.twin] for name, a in fitted.items()}
        )
