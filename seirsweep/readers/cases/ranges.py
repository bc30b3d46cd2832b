"""Periods that are written with both ends, such as 2022/6/1~2022/6/7 or 1-7 June 2022."""

import re
from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from functools import lru_cache
from itertools import pairwise

from seirsweep.common.errors import InputError
from seirsweep.readers.table.dates import parse_dates, spell
from seirsweep.readers.table.rows import Entry

LINK = re.compile(r" ?(?:[~〜–—/_至]|--?|\.\.+|から) ?| (?:to|through|bis|au|al|a|até|tot|t/m) ")
AROUND = re.compile(r"^(?:from|vom|von|du|del?|dal|van) |まで$")
PART = re.compile(r"\d+[年月日.]?|[^\W\d]+")


@lru_cache(maxsize=8192)
def range_ends(text: str) -> tuple[str, str] | None:
    """Return the first and the last date of a range, each written in full."""
    if not 8 <= len(text) <= 60 or not re.search(r"\d", text) or spell(text):
        return None
    text = AROUND.sub("", text.lower())
    links = [(link[0], text[: link.start()], text[link.end() :]) for link in LINK.finditer(text)]
    for _, first, last in links:
        if spell(first) and spell(last):
            return first, last
    found = []
    for link, first, last in links:
        if not (spell(first) or spell(last)) and (us := re.fullmatch(r"(\d\d?)(,? \d{4})", last)):
            first, last = first + us[2], us[1]  # This is the American "June 1-7, 2022".
        # A mark that also stands within the dates may cut them anywhere.
        if link not in first + last and (spell(first) or spell(last)):
            starts = [first] if spell(first) else list(_completed(first, last))
            ends = [last] if spell(last) else list(_completed(last, first))
            found += [(days, a, b) for a in starts for b in ends if (days := _length(a, b))]
    return min(found)[1:] if found else None


def _completed(short: str, full: str) -> Iterator[str]:
    """Yield `full` with `short` in the place of some of its parts, also a year earlier or later."""
    parts, size = list(PART.finditer(full)), len(PART.findall(short))
    for first, last in zip(parts, parts[size - 1 :] if 0 < size < len(parts) else [], strict=False):
        if not re.search(r"\d{4}", full[first.start() : last.end()]):
            text = full[: first.start()] + short + full[last.end() :]
            for shift in (0, 1, -1) if size > 1 else (0,):
                year = re.search(r"\d{4}", text)
                yield text.replace(year[0], str(int(year[0]) + shift)) if year else text


def _length(first: str, last: str) -> int:
    """Return the fewest days that a range may have, or 0 if it is none."""
    start, end = spell(first), spell(last)
    if not (start and end) or start.bare_number or end.bare_number:
        return 0
    orders = start.readings.keys() & end.readings.keys()
    lengths = ((end.readings[order] - start.readings[order]).days + 1 for order in orders)
    return min((days for days in lengths if 0 < days <= 62), default=0)


def read_ranges(
    entries: Sequence[Entry], day_first: bool | None
) -> tuple[dict[str, tuple[date, date]], list[str]]:
    """Return the first and the last day of each text that is a range, and notes."""
    by_text = {entry.text: entry for entry in reversed(entries) if range_ends(entry.text)}
    ends = [e._replace(text=end) for e in by_text.values() for end in range_ends(e.text) or ()]
    days, notes = parse_dates(ends, day_first)
    ranges = dict(zip(by_text, zip(days[::2], days[1::2], strict=True), strict=True))
    first_days: dict[date, date] = {}
    for text, (first, last) in ranges.items():
        if last < first or first_days.setdefault(last, first) != first:
            fault = "ends before it begins" if last < first else "ends with another range"
            raise InputError(f"{by_text[text]} {fault}. Correct it.")
    neighbours = list(pairwise(sorted(set(ranges.values()))))
    if neighbours and all(earlier[1] == later[0] for earlier, later in neighbours):
        notes.append("Each range ends where the next begins, so that day goes with the later one.")
        ranges = {text: (first, last - timedelta(1)) for text, (first, last) in ranges.items()}
    return ranges, notes
