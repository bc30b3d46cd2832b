"""What the reports before and after some reports suggest for them.

All of it rests on medians, so that a few irregular reports nearby change little.
"""

from statistics import median
from typing import NamedTuple

import numpy as np
import pandas as pd

from seirsweep.common.arrays import Array
from seirsweep.forecasting.renewal_equation import WEEK, Spans

PATTERN_WEEKS = 5  # A weekday's factor is from so many weeks before and after.
IDLE = 0.25  # A weekday with a smaller factor has hardly any reports, so it can't tell the level.
MAX_GROWTH_RATE = 0.3  # a day
REACH = 28  # So many reports on each side count as neighbours, and so many in all tell the noise.
FEW_CASES = 10
# With this share of empty reports, cases come in batches, up to so many times the largest nearby.
BATCH_ZEROS, BATCH_FACTOR = 0.4, 2
MEDIAN_SQUARE = 0.455  # of a standard normal variable


class Suggestion(NamedTuple):
    expected: Array  # by report
    least: float  # The two sides disagree at a peak or a step. These are the ends for the sum.
    most: float


def same_weekdays(spans: Spans, counts: Array, is_trusted: Array) -> pd.DataFrame:
    """Return for each daily report its weekday's share in other weeks, with 1 for a mean day.

    A week with few cases tells little, so it counts only if the report's own week has few too.
    """
    by_day = np.searchsorted(spans.last, np.arange(spans.last[-1] + 1))
    daily = (np.maximum(counts, 0) / spans.lengths)[by_day]
    level = pd.Series(daily).rolling(WEEK, center=True).mean().bfill().ffill().to_numpy()
    shares = np.where(is_trusted[by_day], (daily + 0.5) / (level + 0.5), np.nan)
    weeks = np.delete(np.arange(2 * PATTERN_WEEKS + 1), PATTERN_WEEKS)
    others, levels = (
        np.pad(values, WEEK * PATTERN_WEEKS, constant_values=np.nan)[
            spans.last[:, None] + WEEK * weeks
        ]
        for values in (shares, level)
    )
    others[levels < np.minimum(level[spans.last, None] / 4, 3)] = np.nan
    others[(spans.lengths > 1) | np.isnan(others).all(axis=1)] = 1
    return pd.DataFrame(others)


class Neighbours:
    """A series as the logarithms of its cases a day, without the pattern of weekdays."""

    def __init__(self, spans: Spans, reported: Array, counts: Array, is_trusted: Array) -> None:
        self.reported_rates = np.maximum(reported, 0) / spans.lengths
        self.factors = same_weekdays(spans, counts, is_trusted).median(axis=1).to_numpy()
        self.counts, self.lengths, self.days = counts, spans.lengths, (spans.first + spans.last) / 2
        self.telling = np.flatnonzero(is_trusted & (self.factors >= IDLE) & (counts >= 0))
        self.logs = np.log((np.maximum(counts, 0) + 0.5) / self.factors / self.lengths)

    def _sides(self, reports: slice) -> tuple[Array, Array]:
        """Return the telling reports before and after these, the nearest first."""
        ends = [reports.start - REACH, reports.start, reports.stop, reports.stop + REACH]
        earliest, start, stop, latest = np.searchsorted(self.telling, ends)
        return self.telling[earliest:start][::-1], self.telling[stop:latest]

    def is_latest(self, reports: slice) -> bool:
        """Tell whether no later report shows how the series goes on."""
        return not len(self._sides(reports)[1])

    def _lines(self, side: Array, days: Array) -> tuple[Array, Array]:
        """Continue one side's nearest week over `days`: with its growth, and without."""
        known, logs = self.days[side[: 2 * WEEK]], self.logs[side[: 2 * WEEK]]
        near = int((np.abs(known - known[0]) < WEEK - 2 * (self.lengths[side[0]] > 3)).sum())
        lag = min(near, len(known) // 2) or 1
        slopes = ((logs[lag:] - logs[:-lag]) / (known[lag:] - known[:-lag]))[:near]
        is_enough = len(slopes) >= min(near, 3)
        slope = max(-MAX_GROWTH_RATE, min(MAX_GROWTH_RATE, median(slopes))) if is_enough else 0
        growing = median(logs[:near] - slope * known[:near]) + slope * days
        return growing, np.full(len(days), median(logs[:near]))

    def suggest(self, reports: slice) -> Suggestion | None:
        earlier = self.reported_rates[max(0, reports.start - REACH // 2) : reports.start]
        rates = np.append(earlier, self.reported_rates[reports.stop :][: REACH // 2])
        if np.count_nonzero(rates == 0) >= BATCH_ZEROS * len(rates) > 0:
            most = BATCH_FACTOR * rates.max() * self.lengths[reports].max()
            return Suggestion(rates.mean() * self.lengths[reports], 0, most)
        sides = [side for side in self._sides(reports) if len(side)]
        if sum(map(len, sides)) < 3:
            return None
        days, lengths, factors = self.days[reports], self.lengths[reports], self.factors[reports]
        growing, level = zip(*(self._lines(side, days) for side in sides), strict=True)
        if len(sides) == 1:
            middle = growing[0]
            bounds = [*growing, *level, np.full(len(days), self.logs[sides[0][0]])]
        else:
            before, after = (self.days[side[0]] for side in sides)
            share = (days - before) / (after - before)
            between = (1 - share) * level[0] + share * level[1]
            middle = ((1 - share) * growing[0] + share * growing[1] + between) / 2
            bounds = [*growing, between]
        expected = np.maximum(0, np.exp(middle) * lengths * factors - 0.5)
        # A pattern of weekdays may change, so it only ever excuses a count.
        plain = np.exp(bounds) * lengths
        sums = np.concatenate([plain.sum(axis=1), plain @ factors])
        return Suggestion(expected, float(sums.min()), float(sums.max()))

    def noise(self, reports: slice, size: float) -> float:
        """Return the variance of a log count near these reports, beyond that of Poisson counts.

        Each other report is set beside its two neighbours. Counts far below `size` are left out,
        or many empty days would make every other day look irregular.
        """
        others = np.concatenate(self._sides(reports))
        distances = np.abs(others - (reports.start + reports.stop - 1) / 2)
        others = np.sort(others[np.argsort(distances, kind="stable")[:REACH]])
        before, at, after = others[:-2], others[1:-1], others[2:]
        share = (self.days[at] - self.days[before]) / (self.days[after] - self.days[before])
        errors = self.logs[at] - (1 - share) * self.logs[before] - share * self.logs[after]
        largest = self.counts[[before, at, after]].max(axis=0)
        squares = np.square(errors) / (1 + share**2 + (1 - share) ** 2) / MEDIAN_SQUARE
        excess = (squares - 1 / (largest + 1))[largest >= max(FEW_CASES, size / 10)]
        # A median of few squares may be far too low.
        return max(0, median(excess)) * (1 + 10 / len(excess)) if len(excess) else 0.0
