"""The intervals engine equals the stepwise engine, count for count."""

import pytest
import xarray as xr
from helpers import commuter, run
from hypothesis import given, settings
from towns import towns

ONE_POINT = dict.fromkeys(("companies", "shops", "schools"), ((500, 500),))
NAMED_TOWNS = {
    "default": {},
    "large radius": {"contact_radius": 150},
    "slow travel": {"speed": 3, "contact_radius": 8},
    "past midnight": {"worker_departure": "22:00", "student_stay": "10:00-24:00", "speed": 20},
    "one point": ONE_POINT,
    "dense houses": {"side": 20, "companies": 2, "shops": 2, "schools": 2, "speed": 3},
    "all within reach": {"contact_radius": 2000, "infection_probability": 2e-6, "houses": 150},
    "crowded ward": {"beds": 20, "infection_probability": 0.001, "initial_infected": 100},
}


def assert_engines_agree(seeds, parameters):
    """With several cells, so that they share a town and its diary."""
    parameters = dict(parameters)
    fatalities = [parameters.pop("fatality_hospital", 0.01), 0.5]
    stay_home = sorted({parameters.pop("app_stay_home", 0.5), 0.9})
    sweep = {
        "model": "commuter",
        "seeds": seeds,
        "parameters": parameters,
        "sweep": {"app_stay_home": stay_home, "fatality_hospital": fatalities},
        "ode": {"fit": "none"},
    }
    xr.testing.assert_identical(run(sweep, jobs=1), run(sweep, engine="stepwise"))


@given(towns())
@settings(max_examples=300)
def test_in_odd_towns(town):
    assert_engines_agree([1, 2], town)
    xr.testing.assert_identical(commuter([3], **town), commuter([3], "stepwise", **town))


@pytest.mark.parametrize("exposure", ["per_contact", "per_step"])
@pytest.mark.parametrize("name", NAMED_TOWNS)
def test_in_full_size_towns(name, exposure):
    usual = {"days": 20, "app_usage": 0.6, "app_registration": 0.7, "infection_probability": 2e-4}
    assert_engines_agree(1, usual | NAMED_TOWNS[name] | {"exposure": exposure})


def test_when_the_caches_of_links_and_meetings_overflow():
    town = {"days": 4, "initial_infected": 500, "contact_radius": 2000, "app_usage": 0.5}
    assert_engines_agree(1, town | {"infection_probability": 1e-5, "app_registration": 0.002})


def test_in_a_town_too_large_to_keep_its_days():
    town = {"houses": 3000, "days": 500, "side": 3000, "initial_infected": 50, "beds": 5}
    sweep = {"model": "commuter", "seeds": 1, "parameters": town, "sweep": {"fatality": [0, 1]}}
    together = run(sweep, jobs=1).sel(fatality=1, day=slice(10), drop=True)
    alone = commuter(1, "stepwise", **town | {"days": 10, "fatality": 1})
    xr.testing.assert_equal(together[list(alone)].drop_dims("compartment", errors="ignore"), alone)
