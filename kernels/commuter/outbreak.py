"""The state of one run of the intervals engine. It is allocated once and reused by every cell."""

from typing import NamedTuple

import numpy as np

from ..contact import NONE
from ..jit import Array, allocating, inline, uint32
from ..simd import WIDTH
from ..threshold import IMMUNE, LARGEST_THRESHOLD
from . import steps
from .state import COUNTS, STEPS
from .town import Town

ABSENT = 2**30  # the reluctance of the hospitalised and the dead

# Lengths of the lists, kept in `tally` after the counts.
SPREADERS, CAUGHT = COUNTS, COUNTS + 1


class Outbreak(NamedTuple):
    tally: Array
    # by agent
    threshold: Array
    remaining: Array  # exposures until infection; above LARGEST_THRESHOLD for never
    reluctance: Array  # what illness takes from the chance of going out
    uses_app: Array  # all bits or none
    notified: Array  # all bits or none, as of this morning
    notice_ends: Array  # the first day without a notice, were the agent a user
    warns: Array  # a registered case
    state: Array
    onset_day: Array
    next_due: Array  # the next agent whose state changes on the same day
    # lists
    first_due: Array  # by day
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
        tally=np.zeros(COUNTS + 2, np.int64),
        threshold=np.empty(size, np.int32),
        remaining=np.full(size, IMMUNE, np.int32),
        reluctance=np.zeros(size, np.int32),
        uses_app=np.zeros(size, np.int8),
        notified=np.zeros(size, np.int8),
        notice_ends=np.zeros(size, np.int16),
        warns=np.zeros(size, np.int8),
        state=np.empty(size, np.int8),
        onset_day=np.empty(size, np.int16),
        next_due=np.empty(size, np.int32),
        first_due=np.empty(days + 1, np.int32),
        spreaders=np.empty(size, np.uint32),
        caught=np.empty(size, np.uint32),
        queue=np.empty(size, np.int64),
    )


@allocating
def new_crowds(town: Town) -> Crowds:
    sites = len(town.site_points)
    return Crowds(
        sites=np.empty(sites + 1, np.uint32),
        first_visitor=np.full(sites, NONE, np.int32),
        visitors=np.zeros(sites, np.int32),
        next_visitor=np.empty(town.size, np.int32),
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
def expose(run: Outbreak, agent: int, exposures: int) -> None:
    remaining = run.remaining[agent]
    remaining -= exposures if remaining <= LARGEST_THRESHOLD else 0
    run.remaining[agent] = remaining
    if remaining <= 0:
        run.remaining[agent] = IMMUNE
        append(run, run.caught, CAUGHT, agent)
