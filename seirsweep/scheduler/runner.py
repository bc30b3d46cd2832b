"""Where one call's runs are computed: in this process, or in worker processes."""

import contextlib
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from seirsweep.common.errors import at
from seirsweep.common.machine import usable_cpus
from seirsweep.common.progress import log
from seirsweep.contract.values import whole
from seirsweep.scheduler.observing import Observation, key_of_run, observe
from seirsweep.scheduler.processes import Answer, CannotTravel, Crashed, Processes
from seirsweep.scheduler.task import Arrays, ChunkTask, Failure, Outcome
from seirsweep.sweep import Sweep

MOST_JOBS = 1024
MOST_CRASHES_TRACED = 5  # each step of the search may need a new process
# Held by a model that needs a process of its own, wherever it has to share one.
ONE_AT_A_TIME = threading.RLock()


class Runner(contextlib.AbstractContextManager["Runner"]):
    """It starts in this process. It also keeps the runs of a trial, so that none is wasted."""

    def __init__(self, jobs: int | None = None) -> None:
        self.is_told = jobs is not None and jobs != -1
        with at("jobs"):
            self.jobs: int = whole(1, MOST_JOBS).read(jobs) if self.is_told else usable_cpus()
        self.first_runs: list[Observation] = []
        self.known: dict[str, Arrays] = {}
        self.needs_processes = False
        self._processes: Processes | None = None
        self._has_failed_to_travel, self._crashes = False, 0

    def __exit__(self, *_: object) -> None:
        if self._processes:
            self._processes.close()

    def move_to_processes(self, sweep: Sweep) -> None:
        if not self.needs_processes:
            self.needs_processes = True
            try:
                self._processes = Processes(sweep.model, sweep.code or {})
            except CannotTravel as error:
                self._stay_here(error)

    def _stay_here(self, reason: CannotTravel) -> None:
        if not self._has_failed_to_travel:
            self._has_failed_to_travel = True
            log.warning(
                f"The model can't be sent to worker processes ({reason}). It runs in this "
                "process, on one core."
            )

    def attempt(self, task: ChunkTask) -> Outcome | Failure:
        """Any thread may call it."""
        if self.known and task.runs == 1:
            known = self.known.pop(key_of_run(task.cells[0], task.seeds[0]), {})
            if {output.name for output in task.recording.simulated} <= known.keys():
                return replace(task, model=replace(task.model, simulate=lambda _: known)).attempt()
        return self._perform(ChunkTask.attempt, task)

    def observe(self, tasks: Sequence[ChunkTask]) -> list[Observation | Failure]:
        """Side by side, if there are several."""
        if len(tasks) == 1:
            return [self._perform(observe, tasks[0])]
        threads = ThreadPoolExecutor(len(tasks))
        try:
            return list(threads.map(lambda task: self._perform(observe, task), tasks))
        finally:
            threads.shutdown(wait=False)  # after Ctrl-C, they end with the workers

    def _perform(self, action: Callable[[ChunkTask], Answer], task: ChunkTask) -> Answer | Failure:
        if self._processes and not self._has_failed_to_travel:
            try:
                return self._processes.call(action, task)
            except Crashed as crash:
                self._crashes += 1
                is_traced = self._crashes <= MOST_CRASHES_TRACED
                return self._trace(crash, task) if is_traced else task.failure(str(crash), "")
            except CannotTravel as error:
                self._stay_here(error)
        with ONE_AT_A_TIME if self.needs_processes else contextlib.nullcontext():
            return action(task)

    def _trace(self, crash: Crashed, task: ChunkTask) -> Failure:
        """Halve the task until one run is left that crashes by itself."""
        assert self._processes
        for half in replace(task, packing=None).halves():
            try:
                self._processes.call(ChunkTask.attempt, half)
            except Crashed as narrower:
                return self._trace(narrower, half)
            except CannotTravel:
                break
        return task.failure(str(crash), "")
