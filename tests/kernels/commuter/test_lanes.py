"""The lanes engine equals the stepwise engine in both widths, however the cells differ."""

import json
import subprocess
import sys
from unittest import mock

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import ROOT, environment, examples, run
from hypothesis import given
from hypothesis import strategies as st
from towns import ALL_OUTPUTS, ONE_POINT, rule_changes, towns_with_measures

import seirsweep
from benchmarks import cases
from benchmarks.timing import peak_bytes
from seirsweep.kernels import pages
from seirsweep.kernels.commuter import links
from seirsweep.kernels.commuter.lanes import storage
from seirsweep.kernels.commuter.lanes.tracing import contacts
from seirsweep.kernels.vectors import rows
from seirsweep.models.commuter import blocks, runs
from seirsweep.scheduler.plan import cut
from seirsweep.scheduler.workload import Workload
from seirsweep.sweep import read_sweep

TRACING = {
    **{"app_usage": 0.8, "app_registration": 0.8, "app_stay_home": 0.6, "lookback_days": 3},
    **{"manual_tracing": 0.3, "presymptomatic_days": 1, "isolation_stay_home": 0.3},
}


def sweep_of(parameters, changes, seeds=1, variables=ALL_OUTPUTS):
    scenarios = {f"cell {number}": change for number, change in enumerate(changes)}
    sweep = {"model": "commuter", "seeds": seeds, "parameters": parameters, "scenarios": scenarios}
    return sweep | {"output": {"variables": variables}, "ode": {"fit": "none"}}


def used_memory(size, dtype):
    """Kept memory holds whatever an earlier chunk left there."""
    return np.full(size, 0x55, dtype)


def assert_both_widths_are_exact(sweep, logged_days=None):
    expected = run(sweep, engine="stepwise")
    for width in (rows.NARROW, rows.WIDE):
        logged = (
            runs.logged_days if logged_days is None else lambda days, *_: min(days, logged_days)
        )
        with (
            mock.patch.multiple(runs, width_for=mock.Mock(return_value=width), logged_days=logged),
            mock.patch.object(pages, "aligned_empty", used_memory),
        ):
            pages.release_kept_memory()
            xr.testing.assert_identical(run(sweep, jobs=1, engine="lanes"), expected)
    return expected


@given(
    towns_with_measures(),
    st.lists(rule_changes(), min_size=1, max_size=6),
    st.sampled_from([ALL_OUTPUTS, ["all"], ["total_infected"]]),
    st.sampled_from([None, 0, 3]),
)
@examples(300)
def test_any_rules_may_differ_between_cells(town, changes, variables, logged_days):
    assert_both_widths_are_exact(sweep_of(town, changes, [1, 2], variables), logged_days)


@given(towns_with_measures(), st.lists(rule_changes(), min_size=1, max_size=3), st.data())
@examples(45)
def test_long_runs_with_long_lookbacks(town, changes, data):
    """The outbreak lasts beyond the logged days, and the rings of days go round."""
    town |= {
        "days": 100,
        "houses": 12,
        "initial_infected": 3,
        "incubation_days": [2, 15, 30],
        "infectious_days": [9, 40],
        "infection_probability": data.draw(st.sampled_from([1e-4, 5e-4, [[0, 1e-5], [70, 2e-3]]])),
        "lookback_days": data.draw(st.sampled_from([2, 35, 300])),
        "notice_days": data.draw(st.sampled_from([5, 33, 300])),
    }
    assert_both_widths_are_exact(sweep_of(town, changes), data.draw(st.sampled_from([None, 30])))


@pytest.mark.parametrize("cells", [15, 16, 17, 32, 33, 255, 256, 257])
def test_full_and_part_filled_blocks(cells):
    shares = ["app_usage", "app_stay_home", "manual_tracing", "immune", "lockdown_stay_home"]
    ranges = dict.fromkeys(shares, (0, 1)) | {"infection_probability": (0, 0.01)}
    town = {"days": 7, "houses": 12, "initial_infected": 6, "incubation_days": 1, "beds": 1}
    town |= {name: value for name, value in TRACING.items() if name not in ranges}
    sweep = sweep_of(town | {"lockdown_above": 4}, [], 2)
    sweep["sample"] = {"method": "lhs", "count": cells, "ranges": ranges}
    xr.testing.assert_identical(run(sweep, jobs=1), run(sweep, engine="stepwise"))


@pytest.mark.parametrize("exposure", ["per_contact", "per_step"])
@pytest.mark.parametrize("stay", ["0:10-0:40", "3:00-9:00"])
def test_crowded_sites(exposure, stay):
    town = ONE_POINT | TRACING | {f"{role}_stay": stay for role in ("worker", "student")}
    town |= {"days": 6, "houses": contacts.FEW_MEMBERS // 3 + 20, "initial_infected": 90}
    town |= {"infection_probability": 2e-4, "incubation_days": [1, 2], "exposure": exposure}
    changes = [
        {},
        {"app_registration": 0.3, "test_delay_days": 1},
        {"app_stay_home": 1, "beds": 30},
    ]
    assert_both_widths_are_exact(sweep_of(town, changes))


def test_when_the_logs_fill():
    """A few cases visit for many days, and everybody has a link to everybody."""
    town = {"days": 60, "houses": 5, "initial_infected": 9, "infectious_days": 60}
    town |= ONE_POINT | {"contact_radius": 2000, "infection_probability": 1.5e-5}
    result = assert_both_widths_are_exact(sweep_of(town, [{}, TRACING], seeds=4))
    assert (result.total_infected.isel(day=-1) > result.total_infected.isel(day=30)).any()


def test_housemates_whose_routes_pass_their_own_house():
    """Their first link is then on the road, and must still get the weight of the home."""
    town = {"days": 7, "houses": 24, "initial_infected": 16, "side": 5, "contact_radius": 40}
    town |= {"speed": 0.7, "infection_probability": 3e-5, "incubation_days": 1, "home_weight": 9}
    town |= {"companies": 2, "shops": 1, "schools": 2}
    assert_both_widths_are_exact(sweep_of(town, [{}, TRACING], seeds=2))


@pytest.mark.slow
def test_a_town_that_is_too_large_for_the_cpus_cache():
    """The engine then finds links in advance, and looks at cases whose turn hasn't come."""
    sweep = cases.realistic(1, {"test_delay_days": [0, 2]}, **cases.SOME_TRACING, scale=11, days=16)
    assert links.CACHED_AGENTS < 11 * 999
    assert_both_widths_are_exact(sweep)


def test_blocks_that_cannot_share_their_timetables():
    """A block must not take the urges that an earlier one drew for that day and then overwrote."""
    town = {"houses": 3330, "initial_infected": 1000, "days": 450, "infectious_days": 4}
    town |= {"lockdown_start_day": 2, "lockdown_days": 1, "lockdown_stay_home": 0.5}
    assert 3 * town["houses"] * town["days"] > storage.MAX_SHARED_AGENT_DAYS
    sweep = sweep_of(town, [{"fatality": cell / 20} for cell in range(17)], 1, ["total_infected"])
    with mock.patch.object(runs, "width_for", return_value=rows.WIDE):
        in_one_block = run(sweep, jobs=1)
    xr.testing.assert_identical(run(sweep, jobs=1), in_one_block)


def test_memory_lasts_for_all_chunks_of_a_sweep_and_no_longer():
    pages.release_kept_memory()
    allocate = mock.Mock(side_effect=pages.aligned_empty)
    with (
        mock.patch.object(pages, "aligned_empty", allocate),
        mock.patch.object(runs, "cut_into_blocks", side_effect=blocks.cut_into_blocks) as calls,
    ):
        for sweeps in (1, 2):
            run(cases.single(3, days=5) | {"sweep": {"side": [900, 1000, 1100]}}, jobs=1)
            assert allocate.call_count == sweeps < calls.call_count


@given(towns_with_measures())
@examples(60)
def test_the_transmission_record_with_measures(town):
    sweep = {"model": "commuter", "parameters": town}
    pd.testing.assert_frame_equal(
        seirsweep.trace(sweep).table, seirsweep.trace(sweep, engine="stepwise").table
    )


def test_seeds_that_share_their_population_equal_each_seed_alone():
    sweep = sweep_of(TRACING | {"population_seed": 3, "vaccine_rate": 0.01}, [{}], seeds=[5, 6, 7])
    together = run(sweep, jobs=1)
    for seed in (5, 6, 7):
        xr.testing.assert_equal(run(sweep, seeds=[seed]), together.sel(seed=[seed]))


def test_the_widths_are_those_of_the_kernels():
    assert (blocks.NARROW, blocks.WIDE) == (rows.NARROW, rows.WIDE)


def test_narrow_blocks_serve_where_wide_ones_would_not_fit(monkeypatch):
    monkeypatch.setattr(blocks, "usable_cpus", lambda: 2)
    for free, width in ((20e9, rows.WIDE), (2e9, rows.NARROW)):
        monkeypatch.setattr(blocks, "free_memory", lambda free=free: free)
        assert blocks.width_for(216, 1_000_000) == width


@pytest.mark.parametrize(("seeds", "workers", "cells"), [(1, 1, 216), (1, 2, 108), (2, 2, 216)])
def test_a_costly_block_is_divided_only_for_idle_workers(seeds, workers, cells):
    workload = Workload(read_sweep(cases.measures(seeds, scale=100)))
    plan = cut(workload, min_chunks=16, workers=workers)
    assert [chunk.runs for chunk in map(plan.__getitem__, plan.numbers())] == [cells] * workers


@pytest.mark.slow
def test_memory_does_not_grow_with_the_days():
    def peak(days):
        sweep = cases.measures(1, scale=10, days=days, infectious_days=2000) | cases.LAST_TOTAL
        sweep["parameters"] |= {"initial_infected": 30, "infection_probability": 1e-3}
        script = f"import seirsweep; seirsweep.run({json.dumps(sweep)}, jobs=1, progress=False)"
        return peak_bytes("-c", script)

    peak(1)  # It may have to compile.
    # A mask for each agent and day would take 130 MB more.
    assert peak(500) - peak(100) < 15e6


@pytest.mark.slow
def test_no_index_lies_outside_its_buffer():
    tests = "any_rules or long_runs or part_filled or crowded or logs_fill or record"
    command = [
        sys.executable,
        "-m",
        "pytest",
        "-q",
        "-p",
        "no:cacheprovider",
        __file__,
        "-k",
        tests,
    ]
    variables = environment(NUMBA_BOUNDSCHECK=1, ALL_EXAMPLES="")
    done = subprocess.run(command, cwd=ROOT, env=variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-3000:]
