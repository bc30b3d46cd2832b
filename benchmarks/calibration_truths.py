"""How often a calibration's 95% interval holds the truth that made the series."""

import numpy as np
import pandas as pd

import seirsweep
from benchmarks.timing import verdict

RANGES = {"infection_probability": [0.00002, 0.0005], "sick_stay_home": [0, 0.8]}


def coverage(ranges: dict[str, list[float]], truths: int, runs: int = 1500) -> pd.DataFrame:
    """Each truth is drawn evenly from the ranges, and gives one run as its observed series."""
    generator, rows = np.random.default_rng(0), []
    for seed in range(truths):
        truth = {name: generator.uniform(low, high) for name, (low, high) in ranges.items()}
        sweep = {"model": "commuter", "seeds": [seed], "parameters": truth}
        total = seirsweep.run(sweep, progress=False).total_infected.values[0]
        dates = pd.date_range("2020-01-01", periods=len(total))
        cases = pd.DataFrame({"date": dates, "new": np.diff(total, prepend=0), "cumulative": total})
        sweep = {"model": "commuter", "calibrate": {"ranges": ranges}}
        table = seirsweep.calibrate(sweep, cases, runs=runs, progress=False).table
        for name, _, low, high in table.itertuples(index=False):
            rows.append((name, low <= truth[name] <= high, (high - low) / np.ptp(ranges[name])))
    return pd.DataFrame(rows, columns=["parameter", "covers", "width"]).groupby("parameter").mean()


if __name__ == "__main__":
    for ranges in (dict(list(RANGES.items())[:1]), RANGES):
        print(f"{len(ranges)} free, 60 truths:")
        for name, covers, width in coverage(ranges, 60).itertuples():
            verdict(f"  {name}: percent covered", 100 * covers)
            verdict("    mean width, percent of the range", 100 * width)
