"""How far counts scatter about the renewal equation, and whether R has changed.

Noise is measured about a smooth curve of R, so that a change of R isn't taken for noise. A pattern
over the days of the week isn't noise either, since it cancels in a week's sum.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from seirsweep.common.arrays import Array
from seirsweep.forecasting.renewal_equation import (
    MIN_FREEDOM,
    PRIOR_RATE,
    WEEK,
    Noise,
    Posterior,
    Reported,
)

SIMULATIONS, MIN_INFECTORS = 200, 10
# Fewer days can't tell superspreading. As in EpiEstim, they are taken as Poisson counts, unless
# their scatter is significant at this level.
MIN_DAYS_FOR_DISPERSION, SIGNIFICANT_SCATTER = 14, 0.02
# A curve of log R is straight over so many days, and over so many reports at least.
STRAIGHT_DAYS, STRAIGHT_REPORTS = 21, 4
SIGNIFICANT = 0.01  # for a change of R, and for a pattern of weekdays
# Superspreading multiplies the variance by 1 + R / k. Slow swings beyond this are changes of R.
MAX_CLUSTERING = 50.0
ESTIMATE_VARIANCE = 4.0  # An estimated count adds so many times the variance of a reported one.
MAX_ITERATIONS, RIDGE = 50, 1e-3


class _Fit(NamedTuple):
    """A Poisson regression of the counts on their infectors."""

    expected: Array
    leverage: Array
    deviance: float
    logs: Array  # of each term's factor

    @property
    def terms(self) -> int:
        return len(self.logs)


class _Variance(NamedTuple):
    dispersion: float  # the variance of a sum of counts over Poisson's
    freedom: float  # the degrees of freedom of that estimate

    def widening(self) -> float:
        """Return the factor on a variance that gives an interval the width of Student's."""
        quantile = special.stdtrit(np.clip(self.freedom, MIN_FREEDOM, 1e6), 0.975)
        return float(self.dispersion * (quantile / special.ndtri(0.975)) ** 2)


class Scatter(NamedTuple):
    noise: Noise
    has_changed: bool = False  # R
    weekdays: Array | None = None  # factors on the infectors from Monday on, if they differ

    def posterior(self, cases: Reported, counted: Array) -> Posterior:
        infectors = cases.infectors[counted]
        if self.weekdays is not None:
            infectors = infectors * self.weekdays[cases.weekdays[counted]]
        estimated = infectors[~cases.is_as_reported[counted]].sum()
        widening = self.noise.widening * (1 + ESTIMATE_VARIANCE * estimated / (infectors.sum() + 1))
        return Posterior(cases.counts[counted].sum(), infectors.sum(), widening)


def _fit(counts: Array, infectors: Array, design: Array) -> _Fit:
    """Fit factors on the overall R. A weak pull towards 1 keeps them finite for empty weeks."""
    steady = Posterior(counts.sum(), infectors.sum()).mean * infectors
    expected, pull = (steady + counts) / 2, RIDGE * np.eye(design.shape[1])
    for _ in range(MAX_ITERATIONS):
        information = design.T * expected @ design + pull
        working = expected * np.log(expected / steady) + counts - expected
        logs = np.linalg.solve(information, design.T @ working)
        before, expected = expected, steady * np.exp(np.clip(design @ logs, -30, 30))
        if np.allclose(before, expected, 1e-4, 1e-4):
            break
    leverage = expected * (design * np.linalg.solve(information, design.T).T).sum(axis=1)
    deviance = 2 * (counts * np.log(np.maximum(counts, 1e-9) / expected) - counts + expected).sum()
    return _Fit(expected, leverage, float(deviance), logs)


def _curve_terms(days: Array) -> Array:
    """Return the terms of a line with evenly spaced bends."""
    pieces = max(1, min(round(np.ptp(days) / STRAIGHT_DAYS), len(days) // STRAIGHT_REPORTS))
    positions = pieces * (days - days[0]) / np.ptp(days)
    return np.maximum(0, 1 - np.abs(positions[:, None] - np.arange(pieces + 1)))


def _step_terms(counts: Array, expected: Array) -> Array:
    """Return the terms of one R up to the day that fits best, and of another after it."""
    seen, due = ([side.cumsum()[:-1], side[::-1].cumsum()[-2::-1]] for side in (counts, expected))
    gains = special.xlogy(seen, np.divide(seen, due)).sum(axis=0)
    is_after = np.arange(len(counts)) > gains.argmax()
    return np.transpose([~is_after, is_after]).astype(float)


def _weekday_factors(fit: _Fit, weights: Array) -> Array:
    """Scale the factors so that cases which repeat every week have an R of 1."""
    factors, days = np.exp(np.append(0, fit.logs[1 - WEEK :])), np.arange(WEEK)
    by_lag = np.bincount(np.arange(len(weights)) % WEEK, weights, WEEK)
    next_generation = factors[:, None] * by_lag[days[:, None] - days]
    return np.asarray(factors / np.abs(np.linalg.eigvals(next_generation)).max())


def _dispersions(counts: Array, expected: Array, leverage: Array, terms: int) -> Array:
    """Return the variance over Poisson's: by Pearson's statistic, and for a sum of the counts."""
    squares = np.square(counts - expected)
    pearson = (squares / np.maximum(expected, 1)).sum(-1) / max(1, counts.shape[-1] - terms)
    weighted = (squares / np.maximum(1 - leverage, 0.05)).sum(-1) / np.maximum(expected.sum(-1), 1)
    return np.array([pearson, weighted])


def _clustering(counts: Array, fit: _Fit, weights: Array, curve_terms: int) -> _Variance:
    """A case with many offspring raises several days at once, so their scatter understates it."""
    residuals = (counts - fit.expected) / np.sqrt(np.maximum(fit.expected, 1))
    overlaps, self_overlap = np.correlate(weights, weights, "full"), weights @ weights
    free_days = max(len(counts) / 3, len(counts) - curve_terms / self_overlap)
    smoothed = np.square(np.convolve(residuals, weights)).sum() / self_overlap / free_days
    shared = overlaps @ overlaps
    found = _Variance(
        1 + (smoothed - 1) * self_overlap / shared, free_days * self_overlap**2 / shared
    )
    return min(found, _Variance(MAX_CLUSTERING, np.inf), key=_Variance.widening)


def _is_better(fuller: _Fit, simpler: _Fit, variance: _Variance) -> bool:
    """Tell whether the further terms explain more than noise would, by an F test."""
    terms = fuller.terms - simpler.terms
    gain = max(0, simpler.deviance - fuller.deviance) / terms / max(1, variance.dispersion)
    return bool(
        special.fdtrc(terms, np.clip(variance.freedom, MIN_FREEDOM, 1e6), gain) < SIGNIFICANT
    )


def scatter_of(cases: Reported, counted: Array, has_turned: bool) -> Scatter:
    """Measure the noise of the `counted` periods, about one R unless that fits clearly worse.

    If the cases have turned, R has changed whatever the fit says.
    """
    counts, infectors = cases.counts[counted], cases.infectors[counted]
    days, lengths = cases.spans.last[counted], cases.spans.lengths[counted]
    is_daily, is_long = bool((lengths == 1).all()), len(days) >= MIN_DAYS_FOR_DISPERSION
    curve_terms = _curve_terms(days)
    weekday_terms = 1.0 * (cases.weekdays[counted, None] == np.arange(1, WEEK))
    curved, has_weekdays = _fit(counts, infectors, curve_terms), False
    if is_daily and is_long:
        weekly = _fit(counts, infectors, np.hstack([curve_terms, weekday_terms]))
        freedom = float(len(days) - weekly.terms)
        has_weekdays = _is_better(weekly, curved, _Variance(weekly.deviance / freedom, freedom))
        curved = weekly if has_weekdays else curved
    weekday_terms = weekday_terms if has_weekdays else weekday_terms[:, :0]
    steady = _fit(counts, infectors, np.hstack([np.ones((len(days), 1)), weekday_terms]))
    by_chance, unknown_days = (1.0, 1.0) if is_daily else _by_chance(cases, counted)
    # In a growing epidemic the last few periods decide, so they are all that tell the noise.
    telling_periods = infectors.sum() ** 2 / np.square(infectors).sum()

    def variance_of(fit: _Fit) -> _Variance:
        dispersions = _dispersions(counts, fit.expected, fit.leverage, fit.terms) / by_chance
        found = [_Variance(dispersions.max(), min(telling_periods, len(days) - fit.terms))]
        if is_daily and is_long:
            terms = fit.terms - weekday_terms.shape[1]
            found.append(_clustering(counts, fit, cases.epidemic.weights, terms))
        return max(found, key=_Variance.widening)

    dispersion, freedom = variance_of(curved)
    has_changed = _is_better(curved, steady, _Variance(dispersion * unknown_days, freedom))
    has_changed = has_changed or has_turned
    variance = variance_of(fit := curved if has_changed else steady)
    if has_turned:  # A lockdown bends log R more sharply than the curve can.
        step_terms = _step_terms(counts, steady.expected)
        stepped = _fit(counts, infectors, np.hstack([step_terms, weekday_terms]))
        variance = min(variance, variance_of(stepped), key=_Variance.widening)
    if is_daily and not is_long:
        pearson, freedom = _dispersions(counts, *fit[:2], fit.terms)[0], len(days) - fit.terms
        if special.chdtrc(freedom, pearson * freedom) > SIGNIFICANT_SCATTER:
            return Scatter(Noise(is_assumed=True), has_changed)
    level = max(1.0, counts @ (counts / lengths) / max(1, counts.sum()))
    widening = unknown_days * max(1.0, variance.widening())
    noise = Noise(max(1.0, variance.dispersion), widening, level, freedom=variance.freedom)
    weekdays = _weekday_factors(curved, cases.epidemic.weights) if has_weekdays else None
    return Scatter(noise, has_changed, weekdays)


def _by_chance(cases: Reported, counted: Array) -> tuple[Array, float]:
    """Simulate series like this one. Return both dispersions, and R's variance over Poisson's."""
    epidemic, spans, daily = cases.epidemic, cases.spans, cases.daily
    number = float(cases.posterior(counted).mean)
    # Simulations begin where the outbreak has taken hold, or they would die out.
    first = np.flatnonzero(counted)[np.argmax(cases.infectors[counted][:-2] >= MIN_INFECTORS)]
    counted, known = counted & (np.arange(len(counted)) >= first), int(spans.first[first])
    rng, numbers = np.random.default_rng(0), np.full(SIMULATIONS, number)
    paths = epidemic.project(daily[:known], numbers, len(daily) - known, rng)
    distances = np.abs(np.log1p(paths.sum(axis=1)) - np.log1p(daily.sum()))
    # Keeping the nearest three quarters leaves out the paths that died out.
    counts = spans.sums(paths[np.argsort(distances)[: SIMULATIONS * 3 // 4]])
    infectors = spans.sums(epidemic.infectors(spans.spread(counts)))[:, counted]
    counts = counts[:, counted]
    posterior = Posterior(counts.sum(axis=1), infectors.sum(axis=1))
    errors = np.square(posterior.mean - number) * (PRIOR_RATE + posterior.infectors) / number
    leverage = infectors / np.maximum(posterior.infectors[:, None], 1e-9)
    dispersions = _dispersions(counts, posterior.mean[:, None] * infectors, leverage, 1)
    widening = max(1.0, float(np.quantile(errors, 0.95)) / 1.96**2)
    return np.maximum(dispersions.mean(axis=1), 0.01), widening
