"""The noise of a daily series, which sums, averages and levels have smoothed."""

import numpy as np
import pandas as pd

MIN_DAYS, MIN_COUNT = 20, 3
# Sums over 7 days scatter a tenth as much as Poisson counts, which seldom pass for smooth.
MAX_SMOOTH_SCATTER, FALSE_ALARMS = 0.35, 1e-4
FOURTH_DIFFERENCE = np.array([1, -4, 6, -4, 1])  # It leaves next to nothing of a wave.


def smoothness(days: pd.Series) -> tuple[bool, bool]:
    """Return whether the values scatter far less than Poisson counts, and whether not at all."""
    variance = np.convolve(days, FOURTH_DIFFERENCE**2, "valid")
    is_used = variance >= MIN_COUNT * (FOURTH_DIFFERENCE**2).sum()
    noise, variance = np.convolve(days, FOURTH_DIFFERENCE, "valid")[is_used], variance[is_used]
    if len(noise) + 2 < MIN_DAYS or (scatter := np.mean(noise**2 / variance)) >= MAX_SMOOTH_SCATTER:
        return False, False
    from scipy.special import chdtr

    freedom = len(noise) / 2.6  # Neighbouring differences share their days.
    is_only_rounding = np.median(abs(noise) - 0.03 * np.sqrt(variance)) <= 2
    return bool(chdtr(freedom, freedom * scatter) < FALSE_ALARMS), bool(is_only_rounding)


def fit_of_sums(days: pd.Series) -> tuple[float, float]:
    """Return the log likelihood ratios of a rolling sum to new counts, and to any level or total.

    A sum over 7 days damps quick changes, and has none that repeat weekly. These are Whittle's
    likelihoods for the spectrum of the changes, so they hold however noisy the counts are.
    """
    changes = days.diff() - days.diff().rolling(15, center=True, min_periods=1).mean()
    noise = (changes / (changes**2).rolling(21, center=True, min_periods=1).mean() ** 0.5).dropna()
    # Weekly counts that were spread over their days have no weekly rhythm either, but are flat.
    if len(noise) < MIN_DAYS or days.diff().abs().median() <= 1:
        return 0, 0
    angles = 2 * np.pi * np.fft.rfftfreq(len(noise))
    is_quick = angles > 0.6  # Slower changes are those of the epidemic.
    power, angles = abs(np.fft.rfft(noise)[is_quick]) ** 2, angles[is_quick]
    # The small constants allow for the leakage between frequencies.
    spectra = [np.sin(window * angles / 2) ** 2 + 0.12 for window in (7, 14)]
    spectra += [(np.sin(angles / 2) ** 2 + 0.03) ** exponent for exponent in (1, 0.5, 0, -0.5, -1)]
    fits = [-np.log(each).sum() - len(power) * np.log(np.mean(power / each)) for each in spectra]
    return max(fits[:2]) - fits[2], max(fits[:2]) - max(fits[2:])
