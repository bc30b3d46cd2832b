"""A series that rises and falls has a changing R, unless the susceptible people run out."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import seirsweep
from benchmarks.families.forecasts import epidemic
from benchmarks.forecast_truths import as_cases
from seirsweep.forecasting.renewal_equation import Epidemic, Reported, Spans
from seirsweep.forecasting.serial_interval import read_serial_interval
from seirsweep.forecasting.turns import latest_turn

WEIGHTS = read_serial_interval("gamma,mean=5,sd=2")
# A made-up wave, whose R has fallen to 0.72.
WAVE = (
    "0 2 1 0 1 1 6 0 1 1 2 2 0 1 3 1 3 6 9 5 4 10 9 12 3 11 16 6 15 10 18 16 18 25 30 27 32 42 "
    "49 29 43 39 22 27 23 24 27 27 23 15 21 12 23 16 11 9 11 15 18 16 17 4 2 9 10 7 3 9 10 5 5 "
    "6 "
)
DAYS = np.arange(84)


def turn_of(daily, period=1, population=1e12):
    spans = Spans(DAYS[::period], DAYS[period - 1 :: period])
    dates = pd.date_range("2020-01-01", periods=len(DAYS))
    cases = Reported(Epidemic(WEIGHTS, population, 0), spans, spans.sums(daily), dates)
    return latest_turn(cases, spans.first >= 14)


def forecast(daily):
    return seirsweep.forecast(as_cases(daily, 1), 10**7, serial_interval=WEIGHTS, days=7)


def test_a_whole_wave_is_not_one_r():
    found = forecast(np.array(WAVE.split(), int))
    number = found.table.iloc[2]
    assert "it has fallen. The cases had a peak" in found.notes[1]
    assert 0.4 < number.low < 0.72 < number.high < 1.25
    assert number.estimate == pytest.approx(0.72, abs=0.1)
    assert found.table.estimate[3] < 1200


@pytest.mark.parametrize("period", [1, 7])
@pytest.mark.parametrize("is_peak", [True, False])
def test_a_noisy_turn_is_seen(period, is_peak):
    rng, means = (
        np.random.default_rng(0),
        100 * 20 ** ((1 - 2 * is_peak) * (abs(DAYS - 45) / 35 - 0.5)),
    )
    turns = [turn_of(rng.negative_binomial(3, 3 / (3 + means)), period) for _ in range(20)]
    seen = [turn for turn in turns if turn and turn.is_peak == is_peak]
    assert len(seen) >= stats.binom(20, 0.95).ppf(0.001)
    assert pd.Series([turn.date for turn in seen]).mode()[0] == pd.Timestamp("2020-02-18")


def test_the_chance_swings_of_superspreading_are_seldom_a_turn():
    rng = np.random.default_rng(0)
    turns = [turn_of(epidemic(rng, np.ones(84), WEIGHTS, 30, 0.5, 1e9)) for _ in range(60)]
    assert sum(turn is not None for turn in turns) <= stats.binom(60, 0.05).ppf(0.999)


def test_a_wave_that_runs_out_of_susceptible_people_keeps_its_r():
    daily = Epidemic(WEIGHTS, 1e6, 0).project(np.full(7, 200.0), np.array([1.8]), 77)[0]
    assert turn_of(daily, population=1e6) is None
    assert turn_of(daily).is_peak


@pytest.mark.slow
def test_a_few_last_cases_after_a_wave_do_not_set_the_final_size():
    daily = np.rint(100 * np.exp(-abs(np.arange(63) - 22) / 5)).astype(int)
    daily[[-7, -4, -1]] = 1, 1, 2
    found = forecast(daily)
    assert found.reproduction_numbers.estimate.iloc[-1] > 1 > found.table.high[2]
    assert "The table has the R since" in found.notes[1]
    assert found.table.estimate[3] < 1.05 * daily.sum()
