"""Whether the cases have risen and fallen, which one R can't explain.

A regression on daily counts can miss that. The peak has most of the weight, R is 1 there, and the
wave itself passes for noise. So this test compares weeks, on the log scale.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from seirsweep.common.arrays import Array
from seirsweep.forecasting.neighbours import Neighbours
from seirsweep.forecasting.renewal_equation import WEEK, Reported

MIN_SWING = 1.5  # The cases must rise by this factor, and fall by it.
MIN_ERRORS = 2.5  # standard errors between the mean log R of the rise and of the fall; fitted
SUPERSPREADING = 4.0  # The variance over Poisson's that is allowed for: 1 + R / k.
MAX_WEEKS = 26  # of a rise or a fall


class Turn(NamedTuple):
    date: pd.Timestamp  # the last of its week
    is_peak: bool  # or else a trough


def _weeks(cases: Reported, counted: Array) -> tuple[Array, Array, Array, Array]:
    """Return each whole week's last period, cases, infectors and days, up to the last report.

    The first week gives only the level from which the cases start, so it needn't be counted.
    """
    first, last = np.flatnonzero(counted)[[0, -1]]
    weeks = (cases.spans.last[last] - cases.spans.last[: last + 1]) // WEEK
    periods = np.flatnonzero(weeks <= weeks[max(0, first - 1)])
    starts = np.flatnonzero(np.diff(weeks[periods], prepend=-1))
    counts, infectors, days = (
        np.add.reduceat(values[periods], starts)
        for values in (cases.counts, cases.infectors, cases.spans.lengths)
    )
    whole = slice(int(days[0] < WEEK), None)
    lasts = periods[np.append(starts[1:], len(periods)) - 1]
    return lasts[whole], counts[whole] + 0.5, infectors[whole] + 0.5, days[whole]


def latest_turn(cases: Reported, counted: Array) -> Turn | None:
    """Return the last clear turn of the `counted` periods, if they have one."""
    lasts, counts, infectors, days = _weeks(cases, counted)
    levels, log_numbers = np.log(counts / days), np.log(counts / infectors).cumsum()
    # The errors of infection add up over the weeks. Those of reporting cancel, but for the ends.
    by_chance = (SUPERSPREADING / counts).cumsum()
    mean_lag = np.arange(len(cases.epidemic.weights)) @ cases.epidemic.weights
    series = None
    for week in range(len(counts) - 2, 0, -1):
        before = np.arange(max(0, week - MAX_WEEKS), week)[:, None]
        after = np.arange(week + 1, min(len(counts), week + MAX_WEEKS + 1))
        rise, fall = levels[week] - levels[before], levels[week] - levels[after]
        is_swing = (np.minimum(abs(rise), abs(fall)) >= np.log(MIN_SWING)) & (rise * fall > 0)
        if not is_swing.any():
            continue
        series = series or Neighbours(cases.spans, cases.counts, cases.counts, cases.is_as_reported)
        period = int(lasts[week])
        noise = series.noise(slice(period, period), 0) * cases.spans.lengths[period] / days[week]
        generation = mean_lag / days[week]
        early, late = 1 / (week - before), 1 / (after - week)
        change = early * (log_numbers[week] - log_numbers[before])
        change = change - late * (log_numbers[after] - log_numbers[week])
        variance = (
            early**2 * (by_chance[week] - by_chance[before])
            + late**2 * (by_chance[after] - by_chance[week])
            + noise * min(generation, generation**2) * (early**2 + (early + late) ** 2 + late**2)
        )
        errors = np.where(is_swing, np.sign(rise) * change / np.sqrt(variance), 0)
        if errors.max() >= MIN_ERRORS:
            start, stop = np.unravel_index(errors.argmax(), errors.shape)
            sign, within = np.sign(rise[start, 0]), slice(before[start, 0], after[stop])
            extreme = lasts[within][np.argmax(sign * levels[within])]
            return Turn(cases.dates[cases.spans.last[extreme]], bool(sign > 0))
    return None
