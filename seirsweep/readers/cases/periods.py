"""Which days each count covers: one, a week or a month."""

from collections.abc import Mapping
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from seirsweep.common.arrays import Array
from seirsweep.common.errors import InputError
from seirsweep.readers.table import headings
from seirsweep.readers.table.rows import first_few, quoted

STEPS: dict[str, int | str] = {"day": 1, "week": 7, "month": "month"}
DAY = pd.Timedelta(days=1)
MOST = 0.75  # This share of the dates sets their pattern, so that a few odd ones can't change it.


class Hints(NamedTuple):
    """What the options, the calendar and the headings say about the periods."""

    period: str | None
    period_starts: bool | None
    date_heading: str = ""
    count_heading: str = ""
    last_days_heading: str | None = None  # This column's dates are one period after those used.
    lines: Mapping[date, int] = {}
    first_days: Mapping[date, date] = {}  # These are by last day, if the file has ranges of dates.


class PeriodCounts(NamedTuple):
    counts: pd.Series  # They are indexed by the last day of their periods.
    lengths: pd.Series  # These are the periods' lengths in days.
    first_date: pd.Timestamp  # This is the first date as written in the file.
    notes: list[str]


def _gaps(dates: pd.DatetimeIndex) -> pd.Series:
    return dates.to_series().diff().dt.days


def _commonest(values: pd.Index) -> Array:
    return np.asarray(values == values.value_counts().index[0])


def _regular_step(dates: pd.DatetimeIndex, heading: str) -> int | str:
    """Return the step between most dates: 1, a number of days from 7 up, or "month"."""
    gaps = _gaps(dates).dropna()
    if gaps.empty:
        return 7 if headings.WEEKS.found_in(heading) else 1
    if ((gaps == 1) & (gaps.shift() == 1)).any():
        return 1
    aligned = max(dates.is_month_end.sum(), _commonest(dates.day).sum())
    is_aligned = aligned == len(dates) or aligned >= max(3, MOST * len(dates))
    if is_aligned and gaps.median() <= 31 and (len(gaps) > 1 or "month" in heading.lower()):
        return "month"
    if headings.WEEKS.found_in(heading) and gaps.median() >= 5:
        return 7
    on_one_weekday = dates[_commonest(dates.day_of_week)]
    if len(on_one_weekday) >= max(4, MOST * len(dates)):
        gaps = _gaps(on_one_weekday).dropna()
    step = int(gaps.mode()[0]) if len(gaps) > 1 else 1
    is_regular = (gaps % step == 0).all() or (gaps == step).mean() >= 0.6
    return step if step % 7 == 0 and step <= 28 and is_regular else 1


def _without_padding(counts: pd.Series, cumulative: bool) -> tuple[pd.Series, list[str]]:
    """Keep only the weekly counts if the file has daily rows, but new cases on one weekday."""
    dates = pd.DatetimeIndex(counts.index)
    has_cases = ((counts.diff().fillna(0) if cumulative else counts) != 0).to_numpy()
    if has_cases.sum() < 4 or not (_gaps(dates) == 1).any():
        return counts, []
    usual = dates[has_cases][_commonest(dates[has_cases].day_of_week)]
    odd = dates[has_cases].difference(usual)
    # One odd total makes two odd changes.
    if len(odd) > (0 if len(usual) < 5 else max(1 + cumulative, len(usual) // 10)):
        return counts, []
    is_kept = dates.day_of_week == usual[0].day_of_week
    for day in odd:  # A report that came early or late replaces its week's empty row.
        is_kept &= abs(dates - day) > 3 * DAY
    note = f"{'Nearly all' if len(odd) else 'All'} new counts fall on a {usual[0].day_name()}."
    return counts[is_kept | has_cases], [note]


def find_periods(counts: pd.Series, cumulative: bool, hints: Hints) -> PeriodCounts:
    if hints.first_days:
        return _ranges(counts, cumulative, hints)
    counts, notes = (counts, []) if hints.period else _without_padding(counts, cumulative)
    dates = pd.DatetimeIndex(counts.index)
    heading = f"{hints.date_heading} {hints.count_heading}"
    step = STEPS[hints.period] if hints.period else _regular_step(dates, heading)
    if step == 1:
        return _daily(counts, cumulative, hints)

    name = {7: "week", "month": "month"}.get(step, f"{step} days")
    starts = _says_starts(hints)
    if hints.period_starts is None and step == "month" and dates.is_month_end.mean() >= MOST:
        starts = False
    if starts is None and not cumulative:
        _ask_if_likely_starts(dates, step, hints)
    starts = bool(starts)
    lengths, usual = _lengths(dates, step, starts)
    # A total holds on its date, however close the one before it is.
    if (starts or hints.period or not cumulative) and (odd := _odd_dates(dates, step, starts)):
        places = [f"{day} (line {hints.lines[day]})" if day in hints.lines else day for day in odd]
        raise InputError(
            f"the dates are too close together for counts that each cover the {name}, at "
            f"{first_few(places, 3)}. Correct the date, or check --period."
        )
    ends = (dates + (lengths.to_numpy(int) - 1) * DAY).as_unit(dates.unit) if starts else dates
    other = "--period-ends" if starts else "--period-starts"
    advice = "" if hints.period_starts is not None else f"; if not, give {other} or --period"
    notes.append(
        f"Each count covers the {name} that {'begins' if starts else 'ends'} on its date{advice}."
    )
    if uneven := dates[(lengths != usual).to_numpy()].date.tolist():
        notes.append(f"The dates are uneven, so more or fewer days go with {first_few(uneven, 3)}.")
    lengths = lengths.set_axis(ends).astype(int)
    if cumulative:  # If a total is missing, the next one includes its cases.
        lengths = _gaps(ends).fillna(lengths).astype(int)
    return PeriodCounts(counts.set_axis(ends), lengths, dates[0], notes)


def _ranges(counts: pd.Series, cumulative: bool, hints: Hints) -> PeriodCounts:
    ends = pd.DatetimeIndex(counts.index)
    starts = pd.DatetimeIndex([hints.first_days[day] for day in ends.date]).as_unit(ends.unit)
    lengths = pd.Series((ends - starts).days + 1, ends)
    if cumulative:  # A total includes all cases since the one before it.
        lengths = _gaps(ends).fillna(lengths).astype(int)
    elif overlapping := list(ends[(lengths > _gaps(ends)).to_numpy()].date):
        raise InputError(
            f"the ranges that end on {first_few(overlapping, 3)} overlap those before them, so "
            "cases would count twice. Keep ranges that don't overlap, or give --cumulative if the "
            "counts are running totals."
        )
    return PeriodCounts(counts, lengths, starts[0], [])


def _says_starts(hints: Hints) -> bool | None:
    """Return whether periods begin on their dates, if the option or the heading tells."""
    if hints.period_starts is not None:
        return hints.period_starts
    if headings.ENDS.found_in(hints.date_heading):
        return False
    return headings.BEGINS.found_in(hints.date_heading) or None


def _ask_if_likely_starts(dates: pd.DatetimeIndex, step: int | str, hints: Hints) -> None:
    """A period usually ends on its date. Ask where the file suggests otherwise."""
    if hints.last_days_heading:
        sign = f"{quoted(hints.last_days_heading)} may hold the last days"
    elif step == "month" and dates.is_month_start.mean() >= MOST:
        sign = "they are the first of the month"
    elif headings.WEEKS.found_in(hints.date_heading) and (dates.day_of_week == 0).mean() >= MOST:
        sign = "they are Mondays"
    else:
        return
    raise InputError(
        f"the dates in {quoted(hints.date_heading)} may be the first days of their periods: "
        f"{sign}. Give --period-starts, or --period-ends if they are the last days."
    )


def _lengths(dates: pd.DatetimeIndex, step: int | str, starts: bool) -> tuple[pd.Series, pd.Series]:
    """Return each period's days, and its usual days. A late report covers extra days."""
    if step == "month":
        month = pd.DateOffset(months=1)
        spans = (dates + month) - dates if starts else (dates + DAY) - (dates + DAY - month)
        usual = pd.Series(spans.days, dates)
    else:
        usual = pd.Series(step, dates)
    gaps = _gaps(dates).shift(-1) if starts else _gaps(dates)
    return gaps.where(gaps < 1.5 * usual, usual), usual


def _odd_dates(dates: pd.DatetimeIndex, step: int | str, starts: bool) -> list[date]:
    """Return the dates that are within half a period of a neighbour, and in step with neither."""
    gaps = _gaps(dates)
    is_short = gaps <= (30 if isinstance(step, str) else step) / 2
    is_whole = gaps.between(28, 31) if isinstance(step, str) else gaps % step == 0
    is_odd = is_short | is_short.shift(-1, fill_value=False)
    is_odd &= ~(is_whole | is_whole.shift(-1, fill_value=False))
    # A series may begin or end with a part of a period, whose date changes no other period.
    is_odd.iloc[0 if starts else -1] = False
    return list(dates[is_odd.to_numpy()].date)


def _daily(counts: pd.Series, cumulative: bool, hints: Hints) -> PeriodCounts:
    dates = pd.DatetimeIndex(counts.index)
    gaps, notes = _gaps(dates).fillna(1).astype(int), []
    # Many agencies went from daily to weekly reports.
    is_week = gaps == 7
    weeks_in_a_row = is_week.groupby((is_week != is_week.shift()).cumsum()).transform("sum")
    is_weekly = (weeks_in_a_row >= 3) & (hints.period is None)
    is_sparse = hints.period is None and gaps.median() >= 5
    if _says_starts(hints) and (is_weekly.any() or is_sparse):
        raise InputError(
            f"the dates in {quoted(hints.date_heading)} begin their periods, but are not evenly "
            "spaced. Give --period, or keep only the rows with one kind of period."
        )
    if is_weekly.any() and not cumulative:
        first = dates[np.argmax(is_weekly)].date()
        notes.append(f"{is_weekly.sum():,} counts, the first on {first}, each cover a week.")
    return PeriodCounts(counts, gaps.where(is_weekly | cumulative, 1), dates[0], notes)


def by_period(rows: pd.Series, hints: Hints) -> pd.Series:
    """Add a zero for each period in which a line list has no row."""
    step = {"week": "7D", "month": "MS"}.get(hints.period or "", "D")
    all_dates = pd.date_range(rows.index[0], rows.index[-1], freq=step)
    if hints.first_days:
        all_dates = all_dates[[day in hints.first_days for day in all_dates.date]]
    return rows.reindex(all_dates.union(pd.DatetimeIndex(rows.index)), fill_value=0)
