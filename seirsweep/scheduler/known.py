"""The runs of a trial, kept so that their chunks needn't compute them again."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from seirsweep.common.arrays import Array
from seirsweep.contract.model import Batch
from seirsweep.contract.parameters import Parameters
from seirsweep.scheduler.task import Arrays, ChunkTask

# By seed, and then by the cell's values: what the model returned for that run.
Known = dict[int, dict[str, Arrays]]


def _key_of(cell: Parameters) -> str:
    return repr(sorted(vars(cell).items()))


def runs_in(calls: Iterable[tuple[Batch[Any], Mapping[str, Any]]]) -> Known:
    known: Known = {}
    for batch, returned in calls:
        arrays = {name: np.asarray(returned[name]) for name in batch.variables or returned}
        for row, key in enumerate(map(_key_of, batch.cells)):
            for column, seed in enumerate(batch.seeds.tolist()):
                own = {name: np.array(values[row, column]) for name, values in arrays.items()}
                known.setdefault(seed, {})[key] = own
    return known


def add_runs(known: Known, more: Known) -> None:
    for seed, runs in more.items():
        known.setdefault(seed, {}).update(runs)


def has_known_runs(task: ChunkTask, known: Known) -> bool:
    keys = {key for seed in task.seeds.tolist() for key in known.get(seed, ())}
    return bool(keys) and not keys.isdisjoint(map(_key_of, task.cells))


def with_known_runs(task: ChunkTask, known: Known) -> ChunkTask:
    """Takes the task's runs out of `known`."""
    seeds = task.seeds[np.isin(task.seeds, list(known))].tolist() if known else []
    if not (seeds := [seed for seed in seeds if known[seed]]):
        return task
    keys, wanted = {*map(_key_of, task.cells)}, {o.name for o in task.recording.simulated}
    own: Known = {}
    for seed in seeds:
        for key in keys.intersection(list(known[seed])):
            if wanted <= (run := known[seed].pop(key, {})).keys():
                own.setdefault(seed, {})[key] = run
    simulate = _Remembering(task.model.simulate, own)
    return replace(task, model=replace(task.model, simulate=simulate)) if own else task


@dataclass(frozen=True)
class _Remembering:
    simulate: Callable[[Batch[Any]], Mapping[str, Array]]
    known: Known

    def __call__(self, batch: Batch[Any]) -> Mapping[str, Array]:
        keys, is_new = [*map(_key_of, batch.cells)], ~np.isin(batch.seeds, list(self.known))
        every_row = np.arange(len(keys))
        # Each part is some rows by some columns, with their arrays.
        parts = [self._computed(batch, every_row, np.flatnonzero(is_new))] if is_new.any() else []
        for column in np.flatnonzero(~is_new):
            runs = self.known[int(batch.seeds[column])]
            is_known = np.array([key in runs for key in keys])
            for row in every_row[is_known]:
                parts.append(
                    ([row], [column], {n: a[None, None] for n, a in runs[keys[row]].items()})
                )
            if not is_known.all():
                parts.append(self._computed(batch, every_row[~is_known], np.array([column])))
        return {name: _joined(name, parts, batch.shape[:2]) for name in batch.variables}

    def _computed(self, batch: Batch[Any], rows: Array, columns: Array) -> tuple[Any, Any, Any]:
        own = replace(batch, cells=batch.cells.take(rows), seeds=batch.seeds[columns])
        return rows, columns, self.simulate(own)


def _joined(name: str, parts: list[tuple[Any, Any, Any]], shape: tuple[int, int]) -> Array:
    """If a part is wrong, the task's halves show which run it is, and say how."""
    arrays = [np.asarray(returned[name]) for _, _, returned in parts]
    joined = np.empty((*shape, *arrays[0].shape[2:]), np.result_type(*{a.dtype for a in arrays}))
    for (rows, columns, _), values in zip(parts, arrays, strict=True):
        if values.shape != (len(rows), len(columns), *joined.shape[2:]):
            raise ValueError(f'"{name}" has another shape than in other runs')
        joined[np.ix_(rows, columns)] = values
    return joined
