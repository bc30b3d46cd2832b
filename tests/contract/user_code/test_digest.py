"""Runs of two versions of a user's code are never mixed, and a harmless edit costs nothing."""

import dataclasses
import functools
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import toy
from counter_project import EDITS, MODEL, edit, write_project
from helpers import ROOT, chunk_files, cli, environment, run

import seirsweep
from seirsweep import InputError
from seirsweep.sweep import read_sweep

HARMLESS = ("counter.py", "STEP * WEIGHTS[0]", "WEIGHTS[0] * STEP")
SWEEP = ["run", "counter.toml", "-o", "out.nc"]


@pytest.fixture(autouse=True)
def project(in_scratch_folder, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    write_project()


def last_day(path="out.nc"):
    return seirsweep.load(path).cases[:, -1].values.tolist()


def logged(*arguments):
    Path("log").write_text("")
    cli(*arguments, env={"RUN_LOG": "log", "CHECK_LOG": "checks"})
    # On a busy machine, a run may be timed a second time.
    return sorted({*map(int, Path("log").read_text().split())})


@pytest.mark.parametrize("change", EDITS, ids=lambda change: change[0])
def test_an_edit_is_noticed_and_the_new_code_runs_in_the_same_process(change):
    run("counter.toml", output="out.nc")
    edit(*change)
    module = change[0].removesuffix(".py").replace("/", ".")
    for seeds in (2, 4):
        with pytest.raises(InputError, match=rf"model changed \(module {module}\).*--keep-runs"):
            run("counter.toml", seeds=seeds, output="out.nc")
    with pytest.raises(InputError, match="gives other counts"):
        run("counter.toml", seeds=4, output="out.nc", keep_runs=True)
    assert last_day() == [3, 3]
    run("counter.toml", output="out.nc", force=True)
    assert "already holds" in cli(*SWEEP).stderr
    assert last_day() == [21, 21]


def test_comments_caches_other_files_and_another_folder_are_no_edit():
    run("counter.toml", output="out.nc")
    run("counter.toml", seeds=3, output="out.nc")
    edit("counter.py", "STEP = 1", "# A comment.\n\nSTEP = (1)")
    edit("counter.py", "Cases rise", "They rise")
    edit("counter.py", "a first try", "a second try")
    edit("unrelated.py", "1", "7")
    shutil.copytree(".", "moved", ignore=shutil.ignore_patterns("moved", "__pycache__"))
    assert logged("run", "moved/counter.toml", "-o", "out.nc", "--seeds", 4) == [3]


def test_after_a_harmless_edit_only_a_check_and_the_new_seeds_are_computed():
    cli(*SWEEP, "--seeds", 9)
    edit(*HARMLESS)
    assert logged(*SWEEP, "--seeds", 11, "--keep-runs") == [9, 10]
    assert {"0", "6", "8"} <= set(Path("checks").read_text().split())
    assert logged(*SWEEP, "--seeds", 12) == [11]


def test_shards_of_two_versions_are_not_merged():
    cli(*SWEEP, "--shard", "0/2")
    edit(*EDITS[0])
    assert "model has changed" in cli(*SWEEP, "--shard", "1/2").stderr
    assert "Missing shards of 2: 0" in cli("merge", "out.nc", status=1).stderr
    assert "other counts" in cli(*SWEEP, "--keep-runs", status=2).stderr
    cli(*SWEEP)
    assert last_day() == [21, 21]


def test_whole_shards_merge_as_the_code_that_computed_them():
    cli(*SWEEP, "--shard", "0/1")
    edit(*EDITS[0])
    cli("merge", "out.nc")
    assert last_day() == [3, 3]
    assert "model changed" in cli(*SWEEP, status=2).stderr


def test_keep_runs_is_said_once_for_all_shards():
    cli(*SWEEP)
    more = [*SWEEP, "--seeds", 5, "--shard"]
    cli(*more, "0/3")
    edit(*HARMLESS)
    cli(*more, "1/3", "--keep-runs")
    assert logged(*more, "2/3") == [4]
    assert len(chunk_files()) == 3
    cli("merge", "out.nc")
    assert "already holds" in cli(*SWEEP, "--seeds", 5).stderr


def test_two_projects_may_use_the_same_module_names():
    write_project("other")
    edit("other/deeper.py", "1", "7")
    totals = [run(f"{folder}/counter.toml").cases.max() for folder in (".", "other", ".")]
    assert totals == [3, 21, 3]


@pytest.mark.parametrize("only_here", ["counter.py", "deeper.py"])
def test_the_current_folder_s_module_is_not_taken_for_another_project_s(
    only_here, monkeypatch, caplog
):
    write_project("other")
    Path("first").mkdir()
    Path(only_here).rename(Path("first", only_here))
    monkeypatch.syspath_prepend("first")  # A notebook and `python -m` have such an entry.
    read_sweep("other/counter.toml")
    assert "They are equal" in caplog.text
    edit(f"other/{only_here}", "= 1", "= 7")
    with pytest.raises(InputError, match=f'two modules "{Path(only_here).stem}"'):
        run("other/counter.toml")


def test_a_model_object_whose_module_was_edited_runs_as_the_old_code(caplog):
    run("counter.toml")
    sweep = {"model": sys.modules["counter"].MODEL, "seeds": 2}
    run(sweep, output="before.nc")
    edit(*EDITS[1])
    assert run(sweep).model_code == seirsweep.load("before.nc").model_code
    assert "counter was edited after its import" in caplog.text


def test_a_constant_that_is_set_from_outside_is_noticed():
    run("counter.toml", output="out.nc")
    sys.modules["counter"].STEP = 7
    with pytest.raises(InputError, match="model changed"):
        run("counter.toml", output="out.nc")


@pytest.mark.slow
def test_a_script_may_change_anything_but_its_model():
    def script(text, seeds):
        call = f"seirsweep.run(dict(model=MODEL, seeds={seeds}), output='out.nc')"
        Path("script.py").write_text(text.replace("time.time()", "0") + call)
        line = [sys.executable, "script.py"]
        return subprocess.run(line, env=environment(), capture_output=True, text=True).stderr

    script(MODEL, 2)
    assert "keeps its 2 seeds" in script(MODEL + "other = 5\n", 3)
    assert "model changed" in script(MODEL.replace("[1, 1]", "[7, 1]"), 3)


NOTEBOOK = """
import numba, numpy as np, scipy.stats, seirsweep
RATES, DELAY, calls = {"a": 1}, scipy.stats.poisson(1), 0

class Town(seirsweep.Parameters):
    @property
    def size(self): return 1

@numba.njit
def kernel(): return 1

def simulate(batch):
    global calls
    calls += 1
    step = sum(RATES[key] for key in "a") * kernel.py_func() * batch.cells[0].size * DELAY.mean()
    return {"cases": np.full(batch.shape, step)}

MODEL = seirsweep.Model(
    name="cell", parameters=Town, outputs=[seirsweep.Output("cases", "")], simulate=simulate
)
"""


@pytest.mark.parametrize(
    "cell",
    [
        "RATES['a'] = 7",
        "DELAY = scipy.stats.poisson(7)",
        "kernel = numba.njit(lambda: 7)",
        "Town.size = property(lambda self: 7)",
        NOTEBOOK.replace("sum(", "7 * sum("),
    ],
    ids=range(5),
)
def test_in_a_notebook(cell):
    space = {"__name__": "__main__"}
    for seeds in (2, 3):
        exec("\n" * seeds + NOTEBOOK, space)
        run({"model": space["MODEL"]}, seeds=seeds, output="out.nc")
    run({"model": space["MODEL"]}, seeds=4, output="out.nc")
    exec(cell, space)
    with pytest.raises(InputError, match="model changed"):
        run({"model": space["MODEL"]}, seeds=5, output="out.nc")


def constant(value, batch):
    return dict.fromkeys(batch.variables, np.full(batch.shape, value))


class Constant:
    def __init__(self, value):
        self.value = value

    def __call__(self, batch):
        self.last_batch = batch
        return constant(self.value, batch)


@pytest.mark.parametrize(
    "make",
    [
        lambda value: lambda batch: constant(value, batch),
        lambda value: lambda batch, value=value: constant(value, batch),
        lambda value: [lambda batch: constant(0, batch), lambda batch: constant(1, batch)][value],
        lambda value: functools.partial(constant, value),
        lambda value: Constant(value).__call__,
        Constant,
    ],
    ids=["closure", "default", "lambda", "partial", "method", "object"],
)
def test_models_from_one_factory_are_told_apart(make):
    def sweep(simulate):
        return {"model": dataclasses.replace(toy.MODEL, simulate=simulate), "ode": {"fit": "none"}}

    first = make(0)
    for seeds, simulate in enumerate((first, first, make(0)), 1):
        run(sweep(simulate), seeds=seeds, output="out.nc")
    with pytest.raises(InputError, match="model changed"):
        run(sweep(make(1)), seeds=3, output="out.nc")


def test_the_first_release_recorded_no_code_so_its_runs_are_checked():
    shutil.copytree(ROOT / "tests/releases/c844762/results", "old")
    Path("toy.py").write_text(Path(toy.__file__).read_text().replace("* 10_000", "* 20_000"))
    rerun = ["run", "old/own_model.nc", "-o", "old/own_model.nc", "--seeds", 3]
    assert "other counts" in cli(*rerun, status=2, fresh=True).stderr
