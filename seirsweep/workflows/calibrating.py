"""`calibrate`: the runs of an approximate Bayesian computation.

Runs are drawn evenly over the ranges, with fresh seeds. Each round narrows the box in which the
next draws.
"""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from seirsweep.analysis.calibration import (
    LEAST_KEPT,
    Calibration,
    Distance,
    Search,
    distance_to,
    keep_nearest,
    nearest,
    parameter_values,
)
from seirsweep.analysis.matching import observed_series
from seirsweep.common.arrays import Array
from seirsweep.common.errors import InputError, at
from seirsweep.common.progress import messages
from seirsweep.common.progress import progress as show_progress
from seirsweep.contract.values import whole
from seirsweep.observed.cases import Cases
from seirsweep.scheduler.scattered import run_scattered
from seirsweep.scheduler.workload import Workload
from seirsweep.sweep import Source, Sweep
from seirsweep.sweep.calibrate import Goal
from seirsweep.sweep.sweep import Axis
from seirsweep.workflows.opening import one_cell, open_sweep

ROUNDS, NARROWING_SHARE = 3, 0.1
FIRST_SEED = 10**12  # far from any seed that could have made the observed series


def calibrate(
    sweep: Source,
    observed: Cases | None = None,
    *,
    target: Any = None,
    start: str | None = None,
    end: str | None = None,
    runs: int = 6000,
    overrides: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    progress: bool = True,
) -> Calibration:
    """Estimate the parameters that the sweep's [calibrate] table gives ranges, with 95% intervals.

    Parameters
    ----------
    sweep, overrides, jobs, progress
        As for `run`. They must leave one cell, apart from the free parameters.
    observed
        What `read_cases` returns, or a file that it reads without options.
    target
        In its place, a value or a range for the last day, as in "5-10%" or [50, 99].
    start
        The date of the model's day 0; by default the series' first. Earlier cases are taken off.
    end
        The last date that counts.
    runs
        How many runs to simulate in all.

    Returns
    -------
    Calibration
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
    if observed is None and (start or end):
        raise InputError("--start and --end are dates of an observed series. Leave them out.")
    series = None
    if observed is not None:
        series = observed_series(observed, goal.variable, goal.against, start, end)
        goal = goal._replace(is_share=False)
    overrides |= {name: low for name, (low, _) in goal.ranges.items()}
    overrides |= {
        "ode.fit": "none",
        "output.days": "all",
        "output.runs": True,
        "output.summary": False,
    }
    overrides |= {"output.variables": "all" if goal.is_share else goal.variable}
    overrides |= {} if series is None else {"days": max(1, int(series.days[-1]))}
    base = one_cell(sweep, 1, overrides, None).sweep

    with messages(progress), show_progress("calibrating", runs, progress) as advance:
        if goal.is_share:
            goal = _in_persons(goal, base)
        search = _search(base, goal, distance_to(goal, series), runs, jobs, advance)
    return keep_nearest(search, goal, series, base.text)


def _in_persons(goal: Goal, base: Sweep) -> Goal:
    """Unless a free parameter changes the population. Then each run is taken as its own share."""
    size = len(goal.ranges)
    corners = _design(base, goal, np.vstack([np.zeros(size), np.eye(size)]))
    first = Workload(corners).task(np.arange(size + 1), np.zeros(1, int)).compute()
    people = _population(first)
    if np.ptp(people):
        return goal
    assert goal.target
    low, high = (float(share * people[0, 0]) for share in goal.target)
    return goal._replace(target=(low, high), is_share=False)


def _population(outputs: Mapping[str, Array]) -> Array:
    spared = next((name for name in ("susceptible", "healthy") if name in outputs), None)
    if spared is None or "total_infected" not in outputs:
        raise InputError("target: this model's outputs don't tell its population. Give counts.")
    return np.asarray(outputs[spared][..., 0] + outputs["total_infected"][..., 0])


def _design(base: Sweep, goal: Goal, points: Array) -> Sweep:
    settings = {name: values.tolist() for name, values in parameter_values(goal, points).items()}
    return dataclasses.replace(base, axes=(*base.axes, Axis("sample", len(points), settings)))


def _search(
    base: Sweep,
    goal: Goal,
    distance: Distance,
    runs: int,
    jobs: int | None,
    advance: Callable[[int], None],
) -> Search:
    from scipy.stats import qmc

    low, high = np.zeros(len(goal.ranges)), np.ones(len(goal.ranges))
    points, curves = np.empty((0, len(low))), np.empty((0, base.days + 1))
    lowest, ceiling = np.inf, np.full(base.days + 1, -np.inf)

    def curve_of(outputs: Mapping[str, Array]) -> Array:
        people = _population(outputs)[0, 0] if goal.is_share else 1
        return np.asarray(outputs[goal.variable][0, 0] / people)

    for number, batch in enumerate(np.array_split(np.arange(runs), ROUNDS)):
        if number:
            near = points[
                nearest(distance(curves), max(LEAST_KEPT, int(NARROWING_SHARE * len(points))))
            ]
            slack = 0.1 * np.ptp(near, axis=0)
            low, high = np.maximum(low, near.min(0) - slack), np.minimum(high, near.max(0) + slack)
            inside = ((low <= points) & (points <= high)).all(axis=1)
            points, curves = points[inside], curves[inside]
        drawn = low + (high - low) * qmc.LatinHypercube(len(low), rng=number).random(len(batch))
        design, first_seed = _design(base, goal, drawn), FIRST_SEED + int(batch[0])
        new = run_scattered(design, curve_of, first_seed, jobs, advance)
        ceiling = np.fmax(ceiling, np.fmax.reduce(new))
        points, curves = np.concatenate([points, drawn]), np.concatenate([curves, new])
        lowest = min(lowest, new[:, -1].min())
    return Search(runs, points, curves, (lowest, ceiling[-1]), ceiling)
