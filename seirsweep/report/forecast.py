"""A forecast's page."""

from pathlib import Path

from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

from seirsweep.analysis.forecast import Forecast
from seirsweep.report.document import Document
from seirsweep.report.drawing import BLUE, ORANGE, panels, plain_ticks, shades


def write_forecast(document: Document, forecast: Forecast) -> Path:
    document.section("Forecast")
    for note in forecast.notes:
        document.text(note)
    document.table("forecast", forecast.table, "Low and high bound a 95% bootstrap interval.")

    observed, curves = (
        forecast.curves["observed"].dropna(),
        forecast.curves.drop(columns="observed"),
    )
    figure, (near, far, rates) = panels(3, 3, 3.8, 3.4)
    for (date, curve), colour in zip(curves.items(), shades(curves.shape[1]), strict=True):
        ahead = curve[str(date) :]
        near.plot(
            ahead[: observed.index[-1] + (observed.index[-1] - observed.index[0]) / 4], c=colour
        )
        near.plot(ahead[:1], "o", color=colour, ms=5)
        far.plot(ahead, color=colour, label=date)
    near.plot(observed[observed > 0], "k.", ms=3)
    near.set(yscale="log", title="Against the cases (dots)", ylabel="cumulative cases")
    far.set(title="Ahead", ylim=0)
    plain_ticks(near.yaxis, far.yaxis)
    figure.legend(title="connecting day", loc="outside lower center", ncols=curves.shape[1])
    people = forecast.table["estimate"].iloc[3] / forecast.table["estimate"].iloc[4]
    rates.plot(
        forecast.daily_rates["infection_rate"] * people, c=ORANGE, label="infection × population"
    )
    rates.plot(forecast.daily_rates["removal_rate"], color=BLUE, label="removal")
    rates.set(title="Daily rates", ylabel="1/day")
    rates.legend()
    for panel in (near, far, rates):
        panel.xaxis.set_major_locator(locator := AutoDateLocator(minticks=3, maxticks=6))
        panel.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    document.figure("forecast", figure, "Each curve knows only the cases up to its connecting day.")
    document.table("connecting_days", forecast.by_connecting_day, "How the forecast has moved.")
    return document.write_page(
        title="Forecast",
        subtitle=f"{observed.iloc[-1]:,.0f} cases among {people:,.0f} people",
        provenance="SIR with the means of daily rates, after Hirose 2013.",
    )
