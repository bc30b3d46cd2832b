"""The days of a block."""

from ...arena import Arena
from ...boxed import boxed
from ...jit import Array, allocating, entry, int64, kernel
from ...vectors.rows import NARROW, WIDE, Mask, Table, any_cell, no_cells
from .. import measures
from ..chain import write_import, write_removals
from ..links import build_links
from ..measures import NEVER
from ..movement import build_clock
from ..state import (
    ADHERENCE,
    ALL_COUNTS,
    DAYS_AT_HOME,
    NEW_NOTIFIED,
    NOTIFIED,
    PROTECTED,
    TIMETABLE,
    VACCINE_TAKES,
    Blueprint,
)
from ..town import build_town, draw_of, draw_traits, stream_of
from .block import (
    ADHERING,
    UPTAKE,
    VACCINE_EFFICACY,
    build_block,
    cells_with_share_above,
    features_of,
    read_rules,
    rules_in,
)
from .cases import AHEAD, admit, advance_cases, infect, prefetch_case
from .counts import book_everybody, derive_counts, has_cases, is_wanted, write_counts
from .infection.exposures import spread
from .infection.imports import is_imported, list_imports
from .infection.infectors import name_infector
from .infection.replay import follow_probability, has_caught_it, prefetch_exposures
from .infection.thresholds import reset_exposures
from .notices import (
    any_notice,
    count_down,
    deliver_by_hand,
    quarantine_households,
    reset_notices,
)
from .outings import (
    count_days_at_home,
    declare_lockdowns,
    keep_cases_home,
    keep_people_home,
    tabulate_reluctance,
)
from .passes import copy_without, fill, list_agents, outgrows_cache, set_on_day, turn_page
from .protection import protect_from_the_start, vaccinate
from .state import NO_ROW, NOT_DRAWN, Run
from .storage import new_storage
from .tracing.sites import trace_contacts


@entry("the commuter model for many cells", plain_twin="stepwise")
def run_wide(
    blueprint: Blueprint,
    rules: Array,
    cells: Array,
    edges: Array,
    logged_days: int,
    seeds: Array,
    rows: Array,
    counts: Array,
    arena: Arena,
) -> None:
    """Fill `counts[rows[count], cell, seed, day]` for the given cells, which index `rules`.

    Block k has the cells from `edges[k]` to before `edges[k + 1]`, and they are WIDE at most.
    Exposures may wait in the logs on the first `logged_days` days. That changes no count.
    If the arena is too small, nothing is filled, and it tells how many bytes are needed.
    """
    _run_blocks(
        boxed(blueprint),
        rules,
        cells,
        edges,
        logged_days,
        seeds,
        rows,
        counts,
        boxed(arena),
        None,
        no_cells(WIDE),
    )


@entry("the commuter model for few cells", plain_twin="stepwise")
def run_narrow(
    blueprint: Blueprint,
    rules: Array,
    cells: Array,
    edges: Array,
    logged_days: int,
    seeds: Array,
    rows: Array,
    counts: Array,
    arena: Arena,
    record: Array,
) -> None:
    """The same for NARROW blocks. A `record` with rows gets the transmissions of a single run."""
    _run_blocks(
        boxed(blueprint),
        rules,
        cells,
        edges,
        logged_days,
        seeds,
        rows,
        counts,
        boxed(arena),
        record,
        no_cells(NARROW),
    )


@allocating
def _run_blocks(
    blueprint: Blueprint,
    rules: Array,
    cells: Array,
    edges: Array,
    logged_days: int,
    seeds: Array,
    rows: Array,
    counts: Array,
    arena: Arena,
    record: Array | None,
    like: Mask,
) -> None:
    has = features_of(blueprint, cells)
    clock = build_clock(blueprint)
    blocks = len(edges) - 1
    storage = new_storage(arena, blueprint, has, blocks, logged_days, rows, like)
    if arena.taken[0] > len(arena.memory):
        return
    # With a `population_seed`, all seeds share the houses, the facilities and the links.
    seeds_per_town = len(seeds) if blueprint.given.population_seed >= 0 else 1
    for first_column in range(0, len(seeds), seeds_per_town):
        town = build_town(blueprint, seeds[first_column])
        links = build_links(blueprint, town)
        for column in range(first_column, first_column + seeds_per_town):
            if column > first_column:
                draw_traits(blueprint, town, seeds[column])
            order = measures.vaccination_order(town, has.vaccines)
            for number in range(blocks):
                block = build_block(
                    blueprint, rules, cells[edges[number] : edges[number + 1]], like
                )
                run = boxed(Run(blueprint, clock, town, links, block, *storage))
                _begin(run, number == 0)
                _run_days(run, order, counts, column, record)


@kernel
def _run_days(run: Run, order: Array, counts: Array, column: int, record: Array | None) -> None:
    has, ledger, last_day = run.block.has, run.ledger, run.blueprint.given.days
    for day in range(last_day + 1):
        _morning(run, order, day)
        write_counts(run, counts, column, day)
        if day == last_day:
            break
        if has.beds:
            admit(run, day)
        if has_cases(ledger) or has.imports or is_wanted(ledger, DAYS_AT_HOME):
            keep_people_home(run, day)
            keep_cases_home(run, day)
        if is_wanted(ledger, DAYS_AT_HOME):
            count_days_at_home(run, day)
        spread(run, day)
        if has.app or has.manual_tracing:
            trace_contacts(run, day)
        if has.quarantine:
            quarantine_households(run, day)
        _night(run, day, record)
    if record is not None and len(record):
        write_removals(record, run.blueprint, run.town, rules_in(run.block, 0))


@kernel
def _night(run: Run, day: int, record: Array | None) -> None:
    """Find who was infected today. In the town, only those whose slack is spent can be."""
    due = run.scratch.agents
    count = list_agents(run.town, run.exposures.slack, 0, due)
    caught, infected = run.scratch.by_agent, 0
    for position in range(count):
        if outgrows_cache(run):
            prefetch_exposures(run, due, position, count, day)
        due[infected], caught[infected] = due[position], has_caught_it(run, due[position], day)
        infected += any_cell(caught[infected])
    for position in range(infected):
        if outgrows_cache(run):
            prefetch_case(run.cases, run.cases.row[due[min(position + AHEAD, infected - 1)]])
        if record is not None and len(record):
            name_infector(run, due[position], day, record)
        infect(run, due[position], caught[position], day + 1)
    for position in range(list_imports(run, day) if run.block.has.imports else 0):
        imported = is_imported(run, due[position], day)
        if any_cell(imported):
            if record is not None and len(record):
                write_import(record, run.town, day, due[position])
            infect(run, due[position], imported, day + 1)


@kernel
def _begin(run: Run, is_new_seed: bool) -> None:
    town = run.town
    block = run.block
    people = run.people
    cases = run.cases
    timetables = run.timetables
    nowhere = no_cells(block.all_cells)
    if is_new_seed:
        for day in range(len(timetables.streams)):
            timetables.streams[day] = stream_of(town, TIMETABLE, day)
        for vector in range(len(timetables.day_of_plans)):
            timetables.day_of_urges[vector] = timetables.day_of_plans[vector] = NOT_DRAWN
    for count in range(ALL_COUNTS + 1):
        run.ledger.today[count] = 0
    next_look, rows = cases.next_look, cases.row
    for agent in range(town.size):
        next_look[agent], rows[agent] = NEVER, NO_ROW
    cases.rows_taken[0], run.reluctance.lockdown[0] = 0, False
    fill(town, people.susceptible, 0, block.all_cells)
    fill(town, people.dead, 0, nowhere)
    fill(town, people.not_counted, 0, nowhere)
    fill(town, people.in_hospital.masks, 0, nowhere)
    reset_notices(run, run.by_app, block.has.app)
    reset_notices(run, run.by_hand, block.has.manual_tracing)
    reset_notices(run, run.by_household, block.has.quarantine)
    reset_exposures(run)
    _apply_rules(run, 0)
    for agent in town.first_cases:
        infect(run, int64(agent), block.all_cells, 0)
    protect_from_the_start(run)


@kernel
def _hand_out_the_app(run: Run, day: int) -> None:
    people, app_roll, uptake = run.people, run.town.app_roll, run.block.numbers[UPTAKE]
    for agent in range(run.town.size):
        set_on_day(people.has_app, day, agent, (uptake > app_roll[agent]) & ~people.dead[agent])


@kernel
def _draw_for_everybody(run: Run, masks: Table, purpose: int, share: int) -> None:
    for agent in range(run.town.size):
        masks[agent] = cells_with_share_above(run.block, share, draw_of(run.town, purpose, agent))


@kernel
def _apply_rules(run: Run, day: int) -> None:
    """Work out what follows from the rules, on day 0 or after a schedule has changed one."""
    has, people = run.block.has, run.people
    tabulate_reluctance(run)
    if has.app and (day == 0 or has.changing_uptake):
        _hand_out_the_app(run, day)
    if has.refusers and (day == 0 or has.changing_shares):
        _draw_for_everybody(run, people.adheres, ADHERENCE, ADHERING)
    if has.vaccines and (day == 0 or has.changing_shares):
        _draw_for_everybody(run, people.vaccine_takes, VACCINE_TAKES, VACCINE_EFFICACY)
    if day and has.changing_probability:
        follow_probability(run, day)


@kernel
def _morning(run: Run, order: Array, day: int) -> None:
    """Make all that was decided last night take effect, and bring the counts up to date."""
    town, has, people, ledger = run.town, run.block.has, run.people, run.ledger
    has_app_notices, was_notified = any_notice(run.by_app, day), run.scratch.by_agent
    if has_app_notices and is_wanted(ledger, NEW_NOTIFIED):
        copy_without(town, was_notified, run.by_app.holds, 0, people.dead)
    if has_app_notices:
        count_down(run, run.by_app, True, day)
    if any_notice(run.by_hand, day):
        deliver_by_hand(run, day)
        count_down(run, run.by_hand, False, day)
    if any_notice(run.by_household, day):
        count_down(run, run.by_household, False, day)
    if day:
        turn_page(town, people.in_hospital, day)
        turn_page(town, people.has_app, day)
    if day and has.schedules and read_rules(run.blueprint, run.block, day):
        _apply_rules(run, day)
    if has.vaccines:
        vaccinate(run, order, day)
    advance_cases(run, day)
    if has.lockdowns:
        declare_lockdowns(run, day)
    derive_counts(run)
    ledger.today[NOTIFIED] = ledger.today[NEW_NOTIFIED] = 0
    if has_app_notices and is_wanted(ledger, NOTIFIED):
        book_everybody(run, NOTIFIED, run.by_app.holds)
    if has_app_notices and is_wanted(ledger, NEW_NOTIFIED):
        copy_without(town, was_notified, run.by_app.holds, 0, was_notified)
        book_everybody(run, NEW_NOTIFIED, was_notified)
    if is_wanted(ledger, PROTECTED) and (day == 0 or has.vaccines):
        ledger.today[PROTECTED] = 0
        book_everybody(run, PROTECTED, people.protected)
