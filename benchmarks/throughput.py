"""The commuter model beside its peers on epidemics of equal size, and beside its other engines."""

import functools
import sys
from multiprocessing import Pool
from typing import Any, NamedTuple

import numpy as np

import seirsweep
from benchmarks import cases, peers
from benchmarks.cases import (
    LAST_TOTAL,
    SEVERE,
    SOME_TRACING,
    TRACING_GRID,
    people,
    realistic,
    single,
)
from benchmarks.timing import in_turns, running, verdict
from seirsweep.model_checks.bench import APP_GRID, seconds_for, sweep_of
from seirsweep.scheduler.workload import Workload
from seirsweep.sweep import read_sweep


class Case(NamedTuple):
    sweep: dict[str, Any]
    agents: int = 999
    peer_runs: int = 100


LARGE = {"agents": 99_900, "peer_runs": 3}
CASES = {
    "216 cells of the app": Case(cases.app(30)),
    "216 cells of the app, severe": Case(cases.app(10, **SEVERE)),
    "8,000 cells": Case(cases.fine_app(5)),
    "216 cells with measures": Case(cases.measures(30)),
    "216 cells of the app, 100,000 people": Case(cases.app(1, **people(100)), **LARGE),
    "216 cells with measures, 100,000 people": Case(cases.measures(1, **people(100)), **LARGE),
    "single runs": Case(single(500)),
    "single runs, severe": Case(single(200, **SEVERE)),
    "single runs with measures": Case(single(300, **cases.ONE_CELL)),
    "single runs with population_seed": Case(single(500, population_seed=1)),
    "single runs, 100,000 people": Case(single(10, **people(100)), **LARGE),
    "single runs with population_seed, 100,000 people": Case(
        single(10, population_seed=1, **people(100)), **LARGE
    ),
    "realistic, 216 cells": Case(realistic(30, TRACING_GRID)),
    "realistic, single runs": Case(realistic(300, **SOME_TRACING)),
    "realistic, 216 cells, 100,000 people": Case(realistic(2, TRACING_GRID, scale=100), **LARGE),
    "realistic, single runs, 100,000 people": Case(
        realistic(4, **SOME_TRACING, scale=100), **LARGE
    ),
    "a schedule for each of 256 cells": Case(cases.own_schedules(30)),
}


def against_peers(words: str = "") -> None:
    installed = {
        name: peer for name, (module, peer) in peers.MATCHED.items() if peers.is_installed(module)
    }
    if "epiworldpy, plain" in installed:
        peers.check_the_plain_peer()
    for label, (sweep, agents, peer_runs) in CASES.items():
        if words not in label:
            continue
        infected = seirsweep.run(sweep, progress=False).total_infected.isel(day=-1)
        assert Workload(read_sweep(sweep)).runs == infected.size  # no cell is another's twin
        share, days = float(infected.mean()) / agents, int(infected.day)
        rivals = {
            name: peers.matched(functools.partial(peer, days=days), agents, share, peer_runs)
            for name, peer in installed.items()
        }
        each = in_turns(
            {"seirsweep": running(sweep), **{n: r.action for n, r in rivals.items()}}, 5
        )
        ours = each["seirsweep"] / infected.size
        verdict(f"{label}: {share:.1%} infected, microseconds a run", 1e6 * ours)
        for name, rival in rivals.items():
            theirs = each[name] / peer_runs
            line = f"  times {name} ({rival.share_infected:.1%} infected, {1e6 * theirs:,.0f} µs)"
            verdict(line, theirs / ours)


def new_networks() -> None:
    """The peers keep one network for all runs. This is what a new one for each run costs them."""
    for agents in (999, 99_900) if peers.is_installed("epiworldpy") else ():
        build = functools.partial(peers.epiworld_plain, agents, 0.02)
        seconds = min(seconds_for(build) for _ in range(3))
        verdict(f"epiworldpy, a new network of {agents:,} agents, milliseconds", 1e3 * seconds)


def other_peers() -> None:
    """Their epidemics are not matched to ours, so they get times and no ratios."""
    builders = {name: build for name, build in peers.OTHERS.items() if peers.is_installed(name)}
    for agents in (999, 100_000):
        for name, seconds in in_turns({n: b(agents) for n, b in builders.items()}, 5).items():
            verdict(f"{name}, {agents:,} agents, milliseconds", 1e3 * seconds)


def engines() -> None:
    few_cells = {name: values[::5] for name, values in APP_GRID.items()}
    stepwise = running(sweep_of("commuter", 1, few_cells), engine="stepwise")
    each = in_turns({"auto": running(cases.app(30)), "stepwise": stepwise}, 3)
    verdict("216 cells, times stepwise", each["stepwise"] / 8 / (each["auto"] / 6480))
    probabilities = {
        "infection_probability": np.linspace(2e-5, 1e-4, 18),
        "sick_stay_home": np.linspace(0, 1, 12),
    }
    for label, sweep in {
        "216 cells of the app": cases.app(30),
        "the same, severe": cases.app(10, **SEVERE),
        "the same, 50,000 people": cases.app(3, scale=50),
        "8,000 cells": cases.fine_app(5),
        "infection probability x sick_stay_home": sweep_of("commuter", 20, probabilities),
    }.items():
        each = in_turns({name: running(sweep, engine=name) for name in ("masks", "lanes")}, 5)
        verdict(f"masks, times lanes: {label}", each["lanes"] / each["masks"])


def contact_rules() -> None:
    """Time a grid with all the contact rules on, at the same share infected as without them."""

    def infected(sweep: dict[str, Any]) -> float:
        return float(seirsweep.run(sweep, progress=False).total_infected.isel(day=-1).mean())

    for label, seeds, setting in (
        ("999 people", 30, {}),
        ("999 people, severe", 10, SEVERE),
        ("100,000 people", 1, {"scale": 100}),
    ):
        plain = cases.measures(seeds, **setting)
        wanted, low, high = infected(plain), 1e-5, 1e-2
        for _ in range(9):
            middle = (low * high) ** 0.5
            own = setting | cases.CONTACT_RULES | {"infection_probability": middle}
            found = infected(weighted := cases.measures(seeds, **own))
            low, high = (middle, high) if found < wanted else (low, middle)
        each = in_turns({"plain": running(plain), "weighted": running(weighted)}, 5)
        verdict(
            f"contact rules, share of the time: {label} ({found:,.0f} and {wanted:,.0f} infected)",
            each["weighted"] / each["plain"],
        )


def _run_alone(sweep: dict[str, Any]) -> None:
    running(sweep)()


def two_cores() -> None:
    fine = dict.fromkeys(APP_GRID, np.linspace(0.025, 1, 40))
    for label, sweep in {
        "216 cells x 1,000 seeds": sweep_of("commuter", 1000, APP_GRID),
        "64,000 cells x 20 seeds": sweep_of("commuter", 20, fine) | LAST_TOTAL,
        "216 cells x 1 seed, 100,000 people": cases.measures(1, scale=100),
        "512 cells x 1 seed, 100,000 people": sweep_of(
            "commuter", 1, dict.fromkeys(APP_GRID, np.linspace(0.125, 1, 8)), scale=100
        ),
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
    parts = {
        part.__name__: part
        for part in (against_peers, new_networks, other_peers, engines, contact_rules, two_cores)
    }
    for name in sys.argv[1:] or parts:
        parts[name]()
