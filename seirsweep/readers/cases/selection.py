"""Selection of the one series that the user wants from a table's regions and columns."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from difflib import get_close_matches

import numpy as np

from seirsweep.common import system
from seirsweep.common.errors import InputError
from seirsweep.readers.cases.layout import Outline
from seirsweep.readers.table import headings
from seirsweep.readers.table.headings import is_sum
from seirsweep.readers.table.numbers import is_number, plain_numbers
from seirsweep.readers.table.rows import Entry, Row, find_name, first_few, folded, listed, quoted


@dataclass(frozen=True)
class Selection:
    heading: str  # Its words may say whether the counts are daily or cumulative.
    dates: list[date]
    counts: list[Entry]
    neighbours: dict[str, list[Entry]]  # These are other counts for the same dates, by name.
    notes: list[str]
    # If dates repeat because rows are to be added up, these columns may name their groups.
    labels: dict[str, list[str]] | None = None
    stated_sum: Entry | None = (
        None  # This is from a column of totals, beside dates that run across.
    )


def select(
    outline: Outline,
    dates: list[date],
    column: str | None,
    where: Mapping[str, str],
    cumulative: bool | None,
    add_up: bool,
) -> Selection:
    rows, notes = rows_where(outline.names, outline.rows, where)
    if outline.wide:
        return select_row(outline, rows, dates, column, add_up, notes)
    return select_column(outline, rows, dates, column, cumulative, add_up, notes)


def rows_where(
    names: list[str], rows: list[Row], where: Mapping[str, str]
) -> tuple[list[Row], list[str]]:
    notes = []
    for name, value in where.items():
        position = find_name("--where column", name, names)
        rows = rows_with(rows, position, names[position], str(value))
        notes.append(f"Kept the rows where {quoted(names[position])} is {quoted(str(value))}.")
    return rows, notes


def rows_with(rows: list[Row], position: int, name: str, value: str) -> list[Row]:
    texts = {text: folded(text) for text in dict.fromkeys(row.text(position) for row in rows)}
    wanted = folded(value)
    if kept := [row for row in rows if texts[row.text(position)] == wanted]:
        return kept
    near = get_close_matches(wanted, texts.values(), n=3)
    likely = [text for text, form in texts.items() if form in near or (wanted and wanted in form)]
    raise InputError(
        f"no row has {quoted(value)} in the column {quoted(name)}. "
        f"Give --where one of {listed([*likely, *texts])}."
    )


def select_column(
    outline: Outline,
    rows: list[Row],
    dates: list[date],
    column: str | None,
    cumulative: bool | None,
    add_up: bool,
    notes: list[str],
) -> Selection:
    names = outline.names
    date_of = {row.line: day for row, day in zip(outline.rows, dates, strict=True)}
    rows_on: dict[date, list[Row]] = {}
    for row in rows:
        rows_on.setdefault(date_of[row.line], []).append(row)
    day, same_day_rows = max(rows_on.items(), key=lambda item: len(item[1]))
    if len(same_day_rows) > 1 and not add_up:
        raise several_rows(outline, same_day_rows, f"are all for {day}")

    numeric = [n for n in outline.other_positions if any(is_number(row.text(n)) for row in rows)]
    if column is not None:
        position = find_name("--column", column, names)
        if position in outline.date_positions:
            raise InputError(f"the column {quoted(column)} holds the dates. Give another --column.")
    else:
        counts = [n for n in numeric if not is_label(names[n], [row.text(n) for row in rows])]
        if not numeric:
            raise InputError(
                f"none of the columns {listed(names)} holds numbers, from line {rows[0].line} on. "
                "Write the counts as plain numbers beside their dates. If each row is one case, "
                "give --line-list."
            )
        if len(counts) == 2 and cumulative is None:
            counts = _one_series(counts, [rows_on[day] for day in sorted(rows_on)])
        if len(counts) != 1:
            raise InputError(
                f"the counts may be in {listed((names[n] for n in counts or numeric), 20)}. "
                "Choose with --column NAME."
            )
        position = counts[0]
        if len(numeric) > 1:
            notes.append(f"Did not use {listed(names[n] for n in numeric if n != position)}.")
    notes.append(f"Counts are in the column {quoted(names[position])}.")
    entries = {names[n]: [row.entry(n, names[n]) for row in rows] for n in [position, *numeric]}
    labels = None
    if len(same_day_rows) > 1:
        columns = {n: [row.text(n) for row in rows] for n in outline.other_positions}
        labels = {
            names[n]: texts
            for n, texts in columns.items()
            if n != position
            # A numeric code recurs on every date, where a count changes.
            if n not in numeric or {*texts} == {row.text(n) for row in same_day_rows}
            if len({*texts}) > 1
        }
    days, own = [date_of[row.line] for row in rows], entries.pop(names[position])
    return Selection(names[position], days, own, entries, notes, labels)


def _one_series(pair: list[int], rows_by_date: list[list[Row]]) -> list[int]:
    """Keep one of two columns if they are new counts and their totals, as `cases` prints them."""
    values = {
        n: np.array([plain_numbers(row.text(n) for row in rows).sum() for rows in rows_by_date])
        for n in pair
    }
    for new, total in (pair, pair[::-1]):
        steps = np.diff(values[total])
        # New counts or a level may have their changes beside them too, but they often fall.
        is_total = len(steps) > 1 and 10 * (steps < 0).sum() < (steps > 0).sum()
        if is_total and np.allclose(steps, values[new][1:], 1e-9, 1e-6):
            # Only the totals tell of cases from before the first day.
            return [new if values[new][0] == values[total][0] else total]
    return pair


def is_label(name: str, texts: list[str]) -> bool:
    """Return whether a column holds coordinates, codes, or the row numbers of pandas or R."""
    if name == "column 1" and all(text.isdecimal() for text in texts):
        return texts[0] in ("0", "1") and len(set(texts)) == len(texts)
    return headings.NOT_A_COUNT.found_in(name)


def select_row(
    outline: Outline,
    rows: list[Row],
    dates: list[date],
    column: str | None,
    add_up: bool,
    notes: list[str],
) -> Selection:
    positions = outline.other_positions

    def labels(row: Row) -> list[str]:
        return [text for text in map(row.text, positions) if text and not is_number(text)]

    def counts(row: Row) -> list[Entry]:
        return [row.entry(n, outline.names[n]) for n in outline.date_positions]

    seen: dict[date, Entry] = {}
    for day, entry in zip(dates, outline.dates, strict=True):
        if seen.setdefault(day, entry) is not entry:
            raise InputError(f"{entry} repeats the date of column {seen[day].column}. Delete one.")
    chosen = rows
    if column is not None:  # In a wide table, --column names a row.
        chosen = [row for row in rows if folded(column) in map(folded, labels(row))]
        if not chosen:
            raise InputError(
                f"the dates run across, and no row is named {quoted(column)}. "
                "Choose a row with --where COLUMN=VALUE instead of --column."
            )
    if len(chosen) == 2 and any(folded(text) in ("total", "sum") for text in labels(chosen[1])):
        notes.append(f"Skipped the total on line {chosen[1].line}.")
        chosen = chosen[:1]
    if len(chosen) > 1 and add_up:
        chosen = [row for row in chosen if any(entry.text for entry in counts(row))]
        shared = [text for text in labels(chosen[0]) if all(text in labels(r) for r in chosen)]
        names = {
            outline.names[n]: [text for row in chosen for text in [row.text(n)] * len(dates)]
            for n in positions
            if not is_sum(outline.names[n]) and len({r.text(n) for r in chosen}) > 1
        }
        entries = [entry for row in chosen for entry in counts(row)]
        return Selection(", ".join(shared), dates * len(chosen), entries, {}, notes, names)
    if len(chosen) > 1:
        raise several_rows(outline, chosen, "each hold a series")
    row = chosen[0]
    notes.append(f"Counts are on line {row.line}.")
    # A row must be named as daily, because another region's counts could match by chance.
    daily = [r for r in outline.rows if r != row and headings.DAILY.found_in(" ".join(labels(r)))]
    neighbours = {f"line {other.line}": counts(other) for other in daily}
    sums = [row.entry(n, outline.names[n]) for n in positions if is_sum(outline.names[n])]
    heading = ", ".join(labels(row))
    return Selection(heading, dates, counts(row), neighbours, notes, None, next(iter(sums), None))


def several_rows(outline: Outline, rows: list[Row], problem: str) -> InputError:
    """Return an error that names the best column to tell the rows apart: text, with few blanks."""
    cause = f"lines {first_few([row.line for row in rows], 3)} {problem}"
    choices = []
    for position in outline.other_positions:
        values = dict.fromkeys(row.text(position) for row in rows)
        numeric = all(is_number(value) for value in values if value)
        # A numeric code recurs on every date, where a count changes.
        recurs = len(outline.rows) > len(rows) and all(
            row.text(position) in values for row in outline.rows
        )
        is_code = recurs or headings.NOT_A_COUNT.found_in(outline.names[position])
        if len(values) > 1 and (not numeric or is_code or outline.wide):
            choices.append((numeric, "" in values, -len(values), position, [*values]))
    if not choices:
        return InputError(
            f"{cause}, and no column of names tells them apart. "
            "Keep one, give --add-up, or choose with --where COLUMN=VALUE. "
            "If each row is one case, give --line-list."
        )
    *_, position, examples = min(choices)
    name = outline.names[position]
    blank = " An empty value selects blank cells." if "" in examples else ""
    return InputError(
        f"{cause} and differ in the column {quoted(name)}: {listed(examples)}. "
        f"Choose one, as in --where {system.quoted(f'{name}={examples[0]}')}, or give --add-up."
        f"{blank}"
    )
