"""The intervals engine with a transmission record. It is compiled apart, so sweeps pay nothing."""

import numpy as np

from ..jit import Array, allocating, entry, int64, kernel
from .chain import UNSET, blame, write_infection, write_removals
from .course import admit, begin, heed_notices, midnight, set_thresholds
from .exposure import Today, goes_out, spread
from .intervals import World, build_world, open_today
from .links import links_of, stops_are_near
from .movement import Outing, build_clock, outing_of, stop_at
from .outbreak import CAUGHT, SPREADERS
from .state import STEPS, Blueprint
from .town import members_of


@entry("the transmission record", plain_twin="stepwise")
def trace_intervals(blueprint: Blueprint, all_rules: Array, seed: int, record: Array) -> None:
    rules, clock = all_rules[0], build_clock(blueprint)
    world = build_world(blueprint, clock, seed, False, rules.exposure_is_per_step)
    town, run = world.town, world.run
    set_thresholds(town, run, rules.infection_probability)
    begin(blueprint, town, rules, run)
    for day in range(blueprint.given.days):
        admit(town, rules, run, rules.beds, day)
        today, needed = open_today(world, rules, day), run.reserve + run.budget
        spread(town, world.links, world.diary, run, world.crowds, today)
        spreads = np.zeros(town.size, np.bool_)
        for spreader in run.spreaders[: run.tally[SPREADERS]]:
            spreads[spreader] = True
        for victim in run.caught[: run.tally[CAUGHT]]:
            suspects = _suspects(world, spreads, victim)
            _replay(world, today, day, (victim, needed[victim]), suspects, record)
        midnight(blueprint, town, rules, run, day + 1)
        heed_notices(blueprint, town, rules, run, day + 1)
    write_removals(record, blueprint, town, rules)


@allocating
def _suspects(world: World, spreads: Array, victim: int) -> Array:
    """The transmitters whom the victim could have met."""
    town, site = world.town, world.town.site[victim]
    suspects = [member for member in members_of(town, site) if spreads[member]]
    for link in links_of(town, world.links, victim):
        other = int64(world.links.other[link])
        if spreads[other] and town.site[other] != site:
            suspects.append(other)
    return np.array(suspects)


@kernel
def _outing(world: World, today: Today, agent: int) -> Outing:
    table = world.diary.table
    return outing_of(
        world.town, table, today.offset, agent, goes_out(world.run, table, today, agent)
    )


@kernel
def _replay(
    world: World, today: Today, day: int, case: tuple[int, int], suspects: Array, record: Array
) -> None:
    """Follow a victim through the day, up to the exposure that it needed this morning."""
    town, (victim, needed) = world.town, case
    for step in range(STEPS):
        stop = stop_at(_outing(world, today, victim), step)
        near, infector, infectors_stop = 0, UNSET, 0
        for suspect in suspects:
            suspects_stop = stop_at(_outing(world, today, suspect), step)
            if stops_are_near(town, world.links, victim, stop, suspect, suspects_stop):
                near += 1
                if near == 1 or blame(town, victim, suspect) < blame(town, victim, infector):
                    infector, infectors_stop = suspect, suspects_stop
        needed -= min(near, 1) if today.once_per_step else near
        if needed <= 0:
            write_infection(record, town, (day, step), (victim, stop), (infector, infectors_stop))
            return
