"""From chunks on disk to the result file, one tile at a time."""

import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from seirsweep.common.arrays import Array
from seirsweep.common.publishing import taken
from seirsweep.ode.runs import SeedSums, sum_over_seeds
from seirsweep.scheduler.spot_check import are_equal
from seirsweep.scheduler.task import SUMS, Arrays
from seirsweep.scheduler.workspace import Workspace
from seirsweep.store.netcdf import StoredResult
from seirsweep.store.tiles import TILE_BYTES, slab_shape, slabs, stretches
from seirsweep.store.writing import create


def write_result(
    workspace: Workspace,
    path: Path,
    advance: Callable[[int], None],
    old: StoredResult | None = None,
    compared_seeds: int = 0,
) -> None:
    """`old` gives the seeds that the plan keeps. Its `compared_seeds` must equal the new ones."""
    plan = workspace.plan
    sweep, schema = plan.workload.sweep, plan.workload.schema
    run_bytes = schema.bytes_over(1, 1) - schema.bytes_over(1, 0)
    cell_bytes = run_bytes * plan.chunk_seeds + (
        200 * (sweep.days + 1) if sweep.recording.fit == "cell" else 0
    )
    shape = slab_shape(sweep.shape, TILE_BYTES // cell_bytes)
    seed_blocks = max(1, TILE_BYTES // (run_bytes * plan.chunk_seeds * math.prod(shape)))
    tile_seeds = min(len(sweep.seeds), seed_blocks * plan.chunk_seeds)

    if old:  # attributes that the user has added stay
        added = {name: value for name, value in old.attrs.items() if name != "model_code"}
        schema = replace(schema, attrs=added | dict(schema.attrs))

    with create(path, schema, shape, tile_seeds) as writer:
        for box, cells in slabs(sweep.shape, shape):
            twins = plan.workload.twin[cells]
            sums = sweep.new_sums(len(twins))
            for seeds in stretches(len(sweep.seeds), tile_seeds):
                tile = _gather(workspace, twins, seeds, sums)
                if old and (kept := _old_runs(old, box, seeds, plan.kept_seeds, tile)):
                    for name, values in kept.items():
                        tile[name][:, : values.shape[1]] = values
                    if sums:
                        sums.add(sum_over_seeds(kept))
                if old:
                    _compare(old, _old_runs(old, box, seeds, compared_seeds, tile), tile)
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


def _old_runs(
    old: StoredResult, box: tuple[slice, ...], seeds: slice, first_seeds: int, tile: Arrays
) -> Arrays:
    """The part of a tile that lies among a file's first seeds. Nothing if none does."""
    part = slice(seeds.start, min(seeds.stop, first_seeds))
    return {
        name: old.read(name, (*box, part)).reshape(len(values), -1, *values.shape[2:])
        for name, values in tile.items()
        if part.start < part.stop
    }


def _compare(old: StoredResult, stored: Arrays, tile: Arrays) -> None:
    for name, values in stored.items():
        if not are_equal(values, tile[name][:, : values.shape[1]]):
            raise taken(old.path, f"names this sweep, but its values of {name} are not the sweep's")
