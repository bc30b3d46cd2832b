"""The default engine. It never steps: a day's exposure is an overlap of time intervals."""

from typing import NamedTuple

from ..jit import Array, allocating, entry, inline, kernel
from .course import admit, begin, is_over, midnight, set_thresholds, write_counts
from .exposure import Today, spread
from .links import Links, build_links
from .meetings import Diary, new_diary, open_day
from .movement import Clock, build_clock
from .outbreak import SPREADERS, Crowds, Outbreak, new_crowds, new_outbreak
from .state import Layout, Rules
from .town import Town, build_town


class World(NamedTuple):
    """All that the cells of one seed share."""

    layout: Layout
    clock: Clock
    town: Town
    links: Links
    diary: Diary
    run: Outbreak
    crowds: Crowds


@allocating
def build_world(layout: Layout, clock: Clock, seed: int, shared: bool) -> World:
    town = build_town(layout, seed)
    links, diary = build_links(layout, town), new_diary(town, layout.days, shared)
    return World(
        layout, clock, town, links, diary, new_outbreak(town, layout.days), new_crowds(town)
    )


@entry("the commuter model")
def run_intervals(layout: Layout, rules: Array, cells: Array, seeds: Array, counts: Array) -> None:
    """Fill `counts[count, cell, seed, day]` for the given cells, which index `rules`."""
    clock = build_clock(layout)
    for column, seed in enumerate(seeds):
        _run_cells(build_world(layout, clock, seed, len(cells) > 1), rules, cells, counts, column)


@kernel
def _run_cells(world: World, all_rules: Array, cells: Array, counts: Array, column: int) -> None:
    layout, _, town, links, diary, run, crowds = world
    infection_probability = -1.0
    for cell in cells:
        rules = all_rules[cell]
        if rules.infection_probability != infection_probability:
            infection_probability = rules.infection_probability
            set_thresholds(town, run, infection_probability)
        begin(layout, town, rules, run)
        write_counts(run, counts, cell, column, 0)
        for day in range(layout.days):
            if not is_over(run):
                admit(town, rules, run, day)
                if run.tally[SPREADERS]:
                    spread(town, links, diary, run, crowds, open_today(world, rules, day))
                midnight(layout, town, rules, run, day + 1)
            write_counts(run, counts, cell, column, day + 1)


@inline
def open_today(world: World, rules: Rules, day: int) -> Today:
    offset = open_day(world.town, world.clock, world.diary, day)
    notice_ends = min(day + rules.notice_days, world.layout.days) + 1
    return Today(offset, notice_ends, rules.once_per_step)
