"""The parts of a report that suit any sweep: its answer, its figures and its table of cells."""

import re

import numpy as np
import pandas as pd

from seirsweep.analysis.deciding.bands import outcome_band
from seirsweep.analysis.intervals import Interval
from seirsweep.analysis.missing import missing_notes
from seirsweep.analysis.over_posterior import row_means, row_statistics, rows_of
from seirsweep.analysis.result import Result, last_day
from seirsweep.analysis.result.grid import beside_labels
from seirsweep.common.arrays import some_of
from seirsweep.common.csv_output import readable
from seirsweep.common.units import counted
from seirsweep.pages.curves import add_curves
from seirsweep.pages.document import Document
from seirsweep.pages.drawing import in_words
from seirsweep.pages.figures import MAX_COURSES, figures_for, last_day_text, outcome_title, when
from seirsweep.pages.groups import add_groups
from seirsweep.pages.report import Report, interval_table

MAX_CURVE_ROWS = 4


def add_general(document: Document, report: Report) -> None:
    result = report.result
    if result.outputs or result.single_numbers:
        name = result.output(report.output)
        document.answer(*general_answer(report))
        document.section("Outcome")
        if result.cells == 1 and not result.has_runs:
            _add_statistics(document, result, name)
        for kind, draw in figures_for(result, name).items():
            # One cell's curves come from `add_curves`, and a posterior's from the scenarios.
            has_courses = 1 < result.cells <= MAX_COURSES and result.runs.are_plain_seeds
            if kind != "courses" or has_courses:
                # A group's label may hold any text, but a file's name may not.
                parts = re.findall(r"\w+", name) if kind == "heatmap" else []
                document.figure("_".join([kind, *parts]), *draw(result, name, report.kept))
    else:
        document.answer("Each output is given by group, in its own section.")
    add_groups(document, report)
    if not result.runs.are_draws:  # The curves of single draws would mislead.
        shown = some_of(result.cells, MAX_CURVE_ROWS).tolist()
        add_curves(document, result, {cell: result.describe(cell) for cell in shown})


def with_interval(interval: Interval, cell: int, name: str = "95% interval") -> str:
    estimate, low, high = (readable(float(values[cell]), 3) for values in interval)
    return f"{estimate} ({name} {low} to {high})" if low else f"{estimate} (no interval)"


def general_answer(report: Report) -> list[str]:
    result, kept = report.result, report.kept
    name, rows = result.output(report.output), rows_of(result)
    statistics, is_pooled = row_statistics(result, name, last_day, kept), rows is not result
    means, subject = statistics.mean(), f"The mean of {in_words(name)}{when(result, name)}"
    basis = counted(int(kept.sum()), result.runs.name)
    basis += f" and {result.runs.draws:,} draws of a posterior" if is_pooled else ""
    if np.isnan(means.estimate).all():
        return [f"{subject} is undefined in every cell.", f"That is from {basis}."]
    lowest, highest = int(np.nanargmin(means.estimate)), int(np.nanargmax(means.estimate))
    if result.runs.are_continued and result.has_runs:
        return [*_what_may_happen(result, name, means, [highest, lowest]), f"That is from {basis}."]
    if lowest == highest:
        where = " in every cell" if rows.cells > 1 and not np.isnan(means.estimate).any() else ""
        return [f"{subject} is {with_interval(means, lowest)}{where}.", f"That is from {basis}."]
    return [
        f"{subject} is highest at {rows.describe(highest)}: {with_interval(means, highest)}.",
        f"It is lowest at {rows.describe(lowest)}: {with_interval(means, lowest)}.",
        f"These are the extremes of {rows.cells:,} means from {basis}, so chance may overstate "
        "the gap.",
    ]


def _what_may_happen(result: Result, name: str, means: Interval, cells: list[int]) -> list[str]:
    """`cells` are those with the highest and the lowest mean."""
    band, outcome = outcome_band(result, name, last_day), f"{in_words(name)}{when(result, name)}"
    sentences = [
        f"At {result.describe(cell) or 'the only cell'}, {outcome} is {band.text(cell)} in "
        f"{band.epidemics}, with a mean of {with_interval(means, cell, result.runs.error_name)}."
        for cell in dict.fromkeys(cells)
    ]
    extremes = f"These are the highest and the lowest of {result.cells:,} means."
    return [*sentences, extremes] if len(sentences) > 1 else sentences


def _add_statistics(document: Document, result: Result, name: str) -> None:
    values = [result.summary(name, statistic)[0, -1] for statistic in result.statistics]
    table = pd.DataFrame({"statistic": result.statistics, name: values})
    document.table("outcome", table, f"{outcome_title(result, name)}, over the seeds.")


def left_out_notes(result: Result, name: str | None) -> list[str]:
    if grouped := result.grouped_output(name):
        result, name = result.group(grouped, 0), grouped
    return missing_notes(result, result.output(name), last_day)


def add_final_table(document: Document, report: Report) -> None:
    result, means, assumed = report.result, pd.DataFrame(), ""
    if names := [*result.outputs, *result.single_numbers]:
        names.remove(main := result.output(report.output))
        statistics = row_statistics(result, main, last_day, report.kept)
        means, assumed = interval_table(main, statistics.mean()), " ".join(statistics.assumptions)
    means = means.assign(**{n: row_means(result, n, last_day, report.kept) for n in names})
    document.section("All cells")
    error = ", which is only Monte Carlo error" * result.runs.are_continued
    caption = (
        f"Means over seeds on {last_day_text(result)}. Low and high bound the first one's 95% "
        f"interval{error}. They are blank if too few runs have a count above 0. {assumed}"
    ).strip()
    document.table("final", beside_labels(rows_of(result).labels, means), caption, rows=12)
