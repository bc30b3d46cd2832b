"""Watching a few runs: how long they take, and whether threads could share them."""

import pickle
import random
import sys
import threading
from collections.abc import Mapping
from dataclasses import replace
from time import perf_counter
from types import FrameType
from typing import Any, NamedTuple

import numpy as np

from seirsweep.contract.code import note_working_state
from seirsweep.contract.model import Batch
from seirsweep.contract.parameters import Parameters
from seirsweep.scheduler.task import Arrays, ChunkTask, Failure, Outcome

NAP_SECONDS = 0.001
MOST_KEPT_RUNS = 4
PREPARING = ("importlib._bootstrap", "numba.core.dispatcher")


class Observation(NamedTuple):
    outcome: Outcome
    seconds: float  # without imports and compiling
    holds_gil: bool
    uses_global_generators: bool
    returned: dict[str, Arrays]  # by `key_of_run`, if the runs were few


def key_of_run(cell: Parameters, seed: Any) -> str:
    return repr((sorted(vars(cell).items()), int(seed)))


def observe(task: ChunkTask) -> Observation | Failure:
    returned: dict[str, Arrays] = {}

    def simulate(batch: Batch[Any]) -> Mapping[str, Any]:
        arrays = task.model.simulate(batch)
        if task.runs <= MOST_KEPT_RUNS:
            calls.append((batch, arrays))
        return arrays

    calls: list[tuple[Batch[Any], Any]] = []
    generators, start = _global_generators(), perf_counter()
    with _Onlooker() as onlooker:
        outcome = replace(task, model=replace(task.model, simulate=simulate)).attempt()
    seconds = max(perf_counter() - start - onlooker.preparing, 1e-6)
    note_working_state(task.model)
    if isinstance(outcome, Failure):
        return outcome
    for batch, arrays in calls:
        for row, column in np.ndindex(batch.shape[:2]):
            returned[key_of_run(batch.cells[row], batch.seeds[column])] = {
                name: np.array(np.asarray(arrays[name])[None, None, row, column])
                for name in batch.variables or arrays
            }
    holds_gil = onlooker.kept_waiting > seconds / 2
    return Observation(outcome, seconds, holds_gil, generators != _global_generators(), returned)


def _global_generators() -> bytes:
    return pickle.dumps((random.getstate(), np.random.get_state()))


class _Onlooker(threading.Thread):
    """It takes short naps. To wake it needs the GIL, so a model that holds that makes it late."""

    def __init__(self) -> None:
        super().__init__(daemon=True)
        self.watched, self.is_over = threading.get_ident(), threading.Event()
        self.preparing = self.kept_waiting = 0.0

    def __enter__(self) -> "_Onlooker":
        self.last = perf_counter()
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.is_over.set()
        self.join()

    def run(self) -> None:
        while not self.is_over.is_set():
            self.is_over.wait(NAP_SECONDS)
            before, self.last = self.last, perf_counter()
            if _is_preparing(sys._current_frames().get(self.watched)):
                self.preparing += self.last - before
            elif self.last - before > 3 * NAP_SECONDS:
                self.kept_waiting += self.last - before


def _is_preparing(frame: FrameType | None) -> bool:
    while frame and frame.f_code is not observe.__code__:
        if frame.f_globals.get("__name__") in PREPARING:
            return True
        frame = frame.f_back
    return False
