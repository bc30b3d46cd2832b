"""The default engine. It searches only around carriers, and only their neighbours take turns.

Everybody moves at once, since an agent's own load stays as it is until its turn. An agent then
meets those before it at their new places with their new loads, and the others at their old ones.
"""

from typing import NamedTuple

import numpy as np

from ..contact import (
    NONE,
    CellList,
    clear,
    find_near,
    first_corner,
    insert,
    new_sparse_cell_list,
    prefetch_cell,
)
from ..jit import Array, allocating, entry, inline, kernel, uint32
from ..memory import empty, full
from ..random import Stream, stream_for
from ..selection import pop_lowest, push
from ..simd import prefetch
from . import agents as rules
from .agents import NEVER, Hosts, LoadObserver, ViralSetting

BATCH = 256  # searches that go on side by side
# Beyond this many agents, memory is slower than arithmetic, and is asked for some agents ahead.
CACHED_AGENTS, AHEAD = 10_000, 16


class ViralRun(NamedTuple):
    setting: ViralSetting
    agents: Hosts
    tally: Array  # the rows of the series
    carriers: Array  # as many as the tally's infected
    everybody: Array
    morning_load: Array
    queued_on: Array  # by agent: the latest step in which it got a turn
    turns: Array  # a heap
    found: Array
    # for a batch of searches
    searcher: Array
    candidate: Array


class Step(NamedTuple):
    number: int
    moves: Stream
    old: CellList
    new: CellList


@entry("the viral-load model", plain_twin="all_pairs")
def viral_cell_list(
    setting: ViralSetting, seeds: Array, series: Array, observer: LoadObserver
) -> None:
    """Fill `series[seed, record, row]`."""
    size = setting.agents
    old = new_sparse_cell_list(size, setting.side, setting.contact_radius)
    new = new_sparse_cell_list(size, setting.side, setting.contact_radius)
    for column, seed in enumerate(seeds):
        run = _begin(setting, rules.new_agents(setting, seed, new.x, new.y))
        _file_everybody(new)
        for number in range(series.shape[1]):
            if number:
                old, new = new, old
                _advance(run, Step(number, stream_for(seed, rules.MOVE, number), old, new))
            for row in range(rules.SERIES):
                series[column, number, row] = run.tally[row]
            rules.observe(observer, run.agents, new.x, new.y, number)


@allocating
def _begin(setting: ViralSetting, agents: Hosts) -> ViralRun:
    size = setting.agents
    run = ViralRun(
        setting,
        agents,
        tally=np.zeros(rules.SERIES),
        carriers=np.arange(size).astype(np.uint32),
        everybody=np.arange(size).astype(np.uint32),
        morning_load=full(size, 0, np.float64),
        queued_on=full(size, NEVER, np.int32),
        turns=full(size + 1, 0, np.int64),
        found=empty(2 * size, np.uint32),
        searcher=np.empty(4 * BATCH + 1, np.uint32),
        candidate=np.empty(4 * BATCH + 1, np.int32),
    )
    run.tally[rules.TOTAL_INFECTED] = setting.initial_infected
    _count(run, setting.initial_infected)
    return run


@kernel
def _advance(run: ViralRun, step: Step) -> None:
    setting, cases = run.setting, int(run.tally[rules.INFECTED])
    run.tally[rules.MEAN_MOVE] = _move(run, step) / setting.agents
    if cases or setting.counts_neighbours:
        _file_everybody(step.new)
        for carrier in run.carriers[:cases]:  # as if nobody were near; a turn does it over
            run.morning_load[carrier] = run.agents.load[carrier]
            rules.update_load(setting, run.agents, carrier, 0.0, step.number)
        searchers = run.everybody if setting.counts_neighbours else run.carriers[:cases]
        met = 0
        for has_moved in (False, True):
            met += _search(run, step, searchers, has_moved)
        run.tally[rules.MEAN_NEIGHBOURS] = met / setting.agents
        while run.turns[0]:
            agent = rules.holder_of(pop_lowest(run.turns))
            is_new = run.agents.infected_on[agent] == NEVER
            _take_turn(run, step, agent)
            if run.morning_load[agent] == 0 and run.agents.load[agent] > 0:
                run.tally[rules.TOTAL_INFECTED] += is_new
                _search(run, step, run.everybody[agent : agent + 1], True)
                run.carriers[cases] = agent
                cases += 1
    _count(run, cases)


@inline
def _move(run: ViralRun, step: Step) -> float:
    setting, usual, total = run.setting, run.setting.max_move[step.number - 1], 0.0
    for agent in range(setting.agents):
        limit = rules.move_limit(setting, usual, run.agents.load[agent])
        length, dx, dy = rules.stride(step.moves, agent, limit)
        step.new.x[agent] = rules.reflected(step.old.x[agent] + dx, setting.side)
        step.new.y[agent] = rules.reflected(step.old.y[agent] + dy, setting.side)
        total += length
    return total


@kernel
def _file_everybody(cells: CellList) -> None:
    clear(cells)
    for agent in range(len(cells.x)):
        if len(cells.x) > CACHED_AGENTS:
            prefetch_cell(cells, min(agent + AHEAD, len(cells.x) - 1))
        insert(cells, agent)


@inline
def _search(run: ViralRun, step: Step, searchers: Array, has_moved: bool) -> int:
    """Count those who find a searcher near in their turn, and queue them if it has a load.

    Whether a cell is empty is a coin that no CPU can predict. So the searches of a batch go on side
    by side, each a point further along its cell in each round, and those that end drop out.
    """
    cells, met = step.new, 0
    x, y = (cells.x, cells.y) if has_moved else (step.old.x, step.old.y)
    for start in range(0, len(searchers), BATCH):
        if len(cells.x) > CACHED_AGENTS:
            for searcher in searchers[start : start + BATCH]:
                corner = first_corner(cells, x[searcher], y[searcher])
                prefetch(cells.first, corner)
                prefetch(cells.first, corner + cells.columns)
        active = uint32(0)
        for index in range(start, min(start + BATCH, len(searchers))):
            searcher = searchers[uint32(index)]
            corner = first_corner(cells, x[searcher], y[searcher])
            for cell in (corner, corner + 1, corner + cells.columns, corner + cells.columns + 1):
                point = cells.first[uint32(cell)]
                run.searcher[active], run.candidate[active] = searcher, point
                active = uint32(active + (point != NONE))
        while active:
            for index in range(active if len(cells.x) > CACHED_AGENTS else 0):
                prefetch(cells.x, run.candidate[index])
                prefetch(cells.y, run.candidate[index])
                prefetch(cells.following, run.candidate[index])
            going_on = uint32(0)
            for index in range(active):
                searcher, agent = run.searcher[index], uint32(run.candidate[index])
                dx, dy = x[searcher] - cells.x[agent], y[searcher] - cells.y[agent]
                if (dx * dx + dy * dy <= cells.reach * cells.reach) & (agent != searcher):
                    turn = rules.turn_of(step.moves, agent)
                    is_in_time = (rules.turn_of(step.moves, searcher) < turn) == has_moved
                    if is_in_time and _can_meet(run, agent) and _can_meet(run, searcher):
                        met += 1
                        has_load = run.morning_load[searcher] + run.agents.load[searcher] > 0
                        if has_load and run.queued_on[agent] != step.number:
                            run.queued_on[agent] = step.number
                            push(run.turns, turn)
                point = cells.following[agent]
                run.searcher[going_on], run.candidate[going_on] = searcher, point
                going_on = uint32(going_on + (point != NONE))
            active = going_on
    return met


@inline
def _can_meet(run: ViralRun, agent: int) -> bool:
    return not rules.is_isolated(run.setting, run.morning_load[agent])


@inline
def _take_turn(run: ViralRun, step: Step, agent: int) -> None:
    x, y, found, count = step.new.x[agent], step.new.y[agent], run.found, 0
    turn, spare = rules.turn_of(step.moves, agent), run.setting.agents
    for has_moved in (False, True):
        for index in range(find_near(step.new if has_moved else step.old, x, y, found[spare:])):
            other, place = found[spare + index], count
            is_in_time = other != agent and (rules.turn_of(step.moves, other) < turn) == has_moved
            if is_in_time and _can_meet(run, other):
                while place and found[place - 1] > other:  # a sum of floats depends on its order
                    found[place] = found[place - 1]
                    place -= 1
                found[place] = other
                count += 1
    released = most = 0.0
    for index in range(count):
        other = found[index]
        is_updated = rules.turn_of(step.moves, other) < turn
        load = run.agents.load[other] if is_updated else run.morning_load[other]
        given = load * run.agents.traits[other, rules.RELEASING]
        released += given
        if given > most:
            most, run.agents.source[agent] = given, other
    run.agents.load[agent] = run.morning_load[agent]
    rules.update_load(run.setting, run.agents, agent, released, step.number)


@kernel
def _count(run: ViralRun, listed: int) -> None:
    """Tally the listed carriers, and list those who are left in the order of memory."""
    tally, kept, new, immune, change = run.tally, uint32(0), 0, 0, 0
    for position in range(listed):
        agent = run.carriers[position]
        is_infected, is_new = run.agents.load[agent] > 0, run.morning_load[agent] == 0
        new += is_new
        immune += run.agents.has_antibodies[agent] * is_infected
        change += run.agents.has_antibodies[agent] * (1 - is_infected - is_new)
        run.morning_load[agent] = 0
    for index in range(run.setting.agents if listed else 0):
        run.carriers[kept] = index
        kept = uint32(kept + (run.agents.load[index] > 0))
    tally[rules.INFECTED], tally[rules.NEWLY_INFECTED] = kept, new
    tally[rules.NEWLY_RECOVERED] = listed - kept
    tally[rules.INFECTED_WITH_ANTIBODIES] = immune
    tally[rules.INFECTED_WITHOUT_ANTIBODIES] = kept - immune
    tally[rules.RECOVERED_WITH_ANTIBODIES] += change
    recovered = tally[rules.TOTAL_INFECTED] - kept
    tally[rules.RECOVERED_WITHOUT_ANTIBODIES] = recovered - tally[rules.RECOVERED_WITH_ANTIBODIES]
