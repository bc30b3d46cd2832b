"""Single runs of a sweep, looked at closely."""

import os
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from seirsweep.common.errors import InputError, at
from seirsweep.common.progress import messages
from seirsweep.contract.model import Batch
from seirsweep.contract.values import list_of, plain, whole
from seirsweep.scheduler.limits import choose_jobs
from seirsweep.scheduler.plan import Workload
from seirsweep.store import netcdf
from seirsweep.store.schema import DAY, derived_attrs
from seirsweep.sweep import Source
from seirsweep.workflows.running import open_sweep

if TYPE_CHECKING:
    import xarray as xr


def one_cell(
    source: Source,
    seeds: Any,
    overrides: Mapping[str, Any] | None,
    engine: str | None,
    hook: str = "simulate",
) -> Workload:
    sweep = open_sweep(source, seeds, overrides)
    if getattr(sweep.model, hook) is None:
        raise InputError(f"the {sweep.model.name} model offers no {hook}. Use one that does.")
    for axis in sweep.axes:
        if axis.size > 1:
            name = "scenario" if axis.name == "scenario" else next(iter(axis.settings))
            open_axes = ", ".join(axis.name for axis in sweep.axes if axis.size > 1)
            raise InputError(
                f"this needs one cell, and the sweep varies {open_axes}. "
                f"Fix each, as in --set {name}=VALUE."
            )
    workload = Workload(sweep, engine)
    choose_jobs(workload, 1, in_memory=False)
    return workload


def batch_of(workload: Workload, seed: int) -> Batch[Any]:
    return Batch(workload.sweep.cells, np.array([seed]), workload.sweep.days, workload.engine, ())


def watch(
    sweep: Source,
    *,
    seed: int | None = None,
    days: int | Iterable[int] | None = None,
    overrides: Mapping[str, Any] | None = None,
    output: str | os.PathLike[str] | None = None,
    force: bool = False,
) -> "xr.Dataset":
    """The agents of one run, step by step: their positions `x` and `y`, and their `state`.

    sweep and overrides: as for `run`, but they must leave one cell.
    seed: by default the sweep's first.
    days: by default all. Day d lies between the records d and d + 1 of a result.
    """
    workload = one_cell(sweep, None if seed is None else [seed], overrides, None, "watch")
    model, seed, last = workload.sweep.model, workload.sweep.seeds[0], workload.sweep.days - 1
    assert model.watch
    with at("day"):
        wanted = range(last + 1) if days is None else plain(days)
        wanted = list(wanted) if isinstance(wanted, Iterable) else wanted
        shown = np.unique(list_of(whole(0, last)).read(wanted))
    attrs = derived_attrs(workload.schema.attrs)
    with netcdf.saving(output, force) as save, messages():
        agents: xr.Dataset = model.watch(batch_of(workload, seed), shown)
        agents = agents.assign_coords(day=("day", shown, DAY)).assign_attrs(attrs, seed=seed)
        save(agents)
    return agents
