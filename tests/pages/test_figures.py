"""The numbers in the figures that suit any sweep."""

import numpy as np
import pytest
from helpers import run
from plotted import (
    assert_band,
    assert_close,
    assert_curve,
    assert_heatmap,
    assert_line,
    count_interval,
    report_figures,
    segments_of,
    student_interval,
    texts,
    whiskers_of,
)

import seirsweep
from seirsweep.pages import figures


def skewed_counts(seed, days=3, a=0.0, b=0, c=0, d=0, kind="low"):
    """Each parameter changes the counts in its own way, so a mix-up of axes shows."""
    size = 3 + 7 * a + 2 * b + 11 * c + 5 * d + 9 * (kind == "high")
    noise = np.random.default_rng([seed, b, c]).lognormal(0, 0.9, days + 1)
    return {"cases": np.ceil(size * noise).astype(int).cumsum()}


def result_of(seeds=12, **tables):
    model = seirsweep.as_model(skewed_counts, workers="threads")
    return run({"model": model, "seeds": seeds, **tables}, jobs=1)


@pytest.fixture(scope="module")
def cube():
    return result_of(sweep={"a": [2, 0], "b": [0, 1, 4], "c": [0, 1, 3]})


def final(result):
    return result.cases.isel(day=-1)


def test_each_heatmap_panel_shows_its_own_layer(cube):
    *panels, _ = seirsweep.plot(cube, kind="heatmap").axes
    means = final(cube).mean("seed")
    for panel, c in zip(panels, [0, 1, 3], strict=True):
        assert_heatmap(panel, count_interval(final(cube).sel(c=c)))
        assert_close(panel.images[0].get_clim(), [means.min(), means.max()])
        assert (panel.get_ylabel(), panel.get_xlabel(), panel.get_title()) == ("a", "b", f"c: {c}")
        assert texts(panel.get_yticklabels()) == ["2", "0"]
        assert texts(panel.get_xticklabels()) == ["0", "1", "4"]


def test_a_heatmap_that_skips_layers_titles_the_others_rightly(cube, monkeypatch):
    monkeypatch.setattr(figures, "MAX_PANELS", 2)
    last = seirsweep.plot(cube, kind="heatmap").axes[1]
    assert last.get_title() == "c: 3"
    assert_heatmap(last, count_interval(final(cube).sel(c=3)))


def test_a_heatmap_averages_over_a_fourth_axis():
    result = result_of(sweep={name: [0, 1] for name in "abcd"})
    for c, panel in enumerate(seirsweep.plot(result, kind="heatmap").axes[:2]):
        assert_heatmap(panel, count_interval(final(result).sel(c=c).mean("d")))


def test_each_effect_is_averaged_over_the_other_axes(cube):
    for panel, axis in zip(seirsweep.plot(cube, kind="effects").axes, "abc", strict=True):
        runs = final(cube).mean(set("abc") - {axis}).sortby(axis)
        first_cases = float(cube.cases.isel(day=0).mean("seed").min())
        mean, low, high = count_interval(runs, first_cases)
        assert panel.get_xlabel() == axis
        assert_line(panel.lines[0], runs[axis], mean)
        assert_band(panel.collections[0], runs[axis], low, high)


def test_effects_of_names_are_points_with_whiskers():
    result = result_of(sweep={"kind": ["low", "high"]})
    (panel,) = seirsweep.plot(result, kind="effects").axes
    mean, low, high = count_interval(final(result), first_cases=0)
    assert texts(panel.get_xticklabels()) == ["low", "high"]
    assert_line(panel.lines[0], [0, 1], mean)
    assert_close(whiskers_of(panel.containers[0]), [low, high])


def test_each_course_is_that_of_the_cell_in_its_label(cube):
    (panel,) = seirsweep.plot(cube, kind="courses").axes
    assert len(panel.lines) == 6
    for index, line in enumerate(panel.lines):
        labels = {name: int(value) for name, value in map(str.split, line.get_label().split(","))}
        assert_curve(panel, index, cube.cases.sel(labels))


def test_the_outcome_of_one_cell_is_a_histogram_of_its_seeds(cube):
    result = cube.sel(a=2, b=1, c=3)
    (panel,) = seirsweep.plot(result, kind="outcome").axes
    *bars, span = panel.patches
    edges = [bar.get_x() for bar in bars] + [bars[-1].get_x() + bars[-1].get_width()]
    heights = [bar.get_height() for bar in bars]
    assert heights == np.histogram(final(result), edges)[0].tolist()
    assert sum(heights) == 12
    drawn = panel.lines[0].get_xdata()[0], span.get_x(), span.get_x() + span.get_width()
    assert_close(drawn, count_interval(final(result)))


def test_each_sample_is_a_dot_in_the_panel_of_each_parameter():
    result = result_of(sample={"count": 5, "ranges": {"a": [0, 9], "d": [0, 9]}})
    mean, low, high = count_interval(final(result))
    for panel, name in zip(seirsweep.plot(result, kind="samples").axes, "ad", strict=True):
        dots, bars = panel.collections
        assert panel.get_xlabel() == name
        assert_close(dots.get_offsets().T, [result[name], mean])
        assert_close(segments_of(bars), [[result[name]] * 2, [low, high]])


def test_scenarios_pool_the_draws_of_a_posterior():
    def linear(seed, days=2, size=1.0, dose=0):
        noise = np.random.default_rng(seed).normal(size=days + 1)
        return {"cases": 50 + (1 + dose) * (size + noise)}

    draws = np.random.default_rng(0).lognormal(size=40).tolist()
    tables = {"sample": {"values": {"size": draws}, "posterior": True}, "sweep": {"dose": [0, 2]}}
    model = seirsweep.as_model(linear, workers="threads")
    result = run({"model": model, "seeds": 5, **tables}, jobs=1)
    courses, effects = seirsweep.plot(result, kind="scenarios").axes
    for index in range(2):
        runs = result.cases.isel(dose=index).rename(seed="own_seed")
        assert_curve(courses, index, runs.stack(seed=["sample", "own_seed"]))

    changes = final(result).sel(dose=2) - final(result).sel(dose=0)
    mean, _, seeds_high = student_interval(changes.mean("sample"))
    draws_ends = np.quantile(changes.mean("seed"), [0.025, 0.975], method="weibull")
    down, up = np.hypot(seeds_high - mean, draws_ends - mean)
    assert_line(effects.lines[0], [0], [0])
    assert_line(effects.lines[1], [mean], [1])
    assert_close(segments_of(effects.collections[1])[:, :, 0], [[mean - down, mean + up], [1, 1]])


def test_dropped_seeds_leave_the_means_but_stay_in_the_courses(cube):
    result = cube.sel(c=0)
    baseline = final(result).values[0, 0]
    threshold = int(np.sort(baseline)[2])
    kept = final(result).isel(seed=baseline >= threshold)
    assert kept.sizes["seed"] < 12
    drawn = report_figures(result, drop_below=threshold)
    assert_heatmap(drawn["heatmap_cases"].axes[0], count_interval(kept))
    assert_line(drawn["effects"].axes[1].lines[0], result.b, kept.mean(["a", "seed"]))
    assert_curve(drawn["courses"].axes[0], 0, result.cases[0, 0])
