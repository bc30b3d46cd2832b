"""`forecast`: from a case file to a reproduction number, a final size and a projection."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from seirsweep.analysis.matching import read_date
from seirsweep.common.command_line import command_of
from seirsweep.common.errors import InputError, at
from seirsweep.common.notes import Note
from seirsweep.contract.values import DAYS, choice, shown, whole
from seirsweep.forecasting.by_mean_rates import by_mean_rates
from seirsweep.forecasting.by_renewal import by_renewal
from seirsweep.forecasting.result import Forecast, Request
from seirsweep.forecasting.serial_interval import even_weights, read_serial_interval
from seirsweep.readers.cases.options import as_flags
from seirsweep.readers.cases.read import Cases, CaseSource, as_cases

METHODS = {"renewal": by_renewal, "means": by_mean_rates}
USUAL_REMOVAL_DAYS = 3
NO_SERIAL_INTERVAL = Note(
    "No serial interval was given, so it is taken as 2 days. With a longer one, R lies further "
    "from 1. Give your disease's own, such as --serial-interval gamma,mean=5,sd=2.",
    "warning",
)


def _date_within(dates: pd.Series, given: Any, option: str, default: pd.Timestamp) -> pd.Timestamp:
    date = read_date(given, option) or default
    if not dates.iloc[0] <= date <= dates.iloc[-1]:
        raise InputError(
            f"{option}: {shown(given)} is not a date from {dates.iloc[0].date()} to "
            f"{dates.iloc[-1].date()}. Write one as YYYY-MM-DD."
        )
    return date


def forecast(
    cases: Cases,
    population: int,
    *,
    removal_days: int = USUAL_REMOVAL_DAYS,
    serial_interval: Any = None,
    method: str = "renewal",
    start: str | None = None,
    end: str | None = None,
    days: int = 365,
) -> Forecast:
    """Estimate the reproduction number and the final size, and project the cases ahead.

    Parameters
    ----------
    cases
        What `read_cases` returns, or a file that it reads without options. Daily or weekly.
    population
        The people whom the outbreak can reach.
    removal_days
        Without a `serial_interval`, a case infects evenly over this many days.
    serial_interval
        Weights from lag 0, as in [0, 0.2, 0.5, 0.3]. Or a distribution: one of SciPy's, or
        {"distribution": "gamma", "mean": 5, "sd": 2}, also with "lognormal" or "normal".
    method
        "renewal", or "means" for the biased means of daily rates of Hirose 2013.
    start, end
        The first and the last day whose new cases count; by default all. Earlier days still
        supply the infectors.
    days
        How far past `end` the projection goes.

    Returns
    -------
    Forecast
        Its `table` has the estimates with 95% intervals.

    Examples
    --------
    >>> cases = pd.DataFrame({"date": pd.date_range("2020-03-01", periods=30), "new": 100})
    >>> found = seirsweep.forecast(cases.assign(cumulative=cases.new.cumsum()), 10_000_000)
    >>> found.table.set_index("parameter").estimate.round(2)["reproduction_number"].item()
    1.0
    """
    cases = as_cases(cases)
    dates, total = cases["date"], cases["cumulative"].max()
    with at("population"):
        population = whole(1, 10**11).read(population)
        if population <= total:
            raise InputError(f"{population:,} people can't hold {total:,.0f} cases. Raise it.")
    with at("removal days"):
        removal_days = DAYS.read(removal_days)
    with at("days"):
        days = DAYS.read(days)
    with at("method"):
        method = choice(*METHODS).read(method)
    with at("serial interval"):
        weights = even_weights(removal_days)
        if serial_interval is not None:
            if method == "means" or removal_days != USUAL_REMOVAL_DAYS:
                raise InputError("it replaces the removal days, and needs the renewal method.")
            weights = read_serial_interval(serial_interval)
    first = _date_within(dates, start, "start", dates.iloc[0])
    last = _date_within(dates, end, "end", dates.iloc[-1])
    request = Request(population, removal_days, weights, first, last, days, start is not None)
    found, source = METHODS[method](cases, request), CaseSource.of(cases)
    lags = None if serial_interval is None else ",".join(f"{w:.6g}" for w in weights)
    command = command_of(
        *("forecast", Path(source.file).name or "CASES.csv", *as_flags(source.options)),
        population=population,
        removal_days=None if lags else removal_days,
        serial_interval=lags,
        method=method,
        start=start,
        end=end,
        days=days,
    )
    synthetic = ["These cases are synthetic."] if source.is_synthetic else []
    is_assumed = (
        serial_interval is None and removal_days == USUAL_REMOVAL_DAYS and method == "renewal"
    )
    notes = (*found.notes, *[NO_SERIAL_INTERVAL] * is_assumed, *source.warnings, *synthetic)
    return replace(found, notes=notes, command=command)
