"""`compare`, which compares each cell with a baseline over the same seeds."""

import contextlib
import functools
import json
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from seirsweep.analysis.deciding.bands import Band, outcome_band, runs_by_row
from seirsweep.analysis.deciding.notes import cheapest_notes, choice_notes, target_notes
from seirsweep.analysis.deciding.verdicts import judge_means, judge_shares, shares_meeting
from seirsweep.analysis.intervals import MIN_SUMMARISED_SEEDS, Interval, SeedStatistics
from seirsweep.analysis.missing import missing_notes
from seirsweep.analysis.over_posterior import (
    row_means,
    row_statistics,
    rows_of,
    single_differences,
)
from seirsweep.analysis.result import Measure, Result, ResultSource, last_day, opened
from seirsweep.analysis.result.grid import beside_labels
from seirsweep.analysis.targets import (
    Doubt,
    Question,
    amount,
    cheapest,
    doubts_about,
    frontier_of,
)
from seirsweep.common.arrays import Array
from seirsweep.common.errors import InputError, at, unknown
from seirsweep.common.exact_summaries import SD
from seirsweep.common.notes import Note, kind_of
from seirsweep.common.units import counted
from seirsweep.contract.dates import day_of
from seirsweep.contract.values import decimal, plain, shown, whole
from seirsweep.readers.toml import parse_setting
from seirsweep.store.schema import IS_DAY


def compare(
    result: ResultSource,
    baseline: Mapping[str, Any] | None = None,
    *,
    variable: str | None = None,
    day: int | str | None = None,
    below: float | str | None = None,
    above: float | str | None = None,
    precision: float | str | None = None,
    drop_below: int | None = None,
    certainty: float | str | None = None,
    cost: str | None = None,
) -> pd.DataFrame:
    """Compare each cell with a baseline: its mean, difference and ratio, with 95% intervals.

    If the sweep's [sample] is a posterior, its draws are pooled. Each scenario then gets one row,
    whose intervals hold both the parameters' and the seeds' uncertainty. What may happen in a
    single epidemic lies from `outcome_low` to `outcome_high`, and its difference from the baseline
    from `run_low` to `run_high`. If the sweep is conditioned, `low` and `high` are only the Monte
    Carlo error of the mean difference.

    Parameters
    ----------
    result
        A dataset, or its file.
    baseline
        Labels by axis. Axes that are left out take their first value.
    variable
        An output; by default total_infected. If it has further dimensions, such as age, each
        group is compared with its own baseline. NAME[LABEL] is one group.
    day
        A day, a date or "peak"; by default the last.
    below, above
        A target for the mean: a number, or a share of the baseline's mean such as "50%". It adds
        the column `meets`, `surely_meets` for the cells whose whole interval meets it, and
        `frontier` for the least demanding cells that meet it. That interval is the 95% one, or a
        wider one if many cells lie near the target.
    precision
        The wanted half-width of a difference's interval, for `seeds_needed`; by default "5%".
    drop_below
        Leave out the seeds whose baseline cell ends with fewer infected, as a report may. By
        default, all seeds are used.
    certainty
        A share such as "90%". `meets` then asks for that share of the runs, and not for the mean.
        It adds the columns `share`, `share_low` and `share_high`.
    cost
        An output. Its mean on the last day becomes the column `cost`. The cheapest cell that meets
        the target, and the cheapest that surely does, are always on the `frontier`.

    Returns
    -------
    pandas.DataFrame
        A row for each cell. `attrs["notes"]` explain any blanks.

    Examples
    --------
    >>> sweep = {"model": "commuter", "sweep": {"beds": [0, 20]}}
    >>> table = seirsweep.compare(seirsweep.run(sweep, progress=False))
    >>> bool(table.high[1] < 0)
    True
    """
    question = Question(variable, day, below, above, certainty, cost)
    with opened(result) as stored:
        runs = stored.with_draws_as_seeds()
        if not (grouped := runs.grouped_output(variable)):
            return compare_cells(runs, question, baseline, precision, drop_below).table
        if cost and not runs.grouped_output(cost):  # It may name a group, which the others lack.
            question = question._replace(cost=runs.output(cost))
        groups, question = runs.group_labels(grouped), question._replace(variable=grouped)
        tables = [
            compare_cells(
                runs.group(grouped, number), question, baseline, precision, drop_below
            ).table
            for number in range(len(groups))
        ]
    return _stacked(groups, tables)


def _stacked(groups: pd.DataFrame, tables: list[pd.DataFrame]) -> pd.DataFrame:
    """Join the tables of an output's groups. A note that not all of them share names its group."""
    notes = []
    for labels, table in zip(groups.itertuples(index=False), tables, strict=True):
        for note in table.attrs["notes"]:
            is_shared = all(note in other.attrs["notes"] for other in tables)
            notes.append(
                note if is_shared else Note(f"{', '.join(map(str, labels))}: {note}", kind_of(note))
            )
    labels = groups.loc[groups.index.repeat(len(tables[0]))].reset_index(drop=True).infer_objects()
    stacked = beside_labels(labels, pd.concat(tables, ignore_index=True))
    label_columns = groups.shape[1] + tables[0].attrs["label_columns"]
    stacked.attrs = {"notes": list(dict.fromkeys(notes)), "label_columns": label_columns}
    return stacked


class Comparison(NamedTuple):
    rows: Result  # It labels the rows.
    numbers: pd.DataFrame
    statistics: SeedStatistics
    notes: list[str]
    seed_notes: list[str]  # These are among the notes too, and so are the doubts' warnings.
    doubts: list[Doubt]
    choice_notes: list[str]
    band: Band | None

    @property
    def table(self) -> pd.DataFrame:
        table = beside_labels(self.rows.labels, self.numbers)
        table.attrs |= {"notes": self.notes, "label_columns": len(self.rows.grid)}
        return table


def compare_cells(
    result: Result,
    question: Question,
    baseline: Mapping[str, Any] | None = None,
    precision: float | str | None = None,
    drop_below: int | None = None,
    with_single_runs: bool = False,
) -> Comparison:
    """`with_single_runs` adds their band and the share that meets the target, if runs are kept."""
    name, rows = result.output(question.variable), rows_of(result)
    wanted_share, measure = question.wanted_share, result.measure_on(name, question.day)
    if result.seeds < 2:
        raise InputError("an interval needs two seeds or more. Raise --seeds.")
    if result.runs.are_draws:
        result.require_runs("an interval over a posterior")
    with at("baseline"):
        cell = _baseline_cell(rows, baseline or {})
    if not result.has_runs:
        result.cell_summary(name, SD, cell)  # This raises if the deviation was not stored.
    kept, seed_notes = _kept_seeds(result, drop_below, cell)
    statistics = row_statistics(result, name, measure, kept, cell)
    table, notes = _effects(result, name, measure, statistics, precision)
    notes = [f"The baseline is {rows.describe(cell) or 'the only cell'}.", *seed_notes, *notes]
    doubts, band, on_choice = list[Doubt](), None, list[str]()
    if result.has_runs and (with_single_runs or not result.runs.are_plain_seeds):
        band = outcome_band(result, name, measure, kept)
    if band and not result.runs.are_plain_seeds:
        table["outcome_low"], table["outcome_high"] = band.low, band.high
    if question.has_target:
        shares_for = functools.partial(shares_meeting, result, question, measure, statistics)
        if wanted_share or (with_single_runs and result.has_runs):
            table["share"], table["share_low"], table["share_high"] = shares = shares_for()
        verdicts = (
            judge_shares(wanted_share, shares, shares_for)
            if wanted_share
            else judge_means(question, statistics, result.runs)
        )
        meets, surely, on_choice = verdicts.meets, verdicts.surely, choice_notes(verdicts)
        doubts = doubts_about(result, question, statistics, meets)
        for doubt in doubts:
            surely = surely & ~doubt.rows
        frontier = frontier_of(rows.labels, list(rows.grid), cell, meets)
        table = table.assign(meets=meets, frontier=frontier, surely_meets=surely)
        table["surely_meets"] &= not result.is_distrusted
    if question.cost:
        with at("cost"):
            cost = result.output(question.cost)
        table["cost"] = row_means(result, cost, last_day, kept)
        notes += [note for note in missing_notes(result, cost, last_day) if note not in notes]
    if question.has_target:
        for column in ("meets", "surely_meets") if question.cost else ():
            if (best := cheapest(table, column)) is not None:
                table.loc[best, "frontier"] = True
        is_warned = result.is_distrusted or bool(doubts)
        notes += target_notes(table, question, verdicts, result.runs, is_warned)
        notes += cheapest_notes(table, question.cost, rows, band) if question.cost else ()
    notes += [*(doubt.warning for doubt in doubts), *result.caveats]
    return Comparison(rows, table, statistics, notes, seed_notes, doubts, on_choice, band)


def _effects(
    result: Result, name: str, measure: Measure, statistics: SeedStatistics, precision: Any
) -> tuple[pd.DataFrame, list[str]]:
    """Return the means, differences and ratios, with notes."""
    moments, difference, ratio = statistics.moments, statistics.difference(), statistics.ratio()
    cell, runs, notes = moments.baseline, result.runs, list[str]()
    half_width = amount("precision", "5%" if precision is None else precision, moments.mean[cell])
    if half_width <= 0 and precision is not None:
        raise InputError(
            f"precision: {shown(precision)} comes to {half_width:g}. Give more than 0."
        )
    if np.isnan(moments.mean[cell]):
        notes.append("It has no good run, so nothing can be compared. Choose another baseline.")
    if half_width == 0:
        notes.append("Its mean is 0, so there are no ratios. For seeds_needed, give --precision.")
        half_width = np.nan
    if left_out := missing_notes(result, name, measure):
        notes += left_out
        if not (runs.are_summarised or runs.are_draws) and result.cells > 1:
            notes.append("A difference or a ratio uses the seeds that are good in both cells.")
    paired, unpaired = moments.difference_variance, moments.variance + moments.variance[cell]
    has_interval = ~np.isnan(difference.low)
    table = pd.DataFrame({"mean": moments.mean})
    table["difference"], table["low"], table["high"] = difference
    table["ratio"], table["ratio_low"], table["ratio_high"] = ratio
    if runs.are_plain_seeds:
        for_flips = statistics.fizzles.paired_with(cell).seeds_for(half_width) * (paired > 0)
        # Ruling out a rare seed takes as many seeds as this variance would.
        paired, unpaired = np.fmax([paired, unpaired], for_flips * (half_width / 1.96) ** 2)
        for column, variance in (("seeds_needed", paired), ("seeds_unpaired", unpaired)):
            seeds = np.ceil(1.96**2 * variance / half_width**2) + 2  # Student's t needs two more.
            table[column] = np.where(has_interval, seeds, np.nan)
    else:
        each = runs_by_row(result, name, measure)
        table["run_low"], table["run_high"] = single_differences(each, cell)
    notes += [*runs.method_notes, *runs.limitations]
    if runs.are_summarised:
        notes += _blank_summary_notes(difference, ratio)
    elif not runs.has_too_few_draws:
        notes += _withheld_notes(difference, ratio, paired, statistics.telling_seeds, runs.advice)
        independent = round(moments.count * runs.weight)
        notes += _flip_notes(has_interval & statistics.is_widened_for_flips(), independent)
    differs = has_interval & (paired > 0)
    notes += statistics.assumptions if differs.any() else ()
    if runs.are_plain_seeds and not runs.are_summarised and differs.any() and half_width > 0:
        needed, otherwise = table.seeds_needed.max(), table.seeds_unpaired[differs].max()
        saving = 1 - paired[differs].sum() / unpaired[differs].sum()
        notes.append(
            f"± {half_width:.3g} in every cell with an interval needs about {needed:,.0f} seeds, "
            f"and would need {otherwise:,.0f} unpaired. Over the cells that differ, pairing "
            f"{'saves' if saving >= 0 else 'adds'} {abs(saving):.0%} of the runs."
        )
    return table, notes


def _withheld_notes(
    difference: Interval, ratio: Interval, paired: Array, seeds: int, advice: str
) -> list[str]:
    is_blank = np.isnan(difference.low) & ~np.isnan(difference.estimate)
    is_same = is_blank & (paired == 0) & (difference.estimate == 0)
    is_rare = is_blank & ~is_same
    lacks_ratio = np.isnan(ratio.low) & np.isfinite(ratio.estimate) & ~is_blank
    needed = f"{seeds} or more seeds"
    reasons = (
        (is_same, "equal the baseline in every seed. The effect is none, or too rare to show"),
        (is_rare, f"differ from the baseline too rarely. It takes {needed} that differ"),
        (lacks_ratio, f"are compared by ratio. That takes {needed} with an outcome above 0"),
    )
    notes = [
        f"No 95% interval can be given for cells that {why} ({cells.sum():,} of them)."
        for cells, why in reasons
        if cells.any()
    ]
    return [*notes, f"{advice}, or compare a more common outcome."] if notes else []


def _flip_notes(is_widened: Array, seeds: int) -> list[str]:
    if not is_widened.any():
        return []
    return [
        "In a rare seed, a cell may have a whole outbreak where the baseline has none, or the "
        f"reverse. {seeds:,} seeds can't rule that out, so {counted(is_widened.sum(), 'cell')} got "
        f"a wider interval. {2 * seeds:,} seeds would halve that allowance."
    ]


def _blank_summary_notes(difference: Interval, ratio: Interval) -> list[str]:
    if not (blank := int((np.isnan(difference.low) | np.isnan(ratio.low)).sum())):
        return []
    return [
        f"Cells that lack an interval: {blank:,}. Counts need {MIN_SUMMARISED_SEEDS} seeds or "
        "more, and an outcome that varies and is not rare."
    ]


def _kept_seeds(result: Result, drop_below: Any, baseline: int) -> tuple[Array | None, list[str]]:
    if drop_below is None:
        in_report = result.has_runs and result.sweep.get("report", {}).get("drop_below")
        hint = f"All seeds are used. For the rule of [report], add --drop-below {in_report}."
        return None, [hint] if in_report else []
    with at("drop_below"):
        if not (threshold := whole(0, 10**9).read(drop_below)):
            return None, []
        result.require_runs("this")
        if not result.runs.are_plain_seeds:
            raise InputError("over a posterior, no seed can be left out. Remove it.")
        if (kept := result.seeds_from(threshold, baseline)).sum() < 2:
            raise InputError(
                f"only {kept.sum()} seeds reach {threshold}, and an interval needs two. Lower it."
            )
    note = f"{(~kept).sum():,} of {len(kept):,} seeds end below {threshold:,}, and are left out."
    return kept, [note]


def _parsed(label: Any) -> Any:
    """Parse a label, so that 60%, 0.6 and "0.60" are equal, as are a list and its spellings."""
    with contextlib.suppress(InputError):
        return float(decimal(label))
    if isinstance(label, str):
        with contextlib.suppress(ValueError):
            return json.loads(label)
        with contextlib.suppress(InputError):
            return parse_setting(f"label={label}")[1]
    return plain(label)


def _baseline_cell(result: Result, wanted: Mapping[str, Any]) -> int:
    index = dict.fromkeys(result.grid, 0)
    for axis, label in wanted.items():
        if axis not in index:
            raise unknown("axis", axis, result.grid)
        labels = result.dataset[axis].values
        if IS_DAY in result.dataset[axis].attrs:
            label = day_of(label, result.start_date)
        matches = [known == label or _parsed(known) == _parsed(label) for known in labels.tolist()]
        if not any(matches):
            raise unknown(axis, label, result.label_texts(axis)[:30])
        index[axis] = matches.index(True)
    return int(np.ravel_multi_index(list(index.values()), result.shape)) if index else 0
