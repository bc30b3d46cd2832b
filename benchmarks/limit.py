"""An estimate of this machine's limit for the `masks` engine, and how far we are from it.

The limit counts only what this design must do for a seed's 216 cells, each part at the best rate
that a tight loop reaches here, with no branch to mispredict and no town to build. The cases of the
worst cell stand in for those of any cell, who are more.
"""

from typing import Any

import numba
import numpy as np

import seirsweep
from benchmarks.throughput import CASES
from benchmarks.timing import in_turns, running, verdict
from seirsweep.kernels.bitmask import CELLS, WORDS, add_sums, no_sums, plus, read, write
from seirsweep.kernels.jit import Array, uint64
from seirsweep.kernels.random import draw
from seirsweep.kernels.simd import WIDTH, load, maximum, minimum, store
from seirsweep.workflows.bench import APP_GRID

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


@numba.njit
def exposures(masks: Array, totals: Array) -> None:
    for repeat in range(REPEATS // 10):
        sums = no_sums()
        for visit in range(LANES):
            sums = plus(sums, repeat + visit, masks, visit, 0)
        add_sums(totals, 0, sums)


@numba.njit
def notices(masks: Array) -> None:
    """The least that a day of notices takes: two masks are read, and one is written."""
    for _ in range(REPEATS // 10):
        for agent in range(LANES):
            write(masks, agent, 0, read(masks, agent, 0) ^ read(masks, agent ^ 1, 0))


def report(label: str, sweep: dict[str, Any]) -> None:
    result = seirsweep.run(sweep, progress=False)
    cells, seeds, days = 216, result.sizes["seed"], result.sizes["day"] - 1
    times = np.random.default_rng(0).integers(0, 144, (3, LANES), np.int16)
    masks = np.random.default_rng(0).integers(0, 2**63, (LANES, WORDS), np.uint64)
    each = in_turns(
        {
            "overlaps": lambda: overlaps(times[0], times[1], times[2]),
            "draws": lambda: draws(np.empty(LANES, np.uint64)),
            "exposures": lambda: exposures(masks, np.zeros((1, CELLS), np.int32)),
            "notices": lambda: notices(masks),
            "output": lambda: np.ones(result.nbytes, np.uint8),
            "seirsweep": running(sweep),
        }
    )
    overlap, one_draw = (each[name] / (LANES * REPEATS) for name in ("overlaps", "draws"))
    exposure, notice = (10 * each[name] / (LANES * REPEATS) for name in ("exposures", "notices"))
    worst = result[["infectious", "total_infected"]].max(list(APP_GRID))
    cases = worst.infectious.isel(day=slice(days))
    yet_to_catch = worst.total_infected.isel(day=-1, drop=True) - worst.total_infected
    by_seed = {
        "each case against its facility's members": overlap * cases.sum() / seeds * AGENTS / SITES,
        "each future case against its facility's cases": exposure
        * (cases * yet_to_catch).sum()
        / seeds
        / SITES,
        "each agent's daily notice": notice * AGENTS * days,
        "a draw for each agent and day": one_draw * AGENTS * days,
        "writing the result": each["output"] / seeds,
    }
    parts = {name: float(seconds) / cells for name, seconds in by_seed.items()}
    verdict(f"{label}: the limit, microseconds a run", 1e6 * sum(parts.values()))
    for name, seconds in parts.items():
        verdict(f"  {name}", 1e6 * seconds)
    verdict("  seirsweep, times the limit", each["seirsweep"] / cells / seeds / sum(parts.values()))


if __name__ == "__main__":
    for case in ("216 cells", "216 cells, severe"):
        report(case, CASES[case].sweep)
