"""Rows that share their dates, such as regions or ages, and are to be added up."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import NamedTuple

import pandas as pd

from seirsweep.common.errors import InputError
from seirsweep.common.notes import Note
from seirsweep.common.units import counted
from seirsweep.readers.cases.meaning import seldom_falls
from seirsweep.readers.cases.series import spans
from seirsweep.readers.table.headings import is_sum
from seirsweep.readers.table.numbers import is_number
from seirsweep.readers.table.rows import listed, quoted

NEARLY = 0.02  # A nation's total may hold a few cases that belong to no region.


class Groups(NamedTuple):
    counts: pd.DataFrame  # It has a row for each date, and a column for each group.
    notes: list[str]

    def sums(self, cumulative: bool | None) -> pd.Series:
        """A group without a count keeps its total, or else the sum would fall on that date."""
        if cumulative is None:
            cumulative = seldom_falls(self.counts) and self.counts.diff().gt(0).sum(axis=None) > 4
        return (self.counts.ffill() if cumulative else self.counts).sum(axis=1)

    def gaps(self, cumulative: bool) -> list[str]:
        has_gap = self.counts.isna().any(axis=1)
        if not has_gap.any():
            return []
        marked = has_gap.asfreq("D", fill_value=False)
        meaning = "keep their last total" if cumulative else "count as 0"
        dates = counted(int(has_gap.sum()), "date")
        return [f"Some rows have no count on {dates} ({spans(marked)}): they {meaning}."]


def as_groups(
    values: Sequence[float], dates: Sequence[date], labels: Mapping[str, Sequence[str]]
) -> Groups:
    """Arrange the counts by date and group. `labels` has the columns that may name the groups."""
    counts = pd.Series(values, dtype=float)
    days, names = pd.Series(pd.DatetimeIndex(dates)), pd.DataFrame(labels, counts.index)
    notes: list[str] = []
    for name in list(names):
        if (total := _total_among(counts, days, names[name], notes)) is not None:
            is_kept = names[name] != total
            counts, days, names = counts[is_kept], days[is_kept], names[is_kept]

    def repeats(columns: Sequence[str]) -> pd.Series:
        return counts.groupby([days, *(names[name] for name in columns)]).cumcount()

    # A remark that changes from day to day must not cut a group in two.
    key, repeated = list(names), repeats(list(names)).gt(0).sum()
    by_variety = sorted(key, key=lambda name: -names[name].nunique())
    for name in sorted(by_variety, key=lambda name: not is_number(names[name].iloc[0])):
        if repeats(others := [other for other in key if other != name]).gt(0).sum() == repeated:
            key = others
    if repeated:
        text = f"Warning: no column tells {counted(int(repeated), 'row')} from another of its date."
        notes.append(Note(f"{text} Check that no row is there twice.", "warning"))
    group = counts.groupby([repeats(key), *(names[name] for name in key)]).ngroup()
    table = counts.set_axis([days, group]).unstack().dropna(how="all").rename_axis(None)
    over = f", over {listed(key)}" if key else ""
    return Groups(table, [*notes, f"Added up {table.shape[1]:,} series{over}."])


def _total_among(
    counts: pd.Series, days: pd.Series, labels: pd.Series, notes: list[str]
) -> str | None:
    """Return a label whose rows are the sums of the others. Ask if that is only likely."""
    sizes = counts.groupby(labels).sum()
    if len(sizes) < 2 or not sizes.max() > 0:
        return None
    largest = sizes.index[sizes == sizes.max()]
    named = [t for t in largest if is_sum(t)]
    label = str([*named, *largest][0])
    own = counts.where(labels == label, 0).groupby(days).sum()
    difference = (2 * own - counts.groupby(days).sum()).abs().sum() / own.sum()
    rows = f"the rows where {quoted(str(labels.name))} is {quoted(label)}"
    if named and difference < 1e-9:
        notes.append(f"Left out {rows}, as they are the sums of the others.")
        return label
    could_be_chance = (sizes > 0).sum() < 3 or own.nunique() < 3
    if named or (difference < 1e-9 and not could_be_chance):
        raise InputError(
            f"{rows} seem to be totals, so --add-up would count cases twice. Choose them with "
            "--where, or delete them."
        )
    if difference < NEARLY and not could_be_chance:
        text = f"Warning: {rows} are close to the sums of the others, so cases may count twice."
        notes.append(Note(text, "warning"))
    return None
