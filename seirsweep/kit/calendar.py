"""The calendar: agents wait under the day of their next change, so that nobody is polled."""

from typing import NamedTuple

import numpy as np

from seirsweep.kernels import calendar as days_ahead
from seirsweep.kernels.jit import Array, allocating, inline


class CheckedCalendar(NamedTuple):
    entries: days_ahead.Calendar
    is_waiting: Array  # by agent
    today: Array  # its one value is the latest day that was asked for


@allocating
def new_calendar(days: int, agents: int) -> CheckedCalendar:
    """Make an empty calendar.

    Parameters
    ----------
    days
        The last day. The first is day 0.
    agents
        How many there are.

    Returns
    -------
    tuple
        The calendar.

    Examples
    --------
    >>> calendar = kit.new_calendar(10, 100)
    >>> kit.schedule(calendar, 42, 3)
    >>> while kit.any_due(calendar, 3):
    ...     print(kit.take_due(calendar, 3))
    42
    """
    entries = days_ahead.new_calendar(days, agents)
    return CheckedCalendar(entries, np.zeros(agents, np.bool_), np.zeros(1, np.int64))


@inline
def schedule(calendar: CheckedCalendar, agent: int, day: int) -> None:
    """File an agent under a day. An agent can wait for only one day at a time.

    Parameters
    ----------
    calendar
        From `new_calendar`.
    agent
        Its number, from 0.
    day
        Today or later. A day after the calendar's last never comes.
    """
    if not 0 <= agent < len(calendar.is_waiting):
        raise IndexError("schedule: the calendar has no such agent")
    if calendar.is_waiting[agent]:
        raise ValueError("schedule: this agent is already waiting for a day")
    if day < calendar.today[0]:
        raise ValueError("schedule: this day has passed")
    calendar.is_waiting[agent] = True
    days_ahead.schedule(calendar.entries, agent, day)


@inline
def any_due(calendar: CheckedCalendar, day: int) -> bool:
    """Tell whether an agent is still waiting for this day. From now on, it is today.

    Parameters
    ----------
    calendar
        From `new_calendar`.
    day
        From 0 to the calendar's last.

    Returns
    -------
    bool
    """
    if not 0 <= day < len(calendar.entries.first):
        raise IndexError("the calendar has no such day")
    calendar.today[0] = day
    return days_ahead.any_due(calendar.entries, day)


@inline
def take_due(calendar: CheckedCalendar, day: int) -> int:
    """Remove one of the agents who wait for this day. It may then be scheduled again.

    Parameters
    ----------
    calendar, day
        As for `any_due`, which must be true.

    Returns
    -------
    int
        The agent that was filed last.
    """
    if not any_due(calendar, day):
        raise ValueError("take_due: nobody is waiting for this day")
    agent = int(np.int64(days_ahead.take_due(calendar.entries, day)))
    calendar.is_waiting[agent] = False
    return agent
