"""When two linked agents meet on a given day.

All cells of a seed share the timetables, and differ only in who stays at home. So a meeting is
computed for all four *ways* in which two agents can go out or not.
"""

from ..jit import inline, kernel
from ..vectors.simd import same_in_all
from . import steps
from .links import SEVERAL, Links, share_stay, stops_are_near
from .movement import HOME, Outing, stop_at
from .state import STEPS
from .steps import Steps
from .town import Town

# The steps of a meeting if both stay at home, if only the other goes out, if only the agent
# does, and if both do.
Meeting = tuple[Steps, Steps, Steps, Steps]


@inline
def meeting_of(
    town: Town,
    links: Links,
    agents: tuple[int, int],
    stops: tuple[int, int],
    outing: Outing,
    others: Outing,
) -> Meeting:
    """Return when two agents meet on the stops of their link, given their planned outings."""
    if stops[0] == SEVERAL:
        day_at_home = Outing(STEPS - 1, STEPS, outing.trip_steps)
        others_day_at_home = Outing(STEPS - 1, STEPS, others.trip_steps)
        return (
            _walk_together(town, links, agents, day_at_home, others_day_at_home),
            _walk_together(town, links, agents, day_at_home, others),
            _walk_together(town, links, agents, outing, others_day_at_home),
            _walk_together(town, links, agents, outing, others),
        )
    if_out, others_if_out = _steps_at(outing, stops[0]), _steps_at(others, stops[1])
    if_home = steps.before(STEPS * (stops[0] == HOME))
    others_if_home = steps.before(STEPS * (stops[1] == HOME))
    return (
        if_home & others_if_home,
        if_home & others_if_out,
        if_out & others_if_home,
        if_out & others_if_out,
    )


@inline
def lengths_of_meeting(
    town: Town,
    links: Links,
    agents: tuple[int, int],
    stops: tuple[int, int],
    outing: Outing,
    others: Outing,
) -> tuple[int, int, int, int]:
    """Return the number of steps of each way of `meeting_of`."""
    if stops[0] | stops[1] != HOME:
        return _lengths_elsewhere(town, links, agents, stops, outing, others)
    # Most links join two homes. Each agent is then away for one span, and meets in all other steps.
    (gone, back), (other_gone, other_back) = _time_away(outing), _time_away(others)
    away, other_away = back - gone, other_back - other_gone
    both_away = max(0, min(back, other_back) - max(gone, other_gone))
    return STEPS, STEPS - other_away, STEPS - away, STEPS - away - other_away + both_away


@inline
def _time_away(outing: Outing) -> tuple[int, int]:
    return outing.depart + 1, min(outing.leave + outing.trip_steps - 1, STEPS)


@kernel
def _lengths_elsewhere(
    town: Town,
    links: Links,
    agents: tuple[int, int],
    stops: tuple[int, int],
    outing: Outing,
    others: Outing,
) -> tuple[int, int, int, int]:
    ways = meeting_of(town, links, agents, stops, outing, others)
    return steps.count(ways[0]), steps.count(ways[1]), steps.count(ways[2]), steps.count(ways[3])


@inline
def _steps_at(outing: Outing, stop: int) -> Steps:
    """Return the steps in which an agent is on one of its stops, going there and coming back."""
    there, back = outing.depart + stop, outing.leave + outing.trip_steps - 1 - stop
    is_away, is_on_the_road = stop != HOME, stop != outing.trip_steps
    # At the facility, `back` is the last step there, so the two spans become one.
    until = there + 1 + (back - there) * (not is_on_the_road)
    back_until = STEPS + (back + 1 - STEPS) * is_away
    return steps.span(there * is_away, until) | steps.span(back + (not is_on_the_road), back_until)


@kernel
def _walk_together(
    town: Town, links: Links, agents: tuple[int, int], outing: Outing, others: Outing
) -> Steps:
    """Return the steps in contact on routes that touch in several places, move by move."""
    (agent, other), shared, step = agents, same_in_all(0), 0
    while step < STEPS:
        here, there = stop_at(outing, step), stop_at(others, step)
        end = min(_next_move(outing, step), _next_move(others, step))
        if stops_are_near(town, links, agent, here, other, there) and not share_stay(
            town, agent, here, other, there
        ):
            shared |= steps.span(step, end)
        step = end
    return shared


@inline
def _next_move(outing: Outing, step: int) -> int:
    stop = stop_at(outing, step)
    if stop == HOME:
        return outing.depart + 1 if step <= outing.depart else STEPS
    return outing.leave if stop == outing.trip_steps else step + 1
