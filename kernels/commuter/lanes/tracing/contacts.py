"""Which members of a site met a confirmed case, today or on an earlier day."""

from ....jit import inline, kernel
from ....vectors.rows import (
    NARROW,
    Table,
    agents_per_vector,
    any_agent,
    masks_from,
    no_cells,
    store_masks,
    width_of,
)
from ....vectors.simd import WIDTH, Lanes, load, positions, store
from ...town import member_bounds
from ..outings import BY_APP, BY_HAND, open_plans
from ..state import Run, Visits
from ..visits import drop_covered

GROUP = 4  # visits, for whose subsets the cells are worked out in advance
SUBSETS = 2**GROUP
# With more visits and members than these, it pays to drop the visits that add nothing.
FEW_VISITS, FEW_MEMBERS = 16, 400


@inline
def _overlaps(visits: Visits, visit: int, first_member: int, arrive: Lanes, leave: Lanes) -> Lanes:
    """Tell which of sixteen members share a step with another agent's visit."""
    is_other = positions(0) != max(-1, min(visits.agent[visit] - first_member, WIDTH))
    return (arrive < visits.leave[visit]) & (leave > visits.arrive[visit]) & is_other


@kernel
def reach_members(run: Run, site: int, count: int, day: int, reached: Table, means: int) -> None:
    """Add to each member's mask the cells in which it met one of the listed visits on that day."""
    if count == 0:
        return
    visits, subsets, subset_of = run.scratch.visits, run.scratch.subsets, run.scratch.subset_of
    first, end = member_bounds(run.town, site)
    if count > FEW_VISITS and end - first > FEW_MEMBERS:
        count = drop_covered(run, visits, count)
    plans, table = open_plans(run, day, first, end), run.timetables.table
    kept_home, page = run.people.kept_home.masks, run.people.kept_home.page[day]
    has_app, app_page = run.people.has_app.masks, run.people.has_app.page[day]
    needs_app = means == BY_APP and run.block.has.changing_uptake
    is_narrow, groups = width_of(reached) == NARROW, (count + GROUP - 1) // GROUP
    for visit in range(0 if is_narrow else count):
        empty_set, bit = visit // GROUP * SUBSETS, 1 << visit % GROUP
        subsets[empty_set] = False
        for subset in range(empty_set, empty_set + bit):
            subsets[subset + bit] = subsets[subset] | visits.cells[visit]

    for start in range(first, end, WIDTH):
        arrive, leave = load(table.stay_from, plans + start), load(table.stay_until, plans + start)
        if means == BY_HAND:  # Nobody remembers who passed at the gate.
            arrive = arrive + load(run.town.at_the_gate, start)
            leave = load(table.leave, plans + start)
        else:
            leave = leave - (run.block.has.recorded_steps - 1)
        leave &= (positions(0) < min(end - start, WIDTH)) & (leave > arrive)
        met = no_cells(reached)
        if is_narrow:  # One vector holds the masks of all sixteen members.
            for visit in range(count):
                met |= visits.cells[visit] & _overlaps(visits, visit, start, arrive, leave)
        else:
            for group in range(groups):
                bits = positions(0) & 0
                for visit in range(GROUP * group, min(GROUP * (group + 1), count)):
                    bits = (
                        bits | _overlaps(visits, visit, start, arrive, leave) & 1 << visit % GROUP
                    )
                store(subset_of, WIDTH * group, bits)
                met |= bits
        for member in range(
            start, start + WIDTH if any_agent(met) else start, agents_per_vector(met)
        ):
            if not is_narrow:
                met = subsets[subset_of[member - start]]
                for group in range(1, groups):
                    met |= subsets[SUBSETS * group + subset_of[WIDTH * group + member - start]]
            met &= ~masks_from(kept_home, page + member)
            if needs_app:
                met &= masks_from(has_app, app_page + member)
            store_masks(reached, member, masks_from(reached, member) | met)
