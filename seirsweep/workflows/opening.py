"""From what the user names to a sweep that is ready to run."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from seirsweep.common.errors import InputError, at
from seirsweep.common.progress import log
from seirsweep.scheduler.limits import choose_jobs
from seirsweep.scheduler.workload import Workload
from seirsweep.store import netcdf
from seirsweep.store.identity import Identity, listed
from seirsweep.sweep import Source, Sweep, read_sweep
from seirsweep.sweep.text import parse_toml


def open_sweep(
    source: Source, seeds: Any = None, overrides: Mapping[str, Any] | None = None
) -> Sweep:
    """Like `read_sweep`, but a result can stand for the sweep that made it."""
    place, name, attrs = "the result", "sweep", getattr(source, "attrs", {})
    if isinstance(source, str | os.PathLike) and netcdf.is_netcdf(
        path := Path(source).expanduser()
    ):
        place, name, attrs = str(source), path.stem, netcdf.read_attributes(path)
    if not isinstance(attrs.get("sweep"), str):
        return read_sweep(source, seeds, overrides)
    with at(place):
        sweep = read_sweep(parse_toml(attrs["sweep"].encode()), seeds, overrides, name)
    identity = Identity.of_result(attrs)
    if sweep.model.version != attrs.get("model_version"):
        log.warning(
            f"{place} came from version {attrs.get('model_version')} of its model. "
            f"This is version {sweep.model.version}, so the counts will differ."
        )
    elif identity and (edits := identity.edits(sweep)):
        log.warning(f"The model has changed since {place} ({listed(edits)}), so counts may differ.")
    return sweep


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
