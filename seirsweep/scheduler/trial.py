"""A user's model is tried before the sweep is cut: for its outputs, its cost and its workers."""

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from seirsweep.common.arrays import Array
from seirsweep.common.errors import InputError, at
from seirsweep.common.progress import log
from seirsweep.contract.functions import describe_returned, is_function
from seirsweep.scheduler.observing import Observation
from seirsweep.scheduler.runner import Runner
from seirsweep.scheduler.task import ChunkTask, Failure, succeeded
from seirsweep.sweep import Sweep

ENOUGH_SECONDS = 0.02  # to time a batch
WORTH_PROCESSES_SECONDS = 2.0  # of the whole sweep, since they take a moment to start
LARGEST_SHARE = 1 / 16  # of the runs, in one batch. No chunk on disk is larger.
TaskOf = Callable[[Array, Array], ChunkTask]  # from cells and seeds


class Trial:
    """Batches of growing size, one for each worker in a round."""

    def __init__(self, sweep: Sweep, runner: Runner, cells: Array, task_of: TaskOf) -> None:
        self.sweep, self.runner, self.cells, self.task_of = sweep, runner, cells, task_of
        self.runs, self.turns = len(cells) * len(sweep.seeds), itertools.count()
        if sweep.model.workers == "processes":
            runner.move_to_processes(sweep)

    def _batch(self, size: int, turn: int) -> ChunkTask:
        """Its cells are spread over the grid, since they may differ in cost."""
        cells, seeds = len(self.cells), self.sweep.seeds
        taken = min(size, cells)
        places = np.unique((turn + np.arange(taken) * cells // taken) % cells)
        turns = range(turn // cells, turn // cells + min(size // taken, len(seeds)))
        return self.task_of(self.cells[places], np.array([seeds[t % len(seeds)] for t in turns]))

    def round(self, size: int) -> list[tuple[ChunkTask, Observation | Failure]]:
        width = min(self.runner.jobs, self.runs) if self.runner.needs_processes else 1
        tasks = [self._batch(size, next(self.turns)) for _ in range(width)]
        return list(zip(tasks, self.runner.observe(tasks), strict=True))

    def _seconds_per_run(self, size: int) -> float | None:
        """None if a run fails. Its chunk will report that."""
        seen = [(task, own) for task, own in self.round(size) if isinstance(own, Observation)]
        for _, own in seen:
            self.runner.known |= own.returned
        if size == 1:
            self.runner.first_runs = [own for _, own in seen]
        return sum(o.seconds for _, o in seen) / sum(t.runs for t, _ in seen) if seen else None

    def first_runs(self) -> list[Observation]:
        if self.runner.first_runs:
            self.turns = itertools.count(len(self.runner.first_runs))
        elif self.runs > 1:
            self._seconds_per_run(1)
        return self.runner.first_runs

    def seconds_per_run(self, most_runs: int) -> float | None:
        """Batches grow until their time grows with them: a model may be vectorised."""
        if not (first := self.first_runs()):
            return None
        size, each = 1, float(np.mean([own.seconds for own in first]))
        while 2 * size <= min(most_runs, self.runs * LARGEST_SHARE):
            growth = 2 if size * each > ENOUGH_SECONDS or size == 1 else 8
            size, before = min(growth * size, most_runs, math.ceil(self.runs * LARGEST_SHARE)), each
            each = self._seconds_per_run(size) or each
            if size * each >= ENOUGH_SECONDS and each > 0.75 * before:
                break
        if is_function(self.sweep.model) and each < ENOUGH_SECONDS:
            self._warn_unless_repeatable(first[0])
        return each

    def _warn_unless_repeatable(self, first: Observation) -> None:
        (again,) = self.runner.observe([self._batch(1, 0)])
        for key, arrays in again.returned.items() if isinstance(again, Observation) else ():
            for name, values in arrays.items():
                if not np.array_equal(first.returned.get(key, arrays)[name], values, True):
                    log.warning(
                        f'The function gave two different "{name}" for the same parameters and '
                        "seed, so this sweep can't be repeated. Make all random numbers from "
                        "`seed`. `seirsweep models NAME --check` tests that."
                    )
                    return

    def choose_workers(self, seconds_per_run: Callable[[], float], jobs: int) -> None:
        if self.sweep.model.workers == "auto" and jobs > 1 and (first := self.first_runs()):
            holds_gil = first[0].holds_gil and self.runs > 2
            if first[0].uses_global_generators or (
                holds_gil and seconds_per_run() * self.runs > WORTH_PROCESSES_SECONDS
            ):
                self.runner.move_to_processes(self.sweep)


def returns_of(sweep: Sweep, runner: Runner) -> dict[str, Any]:
    """The table [returns] of a function, from its first run."""

    def task_of(cells: Array, seeds: Array) -> ChunkTask:
        own = sweep.cells.take(cells)
        engine = sweep.model.engines[0]
        return ChunkTask(sweep.model, own, seeds, engine, sweep.recording, own[0].days, 1)

    runs = Trial(sweep, runner, np.arange(len(sweep.cells)), task_of).round(1)
    task, first = runs[0]
    with at(f"function {sweep.model.name}"):
        if isinstance(first, Failure) and first.cause.startswith("InputError: "):
            raise InputError(first.cause.removeprefix("InputError: "))
        (returned,) = succeeded(first).returned.values()
        described = describe_returned(returned, task.days)
    runner.first_runs = [own for _, own in runs if isinstance(own, Observation)]
    for own in runner.first_runs:
        runner.known |= {
            key: arrays
            for key, arrays in own.returned.items()
            if {n: (a.shape, a.dtype) for n, a in arrays.items()}
            == {n: (a.shape, a.dtype) for n, a in returned.items()}
        }
    return described
