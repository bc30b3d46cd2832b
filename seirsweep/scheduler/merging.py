"""From chunks on disk to the result file, one tile at a time."""

import contextlib
import math
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from seirsweep.common.arrays import Array
from seirsweep.ode.runs import SeedSums, sum_over_seeds
from seirsweep.scheduler.task import SUMS, Arrays
from seirsweep.scheduler.workspace import Workspace
from seirsweep.store import netcdf
from seirsweep.store.tiles import TILE_BYTES, slab_shape, slabs, stretches

if TYPE_CHECKING:
    import xarray as xr


def write_result(workspace: Workspace, path: Path, advance: Callable[[int], None]) -> None:
    plan = workspace.plan
    sweep, schema = plan.workload.sweep, plan.workload.schema
    run_bytes = schema.bytes_over(1, 1) - schema.bytes_over(1, 0)
    cell_bytes = run_bytes * plan.chunk_seeds + (
        200 * (sweep.days + 1) if sweep.recording.fit == "cell" else 0
    )
    shape = slab_shape(sweep.shape, TILE_BYTES // cell_bytes)
    seed_blocks = max(1, TILE_BYTES // (run_bytes * plan.chunk_seeds * math.prod(shape)))
    tile_seeds = min(len(sweep.seeds), seed_blocks * plan.chunk_seeds)

    with contextlib.ExitStack() as stack:
        old = (
            stack.enter_context(netcdf.load(workspace.result, lazy=True))
            if plan.kept_seeds
            else None
        )
        writer = stack.enter_context(netcdf.create(path, schema, shape, tile_seeds))
        for box, cells in slabs(sweep.shape, shape):
            twins = plan.workload.twin[cells]
            sums = sweep.new_sums(len(twins))
            for seeds in stretches(len(sweep.seeds), tile_seeds):
                tile = _gather(workspace, twins, seeds, sums)
                if old is not None and seeds.start < plan.kept_seeds:
                    _copy_kept(old, (*box, seeds), tile, sums)
                writer.write((*box, seeds), tile)
                advance(len(twins) * (seeds.stop - seeds.start))
            if sums:
                slab = sweep.cells.take(np.arange(cells.start, cells.stop))
                writer.write(box, sweep.fitter.fit_means(slab, sums))


def _gather(workspace: Workspace, twins: Array, seeds: slice, sums: SeedSums | None) -> Arrays:
    """The runs of some distinct cells over some seeds, but for kept ones. It adds to `sums`."""
    plan, schema = workspace.plan, workspace.plan.workload.schema
    tile = {
        name: np.empty((len(twins), seeds.stop - seeds.start, *schema.sizes(v.tail)), v.dtype)
        for name, v in schema.variables.items()
        if v.per_run
    }
    cell_blocks = twins // plan.chunk_cells
    first, end = (max(0, seed - plan.kept_seeds) for seed in (seeds.start, seeds.stop))
    for cell_block in np.unique(cell_blocks).tolist():
        rows = np.flatnonzero(cell_blocks == cell_block)
        for seed_block in range(first // plan.chunk_seeds, math.ceil(end / plan.chunk_seeds)):
            chunk = plan[cell_block * plan.seed_blocks + seed_block]
            arrays, wanted = workspace.read(chunk), twins[rows] - chunk.cells.start
            low, high = max(seeds.start, chunk.seeds.start), min(seeds.stop, chunk.seeds.stop)
            for name, values in tile.items():
                own = arrays[name][wanted, low - chunk.seeds.start : high - chunk.seeds.start]
                values[rows, low - seeds.start : high - seeds.start] = own
            if sums and low == chunk.seeds.start:  # once, though it may span two tiles
                sums.add(arrays[SUMS][wanted], rows)
    return tile


def _copy_kept(
    old: "xr.Dataset", box: tuple[slice, ...], tile: Arrays, sums: SeedSums | None
) -> None:
    kept = {}
    for name, values in tile.items():
        kept[name] = old[name].variable[box].values.reshape(len(values), -1, *values.shape[2:])
        values[:, : kept[name].shape[1]] = kept[name]
    if sums:
        sums.add(sum_over_seeds(kept))
