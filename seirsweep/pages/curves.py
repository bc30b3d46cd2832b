"""Epidemic curves with their bands, and the ODE fit over them."""

import datetime
from collections.abc import Mapping
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from seirsweep.analysis.missing import finite_quantiles
from seirsweep.analysis.result import Result
from seirsweep.analysis.statistics import mean_curve, mean_over_seeds
from seirsweep.common.arrays import Array
from seirsweep.contract.model import COMPARTMENT_NAMES
from seirsweep.ode import fitting as ode
from seirsweep.pages.document import Document
from seirsweep.pages.drawing import (
    COMPARTMENT_COLOURS,
    PINK,
    Picture,
    axis_title,
    band_key,
    legend_below,
    line_key,
    shaded_curve,
    wrapped,
)

BAND_SEEDS = 2000  # Quantiles need all their runs in memory at once.
COLOURS = dict(zip(COMPARTMENT_NAMES, COMPARTMENT_COLOURS, strict=True))
MAX_COLUMNS = 6


def fitted_curve(result: Result, name: str, cell: int) -> Array:
    """Return the fit to a cell's mean, or the mean of the fits to its runs."""
    if "seed" in result.dataset[name].dims:
        return mean_curve(result, name, cell)
    return result.dataset[name].isel(result.index_of(cell)).values


def _outer_quantiles(result: Result) -> list[str]:
    """Return the lowest and the highest stored quantile, if there are two or more."""
    quantiles = [label for label in result.statistics if label.endswith("%")]
    quantiles.sort(key=lambda label: float(label.removesuffix("%")))
    return [quantiles[0], quantiles[-1]] if len(quantiles) > 1 else []


def middle_90_percent(runs: Array) -> list[Array]:
    """Return the lower and the upper end of the band around runs[seed, day]."""
    return list(finite_quantiles(runs, [0.05, 0.95], 0))


def label_days(panel: Axes, result: Result, most: int = 6) -> None:
    """Label an axis whose numbers are the result's days, with dates if the sweep has them."""
    if not (start := result.start_date):
        panel.set_xlabel("day")
        return
    days = range(int(result.days.min()), int(result.days.max()) + 1)
    dates = [start + datetime.timedelta(day) for day in days]
    choices = [
        *(dates[::step] for step in (1, 2)),
        *([d for d in dates if d.weekday() == 0][::step] for step in (1, 2)),
        *(
            [d for d in dates if d.day == 1 and (12 * d.year + d.month - 1) % months == 0]
            for months in (1, 2, 3, 6, 12, 24, 60, 120)
        ),
    ]
    ticks = next((own for own in choices if 2 <= len(own) <= most), [dates[0], dates[-1]])
    years = sorted({dates[0].year, dates[-1].year})
    texts = [f"{d.day} {d:%b}" + f"\n{d.year}" * (len(years) > 1) for d in ticks]
    panel.set_xticks([(date - start).days for date in ticks], texts)
    panel.set_xlabel("date" if len(years) > 1 else f"date in {years[0]}")


def plot_cell(panel: Axes, result: Result, name: str, cell: int, **style: Any) -> None:
    """Draw a cell's mean curve, with a band from its runs or from its stored quantiles."""
    if result.has_runs and result.seeds > 1:
        ends = middle_90_percent(result.runs_of(name, cell, slice(BAND_SEEDS)))
    else:
        ends = [result.cell_summary(name, label, cell) for label in _outer_quantiles(result)]
    shaded_curve(panel, result.days, mean_curve(result, name, cell), ends, **style)


def band_text(result: Result) -> str:
    if result.has_runs and result.seeds == 1:
        return ""
    if result.has_runs:
        sample = f" (of the first {BAND_SEEDS:,})" if result.seeds > BAND_SEEDS else ""
        return f", with the middle 90% of runs{sample} shaded"
    if ends := _outer_quantiles(result):
        return f", shaded from the {ends[0]} to the {ends[1]} quantile of the runs"
    return ". A band would need two quantiles in the summary"


def band_keys(result: Result) -> list[Any]:
    if result.has_runs:
        return [band_key("middle 90% of runs")] if result.seeds > 1 else []
    ends = _outer_quantiles(result)
    return [band_key("{} to {} of runs".format(*ends))] if ends else []


def add_curves(document: Document, result: Result, cells: Mapping[int, str]) -> None:
    """Add a row of panels for each cell. `cells` gives their titles."""
    if len(result.days) < 2 or not result.outputs:
        return
    names = [name for name in COLOURS if name in result.outputs]
    foremost = sorted(result.outputs, key=lambda name: name not in ("total_infected", "dead"))
    # Without this curve, the usual compartments would leave out the ill.
    names = (names if len(names) > 1 and "infectious" in names else foremost)[:MAX_COLUMNS]
    figure = Picture(
        (max(6, 2.15 * len(names)) + 0.6, 2.2 * len(cells) + 0.8), layout="constrained"
    )
    rows, has_fit = figure.subfigures(len(cells), squeeze=False).flat, False
    first: list[Axes] = []
    for row, (cell, title) in zip(rows, cells.items(), strict=True):
        row.suptitle(wrapped(title, 15 * int(figure.get_figwidth()), 2), weight="bold")
        axes = list(row.subplots(1, len(names), squeeze=False).flat)
        first = first or axes
        for panel, above, name in zip(axes, first, names, strict=True):
            if panel is not above:  # If it were shared later, the scale would leave this curve out.
                panel.sharey(above)
            plot_cell(panel, result, name, cell, color=COLOURS.get(name, PINK))
            if f"ode_{name}" in result.dataset:
                panel.plot(result.days, fitted_curve(result, f"ode_{name}", cell), "k--", lw=1)
                has_fit = True
            panel.set(ylabel=wrapped(axis_title(result, name), 24))
            label_days(panel, result, 3)
    fit = [line_key("ODE fit", color="black", ls="--", lw=1)] if has_fit else []
    legend_below(figure, line_key("mean over seeds"), *band_keys(result), *fit)
    caption = [f"The mean over all {result.seeds:,} seeds{band_text(result)}."]
    if has_fit:
        caption.append("The dashed line is the ODE fit.")
    if len(cells) < result.cells:
        caption.append(f"{len(cells)} of the {result.cells:,} cells are shown.")
    document.section("Epidemic curves")
    document.figure("curves", figure, " ".join(caption))
    if "ode_r2" in result.dataset:
        _add_scores(document, result)


def _add_scores(document: Document, result: Result) -> None:
    per_run = "seed" in result.dataset["ode_r2"].dims
    if per_run:
        scores = mean_over_seeds(result, "ode_r2")
    else:
        scores = result.dataset["ode_r2"].values.reshape(-1, 5)
    table = pd.DataFrame(scores, columns=[f"r2_{letter}" for letter in ode.LETTERS])
    of_what = "averaged over each cell's runs" if per_run else "to each cell's mean"
    document.table(
        "ode_r2",
        result.labels[list(result.grid)].join(table),
        f"r² of the ODE fit, {of_what}. Blank: a series is constant, or nobody is infected.",
        rows=12,
    )
