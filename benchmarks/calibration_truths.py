"""Series whose true parameters are known, to test `calibrate` on."""

from collections.abc import Iterator

import numpy as np

import seirsweep
from benchmarks.forecast_truths import as_cases

RANGES = {"infection_probability": [0.00002, 0.0005], "sick_stay_home": [0, 0.8]}


def trials(free: int, count: int, period: int = 1, runs: int = 1500) -> Iterator[dict[str, float]]:
    """Each truth is drawn evenly from the ranges, and gives one run as its observed series."""
    generator, ranges = np.random.default_rng(0), dict(list(RANGES.items())[:free])
    for seed in range(count):
        truth = {name: generator.uniform(low, high) for name, (low, high) in ranges.items()}
        sweep = {"model": "commuter", "seeds": [seed], "parameters": truth}
        total = seirsweep.run(sweep, progress=False).total_infected.values[0]
        cases = as_cases(np.diff(total, prepend=[0] * period), period)
        sweep = {"model": "commuter", "calibrate": {"ranges": ranges}}
        table = seirsweep.calibrate(sweep, cases, runs=runs, jobs=1, progress=False).table
        yield {name: float(low <= truth[name] <= high) for name, _, low, high in table.values}
