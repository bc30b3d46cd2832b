"""The fourteen claims of the COCOA paper (Omae et al. 2020), set against a result."""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from seirsweep.analysis.intervals import SeedStatistics
from seirsweep.analysis.result import Result, last_day
from seirsweep.analysis.statistics import moments, resampled_means
from seirsweep.common.arrays import Array

AXES = ("app_usage", "app_stay_home", "app_registration")
PERCENTS = (0, 20, 40, 60, 80, 100)
PAPER_TOTAL, PAPER_SEEDS = 65, 28
MOST, NEARLY_ALL = 0.5, 0.9
MEAN_TOTAL = "mean total"


def growth_index(totals: Array) -> Array:
    """Return the paper's w: the least-squares slope of the daily increase against the day.

    It is linear in the curve, so the mean over runs is the index of the mean curve.
    """
    increases = np.diff(totals, axis=2)
    days = np.arange(increases.shape[2]) - (increases.shape[2] - 1) / 2
    return np.asarray((increases * days).sum(axis=2) / (days @ days))


def has_growth(result: Result) -> bool:
    return len(result.days) > 2


def no_app_cell(result: Result) -> int | None:
    idle = (result.labels[list(AXES)] == 0).any(axis=1).to_numpy()
    return int(idle.argmax()) if idle.any() else None


def paper_cells(result: Result) -> Array | None:
    """Return the positions of the paper's 216 cells, if the result has them all."""
    position = {tuple(row): cell for cell, row in enumerate(result.labels[list(AXES)].to_numpy())}
    cells = [
        position.get(tuple(p / 100 for p in cell)) for cell in itertools.product(PERCENTS, repeat=3)
    ]
    return None if None in cells else np.array(cells)


class Grids(NamedTuple):
    """Means by [sample, usage, stay home, registration], in steps of 20%."""

    total: Array
    ratio: Array
    growth: Array


class PaperClaim(NamedTuple):
    statement: str
    measure: str
    judge: Callable[[Grids], tuple[Array, Array]]  # It gives the figure, and whether that holds.
    is_fitted: bool = False  # We chose our reading to meet such a claim.


def _below(cell: tuple[int, int, int], numerator: int, denominator: int) -> PaperClaim:
    def judge(grids: Grids) -> tuple[Array, Array]:
        ratio = grids.ratio[:, cell[0] // 20, cell[1] // 20, cell[2] // 20]
        return ratio, ratio < numerator / denominator

    return PaperClaim(f"The ratio is below {numerator}/{denominator} at {cell}.", "ratio", judge)


def _halving_usage(grids: Grids, registration: int) -> Array:
    halves: Array = grids.ratio[..., registration // 20].min(axis=2) < 1 / 2
    return np.where(halves.any(axis=1), 20 * halves.argmax(axis=1), np.inf)


def _claims(total_tolerance: float) -> list[PaperClaim]:
    def no_app(grids: Grids) -> tuple[Array, Array]:
        total = grids.total[:, 0, 0, 0]
        return total, abs(total - PAPER_TOTAL) <= total_tolerance

    def idle_app(grids: Grids) -> tuple[Array, Array]:
        gaps = abs(grids.total - grids.total[:, :1, :1, :1])
        gap = np.maximum(gaps[:, 0].max(axis=(1, 2)), gaps[:, :, 0].max(axis=(1, 2)))
        return gap, gap == 0

    def never_halves(grids: Grids) -> tuple[Array, Array]:
        lowest = grids.ratio[:, 1].min(axis=(1, 2))
        return lowest, lowest >= 1 / 2

    def needs_everybody(grids: Grids) -> tuple[Array, Array]:
        usage = _halving_usage(grids, 20)
        return usage, usage == 100

    def needs_sixty(grids: Grids) -> tuple[Array, Array]:
        at_40, at_60 = _halving_usage(grids, 40), _halving_usage(grids, 60)
        further = np.where(abs(at_40 - 60) >= abs(at_60 - 60), at_40, at_60)
        return further, further == 60

    def grows(grids: Grids) -> tuple[Array, Array]:
        lowest = grids.growth[:, 1, :3].min(axis=(1, 2))
        return lowest, lowest > 0

    def mostly_slows(grids: Grids) -> tuple[Array, Array]:
        share = (grids.growth[:, 2, 2:, 1:] < 0).mean(axis=(1, 2))
        return share, share > MOST

    def slows(grids: Grids) -> tuple[Array, Array]:
        share = (grids.growth[:, 3:, 1:, 1:] < 0).mean(axis=(1, 2, 3))
        return share, share >= NEARLY_ALL

    return [
        PaperClaim(f"Without the app, {PAPER_TOTAL} are infected.", MEAN_TOTAL, no_app, True),
        PaperClaim(
            "Usage 0 or stay home 0 gives the no-app total.", "largest difference", idle_app
        ),
        *(_below(cell, 1, 2) for cell in ((40, 60, 100), (60, 40, 100), (100, 20, 100))),
        PaperClaim("The ratio is never below 1/2 at usage 20.", "lowest ratio", never_halves),
        *(_below(cell, 2, 3) for cell in ((20, 80, 100), (40, 40, 100), (60, 20, 100))),
        PaperClaim(
            "At registration 20, halving needs usage 100.",
            "least usage that halves",
            needs_everybody,
        ),
        PaperClaim(
            "At registration 40 and 60, halving first appears at usage 60.",
            "least usage that halves; of the two, the further from 60",
            needs_sixty,
        ),
        PaperClaim("w > 0 at usage 20 with stay home 40 or less.", "lowest w", grows),
        PaperClaim(
            "w < 0 in most working cells at usage 40, stay home 40 or more.",
            "share of cells",
            mostly_slows,
        ),
        PaperClaim(
            "w < 0 in nearly all working cells at usage 60 or more.", "share of cells", slows
        ),
    ]


def judge_claims(result: Result, cells: Array, statistics: SeedStatistics) -> pd.DataFrame:
    """Return each claim with our figure, its 95% interval over seeds, and the verdict."""
    totals, means, kept = statistics.moments, statistics.mean(), statistics.kept
    growths = moments(result, "total_infected", growth_index, kept)
    # Sample 0 is the result itself, and the others are its resamples.
    total, growth = (
        np.vstack([mean[cells], resampled_means(result, "total_infected", measure, kept, cells)])
        for mean, measure in ((totals.mean, last_day), (growths.mean, growth_index))
    )
    with np.errstate(invalid="ignore"):
        grids = Grids(*(a.reshape(-1, 6, 6, 6) for a in (total, total / total[:, :1], growth)))
    # The paper's 65 is itself a mean of 28 noisy runs.
    tolerance = 1.96 * np.sqrt(totals.variance[cells[0]] * (1 / totals.count + 1 / PAPER_SEEDS))

    rows = []
    for number, claim in enumerate(_claims(tolerance), 1):
        figure, holds = claim.judge(grids)
        ends = np.quantile(figure[1:], [0.025, 0.975], method="nearest")
        low, high = ends if totals.count > 1 else (np.nan, np.nan)
        if claim.measure == MEAN_TOTAL:  # The page's opening gives this interval too.
            low, high = means.low[cells[0]], means.high[cells[0]]
        rows.append(
            {
                "claim": number,
                "statement": claim.statement,
                "measure": claim.measure,
                "figure": figure[0],
                "low": low,
                "high": high,
                "holds": ("fitted" if claim.is_fitted else "yes") if holds[0] else "no",
                "share_of_resamples": holds[1:].mean(),
            }
        )
    return pd.DataFrame(rows)
