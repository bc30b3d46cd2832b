"""Tables whose dates are weeks, months, ranges, day numbers, or split over columns.

Such a table gets an ordinary date in one of those columns, and is then read like any other.
"""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date
from itertools import pairwise
from typing import NamedTuple

from seirsweep.common.errors import InputError
from seirsweep.readers.cases.layout import is_date
from seirsweep.readers.cases.ranges import range_ends
from seirsweep.readers.cases.week_numbers import (
    GIVE_YEAR,
    Week,
    labelled_week,
    season_in,
    week_kind,
    wrap_start,
    year_in_title,
)
from seirsweep.readers.cases.weeks_and_months import (
    PARTS,
    TWO_NUMBERS,
    Calendar,
    DateOptions,
    date_from_parts,
    month_of,
    numbered,
    range_calendar,
    week_calendar,
    week_in,
    weeks_down,
    whole_number,
)
from seirsweep.readers.table import headings
from seirsweep.readers.table.dates import spell
from seirsweep.readers.table.numbers import is_number
from seirsweep.readers.table.rows import Row, Table, folded, listed, quoted
from seirsweep.readers.table.stacked import plain_table

HEADER_WITHIN_ROWS, SAMPLED_ROWS = 50, 200


class Dated(NamedTuple):
    rows: list[Row]
    date_column: str | None
    period: str | None = None
    notes: tuple[str, ...] = ()
    first_days: Mapping[date, date] = {}


def with_dates(table: Table, options: DateOptions) -> Dated:
    dated = _with_dates(table.rows, table.comments.values(), options)
    if options.year is not None and dated.period != "week":
        raise InputError("--year is for week numbers, and it has none. Leave that option out.")
    return dated


def _with_dates(rows: list[Row], comments: Iterable[str], options: DateOptions) -> Dated:
    title = " ".join(comments)
    for index, header in enumerate(rows[:HEADER_WITHIN_ROWS]):
        if dated := _across(rows, index, options, title):
            return dated
        below = rows[min(index + 1, len(rows) - 1)].entries
        is_above_weeks = sum(bool(labelled_week(text)) for text in below) > 2
        if not (is_above_weeks or any(is_number(text) or spell(text) for text in header.entries)):
            if _has_dates(header, rows[index + 1 : index + 1 + SAMPLED_ROWS], options.column):
                break
            if calendar := _calendar_of(header, rows[index + 1 :], options, title):
                return _rewritten(rows, index, calendar)
        title = " ".join([title, *header.entries])
    return Dated(rows, options.column)


def _has_dates(header: Row, body: list[Row], date_column: str | None) -> bool:
    """Return whether the table has ordinary dates, down a column or across a row."""
    if date_column is None and any(sum(is_date(t, "") for t in row.entries) > 2 for row in body):
        return True
    return any(
        2 * sum(is_date(row.text(position), name) for row in body) > len(body)
        for position, name in enumerate(header.entries)
        if date_column is None or folded(name) == folded(date_column)
    )


def _year_of_week(names: Sequence[str], years: Sequence[int], year: int, week: int) -> int:
    """Return the year's column that goes with the week's, as iso_year does with iso_week."""
    scheme = re.sub("week.*", "year", folded(names[week]))
    return next((n for n in years if folded(names[n]) == scheme), year)


def _calendar_of(header: Row, rows: list[Row], options: DateOptions, title: str) -> Calendar | None:
    names, body, date_column = header.entries, rows[:SAMPLED_ROWS], options.column
    chosen = [
        n for n, name in enumerate(names) if date_column and folded(name) == folded(date_column)
    ]

    columns = {
        part: [n for n, name in enumerate(names) if pattern.fullmatch(folded(name))]
        for part, pattern in PARTS.items()
    }

    def mostly(position: int, test: Callable[[str], object]) -> bool:
        return 2 * sum(bool(test(row.text(position))) for row in body) > len(body)

    def column(part: str) -> int | None:
        return next((n for n in columns[part] if n in chosen), min(columns[part], default=None))

    def only(positions: Sequence[int]) -> int:
        """Return the first of some columns. Ask if they differ."""
        if len({tuple(row.text(n) for row in body) for n in positions}) > 1:
            raise InputError(
                f"the columns {listed(names[n] for n in positions)} hold dates. Choose one with "
                "--date-column NAME."
            )
        return positions[0]

    def is_numbered(position: int) -> bool:
        return mostly(position, lambda text: whole_number(text) is not None)

    year, month, week, day = map(column, ("year", "month", "week", "day"))

    def is_wanted(*positions: int) -> bool:
        return not date_column or not set(chosen).isdisjoint(positions)

    def each_row(read: Callable[[Sequence[str]], date | None], *parts: int) -> list[date | None]:
        return [read([row.text(n) for n in parts]) for row in rows]

    if year is not None and month is not None and day is not None:
        parts = year, month, day
        if is_numbered(day) and is_wanted(*parts):
            return Calendar(parts, each_row(date_from_parts, *parts), "split over columns")
    wanted = list(filter(is_wanted, range(len(names))))
    spelt = [n for n in wanted if mostly(n, lambda text: (labelled_week(text) or [None])[0])]
    joined = [n for n in wanted if n in columns["week"] and mostly(n, TWO_NUMBERS.fullmatch)]
    if spelt or joined:
        return weeks_down(header, rows, (only(spelt or joined),), options, title)
    if week is not None and not mostly(week, week_in):
        week = None
    seasons = [n for n in range(len(names)) if week is not None and n != month]
    seasons = [n for n in seasons if mostly(n, season_in)]
    year = None if year in seasons else year
    if year is not None and week is not None and is_wanted(year, week):
        if week not in chosen:
            only([n for n in columns["week"] if mostly(n, week_in)])
        year = _year_of_week(names, columns["year"], year, week)
        return weeks_down(header, rows, (year, week), options, title)
    if week is not None and is_wanted(week) and month is not None and (seasons or options.year):
        return weeks_down(header, rows, (week,), options, title)

    def has_months(n: int) -> bool:
        is_named = n == month or n in chosen or headings.names_dates(names[n])
        return mostly(n, lambda text: month_of([text])) and (is_named or not mostly(n, is_number))

    if months := [n for n in wanted if n not in seasons and has_months(n)]:
        return Calendar((only(months),), each_row(month_of, months[0]), "months", "month")
    if year is not None and month is not None and is_wanted(year, month):
        return Calendar((year, month), each_row(date_from_parts, year, month), "months", "month")
    if year is None and month is None and len(body) > 1:
        for position in (day, week, *chosen):
            if position is not None and is_numbered(position) and is_wanted(position):
                if position == week or (options.year and position != day):
                    return weeks_down(header, rows, (position,), options, title)
                return numbered(position, [whole_number(row.text(position)) for row in rows], 1)
    # A title is no header, as it has no heading for the counts.
    if len(names) < 2 or not any(names[1:]):
        return None
    if ranges := [n for n in wanted if mostly(n, range_ends) and not range_ends(names[n])]:
        return range_calendar(rows, only(ranges), names[ranges[0]], options)
    if labelled := [n for n in wanted if mostly(n, labelled_week) and names[n]]:
        positions = (*([] if year is None else [year]), only(labelled))
        return weeks_down(header, rows, positions, options, title)
    return None


def _rewritten(rows: list[Row], header_index: int, calendar: Calendar) -> Dated:
    header, (*others, target) = rows[header_index], calendar.positions
    name = " and ".join(header.entries[n] for n in calendar.positions) or "date"

    def with_date(row: Row, text: str) -> Row:
        entries = [row.text(n) for n in range(max(len(row.entries), target + 1))]
        entries[target] = text
        return Row(row.line, tuple(text for n, text in enumerate(entries) if n not in others))

    rewritten = [*rows[:header_index], with_date(header, name)]
    for row, day in zip(rows[header_index + 1 :], calendar.dates, strict=True):
        texts = [row.text(position) for position in calendar.positions]
        if day:
            rewritten.append(with_date(row, day.isoformat()))
        elif headings.TOTAL.found_in(label := row.text(0) or texts[0]):
            rewritten.append(with_date(row, label))
        elif any(re.match(r"[-+]?\d|w ?\d", text.lower()) or labelled_week(text) for text in texts):
            advice = "Correct it, or check --weeks" if calendar.period == "week" else "Correct it"
            raise InputError(
                f"line {row.line}: {quoted(' '.join(texts))} is not one of the dates, which are "
                f"{calendar.description}. {advice}."
            )
        else:
            is_header = row.entries == header.entries
            rewritten.append(with_date(row, name if is_header else " ".join(filter(None, texts))))
    return _dated(rewritten, name, calendar)


def _dated(rows: list[Row], date_column: str | None, calendar: Calendar) -> Dated:
    notes = (f"The dates are {calendar.description}.", *calendar.notes)
    return Dated(rows, date_column, calendar.period, notes, calendar.first_days)


def _across(rows: list[Row], index: int, options: DateOptions, title: str) -> Dated | None:
    """Convert weeks, months or ranges that are the headings of columns, if there are any."""
    header = rows[index]
    texts = [text for text in header.entries if not is_number(text)]
    weeks = _weeks_among(header, options)
    if len(weeks) > 2 and not (weeks[min(weeks)].year or _names_weeks(rows, index, options)):
        return None
    notes: list[str] = []
    if len(weeks) > 2:
        if not any(week.year for week in weeks.values()):
            titles, body, notes = plain_table(rows, index, [*weeks])
            rows, index, header = [*titles, *body], len(titles), body[0]
            numbers = {n: week.number for n, week in _weeks_among(header, options).items()}
            start = wrap_start([*numbers.values()])
            year = options.year or year_in_title(title, start > 0)
            if not year:
                raise InputError(f"the weeks on line {header.line} have no clear year. {GIVE_YEAR}")
            weeks = {n: Week(year + (number < start), number) for n, number in numbers.items()}
            notes += [] if options.year else [f"The title gives their year, {year}."]
        weeks = {n: week for n, week in weeks.items() if week.year}
        label = header.entries[min(weeks)]
        kind = options.weeks or week_kind([label], label)
        calendar = week_calendar(weeks, [""] * len(header.entries), kind, options)
        if wrong := [header.entry(n, str(n + 1)) for n in weeks if not calendar.dates[n]]:
            raise InputError(f"{wrong[0]} is no week of its year. Check --year and --weeks.")
    elif sum(bool(month_of([text])) for text in texts) > 2:
        calendar = Calendar((), [month_of([text]) for text in header.entries], "months", "month")
    elif sum(bool(range_ends(text)) for text in texts) > 2:
        cells = [Row(header.line, (text,)) for text in header.entries]
        calendar = range_calendar(cells, 0, "headings", options)
    else:
        return None
    dates = tuple(str(d or text) for d, text in zip(calendar.dates, header.entries, strict=True))
    rows = [*rows[:index], Row(header.line, dates), *rows[index + 1 :]]
    return _dated(rows, None, calendar._replace(notes=[*calendar.notes, *notes]))


def _weeks_among(header: Row, options: DateOptions) -> dict[int, Week]:
    """Return the headings that are weeks. With --year, plain numbers in a row are weeks too."""
    weeks = {n: week for n, text in enumerate(header.entries) if (week := labelled_week(text))}
    if weeks or options.year is None:
        return weeks
    numbers = {n: int(t) for n, t in enumerate(header.entries) if re.fullmatch("[0-9]{1,2}", t)}
    steps = [abs(later - earlier) % 50 for earlier, later in pairwise(numbers.values())]
    is_in_a_row = 4 * sum(step in (1, 2) for step in steps) >= 3 * len(steps)
    return {n: Week(None, number) for n, number in numbers.items() if is_in_a_row}


def _names_weeks(rows: list[Row], index: int, options: DateOptions) -> bool:
    """Regions or wards may be called W1, W2 and W3, but then the dates run down a column."""
    header, body = rows[index], rows[index + 1 : index + 1 + SAMPLED_ROWS]
    parts = [PARTS[part] for part in ("month", "week", "day")]
    named = [n for n, t in enumerate(header.entries) if any(p.fullmatch(folded(t)) for p in parts)]

    def is_dated(row: Row) -> bool:
        texts = (text for text in row.entries if not text.isdecimal())
        has_label = any(month_of([text]) or labelled_week(text) for text in texts)
        return has_label or any(is_number(row.text(n)) for n in named)

    has_calendar = 2 * sum(map(is_dated, body)) > len(body) or _has_dates(header, body, None)
    return options.column is None and not has_calendar
