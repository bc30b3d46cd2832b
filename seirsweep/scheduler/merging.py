"""From chunks on disk to the result file, one tile at a time."""

import math
from collections.abc import Callable
from pathlib import Path

import numpy as np

from seirsweep.models.cells import Array
from seirsweep.scheduler.task import SUMS, Arrays, fit_means
from seirsweep.scheduler.workspace import Workspace
from seirsweep.store import netcdf
from seirsweep.store.tiles import TILE_BYTES, slab_shape, slabs, stretches


def write_result(workspace: Workspace, path: Path, advance: Callable[[int], None]) -> None:
    plan = workspace.plan
    sweep, layout = plan.work.sweep, plan.work.layout
    run_bytes = layout.bytes_over(1, 1) - layout.bytes_over(1, 0)
    cell_bytes = run_bytes * plan.chunk_seeds + (
        200 * (sweep.days + 1) if sweep.recipe.fit == "cell" else 0
    )
    shape = slab_shape(sweep.shape, TILE_BYTES // cell_bytes)
    seed_blocks = max(1, TILE_BYTES // (run_bytes * plan.chunk_seeds * math.prod(shape)))
    tile_seeds = min(len(sweep.seeds), seed_blocks * plan.chunk_seeds)

    with netcdf.create(path, layout, shape, tile_seeds) as writer:
        for box, cells in slabs(sweep.shape, shape):
            twins = plan.work.twin[cells]
            sums = np.zeros((len(twins), 5, sweep.days + 1 if sweep.recipe.fit == "cell" else 0))
            for seeds in stretches(len(sweep.seeds), tile_seeds):
                writer.write((*box, seeds), _gather(workspace, twins, seeds, sums))
                advance(len(twins) * (seeds.stop - seeds.start))
            if sweep.recipe.fit == "cell":
                slab = sweep.cells.take(np.arange(cells.start, cells.stop))
                writer.write(
                    box, fit_means(sweep.model, slab, sweep.recipe, sums / len(sweep.seeds))
                )


def _gather(workspace: Workspace, twins: Array, seeds: slice, sums: Array) -> Arrays:
    """The runs of some distinct cells over whole blocks of seeds. It adds to `sums`."""
    plan, layout = workspace.plan, workspace.plan.work.layout
    tile = {
        name: np.empty((len(twins), seeds.stop - seeds.start, *layout.sizes(v.tail)), v.dtype)
        for name, v in layout.variables.items()
        if v.per_run
    }
    cell_blocks = twins // plan.chunk_cells
    for cell_block in np.unique(cell_blocks).tolist():
        rows = np.flatnonzero(cell_blocks == cell_block)
        for seed in range(seeds.start, seeds.stop, plan.chunk_seeds):
            chunk = plan[cell_block * plan.seed_blocks + seed // plan.chunk_seeds]
            arrays, wanted = workspace.read(chunk), twins[rows] - chunk.cells.start
            for name, values in tile.items():
                values[rows, seed - seeds.start : chunk.seeds.stop - seeds.start] = arrays[name][
                    wanted
                ]
            if SUMS in arrays:
                sums[rows] += arrays[SUMS][wanted]
    return tile
