"""The figure and the table of an output with further dimensions, such as cases by age."""

import pandas as pd

from seirsweep.analysis.averaging import means_along
from seirsweep.analysis.intervals import statistics_of
from seirsweep.analysis.result import Result, last_day
from seirsweep.analysis.result.grid import beside_labels
from seirsweep.common.arrays import Array, some_of
from seirsweep.pages.curves import band_keys, band_text, label_days, plot_cell
from seirsweep.pages.document import Document
from seirsweep.pages.drawing import (
    Drawn,
    axis_title,
    in_words,
    label_ticks,
    legend_below,
    line_key,
    looks,
    panels,
    wrapped,
)
from seirsweep.pages.figures import (
    MAX_LINES,
    MAX_PANELS,
    MEAN_KEY,
    interval_key,
    outcome_title,
    some_shown,
)
from seirsweep.pages.report import Report

MAX_GROUPS = 200


def draw_groups(result: Result, name: str, kept: Array) -> Drawn:
    """Draw a panel of curves for each group. Without days, the groups are along one axis."""
    labels, cells = result.group_labels(name), some_of(result.cells, MAX_LINES).tolist()
    first, styles = result.group(name, 0), looks(len(cells))
    has_course = name in first.outputs and len(result.days) > 1
    shown = some_of(len(labels), MAX_PANELS if has_course else 2 * MAX_PANELS).tolist()
    texts = [", ".join(map(str, labels.iloc[number])) for number in shown]
    dims = ", ".join(map(in_words, labels.columns))
    if has_course:
        width = 6 if len(shown) == 1 else 3.3
        figure, grid = panels(len(shown), 3, width, 3, axis_title(result, name), sharey=True)
        for panel, number, text in zip(grid, shown, texts, strict=True):
            group = result.group(name, number)
            for cell, style in zip(cells, styles, strict=True):
                plot_cell(panel, group, name, cell, **style)
            panel.set(title=wrapped(f"{dims}: {text}"))
            label_days(panel, result, 4)
        caption, keys = f"The mean over all seeds{band_text(result)}.", band_keys(result)
    else:
        figure, (panel,) = panels(1, 1, 7, 3.8)
        means = [means_along(result.group(name, n), name, result.grid, kept) for n in shown]
        for order, (cell, style) in enumerate(zip(cells, styles, strict=True)):
            shift = 0.1 * (order - (len(cells) - 1) / 2)
            for place, interval in enumerate(means):
                mean, low, high = (values.ravel()[cell] for values in interval)
                panel.vlines(place + shift, low, high, style["color"])
                panel.plot(place + shift, mean, "o", color=style["color"], ms=4)
        label_ticks(panel.xaxis, texts, len(texts))
        panel.set(xlabel=dims, ylabel=wrapped(outcome_title(first, name), 40))
        caption, keys = f"The mean over seeds, with the {interval_key(result)}.", []
        styles = [{**style, "ls": "", "marker": "o"} for style in styles]
    names = [wrapped(result.describe(cell), 50, 2) or MEAN_KEY for cell in cells]
    lines = [line_key(text, **style) for text, style in zip(names, styles, strict=True)]
    legend_below(figure, *lines, *keys, columns=2 if max(map(len, names)) > 20 else 4)
    notes = some_shown(cells, result.cells, "cells"), some_shown(shown, len(labels), "groups")
    return Drawn(figure, caption, " ".join(filter(None, notes)))


def add_groups(document: Document, report: Report) -> None:
    result, kept = report.result, report.kept
    for name in result.grouped_outputs:
        labels, tables = result.group_labels(name), []
        document.section(f"{in_words(name).capitalize()} by {' and '.join(map(in_words, labels))}")
        document.figure(f"groups_{name}", *draw_groups(result, name, kept))
        if len(labels) > MAX_GROUPS:
            document.text("There are too many groups for a table. “seirsweep export” writes one.")
            continue
        for number in range(len(labels)):
            means = statistics_of(group := result.group(name, number), name, last_day, kept).mean()
            numbers = pd.DataFrame(dict(zip(("mean", "low", "high"), means, strict=True)))
            tables.append(beside_labels(result.labels.assign(**labels.iloc[number]), numbers))
        caption = f"The mean of {outcome_title(group, name)}, and the {interval_key(result)}."
        document.table(f"groups_{name}", pd.concat(tables, ignore_index=True), caption, rows=12)
