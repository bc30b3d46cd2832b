"""A day's exposures, from overlaps in time. Only the transmitters' places need a look."""

from ....jit import inline, kernel
from ....vectors.rows import NARROW, WIDE, add_to, any_cell, prefetch_row, width_of
from ....vectors.simd import prefetch
from ...links import CACHED_AGENTS, UNKNOWN, find_links_ahead, links_of, prefetch_links
from ...state import STEPS
from ...timetables import read_plan
from ...town import member_bounds, members_of
from ..cases import AHEAD, case_ahead, end_of_site
from ..outings import open_plans
from ..passes import on_day, outgrows_cache, prefetch_on_day
from ..state import Run
from ..visits import append_span, append_visit, merge_overlaps
from .logs import cost_of_logging, empty_site_log, log_encounters
from .once_per_step import expose_linked_once_per_step
from .replay import row_of
from .thresholds import cost_of, log_bounds, spend
from .weights import list_weights

MAX_UNITS_A_DAY = 2**30
# The costs of running totals for a site and for each member, and of counting the log for a member.
# Their unit is the cost of one visit for one member. They are tuned on `benchmarks.release`.
TOTALS_COST, NARROW_TOTALS_COST, MEMBER_COST, CATCHING_UP_COST = 1000, 100, 4, 24


@kernel
def spread(run: Run, day: int) -> None:
    cases, visits, groups = run.cases, run.scratch.visits, run.scratch.weights
    has, first = run.block.has, 0
    if run.town.size > CACHED_AGENTS:
        _find_new_links(run)
    while first < cases.count_today[0]:
        site, count, max_units = run.town.site[cases.today[first]], 0, 0
        end = end_of_site(run, cases.today, first, cases.count_today[0])
        for position in range(first, end):
            if outgrows_cache(run):
                _look_ahead(run, position, day)
            case, plan = cases.today[position], read_plan(cases.plans, position)
            transmits, stays = (
                cases.transmits[cases.row[case]],
                on_day(run.people.kept_home, day, case),
            )
            if not any_cell(transmits):
                continue
            group_count, heaviest = list_weights(run, case, transmits, day), 0
            for group in range(group_count):
                went_out, visits.units[count] = groups.cells[group] & ~stays, groups.units[group]
                count = append_visit(visits, count, case, plan, went_out)
                heaviest = max(heaviest, groups.units[group] * any_cell(went_out))
            max_units += heaviest * max(0, plan.stay_until - plan.stay_from)
            if has.once_per_step:
                for link in links_of(run.town, run.links, case):
                    run.scratch.not_yet_met[run.links.other[link]] = 0
            else:
                log_encounters(run, case, transmits, group_count, plan, day)
            if count + WIDE >= len(visits.units):  # Only weights can make so many.
                _expose_site(run, site, count, max_units, day)
                count = max_units = 0
        if has.once_per_step and count > 1:
            count, max_units = merge_overlaps(run, visits, count), min(max_units, STEPS)
        if count:
            _expose_site(run, site, count, max_units, day)
        first = end
    if has.once_per_step:
        expose_linked_once_per_step(run, day)


@inline
def _find_new_links(run: Run) -> None:
    cases, agents, count = run.cases, run.scratch.agents, 0
    for position in range(cases.count_today[0]):
        agents[count] = cases.today[position]
        count += run.links.first[cases.today[position]] == UNKNOWN
    if count:
        find_links_ahead(run.town, run.links, agents, count)


@inline
def _look_ahead(run: Run, position: int, day: int) -> None:
    """Ask for the memory of the next cases, of their links, and of those whom they link."""
    cases, links, case = run.cases, run.links, case_ahead(run.cases, position, 2 * AHEAD)
    prefetch(cases.row, case)
    prefetch(links.first, case)
    prefetch(links.end, case)
    prefetch(run.town.site, case)
    case = case_ahead(cases, position, AHEAD)
    prefetch_row(cases.transmits, cases.row[case])
    prefetch_on_day(run.people.kept_home, day, case)
    prefetch(run.town.trip_steps, case)
    prefetch(run.exposures.slack, case)
    prefetch_links(links, case)
    if run.block.has.weights:
        prefetch_row(cases.onset_day, cases.row[case])
        prefetch(cases.own_weight, cases.row[case])
        prefetch(run.town.person, case)
    for link in links_of(run.town, links, case_ahead(cases, position, AHEAD // 2)):
        prefetch_row(run.people.susceptible, links.other[link])
        prefetch(run.exposures.encounters.latest, links.other[link])
        prefetch(run.exposures.slack, links.other[link])


@inline
def _units_of(run: Run, visit: int) -> int:
    return run.scratch.visits.units[visit] if run.block.has.weights else 1


@inline
def _pays_to_log(run: Run, members: int, count: int, day: int) -> bool:
    cost = count + CATCHING_UP_COST * (day >= run.exposures.logged_days) - MEMBER_COST
    is_narrow = width_of(run.people.dead) == NARROW
    return members * cost < (NARROW_TOTALS_COST if is_narrow else TOTALS_COST)


@kernel
def _expose_site(run: Run, site: int, count: int, max_units: int, day: int) -> None:
    """Log the visits if they are few. Otherwise count them at once."""
    exposures, visits, log = run.exposures, run.scratch.visits, run.exposures.log
    members, (start, limit) = members_of(run.town, site), log_bounds(run, site)
    if start + count > limit or not _pays_to_log(run, len(members), count, day):
        _expose_members(run, site, count, day)
        return
    if exposures.log_end[site] + count > limit:
        empty_site_log(run, site, day)
    logged = exposures.log_end[site]
    for visit in range(count):
        append_span(
            log, logged + visit, visits.arrive[visit], visits.leave[visit], visits.cells[visit]
        )
        log.day[logged + visit], log.units[logged + visit] = day, _units_of(run, visit)
    exposures.log_end[site], cost = logged + count, cost_of_logging(run, max_units, day)
    for member in members:
        spend(exposures.slack, member, cost)


@kernel
def _expose_members(run: Run, site: int, count: int, day: int) -> None:
    """Add up the transmitters' steps through the day. A member's exposure is then a difference."""
    visits, totals, bounds = run.scratch.visits, run.scratch.totals, run.scratch.total_bounds
    earliest, latest = STEPS, 0
    for visit in range(count):
        arrive, leave = visits.arrive[visit], visits.leave[visit]
        earliest, latest = min(earliest, arrive), max(latest, leave)
        units = _units_of(run, visit)
        add_to(totals, arrive, visits.cells[visit], units)
        add_to(totals, leave, visits.cells[visit], -units)
        bounds[arrive] += units
        bounds[leave] -= units
    present = total = run.block.all_cells * 0
    bound_present = bound = 0
    for step in range(earliest, latest + 1):
        total, bound = total + present, bound + bound_present
        present, bound_present = present + totals[step], bound_present + bounds[step]
        totals[step], bounds[step] = total, bound
    if bound > MAX_UNITS_A_DAY:
        raise OverflowError("one day's exposures at a facility don't fit 32 bits. Add facilities")

    first, end = member_bounds(run.town, site)
    plans, table = open_plans(run, day, first, end), run.timetables.table
    kept_home, page = run.people.kept_home.masks, run.people.kept_home.page[day]
    susceptible, left, slack = run.people.susceptible, run.exposures.left, run.exposures.slack
    for member in range(first, end):
        arrive = max(table.stay_from[plans + member], earliest)
        leave = min(table.stay_until[plans + member], latest)
        at_risk = susceptible[member] & ~kept_home[page + member]
        prefetch_row(left, run.exposures.row[member + 1])
        if (arrive < leave) & any_cell(at_risk):
            add_to(left, row_of(run, member, day), at_risk, totals[arrive] - totals[leave])
            spend(slack, member, cost_of(run, bounds[leave] - bounds[arrive]))
    for step in range(earliest, latest + 1):
        totals[step], bounds[step] = 0, 0
