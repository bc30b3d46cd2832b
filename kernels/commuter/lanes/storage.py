"""Allocating the state of a run. Each block and seed reuses it, and the next call its memory."""

from typing import Any

import numpy as np

from ...arena import Arena, take_buffer, take_bytes, take_masks, take_rows
from ...boxed import boxed
from ...buffers import Buffer, as_buffer, full_buffer, new_buffer
from ...jit import Array, allocating
from ...vectors.rows import WIDE, Mask, Table, as_spaced_masks, width_of
from ...vectors.simd import WIDTH
from ..movement import Timetable
from ..state import ALL_COUNTS, STEPS, Blueprint
from .block import Features
from .state import (
    ENCOUNTER_NUMBERS,
    LOGGED_ENCOUNTERS_PER_AGENT,
    LOGGED_VISITS_PER_MEMBER,
    MASKS_OF_A_CASE,
    MAX_LEVELS,
    MAX_TERMS,
    RELUCTANCES,
    SPARE_VISITS,
    UNWRITTEN_DAYS,
    Cases,
    Encounters,
    Exposures,
    History,
    Ledger,
    Notices,
    People,
    Reluctance,
    Scratch,
    Terms,
    Timetables,
    Visits,
    Weights,
)

MAX_SHARED_AGENT_DAYS = 1 << 22  # of timetables that several blocks use
COUNTED_TOGETHER = 8 * WIDTH  # agents; a page of masks holds a multiple of this


@allocating
def _pages(days: int, size: int, kept_days: int, ring: int) -> tuple[Buffer, int]:
    """Return each day's offset, and the total size. Days after the kept ones share a ring."""
    offsets = new_buffer(days + 1, np.int64)
    for day in range(days + 1):
        offsets[day] = size * (day if day < kept_days else kept_days + (day - kept_days) % ring)
    return offsets, size * (kept_days + ring)


@allocating
def _new_history(
    arena: Arena, days: int, size: int, kept_days: int, ring: int, like: Mask
) -> History:
    offsets, entries = _pages(days, size, kept_days, ring)
    return boxed(History(take_masks(arena, entries, like), offsets))


@allocating
def _new_visits(arena: Arena, count: int, like: Mask) -> Visits:
    arrive, leave = take_buffer(arena, count, np.uint8), take_buffer(arena, count, np.uint8)
    agent, day = take_buffer(arena, count, np.int32), take_buffer(arena, count, np.int16)
    return boxed(
        Visits(
            agent,
            day,
            arrive,
            leave,
            take_buffer(arena, count, np.int32),
            take_masks(arena, count, like),
        )
    )


@allocating
def _new_encounters(arena: Arena, size: int, like: Mask) -> Encounters:
    count = LOGGED_ENCOUNTERS_PER_AGENT * size + 2 * WIDE
    latest = take_buffer(arena, size, np.int32)
    numbers = take_buffer(arena, ENCOUNTER_NUMBERS * count, np.int32)
    return boxed(Encounters(latest, numbers, take_masks(arena, 2 * count, like)))


@allocating
def _new_timetable(arena: Arena, entries: int) -> Timetable:
    size = entries + WIDTH
    fields = Timetable(
        urge=take_buffer(arena, size, np.int16),
        depart=take_buffer(arena, size, np.uint8),
        leave=take_buffer(arena, size, np.uint8),
        stay_from=take_buffer(arena, size, np.uint8),
        stay_until=take_buffer(arena, size, np.uint8),
    )
    return boxed(fields)


@allocating
def _new_people(
    arena: Arena, days: int, size: int, has: Features, logged_days: int, like: Mask
) -> People:
    """Only notices and lockdowns keep a susceptible agent at home, or make earlier days matter."""
    ring, kept_days = has.lookback_days + 1, logged_days
    if not has.orders_to_stay:
        kept_days = 0
    fields = People(
        susceptible=take_masks(arena, size, like),
        protected=take_masks(arena, size, like),
        vaccine_takes=take_masks(arena, size, like),
        adheres=take_masks(arena, size, like),
        dead=take_masks(arena, size, like),
        has_app=_new_history(arena, days, size, 0, ring if has.changing_uptake else 1, like),
        in_hospital=_new_history(arena, days, size, 0, ring if has.beds else 1, like),
        kept_home=_new_history(arena, days, size, kept_days, ring, like),
        not_counted=take_masks(arena, size, like),
    )
    return boxed(fields)


@allocating
def _masks_of_cases(memory: Array, place: int, like: Mask) -> Table:
    return as_spaced_masks(memory[place * width_of(like) // 8 :], MASKS_OF_A_CASE, like)


@allocating
def _new_cases(arena: Arena, size: int, like: Mask) -> Cases:
    masks = take_bytes(arena, (size + 1) * MASKS_OF_A_CASE * width_of(like) // 8)
    fields = Cases(
        count_confirmed=take_buffer(arena, 1, np.int64),
        confirmed_today=take_buffer(arena, size, np.int32),
        rows_taken=take_buffer(arena, 1, np.int64),
        count_today=take_buffer(arena, 1, np.int64),
        today=take_buffer(arena, size, np.int32),
        plans=_new_timetable(arena, size),
        next_look=take_buffer(arena, size, np.int16),
        row=take_buffer(arena, size, np.int32),
        onset_day=take_rows(arena, size, np.int16, like),
        illness_days=take_buffer(arena, size, np.int16),
        further_days=take_rows(arena, size, np.int16, like),
        own_weight=take_buffer(arena, size, np.float64),
        confirmation_delay=take_rows(arena, size, np.int16, like),
        transmits=_masks_of_cases(masks, 0, like),
        would_show_symptoms=_masks_of_cases(masks, 1, like),
        symptomatic=_masks_of_cases(masks, 2, like),
        confirmed=_masks_of_cases(masks, 3, like),
        newly_confirmed=_masks_of_cases(masks, 4, like),
        would_register=_masks_of_cases(masks, 5, like),
        exposed=_masks_of_cases(masks, 6, like),
        ill=_masks_of_cases(masks, 7, like),
        would_be_confirmed=_masks_of_cases(masks, 8, like),
        newly_symptomatic=_masks_of_cases(masks, 9, like),
        would_die=_masks_of_cases(masks, 10, like),
        would_die_in_hospital=_masks_of_cases(masks, 11, like),
    )
    return boxed(fields)


@allocating
def _new_exposures(
    arena: Arena, blueprint: Blueprint, size: int, has: Features, logged_days: int, like: Mask
) -> Exposures:
    periods = blueprint.given.days + 2 if has.changing_probability else 2
    changing_rows = size if has.changing_probability else 0
    fields = Exposures(
        used=take_buffer(arena, 3, np.int64),
        log=_new_visits(arena, LOGGED_VISITS_PER_MEMBER * size, like),
        log_end=take_buffer(arena, len(blueprint.facility_site), np.int64),
        encounters=_new_encounters(arena, size, like),
        logged_days=logged_days,
        slack=take_buffer(arena, size, np.int16),
        row=take_buffer(arena, size, np.int32),
        left=take_rows(arena, size, np.int32, like),
        resistance=take_rows(arena, changing_rows, np.float64, like),
        within_reach=take_masks(arena, size, like),
        next_visit=take_buffer(arena, size, np.int32),
        threshold=take_rows(arena, changing_rows, np.int32, like),
        first_day=take_buffer(arena, periods, np.int64),
        probability=take_rows(arena, periods, np.float64, like),
        hazard=take_rows(arena, periods, np.float64, like),
    )
    return boxed(fields)


@allocating
def _new_notices(arena: Arena, size: int, digits: int, like: Mask) -> Notices:
    fields = Notices(
        last_day=take_buffer(arena, 1, np.int64),
        digits=digits,
        full_days=take_masks(arena, digits, like),
        given=take_masks(arena, size, like),
        holds=take_masks(arena, size, like),
        days_left=take_masks(arena, size * digits, like),
    )
    return boxed(fields)


@allocating
def _new_reluctance(arena: Arena, like: Mask) -> Reluctance:
    fields = Reluctance(
        level_count=take_buffer(arena, RELUCTANCES, np.int64),
        levels=take_buffer(arena, RELUCTANCES * MAX_LEVELS, np.int16),
        cells=take_masks(arena, RELUCTANCES * MAX_LEVELS, like),
        lockdown=take_masks(arena, 1, like),
        lockdown_end=take_buffer(arena, WIDE, np.int64),
    )
    return boxed(fields)


@allocating
def _new_timetables(
    arena: Arena, days: int, size: int, has: Features, is_shared: bool
) -> Timetables:
    kept_days = days if is_shared and days * size <= MAX_SHARED_AGENT_DAYS else 0
    offsets, entries = _pages(days, size, kept_days, has.lookback_days + 1)
    fields = Timetables(
        streams=take_buffer(arena, days + 1, np.uint64),
        table=_new_timetable(arena, entries),
        page=offsets,
        day_of_urges=take_buffer(arena, entries // WIDTH, np.int16),
        day_of_plans=take_buffer(arena, entries // WIDTH, np.int16),
    )
    return boxed(fields)


@allocating
def _new_scratch(arena: Arena, days: int, size: int, like: Mask) -> Scratch:
    units, home_units = take_buffer(arena, WIDE, np.int32), take_buffer(arena, WIDE, np.int32)
    weights = Weights(take_masks(arena, WIDE, like), units, home_units)
    terms = Terms(take_masks(arena, MAX_TERMS, like), take_buffer(arena, MAX_TERMS, np.int32))
    fields = Scratch(
        agents=take_buffer(arena, size, np.int32),
        queue=take_buffer(arena, size + 1, np.int64),
        visits=_new_visits(arena, size + SPARE_VISITS, like),
        site_visits=_new_visits(arena, size + SPARE_VISITS, like),
        by_agent=take_masks(arena, size, like),
        by_step=take_masks(arena, 2 * (STEPS + 1), like),
        rows=take_rows(arena, 2, np.int32, like),
        weights=boxed(weights),
        terms=boxed(terms),
        totals=take_rows(arena, STEPS + 1, np.int32, like),
        total_bounds=take_buffer(arena, STEPS + 1, np.int64),
        subsets=take_masks(arena, 4 * size, like),
        subset_of=take_buffer(arena, 4 * size, np.int16),
        looks_back=take_masks(arena, days + 1, like),
        app_looks_back=take_masks(arena, days + 1, like),
        plans=_new_timetable(arena, days + 1),
        not_yet_met=full_buffer(size, 1, np.int16),
    )
    return boxed(fields)


@allocating
def new_storage(
    arena: Arena,
    blueprint: Blueprint,
    has: Features,
    blocks: int,
    logged_days: int,
    rows: Array,
    like: Mask,
) -> tuple[Any, ...]:
    """Allocate the fields of a `Run` from `people` on, for any block with those features."""
    days = blueprint.given.days
    size = (blueprint.size + WIDTH) // COUNTED_TOGETHER * COUNTED_TOGETHER + COUNTED_TOGETHER
    if not has.orders_to_stay:
        logged_days = days  # Nothing has to be kept of them.
    digits = 0
    while has.notice_days >> digits:
        digits += 1
    ledger = Ledger(
        as_buffer(rows, np.int64),
        take_rows(arena, ALL_COUNTS + 1, np.int32, like),
        take_rows(arena, ALL_COUNTS * UNWRITTEN_DAYS, np.int32, like),
        take_masks(arena, 32 * WIDTH, like),
    )
    return (
        _new_people(arena, days, size, has, logged_days, like),
        _new_cases(arena, size, like),
        _new_exposures(arena, blueprint, size, has, logged_days, like),
        _new_notices(arena, size, digits, like),
        _new_notices(arena, size, digits, like),
        _new_notices(arena, size, digits, like),
        _new_history(arena, days, size, 0, has.manual_delay_days + 1, like),
        take_rows(arena, has.manual_delay_days + 1, np.int16, like),
        _new_reluctance(arena, like),
        _new_timetables(arena, days, size, has, blocks > 1),
        _new_scratch(arena, days, size, like),
        boxed(ledger),
    )
