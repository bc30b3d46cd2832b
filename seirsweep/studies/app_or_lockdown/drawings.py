"""Infections against days kept at home, and the settings that no other beats in both."""

import numpy as np
import pandas as pd

from seirsweep.analysis.result import Result
from seirsweep.analysis.result.grid import label_text
from seirsweep.analysis.statistics import least_demanding
from seirsweep.common.arrays import Array
from seirsweep.pages.document import Document
from seirsweep.pages.drawing import MARKERS, RED, line_key, shades
from seirsweep.pages.report import Report
from seirsweep.studies.trade_off import plot_trade_off, trade_off_panels

AXES = ["vaccine_rate", "lockdown_above", "app_usage"]
OUTCOMES = ["total_infected", "days_at_home"]
PERCENT_AXES = ["vaccine_rate", "app_usage"]
MAX_PANELS, MAX_USAGES = 6, 11


def baseline(result: Result) -> int | None:
    if set(result.grid) != set(AXES) or not set(result.outputs) >= set(OUTCOMES):
        return None
    sizes = [result.dataset.sizes[axis] for axis in AXES]
    is_small = np.less_equal(sizes, [MAX_PANELS, len(MARKERS), MAX_USAGES]).all()
    return 0 if is_small and result.labels.app_usage.dtype.kind in "iuf" else None


def frontier_of(cells: pd.DataFrame) -> Array:
    """Within each vaccine rate, since vaccines cost no days at home and would always win."""
    is_on = np.zeros(len(cells), bool)
    for rate in cells.vaccine_rate.unique():
        is_on[least_demanding(cells[OUTCOMES], (cells.vaccine_rate == rate).to_numpy())] = True
    return is_on


def add(document: Document, report: Report) -> None:
    cells = report.result.labels[AXES].join(report.means(*OUTCOMES))
    cells["frontier"] = frontier_of(cells)

    rates, triggers, usages = (list(cells[axis].unique()) for axis in AXES)
    colours = dict(zip(sorted(usages), shades(len(usages)), strict=True))
    markers = dict(zip(triggers, MARKERS, strict=False))
    figure, axes = trade_off_panels(len(rates), 3.7, 4.2, report.result.days[-1])
    for panel, rate in zip(axes, rates, strict=True):
        shown = cells[cells.vaccine_rate == rate]
        for cell in shown.to_dict("records"):
            colour, marker = colours[cell["app_usage"]], markers[cell["lockdown_above"]]
            plot_trade_off(panel, cell, color=colour, marker=marker)
        best = shown[shown.frontier].sort_values("days_at_home")
        panel.plot(best.days_at_home, best.total_infected, c=RED, lw=1, zorder=1, ds="steps-post")
        panel.set_title(f"{100 * rate:g}% vaccinated a day" if rate else "No vaccine")
    by_usage = [line_key(f"{usage:.0%}", color=colour, lw=5) for usage, colour in colours.items()]
    by_trigger = [line_key(_trigger_text(key), marker=mark, ls="") for key, mark in markers.items()]
    frontier = line_key("frontier", color=RED, lw=1)
    figure.legend(handles=by_usage, title="app usage", loc="outside right upper")
    figure.legend(handles=[*by_trigger, frontier], title="lockdown", loc="outside right lower")

    first = cells[cells.vaccine_rate == rates[0]]
    worst = first.iloc[first.total_infected.argmax()]
    safest = first.iloc[first.total_infected.argmin()]
    document.answer(
        f"With {100 * rates[0]:g}% vaccinated a day, the settings give from "
        f"{safest.total_infected:,.0f} "
        f"to {worst.total_infected:,.0f} infections on average.",
        f"The fewest come with {safest.app_usage:.0%} app usage and lockdowns "
        f"{_trigger_text(safest.lockdown_above)}, and cost {safest.days_at_home:,.0f} days at "
        "home.",
        "The settings are examples, and are not fitted to data.",
    )
    document.section("Infections against days at home")
    document.text(
        "A day at home is a trip that a notice, isolation or a lockdown prevented. A setting is on "
        "the frontier if no other with the same vaccine rate has both fewer infections and fewer "
        "such days. The frontier is drawn from means, so settings near it may be as good."
    )
    caption = (
        "Means over seeds, with 95% intervals. A lockdown begins whenever the number of "
        "confirmed cases who are still infectious passes its limit."
    )
    document.figure("frontier", figure, caption)
    best = (
        cells[cells.frontier].drop(columns="frontier").sort_values(["vaccine_rate", "days_at_home"])
    )
    document.table(
        "frontier",
        best.round(dict.fromkeys(best.columns[len(AXES) :], 1)),
        "The settings on the frontier.",
    )


def _trigger_text(trigger: object) -> str:
    return "never" if trigger == "none" else f"above {label_text(trigger)} cases"
