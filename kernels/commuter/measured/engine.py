"""The days of a run with measures."""

from ...jit import Array, entry, kernel
from ...seir import EXPOSED, INFECTIOUS, SUSCEPTIBLE
from ..course import admit, begin, fill, midnight, set_thresholds, write_counts
from ..exposure import spread
from ..intervals import World, build_world, open_today
from ..measures import beds_on
from ..meetings import any_per_step
from ..movement import build_clock
from ..outbreak import SPREADERS
from ..state import ALL_COUNTS, DAYS_AT_HOME, UNWANTED, Blueprint
from .lookback import first_noted_day, note_whereabouts, trace_contacts, trips_prevented
from .morning import begin_measures, morning
from .state import CONFIRMED_TODAY, Measures, new_measures


@entry("the commuter model's measures", plain_twin="stepwise")
def run_with_measures(
    blueprint: Blueprint, rules: Array, cells: Array, seeds: Array, rows: Array, counts: Array
) -> None:
    """Fill `counts[rows[count], cell, seed, day]` for the given cells, which index `rules`."""
    clock = build_clock(blueprint)
    rereads_days = len(cells) > 1 or rules[cells[0]].lookback_days > 0
    for column, seed in enumerate(seeds):
        world = build_world(blueprint, clock, seed, rereads_days, any_per_step(rules, cells))
        own = new_measures(world.town, blueprint.given.days, rules, cells)
        _run_cells(world, own, rules, cells, rows, counts, column)


@kernel
def _run_cells(
    world: World,
    own: Measures,
    all_rules: Array,
    cells: Array,
    rows: Array,
    counts: Array,
    column: int,
) -> None:
    blueprint, _, town, links, diary, run, crowds = world
    infection_probability, counts_trips = -1.0, rows[DAYS_AT_HOME] != UNWANTED
    for cell in cells:
        rules = all_rules[cell]
        if rules.infection_probability != infection_probability:
            infection_probability = rules.infection_probability
            set_thresholds(town, run, infection_probability)
        fill(run.state, SUSCEPTIBLE)
        begin(blueprint, town, rules, run)
        begin_measures(blueprint, town, rules, run, own)
        for day in range(blueprint.given.days + 1):
            morning(blueprint, town, rules, run, own, day)
            write_counts(run, rows, counts, cell, column, day, ALL_COUNTS)
            if day == blueprint.given.days:
                break
            admit(town, rules, run, beds_on(blueprint, rules, day), day)
            has_cases = run.tally[EXPOSED] + run.tally[INFECTIOUS] > 0
            if has_cases or counts_trips:
                today = open_today(world, rules, day)
                if counts_trips:
                    run.tally[DAYS_AT_HOME] += trips_prevented(
                        town, diary.table, run, own, today.offset
                    )
                traces = day >= first_noted_day(rules)
                if traces:
                    note_whereabouts(town, diary.table, run, own, today.offset, day)
                if run.tally[SPREADERS]:
                    spread(town, links, diary, run, crowds, today)
                if traces and own.numbers[CONFIRMED_TODAY]:
                    trace_contacts(world, rules, own, today, day)
            midnight(blueprint, town, rules, run, day + 1)
