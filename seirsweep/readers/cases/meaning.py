"""What a column holds. Its heading, its values and its neighbours give points to each reading."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from seirsweep.common.errors import InputError
from seirsweep.readers.cases.noise import fit_of_sums, smoothness
from seirsweep.readers.table import headings
from seirsweep.readers.table.rows import quoted

WHAT_THE_FLAGS_SAY = "--daily and --cumulative say what a file holds, not what to print."
# Each reading has a name, the points that it starts with, and what goes wrong if it is added up.
READINGS = {
    "new": ("daily", 0, WHAT_THE_FLAGS_SAY),
    "total": ("cumulative", 0, WHAT_THE_FLAGS_SAY),
    "mean": ("an average or an estimate", -3, "It may lag, and intervals are too narrow."),
    "rolling": ("a rolling sum", -3, "That holds each case on many dates, so totals are wrong."),
    "level": ("a level", -3, "That counts people on every day of their stay, so totals are wrong."),
}
# These numbers and all points are fitted to real and made-up series: see docs/case-files.md.
CLEAR_LEAD, STRONG_SIGN, CARRIED_OVER, NO_WEEKLY_RHYTHM = 2, 5, 7, 3
LONG_SERIES = 28  # Daily counts can rise for a few weeks on end, early in an outbreak.
WINDOWS = (3, 4, 5, 7, 10, 14, 21, 28, 30)
MISSING_CODES = (-99, -999, -9999)
AS_LEVEL = "To compare the values as they are, set against to level."
Signs = Iterator[tuple[str, Counter[str]]]  # Each is a reason, and its points for some readings.


class Meaning(NamedTuple):
    is_cumulative: bool
    reason: str
    warnings: list[str]


def decide(
    heading: str,
    counts: pd.Series,
    neighbours: Sequence[pd.Series],
    is_summed: bool,
    cumulative: bool | None,
) -> Meaning:
    """Take the given reading, or else a clear winner. Warn of strong signs against it, or ask.

    A series `is_summed` if the file states its sum.
    """
    signs = dict(_heading_signs(heading, counts)) | dict(_value_signs(counts))
    signs |= dict(sign for other in neighbours for sign in _neighbour_signs(counts, other))
    if is_summed and counts.iloc[:-1].any():
        signs["the file gives the sum of its values"] = Counter(total=-4)
    score = {r: READINGS[r][1] + sum(points[r] for points in signs.values()) for r in READINGS}
    ranked = sorted(READINGS, key=lambda reading: -score[reading])
    close = [reading for reading in ranked if score[ranked[0]] - score[reading] < CLEAR_LEAD]
    name = quoted(heading) if heading else "the series"

    def reasons(reading: str, other: str, lead: int = 1) -> list[str]:
        leads = {text: points[reading] - points[other] for text, points in signs.items()}
        return sorted((text for text in leads if leads[text] >= lead), key=lambda t: -leads[t])

    if cumulative is None and (len(close) > 1 or close == ["rolling"]):
        cause = "; ".join(signs) or "neither the heading nor the values show which"
        advice = "Give --daily or --cumulative."
        if not {"new", "total"}.issuperset(close):
            advice = f"Choose the daily counts with --column, or else {advice.lower()} {AS_LEVEL}"
        names = " or ".join(READINGS[reading][0] for reading in close)
        raise InputError(
            f"{name} {'may' if close[1:] else 'seems to'} be {names}: {cause}. {advice}"
        )
    taken = "total" if (ranked[0] == "total" if cumulative is None else cumulative) else "new"
    warnings = [
        f"Warning: {name} is read as {READINGS[taken][0]}, but seems to be {READINGS[rival][0]}: "
        f"{cause}. {READINGS[rival][2]}{'' if rival in ('new', 'total') else f' {AS_LEVEL}'}"
        for rival in ranked
        if (cause := "; ".join(reasons(rival, taken, STRONG_SIGN)))
    ][:1]
    if headings.RATE.found_in(heading):
        warnings.append(f"Warning: {name} seems to be a rate, but is taken for numbers of cases.")
    if taken == "new" and len(codes := counts[counts.isin(MISSING_CODES)]):
        warnings.append(
            f"Warning: {name} is {codes.iloc[0]:.0f} on {codes.index[0].date()}, which is taken "
            "for a correction. If it stands for a missing count, leave that cell blank."
        )
    proof = reasons(taken, "new" if taken == "total" else "total") or reasons(ranked[0], "total")
    return Meaning(taken == "total", f"as {proof[0] if cumulative is None else 'given'}", warnings)


def _heading_signs(heading: str, counts: pd.Series) -> Signs:
    is_total = headings.TOTAL.found_in(heading) and seldom_falls(counts)
    if is_cumulative := headings.CUMULATIVE.found_in(heading):
        yield "the heading says cumulative", Counter(total=8)
    elif headings.DAILY.found_in(heading):
        yield "the heading says new counts", Counter(total=-8, level=-3, rolling=-2)
    elif is_total:
        yield "the heading says total", Counter(total=4, level=-3)
    # Zeros are left out, because a file with daily rows may have its counts on one weekday.
    spacing = counts.index[counts != 0].to_series().diff().dt.days.median()
    days = next((days for days, words in headings.WINDOWS.items() if words.found_in(heading)), 0)
    if headings.LEVEL.found_in(heading) and not (is_cumulative or headings.EVENT.found_in(heading)):
        yield "the heading speaks of people at one time", Counter(level=8)
    elif headings.MEAN.found_in(heading):
        yield "the heading says average", Counter(mean=10)
    elif not (is_total or (is_cumulative and seldom_falls(counts))):
        if spacing <= days / 2:
            yield (
                f"the heading speaks of {days} days, but the dates are closer",
                Counter(rolling=11),
            )
        elif headings.ROLLING.found_in(heading) and spacing < 5:
            yield "the heading says rolling", Counter(rolling=11)


def _value_signs(counts: pd.Series) -> Signs:
    steps, size = counts.diff(), len(counts)
    rises, falls = steps[steps > 0], -steps[steps < 0]
    if size >= LONG_SERIES and len(rises) >= 5 and seldom_falls(counts) and counts.min() >= 0:
        if 5 * falls.sum() <= rises.sum():
            yield f"its {size:,} values hardly ever fall", Counter(total=8, level=-3)
    elif size > 2 and not _may_be_corrected_total(counts):
        if size >= 10 and len(falls) >= max(3, len(rises) / 4) and 3 * falls.sum() > rises.sum():
            yield f"its {size:,} values rise and fall", Counter(total=-8)
        elif size < 10 and (counts < 0.75 * counts.shift()).any():
            yield "its values fall by over a quarter at once", Counter(total=-4)
    is_smooth, is_curve = smoothness(days := counts.asfreq("D"))
    over_new, over_all = (0, 0) if is_curve else fit_of_sums(days)
    if is_smooth or over_new > CARRIED_OVER:
        sign = "scatter far less than counts do" if is_smooth else "carry over from day to day"
        yield f"its values {sign}", Counter(mean=6, rolling=6, level=6, total=3)
        if over_all > NO_WEEKLY_RHYTHM:
            yield "its changes are undone a week or two later", Counter(rolling=3, mean=1)
        if is_curve or (counts % 1).any():
            yield "its values are no sums of whole, random counts", Counter(rolling=-4, level=-4)


def _may_be_corrected_total(counts: pd.Series) -> bool:
    """A total may have one odd value, a few corrections, small or brief dips, or blank days."""
    peak, filled, falls = counts.cummax(), counts[counts != 0], counts.diff() < 0
    are_few = falls.sum() <= min(3, len(counts) / 4) and falls.rolling(2).sum().max() < 2
    are_brief = len(counts) >= 10 and (counts < peak).rolling(3).sum().max() < 3
    inner = counts.index[1:-1] if 4 < len(counts) < 10 else []
    return bool(
        any(counts.drop(day).is_monotonic_increasing for day in inner)
        or (are_few and (counts >= 0.4 * peak).all())
        or (are_brief and (counts >= peak / 1.5).all())
        or (peak - counts <= np.minimum(0.1 * peak, abs(peak) ** 0.5)).all()
        or (filled.is_monotonic_increasing and filled.nunique() > max(4, len(counts) / 3))
    )


def _neighbour_signs(counts: pd.Series, other: pd.Series) -> Signs:
    name = quoted(str(other.name))
    if seldom_falls(other) and gives_increases(counts, other):
        yield f"{name} holds its running totals", Counter(new=20)
    elif gives_increases(other, counts):
        # New counts and levels may have their changes beside them too, but they often fall.
        points = Counter(total=5, level=-3) if seldom_falls(counts) else Counter(level=3, total=1)
        yield f"{name} holds its changes", points
    values, parts = counts.reindex(other.index).to_numpy(), other.to_numpy()
    is_daily = not ((other % 1).any() or seldom_falls(other))
    for window in (window for window in WINDOWS if window < len(parts)):
        sums = np.convolve(parts, np.ones(window), "valid")
        for stated in (values[last : last + len(sums)] for last in (window - 1, window // 2)):
            if _agree(stated, sums, 1e-6, 4):
                yield f"its values are the sums of {window} rows of {name}", Counter(rolling=25)
            elif is_daily and _agree(stated, sums / window, np.minimum(0.51, 0.1 * stated), 8):
                yield f"its values are the means of {window} rows of {name}", Counter(mean=15)


def _agree(stated: np.ndarray, found: np.ndarray, within: np.ndarray | float, values: int) -> bool:
    """Return whether most rows agree, with so many different values. Zeros tell nothing."""
    is_telling = np.isfinite(stated + found) & ((stated != 0) | (found != 0))
    agrees = is_telling & (abs(stated - found) <= within)
    return agrees.sum() >= 0.8 * is_telling.sum() and len(set(found[agrees])) >= values


def gives_increases(daily: pd.Series, totals: pd.Series) -> bool:
    """Return whether `daily` holds the changes of `totals`, apart from a few corrections."""
    steps = totals.diff().dropna()
    stated = daily.reindex(steps.index, fill_value=0).fillna(0)
    return _agree(stated.to_numpy(), steps.to_numpy(), 1e-6, 1)


def seldom_falls(values: pd.Series | pd.DataFrame) -> bool:
    steps = values.diff().to_numpy()
    return bool((steps > 0).sum() >= max(2, 10 * (steps < 0).sum()))
