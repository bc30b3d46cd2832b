"""The state of one run of the intervals engine. It is allocated once and reused by every cell."""

from typing import NamedTuple

import numpy as np

from ..calendar import Calendar, new_calendar
from ..contact import NONE
from ..jit import Array, allocating, inline, uint32
from ..memory import empty, full
from ..simd import WIDTH
from ..threshold import IMMUNE
from . import steps
from .movement import PARTS
from .state import ALL_COUNTS, STEPS
from .town import Town

ABSENT = PARTS + 1  # the reluctance of the hospitalised and the dead
LARGEST_BUDGET = 2**15 - 1

# Lengths of the lists, kept in `tally` after the counts.
SPREADERS, CAUGHT = ALL_COUNTS, ALL_COUNTS + 1


class Outbreak(NamedTuple):
    tally: Array
    # by agent
    # The exposures left until infection are a 16-bit budget for the hot loops, plus a reserve.
    first_budget: Array
    first_reserve: Array
    budget: Array
    reserve: Array
    illness: Array  # what illness takes from the chance of going out
    reluctance: Array  # the same with the morning's notices
    uses_app: Array  # all bits or none
    notice_ends: Array  # the first day without a notice, were the agent a user
    warns: Array  # a registered case
    state: Array
    onset_day: Array
    calendar: Calendar
    # lists
    spreaders: Array  # transmitters who are not in hospital
    caught: Array  # infected today
    queue: Array


class Crowds(NamedTuple):
    """Working space for one day's exposures."""

    sites: Array  # those that a spreader visits
    first_visitor: Array  # by site
    visitors: Array  # by site
    next_visitor: Array  # by position in `spreaders`
    exposures_before: Array  # by step, at the site in hand
    warnings_before: Array
    # for one exposure a step at most
    busy: Array  # by site: the steps with a transmitter there
    counted: Array  # by agent: the steps that have given an exposure


@allocating
def new_outbreak(town: Town, days: int) -> Outbreak:
    size = town.size + WIDTH
    return Outbreak(
        tally=np.zeros(ALL_COUNTS + 2, np.int64),
        first_budget=full(size, LARGEST_BUDGET, np.int16),
        first_reserve=full(size, IMMUNE, np.int32),
        budget=empty(size, np.int16),
        reserve=empty(size, np.int32),
        illness=empty(size, np.int16),
        reluctance=empty(size, np.int16),
        uses_app=full(size, 0, np.int16),
        notice_ends=full(size, 0, np.int16),
        warns=full(size, 0, np.int8),
        state=empty(size, np.int8),
        onset_day=empty(size, np.int16),
        calendar=new_calendar(days, size),
        spreaders=empty(size, np.uint32),
        caught=empty(size, np.uint32),
        queue=empty(size, np.int64),
    )


@allocating
def new_crowds(town: Town) -> Crowds:
    sites = len(town.site_points)
    return Crowds(
        sites=np.empty(sites + 1, np.uint32),
        first_visitor=np.full(sites, NONE, np.int32),
        visitors=np.zeros(sites, np.int32),
        next_visitor=empty(town.size, np.int32),
        exposures_before=np.empty(STEPS + 2, np.int64),
        warnings_before=np.empty(STEPS + 2, np.int64),
        busy=np.empty((sites, steps.WORDS), np.uint64),
        counted=np.empty((town.size, steps.WORDS), np.uint64),
    )


@inline
def append(run: Outbreak, items: Array, length: int, agent: int) -> None:
    items[uint32(run.tally[length])] = agent
    run.tally[length] += 1


@inline
def split_threshold(threshold: int) -> tuple[int, int]:
    """As a budget and a reserve."""
    budget = min(threshold, LARGEST_BUDGET)
    return budget, IMMUNE if threshold == IMMUNE else threshold - budget


@inline
def expose(run: Outbreak, agent: int, exposures: int) -> None:
    budget = run.budget[agent] - exposures
    if budget <= 0:
        left = IMMUNE if run.reserve[agent] == IMMUNE else run.reserve[agent] + budget
        if left <= 0:
            append(run, run.caught, CAUGHT, agent)
        budget, run.reserve[agent] = split_threshold(left if left > 0 else IMMUNE)
    run.budget[agent] = budget


@inline
def notify(run: Outbreak, agent: int, is_warned: bool, notice_ends: int) -> None:
    """Without a branch, and always to the same address, so that later loads needn't wait."""
    run.notice_ends[agent] = max(run.notice_ends[agent], notice_ends * is_warned)
