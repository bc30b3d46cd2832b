"""The renewal equation (Cori et al. 2013), on plain arrays of `cases[..., day]`.

A day's new cases are R times its expected infectors: the earlier cases, weighted by the serial
interval, times the share of people who are still susceptible.
"""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats
from scipy.signal import lfilter

from seirsweep.common.arrays import Array

PRIOR_SHAPE, PRIOR_RATE = 1.0, 0.2  # EpiEstim's gamma prior, with a mean and an sd of 5
WEEK, SMOOTHING_ROUNDS, MIN_FREEDOM = 7, 30, 2


class Noise(NamedTuple):
    dispersion: float = 1.0  # the variance of a day's cases over their mean
    widening: float = 1.0  # the factor on R's variance, which also covers unknown days
    level: float = np.inf  # the daily cases at which the dispersion was seen
    is_assumed: bool = False
    freedom: float = np.inf  # the degrees of freedom with which the dispersion is known


class Change(NamedTuple):
    """How log R changes from one day of a projection to the next."""

    fading: float = 0.0  # the share that it loses, so that the cases level off
    drift: float = 0.0  # the standard deviation of a random step


POISSON, STEADY = Noise(), Change()


class Epidemic(NamedTuple):
    weights: Array  # of the serial interval, from lag 0
    population: float
    earlier: float  # the cases before day 0

    def infectors(self, cases: Array) -> Array:
        susceptible = 1 - (self.earlier + cases.cumsum(axis=-1) - cases) / self.population
        return np.asarray(lfilter(self.weights, 1, cases) * np.maximum(susceptible, 0))

    def project(
        self,
        history: Array,
        numbers: Array,
        days: int,
        rng: np.random.Generator | None = None,
        noise: Noise = POISSON,
        change: Change = STEADY,
    ) -> Array:
        """Return [path, day]: the history, then a path for each R. Without `rng`, return means."""
        known, lags = history.shape[-1], len(self.weights) - 1
        cases = np.zeros((lags + known + days, len(numbers)))
        cases[lags : lags + known] = np.broadcast_to(history, (len(numbers), known)).T
        susceptible = self.population - self.earlier - cases.sum(axis=0)
        backwards = self.weights[:0:-1]
        # Superspreading's variance grows with the mean, and that of a factor on a whole day with
        # its square. The series can't tell which it has, so each path takes a power between them.
        powers = rng.random(len(numbers)) if rng and noise.dispersion > 1 else None
        dispersions = np.full(len(numbers), noise.dispersion)
        if rng and powers is not None and np.isfinite(noise.freedom):
            freedom = max(MIN_FREEDOM, noise.freedom)
            dispersions = np.maximum(
                1.001, dispersions * freedom / rng.chisquare(freedom, len(numbers))
            )
        # R may also fade much sooner or hardly at all, so each path draws its own rate.
        fading = change.fading * (rng.gamma(0.5, 2, len(numbers)) if rng and change.fading else 1)
        level_r = self.population / np.maximum(susceptible, 1)  # With this R, cases stay level.
        for day in range(lags + known, len(cases)):
            mean = numbers * (backwards @ cases[day - lags : day]) * susceptible / self.population
            mean = np.clip(mean, 0, 10 * self.population)
            if rng and powers is not None:
                excess = (dispersions - 1) * np.maximum(1, mean / noise.level) ** powers
                mean = rng.gamma(mean / excess, excess)
            cases[day] = np.minimum(rng.poisson(mean) if rng else mean, susceptible)
            susceptible = susceptible - cases[day]
            if change != STEADY:
                step = rng.lognormal(0, change.drift, len(numbers)) if rng else 1
                numbers = level_r * (numbers / level_r) ** np.exp(-fading) * step
        return cases[lags:].T

    def final_size(self, cases: Array, numbers: Array) -> Array:
        """Return how many are ever infected. The final-size equation gives those still to come."""
        waiting = 1 - self.weights.cumsum()[:-1]  # by age: the share of its infections yet to come
        pending = cases[:, ::-1][:, : len(waiting)] @ waiting[: cases.shape[1]]
        susceptible = self.population - self.earlier - cases.sum(axis=1)
        low, high = np.zeros(len(cases)), susceptible * (pending > 0)
        for _ in range(60):
            more = (low + high) / 2
            is_low = -susceptible * np.expm1(-numbers * (more + pending) / self.population) > more
            low, high = np.where(is_low, more, low), np.where(is_low, high, more)
        return np.asarray(self.population - susceptible + low)


class Spans(NamedTuple):
    """Reporting periods, by their first and last days."""

    first: Array
    last: Array

    @property
    def lengths(self) -> Array:
        return np.asarray(self.last - self.first + 1)

    def sums(self, daily: Array) -> Array:
        totals = daily.cumsum(axis=-1)
        return np.asarray(totals[..., self.last] - (totals - daily)[..., self.first])

    def spread(self, counts: Array) -> Array:
        """Return daily cases that keep each period's sum, and change smoothly between periods.

        An even spread would hide the growth within a week, which is all that a short serial
        interval sees. Days that no period covers get what their neighbours suggest.
        """
        lengths, days = self.lengths, np.arange(self.last[-1] + 1)
        if len(lengths) == len(days):
            return counts
        middles = (self.first + self.last) / 2
        left = np.clip(np.searchsorted(middles, days) - 1, 0, max(0, len(middles) - 2))
        right = np.minimum(left + 1, len(middles) - 1)
        share = (days - middles[left]) / np.maximum(middles[right] - middles[left], 1)
        wanted = np.log(counts + 0.5)
        heights = wanted - np.log(lengths)
        for _ in range(SMOOTHING_ROUNDS):
            curve = np.exp(heights[..., left] * (1 - share) + heights[..., right] * share)
            sums = np.add.reduceat(curve * self._covered(days), self.first, axis=-1)
            heights = heights + np.clip(0.8 * (wanted - np.log(sums)), -1, 1)
        scale = (counts / sums)[..., np.searchsorted(self.last, days)]
        return np.asarray(curve * np.where(self._covered(days), scale, 1))

    def _covered(self, days: Array) -> Array:
        return np.asarray(self.first[np.searchsorted(self.last, days)] <= days)


class Posterior(NamedTuple):
    """The gamma posterior of R. Overdispersion widens it, but doesn't change its mean."""

    cases: Array
    infectors: Array
    widening: Array | float = 1.0  # of its variance

    @property
    def mean(self) -> Array:
        return np.asarray((PRIOR_SHAPE + self.cases) / (PRIOR_RATE + self.infectors))

    def quantile(self, share: float | Array) -> Array:
        shape = (PRIOR_SHAPE + self.cases) / self.widening
        return np.asarray(stats.gamma.ppf(share, shape, scale=self.mean / shape))


@dataclass(frozen=True)
class Reported:
    """The reports of a series, on days that count from the first one covered."""

    epidemic: Epidemic
    spans: Spans
    counts: Array
    dates: pd.DatetimeIndex  # by day
    estimated: tuple[int, ...] = ()  # the periods whose counts are not as they were reported

    @functools.cached_property
    def daily(self) -> Array:
        return self.spans.spread(self.counts)

    @functools.cached_property
    def infectors(self) -> Array:
        return self.spans.sums(self.epidemic.infectors(self.daily))

    @functools.cached_property
    def weekdays(self) -> Array:
        """Number each period's last day, from 0 for Monday."""
        return np.asarray((self.dates[0].weekday() + self.spans.last) % 7)

    @property
    def is_as_reported(self) -> Array:
        return ~np.isin(np.arange(len(self.counts)), self.estimated)

    def posterior(self, counted: Array | slice) -> Posterior:
        return Posterior(self.counts[counted].sum(), self.infectors[counted].sum())

    def part(self, first: int, end: int) -> "Reported":
        """Return the periods from `first` to before `end`, as a series of their own."""
        start, stop = self.spans.first[first], self.spans.last[end - 1] + 1
        spans = Spans(self.spans.first[first:end] - start, self.spans.last[first:end] - start)
        before = self.daily[:start].sum() if start else 0
        epidemic = self.epidemic._replace(earlier=self.epidemic.earlier + before)
        estimated = tuple(period - first for period in self.estimated if first <= period < end)
        return Reported(epidemic, spans, self.counts[first:end], self.dates[start:stop], estimated)
