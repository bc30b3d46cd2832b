"""What was released keeps working: its names and flags, its results, and its unmerged shards."""

import itertools
import json
import shutil
import tomllib
from pathlib import Path

import interface
import pytest
import xarray as xr
from helpers import ROOT, run, without_versions
from releases.record import digest_of_counts

import seirsweep

RELEASES = sorted(path.parent for path in (ROOT / "tests" / "releases").glob("*/interface.json"))
EVERY_RESULT = pytest.mark.parametrize(
    ("release", "name"),
    [(release, path.stem) for release in RELEASES for path in sorted(release.glob("results/*.nc"))],
    ids=lambda value: getattr(value, "name", value),
)
POSTERIOR = ROOT / "tests" / "data" / "posterior_1.nc"
POSITIONAL = "POSITIONAL_OR_KEYWORD"


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def release(request):
    return request.param


@pytest.fixture
def promised(release):
    return json.loads((release / "interface.json").read_text())


@pytest.fixture
def files(release):
    shutil.copytree(release, ".", dirs_exist_ok=True)


def assert_grown_from(stored, grown, fresh):
    assert stored.seirsweep_version in grown.seirsweep_version.split(", ")
    xr.testing.assert_identical(without_versions(grown), without_versions(fresh))


def test_functions_take_the_same_calls(promised):
    today = interface.functions()
    for name, arguments in promised["functions"].items():
        positional = [argument for argument in arguments if argument[1] == POSITIONAL]
        # A required argument may gain a default.
        now = [own[:2] if own[:2] in arguments else own for own in today[name]]
        assert now[: len(positional)] == positional, name
        assert [argument for argument in arguments if argument not in now] == [], name
        assert all(len(new) == 3 for new in now if new not in arguments), name


def test_errors_are_caught_as_before():
    assert issubclass(seirsweep.InputError, ValueError)
    assert issubclass(seirsweep.RunError, RuntimeError)


def test_commands_take_the_same_lines(promised):
    today = interface.commands()
    for name, command in promised["commands"].items():
        assert today[name]["arguments"][: len(command["arguments"])] == command["arguments"], name
        assert set(command["flags"]) <= set(today[name]["flags"]), name
        assert set(today[name]["required"]) <= set(command["required"]), name


def test_parameters_keep_their_names_and_defaults(promised):
    today = interface.parameters()
    for model, defaults in promised["parameters"].items():
        assert {name: today[model].get(name) for name in defaults} == defaults


@pytest.mark.parametrize("part", ["offered_names", "returned_fields"])
def test_no_name_is_taken_away(promised, part):
    today = getattr(interface, part)()
    for owner, names in promised[part].items():
        assert set(names) <= set(today[owner]), owner


@pytest.mark.slow
def test_bundled_sweeps_and_copies_of_them_still_run(promised):
    for table in (ROOT / "sweeps").glob("*.csv"):
        shutil.copy(table, ".")
    for name, text in promised["bundled_sweeps"].items():
        assert seirsweep.bundled_sweep(name)
        sweep, overrides = tomllib.loads(text), {"days": 1}
        if "file" in sweep.get("sample", {}):  # It continues from a calibration.
            overrides |= {"sample.file": str(POSTERIOR), "sample.count": 2}
        assert run(sweep, seeds=1, overrides=overrides).sizes["day"] <= 2


@EVERY_RESULT
def test_a_result_opens_whole(files, name):
    path = f"results/{name}.nc"
    xr.testing.assert_identical(seirsweep.load(path), xr.load_dataset(path))
    assert seirsweep.status(path).finished


@pytest.mark.slow
@EVERY_RESULT
def test_a_result_gets_its_report(files, name):
    assert seirsweep.write_report(f"results/{name}.nc").exists()


@pytest.mark.slow
@EVERY_RESULT
def test_a_result_is_known_and_extended_while_its_model_gives_the_same_counts(files, name):
    path = Path(f"results/{name}.nc")
    stored, content = seirsweep.load(path), path.read_bytes()
    seeds = [*stored.seed.values.tolist(), 77]
    fresh = run(path, seeds=seeds)
    if fresh.model_version != stored.model_version:
        with pytest.raises(seirsweep.InputError, match="version"):
            run(path, seeds=seeds, output=path)
        return
    run(path, output=path)
    assert path.read_bytes() == content
    xr.testing.assert_allclose(run(path), stored)
    assert_grown_from(stored, run(path, seeds=seeds, output=path), fresh)


@EVERY_RESULT
def test_shards_merge(files, name):
    path, stored = f"shards/{name}.nc", seirsweep.load(f"results/{name}.nc")
    before = seirsweep.status(path)
    assert (before.finished, before.missing_chunks, before.shards) == (False, 0, 2)
    seirsweep.merge(path)
    xr.testing.assert_allclose(seirsweep.load(path), stored)
    assert seirsweep.load(path).model_version == stored.model_version
    # The version is that of the shards, and not that of the merge. They record it from 0.7 on.
    is_recorded = [*map(int, stored.seirsweep_version.split("."))] >= [0, 7]
    of_shards = stored.seirsweep_version if is_recorded else "0.6 or earlier"
    assert seirsweep.load(path).seirsweep_version == of_shards
    assert not Path(f"{path}.parts").exists()


@pytest.mark.slow
def test_large_towns_give_the_released_counts():
    found = [json.loads(path.read_text()) for path in ROOT.glob("tests/releases/*/counts.json")]
    assert found
    for case in itertools.chain(*found):
        assert digest_of_counts(case["sweep"]) == case["sha256"]


def test_shards_that_add_seeds_merge(files):
    fresh = run("more_seeds/twins.nc", seeds=3)
    stored = seirsweep.load("more_seeds/twins.nc")
    seirsweep.merge("more_seeds/twins.nc")
    assert_grown_from(stored, seirsweep.load("more_seeds/twins.nc"), fresh)
