"""What a decision rests on: the population, the dates, the data, and the fit to them."""

import numpy as np
import pandas as pd

from seirsweep.analysis.result import Result
from seirsweep.common.units import counted
from seirsweep.pages.document import Document
from seirsweep.pages.drawing import (
    BLUE,
    Drawn,
    band_key,
    date_ticks,
    in_words,
    legend_below,
    line_key,
    panels,
    shaded_curve,
    wrapped,
)
from seirsweep.store.meaning import stored_headcounts
from seirsweep.sweep.tables.fit_account import FittedParameter, FittedSeries, account_of

MAX_ESTIMATES, MAX_SERIES = 12, 3
PERIODS = {1: "daily ", 7: "weekly "}


def add_basis(document: Document, result: Result) -> None:
    account = account_of(result.sweep)
    facts = [_population(result), _dates(result)]
    if account:
        facts += [_data(series, account.is_synthetic) for series in account.series]
        facts += [] if account.series else ["This result doesn't hold the data of the fit."]
        facts += [
            f"{name} was fitted as a random walk, which goes on after the data end. Under that "
            "name, this page gives only its first value."
            for name in account.walks
        ]
        facts += account.predictions
    title = "Population, dates and data" if account else "Population and dates"
    document.points(title, [fact for fact in facts if fact])
    if account and account.series:
        document.figure("decision_fit", *draw_fit(account.series))
    if account and account.estimates:
        _add_estimates(document, account.estimates)


def _population(result: Result) -> str:
    if (people := stored_headcounts(result.dataset, "population")) is None:
        return "This result doesn't say how many people the model has."
    low, high = people.min(), people.max()
    return f"The population is {low:,.0f}{f' to {high:,.0f}' if high > low else ''} people."


def _dates(result: Result) -> str:
    if not result.days[-1]:
        return ""
    return f"The runs go from {result.day_text(0)} to {result.day_text(result.days[-1])}."


def _data(series: FittedSeries, is_synthetic: bool) -> str:
    steps = set(np.diff(series.dates).astype(int).tolist())
    period = PERIODS.get(steps.pop(), "") if len(steps) == 1 else ""
    counts = series.counts
    size = {
        "new": f" They add up to {np.nansum(counts):,.0f}.",
        "cumulative": f" They are running totals, and end at {counts[-1]:,.0f}.",
        "level": f" The highest is {np.fmax.reduce(counts):,.0f}.",
    }
    return (
        f"The model was fitted to {counted(len(counts), f'{period}count')} of "
        f"{in_words(series.name)}{f' in {series.file}' if series.file else ''}, dated "
        f"{series.dates[0]} to {series.dates[-1]}.{size.get(series.kind, '')}"
        + " The fit's data include synthetic ones."
        * is_synthetic
    )


def _add_estimates(document: Document, estimates: list[FittedParameter]) -> None:
    names, *numbers, priors, _ = zip(*estimates, strict=True)
    columns = ["parameter", "estimate", "low", "high", "prior"]
    table = pd.DataFrame(dict(zip(columns, [names, *numbers, priors], strict=True)))
    texts = [(one.name, *map(one.text_of, one[1:4]), one.prior) for one in estimates]
    kept = columns if any(priors) else columns[:-1]
    document.table(
        "decision_estimates",
        table[kept],
        "The fitted values, each with its 95% credible interval.",
        MAX_ESTIMATES,
        pd.DataFrame(texts, columns=columns)[kept],
    )


def draw_fit(every: list[FittedSeries]) -> Drawn:
    shown = every[:MAX_SERIES]
    figure, grid = panels(len(shown), MAX_SERIES, 8.4 / len(shown), 2)
    for panel, series in zip(grid, shown, strict=True):
        median, *ends = series.band
        shaded_curve(panel, series.dates, median, ends, color=BLUE)
        panel.plot(series.dates, series.counts, "k.", ms=5, clip_on=False)
        total = " (running total)" * (series.kind == "cumulative")
        panel.set_ylabel(wrapped(f"reported {in_words(series.name)}{total}", 24))
    date_ticks(*grid)
    legend_below(
        figure,
        line_key("data", color="black", marker=".", ls=""),
        line_key("median of the fitted model", color=BLUE),
        band_key("95% of its runs", BLUE),
    )
    more = f" {len(shown)} of the {len(every)} series are shown." * (len(shown) < len(every))
    return Drawn(
        figure, f"The fit: new runs with the fitted values, as they would be reported.{more}"
    )
