"""Backlogs, corrections and gaps are named and don't set R. Real changes are left alone."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import cli

import seirsweep
from benchmarks.families.forecasts import WEEKDAYS
from benchmarks.forecast_truths import as_cases
from seirsweep.common.notes import of_kind
from seirsweep.forecasting.irregular import without_irregularities
from seirsweep.forecasting.renewal_equation import Epidemic, Reported, Spans

CLOSED_WEEKENDS = [3, 1, 1, 1, 1, 0, 0]


def poisson(means, changes=(), reports=42):
    counts = np.random.default_rng(3).poisson(np.resize(means, reports))
    for report, count in dict(changes).items():
        counts[report] = count
    return counts


def mend(counts, period=1):
    first = period * np.arange(len(counts))
    dates = pd.date_range("2020-01-01", periods=period * len(counts))
    epidemic, spans = Epidemic(np.array([0, 1.0]), 1e9, 0), Spans(first, first + period - 1)
    cases, found = without_irregularities(Reported(epidemic, spans, 1.0 * counts, dates))
    return cases, [(kind, reports.stop - 1 - len(counts)) for kind, reports in found]


def forecast(daily, period=1, **options):
    cases = as_cases(daily, period)
    return seirsweep.forecast(cases, 10**9, serial_interval="gamma,mean=5,sd=2", days=7, **options)


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({-4: 3400}, [("backlog", -4)]),
        ({-1: 3400}, [("jump", -1)]),
        ({0: 90_000}, [("backlog", -42)]),
        ({-3: 1900, -2: 1900}, [("backlog", -3), ("backlog", -2)]),
        ({-9: 3400, -2: 3400}, [("backlog", -9), ("backlog", -2)]),
        ({-1: -3000}, [("correction", -1)]),
        ({-3: 60}, [("shortfall", -3)]),
        ({-5: 3400, -4: -2600}, [("moved", -4)]),
        ({-4: 0, -3: 0, -2: 0, -1: 1600}, [("moved", -1)]),
        ({**dict.fromkeys(range(-12, -3), 0), -3: 4000}, [("moved", -3)]),
        ({-5: 200, -4: 200, -3: 200, -2: 1000}, [("moved", -2)]),
        ({-5: 0, -4: 0, -3: 0}, [("shortfall", -2)]),
        ({-4: 0, -3: 0, -2: 9000}, [("backlog", -2)]),
    ],
)
def test_a_fault_is_found_and_mended_and_the_total_stays(changes, named):
    counts = poisson(400, changes)
    cases, found = mend(counts)
    assert found == named
    assert cases.counts == pytest.approx(400, abs=5 * 400**0.5)
    assert cases.epidemic.earlier + cases.counts.sum() == pytest.approx(counts.sum())


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({-3: 6000}, ("backlog", -3)),
        ({-1: 6000}, ("jump", -1)),
        ({-2: -900}, ("correction", -2)),
        ({-2: 0, -1: 5600}, ("moved", -1)),
    ],
)
def test_a_fault_in_weekly_counts_is_mended(changes, named):
    cases, found = mend(poisson(2800, changes, 12), 7)
    assert found == [named]
    assert cases.counts == pytest.approx(2800, abs=5 * (5 * 2800) ** 0.5)


def test_the_estimate_follows_growth_and_weekdays():
    means = 500 * 1.08 ** np.arange(42) * np.resize(WEEKDAYS**2, 42)
    gap = {-4: 0, -3: 0, -2: 0, -1: means[-4:].sum()}
    for changes in ({-1: 10**5}, gap):
        assert mend(poisson(means, changes))[0].counts[-4:] == pytest.approx(means[-4:], rel=0.1)


@pytest.mark.parametrize(
    ("counts", "period"),
    [
        (poisson(400 * np.array(CLOSED_WEEKENDS), reports=43), 1),
        (poisson([1200, 0, 800, 0, 800, 0, 0]), 1),
        (poisson(5000 * WEEKDAYS**3), 1),
        (poisson(1.5, {-9: 14, -1: 16}), 1),
        (poisson(np.r_[np.full(39, 400), 1200, 1200, 1200]), 1),
        (poisson(400, {-2: 1200, -1: 3400}), 1),
        (poisson(10 * 1.25 ** np.arange(42)), 1),
        (np.random.default_rng(0).negative_binomial(3, 3 / 403, 84), 1),
        (7 * np.array([5, 10, 30, 90, 270, 800, 2400, 900, 300, 100]), 7),
    ],
    ids=["closed", "batches", "weekdays", "few", "step", "steeper", "fast", "noisy", "sharp peak"],
)
def test_real_changes_and_patterns_are_left_alone(counts, period):
    cases, found = mend(counts, period)
    assert found == []
    np.testing.assert_array_equal(cases.counts, counts)


def test_batches_on_changing_days_are_spread_but_not_taken_out():
    gaps = np.random.default_rng(0).integers(4, 10, 20)
    counts = np.zeros(gaps.sum())
    counts[gaps.cumsum() - 1] = 100 * gaps
    cases, found = mend(counts)
    assert {kind for kind, _ in found} == {"moved"}
    assert cases.counts.sum() == pytest.approx(counts.sum())


@pytest.mark.parametrize(
    "end",
    [
        None,
        "2020-02-08",
        *(pytest.param(f"2020-02-{day}", marks=pytest.mark.slow) for day in ("09", 10)),
    ],
)
def test_a_backlog_is_named_and_does_not_set_r(end):
    found = forecast(poisson(400, {-4: 3400}), end=end)
    latest, said = found.reproduction_numbers.iloc[-1], " ".join(found.notes)
    assert latest.low < 1 < latest.high < latest.low + 0.3
    assert found.projection.estimate.to_numpy() == pytest.approx(400, rel=0.1)
    assert "3,400 cases are reported for 2020-02-08" in said
    assert "--end" not in said
    assert found.irregular_reports.reported.to_dict() == {pd.Timestamp("2020-02-08"): 3400}
    day = found.by_connecting_day.connecting_day.iloc[-1]
    assert found.curves[day][day] == pytest.approx(found.curves.observed[day])


@pytest.mark.slow
def test_a_last_week_that_may_be_real_is_inside_the_intervals():
    daily = poisson(np.r_[np.full(63, 400), np.full(7, 800)], reports=70)
    found = forecast(daily, 7)
    if_real = float(re.search(r"last week's R is (\S+)\.", " ".join(found.notes))[1])
    for row in (found.reproduction_numbers.iloc[-1], found.table.iloc[2]):
        assert row.low < 1 < 1.4 < if_real < row.high
        assert row.estimate == pytest.approx(1, abs=0.05)
    assert found.projection.low.iloc[0] < 400 < 800 < found.projection.high.iloc[0]


@pytest.mark.slow
def test_a_jump_may_be_followed_by_a_correction():
    found = forecast(poisson(400, {-2: 3400, -1: -50}))
    assert found.irregular_reports.kind.tolist() == ["jump", "correction"]
    assert found.table.estimate[2] == pytest.approx(1, abs=0.05)


@pytest.mark.slow
def test_a_rise_that_lasts_sets_r_and_is_not_called_a_backlog():
    found = forecast(poisson(400, {-2: 1200, -1: 3400}))
    assert found.table.estimate[2] > 2
    assert "jump on 2020-02-10 and stay high" in of_kind(found.notes, "distrust")[0]
    assert "backlog" not in " ".join(found.notes)


@pytest.mark.slow
def test_no_end_is_advised_on_a_burst_that_is_too_long_to_mend():
    found = forecast(poisson(np.r_[np.full(44, 400), np.full(9, 1200), 400, 400, 400], reports=56))
    assert found.irregular_reports.empty
    assert "--end" not in " ".join(found.notes)


@pytest.mark.slow
def test_the_advised_end_cures_missing_days_after_a_backlog():
    daily = poisson(400, {-3: 3400, -2: 0, -1: 0})
    end = re.search(r"--end (\S+)\.", " ".join(forecast(daily).notes))[1]
    assert forecast(daily, end=end).reproduction_numbers.estimate.iloc[-1] == pytest.approx(
        1, abs=0.08
    )


@pytest.mark.slow
def test_a_connecting_day_inside_a_gap_still_has_a_curve():
    daily = poisson(400, {**dict.fromkeys(range(20, 34), 0), 34: 6000})
    found = seirsweep.forecast(as_cases(daily, 1), 10**9, days=7)
    assert np.isfinite(found.by_connecting_day.reproduction_number).all()
    assert len(found.by_connecting_day) == 5


@pytest.mark.slow
def test_the_command_the_page_and_the_figure_show_a_backlog():
    daily = poisson(400, {-4: 3400})
    as_cases(daily, 1)[["date", "new"]].to_csv("cases.csv", index=False)
    said = cli("forecast", "cases.csv", "--population", 10**9, "--days", 7).stderr
    for text in (said, Path("results/cases-forecast/index.html").read_text()):
        assert text.index("for 2020-02-08") < text.index("This is R among")
    found = forecast(daily)
    near = seirsweep.plot(found).axes[1]
    drawn = {line.get_label(): list(line.get_ydata()) for line in near.lines}
    assert drawn["irregular"] == [near.get_ylim()[1]] < [1000]
    assert drawn["used instead"] == found.irregular_reports.used.tolist()
    assert drawn["reported"] == np.delete(daily, -4).tolist()


@pytest.mark.parametrize("given", [{}, {"removal_days": 5}, {"serial_interval": [0, 0.5, 0.5]}])
def test_a_default_serial_interval_is_warned_of(given):
    found = seirsweep.forecast(as_cases(np.full(30, 100), 1), 10**7, days=7, **given)
    assert any("--serial-interval" in note for note in of_kind(found.notes, "warning")) == (
        not given
    )
