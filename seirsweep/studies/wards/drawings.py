"""The wards paper's Figure 3 and Table 3."""

import itertools

import numpy as np
import pandas as pd

from seirsweep.analysis.result import Result
from seirsweep.analysis.statistics import mean_curve
from seirsweep.common.arrays import Array
from seirsweep.contract.model import COMPARTMENT_NAMES
from seirsweep.report.curves import BAND_SEEDS, COLOURS
from seirsweep.report.document import Document
from seirsweep.report.drawing import BLUE, GREY, ORANGE, PURPLE, band, label_ticks, panels
from seirsweep.studies.wards import claims

EVERY_READING = list(itertools.product(("EI", "I"), ("per_step", "per_contact"), ("daily", "once")))


def baseline(result: Result) -> int | None:
    has_runs_fits = "ode_r2" in result.dataset and "seed" in result.dataset["ode_r2"].dims
    has_outputs = {*COMPARTMENT_NAMES, "total_infected"} <= set(result.outputs) and len(
        result.days
    ) > 1
    has_cases = any(claims.cells_of(result, reading) for reading in claims.READINGS.values())
    return (
        0
        if has_runs_fits
        and has_outputs
        and has_cases
        and set(result.grid) <= {"scenario", *claims.READING}
        else None
    )


def add(document: Document, result: Result, kept: Array, _: int) -> None:
    tables = {
        r: claims.beside_table_3(result, r, kept)
        for r in EVERY_READING
        if claims.cells_of(result, r)
    }
    named = {name: reading for name, reading in claims.READINGS.items() if reading in tables}
    document.section("Readings")
    _add_readings(document, tables)
    document.section("Table 3")
    _add_comparison(document, {name: tables[reading] for name, reading in named.items()})
    for name, reading in named.items():
        document.section(f"The {name} reading")
        _add_figure_3(document, result, name, reading)
        document.table(
            f"table3_{name}", tables[reading], "Low and high bound the middle 95% of our runs."
        )


def _add_readings(document: Document, tables: dict[tuple[str, str, str], pd.DataFrame]) -> None:
    rows = []
    for reading, table in tables.items():
        totals = table[table.figure == "total_agents"]
        name = next((name for name, own in claims.READINGS.items() if own == reading), "")
        distance = 100 * (totals["mean"] / totals.paper - 1).abs().mean()
        rows.append((*reading, name, distance, (totals.inside == "yes").sum(), len(totals)))
    columns = [*claims.READING, "reading", "mean_distance_percent", "totals_inside", "cases"]
    summary = pd.DataFrame(rows, columns=columns).sort_values("mean_distance_percent")
    matching = (summary.totals_inside == summary.cases).sum()
    document.text(
        f"{matching or 'None'} of these {len(summary)} readings put all the paper's totals in "
        "the middle 95% of our runs. The paper gives a single run for each case."
    )
    document.table(
        "readings", summary, "Distance is between our mean total and the paper's, over the cases."
    )


def _add_comparison(document: Document, tables: dict[str, pd.DataFrame]) -> None:
    figure, axes = panels(len(claims.FIGURES), 4, 2.6, 2.4)
    for panel, name in zip(axes, claims.FIGURES, strict=True):
        for (reading, table), colour, shift in zip(
            tables.items(), (BLUE, ORANGE), (-0.2, 0.2), strict=False
        ):
            rows = table[table.figure == name]
            at = np.arange(len(rows))
            panel.vlines(at + shift, rows.low, rows.high, colour)
            panel.plot(at + shift, rows["mean"], "o", color=colour, ms=3.5, label=reading)
        panel.plot(at, rows.paper, "kx", ms=5, label="paper")
        label_ticks(panel.xaxis, [case.removeprefix("case_") for case in rows.case])
        panel.set(title=name, xlabel="case")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    document.figure(
        "table3", figure, "The paper's Table 3 against our mean and middle 95% of runs."
    )


def _add_figure_3(document: Document, result: Result, name: str, reading: tuple[str, ...]) -> None:
    cells = claims.cells_of(result, reading)
    figure, axes = panels(3 * len(cells), 3, 3.3, 1.6, sharex=True)
    for row, (case, cell) in enumerate(cells.items()):
        agents, ode, alpha = axes[3 * row : 3 * row + 3]
        delta = alpha.twinx()
        series = [(agents, state, colour) for state, colour in COLOURS.items()]
        series += [(ode, f"ode_{state}", colour) for state, colour in COLOURS.items()]
        for panel, variable, colour in [
            *series,
            (alpha, "ode_alpha", PURPLE),
            (delta, "ode_delta", GREY),
        ]:
            runs = result.runs_of(variable, cell, slice(BAND_SEEDS))
            band(panel, result.days, mean_curve(result, variable, cell), runs, colour, variable)
        ode.sharey(agents)
        agents.set_ylabel(case.replace("_", " "))
        alpha.set_ylabel("alpha", color=PURPLE)
        alpha.ticklabel_format(axis="y", scilimits=(0, 0))
        delta.set_ylabel("delta", color=GREY)
        delta.spines["right"].set_visible(True)
    for top, bottom, title in zip(
        axes[:3], axes[-3:], ("agents", "ODE", "fitted daily rates"), strict=True
    ):
        top.set_title(title)
        bottom.set_xlabel("day")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=5)
    caption = (
        f"The paper's Figure 3 under {', '.join(reading)}: means, with the middle 90% of runs."
    )
    document.figure(f"figure3_{name}", figure, caption)
