"""The viral-load paper's five findings, each with its figure and a plain verdict."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from seirsweep.analysis.result import Result, peak
from seirsweep.analysis.result.grid import label_text
from seirsweep.analysis.statistics import moments
from seirsweep.common.arrays import Array
from seirsweep.pages.curves import band_keys, band_text, plot_cell
from seirsweep.pages.document import Document
from seirsweep.pages.drawing import (
    BLUE,
    DISTINCT,
    MARKERS,
    legend_below,
    looks,
    panels,
    plain_ticks,
)
from seirsweep.pages.report import Report

# A finding draws its figure, and returns the claim, whether we see it, and the evidence.
Finding = Callable[[Document, Report], tuple[str, bool, str]]
MIN_LOST_PERCENT = 0.001
RULES = {
    "isolate": "fevers isolated",
    "restrict": "fevers stand still",
    "blanket": "everybody slowed",
}


def _finding(result: Result) -> Finding | None:
    names = set(result.labels.get("scenario", ()))
    if "infected" not in result.outputs or len(result.days) < 2 or result.seeds < 2:
        return None
    if result.grid == ("initial_load",):
        return _dose
    if "total_infected" not in result.outputs:
        return None
    if result.dataset.sizes.get("replication_rate", 0) > len(DISTINCT):
        return None
    if result.grid == ("scenario",):
        if names == {"free", "restricted", "relaxed"}:
            return _second_wave
        kinds = {name.partition("_")[0] for name in names}
        return _fever if kinds == {"free", *RULES} and "mean_move" in result.outputs else None
    by_grid = {("replication_rate",): _spread, ("antibodies", "replication_rate"): _no_antibodies}
    return by_grid.get(result.grid)


def baseline(result: Result) -> int | None:
    return 0 if _finding(result) else None


def add(document: Document, report: Report) -> None:
    finding = _finding(report.result)
    assert finding
    document.section("Finding")
    claim, seen, evidence = finding(document, report)
    if report.departures:
        document.answer(
            evidence, "The paper's finding is not judged, since the setting is changed."
        )
        return
    document.answer(
        f"The paper finds: “{claim}”",
        f"This model {'shows' if seen else 'does not show'} that, with settings of our own.",
        evidence,
    )
    verdict = pd.DataFrame(
        {"finding": [claim], "seen": "yes" if seen else "no", "evidence": evidence}
    )
    document.table("finding", verdict, "The paper's finding, and whether this model shows it.")


def _draw_courses(document: Document, result: Result, groups: dict[str, dict[str, int]]) -> None:
    """Draw a panel for each group of named cells."""
    figure, axes = panels(
        len(groups), 2, 8 / len(groups) + 0.5, 3.6, "infected (persons)", sharey=True
    )
    for panel, (title, cells) in zip(axes, groups.items(), strict=True):
        for (label, cell), look in zip(cells.items(), looks(len(cells)), strict=True):
            plot_cell(panel, result, "infected", cell, label=label, **look)
        panel.set(title=title, xlabel="step (recorded as a day)")
    legend_below(figure, *axes[0].lines, *band_keys(result), columns=5)
    document.figure("finding", figure, f"Means over seeds{band_text(result)}.")


def _by_rate(cells: pd.DataFrame) -> dict[str, int]:
    rates = cells.replication_rate.sort_values()
    return {f"replication {label_text(rate)}": cell for cell, rate in rates.items()}


def _listed(values: Array) -> str:
    return ", ".join(f"{value:,.0f}" for value in values)


def _spread(document: Document, report: Report) -> tuple[str, bool, str]:
    result, kept = report.result, report.kept
    cells = _by_rate(result.labels)
    _draw_courses(document, result, {"": cells})
    peaks = moments(result, "infected", peak, kept).mean[list(cells.values())]
    claim = "Spread grows with the replication rate."
    return claim, bool((np.diff(peaks) > 0).all()), f"Mean peaks, by rising rate: {_listed(peaks)}."


def _rebound(values: Array) -> Array:
    """Return the largest rise from a trough that is under half of an earlier peak."""
    trough = np.where(values < np.maximum.accumulate(values, axis=2) / 2, values, np.inf)
    return np.asarray(np.maximum(0, (values - np.minimum.accumulate(trough, axis=2)).max(axis=2)))


def _second_wave(document: Document, report: Report) -> tuple[str, bool, str]:
    result, kept = report.result, report.kept
    cells = {name: cell for cell, name in result.labels.scenario.items()}
    _draw_courses(document, result, {"": cells})
    rebounds = moments(result, "infected", _rebound, kept)
    (low, high), relaxed, held = rebounds.interval(), cells["relaxed"], cells["restricted"]
    return (
        "Restricting movement, then relaxing it, brings a second wave.",
        bool(low[relaxed] > high[held]),
        f"After falling by half, the infected rise again by {rebounds.mean[relaxed]:,.0f} on "
        f"average, and by {rebounds.mean[held]:,.0f} if the restriction stays.",
    )


def _no_antibodies(document: Document, report: Report) -> tuple[str, bool, str]:
    result, kept = report.result, report.kept
    groups = {flag: _by_rate(cells) for flag, cells in result.labels.groupby("antibodies")}
    titles = {"false": "without antibodies", "true": "with antibodies"}
    _draw_courses(document, result, {titles[flag]: cells for flag, cells in groups.items()})

    def rises_and_ends(values: Array) -> Array:
        return np.asarray((peak(values) >= 20 * values[:, :, 0]) & (values[:, :, -1] == 0))

    shares = moments(result, "infected", rises_and_ends, kept).mean[
        list(groups.get("false", {}).values())
    ]
    return (
        "An outbreak can rise and end without antibodies.",
        bool((shares > 0.5).any()),
        f"Percent of runs that grow twentyfold and end, by rising rate: {_listed(100 * shares)}.",
    )


def _dose(document: Document, report: Report) -> tuple[str, bool, str]:
    result, kept = report.result, report.kept
    order = np.argsort(result.labels.initial_load.to_numpy())
    until = moments(result, "infected", lambda v: v.sum(axis=2) / v[:, :, 0], kept)
    steps, doses = until.mean[order], result.labels.initial_load.to_numpy()[order]
    figure, (axes,) = panels(1, 1, 6, 3.4)
    margins = np.abs(np.array(until.interval())[:, order] - steps)
    label = "mean over seeds, with its 95% interval"
    axes.errorbar(doses, steps, margins, fmt="o-", ms=4, capsize=4, color=BLUE, label=label)
    axes.set(xscale="log", xlabel="dose (viral load)", ylabel="time until recovery (steps)", ylim=0)
    plain_ticks(axes.xaxis)
    axes.legend()
    document.figure("finding", figure, "Every agent gets the dose at step 0.")
    claim = "A smaller dose means a faster recovery."
    return claim, bool((np.diff(steps) > 0).all()), f"Mean steps, by rising dose: {_listed(steps)}."


def _fever(document: Document, report: Report) -> tuple[str, bool, str]:
    result, kept = report.result, report.kept
    free = result.find({"scenario": "free"}) or 0
    moved = moments(result, "mean_move", lambda v: v.sum(axis=2), kept).mean
    totals = report.statistics("total_infected").mean()
    cells = result.labels.assign(
        rule=result.labels.scenario.str.partition("_")[0],
        lost=100 * (1 - moved / moved[free]),
        total=totals.estimate,
        below=totals.estimate - totals.low,
        above=totals.high - totals.estimate,
    )
    figure, (axes,) = panels(1, 1, 7, 3.8)
    cost = {}
    for (rule, label), look, marker in zip(RULES.items(), looks(3), MARKERS, strict=False):
        rows = cells[cells.rule.isin([rule, "free"])].sort_values("lost")
        margins = (rows.below, rows.above)
        axes.errorbar(rows.lost, rows.total, margins, marker=marker, ms=4, label=label, **look)
        cost[rule] = rows.lost[rows.total <= totals.estimate[free] / 2].min()
    # The rules differ in cost by four powers of ten.
    axes.set_xscale("symlog", linthresh=MIN_LOST_PERCENT)
    axes.set(xlabel="movement lost (%, log scale)", ylabel="total infected (persons)", ylim=0)
    axes.set_xlim(min(0, cells.lost.min()) * 1.5 - MIN_LOST_PERCENT / 4, 150)
    plain_ticks(axes.xaxis)
    legend_below(figure, *axes.containers, title="means, with 95% intervals")
    document.figure("finding", figure, "Each dot is one threshold or limit.")
    said = (
        f"{RULES[rule]}, " + ("never" if np.isnan(lost) else f"{lost:.2g}%")
        for rule, lost in cost.items()
    )
    return (
        "Restricting only fevers curbs the spread, with far less movement lost.",
        all(
            cost[rule] < np.nan_to_num(cost["blanket"], nan=100) / 5
            for rule in ("isolate", "restrict")
        ),
        f"The least movement lost that halves the total: {'; '.join(said)}.",
    )
