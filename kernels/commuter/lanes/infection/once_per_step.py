"""Linked contacts under `exposure = "per_step"`, where contacts in one step count as one."""

from ....jit import inline, kernel
from ....vectors.rows import add_to, any_cell
from ... import steps
from ...links import links_of, stops_of
from ...meetings import meeting_of
from ...state import STEPS
from ...timetables import planned_outing
from ...town import members_of
from ..cases import transmits_today
from ..outings import plan_on
from ..passes import list_agents, on_day
from ..state import SPARE_VISITS, Run, Visits
from ..visits import append_span, append_visit, merge_overlaps, overlap, steps_of
from .replay import row_of
from .thresholds import spend


@kernel
def expose_linked_once_per_step(run: Run, day: int) -> None:
    """For those who met a linked transmitter, count the steps that their site has not counted."""
    town, scratch, site, at_site = run.town, run.scratch, -1, 0
    visits, site_visits = scratch.visits, scratch.site_visits
    for position in range(list_agents(town, scratch.not_yet_met, 0, scratch.agents)):
        agent = scratch.agents[position]
        scratch.not_yet_met[agent] = 1
        if not any_cell(run.people.susceptible[agent]):
            continue
        plan, count = plan_on(run, day, agent), _list_linked_spans(run, agent, day)
        during_stay = False
        for visit in range(count):
            during_stay |= overlap(visits, visit, plan.stay_from, plan.stay_until) > 0
        if during_stay and town.site[agent] != site:
            site = town.site[agent]
            at_site = _list_site_spans(run, site, day)
        went_out, linked = ~on_day(run.people.kept_home, day, agent), count
        for visit in range(at_site if during_stay else 0):
            arrive = max(site_visits.arrive[visit], plan.stay_from)
            leave = min(site_visits.leave[visit], plan.stay_until)
            count = append_span(visits, count, arrive, leave, site_visits.cells[visit] & went_out)
        # The site's steps are given back, and then taken again as part of the whole.
        row = row_of(run, agent, day)
        _take_spans(run, row, visits, linked, count, -1)
        _take_spans(run, row, visits, 0, merge_overlaps(run, visits, count), 1)
        spend(run.exposures.slack, agent, STEPS)


@kernel
def _take_spans(run: Run, row: int, visits: Visits, first: int, end: int, sign: int) -> None:
    for visit in range(first, end):
        add_to(run.exposures.left, row, visits.cells[visit], -sign * len(steps_of(visits, visit)))


@inline
def _list_site_spans(run: Run, site: int, day: int) -> int:
    visits, count = run.scratch.site_visits, 0
    for member in members_of(run.town, site):
        if any_cell(transmits_today(run, member)):
            went_out = transmits_today(run, member) & ~on_day(run.people.kept_home, day, member)
            count = append_visit(visits, count, member, plan_on(run, day, member), went_out)
    return merge_overlaps(run, visits, count)


@inline
def _list_linked_spans(run: Run, agent: int, day: int) -> int:
    """List the spans in which a linked transmitter is near the agent, and count them."""
    town, links, visits, count = run.town, run.links, run.scratch.visits, 0
    outing = planned_outing(town, agent, plan_on(run, day, agent))
    stays = on_day(run.people.kept_home, day, agent)
    for link in links_of(town, links, agent):
        other = links.other[link]
        transmits = transmits_today(run, other) & run.people.susceptible[agent]
        if not any_cell(transmits):
            continue
        others = planned_outing(town, other, plan_on(run, day, other))
        ways = meeting_of(town, links, (agent, other), stops_of(links, link), outing, others)
        other_stays = on_day(run.people.kept_home, day, other)
        for way in range(len(ways)):
            cells = transmits & (stays ^ (way >= 2)) & (other_stays ^ (way % 2 == 1))
            near = ways[way]
            while any_cell(cells) and steps.count(near):
                arrive = steps.first(near)
                leave = steps.first(steps.span(arrive, STEPS) & ~near)
                count = append_span(visits, count, arrive, leave, cells)
                near &= ~steps.before(leave)
        if count > SPARE_VISITS // 2:
            count = merge_overlaps(run, visits, count)
    return count
