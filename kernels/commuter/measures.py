"""The rules of the measures that the papers don't have. `stepwise` calls all of them."""

from ..jit import Array, allocating, inline, int64, kernel
from ..random import chance, draw, uniform
from ..selection import shuffled
from ..threshold import IMMUNE, threshold_of
from .movement import PARTS, in_parts
from .state import (
    ADHERENCE,
    IMMUNITY,
    IMPORT,
    IS_IMMUNE,
    MINUTES_PER_STEP,
    SYMPTOMS,
    TEST,
    TRACING,
    UNSET,
    VACCINE_ORDER,
    VACCINE_TAKES,
    Blueprint,
    Rules,
)
from .town import ALWAYS_USES, Town, draw_of, listed, stream_of

NEVER = 30_000  # in place of a number of days


@inline
def _has_chance(town: Town, purpose: int, agent: int, share: float) -> bool:
    """Return whether the agent is among that share of people, by a draw that it makes once."""
    if not 0 < share < 1:
        return share > 0
    return draw_of(town, purpose, agent) < share


@inline
def symptom_delay(town: Town, rules: Rules, agent: int) -> int:
    """Return the agent's days in I before its symptoms begin, or NEVER."""
    return (
        NEVER
        if _has_chance(town, SYMPTOMS, agent, rules.asymptomatic)
        else rules.presymptomatic_days
    )


@inline
def confirmation_delay(town: Town, rules: Rules, agent: int) -> int:
    """Return its days in I before confirmation, or NEVER. Call on its first day of symptoms."""
    is_tested = _has_chance(town, TEST, agent, rules.test_probability)
    return (
        min(symptom_delay(town, rules, agent) + rules.test_delay_days, NEVER)
        if is_tested
        else NEVER
    )


@inline
def sickness_drop(rules: Rules, has_symptoms: bool) -> int:
    """Return the drop in a case's chance of going out that needs no measure."""
    return in_parts(rules.sick_stay_home) if has_symptoms else 0


@inline
def case_drop(rules: Rules, has_symptoms: bool, is_confirmed: bool) -> int:
    isolation = in_parts(rules.isolation_stay_home) if is_confirmed else 0
    return min(sickness_drop(rules, has_symptoms) + isolation, PARTS)


@inline
def lockdown_drop(town: Town, rules: Rules, agent: int) -> int:
    return in_parts(rules.lockdown_stay_home[town.role[agent]])


@inline
def lockdown_end(rules: Rules, day: int, end: int, confirmed_cases: int) -> int:
    """Return the first day without a lockdown, as of this morning. `end` is yesterday's result."""
    is_triggered = rules.lockdown_above != UNSET and confirmed_cases > rules.lockdown_above
    if day == rules.lockdown_start_day or (is_triggered and day >= end):
        return day + rules.lockdown_days
    return end


@kernel
def follow_schedules(blueprint: Blueprint, all_rules: Array, cell: int, day: int) -> bool:
    """Write that morning's values into the cell's rules, and return whether there were any.

    Every schedule begins with day 0, so that day undoes an earlier run's changes.
    """
    rules, changes = all_rules[cell], blueprint.changes
    first = change = rules.next_change if day else rules.first_change
    while change < rules.end_of_changes and changes[change, 0] == day:
        blueprint.rule_words[cell, changes[change, 1]] = changes[change, 2]
        change += 1
    rules.next_change = change
    return change > first


@inline
def usage_on(rules: Rules, day: int) -> int:
    """Return the day's limit for `app_roll`: an agent below it uses the app."""
    return chance(rules.app_usage) if day >= rules.app_start_day else ALWAYS_USES


@inline
def recorded_steps(rules: Rules) -> int:
    """Return how many steps a contact must last on one day for the app to record it."""
    return max(1, -(-rules.app_contact_minutes // MINUTES_PER_STEP))


@inline
def adheres(town: Town, rules: Rules, agent: int) -> bool:
    return _has_chance(town, ADHERENCE, agent, rules.adherence)


@inline
def import_chance(blueprint: Blueprint, rules: Rules) -> float:
    return rules.imported_per_day * blueprint.import_scale / blueprint.size


@inline
def import_draw(town: Town, agent: int, day: int) -> float:
    """Return the agent's draw for that day. Below `import_chance`, it is infected from outside."""
    return uniform(stream_of(town, IMPORT, day), town.person[agent])


@inline
def resistance_left(resistance: float, hazard: float, exposures: int) -> float:
    """Return the resistance that carries over when the infection probability changes."""
    is_out_of_reach = threshold_of(resistance, hazard) == IMMUNE
    return resistance_after(resistance, hazard, 0 if is_out_of_reach else exposures)


@inline
def resistance_after(resistance: float, hazard: float, exposures: int) -> float:
    return max(0.0, resistance - exposures * hazard) if exposures else resistance


@inline
def tracing_draw(town: Town, case: int, contact: int) -> float:
    """Return the pair's draw for manual tracing. There is one, however often they met."""
    return uniform(draw(town.streams[TRACING], town.person[case]), town.person[contact])


@inline
def is_reached_by_hand(town: Town, rules: Rules, case: int, contact: int) -> bool:
    return tracing_draw(town, case, contact) < rules.manual_tracing


@inline
def manual_notice_day(rules: Rules, day: int) -> int:
    """Return the first day at home for a contact of a case who is confirmed on that day."""
    return day + 1 + rules.manual_delay_days


@inline
def is_immune(blueprint: Blueprint, town: Town, rules: Rules, agent: int) -> bool:
    """Return whether the agent is immune from the start. The caller excludes first cases."""
    is_drawn = _has_chance(town, IMMUNITY, agent, rules.immune)
    return listed(blueprint, town.person[agent], IS_IMMUNE, int64(is_drawn)) != 0


@allocating
def vaccination_order(town: Town, is_needed: bool) -> Array:
    """Return the persons (not the agents) in the order of their vaccination."""
    size = town.size if is_needed else 0
    return shuffled(size, size, stream_of(town, VACCINE_ORDER, 0))


@kernel
def vaccinated_on(town: Town, rules: Rules, day: int) -> tuple[int, int]:
    """Return this morning's range in the order of vaccination: the first, and one past the last.

    Call it once each day. It stores the campaign's progress in the rules.
    """
    before = rules.vaccinated_share if day else 0.0
    is_same = (
        rules.vaccine_rate == rules.campaign_rate and rules.vaccine_coverage == rules.campaign_goal
    )
    if day == 0 or not is_same:
        rules.campaign_rate, rules.campaign_goal = rules.vaccine_rate, rules.vaccine_coverage
        rules.campaign_start, rules.campaign_base = max(day, rules.vaccine_start_day), before
    share = rules.campaign_base + rules.vaccine_rate * max(0, day + 1 - rules.campaign_start)
    rules.vaccinated_share = max(before, min(share, rules.vaccine_coverage))
    return int(town.size * before + 0.5), int(town.size * rules.vaccinated_share + 0.5)


@inline
def vaccine_takes(town: Town, rules: Rules, agent: int) -> bool:
    return _has_chance(town, VACCINE_TAKES, agent, rules.vaccine_efficacy)
