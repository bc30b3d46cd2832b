"""Cells that each get one run with a seed of its own, so that all runs are independent."""

from collections.abc import Callable

import numpy as np

from seirsweep.common.arrays import Array
from seirsweep.common.machine import require_memory
from seirsweep.scheduler.limits import choose_jobs
from seirsweep.scheduler.runner import Runner
from seirsweep.scheduler.task import Arrays, succeeded
from seirsweep.scheduler.workload import Workload
from seirsweep.sweep import Sweep


def run_scattered(
    sweep: Sweep,
    curve_of: Callable[[Arrays], Array],
    first_seed: int,
    jobs: int | None,
    advance: Callable[[int], None],
) -> Array:
    """[cell, day], from `curve_of` each run's outputs."""
    import joblib

    if sweep.model.check:
        sweep.model.check(sweep.cells)
    workload, shape = Workload(sweep, None, Runner(jobs)), (len(sweep.cells), sweep.days + 1)
    require_memory(64 * shape[0] * shape[1], "keeping every curve", "Take fewer runs")
    curves = np.empty(shape)

    def compute(cell: int) -> None:
        task = workload.task(np.array([cell]), np.array([first_seed + cell]))
        curves[cell] = curve_of(succeeded(task.attempt()))
        advance(1)

    parallel = joblib.Parallel(choose_jobs(workload, in_memory=False), backend="threading")
    parallel(joblib.delayed(compute)(cell) for cell in range(len(curves)))
    return curves
