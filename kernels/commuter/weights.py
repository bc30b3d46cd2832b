"""How much a case's exposures weigh. Both engines call these.

An exposure is a whole number of *units*, so that sums are exact in any order. A weight is rounded
up or down by a draw of the case and the day, which keeps its mean. Without weights, an exposure is
one unit.
"""

import math

from ..jit import inline, kernel
from ..random import draw, uniform
from ..threshold import hazard_of
from .state import ROUNDING, SUPERSPREADING, UNSET, Blueprint, Rules
from .town import Town, stream_of

# The limit keeps sums within 32 bits. Even with k = 0.01, it cuts under a millionth of the mean.
MAX_CASE_WEIGHT = 2048.0


@inline
def hazard_of_a_unit(rules: Rules, probability: float) -> float:
    return hazard_of(probability) / rules.units_per_exposure


@kernel
def own_weight(town: Town, rules: Rules, agent: int) -> float:
    """Draw a case's weight from the gamma distribution with mean 1 and shape `superspreading_k`.

    The method is that of Marsaglia and Tsang (2000), for the shape k + 1, scaled down to shape k.
    """
    shape = rules.superspreading_k
    stream = draw(town.streams[SUPERSPREADING], town.person[agent])
    if shape == UNSET:
        return 1.0
    mode, attempt = shape + 2 / 3, 1
    while True:
        radius = math.sqrt(-2 * math.log(uniform(stream, attempt)))
        normal = radius * math.cos(2 * math.pi * uniform(stream, attempt + 1))
        root = 1 + normal / math.sqrt(9 * mode)
        cube = root * root * root
        limit = normal * normal / 2 + mode * (1 - cube + math.log(cube)) if cube > 0 else -math.inf
        if math.log(uniform(stream, attempt + 2)) < limit:
            return min(mode * cube * uniform(stream, 0) ** (1 / shape) / shape, MAX_CASE_WEIGHT)
        attempt += 3


@inline
def last_listed_day(blueprint: Blueprint, rules: Rules) -> int:
    """Return the day in I, counted from 0, from which a case's infectiousness stays the same."""
    return int(blueprint.weights[rules.infectiousness]) - 1


@inline
def units_on(
    blueprint: Blueprint,
    town: Town,
    rules: Rules,
    agent: int,
    day: int,
    days_ill: int,
    factor: float,
) -> tuple[int, int]:
    """Return the units of a case's exposure on that day: elsewhere, and to a housemate at home.

    The factor is the case's own weight, times `asymptomatic_infectiousness` if that applies.
    """
    listed = rules.infectiousness + 1 + max(0, min(days_ill, last_listed_day(blueprint, rules)))
    units = rules.units_per_exposure * blueprint.weights[listed] * factor
    rounding = uniform(stream_of(town, ROUNDING, day), town.person[agent])
    return int(units + rounding), int(units * rules.home_weight + rounding)
