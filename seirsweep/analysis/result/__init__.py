"""A result as analyses see it: a flattened grid of cells, read a tile at a time."""

import contextlib
import datetime
import functools
import math
import os
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from seirsweep.analysis.result.grid import Grid
from seirsweep.common.arrays import Array
from seirsweep.common.errors import InputError, at
from seirsweep.common.exact_summaries import MEAN
from seirsweep.common.machine import require_memory
from seirsweep.common.notes import log_notes, of_kind
from seirsweep.contract.dates import day_of
from seirsweep.contract.groups import Group, read_group
from seirsweep.store.failed_runs import FAILED, has_failures
from seirsweep.store.netcdf.handles import is_netcdf_error
from seirsweep.store.netcdf.read import damaged, load
from seirsweep.store.runs import Runs
from seirsweep.store.tiles import TILE_BYTES, grid_tile_shape, grid_tiles, slices
from seirsweep.sweep.continued_runs import RUN_SEED
from seirsweep.sweep.tables.fit import caveats_of
from seirsweep.sweep.tables.output import STATISTIC, summary_name

ResultSource = xr.Dataset | str | os.PathLike[str]
# A measure reduces values[cell, seed, day] to one number for each run.
Measure = Callable[[Array], Array]


class Tile(NamedTuple):
    cells: slice
    seeds: slice
    values: Array  # [cell, seed, day, ...]


def last_day(values: Array) -> Array:
    return values[:, :, -1]


def peak(values: Array) -> Array:
    """A series may begin undefined. After a later gap, the true peak may lie in that gap."""
    peaks = np.fmax.reduce(values, axis=2)
    if values.dtype.kind == "f":
        is_undefined = np.isnan(values)
        peaks[(is_undefined[:, :, 1:] & ~is_undefined[:, :, :-1]).any(axis=2)] = np.nan
    return np.asarray(peaks)


class Result(Grid):
    """The outputs of a grid's runs, or their summaries.

    `source` is the result from whose runs these were computed, for example as their averages.
    """

    def __init__(
        self, dataset: xr.Dataset, name: str = "sweep", source: "Result | None" = None
    ) -> None:
        super().__init__(dataset)
        dataset, self.name, self.source = self.dataset, name, source
        across = self._across
        stored = {str(n): set(v.dims) for n, v in dataset.data_vars.items() if across in v.dims}
        self.has_failures = has_failures(dataset.attrs)
        extra_dims = {
            n if self.has_runs else n.removesuffix(summary_name("")): dims - {*self.grid, across}
            for n, dims in stored.items()
            if not n.startswith("ode_") and not (self.has_failures and n == FAILED)
        }
        self.outputs = [n for n, dims in extra_dims.items() if dims == {"day"}]  # daily series
        self.single_numbers = [n for n, dims in extra_dims.items() if not dims]
        # These outputs have further dimensions, such as age. Each of their labels is a *group*.
        self.grouped_outputs = [n for n, dims in extra_dims.items() if dims - {"day"}]
        self.runs = Runs(self.sweep, dataset)
        self.seeds = self.runs.seeds

    @functools.cached_property
    def failed_runs(self) -> Array:
        """The number of failed runs in each cell."""
        if not (self.has_failures and FAILED in self.dataset):
            return np.zeros(self.cells, int)
        return np.asarray(self.dataset[FAILED].values.reshape(self.cells, -1).sum(axis=1))

    def with_draws_as_seeds(self) -> "Result":
        """A conditioned draw is one run that all scenarios share, just as a seed is otherwise."""
        if not (self.runs.are_continued and "sample" in self.grid):
            return self
        dataset, names = self.dataset, [*self.outputs, *self.single_numbers, *self.grouped_outputs]
        if self.has_failures:
            names.append(FAILED)
        dataset = dataset[names].assign_coords(day=dataset["day"])
        require_memory(2 * dataset.nbytes, "the result", "Select fewer outputs or cells")
        drawn = [
            name
            for name, c in dataset.coords.items()
            if c.dims == ("sample",) and name not in ("sample", RUN_SEED)
        ]
        dataset = dataset.compute().isel(seed=0, drop=True).drop_vars(drawn).rename(sample="seed")
        return Result(dataset.drop_encoding(), self.name)

    @property
    def caveats(self) -> list[str]:
        return caveats_of(self.sweep)

    @property
    def is_distrusted(self) -> bool:
        return bool(of_kind(self.caveats, "distrust"))

    def log_caveats(self) -> None:
        log_notes(self.caveats)

    def require_runs(self, purpose: str) -> None:
        if not self.has_runs:
            raise InputError(
                f"{purpose} needs single runs, and this result has only summaries. "
                "Run the sweep with [output] runs = true."
            )

    def variable_of(self, output: str) -> str:
        """Return the name of the variable that holds an output's runs, or else its summary."""
        return output if self.has_runs else summary_name(output)

    def declared(self, output: str, field: str) -> str | None:
        """Return the "kind" or the "capped_by" of an output, if its model has declared that."""
        # A variable that a user has computed, such as a total's differences, inherits attributes.
        is_original = output.partition("[")[0] in self.sweep.get("output", {}).get("variables", ())
        return self.dataset[self.variable_of(output)].attrs.get(field) if is_original else None

    def are_counts(self, output: str) -> bool:
        variable = self.dataset[self.variable_of(output)]
        return np.dtype(variable.attrs.get("runs_dtype", variable.dtype)).kind in "iu"

    @property
    def statistics(self) -> list[str]:
        """The names of the statistics that are stored in place of the runs."""
        return [] if self.has_runs else self.dataset[STATISTIC].values.tolist()

    def summary(self, output: str, statistic: str, tile: Sequence[slice | int] = ()) -> Array:
        """Return values[cell, day] of a stored statistic, for a tile or for the whole grid."""
        if statistic not in self.statistics:
            raise InputError(
                f'this needs the statistic "{statistic}", and the result has only '
                f"{', '.join(self.statistics)}. Add it to [output] summary, and run that again."
            )
        index = (*(tile or [slice(None)] * len(self.grid)), self.statistics.index(statistic))
        values = self._with_days(output, self.dataset[summary_name(output)].variable[index].values)
        return values.reshape(-1, values.shape[-1])

    def cell_summary(self, output: str, statistic: str, cell: int) -> Array:
        """Return one cell's values[day] of a stored statistic."""
        return np.asarray(self.summary(output, statistic, [*self.index_of(cell).values()])[0])

    def output(self, name: str | None = None) -> str:
        """Check an output's name and return it. The default is the main output.

        A group that is named as NAME[LABEL] becomes an output of its own, under that name.
        """
        simple = [*self.outputs, *self.single_numbers]
        known = [*simple, *self.grouped_outputs]
        if not name:
            name = "total_infected" if "total_infected" in simple else next(iter(known), None)
        elif name.removesuffix(summary_name("")) in known and name not in known:
            name = name.removesuffix(summary_name(""))
        if name is None or (name in self.dataset.data_vars and name not in known):
            raise InputError(
                f"{name or 'what is stored'} is not an output of the runs. Choose one: "
                f"{', '.join(known) or 'none is kept'}."
            )
        if name in simple:
            return name
        group = read_group(name, {output: self._further_dims(output) for output in known})
        if group.name not in known:
            self._add(group)
        return group.name

    def _further_dims(self, name: str) -> dict[str, Any]:
        usual = (*self.grid, "seed", STATISTIC, "day")
        dims = self.dataset[self.variable_of(name)].dims
        return {str(dim): self.dataset[dim].values for dim in dims if dim not in usual}

    def _add(self, group: Group) -> None:
        whole = self.dataset[self.variable_of(group.output)].variable
        part = whole.isel(dict(zip(self._further_dims(group.output), group.positions, strict=True)))
        long_name = f"{whole.attrs.get('long_name', group.output)} ({', '.join(group.labels)})"
        part.attrs = {**whole.attrs, "long_name": long_name}
        part.encoding = {"chunksizes": (whole.encoding.get("chunksizes") or ())[: part.ndim]}
        self.dataset = self.dataset.assign({self.variable_of(group.name): part})
        (self.outputs if "day" in part.dims else self.single_numbers).append(group.name)

    def grouped_output(self, name: str | None) -> str | None:
        """Return the output if it has groups. One is the default only if there is no other."""
        if name is None and not (self.outputs or self.single_numbers):
            return next(iter(self.grouped_outputs), None)
        return name if name in self.grouped_outputs else None

    def group_labels(self, name: str) -> pd.DataFrame:
        """Return a row for each group of an output, and a column for each further dimension."""
        dims = self._further_dims(name)
        groups = pd.MultiIndex.from_product([*dims.values()], names=[*dims])
        return groups.to_frame(index=False).astype(object)

    def group(self, name: str, number: int) -> "Result":
        """Return the result in which this output is that of one group."""
        dims = list(self.group_labels(name))
        index = np.unravel_index(number, [self.dataset.sizes[dim] for dim in dims])
        return Result(self.dataset.isel(dict(zip(dims, index, strict=True)), drop=True), self.name)

    def measure_on(self, name: str, day: int | str | datetime.date | None) -> Measure:
        """Return the measure of a run on a day, by default the last, or at its "peak"."""
        if day is None:
            return last_day
        if name in self.single_numbers:
            raise InputError(f"{name} has one number for each run. Leave the day out.")
        if day == "peak":
            self.require_runs("the mean of the runs' peaks")
            if len(self.days) < 2 or (np.diff(np.sort(self.days)) != 1).any():
                raise InputError(
                    'a peak needs a series without gaps. Run it with [output] days = "all".'
                )
            return peak
        with at("day"):
            wanted = str(day_of(day, self.start_date))
        if wanted not in (stored := [str(known) for known in self.days]):
            first, last = (self.day_text(self.days[end]).removeprefix("day ") for end in (0, -1))
            raise InputError(f'day: {day} is not stored. Give {first} to {last}, or "peak".')
        return lambda values: values[:, :, stored.index(wanted)]

    def seeds_from(self, threshold: int, baseline: int) -> Array:
        """Mark the seeds in which the baseline cell's main output ends at or above a threshold."""
        return np.asarray(self.measure_cell(self.output(), baseline) >= threshold)

    def tile_shape(self, name: str) -> tuple[tuple[int, ...], int]:
        """Return a tile's shape in the grid, and its number of seeds."""
        self.require_runs("this")
        variable = self.dataset[name]
        runs = max(1, TILE_BYTES // (8 * math.prod(variable.shape[len(self.grid) + 1 :])))
        stored = variable.encoding.get("chunksizes")
        if stored and len(stored) == variable.ndim:
            shape = grid_tile_shape(self.shape, math.prod(stored[: len(self.grid)]))
            return shape, min(self.seeds, stored[len(self.grid)])
        shape = grid_tile_shape(self.shape, runs)
        return shape, min(self.seeds, max(1, runs // math.prod(shape)))

    def tiles(self, name: str, cell: int | None = None) -> Iterator[Tile]:
        """Yield the runs of all cells, or of one, so that each stored tile is read once.

        The seeds are the outer loop. For each slice of seeds, the cells come in order.
        """
        shape, seed_count = self.tile_shape(name)
        variable = self.dataset[name].variable
        for seeds in slices(self.seeds, seed_count):
            if cell is not None:
                yield Tile(slice(cell, cell + 1), seeds, self.runs_of(name, cell, seeds)[None])
                continue
            for tile, cells in grid_tiles(self.shape, shape):
                values = self._with_days(name, variable[(*tile, seeds)].values)
                yield Tile(cells, seeds, values.reshape(-1, *values.shape[len(tile) :]))

    def curves(self, name: str, cell: int | None = None) -> Iterator[Tile]:
        """Yield the tiles. For a summary, yield its mean as the only run."""
        if self.has_runs:
            yield from self.tiles(name, cell)
        elif cell is None:
            yield Tile(slice(self.cells), slice(1), self.summary(name, MEAN)[:, None])
        else:
            mean = self.cell_summary(name, MEAN, cell)
            yield Tile(slice(cell, cell + 1), slice(1), mean[None, None])

    def runs_of(self, name: str, cell: int, seeds: slice = slice(None)) -> Array:
        """Return one cell's values[seed, day, ...]."""
        self.require_runs("this")
        variable = self.dataset[name].variable
        return self._with_days(name, variable[(*self.index_of(cell).values(), seeds)].values)

    def _with_days(self, name: str, values: Array) -> Array:
        return values[..., None] if name in self.single_numbers else values

    def measure_cell(self, name: str, cell: int, measure: Measure = last_day) -> Array:
        """Return one number for each of a cell's seeds."""
        tiles = self.tiles(name, cell)
        return np.concatenate([measure(tile.values)[0].copy() for tile in tiles])


@contextlib.contextmanager
def opened(source: ResultSource) -> Iterator[Result]:
    if isinstance(source, xr.Dataset):
        yield Result(source, Path(source.encoding.get("source", "sweep")).stem)
        return
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a result is a Dataset or a path, not a {type(source).__name__}.")
    try:
        with load(source, lazy=True) as dataset, at(source):
            yield Result(dataset, Path(source).stem)
    except RuntimeError as error:
        raise (damaged(source, error) if is_netcdf_error(error) else error) from None
