"""Weeks, months, ranges and day numbers as dates."""

import re
from collections.abc import Collection, Hashable, Mapping, Sequence
from datetime import date, timedelta
from functools import lru_cache
from typing import NamedTuple

from seirsweep.common.errors import InputError
from seirsweep.readers.cases.ranges import read_ranges
from seirsweep.readers.cases.week_numbers import (
    GIVE_YEAR,
    LAST_WEEK,
    WEEK_KINDS,
    Week,
    corrected_years,
    first_day_of_week,
    labelled_week,
    season_in,
    season_start,
    week_kind,
    wrap_start,
    year_in_title,
)
from seirsweep.readers.table.dates import calendar_date, month_named
from seirsweep.readers.table.headings import is_sum
from seirsweep.readers.table.numbers import is_number
from seirsweep.readers.table.rows import Row, folded, listed

DAY_ZERO = date(2000, 1, 1)  # Day numbers have no dates, so they are counted from here.
SCHEME = r"(?:(?:iso|mmwr|epi|cdc|calendar|report(?:ing)?)\W?)?"
PARTS = {
    part: re.compile(rf"{SCHEME}(?:{names})(?:\W?(?:no|nr|num|number)\.?)?")
    for part, names in {
        "year": r"year|yr|(?:melde)?jahr|año|ano|anno|année|年|년",
        "month": r"month|mon|monat|mes|mois|月",
        "week": r"(?:year\W?)?week|week\W?of\W?year|wk|(?:melde|kalender)?woche|kw|semana"
        r"(?: epidem\w*\.?)?|semaine|settimana|週|周|주",
        "day": r"days?|date|t|time|day of month|tag|día|dia|jour|日",
    }.items()
}
TWO_NUMBERS = re.compile(r"(\d{4})(?:[-/. m]|年)(\d\d?)月?|(\d\d?)[-/.](\d{4})|(\d{4})(\d\d)")
NAMED_MONTH = re.compile(r"([^\W\d]{3,10})\.?[-/ ](\d{4})|(\d{4})[-/ ]([^\W\d]{3,10})")


class DateOptions(NamedTuple):
    column: str | None
    weeks: str | None
    year: int | None
    day_first: bool | None


class Calendar(NamedTuple):
    positions: tuple[int, ...]  # The last of these columns gets the date.
    dates: Sequence[date | None]  # There is one for each row.
    description: str
    period: str | None = None  # If it is "week" or "month", dates are first days.
    notes: Sequence[str] = ()
    first_days: Mapping[date, date] = {}  # Ranges are dated to their last days, and begin on these.


def whole_number(text: str) -> int | None:
    match = re.fullmatch(r"(?:w|kw|week|day)? ?(-?[0-9]{1,5})(?:[.,]0+)?", text.lower())
    return int(match[1]) if match else None


def _year_and_number(pattern: re.Pattern[str], text: str) -> tuple[int, int] | None:
    if not (match := pattern.fullmatch(text.lower())):
        return None
    year, other = sorted(
        filter(None, match.groups()), key=lambda t: not (t.isdigit() and len(t) == 4)
    )
    return int(year), int(other) if other.isdigit() else month_named(other)


def month_of(texts: Sequence[str]) -> date | None:
    parts = _year_and_number(TWO_NUMBERS, texts[0]) or _year_and_number(NAMED_MONTH, texts[0])
    return calendar_date(f"{parts[0]:04}", str(parts[1]), "1") if parts else None


def date_from_parts(texts: Sequence[str]) -> date | None:
    year, month, day = (*texts, "1")[:3]
    numbers = whole_number(year), whole_number(month) or month_named(month), whole_number(day)
    return calendar_date(*map(str, numbers)) if all(n and n > 0 for n in numbers) else None


@lru_cache(maxsize=8192)
def week_in(text: str) -> Week | None:
    """Read a cell of a column that is known to hold weeks."""
    if week := labelled_week(text):
        return week
    if parts := _year_and_number(TWO_NUMBERS, text):
        return Week(*parts)
    return None if (number := whole_number(text)) is None else Week(None, number)


def week_calendar(
    weeks: Mapping[int, Week], groups: Sequence[Hashable], kind: str, options: DateOptions
) -> Calendar:
    """Date the weeks, which are given by the numbers of their rows. Each row has a group."""
    written = list(weeks.values())
    corrected = corrected_years(written, [groups[n] for n in weeks], options.year)
    if options.year not in (None, first_year := min(corrected).year):
        raise InputError(f"its weeks begin in {first_year}, as it says. Leave out --year.")
    days = {week: first_day_of_week(week.year or 0, week.number, kind) for week in {*corrected}}
    by_row = dict(zip(weeks, map(days.get, corrected), strict=True))
    notes = [] if options.weeks else ["For the other kind of week, give --weeks."]
    if moved := [pair for pair in zip(written, corrected, strict=True) if pair[0] != pair[1]]:
        (year, number), (right_year, _) = moved[0]
        notes.append(f"By its place, week {number} under {year} belongs to {right_year}.")
    return Calendar((), list(map(by_row.get, range(len(groups)))), WEEK_KINDS[kind], "week", notes)


def weeks_down(
    header: Row, body: list[Row], positions: tuple[int, ...], options: DateOptions, title: str
) -> Calendar:
    """Read a column of weeks. Their years are in it, in the first of `positions`, or elsewhere."""
    position, names = positions[-1], [header.entries[n] for n in positions]
    found = {n: week for n, row in enumerate(body) if (week := week_in(row.text(position)))}
    last = max(found)  # A footer may add up the week numbers too.
    if len(found) > 1 and is_sum(body[last].text(0)) and found[last].number > LAST_WEEK:
        del found[last]
    label = body[min(found)].text(position)
    numbers = {n: week.number for n, week in found.items() if week.year is None}
    groups = [
        tuple(t for n, t in enumerate(row.entries) if n != position and t and not is_number(t))
        for row in body
    ]
    if len(positions) > 1:
        years = {
            n: week.year or whole_number(body[n].text(positions[0])) for n, week in found.items()
        }
        weeks = {n: Week(year, found[n].number) for n, year in years.items() if year}
    elif 2 * len(numbers) < len(found):
        weeks = {n: week for n, week in found.items() if week.year}
    else:
        start = wrap_start([*numbers.values()], [groups[n] for n in numbers])
        year = options.year or year_in_title(title, start > 0)
        is_plain = not (options.year or options.weeks) and whole_number(label) is not None
        if seasons := _seasons(header, body, numbers):
            start = start or season_start([*numbers.values()], must_know=not is_plain)
        firsts = seasons or dict.fromkeys(numbers, year or 0)
        weeks = {n: Week(firsts[n] + (w < start), w) for n, w in numbers.items() if firsts[n]}
        # Plain numbers need no calendar, as the weeks of a study or of a simulation have none.
        if not weeks or (is_plain and not min(numbers.values()) < start <= LAST_WEEK):
            if whole_number(label) is None:
                raise InputError(f"the weeks in {listed(names)} have no year. {GIVE_YEAR}")
            start *= start <= LAST_WEEK
            length = max(LAST_WEEK - 1, *numbers.values())
            weeks_on = {n: week + length * (0 < week < start) for n, week in numbers.items()}
            return numbered(position, list(map(weeks_on.get, range(len(body)))), 7)
    if not weeks:
        raise InputError(f"the weeks in {listed(names)} have no year. Fill in the years.")
    kind = options.weeks or week_kind(names, label)
    return week_calendar(weeks, groups, kind, options)._replace(positions=positions)


def _seasons(header: Row, body: list[Row], rows: Collection[int]) -> dict[int, int]:
    """Return the first year of each row's season, if a column has seasons such as 2023/24."""
    for position, name in enumerate(header.entries):
        years = {n: year for n in rows if (year := season_in(body[n].text(position)))}
        if len(years) == len(rows) and not PARTS["month"].fullmatch(folded(name)):
            return years
    return {}


def numbered(position: int, numbers: Sequence[int | None], days: int) -> Calendar:
    unit, first = ("week", 1) if days == 7 else ("day", 0)
    dates = [
        None if n is None or abs(n) > 9999 else DAY_ZERO + timedelta(days * (n - first))
        for n in numbers
    ]
    description = f"{unit} numbers, with {unit} {first} on {DAY_ZERO} because no date is given"
    notes = ["For their real dates, give --year and --weeks."] if days == 7 else []
    return Calendar((position,), dates, description, "week" if days == 7 else None, notes)


def range_calendar(rows: list[Row], position: int, name: str, options: DateOptions) -> Calendar:
    ranges, notes = read_ranges([row.entry(position, name) for row in rows], options.day_first)
    dates = [ranges[text][1] if (text := row.text(position)) in ranges else None for row in rows]
    first_days = {last: first for first, last in ranges.values()}
    return Calendar((position,), dates, "ranges of days", None, notes, first_days)
