"""`calibrate` against known posteriors. It prints the figures of docs/calibration.md."""

import logging
import re
import tempfile
import time
from contextlib import chdir
from pathlib import Path

import numpy as np
import pandas as pd

import seirsweep
from benchmarks import calibration_truths as truths
from benchmarks.peers import is_installed
from benchmarks.timing import verdict

# Grinsztajn et al. 2021, in a third party's rerun.
SCHOOL = {"beta": [1.64, 1.74, 1.85], "gamma": [0.45, 0.54, 0.64], "r0": [2.74, 3.22, 3.83]}


def write_school_files() -> None:
    """Those of the manual's worked example, into the current folder."""
    page = (Path(__file__).parent.parent / "docs" / "calibration.md").read_text()
    for name, text in re.findall(r"`(school\.\w+)`[^`]*?\n```\w+\n(.*?)```", page, re.S):
        Path(name).write_text(text)


def school(runs: int) -> pd.DataFrame:
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        write_school_files()
        draws = seirsweep.calibrate("school.toml", runs=runs, progress=False).samples
    ends = draws.assign(r0=draws.beta / draws.gamma)[list(SCHOOL)].quantile([0.5, 0.025, 0.975])
    table = ends.set_axis(["estimate", "low", "high"]).T.reset_index(names="parameter")
    return truths.beside(table, np.array(list(SCHOOL.values())))


def _judge(label: str, table: pd.DataFrame, most: float | None, shown: bool = True) -> None:
    if shown:
        print(table.to_string(index=False, float_format="{:.4g}".format))
    inside = table.estimate.between(table.true_low, table.true_high).mean()
    shift = (table.estimate - table.true_median).abs() / (table.true_high - table.true_low)
    verdict(f"{label}: medians inside the reference", inside, least=1)
    verdict(f"{label}: largest shift, in widths", shift.max())
    verdict(f"{label}: mean width ratio", table.width_ratio.mean(), most=most)
    verdict(f"{label}: largest", table.width_ratio.max(), most=most)
    verdict(f"{label}: smallest", table.width_ratio.min(), least=0.75)


def beside_pyabc(runs: int = 6000) -> None:
    """Each sampler's own time for a run, with a model that costs nothing."""
    import pyabc

    logging.getLogger("ABC").setLevel(logging.ERROR)
    generator, counts = np.random.default_rng(0), np.full(40, 5)
    sampler = pyabc.ABCSMC(
        lambda values: {"new_cases": generator.poisson(values["rate"], 40)},
        pyabc.Distribution(rate=pyabc.RV("uniform", 1, 19)),
        pyabc.PNormDistance(p=2),
        population_size=300,
        sampler=pyabc.SingleCoreSampler(),
    )
    sampler.new("sqlite://", {"new_cases": counts})
    start = time.perf_counter()
    made = sampler.run(max_total_nr_simulations=runs).total_nr_simulations
    theirs, start = (time.perf_counter() - start) / made, time.perf_counter()

    def arrivals(seed: int, days: int = 39, rate: float = 1) -> dict[str, np.ndarray]:
        return {"new_cases": generator.poisson(rate, 40)}

    model = seirsweep.as_model(arrivals, workers="threads")
    sweep = {"model": model, "calibrate": {"ranges": {"rate": [1, 20]}}}
    seirsweep.calibrate(sweep, truths.as_cases(counts, 1), runs=made, jobs=1, progress=False)
    ours = (time.perf_counter() - start) / made
    verdict(f"pyABC ({1e6 * theirs:.0f} µs a run) over ours ({1e6 * ours:.0f} µs)", theirs / ours)


if __name__ == "__main__":
    _judge("sbibm", pd.concat([truths.sbibm(number, 100_000) for number in truths.SBIBM]), 1.25)
    _judge("boarding school", school(30_000), None)
    for runs in (6000, 30_000):
        _judge(f"chain binomial, {runs:,}", truths.chain_trials(20, runs), 1.2, shown=False)
    eight = pd.concat([truths.eight_parameters(seed, 24_000) for seed in range(3)])
    _judge("eight parameters", eight, None, shown=False)
    for is_estimated in (False, True):
        covered = pd.DataFrame(truths.late_weekly_trials(60, is_estimated)).mean()
        for name, share in covered.items():
            verdict(f"commuter, {len(covered)} free: {name} covered", share, least=0.9)
    if is_installed("pyabc"):
        beside_pyabc()
