"""The day's tracing. It goes site by site, so that both kinds share what the CPU has loaded."""

from ....jit import inline, kernel
from ....vectors.rows import WIDE, Table, any_cell, prefetch_row, width_of
from ....vectors.simd import WIDTH, prefetch
from ...links import links_of, prefetch_links
from ...timetables import prefetch_plan
from ...town import member_bounds
from ..block import APP_START, LOOKBACK, MANUAL_TRACING, cells_with_share_above
from ..cases import AHEAD, end_of_site
from ..passes import outgrows_cache, prefetch_on_day
from ..state import Run
from .app import warn_by_app
from .by_hand import begin_tracing_by_hand, trace_by_hand


@kernel
def trace_contacts(run: Run, day: int) -> None:
    cases, has, first = run.cases, run.block.has, 0
    _note_lookback(run, day)
    if has.manual_tracing:
        begin_tracing_by_hand(run, day)
    is_traced = cells_with_share_above(run.block, MANUAL_TRACING, 0.0)
    while first < cases.count_confirmed[0]:
        end = end_of_site(run, cases.confirmed_today, first, cases.count_confirmed[0])
        for position in range(first, end if outgrows_cache(run) else first):
            _look_ahead(run, position, day)
        if has.app:
            warn_by_app(run, first, end, day)
        for position in range(first, end if has.manual_tracing else first):
            case = cases.confirmed_today[position]
            confirmed = is_traced & cases.newly_confirmed[cases.row[case]]
            if any_cell(confirmed):
                trace_by_hand(run, case, confirmed, day)
        first = end


@inline
def _note_lookback(run: Run, day: int) -> None:
    """Work out in which cells a confirmation today reaches each of the earlier days."""
    days, scratch = run.block.days, run.scratch
    for back in range(min(day, run.block.has.lookback_days) + 1):
        scratch.looks_back[back] = days[LOOKBACK] >= back
        scratch.app_looks_back[back] = scratch.looks_back[back] & (days[APP_START] <= day - back)


@inline
def _look_ahead(run: Run, position: int, day: int) -> None:
    """Ask for the memory of the next cases, of their sites, and of those whom they link."""
    cases, links, last = run.cases, run.links, run.cases.count_confirmed[0] - 1
    case = cases.confirmed_today[min(position + 2 * AHEAD, last)]
    prefetch_row(cases.confirmed, cases.row[case])
    prefetch_row(cases.newly_confirmed, cases.row[case])
    prefetch_on_day(run.people.has_app, day, case)
    prefetch(run.town.site, case)
    prefetch(links.end, case)
    prefetch_plan(run.town, case)
    prefetch_links(links, case)
    case = cases.confirmed_today[min(position + AHEAD, last)]
    is_new = any_cell(cases.newly_confirmed[cases.row[case]])
    for link in links_of(run.town, links, case):
        prefetch_row(run.by_app.given, links.other[link])
        prefetch_on_day(run.people.has_app, day, links.other[link])
        if is_new:
            prefetch_on_day(run.reached_by_hand, day, links.other[link])
            prefetch_plan(run.town, links.other[link])
    for earlier in range(max(0, day - run.block.has.lookback_days * is_new), day + 1):
        _prefetch_members(run, run.people.kept_home.masks, run.people.kept_home.page[earlier], case)
        entry, timetables = run.timetables.page[earlier] + case, run.timetables
        prefetch(timetables.table.stay_from, entry)
        prefetch(timetables.table.stay_until, entry)
        prefetch(timetables.table.leave, entry)
        prefetch(timetables.day_of_plans, entry // WIDTH)
    _prefetch_members(run, run.by_app.given, 0, case)
    if is_new and run.block.has.manual_tracing:
        _prefetch_members(run, run.reached_by_hand.masks, run.reached_by_hand.page[day], case)
        _prefetch_members(run, run.scratch.by_agent, 0, case)


@inline
def _prefetch_members(run: Run, masks: Table, page: int, case: int) -> None:
    """Ask for the masks of a site's first members. The CPU itself foresees any further ones."""
    first = page + member_bounds(run.town, run.town.site[case])[0]
    for member in range(0, WIDTH + 1, 2 if width_of(masks) == WIDE else WIDTH):
        prefetch_row(masks, first + member)
