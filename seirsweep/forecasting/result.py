"""What a forecast is asked for, and what it returns."""

from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from seirsweep.common.arrays import Array
from seirsweep.common.csv_output import readable

QUANTITIES = ("infection_rate", "removal_rate", "reproduction_number", "final_size", "final_share")
INTERVAL = ("estimate", "low", "high")


@dataclass(frozen=True, repr=False)
class Forecast:
    """The estimates and projections of `forecast`.

    Attributes
    ----------
    table
        Each quantity's `estimate`, with its interval from `low` to `high`. If R has changed
        during the series, they are for the latest R.
    by_connecting_day
        What the estimates would have been on some earlier days.
    curves
        Cumulative cases by date: projected from each of those days, and observed.
    daily_rates
        The infection and removal rates by date.
    notes
        What you should know before you use it. With "renewal", they begin with the latest R.
    method
        "renewal" or "means". For "means", the next three are None.
    reproduction_numbers
        By date: R over the week or the period up to it.
    projection
        By date: new cases a day, with a 95% band.
    observed
        By date: each report's new cases, and the days that it covers.
    command
        The command that repeats it.
    irregular_reports
        By date: each backlog, correction or gap, with its `kind`, the count that was `reported`,
        and the count that was `used` in its place. For "means", it is None.
    """

    table: pd.DataFrame
    by_connecting_day: pd.DataFrame
    curves: pd.DataFrame
    daily_rates: pd.DataFrame
    notes: tuple[str, ...]
    method: str = "renewal"
    reproduction_numbers: pd.DataFrame | None = None
    projection: pd.DataFrame | None = None
    observed: pd.DataFrame | None = None
    command: str = ""
    irregular_reports: pd.DataFrame | None = None

    def __repr__(self) -> str:
        table = self.table.to_string(index=False, float_format=readable)
        return f"<Forecast by the method {self.method}>\n{table}"


class Request(NamedTuple):
    population: int
    removal_days: int
    weights: Array
    start: pd.Timestamp
    end: pd.Timestamp
    days: int
    has_start: bool
