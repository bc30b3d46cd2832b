"""The weights of a case's exposures. The cells of a block agree on their parameters."""

from ....jit import inline, kernel
from ....vectors.rows import Mask, any_cell, lowest, where
from ... import weights
from ...measures import NEVER
from ..block import rules_in
from ..state import Run


@inline
def list_weights(run: Run, case: int, cells: Mask, day: int) -> int:
    """Put the cells into groups in which the case has the same weight today, and count those."""
    groups = run.scratch.weights
    if run.block.has.weights:
        return _list_groups(run, case, cells, day)
    groups.cells[0], groups.units[0], groups.home_units[0] = cells, 1, 1
    return 1


@kernel
def _list_groups(run: Run, case: int, cells: Mask, day: int) -> int:
    """The cells differ only in the case's day in I, and in whether it will show symptoms."""
    cases, rules, row = run.cases, rules_in(run.block, 0), run.cases.row[case]
    groups, count, shows = run.scratch.weights, 0, cases.would_show_symptoms[row]
    last_listed = weights.last_listed_day(run.blueprint, rules)
    while any_cell(cells):
        group, factor = cells & shows, cases.own_weight[row]
        if not any_cell(group):
            group, factor = cells, factor * rules.asymptomatic_infectiousness
        onset = max(lowest(where(group, cases.onset_day[row], NEVER)), day - last_listed)
        if last_listed:
            group &= cases.onset_day[row] <= onset
        groups.cells[count] = group
        groups.units[count], groups.home_units[count] = weights.units_on(
            run.blueprint, run.town, rules, case, day, day - onset, factor
        )
        cells, count = cells & ~group, count + 1
    return count
