"""The section of a report that shows whether a model file grows like its disease."""

import numpy as np

from seirsweep.analysis.result import Result
from seirsweep.common.csv_output import readable
from seirsweep.common.errors import InputError
from seirsweep.common.units import counted
from seirsweep.contract.cells import describe_cell
from seirsweep.contract.model import headcounts
from seirsweep.pages.document import Document
from seirsweep.single_run.growth import (
    EARLY_SHARE,
    Counted,
    Growth,
    Indicator,
    growth_table,
)
from seirsweep.single_run.page import draw_summary
from seirsweep.single_run.trace_and_watch import traced_runs
from seirsweep.single_run.transmissions import NOBODY
from seirsweep.studies import covid
from seirsweep.sweep import read_sweep

# The plain engine takes about a second for ten million person-days.
PERSON_DAYS_TRACED, MAX_PERSON_DAYS, MAX_RUNS_TRACED = 1e8, 2e8, 10
IN_THE_ANSWER = {
    Indicator.DOUBLING: "new infections double in {} days",
    Indicator.REPRODUCTION: "an early case infects {} people",
    Indicator.FATALITY: "{}% of the infected die",
}


def add_growth_section(document: Document, result: Result) -> None:
    document.section("How the outbreak grows")
    try:
        _add_traced_runs(document, result)
    except InputError as error:
        document.text(f"No run is traced, because the model can't be run here: {error}")


def _add_traced_runs(document: Document, result: Result) -> None:
    sweep = read_sweep(result.sweep)
    if sweep.model.version != result.dataset.attrs.get("model_version"):
        raise InputError("this version of seirsweep would give other counts.")
    cell = sweep.cells.take(np.zeros(1, int))
    people, days = headcounts(sweep.model, "population", cell), cell[0].days
    assert people is not None
    if people[0] * days > MAX_PERSON_DAYS:
        document.text(
            "These figures need traced runs, which are slow at this size. To see them, report on a "
            f"run with at most {MAX_PERSON_DAYS / days:,.0f} people."
        )
        return
    count = int(np.clip(PERSON_DAYS_TRACED / (people[0] * days), 1, MAX_RUNS_TRACED))
    seeds = sweep.seed_array(slice(count)) if sweep.own_seeds is None else sweep.own_seeds[:1]
    record = traced_runs(sweep, cell, seeds.tolist())
    runs = counted(len(seeds), "traced run")
    runs += f" of the first cell ({describe_cell(cell, 0)})" if cell.varied else ""
    if (record.table.infector == NOBODY).all():
        document.text(f"Nobody infected anybody in {runs}.")
        return
    growth = Growth(record, seeds, int(people[0]))
    figures = growth.figures()
    _add_answer(document, figures, "In the first cell" if cell.varied else "In this model")
    table, caption = growth_table(figures).round(2), ""
    if covid.is_the_model_of(result):
        table.insert(3, "published", [covid.PUBLISHED[indicator] for indicator in figures])
        caption = f" {covid.ABOUT_THE_PUBLISHED}"
    document.table(
        "growth",
        table,
        f"From {runs}, with standard errors. Compare them with what is known of the disease. An "
        f"early case is one who is infected before {EARLY_SHARE:.0%} of the people have caught "
        f"it, and before the peak. First and imported cases are left out of R.{caption}",
    )
    document.figure("transmissions", *draw_summary(record))
    if len(weeks := growth.by_week()):
        caption = "R over time: the people whom a case infects, by the week of its own infection."
        document.table("reproduction_numbers", weeks.round(2), caption, rows=20)


def _add_answer(document: Document, figures: dict[Indicator, Counted], place: str) -> None:
    known = [
        words.format(readable(figures[indicator].value, 2))
        for indicator, words in IN_THE_ANSWER.items()
        if indicator in figures and np.isfinite(figures[indicator].value)
    ]
    if known:
        *first, last = known
        document.answer(f"{place}, {', '.join([*first, f'and {last}' if first else last])}.")
