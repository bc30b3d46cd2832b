"""Whether a column holds new counts, a total, a rolling sum or mean, or a level."""

from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from case_files import notes, read

from benchmarks.column_meanings import CLUES, HEADINGS, outcome
from seirsweep import InputError

DAYS = np.arange(150)
WAVE = 300 + 800 * np.sin(np.pi * DAYS / 150) ** 2
NEW = pd.Series(np.random.default_rng(0).negative_binomial(10, 10 / (10 + WAVE)))
SUMS = NEW.rolling(7).sum().dropna().astype(int)
DIPS = [1, 1, 2, 4, 4, 7, 12, 18, 14, 33, 47, 60, 44, 58, 81, 102, 70, 96, 140, 188, 131, 170]
LEVEL = pd.Series([20, 26, 31, 29, 35, 33, 28, 30, 24, 19, 21, 15])


def csv(separator=",", **columns):
    table = pd.DataFrame(columns)
    dates = pd.date_range("2022-01-03", periods=len(table), name="date")
    return table.set_axis(dates).to_csv(sep=separator)


@pytest.mark.parametrize(
    "values",
    [
        DIPS,
        [165, 166, 105, 106, 108, 73, 109, 110, 111, 100, 113, 114, 115, 116],
        [10, 20, 30, 40, 25, 30, 35],
        [10, 20, 30, 40, 50, 35],
        [900, 903, 902, 902, 904, 901, 901, 905, 903, 904, 904, 906],
        [3, 8, 12, 0, 0, 20, 26, 31, 33, 40, 0, 0, 52, 55, 61, 70, 72, 0, 0],
    ],
)
def test_corrections_never_turn_a_total_into_daily_counts(values):
    with pytest.raises(InputError, match="--daily or --cumulative"):
        read(csv(cases=values))
    assert read(csv(cumulative=values)).cumulative.tolist() == values
    assert read(csv(new=values)).new.tolist() == values


@pytest.mark.parametrize("heading", ["cases", "new_cases"])
def test_noisy_rolling_sums_are_known_by_their_values(heading):
    with pytest.raises(InputError, match=r"rolling sum.*undone a week.*--column"):
        read(csv(**{heading: SUMS}))
    frame = read(csv(**{heading: NEW}))
    assert (frame.new.tolist(), frame.attrs["source"]["warnings"]) == (NEW.tolist(), [])


@pytest.mark.parametrize("heading", ["Aufnahmen_7T_Faelle", "cas_7j", "casos_14_dias", "直近7日間"])
def test_a_window_in_the_heading(heading):
    with pytest.raises(InputError, match="seems to be a rolling sum: the heading speaks of"):
        read(csv(**{heading: SUMS[:12]}))


def test_a_column_beside_its_own_changes_may_be_a_level(caplog):
    with pytest.raises(InputError, match=r'daily or a level.*"change" holds its changes'):
        read(csv(patients=LEVEL, change=LEVEL.diff()), column="patients")
    read(csv(new=LEVEL, change=LEVEL.diff()), column="new")
    assert not caplog.messages


def test_a_mean_is_read_and_named(caplog):
    frame = read(csv(cases=(SUMS / 7).round(), x=NEW[6:]), column="cases")
    assert 'means of 7 rows of "x"' in caplog.text
    assert "as its 144 values rise and fall" in notes(frame)


@pytest.mark.parametrize("digits", [0, 3])
def test_the_curve_of_a_model_needs_no_option(digits, caplog):
    assert len(read(csv(cases=WAVE.round(digits)))) == len(WAVE)
    assert "an estimate" in caplog.text


def test_a_total_with_the_heading_of_a_level_is_warned_of(caplog):
    assert read(csv(hospitalized=NEW.cumsum())).new.tolist() == NEW.tolist()
    assert "seems to be a level" in caplog.text


def test_columns_beside_may_have_thousands_marks():
    content = csv(";", a=["900", "1.100", "1.300"], b=["1.900", "3.000", "4.300"])
    assert read(content, column="a", decimal=",").cumulative.tolist() == [900, 2000, 3300]


@pytest.mark.slow
@pytest.mark.parametrize("kind", HEADINGS)
def test_made_up_series_of_each_kind(kind):
    """With a heading, over 95% are right. At that rate, 15 series have 4 misses once in 180."""
    seeds = range(20_000, 20_015)
    found = {c: Counter(outcome(kind, c, s, Path("cases.csv")) for s in seeds) for c in CLUES}
    assert found["a heading"]["right"] >= 12
    assert found["a heading"]["silently wrong"] == 0
    if kind in ("new counts", "total"):
        assert not any(one["silently wrong"] or one["warns"] for one in found.values())
