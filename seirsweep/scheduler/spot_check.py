"""Computing a few stored runs again, before keeping runs that the model's digests don't vouch for.

It catches an edit that was wrongly thought harmless, but can't prove that one is harmless.
"""

import contextlib
from collections.abc import Mapping

import numpy as np

from seirsweep.common.arrays import Array
from seirsweep.common.errors import InputError
from seirsweep.common.progress import log
from seirsweep.contract.cells import describe_cell
from seirsweep.scheduler.plan import Workload
from seirsweep.scheduler.task import succeeded
from seirsweep.scheduler.workspace import Workspace
from seirsweep.store.netcdf import StoredResult

RUNS_CHECKED = 3


def are_equal(stored: Array, computed: Array) -> bool:
    """Another CPU may round a float's last digits differently."""
    if computed.dtype.kind == "f":
        return bool(np.allclose(stored, computed, rtol=1e-9, atol=0, equal_nan=True))
    return np.array_equal(stored, computed)


def _spread(count: int) -> list[int]:
    return np.linspace(0, count - 1, RUNS_CHECKED).round().astype(int).tolist()


def _difference(workload: Workload, cell: int, seed: int, stored: Mapping[str, Array]) -> str:
    task = workload.task(np.array([cell]), workload.sweep.seed_array(slice(seed, seed + 1)))
    computed = succeeded(task.attempt())
    for name, values in stored.items():
        if not are_equal(values, computed[name][0, 0]):
            return f"{name} differs at {describe_cell(task.cells, 0)}, seed {task.seeds[0]}"
    return ""


def _per_run(workload: Workload) -> list[str]:
    return [name for name, variable in workload.schema.variables.items() if variable.per_run]


def _refusal(place: object, difference: str) -> InputError:
    return InputError(
        f"{place}: its runs can't be kept, as the model now gives other counts ({difference}). "
        "Choose another output with -o, or use --force without --keep-runs."
    )


def check_result(workload: Workload, stored: StoredResult, seeds: int) -> None:
    """Raises InputError if the model doesn't give the file's runs."""
    sweep = workload.sweep
    runs = sorted(set(zip(_spread(len(sweep.cells)), _spread(seeds), strict=True)))
    for cell, seed in runs:
        place = (*map(int, np.unravel_index(cell, sweep.shape)), seed)
        values = {name: stored.read(name, place) for name in _per_run(workload)}
        if difference := _difference(workload, cell, seed, values):
            raise _refusal(stored.path, difference)
    log.info(f"{stored.path}: {len(runs)} of its runs were computed again, and are the same.")


def check_chunks(workspace: Workspace, insist: bool) -> bool:
    """Whether the model gives the chunks' runs. With `insist`, it is an InputError if not."""
    plan, workload = workspace.plan, workspace.plan.workload
    done = sorted(set(plan.numbers()) - set(workspace.missing(plan.numbers())))
    for order, position in enumerate(_spread(len(done)) if done else ()):
        chunk = plan[done[position]]
        row = _spread(chunk.cells.stop - chunk.cells.start)[order]
        with contextlib.suppress(OSError):  # another process may have cleared the chunk away
            arrays = workspace.read(chunk)
            values = {name: arrays[name][row, 0] for name in _per_run(workload)}
            cell = int(workload.distinct[chunk.cells][row])
            if difference := _difference(workload, cell, chunk.seeds.start, values):
                if insist:
                    raise _refusal(workspace.folder, difference)
                return False
    return True
