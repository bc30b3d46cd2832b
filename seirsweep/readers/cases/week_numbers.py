"""Week numbers, and the years that they belong to."""

import re
from collections.abc import Hashable, Sequence
from datetime import date, timedelta
from functools import lru_cache
from itertools import groupby, pairwise
from typing import NamedTuple

from seirsweep.common.errors import InputError
from seirsweep.readers.table.dates import ERA_OFFSETS, YEARS
from seirsweep.readers.table.rows import folded, listed

WEEK_KINDS = {"iso": "ISO weeks, from Monday", "mmwr": "MMWR weeks, from Sunday"}
WORD = r"(?:w|wk|kw|ew|se|s|sem|week|woche|semana|semaine|settimana|epi\W?week|uge|vecka|uke)"
NUMBER = rf"(?:{WORD}[ ._]*(?P<after>\d\d?)|[第제]? ?(?P<before>\d\d?)\.? ?(?:週|周|주|kw|woche))"
DAYS_IN_BRACKETS = r"(?: ?\([^()]*\))?"
LABELS = [
    re.compile(pattern + DAYS_IN_BRACKETS)
    for pattern in (
        NUMBER,
        rf"(?P<year>\d{{4}})[-/ _年년]* ?{NUMBER}",
        rf"{NUMBER}(?:[-/, ]+| de )(?P<year>\d{{4}})",
    )
]
SEASON = re.compile(r"(?<![\d/.-])(\d{4} ?[-/–_] ?|\d\d/)(\d{4}|\d\d)(?![\d/.-])")
FULL_DATE = re.compile(r"\d{4} ?[-/.年] ?\d\d? ?[-/.月] ?\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4}")
YEAR = re.compile(r"(?<!\d)(?<!covid-)((?:19|20)\d\d)(?![\d,.]\d|\d|-ncov)|(令和|平成) ?(\d\d?)年")
LAST_WEEK, QUARTER, HALF_YEAR = 53, 13, 26
GIVE_YEAR = "Give the year of the earliest week, as in --year 2023."


class Week(NamedTuple):
    year: int | None
    number: int


def first_day_of_week(year: int, week: int, kind: str) -> date | None:
    """Return the first day of a week. For ISO and MMWR, week 1 is the one with 4 January."""

    def first_week(year: int) -> date:
        fourth = date(year, 1, 4)
        return fourth - timedelta((fourth.weekday() + (kind == "mmwr")) % 7)

    if year not in YEARS or not 1 <= week <= LAST_WEEK:
        return None
    first = first_week(year) + timedelta(weeks=week - 1)
    return first if first < first_week(year + 1) else None


@lru_cache(maxsize=8192)  # A long file repeats each week for every region.
def labelled_week(text: str) -> Week | None:
    """Read a label that says that it is a week, such as 2021-W05, Semana 05 or 第5週."""
    match = next(filter(None, (label.fullmatch(text.lower()) for label in LABELS)), None)
    if not match:
        return None
    year = match.groupdict().get("year")
    return Week(int(year) if year else None, int(match["after"] or match["before"]))


def week_kind(names: Sequence[str], label: str) -> str:
    """Return the kind that the headings name, or else the one that is usual with such a label."""
    text = " ".join(map(folded, names))
    if re.search("mmwr|cdc", text):
        return "mmwr"
    if re.search("iso|kw|woche", text):
        return "iso"
    if labelled_week(label):  # The epidemiological weeks of the Americas begin on Sunday.
        return (
            "mmwr" if re.search(r"semana|(?<![a-z])(se|ew|epi)(?![m-v])", label.lower()) else "iso"
        )
    raise InputError(
        f"the weeks in {listed(names)} may be ISO weeks, which begin on Monday, or the CDC's MMWR "
        "weeks, which begin on Sunday. Give --weeks iso or --weeks mmwr."
    )


@lru_cache(maxsize=8192)
def season_in(text: str) -> int | None:
    """Return the first year of a season such as 2023/24."""
    for first, second in SEASON.findall(text):
        year = int(re.sub(r"\D", "", first))
        if (int(second) - year) % 100 == 1 and (year := year + 2000 * (year < 100)) in YEARS:
            return year
    return None


def wrap_start(numbers: Sequence[int], groups: Sequence[Hashable] = ()) -> int:
    """Return the first week, if the order runs on into a new year, as 51, 52, 1 does. Otherwise 0.

    The newest week may come first, and the rows of several `groups` may follow each other.
    """
    weeks = list(dict.fromkeys(numbers))
    if not weeks or max(weeks) - min(weeks) < LAST_WEEK - QUARTER or max(weeks) > LAST_WEEK:
        return 0
    if len(weeks) == 2:  # Weeks 52 and 1 are more likely neighbours than a year apart.
        return weeks[0] if weeks[0] > weeks[1] else 0
    by_group: dict[Hashable, list[int]] = {}
    for group, number in zip(groups, numbers, strict=False):
        by_group.setdefault(group, []).append(number)
    pauses = _pauses(weeks)
    # Where no text names the groups, one whole season shows the order of the others.
    is_season = pauses[0][0] > QUARTER or list(numbers) == weeks * (len(numbers) // len(weeks))
    for sequences in ([numbers], by_group.values(), [weeks] * is_season):
        steps = {step for one in sequences for step in pairwise(one) if step[0] != step[1]}
        for start in (0, *(week for _, week in pauses)) if steps else ():
            if len({(a < start, a) < (b < start, b) for a, b in steps}) == 1:
                return start
    return 0


def _pauses(numbers: Sequence[int]) -> list[tuple[int, int]]:
    """Return each week, with the number of weeks since the one before it. The most come first."""
    weeks = sorted(set(numbers))
    return sorted(((b - a, b) for a, b in pairwise([weeks[-1] - 52, *weeks])), reverse=True)


def season_start(numbers: Sequence[int], must_know: bool) -> int:
    """Return the week after the pause between seasons. Lower weeks are in the second year."""
    pause, start = _pauses(numbers)[0]
    if pause <= 1 and must_know:
        raise InputError(
            "the weeks of a season fill a year, and their order doesn't show where it begins. "
            "Put them in the order of time, or give each week its year."
        )
    return start if pause > 1 and start > HALF_YEAR else LAST_WEEK + 1


def year_in_title(title: str, wraps: bool) -> int | None:
    """Return the year of the earliest week, if the title leaves no doubt."""
    title = FULL_DATE.sub(" ", title.lower())
    named = {int(y) if y else ERA_OFFSETS[era] + int(n) for y, era, n in YEAR.findall(title)}
    season, first = season_in(title), min(named, default=None)
    if wraps:
        return season or (first if first and named == {first, first + 1} else None)
    return first if len(named) == 1 and not season else None


def corrected_years(
    weeks: Sequence[Week], groups: Sequence[Hashable], given: int | None
) -> list[Week]:
    """Correct years that are those of a week's first or last day, or of its season."""
    runs = [((week.year or 0, week.number), len(list(rows))) for week, rows in groupby(weeks)]
    is_reversed = 2 * sum(a[0] > b[0] for a, b in pairwise(runs)) >= len(runs)
    order = [week for week, _ in runs][:: -1 if is_reversed else 1]
    order = _around_new_year(order)[:: -1 if is_reversed else 1]
    rows = [week for week, (_, count) in zip(order, runs, strict=True) for _ in range(count)]
    by_year: dict[int, list[tuple[int, Hashable]]] = {}
    for (year, number), group in zip(rows, groups, strict=True):
        by_year.setdefault(year, []).append((number, group))
    starts = {year: wrap_start(*zip(*own, strict=True)) for year, own in by_year.items()}
    if not any(starts.values()):
        return [Week(*week) for week in rows]
    if given is None:
        raise InputError(
            f"the weeks under {max(starts, key=starts.__getitem__)} run on into a new year, so "
            f"that may be the first or the second year of a season. {GIVE_YEAR}"
        )
    start, shift = min(filter(None, starts.values())), given - min(by_year)
    return [Week(year + shift + (number < start), number) for year, number in rows]


def _around_new_year(order: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """Move a week 52 that stands before week 1 of its own year, or else that week 1."""
    known, padded = set(order), [(0, 0), *order, (0, 0)]
    moved = list(padded)
    for n in range(1, len(order)):
        before, (year, last), first, after = padded[n - 1 : n + 3]
        if last < 52 or first != (year, 1):
            continue
        # Otherwise, these may be the last row of one region and the first row of the next.
        autumn, winter = ({(year, a + k) for k in range(QUARTER)} for a in (52 - QUARTER, 2))
        if before == (year - 1, last - 1) or known.isdisjoint(autumn):
            moved[n] = year - 1, last
        elif after == (year + 1, 2) or known.isdisjoint(winter):
            moved[n + 1] = year + 1, 1
    return moved[1:-1]
