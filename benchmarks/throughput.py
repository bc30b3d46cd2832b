"""The commuter model beside its peers on epidemics of equal size, and beside its other engines."""

import functools
import sys
from multiprocessing import Pool
from typing import Any, NamedTuple

import numpy as np

import seirsweep
from benchmarks import peers
from benchmarks.timing import in_turns, running, verdict
from seirsweep.scheduler.workload import Workload
from seirsweep.sweep import read_sweep
from seirsweep.workflows.bench import APP_GRID, sweep_of, town_of

FINE_GRID = dict.fromkeys(APP_GRID, np.linspace(0.05, 1, 20))
MEASURES_GRID = {
    "app_usage": APP_GRID["app_usage"],
    "test_delay_days": range(6),
    "app_start_day": range(0, 30, 5),
}
MEASURES = {
    **{"asymptomatic": 0.3, "presymptomatic_days": 2, "isolation_stay_home": 0.6},
    **{"lookback_days": 14, "app_registration": 0.8, "app_stay_home": 0.6},
}
LAST_TOTAL = {"output": {"variables": ["total_infected"], "days": "last"}}


class Case(NamedTuple):
    sweep: dict[str, Any]
    least: float  # times epiworldpy
    agents: int = 999
    peer_runs: int = 100


CASES = {
    "216 cells": Case(sweep_of("commuter", 30, APP_GRID), 70),
    "216 cells, severe": Case(
        sweep_of("commuter", 10, APP_GRID, infection_probability=2.15e-4), 50
    ),
    "8,000 cells": Case(sweep_of("commuter", 5, FINE_GRID) | LAST_TOTAL, 250),
    "216 cells with measures": Case(sweep_of("commuter", 30, MEASURES_GRID, **MEASURES), 20),
    "single runs": Case(sweep_of("commuter", 300), 3),
    "100,000 agents": Case(sweep_of("commuter", 1, **town_of(100_000)), 5, 99_999, 1),
}
# Grids beyond the app's parameters, for the masks engine against the intervals engine.
OTHER_GRIDS: dict[str, dict[str, Any]] = {
    "infection probability x sick_stay_home": {
        "infection_probability": np.linspace(2e-5, 1e-4, 18),
        "sick_stay_home": np.linspace(0, 1, 12),
    },
    "incubation x infectious days": {
        "incubation_days": list(range(1, 13)),
        "infectious_days": list(range(1, 19)),
    },
}


def against_peers() -> None:
    installed = {name: peer for name, peer in peers.MATCHED.items() if peers.is_installed(name)}
    for label, (sweep, least, agents, peer_runs) in CASES.items():
        infected = seirsweep.run(sweep, progress=False).total_infected.isel(day=-1)
        assert Workload(read_sweep(sweep)).runs == infected.size  # no cell is another's twin
        share = float(infected.mean()) / agents
        rivals = {n: peers.matched(peer, agents, share, peer_runs) for n, peer in installed.items()}
        each = in_turns(
            {"seirsweep": running(sweep), **{n: r.action for n, r in rivals.items()}}, 5
        )
        ours = each["seirsweep"] / infected.size
        verdict(f"{label}: {share:.1%} infected, microseconds a run", 1e6 * ours)
        for name, rival in rivals.items():
            theirs = each[name] / peer_runs
            line = f"  times {name} ({rival.share_infected:.1%} infected, {1e6 * theirs:,.0f} µs)"
            verdict(line, theirs / ours, least=least if name == "epiworldpy" else None)


def other_peers() -> None:
    """Their epidemics are not matched to ours, so they get times and no ratios."""
    builders = {name: build for name, build in peers.OTHERS.items() if peers.is_installed(name)}
    for agents in (999, 100_000):
        for name, seconds in in_turns({n: b(agents) for n, b in builders.items()}, 5).items():
            verdict(f"{name}, {agents:,} agents, milliseconds", 1e3 * seconds)


def engines() -> None:
    few_cells = {name: values[::5] for name, values in APP_GRID.items()}
    stepwise = running(sweep_of("commuter", 1, few_cells), engine="stepwise")
    each = in_turns({"auto": running(CASES["216 cells"].sweep), "stepwise": stepwise}, 3)
    verdict("216 cells, times stepwise", each["stepwise"] / 8 / (each["auto"] / 6480), least=500)
    for label, axes in {"the app's parameters": APP_GRID, **OTHER_GRIDS}.items():
        sweep = sweep_of("commuter", 20, axes)
        each = in_turns({name: running(sweep, engine=name) for name in ("masks", "intervals")}, 5)
        verdict(f"masks, times intervals: {label}", each["intervals"] / each["masks"])


def _run_alone(sweep: dict[str, Any]) -> None:
    running(sweep)()


def two_cores() -> None:
    fine = dict.fromkeys(APP_GRID, np.linspace(0.025, 1, 40))
    for label, sweep in {
        "216 cells x 1,000 seeds": sweep_of("commuter", 1000, APP_GRID),
        "64,000 cells x 20 seeds": sweep_of("commuter", 20, fine) | LAST_TOTAL,
        "4,000 single runs": sweep_of("commuter", 4000),
        "viral_load, 40 seeds": sweep_of("viral_load", 40),
        "city, 20 seeds": sweep_of("city", 20),
        "response, 20,000 contained runs": sweep_of("response", 20_000, level="II") | LAST_TOTAL,
    }.items():
        with Pool(2) as pool:
            apart = functools.partial(pool.map, _run_alone, [sweep] * 2, chunksize=1)
            each = in_turns({"one": running(sweep, 1), "two": running(sweep, 2), "apart": apart}, 5)
        verdict(f"two cores, times one: {label}", each["one"] / each["two"], least=1.8)
        verdict(
            "  the machine's own: two processes that share nothing", 2 * each["one"] / each["apart"]
        )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (against_peers, other_peers, engines, two_cores)}
    for name in sys.argv[1:] or parts:
        parts[name]()
