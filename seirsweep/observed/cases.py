"""Observed case counts, from a file as it was published."""

import os
from collections.abc import Mapping
from contextlib import suppress
from typing import TypeAlias

import pandas as pd

from seirsweep.common.errors import InputError, at
from seirsweep.observed import headings
from seirsweep.observed.dates import parse_dates
from seirsweep.observed.numbers import is_missing, parse_numbers
from seirsweep.observed.outline import find_outline
from seirsweep.observed.rows import Entry, counted, first_few, listed
from seirsweep.observed.selection import Selection, select
from seirsweep.observed.series import every_day, gives_increases, infer_cumulative
from seirsweep.observed.table import Table, read_table

LARGEST_COUNT = 1e12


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
) -> pd.DataFrame:
    """Read one series of counts from a CSV or xlsx file, long or wide, daily or cumulative.

    The frame has a row for every day from the first count to the last, with the columns `date`,
    `new`, `cumulative` and `reported`, which is False on days filled in over a gap. Its
    `attrs["notes"]` say how the file was read.

    The options are needed only where the file is ambiguous, and then an InputError names the one
    to give. `where` maps column names to the text that a row must hold; "" selects blank cells.
    """
    where = where or {}
    typed = [column, date_column, *where, *where.values()]
    expected = [*headings.COMMON_WORDS, *(str(word) for word in typed if word)]
    with at(path):
        table = read_table(path, encoding=encoding, sheet=sheet, expected=expected)
        outline = find_outline(table.rows, date_column)
        dates, date_notes = parse_dates(outline.dates, day_first)
        selection = select(outline, dates, column, where)
        counts, count_notes = read_counts(selection.counts, selection, table, decimal)
        reason = "as given"
        if cumulative is None:
            cumulative, reason = infer_cumulative(selection.heading, counts)

    notes = [*table.notes, *outline.notes, *date_notes, *selection.notes, *count_notes]
    if selection.dates != sorted(selection.dates):
        newest_first = selection.dates == sorted(selection.dates, reverse=True)
        notes.append(f"The dates are {'newest first' if newest_first else 'out of order'}: sorted.")
    notes.append(f"The series is {'cumulative' if cumulative else 'daily'}, {reason}.")
    first_new = None
    if cumulative:
        first_new, note = first_new_count(counts, selection, table, decimal)
        notes.append(note)
    frame, series_notes = every_day(counts, cumulative, first_new)
    first, last = frame["date"].iloc[[0, -1]].dt.date
    summary = f"Read {counted(len(frame), 'day')}, from {first} to {last}."
    frame.attrs["notes"] = [*notes, *series_notes, summary]
    return frame


def read_counts(
    entries: list[Entry], selection: Selection, table: Table, decimal: str | None
) -> tuple[pd.Series, list[str]]:
    """The counts that the cells give, by ascending date."""
    # Where commas are decimal marks, spreadsheets separate cells with semicolons instead.
    thousands_commas = table.separator == "," and not any("." in entry.text for entry in entries)
    values, notes = parse_numbers(
        entries, decimal=decimal, context=table.texts(), fallback="." if thousands_commas else None
    )
    for entry, value in zip(entries, values, strict=True):
        if abs(value) > LARGEST_COUNT:
            raise InputError(f"{entry} is too large for a count. Mend the cell.")
    empty = [entry for entry in entries if is_missing(entry.text)]
    if len(empty) == len(entries):
        raise InputError(
            f"{empty[0]} is no count, and the series has no other. Check --column and --where."
        )
    if empty:
        lines = list(dict.fromkeys(entry.line for entry in empty))
        notes.append(
            f"Took {listed(entry.text for entry in empty)} for no report, "
            f"on line{'s' * (len(lines) > 1)} {first_few(lines)}."
        )
    return pd.Series(values, pd.DatetimeIndex(selection.dates)).dropna().sort_index(), notes


def first_new_count(
    totals: pd.Series, selection: Selection, table: Table, decimal: str | None
) -> tuple[float | None, str]:
    """A cumulative series can't tell its first day's increase, but daily counts beside it can."""
    first_day = totals.index[0]
    for entries in selection.neighbours:
        with suppress(InputError):  # A fault in counts that weren't asked for is no obstacle.
            daily, _ = read_counts(entries, selection, table, decimal)
            if first_day in daily.index and gives_increases(daily, totals):
                source = entries[selection.dates.index(first_day.date())]
                return float(daily[first_day]), f"The first day's new count is from {source}."
    return None, "The first day's new count is its whole total."


Cases: TypeAlias = pd.DataFrame | str | os.PathLike[str]


def as_cases(cases: Cases) -> pd.DataFrame:
    if isinstance(cases, str | os.PathLike):
        return read_cases(cases)
    if (
        not isinstance(cases, pd.DataFrame)
        or not {"date", "new", "cumulative"} <= set(cases)
        or cases.empty
    ):
        raise InputError("the cases need date, new and cumulative. Give what read_cases returns.")
    if (cases["date"].diff().dropna() != pd.Timedelta(days=1)).any():
        raise InputError("the cases need one row a day, in order. Give what read_cases returns.")
    return cases
