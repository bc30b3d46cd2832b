"""A calibration names a backlog, since it would take those cases for a real surge."""

import numpy as np
import pytest

import seirsweep
from benchmarks.forecast_truths import as_cases
from seirsweep.common.notes import of_kind


def steady(seed, days=40, rate=100.0):
    return {"new_cases": np.full(days + 1, rate)}


@pytest.mark.parametrize("against", ["new", "cumulative"])
@pytest.mark.parametrize("backlog", [0, 3000])
def test_a_backlog_is_named_even_if_noise_hides_the_misfit(against, backlog):
    counts = np.random.default_rng(0).poisson(100, 40)
    counts[30] += backlog
    keys = {"variable": "new_cases", "against": against, "noise": "negative_binomial"}
    sweep = {"model": steady, "calibrate": keys | {"ranges": {"rate": [50, 300]}}}
    found = seirsweep.calibrate(
        sweep, observed=as_cases(counts, 1), runs=300, jobs=1, progress=False
    )
    named = [note for note in of_kind(found.notes, "warning") if "backlog" in note]
    assert len(named) == bool(backlog)
    assert all(f"{counts[30]:,} on 2020-01-31, where about" in note for note in named)
