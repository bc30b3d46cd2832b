"""The rules of a block's cells, as rows."""

from typing import NamedTuple

import numpy as np

from ...boxed import boxed
from ...buffers import Buffer, as_buffer, new_buffer
from ...jit import Array, allocating, inline, int64, kernel
from ...random import chance
from ...vectors.rows import Mask, Table, any_cell, new_rows, no_cells, width_of
from .. import measures
from ..movement import in_parts
from ..state import ROLES, UNSET, Blueprint, Rules

# The rows of `Block.shares`. Each is compared with a draw between 0 and 1.
(
    ASYMPTOMATIC,
    TEST_PROBABILITY,
    APP_REGISTRATION,
    MANUAL_TRACING,
    ADHERING,
    FATALITY,
    FATALITY_HOSPITAL,
    IMMUNE_SHARE,
    VACCINE_EFFICACY,
    IMPORT_CHANCE,
    SHARES,
) = range(11)
MIXED = -1.0
# The rows of `Block.days`.
NO_DAYS, SYMPTOM_DELAY, CONFIRMATION_DELAY, APP_START, LOOKBACK, NOTICE_DAYS, MANUAL_DELAY, DAYS = (
    range(8)
)
# The rows of `Block.numbers`.
(
    LANE,
    EXPOSED_TRANSMIT,
    ADMITS_ONCE,
    ADMISSION_CHANCE,
    BEDS,
    UPTAKE,
    SICK_DROP,
    CONFIRMED_DROP,
    APP_DROP,
    TRACED_DROP,
    HOUSEHOLD_DROP,
    LOCKDOWN_DROP,  # the first of one for each role
) = range(12)
NUMBERS = LOCKDOWN_DROP + ROLES


class Features(NamedTuple):
    """The rules that are on in some cell on some day. The engine skips the work of the others."""

    app: bool
    manual_tracing: bool
    quarantine: bool  # of households
    lockdowns: bool
    orders_to_stay: bool  # any of those four, which keep even the healthy at home
    refusers: bool  # people who don't adhere
    beds: bool
    vaccines: bool
    imports: bool
    delays: bool  # of symptoms or tests
    schedules: bool
    changing_uptake: bool
    changing_probability: bool
    changing_shares: bool  # of those who adhere, or whom a vaccine protects
    changing_tests: bool  # their probability or delay, or the share who register
    mixed_periods: bool  # The cells differ in them.
    mixed_probability: bool
    lookback_days: int  # the longest, like the next two
    notice_days: int
    manual_delay_days: int
    # All cells of a block agree on these.
    once_per_step: bool
    weights: bool
    recorded_steps: int


class Block(NamedTuple):
    all_rules: Array
    cells: Buffer  # positions in `all_rules`, by lane
    has: Features
    shares: Table
    common_shares: Buffer  # the value of all cells, or MIXED
    days: Table
    numbers: Table
    # Spare lanes hold the last cell's rules, but nobody is ever infected in them.
    all_cells: Mask
    exposed_transmit: Mask
    admits_once: Mask


@inline
def rules_in(block: Block, lane: int) -> Rules:
    return block.all_rules[block.cells[min(lane, len(block.cells) - 1)]]


@kernel
def features_of(blueprint: Blueprint, cells: Array) -> Features:
    app = manual = quarantine = lockdowns = refusers = beds = vaccines = imports = delays = False
    schedules = changing_uptake = changing_probability = changing_shares = False
    changing_tests = mixed_periods = mixed_probability = False
    lookback = notice = delay = 0
    first, days = blueprint.highest_rules[cells[0]], blueprint.given.days
    for index in range(len(cells)):
        rules = blueprint.highest_rules[cells[index]]
        has_users = rules.app_usage > 0 or len(blueprint.census.people) > 0
        app |= has_users and rules.app_registration > 0
        manual |= rules.manual_tracing > 0
        quarantine |= rules.household_stay_home > 0
        lockdowns |= rules.lockdown_start_day != UNSET or rules.lockdown_above != UNSET
        refusers |= rules.adherence < 1 or rules.adherence_changes
        beds |= rules.beds > 0
        vaccines |= rules.vaccine_rate > 0
        imports |= rules.imported_per_day > 0
        delays |= rules.presymptomatic_days + rules.test_delay_days > 0
        schedules |= rules.end_of_changes > rules.first_change
        changing_uptake |= rules.app_usage_changes
        changing_probability |= rules.infection_probability_changes
        changing_shares |= rules.adherence_changes or rules.vaccine_efficacy_changes
        changing_tests |= rules.test_probability_changes or rules.test_delay_days_changes
        changing_tests |= rules.app_registration_changes
        mixed_periods |= rules.incubation_days != first.incubation_days
        mixed_periods |= rules.infectious_days != first.infectious_days
        mixed_probability |= rules.infection_probability != first.infection_probability
        lookback, notice = max(lookback, rules.lookback_days), max(notice, rules.notice_days)
        delay = max(delay, rules.manual_delay_days if rules.manual_tracing > 0 else 0)
    return Features(
        app,
        manual,
        quarantine,
        lockdowns,
        app | manual | quarantine | lockdowns,
        refusers,
        beds,
        vaccines,
        imports,
        delays,
        schedules,
        changing_uptake,
        changing_probability,
        changing_shares,
        changing_tests,
        mixed_periods,
        mixed_probability | changing_probability,
        min(lookback, days) * (app | manual),
        min(notice, days),
        min(delay, days),
        first.exposure_is_per_step,
        first.has_weights,
        measures.recorded_steps(first),
    )


@allocating
def build_block(blueprint: Blueprint, all_rules: Array, cells: Array, like: Mask) -> Block:
    """Build the block with the rules of day 0."""
    numbers = new_rows(NUMBERS, np.int32, like)
    for lane in range(width_of(like)):
        rules = all_rules[cells[min(lane, len(cells) - 1)]]
        numbers[LANE, lane], numbers[EXPOSED_TRANSMIT, lane] = lane, rules.transmitters_is_EI
        numbers[ADMITS_ONCE, lane] = rules.admission_is_once
    fields = Block(
        all_rules,
        as_buffer(cells, np.int64),
        features_of(blueprint, cells),
        new_rows(SHARES, np.float64, like),
        new_buffer(SHARES, np.float64),
        new_rows(DAYS, np.int16, like),
        numbers,
        all_cells=numbers[LANE] < len(cells),
        exposed_transmit=numbers[EXPOSED_TRANSMIT] > 0,
        admits_once=numbers[ADMITS_ONCE] > 0,
    )
    block = boxed(fields)
    read_rules(blueprint, block, 0)
    return block


@kernel
def read_rules(blueprint: Blueprint, block: Block, day: int) -> bool:
    """Give the rows that day's values, and return whether a schedule has changed any."""
    has_changed, shares, days, numbers = False, block.shares, block.days, block.numbers
    for lane in range(len(block.cells) if block.has.schedules else 0):
        has_changed |= measures.follow_schedules(blueprint, block.all_rules, block.cells[lane], day)
    for lane in range(width_of(shares) if has_changed or day == 0 else 0):
        rules = rules_in(block, lane)
        shares[ASYMPTOMATIC, lane] = rules.asymptomatic
        shares[TEST_PROBABILITY, lane] = rules.test_probability
        shares[APP_REGISTRATION, lane] = rules.app_registration
        shares[MANUAL_TRACING, lane] = rules.manual_tracing
        shares[ADHERING, lane] = rules.adherence
        shares[FATALITY, lane] = rules.fatality
        shares[FATALITY_HOSPITAL, lane] = rules.fatality_hospital
        shares[IMMUNE_SHARE, lane] = rules.immune
        shares[VACCINE_EFFICACY, lane] = rules.vaccine_efficacy
        shares[IMPORT_CHANCE, lane] = measures.import_chance(blueprint, rules)
        days[NO_DAYS, lane] = 0
        days[SYMPTOM_DELAY, lane] = rules.presymptomatic_days
        days[CONFIRMATION_DELAY, lane] = rules.presymptomatic_days + rules.test_delay_days
        days[APP_START, lane] = rules.app_start_day
        days[LOOKBACK, lane] = rules.lookback_days
        days[NOTICE_DAYS, lane] = min(rules.notice_days, blueprint.given.days)
        days[MANUAL_DELAY, lane] = rules.manual_delay_days
        numbers[ADMISSION_CHANCE, lane] = chance(rules.admission_probability)
        numbers[BEDS, lane], numbers[UPTAKE, lane] = rules.beds, chance(rules.app_usage)
        numbers[SICK_DROP, lane] = measures.case_drop(rules, True, False)
        numbers[CONFIRMED_DROP, lane] = measures.case_drop(rules, True, True)
        numbers[APP_DROP, lane] = in_parts(rules.app_stay_home)
        numbers[TRACED_DROP, lane] = in_parts(rules.traced_stay_home)
        numbers[HOUSEHOLD_DROP, lane] = in_parts(rules.household_stay_home)
        for role in range(ROLES):
            numbers[LOCKDOWN_DROP + role, lane] = in_parts(rules.lockdown_stay_home[role])
    for share in range(SHARES if has_changed or day == 0 else 0):
        is_mixed = any_cell(~(shares[share] == shares[share, 0]))
        block.common_shares[share] = MIXED if is_mixed else shares[share, 0]
    return has_changed


@inline
def cells_with_share_above(block: Block, share: int, draw: float) -> Mask:
    if block.common_shares[share] == MIXED:
        return _compare_share(block, int64(share), draw)
    return no_cells(block.shares) | (block.common_shares[share] > draw)


@kernel
def _compare_share(block: Block, share: int, draw: float) -> Mask:
    return block.shares[share] > draw
