"""A calibration's page."""

from pathlib import Path

import numpy as np

from seirsweep.analysis.calibration import Calibration
from seirsweep.report.document import Document
from seirsweep.report.drawing import BLUE, GREY, RED, band, panels


def write_calibration(document: Document, found: Calibration) -> Path:
    document.section("Estimates")
    for note in found.notes:
        document.text(note)
    document.table("estimates", found.table, "The kept runs' median, and their middle 95%.")

    figure, (fit, *histograms) = panels(1 + len(found.table), 3, 3.9, 3.1)
    days, curves, label = np.arange(found.curves.shape[1]), found.curves, found.goal.variable
    if series := found.observed:
        days, curves = series.days, series.of_model(curves)
        label += {"new": ", new in each period", "cumulative": ", cumulative"}.get(series.kind, "")
    band(fit, days, curves.mean(axis=0), curves, BLUE, "kept runs")
    if series:
        fit.plot(series.days, series.values, "k.", ms=4, label="observed")
    elif found.goal.target:
        fit.plot(
            days[[-1, -1]], found.goal.target, "_-", c=RED, lw=2, label="target", clip_on=False
        )
    fit.set(xlabel="day", ylabel=label + ", as a share" * found.goal.is_share)
    fit.legend()
    for panel, row in zip(histograms, found.table.itertuples(), strict=True):
        panel.hist(found.samples[row.parameter], bins=20, color=BLUE)
        for value, style in ((row.low, ":"), (row.estimate, "-"), (row.high, ":")):
            panel.axvline(value, color=GREY, ls=style)
        panel.set(xlabel=row.parameter, ylabel="kept runs")
        panel.locator_params(axis="x", nbins=4)
    document.figure("fit", figure, "The kept runs' mean and middle 90%, and their parameters.")
    document.table("samples", found.samples, "The kept runs' parameters.", rows=6)
    ranges = ", ".join(
        f"{n} from {low:g} to {high:g}" for n, (low, high) in found.goal.ranges.items()
    )
    return document.write_page(
        title="Calibration",
        subtitle=ranges,
        provenance="Approximate Bayesian computation, with an even prior over the ranges.",
        sweep=found.sweep,
    )
