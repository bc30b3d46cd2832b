"""Notes on a posterior: where the data, the priors or the runs fall short."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from seirsweep.analysis.scoring import error_measures
from seirsweep.calibration.observation_model import ObservationModel
from seirsweep.calibration.posterior import AllRuns, Posterior
from seirsweep.calibration.result import Fit
from seirsweep.common.arrays import Array
from seirsweep.common.notes import Note
from seirsweep.common.units import counted
from seirsweep.contract.distributions import Distribution
from seirsweep.sweep.tables.priors import Prior

SMALL_SIZE = 100
# These limits are in scores, where the prior's standard deviation is 1.
UNLEARNT_SPREAD, FAR_OUT, LONG_RIDGE = 0.85, 2.5, 0.4
STRONG_CORRELATION = 0.7


class Ridge(NamedTuple):
    first: str
    second: str
    correlation: float


def size_notes(posterior: Posterior, runs: int, size: float) -> Iterator[str]:
    method = (
        f"The {runs:,} runs are weighted by the exact likelihood of the data."
        if posterior.is_exact
        else f"The {len(posterior.runs):,} nearest of {runs:,} runs are kept."
    )
    yield Note(f"{method} Their effective sample size is {size:,.0f}.", "method")
    if size < SMALL_SIZE:
        yield (
            f"With an effective sample size below {SMALL_SIZE}, the intervals are rough. "
            "Raise --runs."
        )


def prior_notes(
    table: pd.DataFrame, priors: Mapping[str, Prior], posterior: Posterior, ridges: Sequence[Ridge]
) -> Iterator[str]:
    means, covariance = _moments(posterior)
    for column, (name, _, low, high) in enumerate(table.itertuples(index=False)):
        if isinstance(priors[name].given, Distribution):
            if abs(means[column]) > FAR_OUT:
                yield f"{name} lies far in the tail of its prior. Check the prior and the model."
            elif covariance[column, column] > UNLEARNT_SPREAD**2 and abs(means[column]) < 0.5:
                yield f"The posterior of {name} is nearly its prior: the data say little of it."
            continue
        (lower_end, upper_end), margin = priors[name].ends, 0.06 * (high - low)
        gaps = (("lower", low - lower_end), ("upper", upper_end - high))
        edges = [end for end, gap in gaps if gap <= margin]
        if len(edges) == 2:
            yield f"{name} fills its whole range, to both edges: the data say little of it."
        elif edges and not any(name in ridge for ridge in ridges):  # A ridge would only grow.
            yield _edge_note(name, priors[name], edges[0] == "upper")


def _edge_note(name: str, prior: Prior, is_upper: bool) -> str:
    if not prior.is_at_limit[is_upper]:
        edge = "upper" if is_upper else "lower"
        return f"{name} reaches the {edge} edge of its range. Widen that if you can."
    return (
        f"{name} may be as {'high' if is_upper else 'low'} as {prior.text_of(prior.ends[is_upper])}"
        ", which is its limit. If that is not plausible, check the model and the data."
    )


def reach_advice(priors: Mapping[str, Prior]) -> str:
    """Say what may help if no run reaches the target."""
    if priors and all(all(prior.is_at_limit) for prior in priors.values()):
        return "The ranges are at their limits, so free another parameter, or change the target."
    return "Widen the ranges, or change the target."


def _moments(posterior: Posterior) -> tuple[Array, Array]:
    covariance = np.cov(posterior.scores.T, aweights=posterior.weights, ddof=0)
    return posterior.weights @ posterior.scores, np.atleast_2d(covariance)


def ridges_of(
    names: Sequence[str], posterior: Posterior, observed: Sequence[ObservationModel]
) -> list[Ridge]:
    """Find the pairs of parameters that lie on a narrow ridge, which only the priors end."""
    covariance, ridges = _moments(posterior)[1], []
    timings = [{one.numbers.get("first_day"), one.numbers["delay_days"]} for one in observed]
    for pair in itertools.combinations(range(len(names)), 2):
        first, second = (names[column] for column in pair)
        of_pair = covariance[np.ix_(pair, pair)]
        correlation = of_pair[0, 1] / (np.sqrt(of_pair[0, 0] * of_pair[1, 1]) or 1)
        is_long = np.linalg.eigvalsh(of_pair)[-1] > LONG_RIDGE**2
        if timings == [{first, second}] or (is_long and abs(correlation) > STRONG_CORRELATION):
            ridges.append(Ridge(first, second, correlation))
    return ridges


def ridge_notes(ridges: Sequence[Ridge]) -> Iterator[str]:
    for first, second, correlation in ridges:
        yield (
            f"The data can't tell {first} and {second} apart (correlation {correlation:.2f}): "
            "a change in one makes up for a change in the other, so their intervals depend on "
            "the priors. Fix one of them, or add another series."
        )


def peak_notes(peaks: Sequence[tuple[float, pd.DataFrame]]) -> Iterator[str]:
    """Describe the peaks from their shares and their own tables, if there are several."""
    if len(peaks) > 1:
        places = "; ".join(
            f"{share:.0%} near "
            + ", ".join(f"{row.parameter} = {row.estimate:.3g}" for row in table.itertuples())
            for share, table in peaks
        )
        yield (
            f"The posterior has {len(peaks)} separate peaks: {places}. The estimate is that of "
            "the largest, and the interval also spans the gap between them, where the data fit "
            "badly. More data or a narrower prior may rule one out."
        )


def target_notes(pool: AllRuns, posterior: Posterior) -> Iterator[str]:
    if missing := posterior.weights @ (pool.features[posterior.runs, 0] > 0):
        yield f"{missing:.0%} of the kept runs only come near the target."


def fit_note(fit: Fit, reports: Array, posterior: Posterior) -> str:
    observed = fit.observed
    mean = posterior.weights @ observed.as_compared(reports[posterior.runs])
    scores = error_measures(mean, observed.series.values)
    day = observed.numbers.get("first_day")
    named = day if isinstance(day, str) else f"day {day}"
    timing = [] if day is None else [f"That day is the model's {named}."]
    matching = " ".join([*observed.series.notes, *timing, *observed.series.assumptions])
    zeros = int(scores["zero_days"])
    left_out = f" (without {counted(zeros, 'count')} of 0)" if zeros else ""
    return Note(
        f"{matching} The kept runs' mean has MAE {scores['mae']:,.4g}, RMSE "
        f"{scores['rmse']:,.4g}, MAPE {scores['mape_percent']:.3g}%{left_out}, "
        f"SSE {scores['sse']:,.6g}. The 95% predictive band holds "
        f"{fit.share_inside:.0%} of the {len(mean):,} observed values.",
        "fit",
    )
