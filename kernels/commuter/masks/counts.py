"""A block's daily counts, from the numbers of agents who change their state."""

from typing import NamedTuple

import numpy as np

from ...bitmask import CELLS, Mask, Sums, add_sums, new_masks, new_rows, no_sums, plus, write
from ...jit import Array, allocating, inline, int32, kernel, uint64
from ...memory import full
from ...seir import DEAD, EXPOSED, INFECTIOUS, RECOVERED, SUSCEPTIBLE, TOTAL_INFECTED
from ...simd import WIDTH
from ..state import BEDS_USED, COUNTS, HOSPITALISED, NOTIFIED, UNWANTED

# A notice is booked on each of its days, and every other event once.
INFECTION, ONSET, RECOVERY, DEATH, ADMITTANCE, DISCHARGE, FREED_BED, NOTICE, EVENTS = range(9)
EFFECTS = np.zeros((EVENTS, COUNTS), np.int32)
EFFECTS[INFECTION, [SUSCEPTIBLE, EXPOSED, TOTAL_INFECTED]] = -1, 1, 1
EFFECTS[ONSET, [EXPOSED, INFECTIOUS]] = -1, 1
EFFECTS[RECOVERY, [INFECTIOUS, RECOVERED]] = -1, 1
EFFECTS[DEATH, [INFECTIOUS, DEAD]] = -1, 1
EFFECTS[ADMITTANCE, [HOSPITALISED, BEDS_USED]] = 1
EFFECTS[DISCHARGE, HOSPITALISED] = EFFECTS[FREED_BED, BEDS_USED] = -1
EFFECTS[NOTICE, NOTIFIED] = 1
# Events wait as masks, and are added up in the CPU's registers once there are so many.
BATCH = 30


class Ledger(NamedTuple):
    rows: Array  # by count: its row in the result, or UNWANTED
    is_wanted: Array  # by event
    records: int
    # by line, which is an event on one day
    batches: Array
    waiting: Array  # how many masks its batch has
    has_totals: Array
    totals: Array  # [line, cell]
    series: Array  # [record, cell]: working space for one count


@allocating
def new_ledger(rows: Array, days: int) -> Ledger:
    is_wanted = full(EVENTS, False, np.bool_)
    for event in range(EVENTS):
        for count in range(COUNTS):
            is_wanted[event] |= EFFECTS[event, count] != 0 and rows[count] != UNWANTED
    records = days + 2
    lines = EVENTS * records
    return Ledger(
        rows,
        is_wanted,
        records,
        new_masks(lines, BATCH),
        full(lines, 0, np.int64),
        full(lines, False, np.bool_),
        new_rows(lines, CELLS, np.int32),
        # The width is uneven, or a cell's days would all compete for one place in the cache.
        new_rows(records, CELLS + WIDTH, np.int32),
    )


@inline
def clear_ledger(ledger: Ledger) -> None:
    for line in range(len(ledger.waiting)):
        ledger.waiting[line], ledger.has_totals[line] = 0, False


@inline
def book(ledger: Ledger, event: int, record: int, cells: Mask) -> None:
    if ledger.is_wanted[event]:
        line = uint64(event * ledger.records + record)
        waiting = ledger.waiting[line]
        write(ledger.batches, line, waiting, cells)
        ledger.waiting[line] = waiting + 1
        if waiting + 1 == BATCH:
            _add_up(ledger.batches, ledger.waiting, ledger.has_totals, ledger.totals, line)


@kernel
def _add_up(batches: Array, waiting: Array, has_totals: Array, totals: Array, line: int) -> None:
    sums = no_sums()
    for place in range(waiting[line]):
        sums = plus(sums, 1, batches, line, place)
    _add_to_totals(has_totals, totals, line, sums)
    waiting[line] = 0


@inline
def book_rows(
    ledger: Ledger, event: int, record: int, masks: Array, rows: tuple[int, int], column: int
) -> None:
    """Book a column of masks, from a first row on, for a number of rows."""
    sums = no_sums()
    for row in range(rows[0], rows[0] + rows[1]):
        sums = plus(sums, 1, masks, row, column)
    _add_to_totals(ledger.has_totals, ledger.totals, uint64(event * ledger.records + record), sums)


@inline
def _add_to_totals(has_totals: Array, totals: Array, line: int, sums: Sums) -> None:
    if not has_totals[line]:
        for cell in range(CELLS):
            totals[line, cell] = 0
    add_sums(totals, line, sums)
    has_totals[line] = True


@kernel
def write_counts(ledger: Ledger, size: int, cells: Array, counts: Array, column: int) -> None:
    for line in range(len(ledger.waiting)):
        if ledger.waiting[line]:
            _add_up(ledger.batches, ledger.waiting, ledger.has_totals, ledger.totals, uint64(line))
    for count in range(COUNTS):
        if ledger.rows[count] != UNWANTED:
            _fill_series(ledger, count, size * (count == SUSCEPTIBLE))
            for place in range(len(cells)):
                row, cell = uint64(ledger.rows[count]), uint64(cells[place])
                for day in range(ledger.records - 1):
                    counts[row, cell, uint64(column), day] = ledger.series[day + 1, place]


@inline
def _fill_series(ledger: Ledger, count: int, start: int) -> None:
    """Its first row is the count before any event."""
    series, carried = ledger.series, int32(count != NOTIFIED)
    for cell in range(CELLS):
        series[0, cell] = start
    for record in range(ledger.records - 1):
        for cell in range(CELLS):
            series[record + 1, cell] = carried * series[record, cell]
        for event in range(EVENTS):
            line, effect = uint64(event * ledger.records + record), EFFECTS[event, count]
            if effect and ledger.has_totals[line]:
                for cell in range(CELLS):
                    series[record + 1, cell] += effect * ledger.totals[line, cell]
