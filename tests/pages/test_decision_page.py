"""The decision's page: what may happen, and the data and the fit that it rests on."""

import dataclasses
import html
import re
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tomli_w
from helpers import ROOT, run
from plotted import assert_close, band_of, report_figures, segments_of

import seirsweep
from seirsweep.common.notes import Note
from seirsweep.pages.decision.answer import _percent
from seirsweep.pages.methods import settings_sentence
from seirsweep.readers.parameters.netcdf import Draws
from seirsweep.sweep import read_sweep
from seirsweep.sweep.tables.fit_account import account_attribute, account_of, written_account

COUNTS = [11, 9, 12, 10]
PREDICTION = Note("The band held <all> 28 days that were held out.", "prediction")
QUESTION = {"variable": "cases", "day": "peak", "below": 4_000_000, "certainty": "50%"}


def town(seed, days=4, rate=10.0, cut=0.0):
    cases = [np.random.default_rng([seed, day]).poisson(rate) for day in range(days + 1)]
    return {"cases": np.where(np.arange(days + 1) > 4, np.multiply(cases, 9 - 8 * cut), cases)}


MODEL = seirsweep.as_model(
    town,
    outputs=[seirsweep.Output("cases", "cases", kind="new")],
    workers="threads",
    population=85_000,
)


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    """Return a calibration, and a result that continues it. The posterior's file is gone."""
    folder = tmp_path_factory.mktemp("secret")
    dates = pd.date_range("2021-02-09", periods=4)
    pd.DataFrame({"date": dates, "new": COUNTS}).to_csv(file := folder / "a&b.csv", index=False)
    goal = {"file": str(file), "first_day": 1, "noise": "poisson", "reporting": ["80%", "100%"]}
    sweep = {"model": MODEL, "calibrate": goal | {"ranges": {"rate": [5, 20]}}}
    found = seirsweep.calibrate(sweep, runs=600, progress=False, jobs=1)
    found = dataclasses.replace(found, notes=(*found.notes, PREDICTION))
    seirsweep.write_report(found, folder / "fit")
    sample = {"file": str(folder / "fit" / "posterior.nc"), "conditioned": True, "count": 100}
    sweep = {"parameters": {"days": 8}, "sample": sample, "sweep": {"cut": [0, 1]}}
    result = run({"model": MODEL, **sweep})
    shutil.rmtree(folder)
    return found, result


def with_fit(result, fit):
    stored = tomllib.loads(result.attrs["sweep"])
    stored["sample"]["fit"] = fit
    return result.assign_attrs(sweep=tomli_w.dumps(stored))


def first_page():
    return Path("report/index.html").read_text().split("</section>")[0]


def test_it_has_the_data_the_estimates_and_the_fit(fitted):
    found, result = fitted
    figures, page = report_figures(result, **QUESTION), first_page()
    assert "4 daily counts of cases in a&amp;b.csv, dated 2021-02-09 to 2021-02-12" in page
    assert "They add up to 42." in page
    assert "The population is 85,000 people." in page
    assert "from day 0 (2021-02-08) to day 8 (2021-02-16)" in page
    assert figures["outlook"].axes[0].lines[-1].get_xdata() == [4, 4]
    assert "below 4,000,000" in page
    assert "secret" not in result.attrs["sweep"]
    assert f"<li>{html.escape(PREDICTION)}</li>" in page
    assert "held out" not in " ".join(seirsweep.compare(result).attrs["notes"])
    estimates = pd.read_csv("report/decision_estimates.csv")
    pd.testing.assert_frame_equal(estimates.drop(columns="prior"), found.table)
    assert estimates.prior.tolist() == ["uniform from 5 to 20", "uniform from 80% to 100%"]
    (panel,) = figures["decision_fit"].axes
    assert panel.lines[1].get_ydata().tolist() == COUNTS
    expected = np.quantile(found.fits[0].predicted, [0.025, 0.975], axis=0)
    assert_close(band_of(panel.collections[0])[1:], expected)


def test_the_band_of_single_runs_comes_first_everywhere(fitted):
    result = fitted[1]
    runs = result.cases.isel(seed=0).transpose("cut", "sample", "day").values
    peaks = np.quantile(runs.max(axis=2), [0.025, 0.975], axis=1, method="weibull")
    peaks = np.array([np.floor(peaks[0]), np.ceil(peaks[1])])
    table = seirsweep.compare(result, **QUESTION)
    assert_close(table[["outcome_low", "outcome_high"]].T, peaks)
    assert re.match(r"What may happen.*only Monte Carlo error", table.attrs["notes"][1])
    figures = report_figures(result, **QUESTION)
    answer = re.search(r'class="answer">(.*?)</p>', first_page())[1]
    assert re.search(rf"is {peaks[0, 0]:.3g} to {peaks[1, 0]:.3g} in 95% of .*Monte Carlo", answer)
    assert_close(segments_of(figures["decision"].axes[0].collections[-1])[0], peaks)
    daily = np.quantile(runs[0], [0.025, 0.975], axis=0, method="weibull")
    assert_close(band_of(figures["outlook"].axes[0].collections[0])[1:], daily)
    effects = figures["scenarios"].axes[1]
    differences = seirsweep.compare(result)[["run_low", "run_high"]].T
    assert_close(segments_of(effects.collections[-1])[0], differences)
    assert "Monte Carlo error" in effects.get_title()
    assert "Monte Carlo error" in figures["effects"].legends[0].texts[1].get_text()


def test_few_runs_claim_a_smaller_share_and_many_cells_get_a_figure_of_all():
    def model(seed, effort=0):
        return {"size": 100 - effort + seed, "spent": effort}

    sweep = {"seeds": 9, "sweep": {"effort": list(range(40))}}
    result = run({"model": seirsweep.as_model(model, workers="threads", first_cases=50), **sweep})
    figures = report_figures(result, variable="size", below=80, cost="spent")
    assert "effort 27. There, size is 73 to 81 in 80% of epidemics" in first_page()
    listed = pd.read_csv("report/decision.csv").cell.str.extract(r"(\d+)")[0].astype(int)
    assert {0, 25, 26, 27, 28} <= set(listed)
    assert sum(len(line.get_xdata()) for line in figures["costs"].axes[0].lines[:3]) == 40


@pytest.mark.parametrize(
    ("share", "wanted", "text"),
    [
        (0.999997, 0.9, "over 99.9%"),
        (0.000003, None, "under 0.1%"),
        (0.997, None, "99.7%"),
        (0.003, 0.9, "0.3%"),
        (1, 0.9, "100%"),
        (0, 0.9, "0%"),
        (0.574, 0.9, "57%"),
        (0.9, 0.9, "90%"),
        (0.897, 0.9, "89.7%"),
        (0.899997, 0.9, "just under 90%"),
        (0.9755, 0.979, "97.6%"),
        (0.924, 0.922, "92.4%"),
        (0.92241, 0.9224, "at least 92.24%"),
    ],
)
def test_a_chance_is_short_and_stays_on_its_side_of_the_target(share, wanted, text):
    assert _percent(share, wanted) == text


def test_long_names_leave_the_titles_apart():
    outcome, cost = "PEOPLE_WHO_NEED_A_HOSPITAL_BED_NOW", "WORKDAYS_LOST_BY_HOUSEHOLD_MEMBERS"

    def model(seed, household_quarantine=0):
        return {outcome: 100 + seed - 50 * household_quarantine, cost: 1e6 * household_quarantine}

    scenarios = {"NO QUARANTINE OF HOUSEHOLD MEMBERS AT HOME": {}}
    scenarios["all"] = {"household_quarantine": 1}
    model = seirsweep.as_model(model, workers="threads", first_cases=50)
    result = run({"model": model, "seeds": 9, "scenarios": scenarios})
    question = {"variable": outcome, "below": 80, "certainty": "50%", "cost": cost}
    figure = report_figures(result, **question)["decision"]
    figure.draw_without_rendering()
    titles = [panel.xaxis.label for panel in figure.axes]
    ends = [end for title in titles for end in title.get_window_extent().intervalx]
    assert len(ends) == 6 and (np.diff([0, *ends, figure.bbox.width]) > 0).all()
    assert titles[2].get_text().split() == ["mean", *cost.split("_")]


@pytest.mark.parametrize("version", [1, 2])
def test_a_released_posterior_gives_what_it_has(version):
    sample = {"file": str(ROOT / "tests" / "data" / f"posterior_{version}.nc"), "count": 3}
    sweep = read_sweep({"model": "commuter", "sample": sample})
    account = account_of(sweep.document)
    (series,), estimate = account.series, account.estimates[0]
    assert series.band.shape == (3, len(series.dates))
    assert estimate.low < estimate.median < estimate.high
    assert estimate.prior.startswith("[")


@pytest.mark.parametrize("fit", [{}, {"series": [{"dates": 1}], "estimates": "none"}])
def test_without_an_account_the_draws_give_the_estimates(fitted, fit):
    result = with_fit(fitted[1], fit)
    assert "decision_fit" not in report_figures(result, **QUESTION)
    estimates = pd.read_csv("report/decision_estimates.csv", index_col=0)
    assert estimates.estimate["rate"] == pytest.approx(float(result.rate.median()))


def test_a_model_files_page_lists_only_the_changed_settings():
    sweep = {"model": "covid", "parameters": {"population": 5000, "adherence": "90%", "days": 200}}
    text = settings_sentence(read_sweep(sweep).document)
    assert text == "These fixed parameters differ from the defaults: population = 5000."


def test_a_walk_is_named_and_its_latest_value_is_listed(fitted):
    printed = [("rate", 2, 1, 3), ("latest rate", 5, 4, 6)]
    attrs = account_attribute(printed, fitted[0].priors, {})
    draws = Draws({"rate": np.ones(9), "rate@walk": np.ones((9, 3))}, [], attrs, {}, {})
    result = with_fit(fitted[1], written_account(draws, {"walks": {"rate": {}}}))
    report_figures(result, **QUESTION)
    assert "rate was fitted as a random walk" in first_page()
    listed = pd.read_csv("report/decision_estimates.csv").iloc[:, :4]
    assert [*map(tuple, listed.values)] == printed
