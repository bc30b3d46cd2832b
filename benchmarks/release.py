"""The commuter model against release 0.6.0, on one core. Both must give the same counts.

    python -m benchmarks.release [WORD ...]      only the cases whose names hold one of the words

Each side is a process that runs a sweep when asked, so the two take turns on one machine. For
AVX2 alone, set NUMBA_CPU_NAME=haswell and NUMBA_CPU_FEATURES to nothing.
"""

import contextlib
import functools
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from benchmarks import cases
from benchmarks.cases import (
    MEASURES,
    ONE_CELL,
    SEVERE,
    SHARES,
    SOME_TRACING,
    TRACING_GRID,
    measures,
    people,
    realistic,
    single,
)
from benchmarks.timing import checkout, in_turns, python, verdict
from seirsweep.model_checks.bench import seconds_for, sweep_of
from seirsweep.sweep import read_sweep

RELEASE = "881baff"
Ask = Callable[[dict[str, Any], bool], Any]

# It answers each line with a line: the result's digest if that is wanted, and its peak memory.
WORKER = """
import hashlib, json, resource, sys, seirsweep
for line in sys.stdin:
    sweep, wants_digest = json.loads(line)
    call = seirsweep.calibrate if "calibrate" in sweep else seirsweep.run
    result = call(sweep, jobs=1, progress=False, **{"runs": 2000} if "calibrate" in sweep else {})
    digest = hashlib.sha256()
    for name, values in getattr(result, "samples", result).items() if wants_digest else ():
        digest.update(values.to_numpy().tobytes())
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    print(json.dumps([digest.hexdigest(), peak]), flush=True)
"""
FALLING = [[[0, 2e-4], [day, 6e-5], [day + 10, 1e-4]] for day in range(5, 35, 5)]
CALIBRATION = {
    "calibrate": {"target": [30, 50], "ranges": {"infection_probability": [2e-5, 2e-4]}},
}
TWELVE = {"app_usage": SHARES, "test_delay_days": [0, 3]}
LOCKDOWNS = {"lockdown_above": [2, 5, 10, 20, 40, 80]}
CROWDED = {"houses": 3330, "initial_infected": 100}
SWEEPS = {
    "realistic, 100,000 people": realistic(2, TRACING_GRID, scale=100),
    "realistic, 999 people": realistic(30, TRACING_GRID),
    "realistic single runs, 100,000 people": realistic(4, **SOME_TRACING, scale=100),
    "realistic single runs, 999 people": realistic(500, **SOME_TRACING),
    "a schedule for each cell": cases.own_schedules(30),
    "measures": measures(30),
    "measures, severe": measures(10, **SEVERE),
    "lockdowns, severe, 180 days": measures(3, LOCKDOWNS, days=180, **SEVERE),
    "measures, 10,000 people": measures(3, **people(10)),
    "measures, 100,000 people": measures(1, **people(100)),
    "the app, 100,000 people": cases.app(1, **people(100)),
    "measures, a million people, 12 cells": sweep_of(
        "commuter", 1, TWELVE, **MEASURES, **people(1000)
    ),
    "the papers' 216 cells": cases.app(30),
    "the papers' 216 cells, severe": cases.app(10, **SEVERE),
    "the papers' 8,000 cells": cases.fine_app(5),
    "the papers' 216 cells, per_step": cases.app(10, exposure="per_step", **SEVERE),
    "the papers' periods": sweep_of(
        "commuter", 20, {"incubation_days": [*range(1, 13)], "infectious_days": [*range(1, 19)]}
    ),
    "mix: manual tracing": measures(15, {"manual_tracing": SHARES}),
    "mix: vaccines and beds": measures(
        15, {"vaccine_rate": [share / 30 for share in SHARES]}, beds=5, immune=0.1
    ),
    "mix: schedules": measures(15, {"infection_probability": FALLING}),
    "mix: crowded facilities, 10,000 people": measures(1, **CROWDED),
    "single runs with measures": single(300, **ONE_CELL),
    "single runs with measures, severe": single(100, **ONE_CELL, **SEVERE),
    "single runs with manual tracing": single(300, **ONE_CELL, manual_tracing=0.5),
    "single runs with measures, 100,000 people": single(2, **ONE_CELL, **people(100)),
    "single runs with measures, crowded": single(10, **ONE_CELL, **CROWDED),
    "calibration with measures": single(1, **ONE_CELL) | CALIBRATION,
    "single runs": single(500),
    "single runs, severe": single(200, **SEVERE),
    "single runs, severe, 180 days": single(100, days=180, **SEVERE),
    "single runs, per_step": single(300, exposure="per_step"),
    "single runs with population_seed": single(500, population_seed=1),
    "single runs, 100,000 people": single(4, **people(100)),
}


@contextlib.contextmanager
def worker(code: Path, **variables: str) -> Iterator[Ask]:
    command, pipe = [sys.executable, "-c", WORKER], subprocess.PIPE
    environment = os.environ | variables
    with subprocess.Popen(
        command, cwd=code, env=environment, stdin=pipe, stdout=pipe, text=True
    ) as process:

        def ask(sweep: dict[str, Any], wants_digest: bool) -> Any:
            assert process.stdin and process.stdout
            print(json.dumps([sweep, wants_digest]), file=process.stdin, flush=True)
            return json.loads(process.stdout.readline())

        yield ask


def compare(label: str, sweep: dict[str, Any], codes: dict[str, Path]) -> None:
    with worker(codes["release"]) as release, worker(codes["today"]) as today:
        (expected, _), (found, peak) = release(sweep, True), today(sweep, True)
        assert found == expected, f"{label}: the counts differ from the release's"
        actions = {"release": lambda: release(sweep, False), "today": lambda: today(sweep, False)}
        is_slow = seconds_for(actions["release"]) > 2
        each = in_turns(actions, 3 if is_slow else 7)
    runs = 2000 if "calibrate" in sweep else read_sweep(sweep).runs
    times = " to ".join(f"{1e6 * seconds / runs:,.1f}" for seconds in each.values())
    verdict(f"{label} ({times} µs, {peak / 1e9:.1f} GB)", each["release"] / each["today"])


def compare_compiling(codes: dict[str, Path]) -> None:
    """Whole processes with an empty cache. Both sides have their bytecode, as after an install."""

    def first_run(code: Path) -> None:
        with tempfile.TemporaryDirectory() as folder:
            command = [sys.executable, "-m", "seirsweep", "run", "cocoa", "-j1", "-o"]
            subprocess.run(
                [*command, f"{folder}/cocoa.nc"],
                cwd=code,
                env=os.environ | {"SEIRSWEEP_CACHE_DIR": folder},
                check=True,
                capture_output=True,
            )

    for code in codes.values():
        python("-m", "compileall", "-q", code / "seirsweep", code / "kernels")
    each = in_turns({name: functools.partial(first_run, code) for name, code in codes.items()}, 3)
    before, now = each["release"], each["today"]
    verdict(f"empty cache: run cocoa ({before:.1f} to {now:.1f} s)", before / now)


if __name__ == "__main__":
    words = sys.argv[1:] or [""]
    with checkout(RELEASE) as released:
        codes = {"release": released, "today": Path(__file__).parents[1]}
        for label, sweep in SWEEPS.items():
            if any(word in label for word in words):
                compare(label, sweep, codes)
        if any(word in "empty cache" for word in words):
            compare_compiling(codes)
