"""Counts change only with a model's version, and every file format stays readable."""

import json
import shutil

import pytest
import xarray as xr
from helpers import GOLDEN, ROOT, assert_golden, run

import seirsweep
from seirsweep.sweep import read_sweep

DATA = ROOT / "tests" / "data"


@pytest.mark.parametrize("golden", GOLDEN)
def test_counts_change_only_with_the_model_version(golden):
    assert_golden(golden)


def test_a_result_of_format_1_opens_whole():
    path = shutil.copy(DATA / "format_1.nc", ".")
    stored = seirsweep.load(path)
    assert stored.format_version == 1
    assert dict(stored.total_infected.sizes) == {"scenario": 2, "app_usage": 2, "seed": 2, "day": 9}
    assert stored.beds_used.sel(scenario="ward", app_usage=0.6).max() == 4
    xr.testing.assert_identical(stored, xr.load_dataset(path))
    xr.testing.assert_allclose(stored, run(path))
    assert seirsweep.write_report(path).exists()
    assert run(path, seeds=[3, 7, 8], output=path).sizes["seed"] == 3


@pytest.mark.parametrize(
    "path", sorted((ROOT / "sweeps").glob("*.toml")), ids=lambda path: path.stem
)
def test_every_bundled_sweep_runs_and_is_in_the_manual(path):
    posterior = {"sample.file": str(DATA / "posterior_1.nc"), "sample.count": 2}
    overrides = {"days": 2} | (posterior if "posterior.nc" in path.read_text() else {})
    assert run(path.stem, seeds=1, overrides=overrides).sizes["seed"] == 1
    assert f"`{path.stem}`" in (ROOT / "docs" / "commands.md").read_text()


@pytest.mark.parametrize(
    ("name", "digests"), json.loads((DATA / "digests.json").read_text()).items()
)
def test_a_users_model_keeps_the_digests_that_release_0_4_gave_it(name, digests):
    assert read_sweep({"model": f"users_models:{name}"}).code == digests
