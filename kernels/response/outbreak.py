"""The default engine. It visits only the cases and their contacts, never the city.

Counts are kept as changes by record. Whatever ends on a known day is booked there at once, so a
close contact, a healthy person in quarantine or a patient needs no further visit.
"""

from typing import NamedTuple

import numpy as np

from ..contact import NONE
from ..jit import Array, allocating, entry, inline, int64, kernel, uint32, uint64
from ..random import Stream
from ..selection import pop_lowest, push
from ..simd import prefetch
from . import rules
from .rules import NEVER, World
from .state import (
    CARE,
    CLOSE_CONTACT,
    CUMULATIVE_CONFIRMED,
    CURED,
    DEAD,
    HEALTHY,
    HOSPITALISED,
    ISOLATION,
    LATENT,
    LEVEL,
    MILD,
    QUARANTINED,
    SEEN_AFTER,
    SEVERE,
    TOTAL_INFECTED,
    TOTAL_SEVERE,
    Geography,
    Record,
    Setting,
)

# Beside the first four states, `status` knows these. It needn't follow the confirmed any further.
QUARANTINED_LATENT, CONFIRMED = 4, 5
STATE, UNTIL = range(2)
# A case, from its infection until its course is settled. SINCE becomes the confirmation.
RESIDENT, HOME, SINCE, DUE, DAYS_OUT, FLAGS = range(6)
ARRIVED, IS_CONFIRMED, SEEKS, IS_SETTLED = 1, 2, 4, 8
CASES, TOUCHED, CONFIRMED_SO_FAR, LAST_CASE, LAST_LEAVE, ANY_CASE_QUARANTINED = range(6)
USUAL_CONTACTS = 8
BLOCK = 64  # cases whose contacts are fetched from memory together


class Scratch(NamedTuple):
    """Sized for the whole city, but only the parts in use are touched. Runs leave it clean."""

    status: Array  # [resident, STATE and UNTIL]
    touched: Array
    cases: Array
    queue: Array


def new_scratch(residents: int) -> Scratch:
    status, touched = np.zeros((residents, 2), np.int16), np.empty(residents, np.uint32)
    return Scratch(
        status, touched, np.empty((residents, 6), np.int32), np.zeros(residents + 1, np.int64)
    )


class Run(NamedTuple):
    world: World
    scratch: Scratch
    record: Record
    tally: Array
    used: Array  # [hospital, beds and staff]
    freed: Array  # the same by record
    # for a block of cases
    outings: Array
    contacts: Array  # first as a slot and a number, then as residents
    exposures: Array  # to each contact


@entry("the response model")
def response_outbreak(
    setting: Setting, geography: Geography, seed: int, record: Record, scratch: Scratch
) -> None:
    """Fill the record's counts with their changes from each record to the next."""
    world = World(setting, geography, seed, *rules.streams_for(seed))
    if setting.by_age or setting.by_district:
        for resident in range(len(geography.cell_of)):
            district, age = rules.group_of(world, resident)
            record.counts[0, district, age, HEALTHY] += 1
    else:
        record.counts[0, 0, 0, HEALTHY] = len(geography.cell_of)
    _run(_begin(world, scratch, record))


@allocating
def _begin(world: World, scratch: Scratch, record: Record) -> Run:
    hospitals, tally = len(world.geography.hospitals), np.zeros(6, np.int64)
    tally[LAST_CASE] = tally[LAST_LEAVE] = NEVER
    freed = np.zeros((world.setting.days + 1, hospitals, 2), np.int64)
    used, most = np.zeros((hospitals, 2), np.int64), BLOCK * len(world.setting.passing)
    return Run(
        world,
        scratch,
        record,
        tally,
        used,
        freed,
        np.empty((BLOCK, 5), np.int64),
        np.empty(most, np.int32),
        np.empty(most),
    )


@kernel
def _run(run: Run) -> None:
    setting, tally = run.world.setting, run.tally
    for day in range(-1, setting.days + 1):
        if day >= 0:
            run.record.level[day] = rules.set_measures(
                setting, day, tally[CONFIRMED_SO_FAR], tally[LAST_CASE], tally[LAST_LEAVE]
            )
        if day < setting.days:
            movers = tally[CASES]
            _arrive(run, day)
            _go_out(run, max(day, 0), movers)
            _register(run, movers)
            if day >= 0 and tally[CASES]:
                _confirm(run, day)
                _trace(run, day)
                _seek_care(run, day)
            _free_beds(run, day + 1)
    for resident in run.scratch.touched[: tally[TOUCHED]]:
        run.scratch.status[resident, STATE] = run.scratch.status[resident, UNTIL] = 0


@inline
def _book(run: Run, group: tuple[int, int], record: int, count: int, change: int) -> None:
    if record <= run.world.setting.days:
        run.record.counts[uint32(record), group[0], group[1], uint32(count)] += change


@inline
def _shift(run: Run, group: tuple[int, int], record: int, before: int, after: int) -> None:
    _book(run, group, record, before, -1)
    _book(run, group, record, after, 1)


@inline
def _state_on(run: Run, resident: int, day: int) -> int:
    state, until = run.scratch.status[resident, STATE], run.scratch.status[resident, UNTIL]
    if state in (CLOSE_CONTACT, QUARANTINED, QUARANTINED_LATENT) and until <= day:
        return LATENT if state == QUARANTINED_LATENT else HEALTHY
    return int64(state)


@inline
def _change(run: Run, resident: int, day: int, before: int, after: int, lasts: int) -> None:
    """From the next record on. A booked end of the old state is taken back."""
    status, group = run.scratch.status, rules.group_of(run.world, resident)
    if before == HEALTHY and status[resident, STATE] == HEALTHY:
        run.scratch.touched[run.tally[TOUCHED]] = resident
        run.tally[TOUCHED] += 1
    if before in (CLOSE_CONTACT, QUARANTINED, QUARANTINED_LATENT):
        _shift(run, group, status[resident, UNTIL], _sequel(before), min(before, QUARANTINED))
    counted_before = min(before, QUARANTINED)
    _shift(
        run, group, day + 1, counted_before, MILD if after == CONFIRMED else min(after, QUARANTINED)
    )
    run.tally[ANY_CASE_QUARANTINED] |= after == QUARANTINED_LATENT
    if lasts:
        _shift(run, group, day + 1 + lasts, min(after, QUARANTINED), _sequel(after))
    status[resident, STATE], status[resident, UNTIL] = after, day + 1 + lasts


@inline
def _sequel(state: int) -> int:
    return LATENT if state == QUARANTINED_LATENT else HEALTHY


@inline
def _list_case(run: Run, resident: int, day: int, flags: int) -> None:
    case = run.scratch.cases[run.tally[CASES]]
    case[RESIDENT], case[SINCE], case[DAYS_OUT], case[FLAGS] = resident, day + 1, 0, flags
    run.tally[CASES] += 1


@kernel
def _register(run: Run, first: int) -> None:
    """The day's new cases together, so that the waits for their homes overlap."""
    for index in range(first, run.tally[CASES]):
        case = run.scratch.cases[index]
        case[HOME] = run.world.geography.cell_of[uint32(case[RESIDENT])]
    for index in range(first, run.tally[CASES]):
        case = run.scratch.cases[index]
        case[DUE] = case[SINCE] + rules.latency_of(run.world, case[RESIDENT])
        run.record.infected_map[rules.block_of(run.world.geography, case[HOME])] += 1
        _book(
            run, rules.group_of(run.world, uint32(case[RESIDENT])), case[SINCE], TOTAL_INFECTED, 1
        )


@kernel
def _arrive(run: Run, day: int) -> None:
    """The first cases are all found. A later arrival who isn't susceptible brings nothing."""
    setting, attempt = run.world.setting, 0
    while (
        run.tally[CASES] < setting.initial_infected if day < 0 else attempt < setting.daily_arrivals
    ):
        resident = rules.arriving(run.world, day + 1, attempt)
        state = _state_on(run, resident, day)
        if state <= CLOSE_CONTACT:
            _change(run, resident, day, state, LATENT, 0)
            _list_case(run, resident, day, ARRIVED)
        attempt += 1


@inline
def _outing(run: Run, streams: tuple[Stream, Stream], day: int, case: Array) -> rules.Outing:
    arrives = case[FLAGS] & ARRIVED != 0 and day == case[SINCE]
    return rules.outing_of(run.world, streams, day, int64(case[RESIDENT]), case[HOME], arrives)


@inline
def _state_of_case(run: Run, case: Array, day: int) -> int:
    """Without a look into the city's memory, where that can't tell anything new."""
    if case[FLAGS] & IS_CONFIRMED:
        return CONFIRMED
    return (
        _state_on(run, uint32(case[RESIDENT]), day) if run.tally[ANY_CASE_QUARANTINED] else LATENT
    )


@kernel
def _go_out(run: Run, day: int, movers: int) -> None:
    """In three passes over a block, since a short loop for each case would stall on every one."""
    world, streams = run.world, rules.day_streams(run.world, day)
    for start in range(0, movers, BLOCK):
        met = 0
        for slot in range(min(BLOCK, movers - start)):
            case = run.scratch.cases[uint32(start + slot)]
            if _state_of_case(run, case, day) == LATENT:
                met += _list_outing(run, day, case, _outing(run, streams, day, case), slot, met)
        for index in range(met):
            slot, number = run.contacts[index] % BLOCK, run.contacts[index] // BLOCK
            own = run.outings[uint32(slot)]
            outing = rules.Outing(0, own[0], False, own[1], own[2], own[3], uint64(own[4]))
            run.contacts[index] = contact = rules.contact_of(world, outing, number)
            run.exposures[index] = rules.exposure_of(world, day, outing, number)
            prefetch(run.scratch.status, 2 * contact)
        for index in range(met):
            if run.contacts[index] != NONE:
                _meet(run, day, uint32(run.contacts[index]), run.exposures[index])


@inline
def _list_outing(run: Run, day: int, case: Array, outing: rules.Outing, slot: int, met: int) -> int:
    case[DAYS_OUT] |= 1 << (day - case[SINCE])
    if outing.is_caught:
        lasts = len(run.world.setting.is_test_day)
        _change(run, uint32(case[RESIDENT]), day, LATENT, QUARANTINED_LATENT, lasts)
    own = run.outings[uint32(slot)]
    own[0], own[1], own[2], own[3] = outing.passed_on, outing.row, outing.column, outing.zone
    own[4] = int64(outing.stream)
    for number in range(max(USUAL_CONTACTS, outing.contacts)):  # the surplus is overwritten
        run.contacts[uint32(met + number)] = BLOCK * number + slot
    return outing.contacts


@inline
def _meet(run: Run, day: int, contact: int, exposure: float) -> None:
    state = _state_on(run, contact, day)
    if state <= CLOSE_CONTACT:
        if rules.infects(run.world, day, exposure, contact):
            _change(run, contact, day, state, LATENT, 0)
            _list_case(run, contact, day, 0)
        else:
            _change(run, contact, day, state, CLOSE_CONTACT, run.world.setting.close_contact_days)


@kernel
def _confirm(run: Run, day: int) -> None:
    world, measures = run.world, run.world.setting.measures[day]
    listed = run.tally[CASES]
    for index in range(listed):
        case = run.scratch.cases[index]
        later = run.scratch.cases[min(index + BLOCK, listed - 1)]
        prefetch(run.scratch.status, 2 * later[RESIDENT] * (later[DUE] == day + 1))
        state, resident = _state_of_case(run, case, day), uint32(case[RESIDENT])
        is_found = (state != CONFIRMED) & (case[DUE] == day + 1)
        if state == QUARANTINED_LATENT:
            start = run.scratch.status[resident, UNTIL] - len(world.setting.is_test_day)
            is_found |= rules.tests_positive(world, day, resident, day - start)
        if is_found:
            group = rules.group_of(world, resident)
            _change(run, resident, day, state, CONFIRMED, 0)
            _book(run, group, day + 1, CUMULATIVE_CONFIRMED, 1)
            if rules.frailty_of(world, resident, day) > 1:
                _shift(run, group, day + 1, MILD, SEVERE)
                _book(run, group, day + 1, TOTAL_SEVERE, 1)
            case[FLAGS] |= IS_CONFIRMED | SEEKS * rules.seeks_care(world, resident, measures[CARE])
            case[DUE] = NONE  # until it is traced
            run.tally[CONFIRMED_SO_FAR] += 1
            run.tally[LAST_CASE] = day + 1


@kernel
def _trace(run: Run, day: int) -> None:
    """Draws are keyed, so a case's contacts are drawn again and need no diary."""
    world, measures = run.world, run.world.setting.measures[day]
    for index in range(run.tally[CASES]):
        case = run.scratch.cases[index]
        if case[DUE] != NONE:
            continue
        for past in range(
            case[SINCE], day + 1 if measures[ISOLATION] or measures[LEVEL] < 4 else 0
        ):
            if case[DAYS_OUT] >> (past - case[SINCE]) & 1:
                outing = _outing(run, rules.day_streams(world, past), past, case)
                for number in range(outing.contacts):
                    if rules.is_traced(outing, number, measures[ISOLATION], measures[LEVEL]):
                        _quarantine(run, rules.contact_of(world, outing, number), day)
        case[SINCE], case[DUE] = day + 1, day + 1 + int(measures[SEEN_AFTER])


@inline
def _quarantine(run: Run, resident: int, day: int) -> None:
    state = CONFIRMED if resident == NONE else _state_on(run, resident, day)
    if state <= LATENT:
        after = QUARANTINED_LATENT if state == LATENT else QUARANTINED
        _change(run, resident, day, state, after, len(run.world.setting.is_test_day))


@kernel
def _seek_care(run: Run, day: int) -> None:
    """The queue is taken in order only for as long as there is room."""
    world, cases, queue = run.world, run.scratch.cases, run.scratch.queue
    for index in range(run.tally[CASES]):
        if cases[index, FLAGS] & SEEKS and cases[index, DUE] == day + 1:
            push(queue, rules.ticket_of(world, int64(cases[index, RESIDENT])) | index)
    while queue[0] and _has_room(run):
        case = cases[pop_lowest(queue) & 0xFFFFFFFF]
        frailty = rules.frailty_of(world, case[RESIDENT], case[SINCE] - 1)
        is_severe = rules.turns_severe(world.setting, frailty, case[DUE] - case[SINCE], True)
        _settle(run, case, rules.nearest_hospital(world, case[HOME], is_severe, run.used))
    queue[0] = kept = 0
    for index in range(run.tally[CASES]):
        case = cases[index]
        if case[FLAGS] & (IS_CONFIRMED | IS_SETTLED) == IS_CONFIRMED and case[DUE] == day + 1:
            _settle(run, case, NONE)
        if not case[FLAGS] & IS_SETTLED:
            for column in range(6):
                cases[kept, column] = case[column]
            kept += 1
    run.tally[CASES] = kept


@inline
def _has_room(run: Run) -> bool:
    setting = run.world.setting
    least = min(setting.staff_needed[0], setting.staff_needed[1])
    for hospital in range(len(run.used)):
        has_staff = run.used[hospital, 1] + least <= setting.staff[hospital]
        if run.used[hospital, 0] < setting.beds[hospital] and has_staff:
            return True
    return False


@inline
def _settle(run: Run, case: Array, hospital: int) -> None:
    world, resident, waited = run.world, case[RESIDENT], case[DUE] - case[SINCE]
    group, frailty = (
        rules.group_of(world, resident),
        rules.frailty_of(world, resident, case[SINCE] - 1),
    )
    is_severe = rules.turns_severe(world.setting, frailty, waited, hospital != NONE)
    if is_severe and frailty <= 1:
        _shift(run, group, case[DUE], MILD, SEVERE)
        _book(run, group, case[DUE], TOTAL_SEVERE, 1)
    days, dies = rules.ending_of(world, resident, is_severe, waited)
    end = case[SINCE] + days
    _shift(run, group, end, SEVERE if is_severe else MILD, DEAD if dies else CURED)
    case[FLAGS] |= IS_SETTLED
    if hospital != NONE:
        _book(run, group, case[DUE], HOSPITALISED, 1)
        _book(run, group, end, HOSPITALISED, -1)
        run.tally[LAST_LEAVE] = max(run.tally[LAST_LEAVE], end)
        for kind, amount in enumerate((1, world.setting.staff_needed[int(is_severe)])):
            run.used[hospital, kind] += amount
            if end <= world.setting.days:
                run.freed[end, hospital, kind] += amount


@inline
def _free_beds(run: Run, record: int) -> None:
    for hospital in range(len(run.used)):
        for kind in range(2):
            run.used[hospital, kind] -= run.freed[record, hospital, kind]
