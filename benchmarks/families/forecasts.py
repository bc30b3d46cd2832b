"""Random epidemics, for `forecast`."""

import numpy as np
import pandas as pd
from scipy import special, stats

import seirsweep
from benchmarks.families import Check, Family, Rng, log_uniform
from benchmarks.forecast_truths import as_cases
from seirsweep.common.arrays import Array
from seirsweep.forecasting.serial_interval import read_serial_interval

POPULATION, AHEAD = 10**9, 14
WEEKDAYS = np.array([1.25, 1.2, 1.1, 1.05, 1, 0.8, 0.6])
EVERY_NOISE, FAULTS = ("daily", "offspring", "weekdays"), ("backlog", "correction", "gap")


def epidemic(
    rng: Rng, numbers: Array, weights: Array, first: float, offspring_k: float, daily_k: float
) -> Array:
    """Return daily cases with R = numbers[day]. Each case draws its own infectiousness."""
    lags = len(weights) - 1
    cases, strengths = np.zeros((2, lags + len(numbers)))
    for day in range(len(cases)):
        mean = (
            first
            if day < lags
            else numbers[day - lags] * (strengths[day - lags : day] @ weights[:0:-1])
        )
        cases[day] = rng.poisson(mean * rng.gamma(daily_k, 1 / daily_k))
        strengths[day] = rng.gamma(offspring_k * cases[day], 1 / offspring_k)
    return cases[lags:]


def _wave(rng: Rng, days: int, mean_lag: float) -> Array:
    """Return R by day, so that the cases grow 4 to 100 times, and then fall 3 to 30 times."""
    lead = int(4 * mean_lag)  # These first days count only as infectors.
    peak = rng.uniform(0.4, 0.6) * (days - lead)
    rise = np.log(log_uniform(rng, 4, 100)) / peak
    fall = np.log(log_uniform(rng, 3, 30)) / (days - lead - peak)
    turned = special.expit((np.arange(days + AHEAD) - lead - peak) / log_uniform(rng, 0.3, 3))
    return np.asarray(np.exp((rise - (rise + fall) * turned) * mean_lag))


def _numbers(rng: Rng, course: str, days: int, mean_lag: float) -> Array:
    """Return R by day, so that the cases change a thousandfold at most."""
    if course == "one wave":
        return _wave(rng, days, mean_lag)
    if course == "sudden rise":
        has_risen = np.arange(days + AHEAD) >= days - rng.integers(1, 15)
        return np.asarray(
            _numbers(rng, "steady", days, mean_lag) * rng.uniform(1.3, 2.5) ** has_risen
        )
    limit = min(0.12, 7 / days)
    first, second = rng.uniform(-limit / 3, limit, 2)
    share = np.minimum(1, np.arange(days + AHEAD) / days)
    rates = {
        "steady": first + 0 * share,
        "trend": first + (second - first) * share,
        "step": np.where(share < rng.uniform(0.2, 0.9), first, second),
        "waves": rng.uniform(0.02, 0.08)
        * np.sin(2 * np.pi * (np.arange(days + AHEAD) / rng.uniform(50, 150) + rng.random())),
    }.get(course)
    if rates is None:
        begins, ends = np.sort(rng.uniform(0.1, 0.9, 2))
        lockdown = np.where((begins < share) & (share < ends), -abs(second), abs(first))
        walk = first / 3 + rng.normal(0, rng.uniform(0.001, 0.008), len(share)).cumsum()
        rates = lockdown if course == "lockdown" else np.clip(walk, -limit, limit)
    return np.asarray(np.exp(rates * mean_lag))


def _with_fault(rng: Rng, counts: Array, fault: str, report: int, period: int) -> Array:
    """Return the counts of each period, with a fault of reporting that ends at that report."""
    counts = counts.copy()
    week = max(0, counts[: report + 1][-7 // period :].sum())
    if fault == "backlog":
        counts[report] += max(50, week * log_uniform(rng, 0.5 if period == 1 else 1.5, 10))
    elif fault == "correction":
        counts[report] = -1 - week * log_uniform(rng, 0.02, 1)
    else:
        gap = slice(report - rng.integers(1, 7 if period == 1 else 2), report)
        counts[report] += counts[gap].sum()
        counts[gap] = 0
    return counts


def _family(
    courses: list[str],
    period: int = 1,
    noises: tuple[str, ...] = ("offspring",),
    faults: tuple[str, ...] = (),
    fault_count: int = 1,
) -> Family:
    def checks(rng: Rng) -> list[Check]:
        mean_lag, course = rng.uniform(2.5, 8), str(rng.choice(courses))
        shape = rng.uniform(2, 8)
        weights = read_serial_interval(stats.gamma(shape, scale=mean_lag / shape))
        days = 7 * int(rng.integers(4, 16)) + 7 * (len(weights) // 7)
        days += 28 * (course == "one wave")
        numbers = _numbers(rng, course, days, mean_lag)
        offspring_k = log_uniform(rng, 0.2, 100) if "offspring" in noises else 1e6
        daily_k = log_uniform(rng, 20, 2000) if "daily" in noises else 1e9
        daily = epidemic(rng, numbers, weights, log_uniform(rng, 5, 2000), offspring_k, daily_k)
        reported = daily[:days].astype(int)
        if "weekdays" in noises:
            pattern = np.roll(WEEKDAYS ** rng.uniform(0, 2), rng.integers(7))
            reported = rng.poisson(reported * np.resize(pattern / pattern.mean(), days))
        if "reporting" in noises:
            reporting_k = log_uniform(rng, 2, 30)
            reported = rng.poisson(reported * rng.gamma(reporting_k, 1 / reporting_k, days))
        # The first fault lies in the last ten days or three weeks, where it matters most.
        counts = reported.reshape(-1, period).sum(axis=1)
        faulty = len(counts) - 1 - rng.choice(10 if period == 1 else 3, 1 if faults else 0)
        for report in [*faulty, *rng.integers(days // 2, days, fault_count - 1) // period]:
            counts = _with_fault(rng, counts, str(rng.choice(faults)), report, period)
        reported = np.kron(counts, np.arange(period) == 0)
        try:
            found = seirsweep.forecast(
                as_cases(reported, period), POPULATION, serial_interval=weights, days=AHEAD
            )
        except seirsweep.InputError:
            return [Check("the latest R", np.nan, np.nan, 1, 1)]
        assert found.projection is not None and found.reproduction_numbers is not None
        latest, ahead = found.reproduction_numbers.iloc[-1], found.projection.iloc[-1]
        dates = found.reproduction_numbers.index
        day = (dates[-1] - found.projection.index[0]).days + days
        true, main = numbers[day - 6 : day + 1].mean(), found.table.iloc[2]
        # If no change shows, the table's R is for all the time, weighted by the infectors.
        days_counted = slice(max(0, day - (dates[-1] - dates[0]).days - 6), day + 1)
        infectors = np.convolve(daily, weights)[days_counted] + 1e-9
        is_steady = "No change of R" in " ".join(found.notes)
        in_table = np.average(numbers[days_counted], weights=infectors) if is_steady else true
        assert found.irregular_reports is not None
        ends = pd.date_range(end=dates[-1], periods=len(counts), freq=f"{period}D")
        named = ends.isin(found.irregular_reports.index)
        findings = [("the faults named", named[faulty].all() if faults else not named.any())]
        if course == "one wave":
            findings.append(("the change of R", not is_steady))
        return [
            Check("the latest R", latest.low, latest.high, true, true),
            Check("R in the table", main.low, main.high, in_table, in_table),
            Check("cases in two weeks", ahead.low, ahead.high, daily[-1], daily[-1]),
            # A finding counts as an interval that holds 1 only if the finding is right.
            *(Check(name, float(is_right), float(is_right), 1, 1) for name, is_right in findings),
        ]

    return checks


DEVELOPMENT = {
    "a steady R, with superspreading": _family(["steady"]),
    "a trend in R, with superspreading": _family(["trend"]),
    "a steady R or a trend, weekly": _family(["steady", "trend"], 7),
    "a trend in R, with weekdays": _family(["trend"], noises=("weekdays",)),
    "a steady R, with noise on whole days": _family(["steady"], noises=("daily", "offspring")),
    "a step in R, with superspreading": _family(["step"]),
    "waves, with weekdays": _family(["waves"], noises=("daily", "weekdays")),
    "one noisy wave": _family(["one wave"], noises=("offspring", "reporting")),
    "one noisy wave, weekly": _family(["one wave"], 7, ("reporting",)),
    "a backlog": _family(["steady", "trend"], faults=("backlog",)),
    "a correction or a gap": _family(["waves"], 1, ("weekdays",), ("correction", "gap")),
    "a fault, weekly": _family(["steady", "trend"], 7, faults=FAULTS),
    "a sudden rise": _family(["sudden rise"]),
}
HELD_OUT = {
    "a steady R, with every kind of noise": _family(
        ["steady"], 1, ("daily", "offspring", "weekdays")
    ),
    "a lockdown that begins and ends": _family(["lockdown"], noises=("daily", "offspring")),
    "R as a random walk": _family(["walk"], noises=("daily", "weekdays")),
    "the last two, counted weekly": _family(["lockdown", "walk"], 7, ("daily", "offspring")),
    "one wave, with noisy reports": _family(["one wave"], 1, (*EVERY_NOISE, "reporting")),
    "the same, counted weekly": _family(["one wave"], 7, (*EVERY_NOISE, "reporting")),
    "a backlog in the last ten days": _family(["lockdown", "walk"], 1, EVERY_NOISE, ("backlog",)),
    "three faults of any kind": _family(["lockdown", "walk"], 1, EVERY_NOISE, FAULTS, 3),
    "a fault in the last three weekly counts": _family(
        ["lockdown", "walk"], 7, EVERY_NOISE, FAULTS
    ),
    "a real, sudden rise": _family(["sudden rise"], 1, EVERY_NOISE),
}
