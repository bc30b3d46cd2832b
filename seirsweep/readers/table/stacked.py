"""Wide tables of statistics offices: stacked, with two header rows, and with dashes for zero."""

from collections.abc import Sequence
from itertools import pairwise

from seirsweep.readers.table.numbers import is_missing, is_number
from seirsweep.readers.table.rows import Row

DASHES = ("-", "–", "—", "―")


def plain_table(
    rows: list[Row], header_index: int, positions: Sequence[int]
) -> tuple[list[Row], list[Row], list[str]]:
    """Return the titles, one header with a row for each series below it, and notes.

    `positions` are those of the weeks in the header.
    """
    titles, rows = rows[:header_index], rows[header_index:]
    if titles and _is_title(titles[-1]) and any(r.entries == rows[0].entries for r in rows[1:]):
        rows = _joined([titles.pop(), *rows])
    rows, positions = _with_measures_down(rows, positions)
    header, *body = rows
    texts = [{row.text(position) for row in body} for position in positions]
    # A week that has no number in any row may not have been reported yet.
    counted = {p for p, column in zip(positions, texts, strict=True) if any(map(is_number, column))}
    if any("0" in column for column in texts) or not any(set(DASHES) & column for column in texts):
        return titles, rows, []

    def with_zeros(row: Row) -> Row:
        cells = ("0" if n in counted and t in DASHES else t for n, t in enumerate(row.entries))
        return Row(row.line, tuple(cells))

    note = "A dash stands for 0, as the table has no zeros."
    return titles, [header, *map(with_zeros, body)], [note]


def _is_title(row: Row) -> bool:
    return bool(row.entries[0]) and not any(row.entries[1:])


def _joined(rows: list[Row]) -> list[Row]:
    """Join tables that follow each other, each below its title. A new column holds the titles."""
    header, title = rows[1], ""
    joined = [Row(header.line, (*header.entries, "table"))]
    for row, below in pairwise([*rows, Row(0, ())]):
        if below.entries == header.entries and _is_title(row):
            title = row.entries[0]
        elif row.entries != header.entries:
            cells = map(row.text, range(len(header.entries)))
            joined.append(Row(row.line, (*cells, title, *row.entries[len(header.entries) :])))
    return joined


def _with_measures_down(
    rows: list[Row], positions: Sequence[int]
) -> tuple[list[Row], Sequence[int]]:
    """Give each measure its own row, if a second header names several for each week."""
    header, second = rows[0], rows[min(1, len(rows) - 1)]
    firsts = sorted({header.entries[p]: p for p in reversed(positions)}.values())
    width = firsts[1] - firsts[0] if firsts[1:] else 0
    measures = second.entries[firsts[0] : firsts[0] + width]
    if len(set(measures)) < 2 or any(is_number(text) or is_missing(text) for text in measures):
        return rows, positions
    starts = [n for n in range(len(second.entries)) if second.entries[n : n + width] == measures]
    grouped = {start + offset for start in starts for offset in range(width)}
    labels = [n for n in range(len(header.entries)) if n not in grouped]

    def row_of(row: Row, offset: int, measure: str) -> Row:
        counts = (row.text(start + offset) for start in starts)
        return Row(row.line, (*map(row.text, labels), measure, *counts))

    body = [row for row in rows[2:] if row.entries[firsts[0] : firsts[0] + width] != measures]
    unstacked = [row_of(row, *measure) for row in body for measure in enumerate(measures)]
    weeks = [len(labels) + 1 + n for n, start in enumerate(starts) if start in firsts]
    return [row_of(header, 0, "measure"), *unstacked], weeks
