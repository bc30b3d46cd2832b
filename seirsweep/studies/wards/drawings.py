"""The wards paper's Figure 3 and Table 3."""

import numpy as np
import pandas as pd

from seirsweep.analysis.result import Result
from seirsweep.contract.model import COMPARTMENT_NAMES
from seirsweep.pages.curves import COLOURS, band_keys, plot_cell
from seirsweep.pages.document import Document
from seirsweep.pages.drawing import BLUE, GREEN, GREY, ORANGE, PINK, legend_below, line_key, panels
from seirsweep.pages.report import Report
from seirsweep.studies.wards import claims
from seirsweep.studies.wards.claims import Reading

NEEDS_THE_BUNDLED_SETTING = True
FIGURE_TITLES = (
    "infected agents (persons)",
    "infected in the ODE (persons)",
    *(f"r² of the ODE's {name}" for name in COMPARTMENT_NAMES),
)
MARKS = ((BLUE, "o"), (ORANGE, "s"), (GREEN, "^"), (PINK, "D"))  # Each named reading has one.


def baseline(result: Result) -> int | None:
    fits = (
        "ode_r2" in result.dataset
        and "seed" in result.dataset["ode_r2"].dims
        and {*COMPARTMENT_NAMES, "total_infected"} <= set(result.outputs)
        and len(result.days) > 1
        and set(result.grid) <= {"scenario", *claims.RULES}
        and any(claims.cells_of(result, reading) for reading in claims.READINGS.values())
    )
    return 0 if fits else None


def add(document: Document, report: Report) -> None:
    result = report.result
    tables = {
        r: claims.beside_table_3(result, r, report.kept)
        for r in claims.EVERY_READING
        if claims.cells_of(result, r)
    }
    named = {name: reading for name, reading in claims.READINGS.items() if reading in tables}
    document.section("Readings")
    _add_readings(document, tables)
    document.section("Table 3")
    _add_comparison(document, result, {name: tables[reading] for name, reading in named.items()})
    for name, reading in named.items():
        document.section(f"The {_title_of(name)}")
        if reading.timing == "default":
            _add_figure_3(document, result, name, reading)
        document.table(
            f"table3_{name}", tables[reading], "Low and high bound the middle 95% of our runs."
        )


def _title_of(name: str) -> str:
    is_default = claims.READINGS[name].timing == "default"
    return f"{name} reading" if is_default else f"{name} reading (tried afterwards)"


def _add_readings(document: Document, tables: dict[Reading, pd.DataFrame]) -> None:
    rows = []
    for reading, table in tables.items():
        totals = table[table.figure == "total_agents"]
        name = next((name for name, named in claims.READINGS.items() if named == reading), "")
        distance = 100 * (totals["mean"] / totals.paper - 1).abs().mean()
        rows.append((*reading, name, distance, (totals.inside == "yes").sum(), len(totals)))
    columns = [*Reading._fields, "reading", "mean_distance_percent", "totals_inside", "cases"]
    summary = pd.DataFrame(rows, columns=columns).sort_values("mean_distance_percent")
    is_later = summary.timing != "default"
    summary["tried_after_seeing_the_results"] = np.where(is_later, "yes", "no")
    matching = (summary.totals_inside == summary.cases).sum()
    document.answer(
        f"{matching or 'None'} of these {len(summary)} readings of the paper's rules put all of "
        "its totals in the middle 95% of our runs."
    )
    for timings, distances in (
        ("the default timing", summary.mean_distance_percent[~is_later]),
        ("timings that we tried after seeing the results", summary.mean_distance_percent[is_later]),
    ):
        if len(distances):
            document.answer(
                f"With {timings}, the nearest is {distances.min():.0f}% off on average."
            )
    document.answer(
        "The paper gives a single run for each case, and every named reading but the stated one "
        "was chosen for its fit to them."
    )
    document.table(
        "readings",
        summary,
        "Distance is between our mean total and the paper's, over the cases. With the timing "
        "“evening”, a case seeks a bed from its second day in I. With “shorter”, E and I each "
        "last a day less.",
    )


def _case_text(result: Result, case: str) -> str:
    town = next(town for name, town in result.sweep["scenarios"].items() if name.startswith(case))
    people, chance = 3 * town["houses"], 100 * town["infection_probability"]
    return f"{case.removeprefix('case_')}: {people:,} people, β {chance:g}%, {town['beds']} beds"


def _add_comparison(document: Document, result: Result, tables: dict[str, pd.DataFrame]) -> None:
    figure, axes = panels(len(claims.FIGURES), 4, 2.7, 4, "case", sharey=True)
    for panel, name, title in zip(axes, claims.FIGURES, FIGURE_TITLES, strict=True):
        for (reading, table), (colour, marker), shift in zip(
            tables.items(), MARKS, np.linspace(-0.3, 0.3, len(tables)), strict=False
        ):
            rows = table[table.figure == name]
            at = -np.arange(len(rows))
            panel.hlines(at - shift, rows.low, rows.high, colour)
            label = f"{_title_of(reading)}: mean, and 95% of runs"
            panel.plot(rows["mean"], at - shift, marker, color=colour, ms=3.5, label=label)
        panel.plot(rows.paper, at, "kx", ms=5, label="the paper's single run")
        panel.set_yticks(at, [_case_text(result, case) for case in rows.case])
        panel.set_xlabel(title)
        panel.locator_params(axis="x", nbins=4)
    legend_below(figure, *axes[0].lines, columns=2)
    document.figure(
        "table3", figure, "The paper's Table 3 against our mean and middle 95% of runs."
    )


def _add_figure_3(document: Document, result: Result, name: str, reading: Reading) -> None:
    cells = claims.cells_of(result, reading)
    figure, axes = panels(3 * len(cells), 3, 3.4, 1.8, sharex=True)
    for row, (case, cell) in enumerate(cells.items()):
        agents, ode, alpha = axes[3 * row : 3 * row + 3]
        ode.sharey(agents)
        delta = alpha.twinx()
        series = [(agents, state, colour) for state, colour in COLOURS.items()]
        series += [(ode, f"ode_{state}", colour) for state, colour in COLOURS.items()]
        series += [(alpha, "ode_alpha", PINK), (delta, "ode_delta", GREY)]
        for panel, variable, colour in series:
            plot_cell(panel, result, variable, cell, color=colour, label=variable)
        agents.set(ylabel="agents (persons)", title=f"Case {_case_text(result, case)}")
        ode.set_ylabel("ODE (persons)")
        alpha.set_ylabel("α (1/person/day)")
        alpha.ticklabel_format(axis="y", scilimits=(0, 0))
        delta.set_ylabel("δ (share)")
        delta.spines["right"].set_visible(True)
        delta.lines[0].set_linestyle("--")
    for panel in axes[-3:]:
        panel.set_xlabel("day")
    rates = line_key("infection rate α", color=PINK), line_key("fatality δ", ls="--")
    legend_below(figure, *axes[0].lines, *rates, *band_keys(result), columns=4)
    caption = (
        f"The paper's Figure 3 under {', '.join(reading[:-1])}: means, with the middle 90% of runs."
    )
    document.figure(f"figure3_{name}", figure, caption)
