"""Infections averted by each kind of tracing, and the same measures in two other models."""

import functools

import numpy as np
import pandas as pd

from seirsweep.analysis.intervals import SeedStatistics
from seirsweep.analysis.result import Result, last_day
from seirsweep.analysis.statistics import moments
from seirsweep.common.arrays import Array, some_of
from seirsweep.report.document import Document
from seirsweep.report.drawing import GREY, MARKERS, panels, plot_against, shades
from seirsweep.studies.app_delay import published

AXES = ["scenario", "app_usage", "test_delay_days"]
TITLES = {
    "isolation": "Isolation alone",
    "app": "Isolation and the app",
    "manual": "Isolation and manual tracing",
    "both": "All three",
}
NEEDED = {"susceptible", "infectious", "total_infected", "days_at_home"}
PERCENT_AXES = ["app_usage"]
MOST_LINES = 6


def baseline(result: Result) -> int | None:
    if list(result.grid) != AXES or not set(result.outputs) >= NEEDED or not result.has_every_day():
        return None
    has_numbers = all(result.labels[axis].dtype.kind in "iuf" for axis in AXES[1:])
    fits = (
        has_numbers
        and "manual_tracing" in result.labels
        and set(result.labels.scenario) == {"none", *TITLES}
    )
    return result.find({"scenario": "none"}) if fits else None


def add(document: Document, result: Result, kept: Array, no_measure: int) -> None:
    totals = SeedStatistics(result, "total_infected", last_day, kept, no_measure)
    ratio, low, high = totals.ratio()
    cells = result.labels[AXES].assign(
        infected=totals.moments.mean,
        percent_averted=100 * (1 - ratio),
        low=100 * (1 - high),
        high=100 * (1 - low),
        days_at_home=moments(result, "days_at_home", kept=kept).mean,
    )
    reached = result.labels.manual_tracing[result.find({"scenario": "manual"})]
    alone = cells[cells.scenario == "isolation"].sort_values("test_delay_days")
    app = cells[(cells.scenario == "app") & (cells.app_usage == cells.app_usage.max())]
    app = app.sort_values("test_delay_days")
    document.answer(
        f"Isolation alone averts {alone.percent_averted.iloc[0]:.0f}% of the infections with a "
        "test "
        f"delay of {alone.test_delay_days.iloc[0]} days, and {alone.percent_averted.iloc[-1]:.0f}% "
        f"with {alone.test_delay_days.iloc[-1]} days.",
        f"With the app at {cells.app_usage.max():.0%} usage, that is "
        f"{app.percent_averted.iloc[0]:.0f}% and {app.percent_averted.iloc[-1]:.0f}%.",
        "The settings are examples, and are not fitted to data.",
    )
    document.section("Infections averted")
    document.text(
        f"With no measure, {cells.infected[no_measure]:,.0f} people are infected by day "
        f"{result.days[-1]} on average. Manual tracing reaches {reached:.0%} of the contacts at "
        "home and at work, school or shop."
    )
    _add_figure(document, cells)
    document.table("averted", cells.round(1), "Means over seeds, with 95% intervals.", rows=12)
    _add_other_models(document, result, kept, no_measure)


def _add_figure(document: Document, cells: pd.DataFrame) -> None:
    figure, axes = panels(len(TITLES), len(TITLES), 2.7, 3.5, sharey=True)
    usages = np.sort(cells.app_usage.unique())
    shown = usages[some_of(len(usages), MOST_LINES)]
    for panel, (scenario, title) in zip(axes, TITLES.items(), strict=True):
        has_app = scenario in ("app", "both")
        lines = zip(shown, shades(len(shown)), strict=True) if has_app else [(shown[0], GREY)]
        for (usage, colour), marker in zip(lines, MARKERS, strict=False):
            own = cells[(cells.scenario == scenario) & (cells.app_usage == usage)]
            days, ends = own.test_delay_days.to_numpy(), own[["low", "high"]].to_numpy().T
            plot_against(
                panel,
                days,
                own.percent_averted.to_numpy(),
                ends,
                color=colour,
                marker=marker,
                label=f"{usage:.0%}",
            )
        panel.set(
            title=title, xlabel="test delay (days)", ylim=(min(0, cells.percent_averted.min()), 100)
        )
        panel.locator_params(axis="x", integer=True)
        panel.grid(axis="y", alpha=0.3)
    axes[0].set_ylabel("infections averted (%)")
    handles, labels = axes[-1].get_legend_handles_labels()
    figure.legend(handles[::-1], labels[::-1], title="app usage", loc="outside right center")
    figure.suptitle(
        f"Means with 95% intervals, for {len(shown)} of the {len(usages)} values of usage"
    )
    document.figure(
        "averted",
        figure,
        "Against no measure, with 95% intervals. The test delay runs from symptoms to "
        f"confirmation. The figure shows {len(shown)} of {len(usages)} levels of usage.",
    )


def _add_other_models(document: Document, result: Result, kept: Array, no_measure: int) -> None:
    rate = functools.cache(functools.partial(published.transmission_rate, result, kept=kept))

    def prevented(scenario: str, usage: float, delay: int) -> float:
        cell = result.find(dict(zip(AXES, (scenario, usage, delay), strict=True)))
        return (
            np.nan
            if cell is None or not rate(no_measure)
            else 100 * (1 - rate(cell) / rate(no_measure))
        )

    isolation, tracing = published.KRETZSCHMAR.values()
    delays = range(len(isolation))
    by_delay = {
        "test_delay_days": delays,
        "isolation_here": [prevented("isolation", 1, delay) for delay in delays],
        "isolation_Kretzschmar": isolation,
        "app_for_all_here": [prevented("app", 1, delay) for delay in delays],
        "same_day_tracing_Kretzschmar": tracing,
    }
    setting = published.KUCHARSKI_USAGE, published.KUCHARSKI_DELAY
    by_measure = {
        "measure": [TITLES[scenario] for scenario in published.KUCHARSKI],
        "here": [prevented(scenario, *setting) for scenario in published.KUCHARSKI],
        "Kucharski": list(published.KUCHARSKI.values()),
    }
    document.section("Beside two other models")
    document.text(
        "Those models have other contacts and another course of the disease, so compare only "
        "direction and rough size. Our figure is the fall in infections for each infectious day, "
        "corrected for the share who are still susceptible."
    )
    caption = "Percent of onward transmission prevented, beside Kretzschmar et al. 2020."
    document.table("kretzschmar", pd.DataFrame(by_delay).round(), caption)
    caption = (
        f"Percent by which R falls, at {setting[0]:.0%} usage and a test delay of {setting[1]} "
        "days, beside Kucharski et al. 2020, whose app has 53% uptake, and whose manual tracing "
        "reaches all contacts."
    )
    document.table("kucharski", pd.DataFrame(by_measure).round(), caption)
