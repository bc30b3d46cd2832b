"""Who stays at home.

An agent goes out if its urge is above its reluctance, which is a sum of drops. There are only a few
kinds of such sums, so each kind gets a table that leads from an urge to a mask.
"""

from ...jit import inline, kernel
from ...vectors.rows import (
    NARROW,
    Mask,
    Table,
    any_agent,
    any_cell,
    lowest,
    masks_from,
    no_cells,
    numbers_from,
    prefetch_row,
    store_masks,
    where,
    width_of,
)
from ...vectors.simd import WIDTH, Lanes, count_bits, lane_bits, load, same_in_all, store
from .. import measures
from ..movement import PARTS
from ..state import DAYS_AT_HOME, LOCKDOWN, ROLES
from ..timetables import Plan, draw_day, draw_urges, plan_of, prefetch_plan, write_plan
from .block import APP_DROP, CONFIRMED_DROP, LOCKDOWN_DROP, SICK_DROP, rules_in
from .cases import AHEAD, case_ahead, in_hospital_on
from .counts import CONFIRMED, book_everybody, is_wanted
from .notices import any_notice
from .passes import (
    copy_without,
    fill,
    on_day,
    outgrows_cache,
    prefetch_on_day,
    set_on_day,
    vectors_of,
)
from .state import MAX_LEVELS, Reluctance, Run

WELL, SICK, ISOLATING, HEALTH_STATES = range(4)
NO_NOTICE, BY_APP, BY_HAND, BY_HOUSEHOLD, NOTICES = range(5)
NO_LOCKDOWN = ROLES  # in place of the role whose lockdown drop counts


@inline
def plan_on(run: Run, day: int, agent: int) -> Plan:
    return plan_of(run.town, run.clock, run.timetables.streams[day], agent)


@inline
def open_plans(run: Run, day: int, first: int, end: int) -> int:
    """Make sure that the timetable has those agents' plans, and return the day's page in it."""
    timetables, page = run.timetables, run.timetables.page[day]
    for vector in range((page + first) // WIDTH, (page + end - 1) // WIDTH + 1):
        if timetables.day_of_plans[vector] != day:
            _draw_plans(run, day, vector * WIDTH - page, end)
            break
    return page


@kernel
def _draw_plans(run: Run, day: int, first: int, end: int) -> None:
    timetables, page = run.timetables, run.timetables.page[day]
    end = -(-end // WIDTH) * WIDTH
    draw_day(run.town, run.clock, timetables.streams, day, timetables.table, page, first, end)
    for vector in range((page + first) // WIDTH, (page + end) // WIDTH):
        timetables.day_of_urges[vector] = timetables.day_of_plans[vector] = day


@inline
def _urges_from(run: Run, day: int, agent: int) -> Lanes:
    """Return the urges of a vector of agents. They are drawn for sixteen agents at a time."""
    timetables, page = run.timetables, run.timetables.page[day]
    if timetables.day_of_urges[(page + agent) // WIDTH] != day:
        timetables.day_of_urges[(page + agent) // WIDTH] = day
        draw_urges(run.town, timetables.streams[day], timetables.table, page, agent & -WIDTH)
    return numbers_from(timetables.table.urge, page + agent, run.people.dead)


@inline
def _kind_of(health: int, role: int, notice: int) -> int:
    return (health * (ROLES + 1) + role) * NOTICES + notice


@kernel
def tabulate_reluctance(run: Run) -> None:
    drops, has, everywhere = run.block.numbers, run.block.has, ~no_cells(run.block.numbers)
    for health in range(HEALTH_STATES):
        for role in range(0 if has.lockdowns else NO_LOCKDOWN, NO_LOCKDOWN + 1):
            for notice in range(NOTICES if has.manual_tracing or has.quarantine else BY_HAND):
                reluctance = everywhere * 0
                if health != WELL:
                    reluctance += drops[SICK_DROP if health == SICK else CONFIRMED_DROP]
                if notice != NO_NOTICE:
                    reluctance += drops[APP_DROP + notice - BY_APP]  # They are in the same order.
                if role != NO_LOCKDOWN:
                    reluctance += drops[LOCKDOWN_DROP + role]
                table, kind = run.reluctance, _kind_of(health, role, notice)
                first, count, level = kind * MAX_LEVELS, 0, 0
                table.cells[first] = False
                while count == 0 or any_cell(table.cells[first + count]):
                    is_higher = (reluctance > level) & (level < PARTS)
                    table.levels[first + count], table.cells[first + count + 1] = level, is_higher
                    count += 1
                    level = min(lowest(where(is_higher, reluctance, PARTS)), PARTS)
                store(table.levels, first + count, same_in_all(PARTS))
                table.level_count[kind] = count


@inline
def _too_reluctant(table: Reluctance, kind: int, urges: Lanes) -> Mask:
    """Return the cells in which that kind of reluctance stops a planned outing."""
    first, count = kind * MAX_LEVELS, table.level_count[kind]
    if width_of(table.cells) == NARROW:
        cells = no_cells(table.cells)
        for level in range(first, first + count):
            is_above = no_cells(cells) | (urges > table.levels[level])
            cells = where(is_above, table.cells[level + 1], cells)
        return cells
    passed = count_bits(lane_bits(load(table.levels, first) < urges))
    for part in range(first + WIDTH, first + count, WIDTH):
        passed += count_bits(lane_bits(load(table.levels, part) < urges))
    return table.cells[first + passed]


@inline
def _notices_of(run: Run, agent: int, is_one_agent: bool) -> tuple[Mask, Mask, Mask]:
    """Return the cells in which an agent, or a vector of agents, follows each kind of notice."""
    has, nowhere = run.block.has, no_cells(run.people.dead)
    adheres = _read(run.people.adheres, agent, is_one_agent) if has.refusers else ~nowhere
    by_app = _read(run.by_app.holds, agent, is_one_agent) if has.app else nowhere
    by_hand = _read(run.by_hand.holds, agent, is_one_agent) if has.manual_tracing else nowhere
    by_household = _read(run.by_household.holds, agent, is_one_agent) if has.quarantine else nowhere
    return by_app & adheres, by_hand & adheres, by_household & adheres


@inline
def _read(masks: Table, agent: int, is_one_agent: bool) -> Mask:
    return masks[agent] if is_one_agent else masks_from(masks, agent)


@inline
def _kept_by(
    run: Run, health: int, role: int, urges: Lanes, notices: tuple[Mask, Mask, Mask]
) -> Mask:
    """Of several notices the largest drop counts, so any of them may keep an agent at home."""
    table, has, kind = run.reluctance, run.block.has, _kind_of(health, role, NO_NOTICE)
    kept = no_cells(table.cells)
    if health != WELL or role != NO_LOCKDOWN:
        kept = _too_reluctant(table, kind, urges)
    if has.app:
        kept |= notices[0] & _too_reluctant(table, kind + BY_APP, urges)
    if has.manual_tracing:
        kept |= notices[1] & _too_reluctant(table, kind + BY_HAND, urges)
    if has.quarantine:
        kept |= notices[2] & _too_reluctant(table, kind + BY_HOUSEHOLD, urges)
    return kept


@kernel
def declare_lockdowns(run: Run, day: int) -> None:
    counts, ends = run.ledger.today, run.reluctance.lockdown_end
    for lane in range(len(run.block.cells)):
        rules, end = rules_in(run.block, lane), ends[lane] if day else 0
        ends[lane] = measures.lockdown_end(rules, day, end, counts[CONFIRMED, lane])
        counts[LOCKDOWN, lane] = day < ends[lane]
    run.reluctance.lockdown[0] = counts[LOCKDOWN] > 0


@kernel
def keep_people_home(run: Run, day: int) -> None:
    """Decide for everybody as if they were well."""
    town, history, lockdown = run.town, run.people.kept_home, run.reluctance.lockdown[0]
    kept_home, page, nowhere = history.masks, history.page[day], no_cells(lockdown)
    by_tracing = any_notice(run.by_app, day) or any_notice(run.by_hand, day)
    if not (by_tracing or any_notice(run.by_household, day) or any_cell(lockdown)):
        if day == 0 or page != history.page[day - 1] or run.block.has.orders_to_stay:
            fill(town, kept_home, page, nowhere)
        return
    for agent in vectors_of(town, nowhere):
        notices, kept = _notices_of(run, agent, False), nowhere
        if any_agent(notices[0] | notices[1] | notices[2] | lockdown):
            urges = _urges_from(run, day, agent)
            kept = _kept_by(run, WELL, NO_LOCKDOWN, urges, notices)
            for role in range(ROLES if any_cell(lockdown) else 0):
                applies = lockdown & ~(numbers_from(town.role, agent, nowhere) != role)
                if any_agent(applies):
                    kept |= applies & _kept_by(run, WELL, role, urges, notices)
        store_masks(kept_home, page + agent, kept)


@inline
def _look_ahead(run: Run, case: int, day: int) -> None:
    prefetch_row(run.cases.symptomatic, run.cases.row[case])
    prefetch_on_day(run.people.kept_home, day, case)
    prefetch_row(run.people.adheres, case)
    prefetch_row(run.by_app.holds, case)
    prefetch_row(run.by_hand.holds, case)
    prefetch_row(run.people.dead, case)
    prefetch_row(run.people.not_counted, case)


@kernel
def keep_cases_home(run: Run, day: int) -> None:
    """Decide again for the cases. Those in hospital don't go out either."""
    cases, people, has, lockdown = run.cases, run.people, run.block.has, run.reluctance.lockdown[0]
    for position in range(cases.count_today[0]):
        if outgrows_cache(run):
            prefetch_plan(run.town, case_ahead(cases, position, 2 * AHEAD))
        write_plan(cases.plans, position, plan_on(run, day, cases.today[position]))
    for position in range(cases.count_today[0]):
        case, urges = cases.today[position], same_in_all(cases.plans.urge[position])
        if outgrows_cache(run):
            _look_ahead(run, case_ahead(cases, position, AHEAD), day)
        row, notices = cases.row[case], _notices_of(run, case, True)
        kept = on_day(people.kept_home, day, case) if has.orders_to_stay else no_cells(lockdown)
        isolates = (
            cases.confirmed[row] & people.adheres[case] if has.refusers else cases.confirmed[row]
        )
        for health in range(SICK, HEALTH_STATES):
            applies = cases.symptomatic[row] & ~isolates if health == SICK else isolates
            if any_cell(applies):
                kept |= applies & _kept_by(run, health, NO_LOCKDOWN, urges, notices)
                if any_cell(lockdown):
                    kept |= (
                        applies
                        & lockdown
                        & _kept_by(run, health, run.town.role[case], urges, notices)
                    )
        in_hospital = in_hospital_on(run, day, case)
        set_on_day(people.kept_home, day, case, kept | in_hospital)
        if is_wanted(run.ledger, DAYS_AT_HOME):
            anyway = _too_reluctant(run.reluctance, _kind_of(SICK, NO_LOCKDOWN, NO_NOTICE), urges)
            people.not_counted[case] = (
                cases.symptomatic[row] & anyway | in_hospital | people.dead[case]
            )


@kernel
def count_days_at_home(run: Run, day: int) -> None:
    """Add the trips that the measures prevent today."""
    prevented, kept_home = run.scratch.by_agent, run.people.kept_home
    copy_without(run.town, prevented, kept_home.masks, kept_home.page[day], run.people.not_counted)
    book_everybody(run, DAYS_AT_HOME, prevented)
