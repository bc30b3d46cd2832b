"""Observed case counts, from a file as it was published."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from seirsweep.common.errors import InputError, at, unknown
from seirsweep.common.notes import Note, except_kind, log_notes, of_kind
from seirsweep.common.units import counted
from seirsweep.readers.cases.dating import with_dates
from seirsweep.readers.cases.groups import as_groups
from seirsweep.readers.cases.layout import find_outline, last_days_heading
from seirsweep.readers.cases.line_lists import count_rows, is_line_list
from seirsweep.readers.cases.meaning import Meaning, decide, gives_increases
from seirsweep.readers.cases.options import READER_OPTIONS
from seirsweep.readers.cases.periods import STEPS, Hints, by_period, find_periods
from seirsweep.readers.cases.selection import Selection, select
from seirsweep.readers.cases.series import every_day
from seirsweep.readers.cases.week_numbers import WEEK_KINDS
from seirsweep.readers.cases.weeks_and_months import DateOptions
from seirsweep.readers.table import headings
from seirsweep.readers.table.dates import YEARS, parse_dates
from seirsweep.readers.table.numbers import is_missing, parse_numbers, plain_numbers
from seirsweep.readers.table.read import read_table
from seirsweep.readers.table.rows import Entry, Table, listed, on_lines, quoted

MAX_COUNT = 1e12
MARKED_NUMBER = re.compile(r"\d[, '’]\d|\.\d{3}\|")
SAVED_COLUMNS = ("date", "new", "cumulative", "period_days")


def read_cases(
    path: str | os.PathLike[str],
    *,
    column: str | None = None,
    where: Mapping[str, str] | None = None,
    cumulative: bool | None = None,
    day_first: bool | None = None,
    date_column: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    period: str | None = None,
    period_starts: bool | None = None,
    weeks: str | None = None,
    line_list: bool | None = None,
    add_up: bool | None = None,
    year: int | None = None,
) -> pd.DataFrame:
    """Read one series of counts from a CSV or xlsx file, which may be packed with gzip or zip.

    The options are needed only where the file is ambiguous. An InputError then names the one to
    give.

    Parameters
    ----------
    path
        The file: long or wide; by day, week or month; new counts, totals, or one row a patient.
    column
        The heading of the counts.
    where
        Maps headings to the text that a row must hold. "" selects blank cells.
    cumulative
        Whether the counts are running totals.
    day_first
        Whether 01/02/2020 is the first of February.
    date_column
        The heading of the dates.
    decimal
        The decimal mark: "." or ",".
    encoding
        The file's encoding, such as "cp932".
    sheet
        The sheet of a workbook.
    period
        What each count covers: "day", "week" or "month".
    period_starts
        Whether a week or a month begins on its date. By default it ends there, unless the heading
        or a week number says otherwise.
    weeks
        The kind of week numbers: "iso" or "mmwr".
    line_list
        Whether each row is one case.
    add_up
        Whether to add the rows that share a date, after `where`.
    year
        The year of the earliest week, for week numbers that have none.

    Returns
    -------
    pandas.DataFrame
        A row for every day, with the columns `date`, `new`, `cumulative` and `reported`. Each count
        is dated to its period's last day, and `reported` is False on all other days. If there
        are such days, `period_days` gives the days that each count covers. `attrs["notes"]` say
        how the file was read.

    Examples
    --------
    >>> with open("cases.csv", "w") as file:
    ...     print("date,new_cases", "2020-03-01,4", "2020-03-02,7", sep="\\n", file=file)
    >>> seirsweep.read_cases("cases.csv").cumulative.tolist()
    [4, 11]
    """
    options = {name: value for name, value in locals().items() if name in READER_OPTIONS}
    where = where or {}
    for name, value, known in (("period", period, STEPS), ("kind of week", weeks, WEEK_KINDS)):
        if value is not None and value not in known:
            raise unknown(name, value, known)
    if year is not None:
        if not isinstance(year, int | np.integer) or year not in YEARS:
            raise InputError(f"--year {year!r} is not a year. Give a number such as 2023.")
        year = options["year"] = int(year)
    if line_list and (column is not None or cumulative):
        raise InputError("--line-list counts rows, so it takes neither --column nor --cumulative.")
    typed = [column, date_column, *where, *where.values()]
    expected = [*headings.COMMON_WORDS, *(str(word) for word in typed if word)]
    with at(path):
        table = read_table(path, encoding=encoding, sheet=sheet, expected=expected, where=where)
        dated = with_dates(table, DateOptions(date_column, weeks, year, day_first))
        outline = find_outline(dated.rows, dated.date_column)
        if dated.period and period != "day":
            period, period_starts = dated.period, True
        date_heading = outline.names[0 if outline.wide else outline.date_positions[0]]
        hints = Hints(
            period, period_starts, date_heading, last_days_heading=last_days_heading(outline)
        )
        if period != "day":
            hints = hints._replace(first_days=dated.first_days)
        if line_list is None:
            line_list = column is None and not cumulative and is_line_list(outline)
        if line_list:
            rows, notes = count_rows(outline, dated.rows, where, day_first, date_column is not None)
            hints = hints._replace(period=period or "day")
            periods = find_periods(by_period(rows, hints), False, hints)
            frame, series_notes = every_day(periods, False, None)
            notes += [*periods.notes, *series_notes]
        else:
            dates, notes = parse_dates(outline.dates, day_first)
            has_saved_columns = tuple(outline.names) == SAVED_COLUMNS
            is_saved = has_saved_columns and column in (None, "new", "cumulative")
            column = "new" if is_saved else column
            selection = select(outline, dates, column, where, cumulative, bool(add_up))
            if is_saved:
                frame, series_notes = _read_saved(selection, table, decimal)
            else:
                frame, series_notes = _read_series(selection, table, decimal, cumulative, hints)
            notes = [*outline.notes, *notes, *selection.notes, *series_notes]
    first, last = frame["date"].iloc[[0, -1]].dt.date
    summary = f"Read {counted(len(frame), 'day')}, from {first} to {last}."
    frame.attrs["notes"] = [*table.notes, *dated.notes, *notes, summary]
    words = [Path(path).name, *table.comments.values(), *outline.names]
    frame.attrs["source"] = {
        "file": os.path.abspath(path),  # noqa: PTH100
        "options": {name: value for name, value in options.items() if value not in (None, {})},
        "is_synthetic": "synthetic" in " ".join(words).lower(),
        "warnings": frame.attrs.pop("warnings", []),
    }
    return frame


class CaseSource(NamedTuple):
    """Where a series was read from. A frame that the user has built has none of this."""

    file: str = ""
    options: Mapping[str, Any] = {}
    is_synthetic: bool = False  # as its name, a comment or a heading says
    warnings: Sequence[str] = ()

    @classmethod
    def of(cls, cases: pd.DataFrame) -> "CaseSource":
        return cls(**cases.attrs.get("source", {}))


def brief_notes(cases: pd.DataFrame) -> str:
    """Say in one line how a file was read, without what is usual. `cases` says it all."""
    notes = except_kind(cases.attrs["notes"], "usual")
    return f"{Path(CaseSource.of(cases).file).name}: {' '.join(notes)}"


def _read_series(
    selection: Selection, table: Table, decimal: str | None, cumulative: bool | None, hints: Hints
) -> tuple[pd.DataFrame, list[str]]:
    groups, warnings = None, []
    if selection.labels is None:
        counts, notes = read_counts(selection.counts, selection, table, decimal)
    else:
        values, notes = _parse_counts(selection.counts, table, decimal)
        groups = as_groups(values, selection.dates, selection.labels)
        counts, warnings = groups.sums(cumulative), of_kind(groups.notes, "warning")
    # Together, these options ask for the values as they are, which is how levels are compared.
    meaning = Meaning(False, "as given", [])
    if cumulative is not False or hints.period != "day":
        neighbours = _neighbours(selection, table, decimal)
        stated = selection.stated_sum and re.sub(r"\D", "", selection.stated_sum.text)
        is_summed = stated == f"{counts.sum():.0f}"
        meaning = decide(selection.heading, counts, neighbours, is_summed, cumulative)
    cumulative, reason = meaning.is_cumulative, meaning.reason
    log_notes(warnings := [*warnings, *(Note(text, "warning") for text in meaning.warnings)])
    if groups:
        counts = groups.sums(cumulative)
        notes += [*except_kind(groups.notes, "warning"), *groups.gaps(cumulative)]
    elif selection.dates != sorted(selection.dates):
        newest_first = selection.dates == sorted(selection.dates, reverse=True)
        notes.append(f"The dates are {'newest first' if newest_first else 'out of order'}: sorted.")
    lines = {day: entry.line for day, entry in zip(selection.dates, selection.counts, strict=True)}
    hints = hints._replace(count_heading=selection.heading, lines=lines)
    periods = find_periods(counts, cumulative, hints)
    kind = (
        "cumulative" if cumulative else "daily" if periods.lengths.max() == 1 else "of new counts"
    )
    notes += [f"The series is {kind}, {reason}.", *periods.notes]
    first_new = None
    if cumulative:
        first_new, note = first_new_count(counts, selection, table, decimal)
        notes.append(note)
    frame, series_notes = every_day(periods, cumulative, first_new)
    frame.attrs["warnings"] = warnings
    frame.attrs["reported_as"] = "cumulative" if cumulative else "new"
    return frame, notes + series_notes


def _neighbours(selection: Selection, table: Table, decimal: str | None) -> list[pd.Series]:
    """Read the other columns. Only those with marks in their numbers need the slow way."""
    neighbours = []
    for name, entries in selection.neighbours.items():
        texts = [entry.text for entry in entries]
        values = pd.Series(plain_numbers(texts), pd.DatetimeIndex(selection.dates))
        values = values.groupby(level=0).sum(min_count=1)
        if MARKED_NUMBER.search("|".join([*texts, ""])):
            with suppress(InputError):  # An error in a column that wasn't asked for is ignored.
                values = read_counts(entries, selection, table, decimal)[0].reindex(values.index)
        neighbours.append(values.rename(name))
    return neighbours


def _read_saved(
    selection: Selection, table: Table, decimal: str | None
) -> tuple[pd.DataFrame, list[str]]:
    """Read a series that `seirsweep cases --whole` printed."""
    columns = (selection.counts, *selection.neighbours.values())
    values = [read_counts(entries, selection, table, decimal or ".")[0] for entries in columns]
    frame = pd.concat(values, axis=1, keys=SAVED_COLUMNS[1 : len(values) + 1], sort=True)
    frame = frame.rename_axis("date").reset_index()
    is_complete = tuple(frame) == SAVED_COLUMNS and frame.notna().all(axis=None)
    steps = frame["cumulative"].diff() if is_complete else None
    if steps is None or not np.allclose(steps[1:], frame["new"][1:], rtol=1e-6, atol=1e-6):
        raise InputError(
            "this saved series has been changed. Save it again with `seirsweep cases`."
        )
    whole_numbers = [name for name in SAVED_COLUMNS[1:] if (frame[name] % 1 == 0).all()]
    frame = frame.astype(dict.fromkeys(whole_numbers, "int64"))
    frame.insert(3, "reported", frame["period_days"] > 0)
    if (frame["period_days"] == 1).all():
        del frame["period_days"]
    return as_cases(frame), ["It is a series that `seirsweep cases` has saved."]


def read_counts(
    entries: list[Entry], selection: Selection, table: Table, decimal: str | None
) -> tuple[pd.Series, list[str]]:
    """Return the sum of the entries' counts for each date, in ascending order, and notes."""
    values, notes = _parse_counts(entries, table, decimal)
    counts = pd.Series(values, pd.DatetimeIndex(selection.dates)).dropna()
    return counts.groupby(level=0).sum(), notes


def _parse_counts(
    entries: list[Entry], table: Table, decimal: str | None
) -> tuple[list[float], list[str]]:
    # Where commas are decimal marks, spreadsheets separate cells with semicolons instead.
    thousands_commas = table.separator == "," and not any("." in entry.text for entry in entries)
    values, notes = parse_numbers(
        entries, decimal=decimal, context=table.texts(), fallback="." if thousands_commas else None
    )
    for entry, value in zip(entries, values, strict=True):
        if abs(value) > MAX_COUNT:
            raise InputError(f"{entry} is too large for a count. Correct the cell.")
    empty = [entry for entry in entries if is_missing(entry.text)]
    if len(empty) == len(entries):
        raise InputError(
            f"{empty[0]} is not a count, and the series has no other. Check --column and --where."
        )
    if empty:
        lines = list(dict.fromkeys(entry.line for entry in empty))
        notes.append(
            f"Took {listed(entry.text for entry in empty)} for no report, {on_lines(lines)}."
        )
    return values, notes


def first_new_count(
    totals: pd.Series, selection: Selection, table: Table, decimal: str | None
) -> tuple[float | None, str]:
    """Take the first day's new count from a daily column, because totals can't give it."""
    first_day = totals.index[0]
    for entries in selection.neighbours.values():
        with suppress(InputError):  # An error in a column that wasn't asked for is ignored.
            daily, _ = read_counts(entries, selection, table, decimal)
            if first_day in daily.index and gives_increases(daily, totals):
                source = entries[selection.dates.index(first_day.date())]
                place = source if selection.labels is None else quoted(source.column)
                return float(daily[first_day]), f"The first day's new count is from {place}."
    return None, "The first day's new count is its whole total."


# This is a frame, a file, or a function that reads a file and takes defaults for the options.
Cases: TypeAlias = pd.DataFrame | str | os.PathLike[str] | Callable[..., pd.DataFrame]


def period_lengths(cases: pd.DataFrame) -> pd.Series:
    """Return the number of days that each row's count covers. A filled-in day has 0."""
    if "period_days" in cases:
        return cases["period_days"].astype(int)
    return pd.Series(cases.get("reported", 1), cases.index).astype(int)


def as_cases(cases: Cases, **defaults: Any) -> pd.DataFrame:
    if isinstance(cases, str | os.PathLike):
        return read_cases(cases, **defaults)
    if callable(cases):
        return cases(**defaults)
    if (
        not isinstance(cases, pd.DataFrame)
        or not {"date", "new", "cumulative"} <= set(cases)
        or cases.empty
    ):
        raise InputError("the cases need date, new and cumulative. Give what read_cases returns.")
    if (cases["date"].diff().dropna() != pd.Timedelta(days=1)).any():
        raise InputError("the cases need one row a day, in order. Give what read_cases returns.")
    if cases[["new", "cumulative"]].isna().any(axis=None) or not (period_lengths(cases) > 0).any():
        raise InputError("the cases have blank counts, or none. Give what read_cases returns.")
    return cases
