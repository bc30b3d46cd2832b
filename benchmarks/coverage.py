"""How often each 95% interval holds a known truth. It prints the table of docs/intervals.md.

Name commands to check only those: python -m benchmarks.coverage forecast compare
"""

import sys
from collections.abc import Iterable, Iterator

import pandas as pd

import seirsweep
from benchmarks import calibration_truths, comparison_truths, forecast_truths, sensitivity_truths
from benchmarks.sensitivity_truths import Design

Trials = Iterable[dict[str, float]]
POOL_SEEDS = 3000


def _forecast() -> Iterator[tuple[str, list[Trials]]]:
    for name, truth in forecast_truths.TRUTHS.items():
        yield name, [forecast_truths.trials(truth, 400)]


def _compare() -> Iterator[tuple[str, list[Trials]]]:
    for name, sweep in comparison_truths.PAIRS.items():
        pool = seirsweep.run(sweep, seeds=POOL_SEEDS, progress=False)
        yield name, [comparison_truths.trials(pool, seeds, 600) for seeds in (5, 10, 30)]


def _summaries() -> Iterator[tuple[str, list[Trials]]]:
    for name, sweep in comparison_truths.PAIRS.items():
        pool = seirsweep.run(sweep, seeds=POOL_SEEDS, progress=False)
        yield name, [comparison_truths.trials(pool, seeds, 400, True) for seeds in (30, 100)]


def _report() -> Iterator[tuple[str, list[Trials]]]:
    for name in ("the app in the COCOA town", "rare deaths", "many fizzle"):
        pool = seirsweep.run(comparison_truths.PAIRS[name], seeds=POOL_SEEDS, progress=False)
        yield name, [comparison_truths.mean_trials(pool, seeds, 600) for seeds in (5, 10, 30)]


def _sensitivity() -> Iterator[tuple[str, list[Trials]]]:
    for method in ("grid", "saltelli", "lhs"):
        for shared in (True, False):
            designs = (Design(method, seeds, shared) for seeds in (3, 10, 30))
            repeats = 60 if method == "lhs" else 300
            name = f"{method}, {'shared' if shared else 'independent'} noise"
            yield name, [sensitivity_truths.trials(design, repeats) for design in designs]


def _calibrate() -> Iterator[tuple[str, list[Trials]]]:
    yield "one free parameter, daily", [calibration_truths.trials(1, 200)]
    yield "two free parameters, daily", [calibration_truths.trials(2, 200)]
    yield "one free parameter, weekly", [calibration_truths.trials(1, 200, period=7)]


def percents(trials: Trials) -> tuple[float, float, float]:
    """Of the worst interval: how often it is given, covers when given, and is given but misses."""
    table = 100 * pd.DataFrame(trials)
    return 100 * table.notna().mean().min(), table.mean().min(), 100 * (table == 0).mean().max()


COMMANDS = {
    "forecast": _forecast,
    "compare": _compare,
    "summaries": _summaries,
    "report": _report,
    "sensitivity": _sensitivity,
    "calibrate": _calibrate,
}

if __name__ == "__main__":
    for command in sys.argv[1:] or COMMANDS:
        for case, variants in COMMANDS[command]():
            columns = zip(*map(percents, variants), strict=True)
            cells = (", ".join(f"{p:.0f}" if p == p else "-" for p in column) for column in columns)
            print(f"| `{command}` | {case} | {' | '.join(cells)} |", flush=True)
