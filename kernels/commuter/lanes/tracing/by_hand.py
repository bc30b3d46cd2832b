"""Whom manual tracing reaches."""

from ....jit import inline, kernel
from ....vectors.rows import Mask, agents_per_vector, any_cell, no_cells, store_masks
from ... import measures
from ...links import IS_HOUSEMATE, detail_of, links_of
from ...town import member_bounds
from ..block import MANUAL_DELAY, MANUAL_TRACING, cells_with_share_above
from ..cases import in_hospital_on
from ..notices import expect_notices, ring_row
from ..outings import BY_HAND, plan_on
from ..passes import fill, on_day, set_on_day
from ..state import Run
from ..visits import append_span
from .contacts import reach_members


@kernel
def begin_tracing_by_hand(run: Run, day: int) -> None:
    reached = run.reached_by_hand
    fill(run.town, reached.masks, reached.page[day], no_cells(reached.masks))
    run.manual_notice_day[ring_row(run, day)] = run.block.days[MANUAL_DELAY] + (day + 1)


@kernel
def trace_by_hand(run: Run, case: int, confirmed: Mask, day: int) -> None:
    """Reach the contacts, at home and at the facility, of a case that is confirmed today."""
    town, kept_home, scratch, met = (
        run.town,
        run.people.kept_home,
        run.scratch,
        run.scratch.by_agent,
    )
    expect_notices(run, run.by_hand, day + 1 + run.block.has.manual_delay_days)
    site, first_day = town.site[case], max(0, day - run.block.has.lookback_days)
    first, end = member_bounds(town, site)
    for member in range(first, end, agents_per_vector(met)):
        store_masks(met, member, no_cells(met))
    for earlier in range(first_day, day + 1):
        cells = confirmed & scratch.looks_back[day - earlier] & ~on_day(kept_home, earlier, case)
        plan, scratch.visits.agent[0] = plan_on(run, earlier, case), case
        arrive = plan.stay_from + town.at_the_gate[case]
        count = append_span(scratch.visits, 0, arrive, plan.leave, cells)
        reach_members(run, site, count, earlier, met, BY_HAND)
    for member in range(first, end):
        _try_to_reach(run, case, member, met[member], day)
    for link in links_of(town, run.links, case):
        if detail_of(run.links, link, IS_HOUSEMATE):  # Every day begins with all at home.
            housemate, together = run.links.other[link], no_cells(met)
            for earlier in range(first_day if run.block.has.beds else day, day + 1):
                apart = in_hospital_on(run, earlier, case) | in_hospital_on(run, earlier, housemate)
                together |= scratch.looks_back[day - earlier] & ~apart
            _try_to_reach(run, case, housemate, confirmed & together, day)


@inline
def _try_to_reach(run: Run, case: int, contact: int, met: Mask, day: int) -> None:
    reached = on_day(run.reached_by_hand, day, contact)
    if any_cell(met & ~reached):
        draw = measures.tracing_draw(run.town, case, contact)
        succeeds = cells_with_share_above(run.block, MANUAL_TRACING, draw)
        set_on_day(run.reached_by_hand, day, contact, reached | met & succeeds)
