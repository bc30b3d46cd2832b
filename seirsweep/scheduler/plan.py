"""A sweep's distinct runs, cut into chunks of some cells by some seeds."""

import functools
import hashlib
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from seirsweep.common.arrays import Array
from seirsweep.common.errors import at
from seirsweep.contract.cells import find_twins
from seirsweep.contract.model import COMPARTMENT_NAMES, Cost, Output
from seirsweep.contract.values import choice
from seirsweep.scheduler.task import ChunkTask
from seirsweep.store.schema import Schema, schema_of
from seirsweep.store.tiles import TILE_BYTES, even_part
from seirsweep.sweep import Sweep

CHUNK_SECONDS = 1.0  # the work that a kill may cost, and the wait for a sign of progress
# Enough cells to make a town's preparation negligible. The rest of a chunk goes to seeds.
MOST_CHUNK_CELLS = 8192
MOST_CHUNK_BYTES = 8 * TILE_BYTES


class Chunk(NamedTuple):
    number: int
    cells: slice  # of the distinct cells
    seeds: slice

    @property
    def runs(self) -> int:
        return int((self.cells.stop - self.cells.start) * (self.seeds.stop - self.seeds.start))


class Workload:
    """What a sweep needs computed: one of each set of cells that must give the same run."""

    def __init__(self, sweep: Sweep, engine: str | None = None) -> None:
        model, cells = sweep.model, sweep.cells
        self.sweep = sweep
        with at("engine"):
            self.engine: str = choice(*model.engines).read(
                model.engines[0] if engine is None else engine
            )
        variables = [output.name for output in sweep.recording.simulated]
        ignored = model.ignored(cells, variables) if model.ignored else {}
        # `distinct` holds positions in the grid, and `twin` each cell's position in `distinct`.
        self.distinct, self.twin = find_twins(cells, ignored)
        self.runs = len(self.distinct) * len(sweep.seeds)
        self.cost = model.cost(cells, self.engine) if model.cost else Cost()

    @functools.cached_property
    def schema(self) -> Schema:
        return schema_of(self.sweep)

    @functools.cached_property
    def arrangement(self) -> str:
        """A digest of which run stands where in a chunk. Another release may find other twins."""
        schema, digest = self.schema, hashlib.sha256(self.twin.astype("<i8").tobytes())
        design = [axis.settings for axis in self.sweep.axes if axis.name == "sample"]
        shapes = [(n, str(v.dtype), schema.sizes(v.tail)) for n, v in schema.variables.items()]
        digest.update(repr((design, shapes)).encode())
        return digest.hexdigest()

    @property
    def can_keep_runs(self) -> bool:
        """A fit to the mean over all seeds needs the old seeds' compartments, day by day."""
        recording = self.sweep.recording
        has_all = set(COMPARTMENT_NAMES) <= {output.name for output in recording.outputs}
        return recording.fit != "cell" or (has_all and not recording.last_day_only)

    def _bytes_of(self, outputs: Iterable[Output]) -> int:
        """For one run while it is computed: on every day, and with its fit."""
        records = self.sweep.days + 1
        sizes = (
            np.dtype(o.dtype).itemsize
            * (records if o.daily else 1)
            * math.prod(len(d) for d in o.dims.values() if not callable(d))
            for o in outputs
        )
        return sum(sizes) + (56 * records if self.sweep.recording.fit == "run" else 0)

    @property
    def bytes_per_run(self) -> int:
        """At most, since a model may compute outputs that nobody asked for."""
        wanted = self.sweep.recording.simulated
        unwanted = (o for o in self.sweep.model.outputs if not o.on_request)
        return self._bytes_of({o.name: o for o in (*unwanted, *wanted)}.values())

    @property
    def most_chunk_runs(self) -> int:
        wanted = self._bytes_of(self.sweep.recording.simulated)
        return math.ceil(min(TILE_BYTES / wanted, MOST_CHUNK_BYTES / self.bytes_per_run))

    def task(self, cells: Array, seeds: Array) -> ChunkTask:
        sweep = self.sweep
        return ChunkTask(
            sweep.model, sweep.cells.take(cells), seeds, self.engine, sweep.recording, sweep.days
        )

    def first_run(self) -> ChunkTask:
        return self.task(self.distinct[:1], self.sweep.seed_array(slice(1)))

    def cut(self, least_chunks: int, kept_seeds: int = 0) -> "ChunkPlan":
        """Seeds are split before cells, because the cells of a seed share their preparation."""
        seeds = len(self.sweep.seeds) - kept_seeds
        runs = min(
            CHUNK_SECONDS / max(self.cost.seconds_per_run, 1e-9),
            self.most_chunk_runs,
            len(self.distinct) * seeds / least_chunks,
        )
        runs = max(1, math.ceil(runs))
        cells = even_part(len(self.distinct), min(runs, MOST_CHUNK_CELLS))
        return ChunkPlan(self, cells, even_part(seeds, runs // cells), kept_seeds)


@dataclass(frozen=True)
class ChunkPlan:
    workload: Workload
    chunk_cells: int
    chunk_seeds: int
    kept_seeds: int  # the first ones, which the result holds already

    @property
    def seed_blocks(self) -> int:
        return math.ceil((len(self.workload.sweep.seeds) - self.kept_seeds) / self.chunk_seeds)

    def __len__(self) -> int:
        return math.ceil(len(self.workload.distinct) / self.chunk_cells) * self.seed_blocks

    def __getitem__(self, number: int) -> Chunk:
        if not 0 <= number < len(self):
            raise IndexError(number)
        cell_block, seed_block = divmod(number, self.seed_blocks)
        cell, seed = cell_block * self.chunk_cells, self.kept_seeds + seed_block * self.chunk_seeds
        return Chunk(
            number,
            slice(cell, min(cell + self.chunk_cells, len(self.workload.distinct))),
            slice(seed, min(seed + self.chunk_seeds, len(self.workload.sweep.seeds))),
        )

    def numbers(self, shard: tuple[int, int] = (0, 1)) -> range:
        """Of the chunks in shard K of N."""
        return range(shard[0], len(self), shard[1])

    def task(self, chunk: Chunk) -> ChunkTask:
        return self.workload.task(
            self.workload.distinct[chunk.cells], self.workload.sweep.seed_array(chunk.seeds)
        )
