"""The engine for one cell at a time. It never steps: exposure is an overlap of time intervals."""

from typing import NamedTuple

from ..jit import Array, allocating, entry, inline, kernel
from .course import admit, begin, heed_notices, is_over, midnight, set_thresholds, write_counts
from .exposure import Today, spread
from .links import Links, build_links
from .meetings import Diary, any_per_step, new_diary, open_day
from .movement import Clock, build_clock
from .outbreak import SPREADERS, Crowds, Outbreak, new_crowds, new_outbreak
from .state import COUNTS, Blueprint, Rules
from .town import Town, build_town


class World(NamedTuple):
    """All that the cells of one seed share."""

    blueprint: Blueprint
    clock: Clock
    town: Town
    links: Links
    diary: Diary
    run: Outbreak
    crowds: Crowds


@allocating
def build_world(
    blueprint: Blueprint, clock: Clock, seed: int, shared: bool, with_steps: bool
) -> World:
    town = build_town(blueprint, seed)
    links, diary = (
        build_links(blueprint, town),
        new_diary(town, blueprint.given.days, shared, with_steps),
    )
    return World(
        blueprint,
        clock,
        town,
        links,
        diary,
        new_outbreak(town, blueprint.given.days),
        new_crowds(town),
    )


@entry("the commuter model", plain_twin="stepwise")
def run_intervals(
    blueprint: Blueprint, rules: Array, cells: Array, seeds: Array, rows: Array, counts: Array
) -> None:
    """Fill `counts[rows[count], cell, seed, day]` for the given cells, which index `rules`."""
    clock = build_clock(blueprint)
    for column, seed in enumerate(seeds):
        world = build_world(blueprint, clock, seed, len(cells) > 1, any_per_step(rules, cells))
        _run_cells(world, rules, cells, rows, counts, column)


@kernel
def _run_cells(
    world: World, all_rules: Array, cells: Array, rows: Array, counts: Array, column: int
) -> None:
    blueprint, _, town, links, diary, run, crowds = world
    infection_probability = -1.0
    for cell in cells:
        rules = all_rules[cell]
        if rules.infection_probability != infection_probability:
            infection_probability = rules.infection_probability
            set_thresholds(town, run, infection_probability)
        begin(blueprint, town, rules, run)
        write_counts(run, rows, counts, cell, column, 0, COUNTS)
        for day in range(blueprint.given.days):
            if not is_over(run):
                admit(town, rules, run, rules.beds, day)
                if run.tally[SPREADERS]:
                    spread(town, links, diary, run, crowds, open_today(world, rules, day))
                midnight(blueprint, town, rules, run, day + 1)
                heed_notices(blueprint, town, rules, run, day + 1)
            write_counts(run, rows, counts, cell, column, day + 1, COUNTS)


@inline
def open_today(world: World, rules: Rules, day: int) -> Today:
    offset = open_day(world.town, world.clock, world.diary, day)
    notice_ends = min(day + rules.notice_days, world.blueprint.given.days) + 1
    return Today(offset, notice_ends, rules.exposure_is_per_step)
