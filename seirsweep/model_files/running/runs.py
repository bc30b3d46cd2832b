"""Computing a batch: its cells are grouped by their people, and cut into blocks."""

import contextlib
import math
import queue
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from seirsweep.common.arrays import Array, new_array
from seirsweep.common.errors import InputError
from seirsweep.contract.cells import Cells
from seirsweep.contract.model import Batch, Output
from seirsweep.kernels.model_file.cohorts.engine import OVERFLOW, run_narrow, run_wide
from seirsweep.kernels.model_file.stepwise import CASE, run_stepwise
from seirsweep.kernels.model_file.tables import NONE, Population
from seirsweep.model_files.reading.definition import Definition
from seirsweep.model_files.reading.outputs import Quantity
from seirsweep.model_files.running.cases import case_table
from seirsweep.model_files.running.cell_values import CellValues
from seirsweep.model_files.running.cost import NARROW, width_for
from seirsweep.model_files.running.population import draw_homes, draw_population
from seirsweep.model_files.running.sizes import population_parameters
from seirsweep.model_files.running.storage import Memory
from seirsweep.model_files.running.tables import Block, BlockBuilder

TOO_MANY = "a count has passed 2,147,483,647. Take fewer days, or leave out the running totals."


class Runner:
    def __init__(
        self,
        definition: Definition,
        quantities: Mapping[str, Sequence[Quantity]],
        in_when: Mapping[str, Quantity],
    ) -> None:
        self._definition, self._quantities, self._in_when = definition, quantities, in_when
        self._shaping = population_parameters(definition)
        self._idle_memory: queue.SimpleQueue[Memory] = queue.SimpleQueue()
        self._last_people: tuple[Any, Population] | None = None

    def simulate(self, batch: Batch[Any], outputs: Sequence[Output]) -> dict[str, Array]:
        # Person-days may need 64 bits, so the engines record the level, and it is added up here.
        wanted = {
            o.name: [q._replace(times=min(1, q.times)) for q in self._quantities[o.name]]
            for o in outputs
        }
        kept = [quantity for own in wanted.values() for quantity in own]
        counts = new_array((len(kept), *batch.shape), "int32")
        with self._memory() as memory:
            for _, members in batch.cells.groups(*self._shaping):
                self._run_cells(batch, members, kept, memory, counts)
        series, first = {}, 0
        for output in outputs:
            own, first = (
                counts[first : first + len(wanted[output.name])],
                first + len(wanted[output.name]),
            )
            own = (
                own.cumsum(axis=-1, dtype=np.int64)
                if self._quantities[output.name][0].times > 1
                else own
            )
            series[output.name] = np.moveaxis(own, 0, -1) if output.dims else own[0]
        return series

    @contextlib.contextmanager
    def _memory(self) -> Iterator[Memory]:
        try:
            memory = self._idle_memory.get_nowait()
        except queue.Empty:
            memory = Memory()
        yield memory
        self._idle_memory.put(memory)

    def _block(self, cells: Cells[Any], days: int, kept: Sequence[Quantity], width: int) -> Block:
        values = CellValues(cells, days)
        return BlockBuilder(self._definition, values, kept, self._in_when).build(width)

    def _populations(self, cell: Cells[Any], seeds: Array) -> Iterator[tuple[Population, slice]]:
        """Yield people, and the seeds that share them. People with a seed of their own are kept."""
        values, own_seed = CellValues(cell, 0), cell[0].population_seed
        if own_seed is None:
            for number, seed in enumerate(seeds.tolist()):
                yield draw_population(self._definition, values, seed), slice(number, number + 1)
            return
        key, last = [getattr(cell[0], name) for name in self._shaping], self._last_people
        if last is None or last[0] != key:
            self._last_people = last = None
            self._last_people = last = key, draw_population(self._definition, values, own_seed)
        yield last[1], slice(0, len(seeds))

    def _run_cells(
        self, batch: Batch[Any], members: Array, kept: list[Quantity], memory: Memory, counts: Array
    ) -> None:
        cells, seeds = batch.cells, np.array(batch.seeds, np.int64)
        first_cell = cells.take(members[:1])
        run, width = _run_stepwise, 1
        if batch.engine != "stepwise":
            run, width = _run_cohorts, width_for(self._definition, first_cell, len(members))
        parts = np.array_split(members, math.ceil(len(members) / width))
        blocks = [self._block(cells.take(part), batch.days, kept, width) for part in parts]
        for people, shared in self._populations(first_cell, seeds):
            for block, places in zip(blocks, parts, strict=True):
                run(block, width, people, memory, seeds, shared, places, counts)

    def trace(self, batch: Batch[Any]) -> dict[str, Array]:
        """Return who infected whom in one run. Only the plain engine records that."""
        block = self._block(batch.cells, batch.days, (), 1)
        ((people, _),) = self._populations(batch.cells, batch.seeds[:1])
        count, cases = len(people.group), np.zeros(0, CASE)
        while count > len(cases):  # With reinfections, there may be more cases than people.
            cases, record = np.zeros(count, CASE), Memory().record(block, 1, 0)
            arguments = (
                int(batch.seeds[0]),
                0,
                np.zeros(1, np.int64),
                np.zeros((0, 1, 1, 1), np.int32),
            )
            count = run_stepwise(
                block.tables, people, record, block.longest_delay, *arguments, cases
            )
        own_seed = batch.cells[0].population_seed
        seed = int(batch.seeds[0]) if own_seed is None else own_seed
        homes = draw_homes(self._definition, CellValues(batch.cells, 0), seed)
        return case_table(self._definition, cases[:count], people.group, homes, batch.days)


def _run_stepwise(
    block: Block,
    width: int,
    people: Population,
    memory: Memory,
    seeds: Array,
    shared: slice,
    places: Array,
    counts: Array,
) -> None:
    record, no_cases = memory.record(block, width, len(counts)), np.zeros(0, CASE)
    for number in range(shared.start, shared.stop):
        arguments = block.longest_delay, int(seeds[number]), number, places, counts, no_cases
        if run_stepwise(block.tables, people, record, *arguments) == NONE:
            raise InputError(TOO_MANY)


def _run_cohorts(
    block: Block,
    width: int,
    people: Population,
    memory: Memory,
    seeds: Array,
    shared: slice,
    places: Array,
    counts: Array,
) -> None:
    engine, done = run_narrow if width == NARROW else run_wide, shared.start
    while True:
        record = memory.record(block, width, len(counts))
        storage = memory.storage(block, width, len(people.group))
        done = engine(
            block.tables, people, record, storage, seeds[: shared.stop], done, places, counts
        )
        if done == OVERFLOW:
            raise InputError(TOO_MANY)
        if done == shared.stop:
            return
        del storage
        memory.grow()
