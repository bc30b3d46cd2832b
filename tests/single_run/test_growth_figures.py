"""The figures of growth, in models for which they are known."""

import numpy as np
import pytest
from scipy import optimize

import seirsweep
from seirsweep.single_run.growth import Growth, Incidence, Indicator

# Symptoms begin on the third infectious day. Infections follow their source's after 2 to 5 days.
EARLY, LATE, SILENT_SHARE, SILENT_FACTOR, FATALITY = [0.2, 0.6], [0.8, 0.4], 0.25, 0.5, 0.1
LAGS, PROFILE = np.arange(2, 6), np.array(EARLY + LATE)
MEAN_FACTOR = 1 - SILENT_SHARE + SILENT_SHARE * SILENT_FACTOR


def disease(people, layers, first_cases=40):
    silent = (SILENT_FACTOR * PROFILE).tolist()
    return {
        "people": {"count": people},
        "layers": layers,
        "states": {
            "well": {},
            "latent": {"days": 1, "next": {"silent": SILENT_SHARE, "early": "rest"}},
            "silent": {"infectiousness": silent, "days": 4, "next": "immune"},
            "early": {"infectiousness": EARLY, "days": 2, "next": "ill"},
            "ill": {
                "symptoms": True,
                "infectiousness": LATE,
                "days": 2,
                "next": {"dying": FATALITY / (1 - SILENT_SHARE), "immune": "rest"},
            },
            "dying": {"days": 12, "next": "dead"},
            "immune": {},
            "dead": {"dead": True},
        },
        "infections": {"flu": {"of": "well", "to": "latent"}},
        "measures": {"start": {"day": 0, "at_most": first_cases, "move_to": "latent"}},
    }


def mixing(reproduction_number, **keys):
    rate = reproduction_number / (MEAN_FACTOR * PROFILE.sum())
    return {"town": {"kind": "random", "contacts": 1, "rate": rate, **keys}}


def growth_of(tables, days, seeds=range(8)):
    sweep = {"model": seirsweep.read_model(tables), "parameters": {"days": days}}
    seeds = np.array(seeds)
    return Growth(seirsweep.trace(sweep, seeds=seeds), seeds, tables["people"]["count"])


def assert_near(found, expected, bias=0):
    """`bias` is the share by which the fall in susceptible people may move the figure."""
    assert found.error < 0.06 * expected
    assert abs(found.value - expected) < 4 * found.error + bias * expected, found


def test_an_outbreak_under_random_mixing_has_the_figures_of_theory():
    growth = growth_of(disease(40_000, mixing(1.8)), 90)
    found, weights = growth.figures(), PROFILE / PROFILE.sum()
    rate = optimize.brentq(lambda r: 1.8 * weights @ np.exp(-r * LAGS) - 1, 0, 1)
    size = optimize.brentq(lambda z: 1 - z - 0.999 * np.exp(-1.8 * z), 0.1, 1)
    assert_near(found[Indicator.DOUBLING], np.log(2) / rate, bias=0.05)
    assert_near(found[Indicator.REPRODUCTION], 1.8, bias=0.03)
    assert_near(found[Indicator.GENERATION_INTERVAL], weights @ LAGS)
    assert_near(found[Indicator.BEFORE_SYMPTOMS], 100 * weights[:2].sum())
    assert_near(found[Indicator.SILENT], 100 * SILENT_SHARE * SILENT_FACTOR / MEAN_FACTOR)
    assert_near(found[Indicator.FINAL_SIZE], 100 * size)
    assert_near(found[Indicator.FATALITY], 100 * FATALITY)
    assert Indicator.HOUSEHOLD not in found
    assert "not over" not in found[Indicator.FINAL_SIZE].basis
    # In the end, a case infects R0 times the share who are still susceptible.
    late = growth.by_week().query("cases > 500").iloc[-1]
    assert abs(late.reproduction_number - 1.8 * (1 - size)) < 4 * late.error


def test_cases_who_may_still_die_or_transmit_are_not_counted_as_if_they_had_not():
    found = growth_of(disease(40_000, mixing(1.6), first_cases=60), 24, range(20)).figures()
    assert_near(found[Indicator.REPRODUCTION], 1.6, bias=0.03)
    assert_near(found[Indicator.FATALITY], 100 * FATALITY)
    assert "not over" in found[Indicator.FINAL_SIZE].basis
    found = growth_of(disease(20_000, mixing(1.6), first_cases=30), 14, range(20)).figures()
    assert_near(found[Indicator.REPRODUCTION], 1.6)


@pytest.mark.parametrize("own_seed", [{}, {"population_seed": 5}])
def test_the_attack_rate_in_homes_is_that_of_reed_and_frost(own_seed):
    home = {"kind": "places", "households": True, "sizes": 3, "rate": 0.25}
    layers = {"a": home | {"members": "a"}, "b": home | {"members": "b"}}
    tables = disease(30_000, layers | mixing(0.3), first_cases=300)
    tables["people"]["groups"], tables["parameters"] = {"a": 0.5, "b": 0.5}, own_seed
    tables["states"]["latent"]["next"] = "early"
    escape = np.exp(-0.25 * PROFILE.sum())
    one = 2 * (1 - escape) * escape**2
    expected = 100 * (one + 2 * (1 - escape**2 - one)) / 2
    assert_near(growth_of(tables, 40).figures()[Indicator.HOUSEHOLD], expected, bias=0.02)


@pytest.mark.slow
def test_the_standard_errors_are_the_spread_of_the_figures():
    tables = disease(20_000, mixing(1.8), first_cases=20)
    trials = [growth_of(tables, 70, range(n, n + 6)).figures() for n in range(100, 340, 6)]
    for quantity in trials[0]:
        values, errors = np.array([found[quantity][:2] for found in trials]).T
        # The ratio of two such spreads has a standard error of about 0.12.
        assert 0.6 < np.sqrt(np.mean(errors**2)) / values.std(ddof=1) < 1.5, quantity


def test_weekends_have_no_effect_on_the_doubling_time():
    days = np.arange(24)
    new = np.tile(10 * 2 ** (days / 4.5) * np.where(days % 7 > 4, 0.3, 1), (5, 1))
    assert Incidence(new, 10**9).doubling(3).value == pytest.approx(4.5)
    assert "larger population" in Incidence(new, 3000).doubling(3).basis


@pytest.mark.parametrize("reproduction_number", [0.6, 1])
def test_an_outbreak_that_does_not_grow_has_no_doubling_time(reproduction_number):
    found = growth_of(disease(20_000, mixing(reproduction_number), 100), 50).figures()
    assert np.isnan(found[Indicator.DOUBLING].value)
    assert_near(found[Indicator.REPRODUCTION], reproduction_number, bias=0.03)


def test_a_person_who_is_infected_twice_counts_once_in_the_final_size():
    tables = disease(300, mixing(4))
    tables["states"]["immune"] = {"days": 2, "next": "well"}
    assert 95 < growth_of(tables, 60).figures()[Indicator.FINAL_SIZE].value <= 100


def test_a_few_cases_give_no_figure_and_a_few_runs_no_error():
    found = growth_of(disease(1000, mixing(0.5), first_cases=4), 30, range(2)).figures()
    assert all(np.isnan(own.error) for own in found.values())
    assert [name for name, own in found.items() if np.isfinite(own.value)] == [Indicator.FINAL_SIZE]
