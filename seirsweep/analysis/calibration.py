"""Finding parameters by approximate Bayesian computation.

The runs nearest to the goal are kept. Each has its own seed, so their spread holds the model's own
randomness.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from seirsweep.analysis.matching import Series, head_start
from seirsweep.analysis.scoring import error_measures
from seirsweep.common.arrays import Array
from seirsweep.common.errors import InputError
from seirsweep.sweep.calibrate import Goal
from seirsweep.sweep.sample import spread_over

KEPT_SHARE, LEAST_KEPT = 0.025, 40
Distance = Callable[[Array], Array]


@dataclass(frozen=True)
class Calibration:
    table: pd.DataFrame  # parameter, estimate, low, high
    samples: pd.DataFrame  # the parameters of the kept runs
    curves: Array  # their [run, day]
    goal: Goal  # its target is in the units of the curves: shares only if the population is free
    observed: Series | None
    notes: tuple[str, ...]
    sweep: str  # as TOML


class Search(NamedTuple):
    """What the rounds of a calibration found."""

    runs: int
    points: Array  # of the unit cube, spread evenly over the last round's box
    curves: Array  # of those points
    reach: tuple[float, float]  # the lowest and the highest last value of any run
    highest: Array  # by day: the highest value of any run


def keep_nearest(search: Search, goal: Goal, series: Series | None, sweep_text: str) -> Calibration:
    runs, points, curves, reach, highest = search
    if series and (cause := head_start(series, series.of_model(highest)[0])):
        raise InputError(cause)
    distances = distance_to(goal, series)(curves)
    if (
        series is None
        and goal.target
        and not (reach[0] <= goal.target[1] and goal.target[0] <= reach[1])
    ):
        raise InputError(
            f"the target of {goal.target[0]:,.6g} to {goal.target[1]:,.6g} is unreachable: within "
            f"the ranges, {goal.variable} ends between {reach[0]:,.6g} and {reach[1]:,.6g}. "
            "Widen the ranges, or change the target."
        )
    kept = nearest(distances, max(LEAST_KEPT, round(KEPT_SHARE * runs)))
    samples = pd.DataFrame(parameter_values(goal, points[kept]))
    # Weibull's quantiles leave out 5% of further draws, however few runs are kept.
    quantiles = np.quantile(samples, [0.5, 0.025, 0.975], axis=0, method="weibull")
    for column in np.flatnonzero(samples.dtypes == np.int64):
        quantiles[:, column] = [
            f(q) for f, q in zip((np.rint, np.floor, np.ceil), quantiles[:, column], strict=True)
        ]
    table = pd.DataFrame(quantiles.T, columns=["estimate", "low", "high"])
    table.insert(0, "parameter", list(samples))
    notes = [f"The {len(kept):,} nearest of {runs:,} runs are kept.", *_edge_notes(table, goal)]
    if series is not None:
        notes += _fit_notes(curves[kept], series, distances[kept])
    elif (missing := distances[kept] > 0).any():
        notes.append(f"{missing.mean():.0%} of them only come near the target.")
    return Calibration(table, samples, curves[kept], goal, series, tuple(notes), sweep_text)


def distance_to(goal: Goal, series: Series | None) -> Distance:
    return _to_target(goal) if series is None else _to_series(series)


def _to_target(goal: Goal) -> Distance:
    assert goal.target
    low, high = goal.target
    return lambda curves: np.maximum(0, np.maximum(low - curves[:, -1], curves[:, -1] - high))


def _summary(values: Array, kind: str) -> Array:
    """Running totals, which are steadier than daily counts, as roots, to even out their noise."""
    totals = values.cumsum(axis=-1) if kind == "new" else values
    return np.asarray(np.sign(totals) * np.sqrt(np.abs(totals)))


def _to_series(series: Series) -> Distance:
    wanted = _summary(series.values, series.kind)
    return lambda curves: np.linalg.norm(
        _summary(series.of_model(curves), series.kind) - wanted, axis=1
    )


def nearest(distances: Array, count: int) -> Array:
    """All who tie are kept, or the order of the draws would decide."""
    distances = np.nan_to_num(distances, nan=np.inf)
    return np.flatnonzero(distances <= np.sort(distances)[min(count, len(distances)) - 1])


def parameter_values(goal: Goal, points: Array) -> dict[str, Array]:
    pairs = zip(goal.ranges.items(), points.T, strict=True)
    return {name: spread_over(shares, low, high) for (name, (low, high)), shares in pairs}


def _edge_notes(table: pd.DataFrame, goal: Goal) -> list[str]:
    notes = []
    for name, _, low, high in table.itertuples(index=False):
        least, most = goal.ranges[name]
        near = 0.06 * (high - low)
        edges = [
            end for end, gap in (("lower", low - least), ("upper", most - high)) if gap <= near
        ]
        if len(edges) == 2:
            notes.append(f"{name} fills its whole range, to both edges: the data say little of it.")
        elif edges:
            notes.append(f"{name} reaches the {edges[0]} edge of its range. Widen that if you can.")
    return notes


def _fit_notes(curves: Array, series: Series, distances: Array) -> list[str]:
    from scipy.spatial import KDTree

    scores = error_measures(series.of_model(curves).mean(axis=0), series.values)
    notes = [
        " ".join(series.notes)
        + " The kept runs' mean has MAE {mae:,.4g}, RMSE {rmse:,.4g}, MAPE {mape_percent:.3g}% "
        "(without {zero_days} zeros), SSE {sse:,.6g}.".format(**scores)
    ]
    summaries = np.nan_to_num(_summary(series.of_model(curves[:2000]), series.kind))
    if distances.min() > KDTree(summaries).query(summaries, 2)[0][:, 1].max():
        notes.append(
            "The series lies further from every run than runs lie from each other. It may be "
            "unreachable within these ranges, so don't trust the intervals."
        )
    return notes
