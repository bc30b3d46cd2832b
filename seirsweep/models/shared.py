"""What several built-in models do alike."""

import functools
from typing import Any

import numpy as np

from seirsweep.common.arrays import Array
from seirsweep.common.errors import InputError
from seirsweep.contract.cells import Cells
from seirsweep.contract.distributions import Distribution
from seirsweep.contract.model import Periods

LISTED_DAYS, LONGEST_PERIOD = 4096, 10_000


def check_first_cases(cells: Cells[Any], people: Array, size_parameter: str) -> None:
    for cell in np.flatnonzero(cells.column("initial_infected") > people)[:1]:
        raise InputError(
            f"initial_infected: {cells[cell].initial_infected:,} first cases are more than the "
            f"{people[cell]:,} people. Lower initial_infected or raise {size_parameter}."
        )


@functools.lru_cache(256)
def days_to_pick_from(period: tuple[int, ...] | Distribution) -> tuple[int, ...]:
    """A distribution becomes a list of equally likely days."""
    if not isinstance(period, Distribution):
        return period
    days = period.quantiles((np.arange(LISTED_DAYS) + 0.5) / LISTED_DAYS)
    return tuple(np.clip(np.floor(days + 0.5), 1, LONGEST_PERIOD).astype(int).tolist())


def listed_periods(cells: Cells[Any]) -> Periods:
    """For models that pick each period from a list of days."""
    moments = np.empty((4, len(cells)))
    for cell, members in cells.groups("incubation_days", "infectious_days"):
        lists = [*map(days_to_pick_from, (cell.incubation_days, cell.infectious_days))]
        moments[:, members] = np.array([*map(np.mean, lists), *map(np.var, lists)])[:, None]
    return Periods(*moments)
