"""Answers follow what a model declares, or else its numbers, and not the names that it uses."""

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, run

import seirsweep
from seirsweep import InputError, Output
from seirsweep.analysis.meaning import decide_first_cases, decide_kind
from seirsweep.analysis.result import Result
from seirsweep.common.notes import of_kind
from seirsweep.contract.groups import read_group
from seirsweep.models import BUILT_IN
from seirsweep.store.meaning import stored_headcounts

DAYS = np.arange(41)
NOISY = np.random.default_rng(0).poisson(20, (5, 41))
WAVE = 1000 * np.exp(-np.square((DAYS - 20) / 6))


def swept(function, sweep, seeds=20, more=None, **fields):
    model = seirsweep.as_model(function, workers="threads", **fields)
    return run({"model": model, "seeds": seeds, "sweep": sweep, **(more or {})}, jobs=1)


def observed(new, every=1):
    dates = pd.date_range("2021-01-01", periods=len(new), freq=f"{every}D")
    pd.DataFrame({"date": dates, "new_cases": new}).to_csv("seen.csv", index=False)
    return "seen.csv"


def notes_of(table):
    return " ".join(table.attrs["notes"])


@pytest.mark.parametrize(
    ("name", "curves", "kinds"),
    [
        ("deaths", NOISY.cumsum(1), ("cumulative",)),
        ("new_cases", NOISY.cumsum(1), ("cumulative",)),
        ("deaths", (NOISY > 26).cumsum(1), ("cumulative",)),
        ("deaths", WAVE.cumsum(), ("cumulative",)),
        ("total_cases", NOISY, ("new", "level")),
        ("total_cases", NOISY.cumsum(1) - 40 * (DAYS >= 30), ("cumulative",)),
        ("cases", WAVE, ("new", "level")),
        ("new_cases", WAVE, ("new",)),
        ("new_cases", (5 * 1.1**DAYS).round(), ("new",)),
        ("new_cases", np.random.default_rng(0).poisson(1e4 * 1.05**DAYS), ("new",)),
        ("cases", 1.1**DAYS, ("new", "level", "cumulative")),
        ("dead", 0 * DAYS, ("cumulative",)),
    ],
)
def test_the_numbers_decide_before_the_name(name, curves, kinds):
    assert decide_kind(name, None, lambda: [curves]).value == kinds


@pytest.mark.parametrize("against", [None, "new", "cumulative"])
@pytest.mark.parametrize("name", ["cum_infections", "deaths", "daily_cases"])
def test_a_running_total_scores_alike_under_any_name(name, against):
    def model(seed, days=20, rate=20.0):
        return {name: np.random.default_rng(seed).poisson(rate, days + 1).cumsum()}

    result = swept(model, {"rate": [1.0, 2, 5, 10, 20, 40]})
    table = seirsweep.score(result, observed(NOISY[0, :21]), against=against)
    assert table.rate[table.rmse.idxmin()] == 20
    assert f'Output("{name}", ' in notes_of(table)
    assert 'kind="cumulative"' in notes_of(table)


def growth(seed, days=20, rate=2):
    return {"total_x": rate * np.arange(days + 1), "x": rate * np.arange(days + 1)}


def test_where_nothing_tells_the_message_shows_the_line_to_add():
    with pytest.raises(InputError, match=r'Output\("x", "x", kind="new"\)'):
        seirsweep.score(swept(growth, {"rate": [1, 2]}), observed(2 * DAYS[:21]), variable="x")


@pytest.mark.parametrize("output", [{}, {"runs": False}])
def test_a_declared_kind_wins_over_the_name_and_needs_no_note(output):
    outputs = [Output("total_x", "", kind="new"), Output("x", "", kind="cumulative")]
    result = swept(growth, {"rate": [1, 2]}, more={"output": output}, outputs=outputs)
    for name, new in (("total_x", 2 * DAYS[:21]), ("x", [0] + [2] * 20)):
        table = seirsweep.score(result.sel(rate=[2]), observed(new), variable=name)
        assert table.mae[0] == 0
        assert "declare" not in notes_of(table)


def test_a_variable_that_the_user_computes_does_not_inherit_the_kind():
    result = run({"model": "commuter", "seeds": 1, "ode": {"fit": "none"}})
    new = np.diff(result.total_infected[0], prepend=0)
    result["mine"] = result.total_infected.copy(data=new[None])
    assert seirsweep.score(result, observed(new), variable="mine").mae[0] == 0


def region(seed, days=1, cut=0.0, first=100):
    """Reed-Frost generations among 100,000 people."""
    generator, susceptible, ill = np.random.default_rng(seed), 100_000 - first, first
    while ill:
        ill = generator.binomial(susceptible, 1 - np.exp(-2 * (1 - cut) * ill / 100_000))
        susceptible -= ill
    return {"size": [first, 100_000 - susceptible]}


def half_width(result):
    table = seirsweep.compare(result)
    return round(table.high[1] - table.difference[1]), notes_of(table)


@pytest.mark.parametrize("first_cases", [100, "first", lambda cells: cells.column("first")])
def test_declared_first_cases_narrow_the_interval(first_cases):
    width, notes = half_width(swept(region, {"cut": [0, 0.05]}, 30, first_cases=first_cases))
    assert width == 26
    assert "first cases" not in notes


def test_without_first_cases_the_note_says_what_was_assumed_and_how_to_declare_them():
    result = swept(region, {"cut": [0, 0.05]}, 30)
    width, notes = half_width(result)
    assert width == 7576
    assert "as_model(function, first_cases=100)" in notes
    for name in ("cases", "cum_cases"):
        width, notes = half_width(result.rename(size=name))
        assert width == 26
        assert f"taken to be 100, from the first record of {name}" in notes


def test_a_parameter_named_scale_changes_no_interval():
    def model(seed, initial_infected=1, scale=100, measure=0):
        generator = np.random.default_rng(seed)
        return {"total_infected": generator.poisson(800) - measure * generator.poisson(1.0)}

    # An effect of -17 would be one stopped outbreak in 50 seeds, which 30 seeds can't rule out.
    assert seirsweep.compare(swept(model, {"measure": [0, 1]}, 30)).low[1] < -17


def test_an_older_result_of_the_town_multiplies_its_first_cases_by_scale():
    town = {"model": "commuter", "seeds": 1, "parameters": {"days": 1, "houses": 20, "scale": 3}}
    result = run(town | {"sweep": {"initial_infected": [9, 4]}, "output": {"days": "last"}})
    assert decide_first_cases(Result(result)) == (12, ())
    del result.attrs["headcounts"]
    assert decide_first_cases(Result(result)).value == 12


def seeded(seed, days=5, first=4, late=0, other=0):
    return {"total_infected": first * np.maximum(0, np.arange(days + 1) - late + 1)}


@pytest.mark.parametrize("fields", [{}, {"first_cases": "first"}])
def test_the_fewest_first_cases_of_the_selected_cells_count(fields):
    sweep = {"other": [0, 1], "first": [50, 7, 20]}
    model = seirsweep.as_model(seeded, workers="threads", **fields)
    result = run({"model": model, "seeds": 2, "sweep": sweep}, jobs=1, output="stored.nc")
    selections = result, result.sel(first=50), result.isel(first=[2, 0], other=1)
    assert [decide_first_cases(Result(part)).value for part in selections] == [7, 50, 20]


@pytest.mark.parametrize(
    ("kind", "days", "expected"),
    [("cumulative", "all", 4), ("cumulative", [0, 4, 5], 0), (None, "all", 0)],
)
def test_first_cases_that_arrive_later_are_a_declared_outputs_first_record(kind, days, expected):
    fields = {"outputs": [Output("total_infected", "", kind=kind)], "first_cases": lambda _: np.nan}
    result = swept(seeded, {"late": [1, 3]}, 2, {"output": {"days": days}}, **fields)
    assert decide_first_cases(Result(result)).value == expected


def test_a_headcount_that_is_no_number_stops_the_sweep():
    with pytest.raises(InputError, match="population: its function must give one number"):
        swept(seeded, {"late": [1, 3]}, population=lambda cells: [1, 2, 3])


@pytest.mark.parametrize("model", BUILT_IN)
def test_the_built_in_models_declare_what_their_numbers_show(model):
    size = {"population": 3000} if model in ("city", "response") else {}
    sweep = {"model": model, "seeds": 2, "parameters": {"days": 30, **size}, "ode": {"fit": "none"}}
    result = Result(dataset := run(sweep))
    assert stored_headcounts(dataset, "first_cases") == dataset.total_infected[0, 0].item()
    assert stored_headcounts(dataset, "population") >= dataset.total_infected.max().item()
    for name in result.outputs:
        assert result.declared(name, "kind")
        if result.declared(name, "kind") == "cumulative":
            assert (dataset[name].diff("day") >= 0).all()


def test_an_old_result_gets_the_declarations_when_it_grows(tmp_path):
    (path := tmp_path / "old.nc").write_bytes(
        next((ROOT / "tests/releases/881baff").rglob("commuter*.nc")).read_bytes()
    )
    old = seirsweep.load(path)
    assert "headcounts" not in old.attrs
    grown = run(path, seeds=[*old.seed.values.tolist(), 99], output=path)
    assert grown.dead.attrs["kind"] == "cumulative"
    assert not decide_first_cases(Result(grown)).notes


def ward(seed, days=2, room: seirsweep.Schedule = 5, beds=5, need=8):
    return {"in_use": np.minimum(need, room).astype(int), "in_ward": [0, min(need, beds), 0]}


def doubted(result, variable):
    table = seirsweep.compare(result, variable=variable, day="peak", below=10)
    return (table.meets & ~table.surely_meets).tolist(), of_kind(table.attrs["notes"], "warning")


def test_a_declared_cap_holds_under_any_name_and_for_a_schedule():
    outputs = [Output("in_use", "", capped_by="room"), Output("in_ward", "", kind="level")]
    sweep = {"room": [5, [[0, 1], [1, 6]], 9, 50]}
    result = swept(ward, sweep, outputs=outputs, first_cases=100)
    doubts, (warning,) = doubted(result, "in_use")
    assert doubts[:2] == [True, True]
    assert "in 2 cells, in_use stops at `room`" in warning
    assert doubted(result.isel(room=0), "in_use")[1]
    assert not doubted(result, "in_ward")[1]


def test_a_cap_that_a_factor_has_scaled_is_rounded_as_the_model_has_it():
    parameters = {"days": 15, "houses": 30, "initial_infected": 9, "beds": 9}
    sweep = {"seeds": 9, "parameters": parameters, "sweep": {"beds@0": {"times": [0.25, 0.3]}}}
    result = run({"model": "commuter", **sweep})
    assert result.beds_used.max(["seed", "day"]).values.tolist() == [2, 3]
    assert "in 2 cells, beds_used stops at `beds`" in doubted(result, "beds_used")[1][0]


def test_an_undeclared_cap_is_assumed_only_if_no_run_exceeds_it():
    result = swept(ward, {"beds": [5, 50]})
    assert 'capped_by="beds"' in doubted(result, "in_ward")[1][0]
    result.in_ward[1, 0, 1] = 51
    assert not doubted(result, "in_ward")[1]


def test_one_capped_draw_of_a_posterior_puts_its_scenario_in_doubt():
    sample = {"values": {"need": [8] + [2] * 39}, "posterior": True}
    result = swept(ward, {"beds": [5, 50]}, 2, {"sample": sample})
    assert "in 1 cell, in_ward stops" in doubted(result, "in_ward")[1][0]


DIMS = {"all": {}, "x": {"place": ["a", "a, b", "[c]"], "dose": [0.5, 5.0]}}


@pytest.mark.parametrize(
    ("text", "positions"),
    [("all", ()), ("x[a,5]", (0, 1)), (" x [a, b, 0.50]", (1, 0)), ("x[[c], 5.0]", (2, 1))],
)
def test_a_group_is_read_by_its_labels(text, positions):
    group = read_group(text, DIMS)
    assert group.positions == positions
    assert read_group(group.name, DIMS) == group


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x", r'as in "x\[a,0.5\]"'),
        ("x[a]", "place, dose"),
        ("x[a,5", "Name one group"),
        ("x[z,5]", 'unknown place "z"'),
        ("x[a,5,5]", "unknown dose"),
        ("all[a]", "has no groups"),
        ("y[a]", 'unknown output "y"'),
    ],
)
def test_a_wrong_group_is_named(text, message):
    with pytest.raises(InputError, match=message):
        read_group(text, DIMS)


def by_age(seed, days=10, rate=5.0):
    cases = np.random.default_rng(seed).poisson([rate, 2 * rate], (days + 1, 2)).cumsum(0)
    return {"cases": cases, "elders": cases[:, 1]}


AGES = [
    Output("cases", "", dims={"age": ["young", "old"]}, kind="cumulative"),
    Output("elders", "", kind="cumulative"),
]
ON_RUNS = [
    lambda result, name: seirsweep.sensitivity(result, variable=name),
    lambda result, name: seirsweep.compare(result, variable=name, day="peak", above=9),
]
ON_SUMMARIES = [
    lambda result, name: seirsweep.compare(result, variable=name),
    lambda result, name: seirsweep.compare(result, below=100, cost=name),
    lambda result, name: seirsweep.compare(result, variable="cases", below=100, cost=name),
    lambda result, name: seirsweep.score(result, observed([10] * 11), variable=name),
    lambda result, name: seirsweep.export(result, variables=name),
]


@pytest.mark.parametrize("has_runs", [True, False])
def test_a_group_gives_what_an_output_with_its_numbers_gives(has_runs):
    model = seirsweep.as_model(by_age, outputs=AGES, workers="threads", first_cases=50)
    sweep = {"model": model, "sweep": {"rate": [3.0, 5.0]}, "output": {"runs": has_runs}}
    dataset = run(sweep, output="ages.nc", jobs=1)
    for command in ON_SUMMARIES + ON_RUNS * has_runs:
        expected = command(dataset, "elders")
        for result in (dataset, "ages.nc"):
            table = command(result, "cases[old]").set_axis(expected.columns, axis=1)
            pd.testing.assert_frame_equal(table, expected)
    assert len(dataset.data_vars) == 2
