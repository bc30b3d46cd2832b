"""App usage against beds: deaths, peak bed use, and the beds that the app saves."""

import numpy as np
import pandas as pd

from seirsweep.analysis.intervals import SeedStatistics
from seirsweep.analysis.result import Result, peak
from seirsweep.analysis.statistics import moments
from seirsweep.common.arrays import Array
from seirsweep.report.document import Document
from seirsweep.report.drawing import BLUE, panels, shades
from seirsweep.report.general import add_heatmaps, plot_against

AXES = ["app_usage", "beds"]
# Deaths to stay under, as shares of those with neither app nor beds.
TARGETS = {"1/2": 1 / 2, "1/3": 1 / 3, "1/5": 1 / 5}


def baseline(result: Result) -> int | None:
    fits = set(result.grid) == set(AXES) and {"dead", "beds_used"} <= set(result.outputs)
    return result.find(dict.fromkeys(AXES, 0)) if fits and len(result.days) > 1 else None


def add(document: Document, result: Result, kept: Array, neither: int) -> None:
    deaths = moments(result, "dead", kept=kept)
    use = SeedStatistics(result, "beds_used", peak, kept).mean()
    cells = result.labels.assign(deaths=deaths.mean, peak=use.estimate, low=use.low, high=use.high)
    by_usage = cells.sort_values(AXES).groupby("app_usage")
    largest = by_usage.tail(1).set_index("app_usage")
    saved = pd.DataFrame({"peak_use": largest.peak, "peak_saved": largest.peak[0] - largest.peak})
    for name, share in TARGETS.items():
        target = share * deaths.mean[neither]
        needed = [
            beds_needed(rows.beds.to_numpy(), rows.deaths.to_numpy(), target)
            for _, rows in by_usage
        ]
        saved[f"beds_for_{name}"], saved[f"saved_for_{name}"] = needed, needed[0] - np.array(needed)

    figure, (left, right) = panels(2, 2, 4.6, 3.3)
    usage = 100 * saved.index.to_numpy()
    for name, colour in zip(TARGETS, shades(len(TARGETS)), strict=True):
        plot_against(left, usage, saved[f"beds_for_{name}"].to_numpy(), color=colour, label=name)
    left.set(xlabel="app usage (%)", ylabel="beds", title="Beds needed")
    left.legend(title="to cut deaths to")
    ends = largest[["low", "high"]].to_numpy().T
    plot_against(right, usage, largest.peak.to_numpy(), ends, color=BLUE)
    right.set(
        xlabel="app usage (%)",
        ylabel="beds",
        title=f"Peak use with {cells.beds.max()} beds",
        ylim=0,
    )

    document.section("Beds saved")
    document.text(
        f"With neither app nor beds, {deaths.mean[neither]:.1f} die on average. Beds needed are "
        "interpolated between the numbers swept, and are blank where even the most don't suffice."
    )
    document.figure("beds_saved", figure, "Means over seeds; the band is the mean's 95% interval.")
    document.table("beds_saved", saved.round(1).reset_index(), "Savings are against usage 0.")
    document.section("Deaths and peak bed use")
    add_heatmaps(document, result, "dead", deaths.mean, AXES)
    add_heatmaps(document, result, "beds_used", use.estimate, AXES, "peak bed use")


def beds_needed(beds: Array, deaths: Array, target: float) -> float:
    """Where mean deaths first fall to the target, between rising numbers of beds; NaN if never."""
    enough = np.flatnonzero(deaths <= target)
    if not len(enough):
        return np.nan
    pair = [enough[0], max(0, enough[0] - 1)]
    return float(np.interp(target, deaths[pair], beds[pair]) if enough[0] else beds[0])
