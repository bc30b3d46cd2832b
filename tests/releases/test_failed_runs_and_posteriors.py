"""A release's failed runs are merged and repaired, and its posterior is continued."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import ROOT, run
from releases.record import FAILED_AGAIN, FAILED_AT_FIRST, WITH_FAILURES, after_the_fit

import seirsweep

RELEASES = ROOT / "tests" / "releases"
EVERY_KIND = pytest.mark.parametrize("name", WITH_FAILURES)


def copied_from_every_release(folder):
    found = sorted(RELEASES.glob(f"*/{folder}"))

    @pytest.fixture(params=found, ids=lambda path: f"{path.parent.name}-{path.name}")
    def copy(request):
        shutil.copytree(request.param, ".", dirs_exist_ok=True)

    return copy


failed_runs = copied_from_every_release("failed_runs")
calibration = copied_from_every_release("calibration*")


def assert_as_fresh(path, name, failing, monkeypatch):
    monkeypatch.setenv("FAILS", failing)
    stored = seirsweep.load(path)
    xr.testing.assert_allclose(stored, run(WITH_FAILURES[name], allow_failures=3))
    assert int(stored.get("failed", np.int8(0)).sum()) == len(failing.split())


@EVERY_KIND
def test_a_result_with_failed_runs_opens_whole(failed_runs, name, monkeypatch):
    path = f"results/{name}.nc"
    stored = seirsweep.load(path)
    assert stored.format_version >= 3
    xr.testing.assert_identical(stored, xr.load_dataset(path))
    assert_as_fresh(path, name, FAILED_AT_FIRST, monkeypatch)


@pytest.mark.slow
@EVERY_KIND
def test_a_result_is_repaired(failed_runs, name, monkeypatch):
    path = f"results/{name}.nc"
    shutil.rmtree(f"{path}.parts")
    run(WITH_FAILURES[name], output=path)
    assert_as_fresh(path, name, "", monkeypatch)


@pytest.mark.slow
@EVERY_KIND
def test_shards_with_failed_runs_merge_only_if_that_is_allowed(failed_runs, name, monkeypatch):
    path = f"shards/{name}.nc"
    with pytest.raises(seirsweep.RunError, match="--allow-failures"):
        seirsweep.merge(path, allow_failures=2)
    seirsweep.merge(path, allow_failures=3)
    assert_as_fresh(path, name, FAILED_AT_FIRST, monkeypatch)


@pytest.mark.slow
@EVERY_KIND
def test_an_unfinished_repair_merges(failed_runs, name, monkeypatch):
    path = f"results/{name}.nc"
    seirsweep.merge(path, allow_failures=1)
    assert_as_fresh(path, name, FAILED_AGAIN, monkeypatch)


@pytest.mark.slow
@EVERY_KIND
@pytest.mark.parametrize("folder", ["shards", "results"])
def test_partial_chunks_are_completed(failed_runs, folder, name, monkeypatch):
    path = f"{folder}/{name}.nc"
    run(WITH_FAILURES[name], output=path)
    assert_as_fresh(path, name, "", monkeypatch)
    assert not Path(f"{path}.parts").exists()


@pytest.mark.slow
@EVERY_KIND
def test_the_good_runs_of_a_partial_chunk_are_kept(failed_runs, name, monkeypatch):
    """Were they computed again, they would now fail. They share their chunks with failed runs."""
    path = f"shards/{name}.nc"
    monkeypatch.setenv("FAILS", "2:4 1:3")
    run(WITH_FAILURES[name], output=path, allow_failures=3)
    assert_as_fresh(path, name, "", monkeypatch)


@pytest.mark.parametrize(("name", "conditioned"), [("continued", True), ("new_epidemics", False)])
def test_a_posterior_gives_the_released_draws_and_runs(calibration, name, conditioned):
    sweep, path = after_the_fit("posterior.nc", conditioned), Path(f"{name}.nc")
    stored, content = seirsweep.load(path), path.read_bytes()
    xr.testing.assert_equal(run(sweep), stored)
    run(sweep, output=path)
    assert path.read_bytes() == content
    wider = sweep | {"sweep": {"app_usage": [0, 0.5, 1]}}
    xr.testing.assert_equal(run(wider, output=path), run(wider))
