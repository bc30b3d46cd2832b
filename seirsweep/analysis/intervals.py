"""95% intervals over seeds, which are either valid for counts too or withheld.

Student's t fails if an outcome is rare or skewed, or if some runs die out early. Its interval is
kept where it is wide enough for all three cases, and is otherwise widened or withheld.
"""

from typing import NamedTuple

import numpy as np

from seirsweep.analysis.meaning import Decided, decide_first_cases
from seirsweep.analysis.missing import mean_of_finite
from seirsweep.analysis.result import Measure, Result
from seirsweep.analysis.statistics import Moments, margin, moments, paired_runs
from seirsweep.common.arrays import Array

# For counts, an interval needs this many seeds in which something happens, or all of at least 5.
MIN_TELLING_SEEDS, MIN_SEEDS = 8, 5
# Student's t is good enough for a mean up to this skewness.
MILD_SKEWNESS = 0.25
# A summary of fewer seeds can't show that counts are skewed, so it gives them no interval.
MIN_SUMMARISED_SEEDS = 30
UNSEEN_CHANCE = 0.05
# While no run has fizzled, one first case is taken to die out with this chance at most.
CHANCE_PER_FIRST_CASE = 2 / 3
# A run has fizzled if an outbreak is this many times as large. Small counts get a margin.
FIZZLE_FACTOR, COUNT_MARGIN = 5, 2


class Interval(NamedTuple):
    """Each field has a value for each cell. The ends are NaN where the seeds give no interval."""

    estimate: Array
    low: Array
    high: Array

    @property
    def longer_side(self) -> Array:
        return np.maximum(self.high - self.estimate, self.estimate - self.low)


class Fizzles(NamedTuple):
    """What the seeds may have missed, for each cell: the rare run whose outbreak dies out early.

    Such a run moves a mean by the size of an outbreak. In a pair of cells it may happen in only
    one, since the measure stops or starts the outbreak. The other seeds then give no hint of it.
    """

    max_chance: Array  # that a run fizzles, whatever the number of seeds
    outbreak_size: Array  # how far a fizzled run lies from the others
    fizzled_value: Array
    first_cases: Decided[float] = Decided(0.0)

    def unseen_share(self, seeds: Array) -> Array:
        """Return the 95% bound on the share of a kind of run that none of the seeds shows."""
        return np.minimum(self.max_chance, 1 - UNSEEN_CHANCE ** (1 / seeds))

    def paired_with(self, baseline: int) -> "Fizzles":
        """Either cell of a pair may be the one that fizzles."""
        chance, size = (np.maximum(values, values[baseline]) for values in self[:2])
        return self._replace(max_chance=chance, outbreak_size=size)

    def seeds_for(self, half_width: float) -> Array:
        """Return how many seeds bring the allowance for unseen runs down to that half-width."""
        matters = self.max_chance * self.outbreak_size > half_width
        return np.ceil(-np.log(UNSEEN_CHANCE) * self.outbreak_size / half_width) * matters


def fizzles_of(result: Result, name: str, of_runs: Moments, lowest: Array) -> Fizzles:
    """Judge from the first cases and from each cell's `lowest` run whether runs can fizzle."""
    mean, count, are_counts = of_runs.mean, of_runs.counts, result.are_counts(name)
    # Weighting each run by its size leaves out those that fizzled.
    size = mean + of_runs.variance * (count - 1) / count / np.where(mean > 0, mean, np.inf)
    size = np.where(lowest >= 0, size, 0)
    has_fizzled = FIZZLE_FACTOR * (lowest + COUNT_MARGIN * are_counts) < size
    if not are_counts:
        return Fizzles(1.0 * has_fizzled, size, 0 * mean)
    # An average has lost its day 0, which tells how the runs began.
    result, cell = (result.source, 0) if result.source else (result, of_runs.baseline)
    first_cases = decide_first_cases(result)
    chance = np.where(has_fizzled, 1, CHANCE_PER_FIRST_CASE**first_cases.value)
    # A count that falls in an outbreak, such as the susceptible, stays where it began.
    start = 0.0
    if result.has_runs and name in result.outputs and result.days[0] == 0 < result.days[-1]:
        first_day = result.measure_cell(name, cell, lambda values: values[:, :, 0])
        start = float(mean_of_finite(first_day, 0))
    fizzled = np.where(start > mean, start, 0)
    return Fizzles(chance, np.maximum(size, fizzled - mean), fizzled, first_cases)


class SeedStatistics:
    """Compares one number for each run with that of a baseline cell, over the same seeds."""

    def __init__(
        self,
        result: Result,
        name: str,
        measure: Measure,
        kept: Array | None = None,
        baseline: int = 0,
    ) -> None:
        self.kept = np.ones(result.seeds, bool) if kept is None else kept
        self.moments = moments(result, name, measure, self.kept, baseline)
        self.are_counts = result.are_counts(name)
        mean, paired_mean = self.moments.mean, self.moments.paired_mean
        base, pairs = self.moments.paired_baseline_mean, self.moments.pairs
        with np.errstate(divide="ignore", invalid="ignore"):
            self._ratio = paired_mean / base
        # The rows are for a run, its difference from the baseline, and its residual from the ratio.
        factors = np.array([np.ones(len(mean)), np.nan_to_num(self._ratio, posinf=0, neginf=0)])
        means = np.vstack([mean, paired_mean - factors * base])
        self._counts = np.array([self.moments.counts, pairs, pairs])
        squares, cubes, self._nonzero = np.zeros((3, *means.shape))
        lowest = np.full(len(mean), np.inf)
        for cells, seeds, measured, reference in paired_runs(result, name, measure, baseline):
            own, reference = measured[:, self.kept[seeds]], reference[self.kept[seeds]]
            runs = np.vstack([own[None], own - factors[:, cells, None] * reference])
            lowest[cells] = np.fmin(lowest[cells], np.fmin.reduce(own, axis=1, initial=np.inf))
            centred = np.where(np.isnan(runs), 0, runs - means[:, cells, None])
            squares[:, cells] += np.square(centred).sum(axis=2)
            cubes[:, cells] += (np.square(centred) * centred).sum(axis=2)
            self._nonzero[:, cells] += (np.abs(runs) > 0).sum(axis=2)
        self._variances = squares / np.where(self._counts > 1, self._counts - 1, np.nan)
        self._skewness = np.divide(cubes, squares**1.5, out=np.zeros_like(cubes), where=squares > 0)
        self.fizzles = fizzles_of(result, name, self.moments, lowest)
        if (worth := result.runs.weight) < 1:
            self._counts, self._nonzero = worth * self._counts, worth * self._nonzero
            self._skewness /= np.sqrt(worth)

    @property
    def telling_seeds(self) -> int:
        """The number of seeds in which something must happen for an interval to be given."""
        count = self.moments.count
        return min(MIN_TELLING_SEEDS, max(MIN_SEEDS, count)) if self.are_counts else 1

    def _ends(self, row: int, estimate: Array) -> tuple[Array, Array]:
        """Return the ends for the runs that were seen, widened for those that may be unseen."""
        count, fizzles = self._counts[row], self.fizzles
        down, up = self._margins(row)
        if row == 0:
            shift = fizzles.unseen_share(count) * (fizzles.fizzled_value - estimate)
            unseen_down, unseen_up = -shift, shift
        else:
            unseen_down = unseen_up = self._flip_margin()
        varies = down > 0
        return (
            estimate - np.maximum(down, varies * unseen_down),
            estimate + np.maximum(up, varies * unseen_up),
        )

    def _margins(self, row: int) -> tuple[Array, Array]:
        half = margin(self._variances[row], self._counts[row])
        skewness = self._skewness[row] * self.are_counts
        # A sample shows less of a long tail than there is, so that side gets more room.
        widening = 1 + 2 * np.maximum(0, np.abs(skewness) - MILD_SKEWNESS)
        down, up = (
            half * np.where(is_long, widening, 1) for is_long in (skewness < 0, skewness > 0)
        )
        return down, up

    def _flip_margin(self) -> Array:
        """Return how far unseen seeds could move a difference, if just one cell fizzles in them."""
        fizzles = self.fizzles.paired_with(self.moments.baseline)
        return np.asarray(fizzles.unseen_share(self._counts[-1]) * fizzles.outbreak_size)

    def is_widened_for_flips(self) -> Array:
        """Mark the cells in which that margin sets both ends of the difference's interval."""
        down, up = self._margins(min(1, len(self._counts) - 1))
        return (down > 0) & (self._flip_margin() > np.maximum(down, up))

    @property
    def assumptions(self) -> tuple[str, ...]:
        """Say what was assumed about the first cases, if that has changed an interval."""
        fizzles = self.fizzles.paired_with(self.moments.baseline)
        first_cases, notes = fizzles.first_cases
        is_narrowed = fizzles.unseen_share(self.moments.counts) == fizzles.max_chance
        return notes if (is_narrowed if first_cases else self.is_widened_for_flips()).any() else ()

    def _withheld(self, interval: Interval, *nonzero: Array) -> Interval:
        has_interval = np.minimum.reduce(np.broadcast_arrays(*nonzero)) >= self.telling_seeds
        low, high = (np.where(has_interval, end, np.nan) for end in interval[1:])
        return Interval(interval.estimate, low, high)

    def _exact_at_baseline(self, interval: Interval) -> Interval:
        for end in interval[1:]:
            end[self.moments.baseline] = interval.estimate[self.moments.baseline]
        return interval

    def mean(self) -> Interval:
        mean = self.moments.mean
        low, high = self._ends(0, mean)
        low = np.maximum(low, 0) if self.are_counts and not (mean < 0).any() else low
        return self._withheld(Interval(mean, low, high), self._nonzero[0])

    def difference(self) -> Interval:
        difference = self.moments.paired_mean - self.moments.paired_baseline_mean
        interval = Interval(difference, *self._ends(1, difference))
        return self._exact_at_baseline(self._withheld(interval, self._nonzero[1]))

    def ratio(self) -> Interval:
        """Use the delta method. Counts get the wider interval of the plain and the log scale."""
        ratio, base = self._ratio, np.abs(self.moments.paired_baseline_mean)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            low, high = (ratio + end / base for end in self._ends(2, 0 * base * ratio))
            if self.are_counts:
                high = np.fmax(high, ratio * np.exp((high - ratio) / ratio))
        low = np.maximum(low, 0) if not (self.moments.mean < 0).any() else low
        nonzero, differing, _ = self._nonzero
        in_baseline = nonzero[self.moments.baseline]
        interval = self._withheld(Interval(ratio, low, high), nonzero, differing, in_baseline)
        return self._exact_at_baseline(interval)


class SummaryStatistics(SeedStatistics):
    """Gives the same intervals from means and deviations alone, so the seeds can't be paired.

    The ends of two means' intervals combine as if the cells were independent (Zou and Donner 2008).
    """

    def __init__(self, result: Result, name: str, measure: Measure, baseline: int = 0) -> None:
        self.moments = moments(result, name, measure, baseline=baseline)
        count, mean, variance = self.moments.counts, self.moments.mean, self.moments.variance
        self.are_counts = result.are_counts(name)
        with np.errstate(divide="ignore", invalid="ignore"):
            spread = np.sqrt(variance * (count - 1) / count) / np.abs(mean)
            # For counts from 0 up, these are the lowest values that the mean and deviation allow.
            nonzero = np.nan_to_num(np.ceil(count / (1 + spread**2) - 1e-9))
            skewness = np.where(spread > 1, spread - 1 / spread, 0) / np.sqrt(count)
        if self.are_counts:
            nonzero *= count >= MIN_SUMMARISED_SEEDS
        else:
            nonzero = count * ((mean != 0) | (variance > 0))
        self._variances, self._nonzero, self._counts = variance[None], nonzero[None], count[None]
        self._skewness = np.nan_to_num(skewness, posinf=0)[None]
        # A summary doesn't show the lowest run, so any cell of counts may have a fizzled one.
        lowest = 0 * mean if self.are_counts else np.full(len(mean), np.inf)
        self.fizzles = fizzles_of(result, name, self.moments, lowest)

    def _difference_from_ends(self, means: Interval, nonzero: Array) -> Interval:
        """Combine how far each cell's interval and the baseline's reach down and up."""
        base = self.moments.baseline
        mean, down, up = means.estimate, means.estimate - means.low, means.high - means.estimate
        estimate = mean - mean[base]
        low, high = estimate - np.hypot(down, up[base]), estimate + np.hypot(up, down[base])
        varies = self.moments.variance + self.moments.variance[base] > 0
        return self._withheld(Interval(estimate, low, high), nonzero * varies)

    def difference(self) -> Interval:
        mean, base, nonzero = self.moments.mean, self.moments.baseline, self._nonzero[0]
        means = Interval(mean, *self._ends(0, mean))
        interval = self._difference_from_ends(means, np.maximum(nonzero, nonzero[base]))
        return self._exact_at_baseline(interval)

    def ratio(self) -> Interval:
        """Work on the log scale, which needs both means' intervals to lie above 0."""
        mean, base, nonzero = self.moments.mean, self.moments.baseline, self._nonzero[0]
        low, high = self._ends(0, mean)
        with np.errstate(divide="ignore", invalid="ignore"):
            logs = Interval(*np.log(np.where(low > 0, [mean, low, high], np.nan)))
            _, low, high = self._difference_from_ends(logs, np.minimum(nonzero, nonzero[base]))
            return self._exact_at_baseline(Interval(mean / mean[base], np.exp(low), np.exp(high)))


def statistics_of(
    result: Result, name: str, measure: Measure, kept: Array | None = None, baseline: int = 0
) -> SeedStatistics:
    """Return statistics from the runs if the result has them, and otherwise from its summaries."""
    if result.has_runs:
        return SeedStatistics(result, name, measure, kept, baseline)
    return SummaryStatistics(result, name, measure, baseline)
