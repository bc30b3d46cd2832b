"""How long notices hold. Their days are counted down in binary, with a mask for each digit."""

from ...jit import inline, int16, kernel
from ...vectors.rows import (
    WIDE,
    agents_per_vector,
    any_cell,
    masks_from,
    no_cells,
    prefetch_row,
    store_masks,
    where,
    width_of,
)
from ..town import places_in_house
from .block import NOTICE_DAYS
from .passes import fill, outgrows_cache, vectors_of
from .state import Notices, Run

AGENTS_AHEAD = 64


@kernel
def reset_notices(run: Run, notices: Notices, are_used: bool) -> None:
    notices.last_day[0], days = -1, run.block.days[NOTICE_DAYS]
    for digit in range(notices.digits - 1, -1, -1):
        notices.full_days[digit] = days >= 1 << digit
        days -= notices.full_days[digit] * int16(1 << digit)
    if are_used:
        fill(run.town, notices.given, 0, no_cells(days))
        fill(run.town, notices.holds, 0, no_cells(days))


@inline
def any_notice(notices: Notices, day: int) -> bool:
    """Tell whether a notice may hold on that day, or may just have ended."""
    return day <= notices.last_day[0]


@inline
def expect_notices(run: Run, notices: Notices, first_day: int) -> None:
    notices.last_day[0] = first_day + run.block.has.notice_days


@kernel
def count_down(run: Run, notices: Notices, needs_app: bool, day: int) -> None:
    """In the morning, give new notices their full days, and take one day from all others."""
    given, holds, days_left = notices.given, notices.holds, notices.days_left
    full_days, digits, step = notices.full_days, notices.digits, agents_per_vector(given)
    has_app, yesterday = run.people.has_app.masks, run.people.has_app.page[day - 1]
    for agent in vectors_of(run.town, given):
        is_new, held = masks_from(given, agent), masks_from(holds, agent)
        if width_of(held) == WIDE:
            if outgrows_cache(run):
                _look_ahead(notices, min(agent + AGENTS_AHEAD, run.town.size - 1))
                prefetch_row(has_app, (yesterday + agent + AGENTS_AHEAD) * needs_app)
            if not any_cell(held | is_new):
                continue
        if needs_app:
            is_new &= masks_from(has_app, yesterday + agent)
        borrow, has_days = held, no_cells(given)
        for digit in range(digits):
            entry = agent * digits + digit * step
            before = masks_from(days_left, entry)
            after = where(is_new, full_days[digit], before ^ borrow)
            store_masks(days_left, entry, after)
            borrow, has_days = borrow & ~before, has_days | after
        store_masks(holds, agent, (held | is_new) & has_days)
        store_masks(given, agent, no_cells(given))


@inline
def _look_ahead(notices: Notices, agent: int) -> None:
    """Ask for an agent's digits if it has a notice. The CPU can't foresee who is skipped."""
    first = agent * notices.digits * any_cell(notices.holds[agent] | notices.given[agent])
    prefetch_row(notices.days_left, first)
    prefetch_row(notices.days_left, first + notices.digits - 1)


@inline
def ring_row(run: Run, day: int) -> int:
    """Return that day's row in `Run.manual_notice_day`."""
    return day % (run.block.has.manual_delay_days + 1)


@kernel
def quarantine_households(run: Run, day: int) -> None:
    town, cases = run.town, run.cases
    for position in range(cases.count_confirmed[0]):
        case = cases.confirmed_today[position]
        confirmed = cases.newly_confirmed[cases.row[case]]
        if any_cell(confirmed):
            expect_notices(run, run.by_household, day + 1)
            for place in places_in_house(town, town.house[case]):
                run.by_household.given[town.residents[place]] |= confirmed & (
                    town.residents[place] != case
                )


@kernel
def deliver_by_hand(run: Run, day: int) -> None:
    """Give the notices of manual tracing whose delay is over this morning."""
    given, reached, block = run.by_hand.given, run.reached_by_hand, run.block
    masks = reached.masks
    for earlier in range(max(0, day - 1 - block.has.manual_delay_days), day):
        is_due, page = run.manual_notice_day[ring_row(run, earlier)] == day, reached.page[earlier]
        if any_cell(is_due):
            for agent in vectors_of(run.town, given):
                arriving = is_due & masks_from(masks, page + agent)
                store_masks(given, agent, masks_from(given, agent) | arriving)
