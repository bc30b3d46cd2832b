"""Write a release's fixtures: its interface, small results, unmerged shards and a posterior.

Run it with that release's code, into a new folder that is named after its commit:

    PYTHONPATH=CHECKOUT:tests python tests/releases/record.py tests/releases/COMMIT

Never write an older release's folder again. Its files are what users have on their disks.
"""

import contextlib
import hashlib
import json
import os
import sys
import tempfile
from pathlib import Path
from unittest import mock

import interface

import seirsweep

TOWN = {"days": 8, "houses": 20, "infection_probability": "0.2%", "app_stay_home": 0.5}
RESULTS = {
    "commuter": {
        "model": "commuter",
        "seeds": {"start": 5, "count": 2},
        "parameters": TOWN | {"app_registration": 1},
        "scenarios": {"bare": {}, "ward": {"beds": 2}},
        "sample": {"count": 2, "ranges": {"sick_stay_home": [0, 1]}},
        "sweep": {"app_usage": [0, 0.6]},
        "report": {"drop_below": 1},
    },
    "city": {
        "model": "city",
        "seeds": 2,
        "parameters": {"days": 8, "population": 200},
        "sweep": {"incubation_days": [[1, 2], [3]]},
        "ode": {"fit": "run", "stages": "auto"},
    },
    "viral_load": {
        "model": "viral_load",
        "seeds": [3, 1],
        "parameters": {"days": 8, "agents": 100, "side": 50, "max_move": [[0, 9], [4, 2]]},
        "sweep": {"antibodies": [False, True]},
        "output": {"days": "last"},
    },
    "response": {
        "model": "response",
        "seeds": 2,
        "parameters": {"days": 12, "population": 5000, "strategy": {"tracing": 3, "vaccine": 5}},
        "sweep": {"level": ["III", "I"]},
        "output": {"variables": ["all", "by_age"]},
    },
    "model_file": {
        "model": "seir",
        "start_date": "2021-02-01",
        "seeds": 2,
        "parameters": {"days": 8, "population": 300, "transmission": 0.1},
        "scenarios": {"usual": {}, "masks": {"transmission@2021-02-04": {"times": 0.5}}},
    },
    "own_model": {"model": "toy:MODEL", "seeds": 2, "sweep": {"tens": [1, 2]}},
    "summaries": {
        "model": "commuter",
        "seeds": 4,
        "parameters": TOWN | {"app_registration": 1, "lookback_days": 2, "manual_tracing": 0.5},
        "sweep": {"app_usage": [0, 0.6], "test_delay_days": [0, 2]},
        "output": {"variables": ["all", "days_at_home"], "summary": True},
    },
}
# These are too large for the stepwise engine, so only a digest of their counts is kept.
LARGE_TOWN = {"houses": 6000, "side": 4200, "speed": 420, "initial_infected": 60, "days": 100}
LARGE_TOWN |= {"app_registration": 0.8, "app_stay_home": 0.6, "lookback_days": 14, "beds": 20}
LARGE_TOWN |= {"asymptomatic": 0.3, "presymptomatic_days": 2, "lockdown_above": 400}
LARGE = [
    {
        "model": "commuter",
        "seeds": 1,
        "parameters": LARGE_TOWN | dict.fromkeys(("companies", "shops", "schools"), facilities),
        "sweep": {
            "app_usage": [0.3, [[0, 0.9], [30, 0.5]]],
            "infection_probability": [probability, [[0, 2 * probability], [20, probability / 2]]],
            "test_delay_days": delays,
            "manual_tracing": [0, 0.4],
        },
        "output": {"variables": ["all", "new_confirmed", "lockdown", "days_at_home"]},
        "ode": {"fit": "none"},
    }
    for facilities, probability, delays in ((54, 1.5e-4, [0, 1, 2, 3, 5]), (6, 2e-5, [1]))
]
# With app_usage 0, two cells are twins.
TWINS = {
    "model": "commuter",
    "seeds": 2,
    "parameters": TOWN,
    "sweep": {"app_usage": [0, 0.6], "app_registration": [0.5, 1]},
}
FRAGILE = {"seeds": 6, "sweep": {"size": [1, 2, 3]}}
WITH_FAILURES = {
    "runs": FRAGILE | {"model": "releases.fragile:cases"},
    "summaries": FRAGILE | {"model": "releases.fragile:cases", "output": {"runs": False}},
    "fits": FRAGILE
    | {
        "model": "releases.fragile:MODEL",
        "output": {"variables": ["infectious"]},
        "ode": {"fit": "cell"},
    },
}
FAILED_AT_FIRST, FAILED_AGAIN = "1:4 2:0 2:3", "2:3"
CALIBRATED = {
    "model": "commuter",
    "parameters": {"houses": 60, "initial_infected": 3, "app_registration": 1, "app_stay_home": 1},
    "calibrate": {
        "against": "new",
        "first_day": 7,
        "reporting": 0.5,
        "ranges": {"infection_probability": ["0.01%", "0.3%"]},
    },
}
WALKS = {"infection_probability": {"every_days": 7, "sd": 0.3}}
WITH_A_WALK = CALIBRATED | {"calibrate": CALIBRATED["calibrate"] | {"walks": WALKS}}


def after_the_fit(posterior, conditioned):
    return {
        "model": "commuter",
        "parameters": {"days": 28, "app_start_day": 21},
        "sample": {"file": str(posterior), "conditioned": conditioned, "count": 6},
        "sweep": {"app_usage": [0, 1]},
        "output": {"variables": ["total_infected"]},
        "ode": {"fit": "none"},
    } | ({} if conditioned else {"seeds": 2})


def digest_of_counts(sweep):
    result = seirsweep.run(sweep, progress=False)
    content = b"".join(result[name].values.astype("<i4").tobytes() for name in sorted(result))
    return hashlib.sha256(content).hexdigest()


def write_shards(sweep, output, **options):
    for shard in ("0/2", "1/2"):
        seirsweep.run_to_file(sweep, output, shard=shard, **options)


def record_failed_runs(folder):
    """Beside each result lie the unmerged shards of a repair, in which one run failed again."""
    for name, sweep in WITH_FAILURES.items():
        result = folder / "results" / f"{name}.nc"
        with mock.patch.dict(os.environ, FAILS=FAILED_AT_FIRST):
            seirsweep.run_to_file(sweep, result, allow_failures=3)
            write_shards(sweep, folder / "shards" / f"{name}.nc", allow_failures=3)
        with mock.patch.dict(os.environ, FAILS=FAILED_AGAIN):
            write_shards(sweep, result, allow_failures=3)
    for path in folder.rglob("*.failed"):  # Their tracebacks would name this checkout's folder.
        path.write_text(path.read_text().replace(f"{Path(__file__).resolve().parents[2]}/", ""))


def record_posterior(folder, sweep):
    folder.mkdir()
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        Path("weeks.csv").write_text("date,cases\n2021-03-07,3\n2021-03-14,6\n2021-03-21,9\n")
        cases = seirsweep.read_cases("weeks.csv", cumulative=False)
        seirsweep.calibrate(sweep, cases, runs=600, output="fit")
        (folder / "posterior.nc").write_bytes(Path("fit/posterior.nc").read_bytes())
    with contextlib.chdir(folder):
        for name, conditioned in (("continued", True), ("new_epidemics", False)):
            seirsweep.run_to_file(after_the_fit("posterior.nc", conditioned), f"{name}.nc")


def record(folder):
    folder.mkdir()
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        parts = ("functions", "commands", "parameters", "offered_names", "returned_fields")
        found = {part: getattr(interface, part)() for part in parts}
    bundled = Path(seirsweep.__file__).parent.glob("sweeps/*.toml")
    found["bundled_sweeps"] = {path.stem: path.read_text() for path in sorted(bundled)}
    lines = [
        f'"{part}": {{\n' + ",\n".join(f' "{k}": {json.dumps(v)}' for k, v in own.items()) + "\n}"
        for part, own in found.items()
    ]
    (folder / "interface.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")

    counts = [{"sweep": sweep, "sha256": digest_of_counts(sweep)} for sweep in LARGE]
    (folder / "counts.json").write_text("[\n" + ",\n".join(map(json.dumps, counts)) + "\n]\n")
    for name, sweep in RESULTS.items():
        seirsweep.run_to_file(sweep, folder / "results" / f"{name}.nc")
        write_shards(sweep, folder / "shards" / f"{name}.nc")
    seirsweep.run_to_file(TWINS, folder / "more_seeds" / "twins.nc")
    write_shards(TWINS, folder / "more_seeds" / "twins.nc", seeds=3)
    record_failed_runs(folder / "failed_runs")
    record_posterior(folder / "calibration", CALIBRATED)
    record_posterior(folder / "calibration_with_a_walk", WITH_A_WALK)


if __name__ == "__main__":
    record(Path(sys.argv[1]).absolute())
