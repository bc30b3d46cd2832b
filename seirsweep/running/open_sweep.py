"""From what the user names to a sweep that is ready to run."""

import contextlib
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from seirsweep.common.errors import InputError, at
from seirsweep.common.progress import log, messages
from seirsweep.models import BUILT_IN, bundled_files, find_model
from seirsweep.readers.toml import parse_toml
from seirsweep.running.observed_past import with_past_checked
from seirsweep.scheduler.known_runs import KnownRuns
from seirsweep.scheduler.trials.measure import learn_outputs
from seirsweep.scheduler.workers import LocalWorkers, Workers
from seirsweep.scheduler.workload import NOT_MEASURED, Measurement, Workload
from seirsweep.store.netcdf.read import is_netcdf, read_attributes
from seirsweep.store.reuse.identity import Identity, listed
from seirsweep.sweep import Source, Sweep, read_sweep
from seirsweep.sweep.tables.fit import caveats_of
from seirsweep.sweep.unused_axes import idle_axis_warnings

FirstRuns = tuple[Measurement, KnownRuns]  # what was learnt with a function's outputs


def open_workload(
    source: Source,
    workers: Workers,
    seeds: Any = None,
    overrides: Mapping[str, Any] | None = None,
    engine: str | None = None,
) -> Workload:
    """Open a sweep that is to be run, and warn of axes that have no effect."""
    sweep, first_runs = _open(source, seeds, overrides, workers, warns=True)
    for warning in idle_axis_warnings(sweep):
        log.warning(warning)
    workload = Workload(sweep, engine, *first_runs)
    if sweep.fit_setting and (checked := with_past_checked(workload, workers)) is not sweep:
        workload = Workload(checked, engine, *first_runs)
    for caveat in caveats_of(workload.sweep.document):
        log.warning(caveat)
    return workload


def open_sweep(
    source: Source,
    seeds: Any = None,
    overrides: Mapping[str, Any] | None = None,
    workers: Workers | None = None,
    warns: bool = True,
) -> Sweep:
    """Do as `read_sweep` does, but a result can stand for the sweep that made it.

    A function is run once, to learn its outputs.
    """
    with contextlib.nullcontext(workers) if workers else LocalWorkers(1) as opened:
        return _open(source, seeds, overrides, opened, warns)[0]


def _open(
    source: Source, seeds: Any, overrides: Mapping[str, Any] | None, workers: Workers, warns: bool
) -> tuple[Sweep, FirstRuns]:
    @messages(shown=False)  # A function's sweep is read twice, and must not warn twice.
    def read(source: Source, name: str = "sweep") -> tuple[Sweep, FirstRuns]:
        sweep = read_sweep(source, seeds, overrides, name)
        measurement, known = NOT_MEASURED, KnownRuns()
        if not sweep.model.outputs:
            returns, measurement, known = learn_outputs(sweep, workers)
            sweep = read_sweep(source, seeds, {**(overrides or {}), "returns": returns}, name)
        for warning in sweep.warnings if warns else ():
            log.warning(warning)
        return sweep, (measurement, known)

    place, name, attrs = "the result", "sweep", getattr(source, "attrs", {})
    if isinstance(source, str | os.PathLike) and is_netcdf(path := Path(source).expanduser()):
        place, name, attrs = str(source), path.stem, read_attributes(path)
    if not isinstance(attrs.get("sweep"), str):
        return read(source)
    with at(place):
        stored = parse_toml(attrs["sweep"].encode())
        stored.pop("returns", None)  # The function may have gained outputs since.
        sweep, first_runs = read(stored, name)
    if "model_file" in sweep.document.keys() - stored.keys() and "model" not in (overrides or {}):
        raise InputError(
            f'{place} came from your own model "{stored["model"]}", and not from the bundled one. '
            "Pass that model again, or name it with --set model=MODULE:OBJECT."
        )
    identity = Identity.of_result(attrs)
    if sweep.model.version != attrs.get("model_version"):
        log.warning(
            f"{place} came from version {attrs.get('model_version')} of its model. "
            f"This is version {sweep.model.version}, so the counts will differ."
        )
    elif identity and (edits := identity.edits(sweep)):
        log.warning(f"The model has changed since {place} ({listed(edits)}), so counts may differ.")
    return sweep, first_runs


def one_cell(
    source: Source,
    seeds: Any,
    overrides: Mapping[str, Any] | None,
    engine: str | None,
    hook: str = "simulate",
) -> Workload:
    sweep = open_sweep(source, seeds, overrides)
    if getattr(sweep.model, hook) is None:
        others = [name for name in [*BUILT_IN, *bundled_files()] if getattr(find_model(name), hook)]
        raise InputError(
            f"the {sweep.model.name} model offers no {hook}. These models do: {', '.join(others)}."
        )
    require_one_cell(sweep)
    workload = Workload(sweep, engine)
    LocalWorkers(1).fit_to(workload)
    return workload


def require_one_cell(sweep: Sweep) -> None:
    if varied := [axis for axis in sweep.axes if axis.size > 1]:
        name = "scenario" if varied[0].name == "scenario" else next(iter(varied[0].settings))
        raise InputError(
            f"this needs one cell, and the sweep varies {', '.join(axis.name for axis in varied)}. "
            f"Fix each, as in --set {name}=VALUE."
        )
