"""The report on a transmission record."""

from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection

from seirsweep import __version__
from seirsweep.analysis.transmissions import NOBODY, Transmissions
from seirsweep.report.document import Document
from seirsweep.report.drawing import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, panels

PLACE_COLOURS = (BLUE, ORANGE, GREEN, RED, PURPLE, "#56b4e9", GREY)


def write_transmissions(document: Document, record: Transmissions) -> Path:
    table = record.table
    if (table.infector == NOBODY).all():
        document.text("Nobody was infected beyond the first cases.")
    else:
        _add_tree(document, record)
        _add_summaries(document, record)
    document.section("Record")
    document.table("transmissions", table, "One row an infection. -1 marks a first case.", rows=20)
    return document.write_page(
        title="Who infected whom",
        subtitle=f"Cases: {len(table):,}. Days: {record.days}. Seeds: {table.seed.nunique():,}.",
        provenance=f"Computed with seirsweep {__version__}.",
        sweep=record.sweep,
    )


def tree_rows(cases: pd.DataFrame) -> list[int]:
    """The positions of one run's cases, each followed by its descendants, the latest first.

    In that order no line from a case to its victim crosses another.
    """
    victims = defaultdict(list)
    for position, source in enumerate(cases.source):
        victims[source].append(position)
    order, waiting = [], victims[NOBODY][::-1]
    while waiting:
        order.append(waiting.pop())
        waiting += victims[order[-1]]
    return order


def _add_tree(document: Document, record: Transmissions) -> None:
    seed = record.table.seed.iloc[0]
    cases = record.linked().query(f"seed == {seed}")
    rows, days = np.argsort(tree_rows(cases)), cases.day.to_numpy()
    lines = [
        [(days[source], rows[source]), (days[case], rows[source]), (days[case], rows[case])]
        for case, source in enumerate(cases.source)
        if source != NOBODY
    ]

    figure, (axes,) = panels(1, 1, 8.5, min(12, 2.5 + len(cases) / 25))
    axes.add_collection(LineCollection(lines, colors="#aaaaaa", linewidths=0.6, zorder=1))
    colours = dict(zip(record.by_place().place, PLACE_COLOURS, strict=False))
    for place, members in cases.groupby("place").indices.items():
        size = 22 if len(cases) < 300 else 4
        axes.scatter(
            days[members], rows[members], size, colours.get(place, "black"), label=place, lw=0
        )
    axes.set(xlabel="day of infection", yticks=[], ylim=(len(cases), -1))
    axes.spines["left"].set_visible(False)
    figure.legend(loc="outside right upper")
    document.section("Tree")
    document.figure(
        "tree", figure, f"Seed {seed}: each case hangs from its infector, coloured by place."
    )


def _add_summaries(document: Document, record: Transmissions) -> None:
    places, numbers, intervals = (
        record.by_place(),
        record.reproduction_numbers(),
        record.generation_intervals(),
    )
    figure, (left, middle, right) = panels(3, 3, 3.3, 2.9)
    left.barh(places.place, places.infections, color=PLACE_COLOURS)
    left.set(xlabel="infections", title="Places")
    left.invert_yaxis()
    whole = numbers.complete == 1
    middle.scatter(
        numbers.day,
        numbers.reproduction_number,
        16,
        np.where(whole, BLUE, "white"),
        edgecolors=BLUE,
    )
    middle.axhline(1, color=GREY, lw=0.7)
    middle.set(xlabel="day of infection", title="Reproduction number")
    right.bar(intervals.days, intervals.pairs, color=BLUE)
    right.set(xlabel="days", ylabel="pairs", title="Generation intervals")
    document.section("Places, reproduction and timing")
    document.figure(
        "summary", figure, "Hollow dots are too low: the run ended before their cases did."
    )
    document.table("places", places, "Infections by place.")
    document.table(
        "reproduction_numbers", numbers, "Complete is the share of cases that had ended.", rows=10
    )
    document.table(
        "generation_intervals", intervals, "From infectors whose illness had ended.", rows=20
    )
