"""MADE (Hirose 2013): agents up to a connecting day, and an ODE from there."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from seirsweep.analysis.continuation import connecting_day, errors, go_on
from seirsweep.analysis.result import Result
from seirsweep.common.arrays import Array
from seirsweep.common.errors import InputError
from seirsweep.common.machine import require_memory
from seirsweep.common.progress import log
from seirsweep.contract.model import COMPARTMENT_NAMES, described
from seirsweep.store.schema import DAY, derived_attrs

CURVES = ("susceptible", "exposed", "infectious", "removed")
BY_RUN = {
    "connecting_day": described("last day of the agents", "day"),
    "infection_rate": described("l in S' = -l S I", "1/(person day)"),
    "onset_rate": described("s, from E to I", "1/day"),
    "removal_rate": described("g, from I to R", "1/day"),
    "max_error": described("largest distance from the agents' R, over their last R"),
    "final_error": described("last R less the agents', over the agents'"),
}


def seir_curves(result: Result, cell: int) -> Array:
    """[seed, SEIR, day]. The dead count as removed, and a model may lack them or E."""
    if (
        not {"susceptible", "infectious", "recovered"} <= set(result.outputs)
        or not result.has_every_day()
    ):
        raise InputError(
            "MADE needs susceptible, infectious and recovered for every day, which this lacks."
        )
    curves = np.zeros((result.seeds, 4, len(result.days)))
    for row, name in enumerate(COMPARTMENT_NAMES):
        if name in result.outputs:
            curves[:, min(row, 3)] += result.runs_of(name, cell)
    return curves[:, :, : result.last_day_of(cell) + 1]


def continue_runs(
    result: Result, tau: float, day: int | None, days: int, method: str, form: str
) -> xr.Dataset:
    records = max(len(result.days), days + 1)
    require_memory(32 * result.cells * result.seeds * records, "MADE", "Take fewer seeds or cells")
    curves = np.zeros((result.cells, result.seeds, 4, records))
    by_run = np.full((len(BY_RUN), result.cells, result.seeds), np.nan)
    unfinished = 0
    for cell in range(result.cells):
        agents, known = seir_curves(result, cell), result.last_day_of(cell) + 1
        curves[cell, :, :, :known] = agents
        unfinished += int(agents[:, 1:3, -1].any(axis=1).sum())
        connecting = np.full(result.seeds, day) if day else connecting_day(agents[:, 3], tau)
        curves[cell], rates = go_on(curves[cell], connecting, method, form == "sir")
        scores = errors(curves[cell, :, 3, :known], agents[:, 3])
        by_run[:, cell] = [connecting, *rates.T, *np.where(connecting < known - 1, scores, np.nan)]
    if unfinished and not day:
        log.warning(f"Runs still going on the last day, where tau connects early: {unfinished:,}.")

    if undefined := int(np.isnan(curves[:, :, 3, -1]).sum()):
        log.warning(f"Runs with too few cases by the connecting day, left as NaN: {undefined:,}.")

    dims, shape = (*result.grid, "seed"), (*result.shape, result.seeds)
    variables: dict[str, Any] = {
        f"made_{name}": (
            (*dims, "day"),
            curves[:, :, row].reshape(*shape, records),
            described(f"{name}: the agents, then the continuation", "persons"),
        )
        for row, name in enumerate(CURVES)
    }
    for (name, attrs), values in zip(BY_RUN.items(), by_run.reshape(-1, *shape), strict=True):
        variables[name] = (dims, values.astype(int) if name == "connecting_day" else values, attrs)
    coords = {n: c.variable for n, c in result.dataset.coords.items() if set(c.dims) <= set(dims)}
    attrs = derived_attrs(result.dataset.attrs)
    return xr.Dataset(
        variables,
        {**coords, "day": ("day", np.arange(records), DAY)},
        {**attrs, "made_method": method, "made_form": form},
    ).compute()


def summary(dataset: xr.Dataset) -> pd.DataFrame:
    """Each cell's means over seeds."""
    means = dataset[list(BY_RUN)].assign(final_removed=dataset["made_removed"].isel(day=-1))
    means = means.drop_vars("day", errors="ignore").mean("seed")
    if not means.dims:
        return pd.DataFrame([{name: float(value) for name, value in means.items()}])
    return means.to_dataframe(list(means["final_removed"].dims)).reset_index()
