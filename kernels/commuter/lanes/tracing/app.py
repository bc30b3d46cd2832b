"""Whom the app warns."""

from ....jit import inline, kernel
from ....vectors.rows import Mask, any_cell, no_cells, where
from ...links import links_of, stops_of
from ...meetings import lengths_of_meeting
from ...timetables import planned_outing
from ..cases import in_hospital_on
from ..notices import expect_notices
from ..outings import BY_APP, plan_on
from ..passes import on_day
from ..state import Run
from ..visits import append_span
from .contacts import reach_members


@kernel
def warn_by_app(run: Run, first: int, end: int, day: int) -> None:
    """Warn today's contacts of one site's registered cases, and the earlier ones of new cases."""
    cases, newly, newly_cells = run.cases, run.scratch.agents, run.scratch.by_agent
    count, newly_count, site = 0, 0, run.town.site[cases.confirmed_today[first]]
    for position in range(first, end):
        case = cases.confirmed_today[position]
        row = cases.row[case]
        cells = cases.confirmed[row] & cases.would_register[row] & run.scratch.app_looks_back[0]
        cells &= on_day(run.people.has_app, day, case)
        if any_cell(cells):
            expect_notices(run, run.by_app, day + 1)
            _warn_linked(run, case, cells, day)
            count = _append_recorded_visit(run, count, case, cells, day, day)
            newly[newly_count], newly_cells[newly_count] = case, cells & cases.newly_confirmed[row]
            newly_count += any_cell(newly_cells[newly_count])
    reach_members(run, site, count, day, run.by_app.given, BY_APP)
    for earlier in range(max(0, day - run.block.has.lookback_days), day if newly_count else 0):
        count = 0
        for new in range(newly_count):
            count = _append_recorded_visit(run, count, newly[new], newly_cells[new], earlier, day)
        reach_members(run, site, count, earlier, run.by_app.given, BY_APP)


@inline
def _recording(run: Run, agent: int, earlier: int, day: int) -> Mask:
    """Return the cells in which a warning today can use what the agent's app saw on that day."""
    had_app = on_day(run.people.has_app, earlier, agent) & ~in_hospital_on(run, earlier, agent)
    return had_app & run.scratch.app_looks_back[day - earlier]


@inline
def _append_recorded_visit(
    run: Run, count: int, case: int, cells: Mask, earlier: int, day: int
) -> int:
    cells &= _recording(run, case, earlier, day) & ~on_day(run.people.kept_home, earlier, case)
    if not any_cell(cells):
        return count
    # Two stays share enough steps if they still overlap when both end earlier by one step less.
    plan, run.scratch.visits.agent[count] = plan_on(run, earlier, case), case
    until = max(0, plan.stay_until - (run.block.has.recorded_steps - 1))
    return append_span(run.scratch.visits, count, plan.stay_from, until, cells)


@inline
def _warn_linked(run: Run, case: int, cells: Mask, day: int) -> None:
    """Look back from today, in each cell until a meeting is found."""
    given, newly = run.by_app.given, run.cases.newly_confirmed[run.cases.row[case]]
    first_day = max(0, day - run.block.has.lookback_days)
    for link in links_of(run.town, run.links, case):
        other, earlier = run.links.other[link], day
        unwarned = cells & on_day(run.people.has_app, day, other) & ~given[other]
        while earlier >= first_day and any_cell(unwarned):
            warned = unwarned & _recording(run, case, earlier, day)
            warned &= _recording(run, other, earlier, day) & _met_long_enough(
                run, case, link, earlier
            )
            given[other] |= warned
            unwarned, earlier = unwarned & newly & ~warned, earlier - 1


@inline
def _met_long_enough(run: Run, case: int, link: int, day: int) -> Mask:
    town, links, min_steps = run.town, run.links, run.block.has.recorded_steps
    other, kept_home = links.other[link], run.people.kept_home
    plan, others_plan = plan_on(run, day, case), plan_on(run, day, other)
    outing, others = planned_outing(town, case, plan), planned_outing(town, other, others_plan)
    steps = lengths_of_meeting(town, links, (case, other), stops_of(links, link), outing, others)
    if min(min(steps[0], steps[1]), min(steps[2], steps[3])) >= min_steps:
        return ~no_cells(kept_home.masks)
    both_out = steps[3]
    if min_steps > 1 and town.site[other] == town.site[case]:
        until = min(plan.stay_until, others_plan.stay_until)
        both_out += max(0, until - max(plan.stay_from, others_plan.stay_from))
    other_stays = on_day(kept_home, day, other)
    if_it_stays = _either_way(other_stays, steps[0], steps[1], min_steps)
    if_it_goes = _either_way(other_stays, steps[2], both_out, min_steps)
    return where(on_day(kept_home, day, case), if_it_stays, if_it_goes)


@inline
def _either_way(stays: Mask, steps_if_home: int, steps_if_out: int, min_steps: int) -> Mask:
    """Return the cells in which a meeting lasts long enough."""
    return stays & (steps_if_home >= min_steps) | ~stays & (steps_if_out >= min_steps)
