"""Where a table has its header, its dates and its data, among titles and footers."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from seirsweep.common.errors import InputError
from seirsweep.common.notes import Note
from seirsweep.readers.table import headings
from seirsweep.readers.table.dates import spell
from seirsweep.readers.table.numbers import is_number
from seirsweep.readers.table.rows import Entry, Row, find_name, first_few, folded, listed, quoted

SAMPLED_ROWS = 1000
HEADER_WITHIN_ROWS = 50
LAST_DAYS = (6, 27, 28, 29, 30)  # A week or a month ends so many days after its first day.
NEARLY_A_DATE = re.compile(r"^\d|\d\d[-/.]\d|\d,? \d{4}")
UNSPLIT_ROW = re.compile(r"\d+[-/.]\d+[-/.]\d+[,;| ][-\d.,;| ]+")


@dataclass(frozen=True)
class Outline:
    names: list[str]
    rows: list[Row]
    date_positions: list[int]  # A long table has one, and a wide table has one for each date.
    wide: bool
    dates: list[Entry]  # There is one for each row of a long table, or date column of a wide one.
    notes: list[str]
    header_line: int = 0  # It is 0 if there is no header.

    @property
    def other_positions(self) -> list[int]:
        width = min(len(self.names), max(len(row.entries) for row in self.rows))
        return sorted(set(range(width)) - set(self.date_positions))


def find_outline(rows: list[Row], date_column: str | None) -> Outline:
    if date_column is not None:
        return long_outline(rows, named_position(rows, date_column))
    top, sample = rows[:HEADER_WITHIN_ROWS], rows[:SAMPLED_ROWS]
    columns: dict[int, list[str]] = {}
    for row in sample:
        for position, text in enumerate(row.entries):
            columns.setdefault(position, []).append(text)
    # Bare numbers count as dates only if there are no others. A title may hold a date or two.
    for lenient in (False, True):
        dates_by_column = {n: count_dates(texts, lenient) for n, texts in columns.items()}
        dates_by_row = [count_dates(row.entries, lenient) for row in top]
        if max(*dates_by_column.values(), *dates_by_row) > 2:
            break
    max_dates = max(dates_by_column.values())
    if not max_dates and len(rows) == 1:
        raise InputError(f"line {rows[0].line} has no data below it. Export the file again.")
    if not max_dates and not any(dates_by_row):
        raise InputError(
            f"found no dates in a column or a row; it starts with {listed(rows[0].entries, 5)}. It "
            "needs counts by dates such as 2020-01-31. If it has them, give --date-column NAME. "
            "If week numbers run across, give --year."
        )
    if max(dates_by_row) > max_dates:
        return wide_outline(rows, dates_by_row.index(max(dates_by_row)))
    candidates = [position for position, count in dates_by_column.items() if 2 * count > max_dates]
    # The same date on every row is the date of publication.
    varied = [n for n in candidates if len(set(filter(spell, columns[n]))) > 1] or candidates
    outline = long_outline(rows, varied[0])
    if len(varied) > 1:
        names = listed(name for n, name in enumerate(outline.names) if n in varied)
        raise InputError(f"the columns {names} hold dates. Choose one with --date-column NAME.")
    return outline


def count_dates(texts: Sequence[str], lenient: bool) -> int:
    """Count the dates. Bare numbers need a date heading and steps of 1 or 7; if lenient, either."""
    spellings = list(filter(None, map(spell, texts)))
    bare = [spelling.readings["year first"] for spelling in spellings if spelling.bare_number]
    if bare and len(bare) + 1 >= 0.9 * sum(map(is_number, texts)):
        named = any(map(headings.names_dates, texts))
        steps = [(later - earlier).days for earlier, later in pairwise(sorted(set(bare)))]
        steady = 2 * sum(step in (1, 7) for step in steps) > len(steps)
        if (named or steady) if lenient else (named and steady):
            return len(spellings)
    return len(spellings) - len(bare)


def is_date(text: str, heading: str) -> bool:
    spelling = spell(text)
    return spelling is not None and (not spelling.bare_number or headings.names_dates(heading))


def last_days_heading(outline: Outline) -> str | None:
    """Return a column whose dates would end a week or a month that begins on the row's date."""

    def is_last_day(row: Row, position: int) -> bool:
        first, last = spell(row.text(outline.date_positions[0])), spell(row.text(position))
        if not (first and last):
            return False
        orders = first.readings.keys() & last.readings.keys()
        return any((last.readings[o] - first.readings[o]).days in LAST_DAYS for o in orders)

    rows = outline.rows[:HEADER_WITHIN_ROWS]
    for position in [] if outline.wide else outline.other_positions:
        name = outline.names[position]
        fitting = [is_date(row.text(position), name) and is_last_day(row, position) for row in rows]
        if 2 * sum(fitting) > len(rows):
            return name
    return None


def named_position(rows: list[Row], name: str) -> int:
    top = rows[:HEADER_WITHIN_ROWS]
    named = [row for row in top if folded(name) in map(folded, row.entries)]
    header = max(named or top, key=lambda row: sum(map(bool, row.entries)))
    return find_name("--date-column", name, column_names(header.entries))


def long_outline(rows: list[Row], position: int) -> Outline:
    """Return the outline of a table with one row for each date."""

    def has_number(row: Row) -> bool:
        return any(is_number(text) for n, text in enumerate(row.entries) if n != position)

    def is_like_data(row: Row) -> bool:
        """Return whether to keep a row, so that a misspelt date is an error and not a lost day."""
        text = row.text(position)
        if spell(text) or UNSPLIT_ROW.fullmatch(text):
            return True
        return bool(NEARLY_A_DATE.search(text)) and has_number(row)

    dated = [n for n, row in enumerate(rows) if spell(row.text(position))]
    if not dated:
        raise InputError(
            f"column {position + 1} holds no dates such as 2020-01-31. Check --date-column."
        )
    start = next((n for n in dated if has_number(rows[n])), dated[0])
    while start and is_like_data(rows[start - 1]):
        start -= 1
    stop = 1 + next((n for n in reversed(dated) if has_number(rows[n])), dated[-1])
    while stop < len(rows) and is_like_data(rows[stop]) and not is_total(rows[stop], position):
        stop += 1
    header = find_header(rows[:start], position, len(rows[dated[len(dated) // 2]].entries))
    if header:
        below = rows.index(header) + 1
        start = next((n for n in range(below, start) if has_number(rows[n])), start)
    # Files that were joined end to end repeat their header.
    body = [row for row in rows[start:stop] if not header or row.entries != header.entries]
    width = Counter(len(row.entries) for row in body).most_common(1)[0][0]
    names = column_names(header.entries if header else [""] * max(width, position + 1))
    if position >= len(names):
        names = column_names([*names, *[""] * (position + 1 - len(names))])
    check_widths(body, len(names))
    place = Note(f"Dates are in the column {quoted(names[position])}.", "usual")
    notes = [place, *skipped(rows, header, body)]
    dates = [row.entry(position, names[position]) for row in body]
    return Outline(names, body, [position], False, dates, notes, header.line if header else 0)


def find_header(above: list[Row], position: int, width: int) -> Row | None:
    """Return the row above the data that names the most columns. In a tie, take the lowest."""

    def score(row: Row) -> tuple[int, bool, int]:
        # "(people)" is a unit, and "Date:" belongs to the export's details.
        names = {t for t in row.entries if t and not (t[0] in "([" or t[-1] == ":" or is_number(t))}
        heading = row.text(position)
        dated = heading in names and headings.names_dates(heading)
        dated = dated and not any(map(spell, row.entries))
        return min(len(names), width) + 2 * dated, dated, row.line

    candidates = [
        row for row in above if any(text for n, text in enumerate(row.entries) if n != position)
    ]
    return max((row for row in candidates if len(row.entries) > 1), key=score, default=None)


def wide_outline(rows: list[Row], header_index: int) -> Outline:
    """Return the outline of a table with one column for each date."""
    header = rows[header_index]
    dated = [n for n, text in enumerate(header.entries) if spell(text)]
    # A heading among or beside the dates that starts like one is a misspelt date.
    positions = [
        n
        for n, text in enumerate(header.entries)
        if dated[0] <= n <= dated[-1] or re.match(r"\d+[-/.]\d+[-/.]", text)
    ]
    below = rows[header_index + 1 :]
    filled = [n for n, row in enumerate(below) if any(is_number(row.text(p)) for p in positions)]
    if not filled:
        raise InputError(f"line {header.line} has dates but no counts below it. Export it again.")
    body = below[filled[0] : filled[-1] + 1]
    check_widths(body, len(header.entries))
    notes = [f"Dates run across line {header.line}.", *skipped(rows, header, body)]
    dates = [header.entry(n, str(n + 1)) for n in positions]
    return Outline(column_names(header.entries), body, positions, True, dates, notes)


def is_total(row: Row, position: int) -> bool:
    return headings.TOTAL.found_in(row.text(position))


def column_names(texts: Sequence[str]) -> list[str]:
    """Add the position to blank and repeated headings, so that each column can be named."""
    uses = Counter(texts)
    return [
        text if text and uses[text] == 1 else f"{text} column {n}".lstrip()
        for n, text in enumerate(texts, 1)
    ]


def check_widths(rows: list[Row], width: int) -> None:
    for row in rows:
        if any(row.entries[width:]):
            raise InputError(
                f"line {row.line} has {len(row.entries)} cells for {width} columns. "
                "Put quotes around a cell that holds the separator, or name every column."
            )


def skipped(rows: list[Row], header: Row | None, body: list[Row]) -> list[str]:
    used = {row.line for row in body} | {header.line if header else 0}
    lines = [
        f"line {row.line} ({quoted(next(filter(None, row.entries)))})"
        for row in rows
        if row.line not in used
    ]
    notes = [f"Skipped {first_few(lines)}."] if lines else []
    return notes if header else [*notes, "There is no header."]
