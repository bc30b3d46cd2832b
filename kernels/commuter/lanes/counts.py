"""A run's counts, as a row for each."""

from ...jit import Array, inline, kernel, uint64
from ...seir import DEAD, EXPOSED, INFECTIOUS, RECOVERED, SUSCEPTIBLE, TOTAL_INFECTED
from ...vectors.rows import (
    NARROW,
    Mask,
    Table,
    add_to,
    agents_per_vector,
    any_cell,
    masks_from,
    no_cells,
    store_masks,
    width_of,
)
from ..state import ALL_COUNTS, UNWANTED
from .state import UNWRITTEN_DAYS, Ledger, Run

CONFIRMED = ALL_COUNTS  # and in I. It is no output, but it triggers lockdowns.


@inline
def is_wanted(ledger: Ledger, count: int) -> bool:
    return ledger.rows[count] != UNWANTED


@inline
def book(ledger: Ledger, count: int, cells: Mask, change: int) -> None:
    if width_of(cells) == NARROW:
        add_to(ledger.today, count, cells, change)
    elif any_cell(cells):
        _add(ledger.today, count, cells, change)


@kernel
def _add(counts: Table, count: int, cells: Mask, change: int) -> None:
    add_to(counts, count, cells, change)


@inline
def has_cases(ledger: Ledger) -> bool:
    """Tell whether anybody is in E or I, in any cell."""
    return any_cell(ledger.today[EXPOSED] + ledger.today[INFECTIOUS] > 0)


@inline
def _add_bits(a: Mask, b: Mask, c: Mask) -> tuple[Mask, Mask]:
    """Add three bits in each cell, and return the sum's lower and higher digit."""
    return a ^ b ^ c, a & b | c & (a | b)


@inline
def _add_four(masks: Table, first: int, ones: Mask, twos: Mask) -> tuple[Mask, Mask, Mask]:
    step = agents_per_vector(masks)
    ones, two = _add_bits(ones, masks_from(masks, first), masks_from(masks, first + step))
    first += 2 * step
    ones, other_two = _add_bits(ones, masks_from(masks, first), masks_from(masks, first + step))
    twos, four = _add_bits(twos, two, other_two)
    return ones, twos, four


@kernel
def book_everybody(run: Run, count: int, masks: Table) -> None:
    """Add to a count, in each cell, the agents whose mask holds that cell.

    The sum is made in binary with a mask for each digit, since a mask is far smaller than a row.
    """
    digits, step, size = run.ledger.digits, agents_per_vector(masks), run.town.size
    ones = twos = fours = no_cells(masks)
    rounds, length = -(-size // (8 * step)), 3
    for spare in range(size, 8 * step * rounds):
        masks[spare] = False
    while rounds >> (length - 3):
        store_masks(digits, length * step, no_cells(masks))
        length += 1
    for first in range(0, size, 8 * step):
        ones, twos, four = _add_four(masks, first, ones, twos)
        ones, twos, other_four = _add_four(masks, first + 4 * step, ones, twos)
        fours, carry = _add_bits(fours, four, other_four)
        for digit in range(3, length):
            before = masks_from(digits, digit * step)
            store_masks(digits, digit * step, before ^ carry)
            carry &= before
    store_masks(digits, 0, ones)
    store_masks(digits, step, twos)
    store_masks(digits, 2 * step, fours)
    total = run.ledger.today[count]
    for entry in range(length * step):
        total += digits[entry] * (1 << entry // step)
    run.ledger.today[count] = total


@kernel
def derive_counts(run: Run) -> None:
    """Set the counts of S and E, which follow from the others."""
    today = run.ledger.today
    today[SUSCEPTIBLE] = run.town.size - today[TOTAL_INFECTED]
    today[EXPOSED] = today[TOTAL_INFECTED] - today[INFECTIOUS] - today[RECOVERED] - today[DEAD]


@kernel
def write_counts(run: Run, counts: Array, column: int, day: int) -> None:
    """Write several days together, since each cell's series lies far from the next one's."""
    today, unwritten, rows = run.ledger.today, run.ledger.unwritten, run.ledger.rows
    cells, earlier = run.block.cells, day % UNWRITTEN_DAYS
    for count in range(ALL_COUNTS):
        unwritten[UNWRITTEN_DAYS * count + earlier] = today[count]
    if earlier + 1 < UNWRITTEN_DAYS and day < run.blueprint.given.days:
        return
    for count in range(ALL_COUNTS):
        for lane in range(len(cells) if rows[count] != UNWANTED else 0):
            row, cell = uint64(rows[count]), uint64(cells[lane])
            for place in range(earlier + 1):
                value = unwritten[UNWRITTEN_DAYS * count + place, lane]
                counts[row, cell, uint64(column), uint64(day - earlier + place)] = value
