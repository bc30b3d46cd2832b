"""MADE (Hirose 2013): agents up to a connecting day, and an ODE from there."""

import contextlib
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from seirsweep.analysis.missing import notes_on
from seirsweep.analysis.result import Result
from seirsweep.analysis.result.grid import unclashing
from seirsweep.common.arrays import Array
from seirsweep.common.errors import InputError
from seirsweep.common.machine import require_memory
from seirsweep.common.progress import log
from seirsweep.contract.distributions import PERIOD, days_to_pick_from
from seirsweep.contract.model import COMPARTMENT_NAMES, described
from seirsweep.hybrid.methods import PeriodDistributions, connecting_day, continue_curves, errors
from seirsweep.store.schema import DATE, DAY, date_coordinate, derived_attrs, with_dates_decoded

CURVES = ("susceptible", "exposed", "infectious", "removed")
BY_RUN = {
    "connecting_day": described("last day of the agents", "day"),
    "infection_rate": described("l in S' = -l S I", "1/(person day)"),
    "onset_rate": described("s, from E to I", "1/day"),
    "removal_rate": described("g, from I to R", "1/day"),
    "max_error": described("largest distance from the agents' R, over their last R"),
    "final_error": described("last R less the agents', over the agents'"),
    "fizzled": described("1 if the agents' outbreak never took off"),
}
FEW_CASES = 20


def seir_curves(result: Result, cell: int) -> Array:
    """Return [seed, SEIR, day]. The dead count as removed. A model need not have D or E."""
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


def period_distributions(result: Result, cell: int) -> PeriodDistributions:
    periods = []
    for name in ("incubation_days", "infectious_days"):
        with contextlib.suppress(ValueError):
            periods.append(days_to_pick_from(PERIOD.read(result.parameter(name)[cell])))
    if len(periods) < 2:
        raise InputError(
            "renewal needs the parameters incubation_days and infectious_days as lists of days, "
            'which this model lacks. Use the method "fitted".'
        )
    return periods[0], periods[1]


def has_fizzled(agents: Array) -> Array:
    """Mark a cell's runs that infect very few, or few compared with its largest outbreak."""
    people, infected = agents[0, :, 0].sum(), agents[:, 1:, -1].sum(axis=1)
    return np.asarray(infected < max(min(FEW_CASES, 0.05 * people), 0.1 * infected.max()))


class Options(NamedTuple):
    tau: float
    day: int | None  # in place of tau
    days: int
    method: str
    form: str
    cessation: str


def continue_runs(result: Result, options: Options) -> xr.Dataset:
    tau, day, days, method, form, cessation = options
    records = max(len(result.days), days + 1)
    require_memory(32 * result.cells * result.seeds * records, "MADE", "Take fewer seeds or cells")
    curves = np.zeros((result.cells, result.seeds, 4, records))
    by_run = np.full((len(BY_RUN), result.cells, result.seeds), np.nan)
    unfinished, left_out = 0, np.zeros(result.cells, int)
    for cell in range(result.cells):
        agents, known = seir_curves(result, cell), result.last_day_of(cell) + 1
        good = np.isfinite(agents).all(axis=(1, 2))
        agents, curves[cell, ~good], left_out[cell] = agents[good], np.nan, (~good).sum()
        if not len(agents):
            continue
        curves[cell, good, :, :known] = agents
        unfinished += int(agents[:, 1:3, -1].any(axis=1).sum())
        connecting = (
            np.full(len(agents), day) if day else connecting_day(agents[:, 3], tau, cessation)
        )
        periods = period_distributions(result, cell) if method == "renewal" else None
        curves[cell, good], rates = continue_curves(
            curves[cell, good], connecting, method, form == "sir", periods
        )
        scores = errors(curves[cell, good, 3, :known], agents[:, 3])
        is_scored = connecting < known - 1  # Stopped agents don't show how a run ends.
        fizzled = has_fizzled(agents) & is_scored
        by_run[:, cell, good] = [
            connecting,
            *rates.T,
            *np.where(is_scored, scores, np.nan),
            fizzled,
        ]
    if unfinished and not day:
        log.warning(f"Runs still going on the last day, where tau connects early: {unfinished:,}.")

    for note in notes_on(result, left_out, "compartments"):
        log.warning(note)
    if undefined := int(np.isnan(curves[:, :, 3, -1]).sum() - left_out.sum()):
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
    whole_numbers = () if left_out.any() else ("connecting_day", "fizzled")
    for (name, attrs), values in zip(BY_RUN.items(), by_run.reshape(-1, *shape), strict=True):
        variables[name] = (
            dims,
            values.astype(int) if name in whole_numbers else values,
            attrs,
        )
    coords = {n: c.variable for n, c in result.dataset.coords.items() if set(c.dims) <= set(dims)}
    labels = xr.Dataset(coords=coords).rename(renamed := unclashing(coords, variables))
    attrs = derived_attrs(result.dataset.attrs)
    dates = {}
    if result.start_date and DATE not in labels.coords:
        dates[DATE] = tuple(date_coordinate(result.start_date, np.arange(records)))
    dataset = xr.Dataset(
        {n: ([renamed.get(dim, dim) for dim in v[0]], *v[1:]) for n, v in variables.items()},
        {**labels.coords, "day": ("day", np.arange(records), DAY), **dates},
        {**attrs, "made_method": method, "made_form": form, "made_cessation": cessation},
    )
    return with_dates_decoded(dataset.compute())


def summary(dataset: xr.Dataset) -> pd.DataFrame:
    """Return each cell's means over the runs that took off, and count the others."""
    runs = dataset[list(BY_RUN)].assign(final_removed=dataset["made_removed"].isel(day=-1))
    of_days = [name for name, labels in dataset.coords.items() if labels.dims == ("day",)]
    runs, fizzled = runs.drop_vars([*of_days, "fizzled"], errors="ignore"), dataset["fizzled"]
    means = runs.where(fizzled == 0).mean("seed").assign(runs_fizzled=fizzled.sum("seed"))
    if means.dims:
        table = means.to_dataframe(list(means["final_removed"].dims)).reset_index()
    else:
        table = pd.DataFrame([{name: value.item() for name, value in means.items()}])
    table.attrs["label_columns"] = max(1, len(means.dims))
    if fizzled.sum():
        table.attrs["notes"] = [
            f"{int(fizzled.sum()):,} of {int(fizzled.count()):,} runs died out early, and are "
            "left out of these means. An ODE can't foresee that, so their errors may be many "
            "times their size."
        ]
    return table
