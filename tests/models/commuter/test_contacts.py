"""Weights, households, adherence, imported cases and schedules, each against something known."""

import math

import numpy as np
import pytest
import xarray as xr
from helpers import HOMEBOUND, assert_mean, examples, run
from hypothesis import given
from hypothesis import strategies as st
from towns import ALL_OUTPUTS, MEASURE_VALUES, ONE_POINT

import seirsweep
from seirsweep import InputError
from seirsweep.models.commuter.records import RULES
from seirsweep.models.commuter.weights import rounding_loss
from seirsweep.sweep import read_sweep

BUSY = {"days": 20, "houses": 100, "infection_probability": 6e-4, "incubation_days": [1, 2]}
APP = {"app_usage": 0.8, "app_registration": 0.9, "app_stay_home": 0.7, "lookback_days": 3}
EVERYTHING = BUSY | APP | {
    **{"presymptomatic_days": 1, "test_probability": 0.8, "test_delay_days": 1, "beds": 3},
    **{"isolation_stay_home": 0.4, "household_stay_home": 0.5, "manual_tracing": 0.2},
    **{"adherence": 0.8, "lockdown_start_day": 4, "lockdown_stay_home": 0.2, "vaccine_rate": 0.01},
    **{"imported_per_day": 0.5, "home_weight": 3, "superspreading_k": 1, "notice_days": 5},
}  # fmt: skip
ALWAYS_OUT = {f"{role}_go_out": 1 for role in ("worker", "homemaker", "student")}
# One first case in a house of three, who are together for all 144 steps of each day.
HOUSE = HOMEBOUND | {"houses": 1, "initial_infected": 1, "infectious_days": 3, "days": 16}
HOUSE |= {"infection_probability": 0.001, "incubation_days": 1}
HAZARD = -math.log1p(-0.001)


def town(seeds=6, **parameters):
    sweep = {"model": "commuter", "seeds": seeds, "parameters": parameters, "ode": {"fit": "none"}}
    return run(sweep | {"output": {"variables": ALL_OUTPUTS}})


def assert_same(one, other):
    xr.testing.assert_equal(town(**one), town(**other))


def further_cases(seeds=20_000, **parameters):
    return town(seeds, **HOUSE | parameters).total_infected.values[:, -1] - 1


@pytest.mark.parametrize(
    ("parameters", "weighted_days"),
    [
        ({"home_weight": 2.7}, 3 * 2.7),
        ({"infectiousness": [0.2, 3]}, 6.2),
        ({"asymptomatic": 1, "asymptomatic_infectiousness": 0.4, "home_weight": 3}, 3.6),
        ({"infectiousness": [0.13, 0, 0, 1], "home_weight": 10}, 1.3),
    ],
)
def test_a_house_follows_reed_and_frost(parameters, weighted_days):
    chance, counts = -math.expm1(-144 * HAZARD * weighted_days), further_cases(**parameters)
    assert_mean(counts == 0, (1 - chance) ** 2)
    assert_mean(counts == 1, 2 * chance * (1 - chance) ** 2)


@pytest.mark.parametrize("k", [0.05, 0.5, 4])
def test_superspreading_follows_the_gamma_distribution(k):
    """Both housemates escape with the Laplace transform of the weight at twice the hazard."""
    for probability in (0.0005, 0.01):
        counts = further_cases(
            superspreading_k=k, infection_probability=probability, days=4, incubation_days=9
        )
        hazard = -3 * 144 * math.log1p(-probability)
        assert_mean(counts == 0, (1 + 2 * hazard / k) ** -k)
        assert_mean(counts / 2, 1 - (1 + hazard / k) ** -k)


def test_a_weight_that_is_rounded_keeps_its_mean():
    """A weight of 0.1 is 1.6 units here, so plain rounding would be a quarter off."""
    plain = {"infection_probability": 1e-4, "days": 4, "incubation_days": 9, "infectious_days": 4}
    plain |= {"initial_infected": 300, "contact_radius": 0}
    weighted = plain | {
        "infectiousness": [0.1] * 4 + [8],
        "infection_probability": -math.expm1(10 * math.log1p(-1e-4)),
    }
    infected = [
        town(400, **setting).new_infected.values[:, 1:].sum(axis=1) for setting in (plain, weighted)
    ]
    assert_mean(infected[1] - infected[0], 0)
    assert infected[1].mean() == pytest.approx(infected[0].mean(), rel=0.01)


def test_units_that_are_too_coarse_get_a_warning_with_the_true_loss():
    coarse = {"infectiousness": [0.5, 0, 0, 100], "incubation_days": 9, "days": 4}
    sweep = {"model": "commuter", "parameters": HOUSE | coarse | {"infection_probability": 0.01}}
    (warning,) = read_sweep(sweep).warnings
    loss = rounding_loss(read_sweep(sweep).cells[0], 0.01)
    assert f"up to {loss:.0%}" in warning
    counts = further_cases(**coarse, infection_probability=0.01)
    assert_mean(counts / 2, (1 - loss) * (1 - 0.99 ** (144 * 0.5)))
    assert not read_sweep(sweep, overrides={"infection_probability": 1e-4}).warnings


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ({"infectiousness": [2]}, {"infection_probability": 1 - (1 - 6e-4) ** 2}),
        ({"infectiousness": [1] * 12 + [5]}, {}),
        ({"infectiousness": [0]}, {"infection_probability": 0}),
        (
            {"asymptomatic": 1, "asymptomatic_infectiousness": 0.5},
            {"asymptomatic": 1, "infectiousness": 0.5},
        ),
        (HOMEBOUND | {"home_weight": 4}, HOMEBOUND | {"infectiousness": 4}),
        (HOMEBOUND | {"home_weight": 0}, HOMEBOUND | {"infection_probability": 0}),
        (
            {
                "isolation_stay_home": 1,
                "household_stay_home": 1,
                "manual_tracing": 1,
                "adherence": 0,
            },
            {},
        ),
        (APP | {"app_contact_minutes": 11}, APP | {"app_contact_minutes": 20}),
        (APP | {"app_contact_minutes": 1}, APP),
        (
            EVERYTHING | {"vaccine_rate": [[0, 0], [6, 0.02]]},
            EVERYTHING | {"vaccine_rate": 0.02, "vaccine_start_day": 6},
        ),
    ],
)
def test_settings_that_must_be_equal(one, other):
    assert_same(BUSY | one, BUSY | other)


def test_the_home_weight_is_only_for_housemates():
    """Every house is within reach of every other, but the weight leaves neighbours alone."""
    setting = HOUSE | {"houses": 2, "contact_radius": 2000, "days": 3, "incubation_days": 9}
    assert_mean(further_cases(**setting, home_weight=0), 3 * -math.expm1(-3 * 144 * HAZARD))


@pytest.mark.parametrize("adherence", [1, 0.3])
def test_housemates_stay_home_from_the_next_day_if_they_adhere(adherence):
    setting = ALWAYS_OUT | {
        "houses": 1,
        "initial_infected": 1,
        "infection_probability": 0,
        "days": 12,
    }
    setting |= {"test_delay_days": 2, "notice_days": 4, "household_stay_home": 1}
    counts = np.diff(town(2000, **setting, adherence=adherence).days_at_home.values)
    assert (counts[:, [0, 1, 2, 7, 8]] == 0).all()
    assert (counts[:, 3:7] == counts[:, [3]]).all()  # Each person adheres always or never.
    if adherence == 1:
        assert (counts[:, 3] == 2).all()
    else:
        assert_mean(counts[:, 3], 2 * adherence)


def test_of_several_notices_the_largest_drop_counts():
    setting = ALWAYS_OUT | {
        "houses": 1,
        "initial_infected": 1,
        "infection_probability": 0,
        "days": 9,
    }
    setting |= {
        "app_usage": 1,
        "app_registration": 1,
        "app_stay_home": 0.4,
        "household_stay_home": 0.3,
    }
    assert_mean(np.diff(town(2000, **setting).days_at_home.values)[:, 1:].mean(axis=1), 2 * 0.4)


def test_those_who_do_not_adhere_are_still_notified_and_locked_down():
    setting = BUSY | APP | {"lockdown_start_day": 3}
    assert_same(setting | {"adherence": 0}, setting | {"app_stay_home": 0})


@pytest.mark.parametrize(("minutes", "notices"), [(30, 29), (31, 2)])
def test_the_app_records_only_contacts_that_last_long_enough(minutes, notices):
    """All thirty people spend the same half hour at one place."""
    roles = ("worker", "homemaker", "student")
    setting = ONE_POINT | ALWAYS_OUT | {f"{role}_departure": "9:00 +- 0:00" for role in roles}
    setting |= {f"{role}_stay": "0:30-0:30" for role in roles} | {
        "speed": 5000,
        "contact_radius": 0,
    }
    setting |= {"houses": 10, "initial_infected": 1, "sick_stay_home": 0, "days": 3}
    counts = town(
        **setting,
        app_usage=1,
        app_registration=1,
        app_contact_minutes=minutes,
        infection_probability=0,
    )
    assert (counts.new_notified.values == [0, notices, 0, 0]).all()


def test_new_notices_add_up_to_the_notified_while_none_ends():
    counts = town(**BUSY | APP, notice_days=100, fatality=0)
    assert counts.new_notified.sum() > 0
    xr.testing.assert_equal(
        counts.new_notified.cumsum("day").assign_coords(day=counts.day), counts.notified
    )


@pytest.mark.parametrize("scale", [1, 7])
def test_imported_cases_come_at_their_rate(scale):
    setting = {"initial_infected": 0, "infection_probability": 0, "days": 10, "immune": 0.25}
    counts = town(300, **setting, imported_per_day=[[0, 0], [4, 20]], scale=scale).total_infected
    assert (counts.sel(day=4) == 0).all()
    assert_mean(counts.sel(day=10), 0.75 * 999 * scale * (1 - (1 - 20 / 999) ** 6))


def test_an_imported_case_has_no_infector_and_starts_a_chain():
    sweep = {
        "model": "commuter",
        "parameters": BUSY | {"initial_infected": 0, "imported_per_day": 1},
    }
    record = seirsweep.trace(sweep, seeds=2)
    imported = record.table[record.table.infector == -1]
    assert set(imported.place) == {"outside"}
    assert (imported.removal_day > imported.day).all()
    assert record.by_place().infections.sum() == len(record.table) - len(imported) > 0
    assert len(record.table) == town(2, **sweep["parameters"]).total_infected[:, -1].sum()
    assert "first and imported cases" in seirsweep.write_report(record, "report").read_text()


def test_the_infector_is_chosen_in_proportion_to_the_weights():
    """In each step, a housemate of weight 3 and a neighbour of weight 1 are both near."""
    setting = HOUSE | {"houses": 2, "initial_infected": 2, "contact_radius": 2000, "home_weight": 3}
    setting |= {"infection_probability": 0.1, "days": 1}
    table = seirsweep.trace({"model": "commuter", "parameters": setting}, seeds=500).table
    first = table[table.day < 0].groupby("seed").person.agg(lambda people: len({*people // 3}))
    victims = table[(table.day == 0) & table.seed.isin(first.index[first == 2])]
    assert_mean(victims.place == "home", 3 / 4)


@pytest.mark.parametrize("name", RULES.scheduled)
def test_a_schedule_changes_no_count_before_its_day_and_some_after(name):
    before = EVERYTHING.get(name, RULES.dtype[name].base.type(1).item())
    after = {"beds": 30, "test_delay_days": 4, "manual_delay_days": 4}.get(name, before / 20)
    fixed = town(**EVERYTHING | {name: before})
    changed = town(**EVERYTHING | {name: [[0, before], [8, after]]})
    xr.testing.assert_equal(changed.sel(day=slice(7)), fixed.sel(day=slice(7)))
    assert not changed.equals(fixed)
    xr.testing.assert_equal(town(**EVERYTHING | {name: [[0, before], [8, before]]}), fixed)


@pytest.mark.parametrize("names", [("app_usage", "adherence"), ("adherence", "app_usage")])
def test_a_change_does_not_wait_for_a_later_change_of_another_parameter(names):
    early, late = names
    changed = EVERYTHING | {early: [[0, 0.8], [3, 0.1]], late: 0.8}
    assert_same(changed | {late: [[0, 0.8], [15, 0.8]]}, changed)


def test_the_test_is_settled_on_the_first_day_of_symptoms():
    """The first cases show symptoms on day 2, and what changes later no longer matters to them."""
    setting = {"infection_probability": 0, "presymptomatic_days": 2, "days": 8}
    for day, confirmed_on in ((2, []), (3, [5])):
        changes = {"test_probability": [[0, 1], [day, 0]], "test_delay_days": [[0, 3], [day, 0]]}
        counts = town(1, **setting, **changes).new_confirmed.values[0]
        assert np.flatnonzero(counts).tolist() == confirmed_on


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        *(
            ({name: value, "exposure": "per_step"}, f"{name}: exposure")
            for name, value in (
                ("home_weight", 2),
                ("infectiousness", [2, 1]),
                ("superspreading_k", 1),
                ("asymptomatic_infectiousness", 0.5),
            )
        ),
        ({"infectiousness": [2, 1], "transmitters": "EI"}, "infectiousness: it has no values"),
        ({"imported_per_day": [[0, 1], [5, 1000]]}, "imported_per_day: 1,000 cases a day"),
        ({"home_weight": 2, "scale": 100, "infection_probability": 1e-8}, "too low for so many"),
        ({"infectiousness": []}, "infectiousness"),
        ({"infectiousness": [1, -1]}, "infectiousness"),
        ({"superspreading_k": 0}, "superspreading_k"),
        ({"adherence": [[3, 0.5]]}, "adherence"),
        ({"lockdown_stay_home": [[0, [1, 0]]]}, "one value for each"),
    ],
)
def test_what_is_refused(parameters, words):
    with pytest.raises(InputError, match=words):
        town(1, **parameters)


@given(
    st.lists(st.sampled_from(list(MEASURE_VALUES)), min_size=3, max_size=3, unique=True),
    st.sampled_from([ALL_OUTPUTS, ["total_infected"]]),
)
@examples(45)
def test_cells_that_are_computed_once_are_equal(names, variables):
    axes = {
        name: [MEASURE_VALUES[name][0], *[0][: 0 in MEASURE_VALUES[name][1:]]] for name in names
    }
    sweep = {
        "model": "commuter",
        "seeds": 1,
        "ode": {"fit": "none"},
        "output": {"variables": variables},
    }
    fixed = {name: value for name, value in BUSY.items() if name not in axes}
    together = run(sweep | {"parameters": fixed, "sweep": axes})
    for corner in np.ndindex(*map(len, axes.values())):
        values = {name: axes[name][index] for name, index in zip(names, corner, strict=True)}
        cell = together.isel(dict(zip(names, corner, strict=True)), drop=True)
        xr.testing.assert_equal(cell, run(sweep | {"parameters": fixed | values}))
