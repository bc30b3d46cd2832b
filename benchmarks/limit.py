"""An estimate of this machine's limit for the 216-cell grid, and how far `intervals` is from it.

The limit counts only what any engine that simulates each cell must do, each at the best rate that
a tight loop reaches here, with no branch to mispredict and no town to build.
"""

import numba
import numpy as np

import seirsweep
from benchmarks.timing import in_turns, running, verdict
from seirsweep.kernels.jit import Array, uint64
from seirsweep.kernels.random import draw
from seirsweep.kernels.simd import WIDTH, load, maximum, minimum, store
from seirsweep.workflows.bench import APP_GRID, sweep_of

AGENTS, SITES, LANES, REPEATS = 999, 9, 1024, 20_000


@numba.njit
def overlaps(arrive: Array, leave: Array, budget: Array) -> None:
    for repeat in range(REPEATS):
        start = repeat % 64
        for agent in range(0, LANES, WIDTH):
            shared = minimum(load(leave, agent), start + 40) - maximum(load(arrive, agent), start)
            store(budget, agent, load(budget, agent) - maximum(shared, 0))


@numba.njit
def draws(bits: Array) -> None:
    for repeat in range(REPEATS):
        for agent in range(LANES):
            bits[agent] = draw(uint64(repeat), agent)


if __name__ == "__main__":
    sweep = sweep_of("commuter", 30, APP_GRID)
    result = seirsweep.run(sweep, progress=False)
    runs, days = result.infectious.size // result.sizes["day"], result.sizes["day"] - 1
    times = np.random.default_rng(0).integers(0, 144, (3, LANES), np.int16)
    each = in_turns(
        {
            "overlaps": lambda: overlaps(times[0], times[1], times[2]),
            "draws": lambda: draws(np.empty(LANES, np.uint64)),
            "output": lambda: np.ones(result.nbytes, np.uint8),
            "seirsweep": running(sweep, engine="intervals"),
        }
    )
    overlap, one_draw = (each[name] / (LANES * REPEATS) for name in ("overlaps", "draws"))
    case_days = float(result.infectious.isel(day=slice(days)).sum()) / runs
    parts = {
        "each case against its facility's members": overlap * case_days * AGENTS / SITES,
        "each agent's daily notice, as dear as an overlap": overlap * AGENTS * days,
        "a draw for each agent and day, shared by 216 cells": one_draw * AGENTS * days / 216,
        "writing the result": each["output"] / runs,
    }
    for label, seconds in parts.items():
        verdict(f"  {label}", 1e6 * seconds)
    verdict("the limit, microseconds a run", 1e6 * sum(parts.values()))
    verdict("seirsweep, times the limit", each["seirsweep"] / runs / sum(parts.values()))
