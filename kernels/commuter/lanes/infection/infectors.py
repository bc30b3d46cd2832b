"""Who infected whom, for a run of one cell."""

import math

from ....jit import Array, inline, kernel
from ....vectors.rows import any_cell
from ...chain import blame, write_infection
from ...links import links_of, share_house, stops_are_near
from ...movement import Outing, outing_of, stop_at
from ...state import STEPS, UNSET
from ...town import members_of
from ..cases import transmits_today
from ..outings import plan_on
from ..passes import on_day
from ..state import Run
from .weights import list_weights


@inline
def _list_suspects(run: Run, victim: int, day: int) -> int:
    """List as visits the transmitters whom the victim could have met, with their outings."""
    town, links, count = run.town, run.links, 0
    for member in members_of(town, town.site[victim]):
        count = _add_suspect(run, count, member, day)
    for link in links_of(town, links, victim):
        if town.site[links.other[link]] != town.site[victim]:
            count = _add_suspect(run, count, links.other[link], day)
    return count


@kernel
def _add_suspect(run: Run, count: int, agent: int, day: int) -> int:
    transmits = transmits_today(run, agent)
    if not any_cell(transmits):
        return count
    suspects, outing = run.scratch.visits, _outing_on(run, day, agent)
    suspects.agent[count] = agent
    suspects.arrive[count], suspects.leave[count] = outing.depart, outing.leave
    list_weights(run, agent, transmits, day)
    suspects.units[count] = run.scratch.weights.units[0]
    run.scratch.site_visits.units[count] = run.scratch.weights.home_units[0]
    return count + 1


@kernel
def _outing_on(run: Run, day: int, agent: int) -> Outing:
    plan = plan_on(run, day, agent)
    stays = run.block.all_cells & on_day(run.people.kept_home, day, agent)
    return outing_of(run.town, agent, plan.depart, plan.leave, not any_cell(stays))


@kernel
def name_infector(run: Run, victim: int, day: int, record: Array) -> None:
    """Give the victim its exposures back from midnight on, until it is no longer infected."""
    town, suspects, count = run.town, run.scratch.visits, _list_suspects(run, victim, day)
    outing, left = _outing_on(run, day, victim), run.exposures.left[run.exposures.row[victim], 0]
    for step in range(STEPS - 1, -1, -1):
        stop, given, lowest_blame, infector = stop_at(outing, step), 0, math.inf, (UNSET, 0)
        for entry in range(count):
            suspect = suspects.agent[entry]
            others = outing_of(town, suspect, suspects.arrive[entry], suspects.leave[entry], True)
            there = stop_at(others, step)
            if stops_are_near(town, run.links, victim, stop, suspect, there):
                at_home = share_house(town, victim, stop, suspect, there)
                units = (run.scratch.site_visits if at_home else suspects).units[entry]
                given, suspects_blame = given + units, blame(town, victim, suspect, units)
                lowest_blame, infector = (
                    (suspects_blame, (suspect, there))
                    if suspects_blame < lowest_blame
                    else (lowest_blame, infector)
                )
        left += min(given, 1) if run.block.has.once_per_step else given
        if left > 0:
            write_infection(record, town, (day, step), (victim, stop), infector)
            return
