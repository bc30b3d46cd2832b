"""Fitting a walk, a few weeks at a time.

A walk has too many steps to be drawn all at once. So each window of the series is a calibration of
its own, whose prior is a normal distribution with the last window's posterior mean and covariance
(assumed density filtering). Inside a window, scores are *whitened*: that prior is standard normal.
"""

import functools
from collections.abc import Sequence

import numpy as np
from scipy import stats

from seirsweep.calibration.observation_model import ObservationModel
from seirsweep.calibration.posterior import AllRuns, Posterior, by_regression
from seirsweep.calibration.sampler import Proposal, Sampler
from seirsweep.common.arrays import Array
from seirsweep.sweep.weights import effective_sample_size

WINDOW_DAYS = 28
WINDOW_WIDENING = 2.0  # It is a factor on variances, up to the prior's.
MIN_RUNS_OF_A_ROUND, MIN_WINDOW_ROUNDS, MAX_WINDOW_ROUNDS = 250, 2, 5
GROWTH = (0, 1, 3, 6, 8)  # The rounds share a window's further runs in these proportions.
SHARE_OF_THE_LAST = 2  # It gets so many times the runs of another, since its runs are continued.


def window_ends(series: Sequence[ObservationModel], runs: int) -> list[int]:
    """Return each window's last day. The last ends with the data, and each has new counts."""
    days = np.concatenate([observed.report_days for observed in series])
    first, last = int(days.min()), int(days.max())
    affordable = max(1, runs // (MIN_RUNS_OF_A_ROUND * MIN_WINDOW_ROUNDS) - SHARE_OF_THE_LAST + 1)
    length = max(WINDOW_DAYS, -(-(last - first + 1) // affordable))
    ends = [last, *range(last - length, first + length // 2 - 2, -length)]
    return sorted({int(days[days <= end].max()) for end in ends})


def round_sizes_by_window(windows: int, runs: int) -> list[list[int]]:
    """A window's rounds grow, because the first has many large and costly outbreaks."""
    by_window = []
    for size in _split(runs, [*[1] * (windows - 1), SHARE_OF_THE_LAST]):
        rounds = int(np.clip(size // MIN_RUNS_OF_A_ROUND, MIN_WINDOW_ROUNDS, MAX_WINDOW_ROUNDS))
        least = min(MIN_RUNS_OF_A_ROUND, size // rounds)
        by_window.append([least + more for more in _split(size - rounds * least, GROWTH[:rounds])])
    return by_window


def _split(total: int, shares: Sequence[int]) -> list[int]:
    return list(np.diff(total * np.cumsum([0, *shares]) // sum(shares)).tolist())


def _shape(posterior: Posterior) -> tuple[Array, Array, Array]:
    """Return the mean, and the covariance's eigenvalues and eigenvectors.

    A window tells of a few directions only. A variance that chance could give is taken to be the
    prior's, by the limits of Marchenko and Pastur, so that errors don't add up over the windows.
    """
    scores, weights = posterior.scores, posterior.weights
    variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(scores.T, aweights=weights, ddof=0)))
    chance = np.sqrt(min(0.5, scores.shape[1] / effective_sample_size(weights)))
    is_chance = (variances > 0.9 * (1 - chance) ** 2) & (variances < 1.1 * (1 + chance) ** 2)
    return weights @ scores, np.where(is_chance, 1, np.maximum(variances, 1e-8)), axes


def _proposal(posterior: Posterior) -> Proposal:
    centre, variances, axes = _shape(posterior)
    widened = np.maximum(variances, np.minimum(WINDOW_WIDENING * variances, 1))
    spread = stats.Covariance.from_eigendecomposition((widened, axes))
    return [(stats.multivariate_normal(centre, spread), 1.0)]


class WindowSampler(Sampler):
    """It takes and gives plain scores. `before` is the finished sampler of the previous window."""

    def __init__(self, parameters: int, number: int, before: "WindowSampler | None") -> None:
        estimate = functools.partial(by_regression, weights_of=self.weights_of)
        super().__init__(parameters, estimate, _proposal, stream=10 + number)
        self._centre, self._root = np.zeros(parameters), np.eye(parameters)
        if before:
            (centre, variances, axes), known = _shape(before._whitened), len(before._centre)
            self._centre[:known] = before._plain(centre)
            self._root[:known, :known] = before._root @ axes * np.sqrt(variances)

    def _plain(self, whitened: Array) -> Array:
        return np.asarray(self._centre + whitened @ self._root.T)

    def draw(self, count: int) -> Array:
        return self._plain(super().draw(count))

    def learn(
        self, scores: Array, features: Array, seeds: Array, log_likelihoods: Array
    ) -> tuple[AllRuns, Posterior]:
        """The likelihoods are of the whole series, whose earlier part is in the prior already."""
        whitened = np.linalg.solve(self._root, (scores - self._centre).T).T
        pool, found = super().learn(whitened, features, seeds, np.full(len(scores), np.nan))
        self._whitened: Posterior = found
        return (
            pool._replace(scores=self._plain(pool.scores)),
            found._replace(scores=self._plain(found.scores)),
        )
