"""The answer to a question in words and as a table, with its warnings and assumptions."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from seirsweep.analysis.comparison import Comparison, compare_cells
from seirsweep.analysis.missing import missing_notes
from seirsweep.analysis.result import Result
from seirsweep.analysis.targets import Question
from seirsweep.common.csv_output import readable
from seirsweep.pages.drawing import in_words
from seirsweep.pages.figures import distinct_labels, when
from seirsweep.pages.methods import runs_sentence, settings_sentence

MAX_RECOMMENDED, MAX_LISTED, MAX_SETTINGS = 4, 12, 24
FINEST_SHARE = 0.001  # More digits would claim a precision that no model has.
MEAN, SHARE = ["mean", "mean_low", "mean_high"], ["share", "share_low", "share_high"]


def _percent(share: float, wanted: float | None) -> str:
    """Never round to all or to none, nor across the wanted share."""
    if 0 < share < FINEST_SHARE:
        return f"under {FINEST_SHARE:.1%}"
    if 1 - FINEST_SHARE < share < 1:
        return f"over {1 - FINEST_SHARE:.1%}"
    limit = wanted or 0
    for rounded in (round(share, 2), round(share, 3)):
        if (0 < rounded < 1 or rounded == share) and (rounded < limit) == (share < limit):
            return f"{100 * rounded:g}%"
    return f"{'just under' if share < limit else 'at least'} {100 * limit:g}%"


def _amount(value: float) -> str:
    return readable(float(value), 3)


def _with_ends(values: pd.Series, write: Callable[[float], str] = _amount, name: str = "") -> str:
    estimate, low, high = ("" if np.isnan(value) else write(float(value)) for value in values)
    return f"{estimate} ({name}{low} to {high})" if low else estimate


def _outcome_in_words(result: Result, name: str, question: Question) -> str:
    if question.day == "peak":
        return f"the peak of {in_words(name)}"
    day = when(result, name) if question.day is None else f" on {result.day_text(question.day)}"
    return in_words(name) + day


class Decision:
    def __init__(self, result: Result, question: Question, drop_below: int | None) -> None:
        self.result, self.question, self.name = result, question, result.output(question.variable)
        found: Comparison = compare_cells(
            result, question, drop_below=drop_below, with_single_runs=True
        )
        means = found.statistics.mean()
        self.table = found.numbers.assign(mean_low=means.low, mean_high=means.high)
        self.rows, self.found, self.band = found.rows, found, found.band
        self.outcome = _outcome_in_words(result, self.name, question)
        foremost = self._foremost_cells()
        self.best = foremost[0]
        self.listed = self._cells_to_list(foremost)
        others = (cell for cell in self.listed if cell)
        self.marks = {cell: str(number) for number, cell in enumerate(others, 1)} | {0: "B"}

    @property
    def is_recommended(self) -> bool:
        return self.question.has_target and bool(self.table.surely_meets[self.best])

    def _foremost_cells(self) -> list[int]:
        """Put the recommended cell first. Without any, show those that come nearest."""
        table, question = self.table, self.question
        if question.has_target and table.meets.any():
            if question.cost:
                cheap_first = table.sort_values(["cost", "frontier"], ascending=[True, False])
                fitting = cheap_first[cheap_first.meets]
            else:
                fitting = table[table.frontier]
            # The frontier may hold only cells that are not sure.
            surest = [*fitting.index[fitting.surely_meets], *table.index[table.surely_meets]][:1]
            return list(dict.fromkeys([*surest, *fitting.index]))[:MAX_RECOMMENDED]
        wants_high = question.below is None and question.above is not None
        signed = -table["mean"] if wants_high else table["mean"]
        keys = pd.DataFrame({"share": -table.get("share", 0 * signed), "mean": signed})
        return list(keys.sort_values(["share", "mean"]).index[:MAX_RECOMMENDED])

    def _cells_to_list(self, foremost: list[int]) -> list[int]:
        """Follow the best cell with the others by their cost. Of too many, take its neighbours."""
        key = self.table.cost if self.question.cost else -self.table["mean"]
        ranks = key.rank(method="first", na_option="bottom")
        nearest = (ranks - ranks[self.best]).abs().sort_values(kind="stable").index
        chosen = list(dict.fromkeys([*foremost, 0, *nearest[:MAX_LISTED]]))[:MAX_LISTED]
        return [self.best, *sorted(chosen[1:], key=ranks.__getitem__)]

    def _chance(self, share: pd.Series, name: str = "") -> str:
        return _with_ends(share, partial(_percent, wanted=self.question.wanted_share), name)

    def _described(self, cell: int) -> str:
        row, question, band = self.table.loc[cell], self.question, self.band
        error = f"{self.result.runs.error_name}: "
        mean = _with_ends(row[MEAN], name=error)
        if band and band.text(cell):
            facts = f"There, {self.outcome} is {band.text(cell)} in {band.epidemics}"
            facts += f", against {band.text(0)} in the baseline." if cell and band.text(0) else "."
            facts += "" if question.certainty else f" Its mean is {mean}."
        else:
            facts = f"There, {self.outcome} has a mean of {mean}."
        if "share" in row and (chance := self._chance(row[SHARE], error)):
            facts += f" The chance that it is {question.target_text} is {chance}."
        if question.cost:
            facts += f" The mean of {in_words(question.cost)} is {_amount(row.cost)}."
        return f"{self.rows.describe(cell) or 'the only cell'}. {facts}"

    def answer(self) -> list[str]:
        table, question, best = self.table, self.question, self.best
        if not question.has_target:
            return [f"The lowest outcome is at {self._described(best)}"]
        if np.isnan(question.limits(table["mean"][0])).any():
            return ["The baseline has no good run, so a share of its mean can't be a target."]
        if not table.meets.any():
            return ["No cell meets the target.", f"The nearest is {self._described(best)}"]
        kind = "the cheapest cell" if question.cost else "a least demanding cell"
        if not self.is_recommended:
            return [
                "No cell can be recommended.",
                f"By the estimates, {kind} that meets the target is {self._described(best)}",
                self._why_unsure(best),
            ]
        if not (question.cost or table.frontier[best]):
            kind = "a cell"
        sentences = [
            f"Recommended, as {kind} that surely meets the target: {self._described(best)}"
        ]
        if question.cost and (table.meets & (table.cost < table.cost[best])).any():
            sentences.append("A cheaper cell may meet it too, but that is not sure.")
        return sentences

    def _why_unsure(self, cell: int) -> str:
        if self.result.is_distrusted or any(doubt.rows[cell] for doubt in self.found.doubts):
            return "But the warnings below say not to trust that."
        return f"But that may be chance. {self.result.runs.advice}."

    def asked(self) -> str:
        question, share = self.question, self.question.wanted_share
        if not question.has_target:
            return f"The question: where is {self.outcome} lowest?"
        cells = "is the cheapest cell that keeps" if question.cost else "cells keep"
        how = "on average" if share is None else f"in {100 * share:g}% of epidemics"
        lead = "what" if question.cost else "which"
        return f"The question: {lead} {cells} {self.outcome} {question.target_text} {how}?"

    def summary(self) -> pd.DataFrame:
        cells, band = self.listed, self.band
        rows = self.table.loc[cells]
        columns = {
            "mark": [self.marks[cell] for cell in cells],
            "cell": [
                self.rows.describe(cell) + ("" if cell else " (the baseline)") for cell in cells
            ],
            **({"what may happen": [*map(band.text, cells)]} if band else {}),
            "mean outcome": rows[MEAN].apply(_with_ends, axis=1),
        }
        if "share" in rows:
            columns["chance of meeting the target"] = rows[SHARE].apply(self._chance, axis=1)
        if self.question.has_target:
            columns["meets it"] = np.select(
                [rows.surely_meets, rows.meets], ["yes", "perhaps"], "no"
            )
        if self.question.cost:
            columns[f"mean {self.question.cost}"] = rows.cost
        return pd.DataFrame(columns)

    def short_labels(self) -> tuple[list[str], str]:
        """Return a line for each listed cell, and the title that says what its parts are."""
        labels, title = distinct_labels(self.rows, self.listed)
        pairs = zip(self.listed, labels, strict=True)
        return [f"{self.marks[cell]}: {label}" if title else "B" for cell, label in pairs], title

    def summary_caption(self) -> str:
        band, runs, count = self.band, self.result.runs, len(self.table)
        lead = (
            f"“What may happen” holds {self.outcome} in {band.epidemics}."
            if band
            else "This result has only summaries, so it can't show what a single epidemic may do."
        )
        brackets = (
            "Brackets are 95% intervals, for the uncertainty of the parameters and the seeds."
            if runs.are_draws
            else "Brackets are only the Monte Carlo error (95%), which more runs would shrink."
        )
        some = f" These are {len(self.listed)} of {count:,} cells." * (len(self.listed) < count)
        return f"{lead} {brackets}{some}"

    def warnings(self) -> list[str]:
        return [*(doubt.warning for doubt in self.found.doubts), *self.result.caveats]

    def assumptions(self) -> list[str]:
        result, question = self.result, self.question
        model = f"All figures hold only as far as the model {result.sweep.get('model')} does."
        lines = [f"{model} {settings_sentence(result.sweep, MAX_SETTINGS)}", runs_sentence(result)]
        if question.has_target and question.certainty is None:
            lines.append(
                "The target is for the mean, so single epidemics may miss it. "
                "--certainty asks for a share of them."
            )
        if question.cost:
            lines.append(
                f"The cost is the mean of {in_words(question.cost)}{when(result, question.cost)}, "
                "and counts nothing else."
            )
        last = result.days[-1]
        later = f", and nothing after {result.day_text(last)} counts" if last else ""
        lines.append(f"Only the cells of this sweep were tried{later}.")
        if self.is_recommended:
            lines.append(
                "“Surely” allows for the choice among the cells. If the model is right, chance "
                "leads to a cell that misses the target in fewer than one in ten such analyses."
            )
        measure = result.measure_on(self.name, question.day)
        return [
            *lines,
            *self.found.seed_notes,
            *self.found.statistics.assumptions,
            *missing_notes(result, self.name, measure),
            *self.found.choice_notes,
            *result.runs.limitations,
        ]
