"""The figures of Pan et al. 2022: states by level or strategy, the level over time, and a map."""

import numpy as np
from matplotlib.colors import LogNorm

from seirsweep.analysis.result import Result
from seirsweep.analysis.statistics import mean_curve, moments
from seirsweep.common.arrays import Array
from seirsweep.report.document import Document
from seirsweep.report.drawing import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    RED,
    label_ticks,
    panels,
    plain_ticks,
    shades,
)
from seirsweep.studies.response.claims import judge_findings

STATES = {
    "close_contact": BLUE,
    "latent": ORANGE,
    "quarantined": PURPLE,
    "confirmed": RED,
    "cured": GREEN,
    "dead": GREY,
}
NEEDED = {
    *STATES,
    "healthy",
    "total_infected",
    "total_severe",
    "cumulative_confirmed",
    "response_level",
}
LEVELS = ("I", "II", "III", "IV")
CONTROL = {"contacts": 0}


def baseline(result: Result) -> int | None:
    fits = result.grid in (("level",), ("strategy",)) and set(result.outputs) >= NEEDED
    return 0 if fits and result.cells <= 12 and len(result.days) > 1 else None


def add(document: Document, result: Result, kept: Array, _: int) -> None:
    (axis,) = result.grid
    cells = {str(label): cell for cell, label in result.labels[axis].items()}
    if len(findings := judge_findings(result, result.control, kept, cells)):
        document.section("The paper's findings")
        document.text(
            f"{(findings.counts == 'yes').sum()} of these {len(findings)} findings count: they "
            "hold here, and fail in a control with the same seeds in which nobody has a contact. "
            "The paper leaves many rules open, and these figures rest on our readings."
        )
        document.table(
            "findings", findings, "Means over seeds. An order holds beyond its 95% margin."
        )
    _add_states(document, result, kept, cells)
    if axis == "level" and "auto" in cells:
        _add_level(document, result, cells["auto"])
    if "infected_map" in result.dataset:
        _add_maps(document, result, cells)


def _add_states(document: Document, result: Result, kept: Array, cells: dict[str, int]) -> None:
    (axis,) = result.grid
    figure, axes = panels(len(cells) + 1, 2 if len(cells) == 3 else 3, 3.7, 2.8)
    for panel, (label, cell) in zip(axes, cells.items(), strict=False):
        for name, colour in STATES.items():
            panel.plot(result.days, mean_curve(result, name, cell), color=colour, label=name)
        panel.set(title=f"{axis} {label}", xlabel="day", ylabel="persons")
        plain_ticks(panel.yaxis)
    figure.legend(
        *axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=len(STATES)
    )
    severe, confirmed = (
        moments(result, n, kept=kept).mean for n in ("total_severe", "cumulative_confirmed")
    )
    axes[-1].bar(range(len(cells)), 100 * severe / np.maximum(confirmed, 1e-9), color=RED)
    label_ticks(axes[-1].xaxis, list(cells))
    axes[-1].set(title="Severe courses", xlabel=axis, ylabel="% of the confirmed")
    number = 8 if axis == "level" else 9
    document.section("States")
    document.figure(
        f"figure_{number}", figure, f"The paper's Figure {number}, as means over seeds."
    )


def _add_level(document: Document, result: Result, cell: int) -> None:
    levels = result.runs_of("response_level", cell, slice(2000))
    figure, (one, every) = panels(2, 2, 4.6, 2.8)
    one.step(result.days, levels[0], where="post", color=BLUE)
    one.set(
        yticks=range(1, 5),
        yticklabels=LEVELS,
        ylim=(4.3, 0.7),
        ylabel="level",
        title="The first seed",
    )
    shares = [100 * (levels == level).mean(axis=0) for level in range(1, 5)]
    every.stackplot(result.days, shares, labels=LEVELS, colors=shades(4), step="post")
    every.set(ylabel="% of runs", title="All seeds")
    for panel in (one, every):
        panel.set(xlabel="day", xmargin=0)
    figure.legend(title="level", loc="outside right upper")
    document.section("The government's own choice")
    document.figure("level", figure, "The level over time, when the government picks it daily.")


def _add_maps(document: Document, result: Result, cells: dict[str, int]) -> None:
    maps = np.array([mean_curve(result, "infected_map", cell) for cell in cells.values()])
    rows, columns = np.nonzero((maps >= 0).any(axis=0))
    maps = maps[:, rows.min() : rows.max() + 1, columns.min() : columns.max() + 1]
    scale = LogNorm(min(0.1, 1 / result.seeds), max(maps.max(), 1))
    figure, axes = panels(len(cells), 3, 3, 3)
    for panel, label, infected in zip(axes, cells, maps, strict=True):
        panel.imshow(np.where(infected >= 0, 0.15, np.nan), "Greys", vmin=0, vmax=1)
        image = panel.imshow(np.where(infected > 0, infected, np.nan), "YlOrRd", norm=scale)
        panel.set_title(f"{result.grid[0]} {label}")
        panel.set_axis_off()
    plain_ticks(
        figure.colorbar(image, ax=axes, label="mean infected in a block", shrink=0.8).ax.yaxis
    )
    document.section("Map")
    document.figure("map", figure, "Where the infected live. Grey blocks are inhabited but spared.")
