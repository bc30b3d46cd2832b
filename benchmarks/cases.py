"""The commuter sweeps that the benchmarks time."""

import math
import tomllib
from pathlib import Path
from typing import Any

import numpy as np

from seirsweep.model_checks.bench import APP_GRID, sweep_of

SHARES, DELAYS = list(APP_GRID["app_usage"]), list(range(6))
SEVERE = {"infection_probability": 2.15e-4}
MEASURES = {
    **{"asymptomatic": 0.3, "presymptomatic_days": 2, "isolation_stay_home": 0.6},
    **{"lookback_days": 14, "app_registration": 0.8, "app_stay_home": 0.6},
}
ONE_CELL = MEASURES | {"app_usage": 0.6, "test_delay_days": 1}
MEASURES_GRID = {"app_usage": SHARES, "test_delay_days": DELAYS}
TRACING_GRID = MEASURES_GRID | {"manual_tracing": SHARES}
SOME_TRACING = {"app_usage": 0.4, "manual_tracing": 0.4}
CONTACT_RULES = {
    **{"home_weight": 4, "infectiousness": [0.4, 0.9, 1, 0.9, 0.6, 0.4, 0.2, 0.1]},
    **{"asymptomatic_infectiousness": 0.5, "superspreading_k": 0.5, "imported_per_day": 0.05},
    **{"household_stay_home": 0.8, "adherence": 0.9, "app_contact_minutes": 15},
    "test_probability": [[0, 0.7], [20, 1]],
}
LAST_TOTAL = {"output": {"variables": ["total_infected"], "days": "last"}}


def app(seeds: int, **parameters: Any) -> dict[str, Any]:
    """216 cells of the app's three parameters."""
    return sweep_of("commuter", seeds, APP_GRID, **parameters)


def fine_app(seeds: int) -> dict[str, Any]:
    """8,000 cells of the same, of which one number a run is kept."""
    axes = dict.fromkeys(APP_GRID, np.linspace(0.05, 1, 20).tolist())
    return sweep_of("commuter", seeds, axes) | LAST_TOTAL


def measures(
    seeds: int, third_axis: dict[str, Any] | None = None, /, **more: Any
) -> dict[str, Any]:
    """216 cells with tests and a look-back: usage by test delay by a third axis."""
    axes = MEASURES_GRID | (third_axis or {"app_start_day": list(range(0, 30, 5))})
    return sweep_of("commuter", seeds, axes, **MEASURES | more)


def realistic(seeds: int, axes: dict[str, Any] | None = None, /, **more: Any) -> dict[str, Any]:
    """The town of `app_realistic`, with all contact rules, over 120 days."""
    with (Path(__file__).parents[1] / "sweeps" / "app_realistic.toml").open("rb") as file:
        parameters = tomllib.load(file)["parameters"] | more
    fixed = {name: value for name, value in parameters.items() if name not in (axes or {})}
    return sweep_of("commuter", seeds, axes, **fixed)


def own_schedules(seeds: int) -> dict[str, Any]:
    """256 whole epidemics, whose infection probability takes its own random step each week."""
    steps = np.random.default_rng(1).normal(0, 0.15, (256, 26))
    walks = (1.5e-4 * np.exp(steps.cumsum(axis=1))).tolist()
    schedules = [[[7 * week, value] for week, value in enumerate(walk)] for walk in walks]
    return sweep_of("commuter", seeds, {"infection_probability": schedules}, days=180)


def single(seeds: int, **parameters: Any) -> dict[str, Any]:
    return sweep_of("commuter", seeds, **parameters)


def people(multiple: int) -> dict[str, Any]:
    """The paper's town of 999, so many times as large. It is what `scale` stands for."""
    return {
        "houses": 333 * multiple,
        "initial_infected": 10 * multiple,
        "side": 1000 * math.sqrt(multiple),
        "speed": 100 * math.sqrt(multiple),
        **dict.fromkeys(("companies", "shops", "schools"), 3 * multiple),
    }
