"""Finding parameters by approximate Bayesian computation.

Runs are drawn evenly over the ranges, with fresh seeds, and those nearest to the goal are kept. So
their spread holds the model's own randomness. Each round narrows the box in which the next draws.
"""

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from seirsweep.analysis.scoring import Series, error_measures, observed_series
from seirsweep.common.errors import InputError, at
from seirsweep.common.progress import messages
from seirsweep.common.progress import progress as show_progress
from seirsweep.contract.cells import Array
from seirsweep.contract.values import whole
from seirsweep.observed.cases import Cases
from seirsweep.scheduler.plan import Workload
from seirsweep.scheduler.scattered import run_scattered
from seirsweep.sweep import Source, Sweep
from seirsweep.sweep.axes import spread_over
from seirsweep.sweep.calibrate import Goal
from seirsweep.sweep.sweep import Axis
from seirsweep.workflows.running import open_sweep
from seirsweep.workflows.single_runs import one_cell

ROUNDS, NARROWING_SHARE, KEPT_SHARE, LEAST_KEPT = 3, 0.1, 0.025, 40
FIRST_SEED = 10**12  # far from any seed that could have made the observed series
Distance = Callable[[Array], Array]


@dataclass(frozen=True)
class Calibration:
    table: pd.DataFrame  # parameter, estimate, low, high
    samples: pd.DataFrame  # the parameters of the kept runs
    curves: Array  # their [run, day]
    goal: Goal  # with its target in the output's units
    observed: Series | None
    notes: tuple[str, ...]
    sweep: str  # as TOML


def calibrate(
    sweep: Source,
    observed: Cases | None = None,
    *,
    target: Any = None,
    runs: int = 6000,
    overrides: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    progress: bool = True,
) -> Calibration:
    """Estimate the parameters that the sweep's [calibrate] table gives ranges, with 95% intervals.

    observed: what `read_cases` returns, or a file. Its first date is day 0.
    target: in its place, a value or range for the last day, as in "5-10%" or [50, 99].
    runs: how many to simulate in all.
    """
    overrides = {**(overrides or {}), **({} if target is None else {"calibrate.target": target})}
    with at("runs"):
        runs = whole(300, 10_000_000).read(runs)
    goal = open_sweep(sweep, None, overrides).goal
    if goal is not None:  # an override fixes a parameter
        goal = goal._replace(ranges={n: r for n, r in goal.ranges.items() if n not in overrides})
    if goal is None or not goal.ranges:
        raise InputError("nothing is free. Add [calibrate] with ranges = { NAME = [low, high] }.")
    if (observed is None) == (goal.target is None) and (observed is None or target is not None):
        raise InputError("calibrate to one thing: give either --observed CSV or --target.")
    series = None if observed is None else observed_series(observed, goal.variable, goal.against)
    is_share = series is None and goal.is_share
    overrides |= {name: low for name, (low, _) in goal.ranges.items()}
    overrides |= {"ode.fit": "none", "output.days": "all"}
    overrides |= {"output.variables": "all" if is_share else goal.variable}
    overrides |= {} if series is None else {"days": max(1, int(series.days[-1]))}
    base = one_cell(sweep, 1, overrides, None).sweep

    with messages(progress), show_progress("calibrating", runs, progress) as advance:
        if is_share:
            goal = _in_persons(goal, base)
        distance = _to_target(goal) if series is None else _to_series(series)
        points, curves, reach = _search(base, goal, distance, runs, jobs, advance)
    distances = distance(curves)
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
    kept = _nearest(distances, max(LEAST_KEPT, round(KEPT_SHARE * runs)))
    samples = pd.DataFrame(_values(goal, points[kept]))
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
    return Calibration(table, samples, curves[kept], goal, series, tuple(notes), base.text)


def _in_persons(goal: Goal, base: Sweep) -> Goal:
    first = Workload(base).first_run().compute()
    spared = next((name for name in ("susceptible", "healthy") if name in first), None)
    if spared is None or "total_infected" not in first:
        raise InputError("target: this model's outputs don't tell its population. Give counts.")
    people = int(first[spared][0, 0, 0] + first["total_infected"][0, 0, 0])
    assert goal.target
    return goal._replace(target=(goal.target[0] * people, goal.target[1] * people), is_share=False)


def _to_target(goal: Goal) -> Distance:
    assert goal.target
    low, high = goal.target
    return lambda curves: np.maximum(0, np.maximum(low - curves[:, -1], curves[:, -1] - high))


def _summary(values: Array, kind: str) -> Array:
    """Running totals, which are steadier than daily counts, as roots, to even out their noise."""
    totals = values if kind == "cumulative" else values.cumsum(axis=-1)
    return np.asarray(np.sign(totals) * np.sqrt(np.abs(totals)))


def _to_series(series: Series) -> Distance:
    wanted = _summary(series.values, series.kind)
    return lambda curves: np.linalg.norm(
        _summary(curves[:, series.days], series.kind) - wanted, axis=1
    )


def _nearest(distances: Array, count: int) -> Array:
    """All who tie are kept, or the order of the draws would decide."""
    distances = np.nan_to_num(distances, nan=np.inf)
    return np.flatnonzero(distances <= np.sort(distances)[min(count, len(distances)) - 1])


def _values(goal: Goal, points: Array) -> dict[str, Array]:
    pairs = zip(goal.ranges.items(), points.T, strict=True)
    return {name: spread_over(shares, low, high) for (name, (low, high)), shares in pairs}


def _search(
    base: Sweep,
    goal: Goal,
    distance: Distance,
    runs: int,
    jobs: int | None,
    advance: Callable[[int], None],
) -> tuple[Array, Array, tuple[float, float]]:
    """Points of the unit cube, even over the last box; their curves; and all runs' reach."""
    from scipy.stats import qmc

    low, high = np.zeros(len(goal.ranges)), np.ones(len(goal.ranges))
    points, curves = np.empty((0, len(low))), np.empty((0, base.days + 1))
    lowest, highest = np.inf, -np.inf
    for number, batch in enumerate(np.array_split(np.arange(runs), ROUNDS)):
        if number:
            near = points[
                _nearest(distance(curves), max(LEAST_KEPT, int(NARROWING_SHARE * len(points))))
            ]
            slack = 0.1 * np.ptp(near, axis=0)
            low, high = np.maximum(low, near.min(0) - slack), np.minimum(high, near.max(0) + slack)
            inside = ((low <= points) & (points <= high)).all(axis=1)
            points, curves = points[inside], curves[inside]
        drawn = low + (high - low) * qmc.LatinHypercube(len(low), rng=number).random(len(batch))
        settings = {name: values.tolist() for name, values in _values(goal, drawn).items()}
        design = dataclasses.replace(base, axes=(*base.axes, Axis("sample", len(drawn), settings)))
        new = run_scattered(design, goal.variable, FIRST_SEED + int(batch[0]), jobs, advance)
        points, curves = np.concatenate([points, drawn]), np.concatenate([curves, new])
        lowest, highest = min(lowest, new[:, -1].min()), max(highest, new[:, -1].max())
    return points, curves, (lowest, highest)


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

    scores = error_measures(curves[:, series.days].mean(axis=0), series.values)
    notes = [
        "Their mean against the {kind} counts: MAE {mae:,.4g}, RMSE {rmse:,.4g}, MAPE "
        "{mape_percent:.3g}% (without {zero_days} zeros), SSE {sse:,.6g}.".format(
            kind=series.kind, **scores
        )
    ]
    summaries = np.nan_to_num(_summary(curves[:2000, series.days], series.kind))
    if distances.min() > KDTree(summaries).query(summaries, 2)[0][:, 1].max():
        notes.append(
            "The series lies further from every run than runs lie from each other. It may be "
            "unreachable within these ranges, so don't trust the intervals."
        )
    return notes
