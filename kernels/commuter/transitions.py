"""The course of an infection: its periods, a bed, registration and its end."""

from ..jit import Array, inline
from ..random import chance, one_of, roll, stream_for, uniform
from .state import (
    ADMISSION,
    FATE,
    ILLNESS,
    INCUBATION,
    REGISTRATION,
    Blueprint,
    Rules,
)
from .town import Town

NOT_SEEKING = -1


@inline
def _one_of(days: Array, town: Town, purpose: int, agent: int) -> int:
    return one_of(days, stream_for(town.seed, purpose, 0), town.person[agent])


@inline
def incubation_days_of(blueprint: Blueprint, town: Town, agent: int) -> int:
    return _one_of(blueprint.incubation_days, town, INCUBATION, agent)


@inline
def infectious_days_of(blueprint: Blueprint, town: Town, agent: int) -> int:
    return _one_of(blueprint.infectious_days, town, ILLNESS, agent)


@inline
def uses_app(town: Town, rules: Rules, agent: int) -> bool:
    return town.app_roll[agent] < chance(rules.app_usage)


@inline
def registers(town: Town, rules: Rules, agent: int) -> bool:
    willing = uniform(stream_for(town.seed, REGISTRATION, 0), town.person[agent])
    return uses_app(town, rules, agent) & (willing < rules.app_registration)


@inline
def dies(town: Town, rules: Rules, agent: int, in_hospital: bool) -> bool:
    fatality = rules.fatality_hospital if in_hospital else rules.fatality
    return uniform(stream_for(town.seed, FATE, 0), town.person[agent]) < fatality


@inline
def queue_ticket(town: Town, rules: Rules, agent: int, day: int, first_day: bool) -> int:
    """An infectious agent's place in today's queue for a bed, lowest first, or NOT_SEEKING.

    The roll that decides to seek is uniform among those who do, so it also gives the order.
    """
    luck = roll(stream_for(town.seed, ADMISSION, day), town.person[agent])
    if luck >= chance(rules.admission_probability) or (rules.admission_is_once and not first_day):
        return NOT_SEEKING
    return luck << 32 | agent


@inline
def ticket_holder(ticket: int) -> int:
    return ticket & 0xFFFFFFFF
