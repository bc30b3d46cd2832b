"""Averages over some axes of a result."""

import numpy as np
import pytest
from helpers import run
from scipy import stats

import seirsweep
from seirsweep.analysis.averaging import means_along
from seirsweep.analysis.result import Result


def test_an_average_over_other_axes_is_taken_seed_by_seed():
    def noisy(seed, a=0, b=0):
        return {"y": a + np.random.default_rng(seed).normal() * (1 + b)}

    sweep = {"a": [0, 1, 2], "b": [0, 1]}
    result = run({"model": seirsweep.as_model(noisy, workers="threads"), "sweep": sweep})
    for axis, other in ("ab", "ba"):
        found = means_along(Result(result), "y", [axis], np.ones(30, bool))
        exact = stats.ttest_1samp(result.y.mean(other), 0, axis=1).confidence_interval()
        np.testing.assert_allclose(found[1:], exact)


@pytest.mark.parametrize("first_cases", [1, 50])
@pytest.mark.parametrize("name", ["total_infected", "susceptible"])
def test_an_average_of_equal_cells_has_their_interval(name, first_cases):
    """It allows for outbreaks that die out, and only day 0 tells how likely they are."""

    def outbreak(seed, days=2, a=0, b=0):
        infected = np.array([first_cases, 400, 800 + seed])
        return {"total_infected": infected, "susceptible": 1000 - infected}

    model = seirsweep.as_model(outbreak, workers="threads")
    result = Result(run({"model": model, "seeds": 10, "sweep": {"a": [0, 1], "b": [0, 1]}}))
    kept = np.ones(10, bool)
    of_cells = np.array(means_along(result, name, ["a", "b"], kept))[:, :, 0]
    np.testing.assert_allclose(means_along(result, name, ["a"], kept), of_cells)
    assert (of_cells[2, 0] - of_cells[1, 0] < 5) == (first_cases == 50)
