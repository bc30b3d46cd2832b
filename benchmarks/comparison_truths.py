"""Pairs of cells whose true difference and ratio are known, to test `compare` on."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

import seirsweep

APP = {"app_stay_home": 0.6, "app_registration": 1}
LEVEL_II = {"population": 100_000, "level": "II"}
WITH_AND_WITHOUT = {"isolation_shares": [[0, 0, 0, 0], [0, 0.5, 0.7, 0.9]]}
OUTBREAK = {"houses": 100, "days": 80, "infection_probability": 6e-4}


def _pair(
    model: str, variable: str, parameters: dict[str, Any], axis: dict[str, Any]
) -> dict[str, Any]:
    output = {"variables": [variable], "days": "last"}
    return {
        "model": model,
        "parameters": parameters,
        "sweep": axis,
        "output": output,
        "ode": {"fit": "none"},
    }


PAIRS = {
    "the app in the COCOA town": _pair("commuter", "total_infected", APP, {"app_usage": [0, 0.6]}),
    "a small effect": _pair("commuter", "total_infected", APP, {"app_usage": [0, 0.1]}),
    "deaths, a few a run": _pair("commuter", "dead", APP, {"app_usage": [0, 0.6]}),
    "rare deaths": _pair("commuter", "dead", APP | {"fatality": 0.01}, {"app_usage": [0, 0.6]}),
    "rare differences (tracing at level II)": _pair(
        "response", "total_infected", LEVEL_II, WITH_AND_WITHOUT
    ),
    "few outbreaks fizzle": _pair(
        "commuter",
        "total_infected",
        APP | OUTBREAK | {"initial_infected": 2},
        {"app_usage": [0, 0.9]},
    ),
    "many fizzle": _pair(
        "commuter",
        "total_infected",
        APP | OUTBREAK | {"initial_infected": 1, "infection_probability": 4e-4},
        {"app_usage": [0, 0.9]},
    ),
    "most fizzle": _pair(
        "commuter",
        "total_infected",
        APP | OUTBREAK | {"initial_infected": 1, "infection_probability": 1.8e-4, "days": 150},
        {"app_usage": [0, 0.9]},
    ),
}


def trials(pool: xr.Dataset, seeds: int, count: int) -> Iterator[dict[str, float]]:
    """Seeds are drawn from the pool, so its means are the truth. NaN is an interval withheld."""
    (runs,) = pool.data_vars.values()
    baseline, other = runs.isel(day=-1).mean("seed").values
    luck = np.random.default_rng(seeds)
    for _ in range(count):
        row = seirsweep.compare(pool.isel(seed=luck.integers(pool.sizes["seed"], size=seeds))).iloc[
            1
        ]
        intervals = {
            "difference": (row.low, other - baseline, row.high),
            "ratio": (row.ratio_low, other / baseline, row.ratio_high),
        }
        yield {
            name: np.nan if np.isnan(low) else float(low <= true <= high)
            for name, (low, true, high) in intervals.items()
        }
