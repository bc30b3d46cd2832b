"""A result's whole report."""

import importlib
import os
from collections.abc import Callable
from pathlib import Path

import numpy as np
import xarray as xr

from seirsweep.analysis.calibration import Calibration
from seirsweep.analysis.forecast import Forecast
from seirsweep.analysis.result import Result, ResultSource, opened
from seirsweep.analysis.transmissions import Transmissions
from seirsweep.common.arrays import Array
from seirsweep.common.errors import InputError, at
from seirsweep.report.calibration import write_calibration
from seirsweep.report.document import Document, new_document
from seirsweep.report.explorer import add_explorer
from seirsweep.report.forecast import write_forecast
from seirsweep.report.general import add_final_table, add_general
from seirsweep.report.transmissions import write_transmissions
from seirsweep.sweep.validate import read_report

WRITERS: dict[type, Callable[..., Path]] = {
    Transmissions: write_transmissions,
    Forecast: write_forecast,
    Calibration: write_calibration,
}


def write_report(
    result: ResultSource | Transmissions | Forecast | Calibration,
    output: str | os.PathLike[str] | None = None,
    *,
    drop_below: int | None = None,
) -> Path:
    """Write PNG figures, CSV tables and a self-contained index.html, and return the page's path.

    result: a dataset, its file, or what `trace`, `forecast` or `calibrate` returns.
    output: a folder; by default FILE-report beside the file.
    drop_below: leave out the seeds whose baseline cell ends with fewer infected; 0 keeps all.
        By default the sweep's [report] table decides.
    """
    if output is None:
        if not isinstance(result, str | os.PathLike):
            raise InputError("a result in memory has no place of its own. Give a folder as output.")
        output = Path(result).parent / f"{Path(result).stem}-report"
    if not isinstance(result, xr.Dataset | str | os.PathLike):
        if type(result) not in WRITERS:
            raise InputError(f"a {type(result).__name__} has no report. Give a result.")
        with new_document(output) as document:
            return WRITERS[type(result)](document, result)
    with opened(result) as found:
        options = dict(found.sweep.get("report", {}))
        if drop_below is not None:
            options["drop_below"] = drop_below
        with at("[report]"):
            options = read_report(options)
        with new_document(output) as document:
            _fill(document, found, options.get("study"), options.get("drop_below", 0))
            return _write_page(document, found)


def _fill(document: Document, result: Result, study_name: str | None, drop_below: int) -> None:
    """A study's module has `add`, and `baseline`: a cell, or None if it can't apply."""
    study = (
        importlib.import_module(f"seirsweep.studies.{study_name}.drawings") if study_name else None
    )
    baseline = study.baseline(result) if study else None
    if study and baseline is None:
        document.text(
            f"The {study_name} figures need that sweep's axes and outputs, so these are general."
        )
    kept = _keep_seeds(document, result, baseline or 0, drop_below)
    if study and baseline is not None:
        study.add(document, result, kept, baseline)
    else:
        add_general(document, result, kept)
    add_explorer(document, result, kept)
    add_final_table(document, result, kept)


def _keep_seeds(document: Document, result: Result, baseline: int, drop_below: int) -> Array:
    everyone = np.ones(result.seeds, bool)
    if not drop_below:
        document.text("No seed is left out of this report.")
        return everyone
    name = result.output()
    kept = result.measure_cell(name, baseline) >= drop_below
    cell = result.describe(baseline) or "the only one"
    rule = f"end with {name} below {drop_below} in the baseline cell ({cell})"
    if not kept.any():
        document.text(f"All seeds {rule}. Dropping them would leave nothing, so all are kept.")
        return everyone
    dropped = result.dataset["seed"].values[~kept]
    listed = f": {', '.join(map(str, dropped))}" if 0 < len(dropped) <= 12 else ""
    document.text(
        f"{len(dropped):,} of {result.seeds:,} seeds {rule}{listed}. Such seeds leave all "
        "cells, except in the epidemic curves and ODE fits. The stored result keeps them, and "
        "“seirsweep report --drop-below 0” uses them all."
    )
    return kept


def _write_page(document: Document, result: Result) -> Path:
    attrs = result.dataset.attrs
    versions = ", ".join(
        f"{p} {attrs.get(f'{p}_version')}" for p in ("seirsweep", "numba", "numpy")
    )
    size = f"cells {result.cells:,}, seeds {result.seeds:,}, days {result.days[-1]:,}"
    return document.write_page(
        title=result.name,
        subtitle=f"Model {attrs.get('model')}: {size}",
        provenance=f"Version {attrs.get('model_version')} of the model, computed with {versions}. "
        "“seirsweep run FILE.nc -o OTHER.nc” repeats the sweep from the result alone.",
        sweep=attrs["sweep"],
    )
