"""The rounds of a calibration: draw parameters, simulate, observe, and learn where to draw next."""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from seirsweep.calibration import posterior
from seirsweep.calibration.observation_model import ObservationModel
from seirsweep.calibration.sampler import Sampler, round_sizes
from seirsweep.calibration.shapes.steps import Steps
from seirsweep.calibration.simulator import SimulatedRuns, Simulator, last_day_of
from seirsweep.calibration.windows import WindowSampler, round_sizes_by_window, window_ends
from seirsweep.common.arrays import Array


class Fitted(NamedTuple):
    """The last window's runs. Without a walk, the whole series is one window."""

    runs: SimulatedRuns
    pool: posterior.AllRuns
    estimated: posterior.Posterior
    size: float  # the effective sample size
    features: Array  # those by which runs are chosen to be continued


def fit(simulator: Simulator, runs: int, sharing: int) -> Fitted:
    """Use so many runs, of which `sharing` at a time have one seed."""
    return (_by_windows if simulator.goal.walks else _at_once)(simulator, runs, sharing)


def _at_once(simulator: Simulator, runs: int, sharing: int) -> Fitted:
    given_series = functools.partial(posterior.given_series, Steps.of(simulator.priors.values()))
    sampler = Sampler(
        len(simulator.priors), given_series if simulator.series else posterior.nearest_to_target
    )
    features = functools.partial(_features, simulator)
    fitted = _rounds(simulator, sampler, round_sizes(runs), sharing, None, features)
    recent = _recent_features(simulator.series, fitted.runs, -1)
    return fitted._replace(features=np.hstack([fitted.features, recent]))


def _by_windows(simulator: Simulator, runs: int, sharing: int) -> Fitted:
    ends, sampler, size, is_unlike = window_ends(simulator.series, runs), None, np.inf, False
    windows = zip([-1, *ends], ends, round_sizes_by_window(len(ends), runs), strict=False)
    for number, (after, end, sizes) in enumerate(windows):
        series = [one.until(end) for one in simulator.series if one.report_days[0] <= end]
        sampler = WindowSampler(simulator.walks.scores_until(last_day_of(series)), number, sampler)
        features = functools.partial(_recent_features, series, after=after)
        fitted = _rounds(simulator, sampler, sizes, sharing, series, features)
        size, is_unlike = min(size, fitted.size), is_unlike or fitted.estimated.is_unlike
    return fitted._replace(size=size, estimated=fitted.estimated._replace(is_unlike=is_unlike))


def _rounds(
    simulator: Simulator,
    sampler: Sampler,
    sizes: Sequence[int],
    sharing: int,
    series: Sequence[ObservationModel] | None,
    features: Callable[[SimulatedRuns], Array],
) -> Fitted:
    rounds = []
    for size in sizes:
        scores = sampler.draw(size)
        rounds.append(new := simulator.simulate(scores, sharing, series))
        pool, estimated = sampler.learn(scores, features(new), new.seeds, new.log_likelihoods)
    effective_size = posterior.effective_size(estimated, pool.seeds[estimated.runs])
    return Fitted(SimulatedRuns.joined(rounds), pool, estimated, effective_size, pool.features)


def _features(simulator: Simulator, runs: SimulatedRuns) -> Array:
    if simulator.series:
        pairs = zip(simulator.series, runs.reports, strict=True)
        return np.hstack([observed.features(reports) for observed, reports in pairs])
    assert simulator.goal.target
    low, high = simulator.goal.target
    return np.maximum(0, np.maximum(low - runs.curves[:, -1:], runs.curves[:, -1:] - high))


def _recent_features(series: Sequence[ObservationModel], runs: SimulatedRuns, after: int) -> Array:
    pairs = zip(series, runs.reports, strict=True)
    return np.hstack(
        [np.zeros((len(runs.seeds), 0)), *(one.recent_features(own, after) for one, own in pairs)]
    )
