"""Cells that each get one run, with seeds that differ from cell to cell."""

from collections.abc import Callable

import numpy as np

from seirsweep.machine import require_memory
from seirsweep.models.cells import Array
from seirsweep.scheduler.limits import choose_jobs
from seirsweep.scheduler.plan import Work
from seirsweep.scheduler.task import succeeded
from seirsweep.store.tiles import stretches
from seirsweep.sweep import Sweep

CELLS_PER_SEED = 8  # they share their preparation, and are few enough to count as independent


def run_scattered(
    sweep: Sweep, variable: str, first_seed: int, jobs: int | None, advance: Callable[[int], None]
) -> Array:
    """One output as [cell, day]."""
    import joblib

    if sweep.model.check:
        sweep.model.check(sweep.cells)
    work, shape = Work(sweep), (len(sweep.cells), sweep.days + 1)
    require_memory(64 * shape[0] * shape[1], "keeping every curve", "Take fewer runs")
    curves = np.empty(shape)

    def compute(part: slice) -> None:
        task = work.task(np.arange(part.start, part.stop), np.array([first_seed + part.start]))
        curves[part] = succeeded(task.attempt())[variable][:, 0]
        advance(part.stop - part.start)

    parallel = joblib.Parallel(choose_jobs(work, jobs, in_memory=False), backend="threading")
    parallel(joblib.delayed(compute)(part) for part in stretches(len(curves), CELLS_PER_SEED))
    return curves
