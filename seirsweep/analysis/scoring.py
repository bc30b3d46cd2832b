"""Runs against an observed series."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from seirsweep.analysis.result import ResultSource, opened
from seirsweep.analysis.statistics import mean_curve
from seirsweep.common.arrays import Array
from seirsweep.common.errors import InputError, at
from seirsweep.contract.values import choice
from seirsweep.observed.cases import Cases, as_cases

CUMULATIVE = ("total_", "cumulative_", "dead", "recovered", "cured")


class Series(NamedTuple):
    """The observed days, counted from the first date, without those filled in over a gap."""

    days: Array
    values: Array
    kind: str  # "new" or "cumulative"


def observed_series(cases: Cases, variable: str, against: str | None) -> Series:
    """By default, an output that is named like a running total meets the cumulative counts."""
    cases, usual = as_cases(cases), "cumulative" if variable.startswith(CUMULATIVE) else "new"
    with at("against"):
        kind = choice("new", "cumulative").read(against or usual)
    days = np.flatnonzero(cases["reported"]) if "reported" in cases else np.arange(len(cases))
    return Series(days, cases[kind].to_numpy(float)[days], kind)


def error_measures(simulated: Array, observed: Array) -> dict[str, float]:
    simulated, observed = simulated[~np.isnan(simulated)], observed[~np.isnan(simulated)]
    errors, counted = simulated - observed, observed != 0
    shares = np.abs(errors[counted] / observed[counted])
    return {
        "mae": float(np.abs(errors).mean()),
        "rmse": float(np.sqrt(np.square(errors).mean())),
        "mape_percent": float(100 * shares.mean()) if counted.any() else np.nan,
        "sse": float(np.square(errors).sum()),
        "days_compared": len(observed),
        "zero_days": int((~counted).sum()),
    }


def score(
    result: ResultSource,
    observed: Cases,
    *,
    variable: str | None = None,
    against: str | None = None,
) -> pd.DataFrame:
    """MAE, RMSE, MAPE and SSE of each cell's mean curve, over the days that both have.

    The first observed date is day 0. MAPE leaves out the `zero_days`, on which 0 was observed.
    variable: the output that was observed; by default total_infected.
    against: the "new" or the "cumulative" counts; by default as the output's name suggests.
    """
    with opened(result) as found:
        name = found.output(variable)
        series = observed_series(observed, name, against)
        rows = []
        for cell in range(found.cells):
            shared = np.isin(series.days, found.days) & (series.days <= found.last_day_of(cell))
            if name in found.single_numbers or not shared.any():
                raise InputError(f"it has {name} for none of the observed days. Keep all days.")
            curve = mean_curve(found, name, cell)[
                pd.Index(found.days).get_indexer(series.days[shared])
            ]
            rows.append(error_measures(curve, series.values[shared]))
        table = found.labels.join(pd.DataFrame(rows))
    table.attrs["notes"] = [f"Comparing {name} with the {series.kind} counts."]
    return table
