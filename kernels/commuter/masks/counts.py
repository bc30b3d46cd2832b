"""A block's daily counts."""

from typing import NamedTuple

import numpy as np

from ...bitmask import CELLS, Mask, add, new_masks, new_rows, no_cells, read, write
from ...jit import Array, allocating, inline, kernel, uint64
from ...memory import full
from ...seir import SUSCEPTIBLE
from ...simd import WIDTH
from ..state import COUNTS, NOTIFIED, UNWANTED

# Notices are too many to count one by one. They wait in batches, which are added up in binary.
DIGITS = 5
BATCH = 2**DIGITS - 2


class Ledger(NamedTuple):
    rows: Array  # by count: its row in the result, or UNWANTED
    records: int
    changes: Array  # [count and record, cell]; for NOTIFIED, the count itself
    notices: Array  # masks by record
    waiting: Array  # by record: how many of those


@allocating
def new_ledger(rows: Array, days: int) -> Ledger:
    # The width is uneven, or a cell's days would all compete for one place in the cache.
    records = days + 2
    changes = new_rows(COUNTS * records, CELLS + WIDTH, np.int32)
    return Ledger(rows, records, changes, new_masks(records, BATCH), full(records, 0, np.int64))


@inline
def is_wanted(ledger: Ledger, count: int) -> bool:
    return ledger.rows[count] != UNWANTED


@inline
def clear_ledger(ledger: Ledger) -> None:
    for count in range(COUNTS):
        for record in range(ledger.records * is_wanted(ledger, count)):
            for cell in range(CELLS):
                ledger.changes[uint64(count * ledger.records + record), cell] = 0


@inline
def book(ledger: Ledger, count: int, record: int, cells: Mask, change: int) -> None:
    if is_wanted(ledger, count):
        _book(ledger.changes, count * ledger.records + record, cells, change)


@kernel
def _book(changes: Array, row: int, cells: Mask, change: int) -> None:
    add(changes, row, cells, change)


@inline
def book_notice(ledger: Ledger, record: int, cells: Mask) -> None:
    waiting = ledger.waiting[uint64(record)]
    write(ledger.notices, record, waiting, cells)
    ledger.waiting[uint64(record)] = waiting + 1
    if waiting + 1 == BATCH:
        _add_up_notices(ledger, record)


@kernel
def _add_up_notices(ledger: Ledger, record: int) -> None:
    """Two at a time, through a full adder and then half adders."""
    waiting = ledger.waiting[record]
    ones = twos = fours = eights = sixteens = no_cells()
    for place in range(0, waiting, 2):
        one = read(ledger.notices, record, place)
        other = read(ledger.notices, record, place + 1) if place + 1 < waiting else no_cells()
        carry, ones = one & other | ones & (one ^ other), ones ^ one ^ other
        carry, twos = twos & carry, twos ^ carry
        carry, fours = fours & carry, fours ^ carry
        sixteens, eights = sixteens | eights & carry, eights ^ carry
    row, worth = NOTIFIED * ledger.records + record, 1
    for digit in (ones, twos, fours, eights, sixteens):
        add(ledger.changes, row, digit, worth)
        worth *= 2
    ledger.waiting[record] = 0


@kernel
def write_counts(ledger: Ledger, size: int, cells: Array, counts: Array, column: int) -> None:
    for record in range(ledger.records):
        if ledger.waiting[record]:
            _add_up_notices(ledger, record)
    for count in range(COUNTS):
        row, keeps = uint64(ledger.rows[count]), -1 if count != NOTIFIED else 0
        for place in range(len(cells) * is_wanted(ledger, count)):
            cell, total = uint64(cells[place]), size * (count == SUSCEPTIBLE)
            for day in range(ledger.records - 1):
                total = (total & keeps) + ledger.changes[
                    uint64(count * ledger.records + day), place
                ]
                counts[row, cell, uint64(column), day] = total
