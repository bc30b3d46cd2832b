"""The numbers in the epidemic curves."""

import itertools
from unittest import mock

import pandas as pd
import pytest
from helpers import COMPARTMENTS, run
from plotted import assert_band, assert_close, assert_curve, assert_line, report_figures, texts

import seirsweep
from seirsweep.analysis.result import Result
from seirsweep.pages.curves import add_curves


@pytest.mark.parametrize("fit", ["cell", "run"])
def test_each_panel_has_its_cells_mean_band_and_fit(small, fit):
    result = run(small, seeds=12, overrides={"beds": 2, "ode.fit": fit})
    rows = report_figures(result)["curves"].subfigs
    for row, usage in zip(rows, [0, 0.6], strict=True):
        cell = result.sel(app_usage=usage)
        fitted = cell.mean("seed")
        assert row.get_suptitle() == f"app_usage {usage}"
        for panel, name in zip(row.axes, COMPARTMENTS, strict=True):
            assert panel.get_ylabel().startswith(name)
            assert_curve(panel, 0, cell[name])
            assert_line(panel.lines[1], cell.day, fitted[f"ode_{name}"])
    scores = pd.read_csv("report/ode_r2.csv").filter(like="r2_")
    assert_close(scores, result.mean("seed").ode_r2)


def test_a_band_holds_the_middle_90_percent_of_runs():
    """The toy model's count is 10 x seed + day."""
    figure = seirsweep.plot(run({"model": "toy:MODEL", "seeds": 101}), kind="courses")
    assert_band(figure.axes[0].collections[0], range(4), range(50, 54), range(950, 954))
    assert "middle 90% of runs" in texts(figure.legends[0].texts)


def test_a_band_of_summaries_lies_between_the_outermost_quantiles():
    output = {"runs": False, "summary": ["mean", "sd", "50%", "80%", "5%", "10%"]}
    result = run({"model": "toy:MODEL", "seeds": 101, "output": output})
    figure = seirsweep.plot(result, kind="courses")
    assert_line(figure.axes[0].lines[0], range(4), range(500, 504))
    assert_band(figure.axes[0].collections[0], range(4), range(50, 54), range(800, 804))
    assert "5% to 80% of runs" in texts(figure.legends[0].texts)


def states_of_a_file(*names):
    """Ten people pass through these states, and the last cell has ten times as many."""
    states = {name: {"days": 2, "next": after} for name, after in itertools.pairwise(names)}
    tables = {"parameters": {"days": 6, "size": 10}, "people": {"count": "size"}}
    model = seirsweep.read_model(tables | {"states": states | {names[-1]: {}}})
    sweep = {"seeds": 2, "start_date": "2021-02-01", "sweep": {"size": [10, 100]}}
    result = run({"model": model, **sweep})
    document = mock.Mock()
    add_curves(document, Result(result), {0: "few", 1: "many"})
    return document.figure.call_args.args[1].subfigs


def test_a_column_has_room_for_the_curves_of_all_its_rows():
    few, many = states_of_a_file("susceptible", "infectious", "recovered")
    for small, large in zip(few.axes, many.axes, strict=True):
        assert small.get_ylim() == large.get_ylim()
        assert large.get_ylim()[1] >= large.lines[0].get_ydata().max() == 100


@pytest.mark.parametrize(
    ("states", "drawn"),
    [
        ("susceptible ill recovered", "total susceptible ill recovered"),
        ("susceptible recovered infectious other", "susceptible infectious recovered"),
    ],
)
def test_the_curves_include_the_ill_under_any_name(states, drawn):
    row, _ = states_of_a_file(*states.split())
    assert [panel.get_ylabel().split()[0] for panel in row.axes] == drawn.split()
