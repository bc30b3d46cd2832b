"""The commuter model beside its peers and its own stepwise engine, on one core and on two."""

import numpy as np

from benchmarks import peers
from benchmarks.timing import Action, in_turns, running, verdict
from seirsweep.scheduler.plan import Workload
from seirsweep.sweep import read_sweep
from seirsweep.workflows.bench import APP_GRID, sweep_of, town_of


def repeated(action: Action, times: int) -> Action:
    return lambda: [action() for _ in range(times)]


def small_towns(rivals: dict[str, Action]) -> None:
    grid = sweep_of("commuter", 30, APP_GRID)
    assert Workload(read_sweep(grid)).runs == 216 * 30
    few_cells = {name: values[::5] for name, values in APP_GRID.items()}
    runs = {"grid": 216 * 30, "single": 500, "stepwise": 8, "epiworldpy": 200}
    actions = {
        "grid": running(grid),
        "single": running(sweep_of("commuter", runs["single"])),
        "stepwise": running(sweep_of("commuter", 1, few_cells), engine="stepwise"),
        **{name: repeated(action, runs.get(name, 1)) for name, action in rivals.items()},
    }
    each = {name: seconds / runs.get(name, 1) for name, seconds in in_turns(actions).items()}
    for name, seconds in each.items():
        verdict(f"999 agents, microseconds a run: {name}", 1e6 * seconds)
    verdict("216-cell grid, times the stepwise engine", each["stepwise"] / each["grid"], least=500)
    if "epiworldpy" in each:
        verdict("216-cell grid, times epiworldpy", each["epiworldpy"] / each["grid"], least=50)
        verdict("single runs, times epiworldpy", each["epiworldpy"] / each["single"], least=2)


def large_town(rivals: dict[str, Action]) -> None:
    each = in_turns(
        {"seirsweep": running(sweep_of("commuter", 1, **town_of(100_000))), **rivals}, 5
    )
    for name, seconds in each.items():
        verdict(f"100,000 agents, milliseconds: {name}", 1e3 * seconds)
    for name, least in (("epiworldpy", 4), ("laser", 1)):
        if name in each:
            verdict(f"100,000 agents, times {name}", each[name] / each["seirsweep"], least=least)


def two_cores() -> None:
    fine = dict.fromkeys(APP_GRID, np.linspace(0.025, 1, 40))
    for label, sweep in {
        "216 cells x 30 seeds": sweep_of("commuter", 30, APP_GRID),
        "216 cells x 300 seeds": sweep_of("commuter", 300, APP_GRID),
        "64,000 cells x 1 seed": sweep_of("commuter", 1, fine),
    }.items():
        each = in_turns({"one": running(sweep, 1), "two": running(sweep, 2)})
        verdict(f"two cores, times one: {label}", each["one"] / each["two"], least=1.8)


if __name__ == "__main__":
    found = peers.installed()
    small_towns({name: build(999) for name, build in found.items()})
    large_town({name: build(100_000) for name, build in found.items()})
    two_cores()
