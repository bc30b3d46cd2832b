"""Figures for any sweep, chosen from its own axes."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from seirsweep.analysis.intervals import statistics_of
from seirsweep.analysis.result import Result, beside_labels, label_text, last_day
from seirsweep.analysis.statistics import Moments, mean_curve, moments
from seirsweep.common.arrays import Array
from seirsweep.report.curves import add_curves
from seirsweep.report.document import Document
from seirsweep.report.drawing import (
    BLUE,
    axis_title,
    heatmap,
    label_ticks,
    panels,
    shades,
    some_of,
    wrapped,
)

MOST_PANELS, MOST_LINES, MOST_CURVE_ROWS, MOST_POINTS = 12, 10, 4, 20_000


def add_general(document: Document, result: Result, kept: Array) -> None:
    if result.outputs or result.single_numbers:
        name = result.output()
        final = moments(result, name, kept=kept)
        varied = [dim for dim, size in zip(result.grid, result.shape, strict=True) if size > 1]
        document.section("Outcome")
        if not varied:
            (_add_histogram if result.has_runs else _add_statistics)(document, result, name, kept)
        if "sample" in varied:
            _add_scatter(document, result, name, final)
            varied.remove("sample")
        if len(varied) > 1:
            add_heatmaps(document, result, name, final.mean, varied)
        if varied:
            _add_effects(document, result, name, final, varied, kept)
        if 1 < result.cells <= 5 * MOST_LINES and len(result.days) > 1 and result.outputs:
            _add_courses(document, result, name)
    shown = some_of(result.cells, MOST_CURVE_ROWS).tolist()
    add_curves(document, result, {cell: result.describe(cell) for cell in shown})


def outcome_title(result: Result, name: str) -> str:
    return f"{name} on {_last_day_text(result)}"


def _last_day_text(result: Result) -> str:
    if "days" in result.labels and not result.has_listed_days:
        return "the last day"
    return f"day {result.days[-1]}"


def _add_histogram(document: Document, result: Result, name: str, kept: Array) -> None:
    figure, (axes,) = panels(1, 1, 6, 3)
    values = result.measure_cell(name, 0)[kept]
    axes.hist(values[np.isfinite(values)], bins=min(40, max(5, len(values) // 3)), color=BLUE)
    axes.set(xlabel=outcome_title(result, name), ylabel="seeds")
    document.figure("outcome", figure, "How the outcome varies from seed to seed.")


def _add_statistics(document: Document, result: Result, name: str, _: Array) -> None:
    values = [result.summary(name, statistic)[0, -1] for statistic in result.statistics]
    table = pd.DataFrame({"statistic": result.statistics, name: values})
    document.table("outcome", table, f"{outcome_title(result, name)}, over the seeds.")


def _add_scatter(document: Document, result: Result, name: str, final: Moments) -> None:
    sampled = [
        str(n) for n, c in result.dataset.coords.items() if c.dims == ("sample",) and n != "sample"
    ]
    figure, axes = panels(len(sampled), 3, 3.4, 2.8, sharey=True)
    shown = some_of(result.cells, MOST_POINTS)
    for panel, parameter in zip(axes, sampled, strict=True):
        panel.scatter(
            result.labels[parameter][shown], final.mean[shown], s=8, color=BLUE, alpha=0.6, lw=0
        )
        panel.set_xlabel(axis_title(result, parameter))
        panel.locator_params(axis="x", nbins=4)
    figure.supylabel(outcome_title(result, name), size="medium")
    document.figure("samples", figure, "Each dot is one cell's mean over seeds.")


def _mean_over_others(result: Result, values: Array, kept_dims: list[str]) -> Array:
    cube = values.reshape(result.shape)
    cube = np.moveaxis(cube, [result.grid.index(dim) for dim in kept_dims], range(len(kept_dims)))
    return np.asarray(cube.mean(axis=tuple(range(len(kept_dims), cube.ndim))))


def add_heatmaps(
    document: Document,
    result: Result,
    name: str,
    means: Array,
    dims: list[str],
    title: str | None = None,
) -> None:
    cube = np.atleast_3d(_mean_over_others(result, means, dims[:3]))
    shown = some_of(cube.shape[2], MOST_PANELS)
    size = (6, 4.6) if len(shown) == 1 else (3.5, 3.1)
    figure, axes = panels(len(shown), 2 if len(shown) == 4 else 3, *size)
    rows, columns = (list(result.dataset[dim].values) for dim in dims[:2])
    for panel, layer in zip(axes, shown, strict=True):
        image = heatmap(panel, cube[:, :, layer], rows, columns, (cube.min(), cube.max()))
        panel.set(ylabel=axis_title(result, dims[0]), xlabel=axis_title(result, dims[1]))
        if len(dims) > 2:
            panel.set_title(
                wrapped(f"{dims[2]} {label_text(result.dataset[dims[2]].values[layer])}")
            )
    title = title or outcome_title(result, name)
    figure.colorbar(image, ax=axes, label=title, shrink=0.8)
    others = [
        d
        for d, size in zip(result.grid, result.shape, strict=True)
        if d not in dims[:3] and size > 1
    ]
    averaged = f" and over {', '.join(others)}" if others else ""
    document.figure(f"heatmap_{name}", figure, f"Mean {title}, over seeds{averaged}.")


def plot_against(
    panel: Axes, labels: Array, values: Array, ends: Array | None = None, **style: Any
) -> None:
    """A line over numbers, in their order, or points over names. `ends` holds lows and highs."""
    if labels.dtype.kind not in "iuf":
        margins = None if ends is None else np.abs(ends - values)
        panel.errorbar(np.arange(len(labels)), values, margins, fmt="o", capsize=3, **style)
        label_ticks(panel.xaxis, list(labels), most=24)
        return
    order = np.argsort(labels)
    panel.plot(labels[order], values[order], marker="o" if len(labels) <= 25 else "", ms=4, **style)
    panel.locator_params(axis="x", nbins=5)
    if ends is not None:
        low, high = ends[:, order]
        panel.fill_between(labels[order], low, high, color=style["color"], alpha=0.2, lw=0)


def _add_effects(
    document: Document, result: Result, name: str, final: Moments, dims: list[str], kept: Array
) -> None:
    alone = result.dataset.sizes[dims[0]] == result.cells
    ends = np.array(statistics_of(result, name, last_day, kept).mean()[1:]) if alone else None
    figure, axes = panels(len(dims), 3, *((6, 3.4) if alone else (3.4, 2.8)), sharey=True)
    for panel, dim in zip(axes, dims, strict=True):
        means = _mean_over_others(result, final.mean, [dim])
        plot_against(panel, result.dataset[dim].values, means, ends, color=BLUE)
        panel.set_xlabel(axis_title(result, dim))
    figure.supylabel(outcome_title(result, name), size="medium")
    caption = (
        "with its 95% interval where the seeds give one" if alone else "and over the other axes"
    )
    document.figure("effects", figure, f"The mean over seeds, {caption}.")


def _add_courses(document: Document, result: Result, name: str) -> None:
    figure, (axes,) = panels(1, 1, 8.5, 3.6)
    shown = some_of(result.cells, MOST_LINES).tolist()
    lines = [
        axes.plot(result.days, mean_curve(result, name, cell), color=colour)[0]
        for cell, colour in zip(shown, shades(len(shown)), strict=True)
    ]
    axes.set(xlabel="day", ylabel=axis_title(result, name))
    axes.margins(x=0)
    figure.legend(
        lines, [wrapped(result.describe(cell), 48) for cell in shown], loc="outside right upper"
    )
    document.figure("courses", figure, "The mean over all seeds, day by day.")


def add_final_table(document: Document, result: Result, kept: Array) -> None:
    columns: dict[str, Array] = {}
    for name in sorted(
        [*result.outputs, *result.single_numbers], key=lambda n: n != result.output()
    ):
        if name == result.output():
            interval = statistics_of(result, name, last_day, kept).mean()
            columns |= dict(zip((name, f"{name}_low", f"{name}_high"), interval, strict=True))
        else:
            columns[name] = moments(result, name, kept=kept).mean
    document.section("All cells")
    caption = (
        f"Means over seeds on {_last_day_text(result)}. Low and high bound the first one's 95% "
        "interval, and are blank where the seeds are too few or too few have a case."
    )
    table = beside_labels(result.labels, pd.DataFrame(columns, result.labels.index))
    document.table("final", table, caption, rows=12)
