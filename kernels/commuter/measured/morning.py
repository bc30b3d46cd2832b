"""Before anybody goes out: protection, tests, lockdowns, and who stays at home."""

from ...jit import inline, int32, kernel, uint32
from ...random import chance
from ...seir import DEAD, INFECTIOUS, SUSCEPTIBLE
from ...simd import WIDTH, load, maximum, minimum, positions, store, total
from ...threshold import IMMUNE, hazard_of, threshold_of
from .. import measures as rule
from ..course import COUNTABLE, fill
from ..movement import PARTS, in_parts
from ..outbreak import ABSENT, SPREADERS, Outbreak, split_threshold
from ..state import LOCKDOWN, NEW_CONFIRMED, NOTIFIED, PROTECTED, Blueprint, Rules
from ..town import Town
from ..transitions import would_register
from .state import CONFIRMED_TODAY, ILL, LOCKDOWN_END, USAGE, Measures, page_of


@inline
def begin_measures(
    blueprint: Blueprint, town: Town, rules: Rules, run: Outbreak, own: Measures
) -> None:
    """After the run itself has begun."""
    fill(own.numbers, 0)
    own.numbers[USAGE] = chance(rules.app_usage)
    for days in (own.sickness, own.app_notice_ends, own.manual_notice_ends):
        fill(days, 0)
    fill(own.is_protected, 0)
    if rules.manual_tracing > 0:
        fill(own.coming_notices, 0)
    if rules.infection_probability_schedule != rule.UNSET:
        for agent in range(town.size):
            own.resistance[agent] = town.resistance[agent]
    if rules.lockdown_start_day != rule.UNSET or rules.lockdown_above != rule.UNSET:
        for agent in range(town.size):
            own.lockdown_drop[agent] = rule.lockdown_drop(town, rules, agent)
    if rules.immune > 0 or len(blueprint.census.people):
        for agent in range(town.size):
            if rule.is_immune(blueprint, town, rules, agent):
                _protect(run, own, agent)


@inline
def _protect(run: Outbreak, own: Measures, agent: int) -> None:
    if run.state[agent] == SUSCEPTIBLE and not own.is_protected[agent]:
        own.is_protected[agent], run.reserve[agent] = 1, IMMUNE
        run.tally[PROTECTED] += 1


@inline
def morning(
    blueprint: Blueprint, town: Town, rules: Rules, run: Outbreak, own: Measures, day: int
) -> None:
    for place in rule.vaccinated_on(town, rules, day):
        agent = town.agent_of[own.order[place]]
        if rule.vaccine_takes(town, rules, agent):
            _protect(run, own, agent)
    before = rule.probability_on(blueprint, rules, day - 1)
    probability = rule.probability_on(blueprint, rules, day)
    if probability != before:
        _renew_thresholds(town, run, own, hazard_of(before), hazard_of(probability))
    usage = rule.usage_on(blueprint, rules, day)
    if usage != own.numbers[USAGE]:
        _heed_notices(town, rules, run, own, day)  # yesterday's warnings are for yesterday's users
        own.numbers[USAGE] = usage
        for member in range(town.size):
            run.uses_app[member] = -int32(
                (town.app_roll[member] < int32(usage)) & (run.state[member] != DEAD)
            )
    _list_new_cases(town, rules, run, own, day)
    confirmed = _look_after_cases(rules, run, own, day)
    own.numbers[LOCKDOWN_END] = rule.lockdown_end(rules, day, own.numbers[LOCKDOWN_END], confirmed)
    run.tally[LOCKDOWN] = day < own.numbers[LOCKDOWN_END]
    _heed_notices(town, rules, run, own, day)
    if rules.manual_tracing > 0 or run.tally[LOCKDOWN]:
        _heed_other_measures(town, rules, run, own, day)


@inline
def _renew_thresholds(
    town: Town, run: Outbreak, own: Measures, before: float, hazard: float
) -> None:
    for agent in range(town.size):
        if run.state[agent] == SUSCEPTIBLE and not own.is_protected[agent]:
            exposures = (
                threshold_of(own.resistance[agent], before) - run.reserve[agent] - run.budget[agent]
            )
            own.resistance[agent] = rule.resistance_left(own.resistance[agent], before, exposures)
            threshold = threshold_of(own.resistance[agent], hazard)
            run.budget[agent], run.reserve[agent] = split_threshold(threshold)


@inline
def _list_new_cases(town: Town, rules: Rules, run: Outbreak, own: Measures, day: int) -> None:
    for position in range(run.tally[SPREADERS]):
        case = run.spreaders[position]
        if run.onset_day[case] == day and run.state[case] == INFECTIOUS:
            own.symptom_day[case] = day + rule.symptom_delay(town, rules, case)
            own.confirmation_day[case] = day + rule.confirmation_delay(town, rules, case)
            own.would_register[case] = would_register(town, rules, case)
            own.ill[uint32(own.numbers[ILL])] = case
            own.numbers[ILL] += 1


@inline
def _look_after_cases(rules: Rules, run: Outbreak, own: Measures, day: int) -> int:
    """Returns how many of those in I are confirmed."""
    kept = confirmed = newly = 0
    for position in range(own.numbers[ILL]):
        case = own.ill[position]
        if run.state[case] != INFECTIOUS:
            own.sickness[case] = 0
            own.app_notice_ends[case] *= run.state[case] != DEAD
            continue
        has_symptoms, is_confirmed = day >= own.symptom_day[case], day >= own.confirmation_day[case]
        own.sickness[case] = rule.sickness_drop(rules, has_symptoms)
        if run.illness[case] != ABSENT:
            run.illness[case] = rule.case_drop(rules, has_symptoms, is_confirmed)
        run.warns[case] = is_confirmed & (own.would_register[case] != 0) & (run.uses_app[case] != 0)
        if day == own.confirmation_day[case]:
            own.confirmed_today[uint32(newly)] = case
            newly += 1
        own.ill[uint32(kept)] = case
        kept, confirmed = kept + 1, confirmed + is_confirmed
    own.numbers[ILL], own.numbers[CONFIRMED_TODAY], run.tally[NEW_CONFIRMED] = kept, newly, newly
    return confirmed


@kernel
def _heed_notices(town: Town, rules: Rules, run: Outbreak, own: Measures, day: int) -> None:
    app_drop, run.tally[NOTIFIED] = in_parts(rules.app_stay_home), 0
    for block in range(0, town.size, COUNTABLE):
        found = positions(0) & 0
        for agent in range(block, min(block + COUNTABLE, town.size), WIDTH):
            warned = load(run.notice_ends, agent) & load(run.uses_app, agent)
            ends = maximum(load(own.app_notice_ends, agent), warned)
            store(own.app_notice_ends, agent, ends)
            store(run.notice_ends, agent, ends & 0)
            notified = ends > day
            store(run.reluctance, agent, load(run.illness, agent) + (notified & app_drop))
            found = found - notified
        run.tally[NOTIFIED] += total(found)


@inline
def _heed_other_measures(town: Town, rules: Rules, run: Outbreak, own: Measures, day: int) -> None:
    """Of two notices the larger drop counts, and a lockdown adds to that."""
    traced_drop, page = in_parts(rules.traced_stay_home), page_of(town, own.coming_notices, day)
    for agent in range(0, town.size, WIDTH):
        ends = load(own.manual_notice_ends, agent)
        if rules.manual_tracing > 0:
            ends = maximum(ends, load(own.coming_notices, page + agent))
            store(own.manual_notice_ends, agent, ends)
            store(own.coming_notices, page + agent, ends & 0)
        by_hand = load(run.illness, agent) + ((ends > day) & traced_drop)
        reluctance = minimum(maximum(load(run.reluctance, agent), by_hand), PARTS)
        store(
            run.reluctance,
            agent,
            reluctance + (load(own.lockdown_drop, agent) & -run.tally[LOCKDOWN]),
        )
