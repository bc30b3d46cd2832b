"""What a run with measures keeps besides its `Outbreak`. It is allocated once for a town."""

from typing import NamedTuple

import numpy as np

from ...jit import Array, allocating, inline
from ...memory import empty, full
from ...simd import WIDTH
from ..measures import vaccination_order
from ..town import Town

# The bits of an entry in `Measures.whereabouts`.
WAS_PRESENT, WENT_OUT, USED_APP = 1, 2, 4
# The entries of `Measures.numbers`.
ILL, CONFIRMED_TODAY, USAGE, LOCKDOWN_END, NUMBERS = range(5)


class Measures(NamedTuple):
    numbers: Array
    order: Array  # of vaccination
    # lists
    ill: Array  # in I, also in hospital
    confirmed_today: Array
    # by agent
    symptom_day: Array
    confirmation_day: Array
    would_register: Array
    sickness: Array  # its reluctance without any measure
    lockdown_drop: Array
    # The first days without a notice. `Outbreak.notice_ends` holds only today's warnings.
    app_notice_ends: Array
    manual_notice_ends: Array
    resistance: Array
    is_protected: Array
    # Rings of [day, agent].
    whereabouts: Array  # for the look-back
    coming_notices: Array  # by their first day: the ends of manual ones


@allocating
def new_measures(town: Town, days: int, all_rules: Array, cells: Array) -> Measures:
    lookback, delay, vaccinates = 0, 0, False
    for cell in cells:
        rules = all_rules[cell]
        lookback = max(lookback, min(rules.lookback_days, days))
        delay = max(delay, min(rules.manual_delay_days, days) * (rules.manual_tracing > 0))
        vaccinates |= rules.vaccine_rate > 0
    size = town.size + WIDTH
    return Measures(
        np.zeros(NUMBERS, np.int64),
        vaccination_order(town, vaccinates),
        ill=empty(size, np.uint32),
        confirmed_today=empty(size, np.uint32),
        symptom_day=empty(size, np.int32),
        confirmation_day=empty(size, np.int32),
        would_register=empty(size, np.int8),
        sickness=empty(size, np.int16),
        lockdown_drop=full(size, 0, np.int16),
        app_notice_ends=empty(size, np.int16),
        manual_notice_ends=empty(size, np.int16),
        resistance=empty(size, np.float64),
        is_protected=empty(size, np.int8),
        whereabouts=empty((lookback + 1) * size, np.int8),
        coming_notices=empty((delay + 1) * size, np.int16),
    )


@inline
def page_of(town: Town, ring: Array, day: int) -> int:
    """Where a day's entries begin."""
    size = town.size + WIDTH
    return day % (len(ring) // size) * size
