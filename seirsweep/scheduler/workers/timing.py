"""Timing a task where it runs, and noticing what would keep threads from sharing its model."""

import pickle
import random
import sys
import threading
from collections.abc import Sequence
from dataclasses import replace
from time import perf_counter, sleep
from types import FrameType
from typing import Any, NamedTuple

import numpy as np

from seirsweep.scheduler.attempt import attempt
from seirsweep.scheduler.failures import Failure
from seirsweep.scheduler.journal import Journal
from seirsweep.scheduler.task import ChunkTask, Outcome
from seirsweep.scheduler.workers.interface import Workers
from seirsweep.scheduler.workers.memory import MemoryWatch

SLEEP_SECONDS, LATE_SECONDS = 0.001, 0.003
IMPORTING_OR_COMPILING = ("importlib._bootstrap", "numba.core.dispatcher")


class Timing(NamedTuple):
    outcome: Outcome
    runs: int
    seconds: float  # without imports and compiling
    seconds_with_gil: float
    uses_global_generators: bool
    base_bytes: int = 0  # the memory of the process before the task
    peak_bytes: int = 0  # how far it rose above that, with the programs that the model started


def time_tasks(
    workers: Workers, tasks: Sequence[ChunkTask], model_only: bool = False
) -> list[Timing | Failure]:
    """Time tasks side by side. With `model_only`, an outcome is the model's own arrays."""
    return workers.attempt_all([timed(task, model_only) for task in tasks])


def timed(task: ChunkTask, model_only: bool = False) -> ChunkTask:
    """Return the task as a trial, whose outcome is a `Timing`."""
    task = task.as_simulated() if model_only else task
    return replace(task, is_trial=True, allowed_failures=None, records=())


def attempt_here(task: ChunkTask, journal: Journal | None = None) -> Any:
    """Attempt a task in this process, and time it if it is a trial."""
    if not task.is_trial:
        return attempt(task, journal)
    generators, memory, start = _global_generators(), MemoryWatch(), perf_counter()
    with _Watcher(memory) as watcher:
        outcome = attempt(task, journal)
        end = perf_counter()
    if isinstance(outcome, Failure):
        return outcome
    seconds = max(end - start - watcher.seconds_preparing, 1e-6)
    is_changed, sizes = generators != _global_generators(), (memory.base_bytes, memory.peak_bytes)
    return Timing(outcome, task.runs, seconds, watcher.seconds_late, is_changed, *sizes)


def _global_generators() -> bytes:
    return pickle.dumps((random.getstate(), np.random.get_state()))


class _Watcher(threading.Thread):
    """A thread that detects whether the model holds the GIL.

    It sleeps 1 ms at a time, and measures the delay in waking. On waking, it also looks at whether
    the model's thread is importing or compiling.
    """

    def __init__(self, memory: MemoryWatch) -> None:
        super().__init__(daemon=True)
        self._memory = memory
        self._watched, self._is_over = threading.get_ident(), threading.Event()
        self.seconds_preparing = self.seconds_late = 0.0

    def __enter__(self) -> "_Watcher":
        self._woken = perf_counter()
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._is_over.set()
        self.join()

    def run(self) -> None:
        while not self._is_over.is_set():
            sleep(SLEEP_SECONDS)  # On Windows, waiting for an event would take 16 ms.
            before, self._woken = self._woken, perf_counter()
            if _is_preparing(sys._current_frames().get(self._watched)):
                self.seconds_preparing += self._woken - before
            elif self._woken - before > LATE_SECONDS:
                self.seconds_late += self._woken - before
            self._memory.look()


def _is_preparing(frame: FrameType | None) -> bool:
    while frame and frame.f_code is not attempt.__code__:
        if frame.f_globals.get("__name__") in IMPORTING_OR_COMPILING:
            return True
        frame = frame.f_back
    return False
