"""A result's cells and days: their order, their labels, and the values of their parameters."""

import contextlib
import datetime
import functools
import json
import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from seirsweep.common.errors import InputError
from seirsweep.contract.dates import Calendar, day_of
from seirsweep.readers.toml import parse_toml
from seirsweep.store.schema import IS_DAY, IS_FACTOR
from seirsweep.sweep.parts import changes_in, stored_declarations, value_of_label, whole_value
from seirsweep.sweep.start_date import stored_start_date
from seirsweep.sweep.tables.output import STATISTIC

IS_PERCENT = "is_percent"  # An axis with this attribute has its labels written as percentages.


class Grid:
    """The sweep in its attributes is read as plain data: nothing that it names is imported."""

    def __init__(self, dataset: xr.Dataset) -> None:
        if "sweep" not in dataset.attrs:
            raise InputError("not a seirsweep result. Give the dataset that `run` returns.")
        self.sweep: dict[str, Any] = parse_toml(dataset.attrs["sweep"].encode())
        self.start_date = stored_start_date(self.sweep)
        self.has_runs = self.sweep.get("output", {}).get("runs", True)
        self.has_listed_days = isinstance(self.sweep.get("output", {}).get("days"), list)
        self._across = across = "seed" if self.has_runs else STATISTIC
        for dim in (across, "day"):
            if dim not in dataset.dims:
                raise InputError(
                    f"{dim} is not a dimension. Select it with a list: sel({dim}=[...])."
                )
        axes = ("scenario", "sample", *self.sweep.get("sweep", ()))
        first = next((v for v in dataset.data_vars.values() if across in v.dims), dataset[across])
        self.grid = tuple(str(dim) for dim in first.dims if dim in axes)
        if first.dims[: len(self.grid) + 1] != (*self.grid, across):
            dataset = dataset.transpose(*self.grid, across, "day", ...)
        self.dataset = dataset
        self.shape = tuple(dataset.sizes[dim] for dim in self.grid)
        self.cells, self.days = math.prod(self.shape), dataset["day"].values

    def index_of(self, cell: int) -> dict[str, int]:
        return dict(zip(self.grid, map(int, np.unravel_index(cell, self.shape)), strict=True))

    def find(self, labels: Mapping[str, Any]) -> int | None:
        """Return the first cell that has these labels."""
        matches = np.ones(self.cells, bool)
        for name, label in labels.items():
            matches &= (self.labels[name] == label).to_numpy() if name in self.labels else False
        return int(matches.argmax()) if matches.any() else None

    @functools.cached_property
    def labels(self) -> pd.DataFrame:
        """The table has a row for each cell, and a column for each axis and its parameters."""
        positions = np.indices(self.shape).reshape(-1, self.cells)
        columns = {
            name: coordinate.values[position]
            for dim, position in zip(self.grid, positions, strict=True)
            for name, coordinate in self.dataset.coords.items()
            if coordinate.dims == (dim,)
        }
        names = sorted(columns, key=lambda name: name not in self.grid)
        return pd.DataFrame({name: columns[name] for name in names}, index=range(self.cells))

    def label_texts(self, axis: str) -> list[str]:
        attrs = self.dataset[axis].attrs
        return [self._label_text(label, attrs) for label in self.dataset[axis].values]

    def _label_text(self, label: Any, attrs: Collection[Any]) -> str:
        if self.start_date and IS_DAY in attrs and (text := label_text(label)).isdigit():
            return str(self.start_date + datetime.timedelta(int(text)))
        return label_text(label, IS_PERCENT in attrs)

    def describe(self, cell: int) -> str:
        return ", ".join(
            f"{'' if axis == 'scenario' else axis + ' '}"
            + self._label_text(self.dataset[axis].values[index], self.dataset[axis].attrs)
            for axis, index in self.index_of(cell).items()
        )

    def has_every_day(self) -> bool:
        return len(self.days) > 1 and np.array_equal(self.days, np.arange(len(self.days)))

    def last_day_of(self, cell: int) -> int:
        """Return a cell's last day. If `days` is swept, its later records only repeat that day."""
        days = (
            self.labels["days"][cell] if "days" in self.labels else self.dataset.coords.get("days")
        )
        return int(self.days[-1] if days is None else min(days, self.days[-1]))

    def day_text(self, day: Any) -> str:
        """Name a day, which may be given as a date: "day 23", or "day 23 (2021-03-03)"."""
        day = int(day_of(day, self.start_date))
        date = self.start_date and self.start_date + datetime.timedelta(day)
        return f"day {day} ({date})" if date else f"day {day}"

    @property
    def parameter_names(self) -> list[str]:
        names = map(str, {**self.sweep.get("parameters", {}), **self.dataset.coords})
        return [name for name in names if name.isidentifier()]  # The others are parts.

    def parameter(self, name: str) -> list[Any]:
        """Return each cell's value of a parameter as a sweep file has it, or None if it is lost."""
        sample, fixed = self.sweep.get("sample", {}), self.sweep.get("parameters", {})
        tables = [self.sweep.get("sweep", ()), sample.get("ranges", sample.get("values", ()))]
        varied = {
            key for keys in (*tables, *self.sweep.get("scenarios", {}).values()) for key in keys
        }
        whole, parts = stored_declarations(name, [*fixed, *varied], Calendar(self.start_date))
        values, last_day = self._as_set(name), int(self.days.max())
        if any(part.name in varied and part.name not in self.dataset.coords for part in parts):
            return [None] * self.cells
        if not parts or None in values:
            return values
        usual = {part.name: value_of_label(fixed.get(part.name), False) for part in parts}
        own = {part.name: self._part_values(part.name) for part in parts if part.name in varied}
        chosen = ({key: own[key][cell] for key in own} for cell in range(self.cells))
        return [
            whole_value(whole, value, changes_in(parts, usual, settings), last_day)
            for value, settings in zip(values, chosen, strict=True)
        ]

    def _part_values(self, name: str) -> list[Any]:
        are_factors = IS_FACTOR in self.dataset[name].attrs
        return [value_of_label(label, are_factors) for label in self._as_set(name)]

    def _as_set(self, name: str) -> list[Any]:
        """Return what the sweep gives to this name in each cell, before any parts act on it."""
        if name in self.labels:
            return [*map(_from_label, self.labels[name].tolist())]
        if name in self.dataset.coords and not self.dataset[name].ndim:  # It was selected from.
            return [_from_label(self.dataset[name].item())] * self.cells
        return [self.sweep.get("parameters", {}).get(name)] * self.cells


def _from_label(label: Any) -> Any:
    """An axis that holds more than numbers has its values as JSON."""
    with contextlib.suppress(TypeError, ValueError):
        return json.loads(label)
    return label


def unclashing(labels: Collection[Any], taken: Collection[Any]) -> dict[Any, str]:
    """Return new names for the axes that are named like one of our columns, such as `ratio`."""
    return {name: f"{name}_parameter" for name in labels if name in taken}


def beside_labels(labels: pd.DataFrame, numbers: pd.DataFrame) -> pd.DataFrame:
    return labels.rename(columns=unclashing(labels.columns, numbers.columns)).join(numbers)


def label_text(label: Any, is_percent: bool = False) -> str:
    if is_percent and not isinstance(label, str):
        return f"{100 * label:.6g}%"
    return f"{label:.6g}" if isinstance(label, float) else str(label)
