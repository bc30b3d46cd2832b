"""MADE (Hirose 2013): agents up to a connecting day, and an ODE from there."""

import os
import time
from collections.abc import Mapping
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from seirsweep.analysis.continuation import METHODS, connecting_day, errors, go_on
from seirsweep.analysis.result import Result, opened
from seirsweep.common.errors import InputError, at
from seirsweep.common.machine import in_seconds, require_memory
from seirsweep.common.progress import log, messages
from seirsweep.contract.cells import Array
from seirsweep.contract.model import COMPARTMENT_NAMES, described
from seirsweep.contract.values import DAYS, choice, shown
from seirsweep.scheduler.plan import Workload
from seirsweep.store import netcdf
from seirsweep.store.schema import DAY, derived_attrs
from seirsweep.sweep import Source
from seirsweep.workflows.running import open_sweep, run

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


def _read_tau(tau: Any) -> float:
    try:
        if 0 < (share := Fraction(str(tau).strip())) <= 1:
            return float(share)
    except (ValueError, ZeroDivisionError):
        pass
    raise InputError(f"tau: {shown(tau)} is no share above 0 and up to 1. Write it as 1/3 or 0.5.")


def made(
    source: xr.Dataset | Source,
    *,
    tau: float | str | None = None,
    day: int | None = None,
    days: int | None = None,
    form: str = "seir",
    method: str = "means",
    seeds: Any = None,
    overrides: Mapping[str, Any] | None = None,
    output: str | os.PathLike[str] | None = None,
    force: bool = False,
    progress: bool = True,
) -> xr.Dataset:
    """Each run's curves `made_susceptible` ... `made_removed`, with its rates and errors.

    source: a result, to analyse. Or a sweep, whose agents are then stopped on `day`.
    tau: connect at this share of the day on which R reaches 99% of its last value; by default 1/2.
    day: connect on this day instead.
    days: how far the ODE goes; by default the sweep's days.
    form: "seir", or "sir", which counts E as I.
    method: "means" of daily rates, our "fitted" estimator, or the truncated "logistic" model.
    """
    with at("form"):
        form = choice("seir", "sir").read(form)
    with at("method"):
        method = choice(*METHODS).read(method)
    with at("day"):
        day, days = (None if value is None else DAYS.read(value) for value in (day, days))
    if tau is not None and day is not None:
        raise InputError("tau and day both name the connecting day. Give one.")
    share = _read_tau(0.5 if tau is None else tau)
    with netcdf.saving(output, force) as save, messages(progress):
        is_stored = isinstance(source, str | os.PathLike) and netcdf.is_netcdf(Path(source))
        stored: Any = source
        if not (is_stored or isinstance(source, xr.Dataset)):
            stored, whole_days = _run_until(source, day, seeds, overrides or {}, progress)
            days = days or whole_days
        elif seeds is not None or overrides:
            raise InputError("a stored result can't take other seeds or settings. Name its sweep.")
        with opened(stored) as result:
            last = min(map(result.last_day_of, range(result.cells)))
            if day is not None and day > last:
                raise InputError(f"day: the agents end on day {last}. Connect by then.")
            if day and day >= max(days or 0, result.days[-1]):
                raise InputError(
                    f"days: nothing lies past day {day}. Say how far to go with --days."
                )
            dataset = _continue_all(result, share, day, days or 0, method, form)
        save(dataset)
    return dataset


def _run_until(
    source: Any, day: int | None, seeds: Any, overrides: Mapping[str, Any], progress: bool
) -> tuple[xr.Dataset, int]:
    if day is None:
        raise InputError("tau needs whole runs. Give --day to stop the agents, or name a result.")
    overrides = {**overrides, "ode.fit": "none", "output.variables": "all", "output.days": "all"}
    whole, stopped = (
        Workload(open_sweep(source, seeds, {**overrides, **cut})) for cut in ({}, {"days": day})
    )
    if day > whole.sweep.days:
        raise InputError(f"day: the sweep ends on day {whole.sweep.days}. Connect by then.")
    result = run(source, seeds=seeds, overrides={**overrides, "days": day}, progress=progress)
    if progress:
        short, long = (_time_first_run(workload) for workload in (stopped, whole))
        saving = max(0, 1 - short / long)
        log.info(
            f"The agents stopped on day {day} of {whole.sweep.days}. The first run took "
            f"{in_seconds(short)} and not {in_seconds(long)}, which saves {saving:.0%}."
        )
    return result, whole.sweep.days


def _time_first_run(workload: Workload) -> float:
    task, start = workload.first_run(), time.perf_counter()
    task.compute()
    return time.perf_counter() - start


def _continue_all(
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
