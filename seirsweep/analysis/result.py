"""A result as analyses see it: a flattened grid of cells, read a tile at a time."""

import contextlib
import functools
import math
import os
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from seirsweep.errors import InputError, at, unknown
from seirsweep.models.cells import Array
from seirsweep.store import netcdf
from seirsweep.store.tiles import TILE_BYTES, slab_shape, slabs, stretches
from seirsweep.sweep.text import parse_toml

ResultSource = xr.Dataset | str | os.PathLike[str]
# From values[cell, seed, day] to one number a run.
Measure = Callable[[Array], Array]


def last_day(values: Array) -> Array:
    return values[:, :, -1]


def peak(values: Array) -> Array:
    return np.asarray(values.max(axis=2))


class Result:
    """The sweep in its attributes is read as plain data: nothing that it names is imported."""

    def __init__(self, dataset: xr.Dataset, name: str = "sweep") -> None:
        if "sweep" not in dataset.attrs or not {"seed", "day"} <= set(dataset.dims):
            raise InputError("not a seirsweep result with seeds and days. Give what `run` returns.")
        self.dataset, self.name = dataset, name
        self.sweep: dict[str, Any] = parse_toml(dataset.attrs["sweep"].encode())
        runs = {
            str(n): v.dims for n, v in dataset.data_vars.items() if {"seed", "day"} <= set(v.dims)
        }
        # Those with one number a run and day.
        self.outputs = [
            n for n, dims in runs.items() if dims[-1] == "day" and not n.startswith("ode_")
        ]
        dims = next(iter(runs.values()))
        self.grid = tuple(map(str, dims[: dims.index("seed")]))
        self.shape = tuple(dataset.sizes[dim] for dim in self.grid)
        self.cells, self.seeds = math.prod(self.shape), dataset.sizes["seed"]
        self.days = dataset["day"].values

    def output(self, name: str | None = None) -> str:
        """A checked name; by default the output that sums a run up."""
        if name is None and self.outputs:
            return "total_infected" if "total_infected" in self.outputs else self.outputs[0]
        if name not in self.outputs:
            raise unknown("output", name, self.outputs)
        return name

    def measure_on(self, day: int | str | None) -> Measure:
        """A run's value on a day, on the last by default, or at its "peak"."""
        if day is None or day == "peak":
            return peak if day else last_day
        if str(day) not in (stored := [str(known) for known in self.days]):
            raise InputError(
                f'day: {day} is not stored. Give {stored[0]} to {stored[-1]}, or "peak".'
            )
        return lambda values: values[:, :, stored.index(str(day))]

    def index_of(self, cell: int) -> dict[str, int]:
        return dict(zip(self.grid, map(int, np.unravel_index(cell, self.shape)), strict=True))

    def find(self, labels: Mapping[str, Any]) -> int | None:
        """The first cell with these labels."""
        table = self.labels
        matches = np.ones(self.cells, bool)
        for name, label in labels.items():
            matches &= (table[name] == label).to_numpy() if name in table else False
        return int(matches.argmax()) if matches.any() else None

    @functools.cached_property
    def labels(self) -> pd.DataFrame:
        """A row for each cell, and a column for each axis and each parameter along one."""
        positions = dict(
            zip(self.grid, np.indices(self.shape).reshape(-1, self.cells), strict=True)
        )
        names = [n for dim in self.grid for n, c in self.dataset.coords.items() if c.dims == (dim,)]
        names.sort(key=lambda name: name not in self.grid)
        columns = {
            n: self.dataset[n].values[positions[str(self.dataset[n].dims[0])]] for n in names
        }
        return pd.DataFrame(columns, index=range(self.cells))

    def describe(self, cell: int) -> str:
        row = {dim: self.dataset[dim].values[index] for dim, index in self.index_of(cell).items()}
        return ", ".join(
            f"{'' if d == 'scenario' else d + ' '}{label_text(v)}" for d, v in row.items()
        )

    def seed_stretches(self, name: str) -> Iterator[slice]:
        """They follow the file's blocks, so that each block is read once."""
        return stretches(self.seeds, self.tile_shape(name)[1])

    def tile_shape(self, name: str) -> tuple[tuple[int, ...], int]:
        """A box of the grid, and a number of seeds."""
        variable = self.dataset[name]
        runs = max(1, TILE_BYTES // (8 * math.prod(variable.shape[len(self.grid) + 1 :])))
        stored = variable.encoding.get("chunksizes")
        if stored and len(stored) == variable.ndim:
            shape = slab_shape(self.shape, math.prod(stored[: len(self.grid)]))
            return shape, stored[len(self.grid)]
        shape = slab_shape(self.shape, runs)
        return shape, max(1, runs // math.prod(shape))

    def tiles(self, name: str, seeds: slice) -> Iterator[tuple[slice, Array]]:
        """Stretches of cells, each with its values[cell, seed, day, ...] for some seeds."""
        variable = self.dataset[name].variable
        for box, cells in slabs(self.shape, self.tile_shape(name)[0]):
            values = variable[(*box, seeds)].values
            yield cells, values.reshape(-1, *values.shape[len(box) :])

    def runs_of(self, name: str, cell: int, seeds: slice = slice(None)) -> Array:
        """One cell's values[seed, day, ...]."""
        return self.dataset[name].variable[(*self.index_of(cell).values(), seeds)].values

    def measure_cell(self, name: str, cell: int, measure: Measure = last_day) -> Array:
        """One number for each of a cell's seeds."""
        parts = (self.runs_of(name, cell, seeds)[None] for seeds in self.seed_stretches(name))
        return np.concatenate([measure(part)[0].copy() for part in parts])


def label_text(label: Any) -> str:
    return f"{label:.6g}" if isinstance(label, float) else str(label)


@contextlib.contextmanager
def opened(source: ResultSource) -> Iterator[Result]:
    if isinstance(source, xr.Dataset):
        yield Result(source, Path(source.encoding.get("source", "sweep")).stem)
        return
    with netcdf.load(source, lazy=True) as dataset, at(source):
        try:
            yield Result(dataset, Path(source).stem)
        except RuntimeError as error:
            raise netcdf.damaged(error) from None
