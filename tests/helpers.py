"""Short ways to run sweeps and commands in tests."""

import json
import os
import re
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from hypothesis import settings
from processes import Command

import seirsweep
from seirsweep.store.versions import LIBRARIES, UNRECORDED

ROOT = Path(__file__).parent.parent
GOLDEN = json.loads((ROOT / "tests" / "data" / "golden.json").read_bytes())
COMPARTMENTS = ["susceptible", "exposed", "infectious", "recovered", "dead"]
SMALL = """
model = "commuter"
seeds = 4
[parameters]
days = 12
houses = 40
infection_probability = "0.1%"
[sweep]
app_usage = [0, 0.6]
beds = [0, 2, 5]
"""
# Nobody goes out, and houses don't touch.
HOMEBOUND = {
    "worker_go_out": 0,
    "homemaker_go_out": 0,
    "student_go_out": 0,
    "contact_radius": 0,
}


def examples(count):
    """For a property-based test: `make test` takes a third of them, and `make test-slow` all."""
    taken = settings(max_examples=count if os.environ.get("ALL_EXAMPLES") else count // 3)
    return lambda test: pytest.mark.many_examples(taken(test))


def run(sweep, **options):
    return seirsweep.run(sweep, progress=False, **options)


def runs_of(model, seeds=3, engine=None, **parameters):
    sweep = {"model": model, "seeds": seeds, "parameters": parameters, "ode": {"fit": "none"}}
    return run(sweep, engine=engine)


def assert_golden(golden):
    """The golden counts are every tenth record of the plain engines."""
    model, counts = golden["model"], golden["counts"]
    model = seirsweep.read_model(ROOT / model) if model.endswith(".toml") else model
    result = runs_of(model, [golden["seed"]], **golden["parameters"])
    assert result.model_version == golden["model_version"]
    assert {name: result[name].values[0, ::10].tolist() for name in counts} == counts


def commuter(seeds=3, engine=None, **parameters):
    return runs_of("commuter", seeds, engine, **parameters)


def command_line(*arguments):
    return [sys.executable, "-m", "seirsweep", *map(str, arguments)]


def environment(**variables):
    path = os.pathsep.join([str(ROOT), str(ROOT / "tests")])
    return {**os.environ, "PYTHONPATH": path, **{k: str(v) for k, v in variables.items()}}


def cli(*arguments, status=0, env=None, fresh=False, **options):
    """`fresh` starts a new interpreter, for settings that are read on import, and for `options`."""
    if fresh or options:
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "timeout": 300, **options}
        line = command_line(*arguments)
        done = subprocess.run(line, text=True, env=environment(**env or {}), **options)
    else:
        command = start(*arguments, **env or {})
        printed = command.communicate()
        done = subprocess.CompletedProcess(command.args, command.returncode, *printed)
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


def assert_mean(sample, expected):
    """Within four standard errors."""
    sample = np.asarray(sample, float).ravel()
    error = sample.std(ddof=1) / np.sqrt(len(sample))
    assert abs(sample.mean() - expected) <= 4 * error, (sample.mean(), expected, error)


def start(*arguments, **variables):
    return Command(arguments, environment(**variables))


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def chunk_files(folder="."):
    return sorted(Path(folder).glob("*.parts/*/*/*.chunk"))


def without_versions(result):
    """A result names all versions that have computed its runs, also those of a stored fixture."""
    return result.assign_attrs(dict.fromkeys([*UNRECORDED, LIBRARIES], ""))


def assert_holds(path, sweep, **options):
    stored, fresh = seirsweep.load(path), run(sweep, **options)
    xr.testing.assert_identical(without_versions(stored), without_versions(fresh))


def code_blocks(page):
    return re.findall(r"```\w+\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)


def stand_ins(**scripts):
    """Write shell scripts in place of some programs, and return an environment that finds them."""
    Path("bin").mkdir()
    for name, script in scripts.items():
        Path("bin", name).write_text(f"#!/bin/sh\n{script}")
        Path("bin", name).chmod(0o755)
    return {"PATH": Path("bin").absolute()}
