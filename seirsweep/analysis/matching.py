"""Matching observed counts to a model's output, by days and by kind. No other module does this."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from seirsweep.analysis.meaning import Decided, assumed_kind, decide_kind, output_line
from seirsweep.common.arrays import Array
from seirsweep.common.errors import InputError, at
from seirsweep.contract.model import KINDS
from seirsweep.contract.values import choice, shown
from seirsweep.readers.cases.read import Cases, CaseSource, as_cases, period_lengths


class Reports(NamedTuple):
    """The observed periods that end from a start date to an end date. Days count from `origin`."""

    origin: pd.Timestamp
    earlier: float  # the cases before the first of these periods
    first_days: Array
    days: Array  # the last of each period
    new: Array
    levels: Array  # the values as they were reported
    level_days: Array  # the days of those values' dates

    @property
    def lengths(self) -> Array:
        return np.asarray(self.days - self.first_days + 1)

    def dates(self, days: Any) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(self.origin + pd.to_timedelta(np.atleast_1d(days), "D"))


def read_date(given: Any, option: str) -> pd.Timestamp | None:
    if given is None:
        return None
    date = pd.to_datetime(str(given), format="ISO8601", errors="coerce")
    if pd.isna(date):
        raise InputError(f"{option}: {shown(given)} is not a date. Write it as YYYY-MM-DD.")
    return pd.Timestamp(date.date())


def reports_of(cases: pd.DataFrame, start: Any = None, end: Any = None) -> Reports:
    """Return the periods from `start` to `end`. By default, day 0 is the series' first date."""
    dates, lengths = pd.DatetimeIndex(cases["date"]), period_lengths(cases).to_numpy()
    origin, last = read_date(start, "start") or dates[0], read_date(end, "end") or dates[-1]
    rows = np.flatnonzero(lengths)
    lengths, totals = lengths[rows], cases["cumulative"].to_numpy(float)[rows]
    before = float(cases["cumulative"].iloc[0] - cases["new"].iloc[0])
    new, days = np.diff(totals, prepend=before), (dates[rows] - origin).days.to_numpy()
    if "period_days" not in cases:  # Days that were filled in with cases belong to the next count.
        is_spread = ~np.isclose(new, cases["new"].to_numpy(float)[rows])
        lengths = np.where(is_spread, np.diff(rows, prepend=-1), 1)
    is_kept = (days >= 0) & (dates[rows] <= last)
    if not is_kept.any():
        raise InputError(
            f"no count lies between {origin.date()} and {last.date()}: the series runs from "
            f"{dates[0].date()} to {dates[-1].date()}. Check --start and --end."
        )
    first_days = days - lengths + 1
    levels = totals if cases.attrs.get("reported_as") == "cumulative" else new
    level_days = first_days if rows[0] else days  # A frame begins with the first date as written.
    earlier = float((totals - new)[is_kept][0])
    columns = (first_days, days, new, levels, level_days)
    return Reports(origin, earlier, *(column[is_kept] for column in columns))


class Series(NamedTuple):
    """Observed values, and how to get the same from a model's output."""

    days: Array
    values: Array
    kind: str  # one of KINDS
    first_days: Array
    output_kind: str  # "new" or "cumulative"; or "level", for one that is compared as it is
    notes: tuple[str, ...] = ()
    origin: pd.Timestamp | None = None  # the date of day 0
    begins_with_total: bool = False  # whether its first count holds all earlier cases too
    source: CaseSource = CaseSource()
    assumptions: tuple[str, ...] = ()  # about the kind of an output that declares none

    def of_model(self, curves: Array) -> Array:
        """Convert [..., day] to [..., period]. Day 0 counts in full, and nothing precedes it."""
        are_daily_counts = self.kind == "new" == self.output_kind and self.is_daily
        if self.output_kind == "level" or are_daily_counts:
            return curves[..., self.days]
        totals = curves if self.output_kind == "cumulative" else curves.cumsum(axis=-1)
        if self.kind == "cumulative" and not self.has_missing_periods:
            return totals[..., self.days]
        before = np.where(self.first_days > 0, totals[..., np.maximum(self.first_days - 1, 0)], 0)
        new = totals[..., self.days] - before
        return np.asarray(new if self.kind == "new" else new.cumsum(axis=-1))

    @property
    def is_daily(self) -> bool:
        return bool((self.days == self.first_days).all())

    @property
    def has_missing_periods(self) -> bool:
        """A week without a report is left out on both sides. A day without one has no cases."""
        gaps = self.first_days[1:] > self.days[:-1] + 1
        return bool((gaps & (self.days > self.first_days)[1:]).any())

    def until(self, last_day: int) -> "Series":
        kept = self.days <= last_day
        return self._replace(
            days=self.days[kept], values=self.values[kept], first_days=self.first_days[kept]
        )


def _output_kind(
    variable: str, decided: Decided[tuple[str, ...]], against: str | None, longest: int
) -> Decided[str]:
    """Choose among the kinds that an output may have. `longest` is the longest period, in days."""
    kinds, notes = decided
    if kinds == ("level",) or against in kinds:
        return Decided(against or "level", notes)
    if len(kinds) == 1:
        return Decided(kinds[0], notes)
    if against or (longest == 1 and "cumulative" not in kinds):
        return Decided("new", (assumed_kind(variable, "new", "it is no running total"),))
    doubt = f"the counts cover up to {longest} days each, and " * (longest > 1)
    raise InputError(
        f"{doubt}neither its values nor its name tell whether {variable} is each day's new count, "
        'a running total or a level. Set against to "new", "cumulative" or "level". Or declare '
        f"that among the model's outputs, as in {output_line(variable, kind='new')}."
    )


def frame_of(cases: Cases, is_level: bool) -> pd.DataFrame:
    return as_cases(cases, **{"cumulative": False, "period": "day"} if is_level else {})


def observed_series(
    cases: Cases,
    variable: str,
    against: str | None,
    start: Any = None,
    end: Any = None,
    declared: str | None = None,
    curves: Callable[[int], Iterable[Array]] = lambda last_day: (),
) -> Series:
    """Return the series to compare an output with.

    `declared` is the output's kind. Without one, `curves` is called with the series' last day, and
    gives some runs of the output as arrays of [..., day], from which its kind is decided.
    """
    with at("against"):
        against = None if against is None else choice(*KINDS).read(against)
    is_level = (against or declared) == "level"
    frame = frame_of(cases, is_level)
    reports = reports_of(frame, start, end)
    longest, last_day = int(reports.lengths.max()), int(reports.days[-1])
    decided = decide_kind(variable, "level" if is_level else declared, lambda: curves(last_day))
    output_kind, assumed = _output_kind(variable, decided, against, longest)
    kind = against or output_kind
    origin, day_note = reports.origin, f"The series' day 0 is {reports.origin.date()}."
    if kind == "level":
        is_kept = reports.level_days >= 0
        days = reports.level_days[is_kept]
        notes = (f"Comparing {variable} with the values as reported, on their dates.", day_note)
        return Series(
            days,
            reports.levels[is_kept],
            kind,
            days,
            kind,
            notes,
            origin,
            source=CaseSource.of(frame),
        )
    if kind == "cumulative" and reports.earlier:
        day_note += f" The {reports.earlier:,.6g} cases from before then are subtracted."
    periods = f", over periods of up to {longest} days" if kind == "new" and longest > 1 else ""
    return Series(
        reports.days,
        reports.new if kind == "new" else reports.new.cumsum(),
        kind,
        reports.first_days,
        output_kind,
        (f"Comparing {variable} with the {kind} counts{periods}.", day_note),
        origin,
        frame.attrs.get("reported_as") == "cumulative" and not reports.earlier,
        CaseSource.of(frame),
        assumed,
    )


def head_start(series: Series, highest_first_value: float) -> str | None:
    """Return a warning about cases from before day 0, if the series starts far above the model."""
    if series.kind == "level" or series.values[0] <= 3 * highest_first_value + 30:
        return None
    return (
        f"the series begins with {series.values[0]:,.6g} cases, where the model has at most "
        f"{highest_first_value:,.6g}. If they are from an earlier outbreak, leave them out with a "
        "later --start. If this outbreak began before the series, give an earlier --start."
    )
