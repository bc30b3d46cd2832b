"""A forecast's page."""

from collections.abc import Callable
from pathlib import Path

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator

from seirsweep import __version__
from seirsweep.common.csv_output import readable
from seirsweep.common.notes import NoteKind, except_kind, of_kind
from seirsweep.forecasting.result import Forecast
from seirsweep.pages.document import Document
from seirsweep.pages.drawing import (
    BLUE,
    GREY,
    ORANGE,
    Drawn,
    date_ticks,
    legend_below,
    looks,
    panels,
    plain_ticks,
)

DAYS_BEFORE, DAYS_AHEAD = 56, 21
OPENING: tuple[NoteKind, ...] = ("answer", "distrust")
METHODS = {
    "renewal": "We estimated the reproduction number with the renewal equation of Cori et al. "
    "2013, allowing for the share still susceptible. The 95% intervals allow for counts that "
    "scatter more than Poisson ones. The bands are from simulated paths, with a fixed seed.",
    "means": "We fitted an SIR model by the means of its daily rates, after Hirose 2013. That "
    "method has no 95% intervals.",
}


def forecast_figures(forecast: Forecast) -> dict[str, Callable[[Forecast], Drawn]]:
    if forecast.method == "means":
        return {"forecast": draw_connecting_days}
    return {"forecast": draw_renewal, "connecting_days": draw_connecting_days}


def _people_of(forecast: Forecast) -> float:
    estimates = forecast.table.set_index("parameter")["estimate"]
    return float(estimates["final_size"] / estimates["final_share"])


def _answer(forecast: Forecast) -> list[str]:
    table = forecast.table.set_index("parameter")
    number, size = (
        [readable(value, 3) for value in table.loc[name]]
        for name in ("reproduction_number", "final_size")
    )
    if forecast.method == "means":
        return [
            f"The means of daily rates give a reproduction number of {number[0]}, and {size[0]} "
            "cases in the end.",
            "That method is biased and has no 95% interval, so use it only to compare with "
            "Hirose 2013.",
        ]
    return [
        *of_kind(forecast.notes, *OPENING),
        "If R stayed at {}, there would be {} cases in the end ({} to {}).".format(
            number[0], *size
        ),
    ]


def write_forecast(document: Document, forecast: Forecast) -> Path:
    document.answer(*_answer(forecast))
    document.section("Forecast")
    for note in except_kind(forecast.notes, *OPENING):
        document.text(note)
    caption = "Low and high bound a 95% interval. The removal rate is given, not estimated."
    is_means, people = forecast.method == "means", _people_of(forecast)
    document.table(
        "forecast", forecast.table, "Low and high are not a 95% interval." if is_means else caption
    )
    for name, draw in forecast_figures(forecast).items():
        document.figure(name, *draw(forecast))
    for name, table, caption in (
        (
            "reproduction_numbers",
            forecast.reproduction_numbers,
            "R over time, with its 95% interval.",
        ),
        ("projection", forecast.projection, "New cases a day, with the middle 95% of outcomes."),
        (
            "irregular_reports",
            forecast.irregular_reports,
            "Backlogs, corrections and gaps, with the counts that were used in their place.",
        ),
    ):
        if table is not None and len(table):
            dated = table.set_axis(table.index.strftime("%Y-%m-%d").rename("date")).reset_index()
            document.table(name, dated, caption, rows=8)
    document.table("connecting_days", forecast.by_connecting_day, "How the forecast has moved.")
    cases = forecast.curves["observed"].dropna().iloc[-1]
    return document.write_page(
        title="Forecast",
        subtitle=f"{cases:,.0f} cases among {people:,.0f} people",
        methods=[METHODS[forecast.method], f"It was computed with seirsweep {__version__}."],
        commands=[forecast.command],
    )


def _with_band(panel: Axes, table: pd.DataFrame, label: str, band: str) -> None:
    panel.fill_between(
        table.index, table["low"], table["high"], color=BLUE, alpha=0.2, lw=0, label=band
    )
    marker = "o" if len(table) < 16 else ""
    panel.plot(table["estimate"], color=BLUE, label=label, marker=marker, ms=3.5)


def _cases_a_day(reports: pd.DataFrame, column: str) -> pd.Series:
    """Return each report's mean over its days, dated to the middle one."""
    days = reports["period_days"]
    middles = reports.index - pd.to_timedelta((days.to_numpy() - 1) / 2, "D")
    return (reports[column] / days).set_axis(middles)


def _mark_irregular(panel: Axes, irregular: pd.DataFrame) -> None:
    if irregular.empty:
        return
    reported = _cases_a_day(irregular, "reported").clip(*panel.get_ylim())
    panel.plot(reported, "x", color=ORANGE, ms=5, clip_on=False, label="irregular")
    used = _cases_a_day(irregular, "used")
    panel.plot(used, "o", color=ORANGE, mfc="none", ms=4, label="used instead")


def draw_renewal(forecast: Forecast) -> Drawn:
    numbers = forecast.reproduction_numbers
    projection = forecast.projection
    observed = forecast.observed
    assert numbers is not None and projection is not None and observed is not None
    figure, (over_time, near, far) = panels(3, 3, 3.8, 3.4)
    _with_band(over_time, numbers, "R", "95% interval")
    over_time.axhline(1, color=GREY, lw=0.8)
    overall = forecast.table.set_index("parameter").loc["reproduction_number", "estimate"]
    over_time.axhline(overall, color=ORANGE, ls="--", lw=1.2, label="R in the table")
    top = min(numbers["high"].max(), 3 * max(1, numbers["estimate"].quantile(0.9)))
    over_time.set(
        title="Reproduction number", ylabel="reproduction number R", ylim=(0, 1.35 * max(top, 1))
    )

    irregular = forecast.irregular_reports
    assert irregular is not None
    daily = _cases_a_day(observed.drop(irregular.index, errors="ignore"), "new")
    first_recent = projection.index[0] - pd.Timedelta(days=DAYS_BEFORE)
    recent = daily[first_recent:]
    label = "reported, mean of its period" if observed["period_days"].max() > 1 else "reported"
    for panel, title, seen, ahead in (
        (near, "The weeks ahead", recent, projection[:DAYS_AHEAD]),
        (far, "The whole projection (log scale)", daily, projection),
    ):
        panel.plot(seen, "k.", ms=4, label=label)
        _with_band(panel, ahead, "projection", "95% of outcomes")
        panel.set(title=title, ylabel="new cases a day", ylim=0)
        plain_ticks(panel.yaxis)
    highest = max(1, *recent, *projection["estimate"][:DAYS_AHEAD])
    near.set_ylim(0, min(near.get_ylim()[1], 3 * highest))
    near.locator_params(axis="y", integer=True)
    far.set_yscale("symlog", linthresh=1, linscale=0.3)
    far.set_ylim(0, 2 * max(projection["high"].max(), daily.max(), 1))
    plain_ticks(far.yaxis)
    _mark_irregular(near, irregular[first_recent:])
    _mark_irregular(far, irregular)
    figure.legend(*over_time.get_legend_handles_labels(), loc="outside lower left", ncols=3)
    figure.legend(*far.get_legend_handles_labels(), loc="outside lower right", ncols=5)
    date_ticks(over_time, near, far)
    return Drawn(
        figure,
        "R is for the week or the period up to each date. The notes say how R goes on. "
        "Only days with a report have a dot. In the first two panels, a wide band is cut off at "
        "the top." + (" An irregular report beyond a panel is on its edge." * bool(len(irregular))),
    )


def draw_connecting_days(forecast: Forecast) -> Drawn:
    observed = forecast.curves["observed"].dropna()
    curves = forecast.curves.drop(columns="observed")
    is_means = forecast.method == "means"
    figure, (near, far, *rates) = panels(2 + is_means, 3, 3.8 if is_means else 5, 3.4)
    for (date, curve), style in zip(curves.items(), looks(curves.shape[1]), strict=True):
        ahead = curve[str(date) :]
        near.plot(
            ahead[: observed.index[-1] + (observed.index[-1] - observed.index[0]) / 4], **style
        )
        near.plot(ahead[:1], "o", color=style["color"], ms=5)
        far.plot(ahead, label=date, **style)
    near.plot(observed[observed > 0], "k.", ms=3, label="reported")
    near.set(yscale="log", title="Against the reports (log scale)", ylabel="cumulative cases")
    far.set(title="Ahead", ylabel="cumulative cases", ylim=0)
    low, high = near.get_ylim()
    near.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 1000 * low else (1,)))
    plain_ticks(near.yaxis, far.yaxis)
    keys = [*far.lines, near.lines[-1]]
    legend_below(figure, *keys, columns=len(keys), title="projected from the cases up to")
    for panel in rates:
        infection = forecast.daily_rates["infection_rate"] * _people_of(forecast)
        panel.plot(infection, c=ORANGE, label="infection × population")
        panel.plot(forecast.daily_rates["removal_rate"], color=BLUE, label="removal")
        panel.set(title="Daily rates", ylabel="rate (1/day)")
        panel.legend()
    date_ticks(near, far, *rates)
    return Drawn(figure, "Each curve knows only the cases up to its connecting day.")
