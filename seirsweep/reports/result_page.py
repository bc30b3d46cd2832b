"""A result's whole report."""

import importlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Protocol, cast

import numpy as np
import pandas as pd

from seirsweep.analysis.result import Result
from seirsweep.analysis.result.grid import IS_PERCENT
from seirsweep.analysis.targets import Question
from seirsweep.common.arrays import Array
from seirsweep.common.command_line import command_of
from seirsweep.common.errors import at
from seirsweep.common.units import counted
from seirsweep.pages.decision import add_decision
from seirsweep.pages.document import Document
from seirsweep.pages.explorer import add_explorer
from seirsweep.pages.general import add_final_table, add_general, general_answer, left_out_notes
from seirsweep.pages.methods import result_methods
from seirsweep.pages.report import Report
from seirsweep.reports.model_sections import add_model_sections
from seirsweep.reports.study_setting import nearest_setting
from seirsweep.store.failed_runs import FAILURES
from seirsweep.store.reuse.identity import listed
from seirsweep.sweep.validate import read_report


class Study(Protocol):
    """A paper's own figures, which take the place of the general ones.

    It may have `PERCENT_AXES`, which the page then writes as percentages. Where `report.departures`
    lists changes from the paper's setting, it must not speak for the paper. If it has nothing else
    to say, it sets `NEEDS_THE_BUNDLED_SETTING`.
    """

    def baseline(self, result: Result) -> int | None:
        """Return the cell that others are compared with, or None if the figures don't fit."""

    def add(self, document: Document, report: Report, /) -> None:
        """Draw the figures from the seeds that are kept."""


def write_result_page(
    document: Document, result: Result, question: Question, drop_below: int | None
) -> Path:
    study, report = _prepare(document, result, question, drop_below)
    result, is_grouped = report.result, bool(result.grouped_output(question.variable))
    asks_more = question._replace(variable=None) != Question()
    if asks_more or (question.variable and not is_grouped):
        add_decision(document, result, question, drop_below)
    (study.add if study else add_general)(document, report)
    if not document.opening:
        document.answer(*general_answer(report))
    document.answer(*left_out_notes(result, report.output))
    if not document.first_blocks:
        document.answer(*result.caveats, *result.runs.limitations)
    if "model_file" in result.sweep:
        add_model_sections(document, result)
    _add_failures(document, result)
    add_explorer(document, report)
    add_final_table(document, report)
    return _write_page(document, result, question, drop_below)


def _prepare(
    document: Document, result: Result, question: Question, drop_below: int | None
) -> tuple[Study | None, Report]:
    """Choose the study, the baseline and the seeds, and say on the page what was chosen."""
    if drop_below:
        result.require_runs("--drop-below")
    flags = {} if drop_below is None else {"drop_below": drop_below}
    with at("[report]"):
        options = read_report(result.sweep.get("report", {}) | flags)
    name, threshold = options.get("study"), options.get("drop_below", 0)
    departures, bundled = nearest_setting(result, name) if name else ({}, {})
    if departures:
        document.text(
            f"This is not the setting of the bundled study: {listed([*departures.values()])}. So "
            "no caption, claim or rule for dropping seeds of a paper is applied."
        )
        if drop_below is None and threshold == bundled.get("drop_below"):
            threshold = 0
    study, baseline = _fitting_study(document, result, name, departures) if name else (None, 0)
    document.percent_columns = getattr(study, "PERCENT_AXES", ())
    axes = {a: result.dataset[a].assign_attrs({IS_PERCENT: 1}) for a in document.percent_columns}
    result = Result(result.dataset.assign_coords(axes), result.name)
    # The general figures show the last day, which would mislead beside a question on a peak.
    is_default = study or question.day is not None or result.grouped_output(question.variable)
    output = None if is_default else question.variable
    kept = _keep_seeds(document, result, baseline, threshold)
    return study, Report(result, kept, output, baseline, departures)


def _fitting_study(
    document: Document, result: Result, name: str, departures: Mapping[str, str]
) -> tuple[Study | None, int]:
    """Return the study and its baseline cell, if its figures suit the result."""
    study = cast(Study, importlib.import_module(f"seirsweep.studies.{name}.drawings"))
    # Studies need single runs, and would mistake a list of days for a whole series.
    is_plain = not (result.has_listed_days or result.has_failures or result.runs.are_continued)
    may_fit = is_plain and not (departures and getattr(study, "NEEDS_THE_BUNDLED_SETTING", False))
    if result.has_runs and may_fit and (baseline := study.baseline(result)) is not None:
        return study, baseline
    needed = "that sweep's setting, axes, outputs and days, and no failed run"
    needed = needed if result.has_runs else "single runs"
    document.text(f"The {name} figures need {needed}, so these are general.")
    return None, 0


def _add_failures(document: Document, result: Result) -> None:
    if result.has_failures:
        document.section("Failed runs")
        failures = pd.DataFrame(json.loads(result.dataset.attrs[FAILURES]))
        caption = "To compute only these again, run the sweep with the same output."
        document.table("failures", failures, caption, rows=12)


def _keep_seeds(document: Document, result: Result, baseline: int, drop_below: int) -> Array:
    everyone = np.ones(result.seeds, bool)
    if not result.has_runs:
        unheeded = f" So drop_below = {drop_below} is not applied." if drop_below else ""
        document.text(
            "This result has only summaries over all seeds. No seed can be left out, and single "
            f"runs can't be shown or paired.{unheeded}"
        )
        return everyone
    if not drop_below:
        document.text("No seed is left out of this report.")
        return everyone
    name = result.output()
    kept = result.seeds_from(drop_below, baseline)
    cell = result.describe(baseline) or "the only one"
    rule = f"end with {name} below {drop_below} in the baseline cell ({cell})"
    if not kept.any():
        document.text(f"All seeds {rule}. Dropping them would leave nothing, so all are kept.")
        return everyone
    dropped = result.dataset["seed"].values[~kept]
    numbers = f": {', '.join(map(str, dropped))}" if 0 < len(dropped) <= 12 else ""
    document.text(
        f"{len(dropped):,} of {result.seeds:,} seeds {rule}{numbers}. They are left out of all "
        "cells, except in the epidemic curves and ODE fits. The stored result keeps them. "
        "“seirsweep report --drop-below 0” uses them all, and so does “seirsweep compare”, whose "
        f"figures match this page only with “--drop-below {drop_below}”."
    )
    return kept


def _write_page(
    document: Document, result: Result, question: Question, drop_below: int | None
) -> Path:
    size = f"{counted(result.cells, 'cell')}, {counted(result.seeds, result.runs.name)}"
    size += f", {counted(int(result.days[-1]), 'day')}" if result.days[-1] else ""
    size += f" from {result.start_date}" if result.start_date else ""
    failed = int(result.failed_runs.sum()) or None
    repeat = f"These commands repeat the runs and this page, from the file {result.name}.nc alone."
    return document.write_page(
        title=result.name,
        subtitle=f"Model {result.dataset.attrs.get('model')}: {size}",
        methods=[
            *result_methods(result, question.has_target),
            *left_out_notes(result, question.variable),
            repeat,
        ],
        commands=[
            command_of("run", f"{result.name}.nc", output="repeat.nc", allow_failures=failed),
            command_of("report", "repeat.nc", **question._asdict(), drop_below=drop_below),
        ],
        sweep=result.dataset.attrs["sweep"],
    )
