"""The one interface to all kinds of workers."""

import abc
import contextlib
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from seirsweep.kernels.pages import release_kept_memory
from seirsweep.scheduler.task import ChunkTask
from seirsweep.scheduler.tolerance import Tolerance
from seirsweep.scheduler.workers.model_setup import ValueChoice, pickled_task, setup_of
from seirsweep.scheduler.workers.processes import Processes
from seirsweep.scheduler.workers.slow_calls import SlowCalls
from seirsweep.scheduler.workload import Workload
from seirsweep.store.versions import own_versions

Key = TypeVar("Key")
# It is called with a task's key, with its outcome or its failure, and with the seconds it took.
Receiver = Callable[[Key, Any, float], None]


class Workers(contextlib.AbstractContextManager["Workers"]):
    """Workers last for one public call, so they never hold an old version of a model."""

    def __init__(self, tolerance: Tolerance) -> None:
        self.opened, self.tolerance, self.slow_calls = time.monotonic(), tolerance, SlowCalls()
        self._processes: Processes | None = None
        self._starting = threading.Lock()
        self.versions = [own_versions()]  # of the processes that have computed chunks

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.slow_calls.close()
        release_kept_memory()
        if self._processes:
            self._processes.close()

    def prepared(self, task: ChunkTask) -> ChunkTask:
        """Give a task the user's limits. Only a process can be ended, or can crash harmlessly."""
        timeout, retries, failures, _ = self.tolerance
        may_crash = (failures or retries) and task.source.digests and task.model.workers == "auto"
        needs_process = (task.needs_process or bool(timeout or may_crash)) and not task.is_recorded
        retries = 0 if task.is_trial else retries
        return replace(task, timeout=timeout, retries=retries, needs_process=needs_process)

    def local_processes(self, task: ChunkTask) -> Processes:
        """Return this machine's worker processes for the task's model."""
        with self._starting:
            self._processes = self._processes or Processes(setup_of(task), ValueChoice(task))
            return self._processes

    @property
    def values_of_each_process(self) -> Sequence[str]:
        """Name the values of the user's modules that differ from one import to the next."""
        return (
            self._processes.choice.own_names if self._processes and self._processes.choice else ()
        )

    def attempt_in_a_new_process(self, task: ChunkTask, hash_seed_step: int = 0) -> Any:
        """Attempt a task on this machine, with nothing run before it. Raise CannotSend."""
        setup = self.local_processes(task).setup_with_values()
        setup = setup._replace(hash_seed=str((int(setup.hash_seed) + hash_seed_step) % 2**32))
        with contextlib.closing(Processes(setup)) as processes:
            return processes.attempt(pickled_task(task), self.tolerance.timeout)

    @property
    @abc.abstractmethod
    def count(self) -> int:
        """Return how many tasks can run at a time."""

    @abc.abstractmethod
    def runs_elsewhere(self, task: ChunkTask) -> bool:
        """Return whether another process than this one would compute the task."""

    @abc.abstractmethod
    def fit_to(self, workload: Workload, in_memory: bool = False) -> None:
        """Lower the count to what the memory allows, or raise InputError if that can't help."""

    @abc.abstractmethod
    def compute(self, tasks: Iterable[tuple[Key, ChunkTask]], receive: Receiver[Key]) -> None:
        """Attempt every task. `receive` may be called in any order, and from any thread."""

    def attempt_all(self, tasks: Sequence[ChunkTask]) -> list[Any]:
        """Attempt a few tasks side by side, and return their outcomes or failures in order."""
        outcomes = {}
        self.compute(
            enumerate(tasks), lambda number, outcome, _: outcomes.update({number: outcome})
        )
        return [outcomes[number] for number in range(len(tasks))]

    def attempt(self, task: ChunkTask) -> Any:
        """Attempt one task, and return its outcome or its failure."""
        return self.attempt_all([task])[0]
