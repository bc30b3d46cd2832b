"""Fitting a model's runs: each by itself, or each cell's mean over its seeds."""

import threading
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from seirsweep.common.arrays import Array
from seirsweep.contract.cells import Cells
from seirsweep.contract.model import COMPARTMENT_NAMES, Model
from seirsweep.ode.fitting import CURVES, RATES, Stages, fit

Outputs = Mapping[str, Array]  # by name: [cell, seed, day]


class Fitter(NamedTuple):
    """A model's ODE, as a sweep asks for it."""

    model: Model[Any]
    stages: Stages
    last_day_only: bool

    def fit_runs(self, cells: Cells[Any], outputs: Outputs) -> dict[str, Array]:
        return self._fit(cells, np.stack([outputs[name] for name in COMPARTMENT_NAMES], axis=2))

    def fit_means(self, cells: Cells[Any], sums: "SeedSums") -> dict[str, Array]:
        fitted = self._fit(cells, sums.means()[:, None])
        return {name: values[:, 0] for name, values in fitted.items()}

    def _fit(self, cells: Cells[Any], counts: Array) -> dict[str, Array]:
        assert self.model.periods
        days = cells.column("days")
        fitted = fit(counts, days, self.model.periods(cells), self.stages)
        if self.last_day_only:
            for name in (*RATES, *CURVES):
                fitted[name] = fitted[name][np.arange(len(cells)), :, days, None]
        return fitted


def sum_over_seeds(outputs: Outputs) -> Array:
    """[cell, compartment, day]: all that a fit to the mean needs of these runs."""
    return np.stack([outputs[name].sum(axis=1) for name in COMPARTMENT_NAMES], axis=1)


class SeedSums:
    """Collects `sum_over_seeds` of some cells' runs, in any order and from any thread."""

    def __init__(self, cells: int, seeds: int, days: int) -> None:
        self._sums = np.zeros((cells, len(COMPARTMENT_NAMES), days + 1))
        self._seeds, self._lock = seeds, threading.Lock()

    def add(self, sums: Array, cells: Array | slice = slice(None)) -> None:
        with self._lock:  # sums of whole numbers are exact, so their order doesn't matter
            self._sums[cells] += sums

    def means(self) -> Array:
        return self._sums / self._seeds
