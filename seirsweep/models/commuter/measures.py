"""Which cells use which measures, and which parameters therefore have no effect."""

from collections.abc import Collection

import numpy as np

from seirsweep.common.arrays import Array
from seirsweep.common.errors import InputError
from seirsweep.contract.cells import Cells, PartlyTwins
from seirsweep.contract.distributions import days_to_pick_from
from seirsweep.contract.schedules import changes_of, is_schedule
from seirsweep.models.commuter.parameters import CommuterParameters
from seirsweep.models.commuter.records import scheduled_in
from seirsweep.models.commuter.residents import lists_anybody

# The rules that the masks engine lacks, each with the value at which it is off.
OFF = {
    **dict.fromkeys(
        ("asymptomatic", "presymptomatic_days", "test_delay_days", "isolation_stay_home"), 0
    ),
    **dict.fromkeys(
        ("app_start_day", "lookback_days", "manual_tracing", "immune", "vaccine_rate"), 0
    ),
    **dict.fromkeys(("lockdown_start_day", "lockdown_above")),
    **dict.fromkeys(("household_stay_home", "imported_per_day"), 0),
    **dict.fromkeys(
        ("test_probability", "adherence", "home_weight", "asymptomatic_infectiousness"), 1
    ),
    "superspreading_k": None,
    "app_contact_minutes": 10,
    "exposure": "per_contact",
}


def highest(cells: Cells[CommuterParameters], name: str) -> Array:
    """Return each cell's value of a parameter, or the highest of its schedule. "none" is -1."""
    if (values := cells.column(name)).dtype != object:
        return values
    result = np.empty(len(cells))
    for cell, members in cells.groups(name):
        peak = max(value for _, value in changes_of(getattr(cell, name)))
        result[members] = -1 if peak is None else peak
    return result


def lowest_above_zero(cells: Cells[CommuterParameters], name: str) -> Array:
    """Return each cell's lowest value of a parameter that is not 0, or infinity if it has none."""
    result = np.empty(len(cells))
    for cell, members in cells.groups(name):
        values = (value for _, value in changes_of(getattr(cell, name)))
        result[members] = min(filter(None, values), default=np.inf)
    return result


def has_added_rules(cells: Cells[CommuterParameters]) -> Array:
    """Return, for each cell, whether it has a rule that the masks engine lacks."""
    uses, first = lists_anybody(cells, "immune"), cells[0]
    for name, off in OFF.items():
        uses |= cells.column(name) != off if name in cells.varied else getattr(first, name) != off
    for cell, members in cells.groups("infectiousness"):
        uses[members] |= cell.infectiousness != (1,)
    for name in scheduled_in(cells):
        uses |= np.fromiter(map(is_schedule, cells.column(name)), bool)
    return uses


def check_measures(cells: Cells[CommuterParameters], people: Array) -> None:
    if cells.column("presymptomatic_days").any():
        for cell, members in cells.groups("infectious_days"):
            longest = max(days_to_pick_from(cell.infectious_days))
            if (wait := cells.column("presymptomatic_days")[members].max()) >= longest:
                raise InputError(
                    f"presymptomatic_days: after {wait} days in I, nobody is ill any more, since "
                    f"infectious_days is {longest} at most. Lower it, or use asymptomatic = 1."
                )
    if (is_unreachable := highest(cells, "lockdown_above") >= people).any():
        index = int(is_unreachable.argmax())
        raise InputError(
            f"lockdown_above: there can't be more than {cells[index].lockdown_above:,} cases "
            f'among {people[index]:,} people. Lower it, or give "none".'
        )


def ignored(cells: Cells[CommuterParameters], variables: Collection[str]) -> dict[str, Array]:
    def is_zero(name: str) -> Array:
        return np.asarray(highest(cells, name) == 0)

    no_app = is_zero("app_usage") & ~lists_anybody(cells, "uses_app")
    no_app |= is_zero("app_registration") | is_zero("notice_days")
    # In these outputs, even notices that keep nobody at home would show.
    if {"notified", "new_notified"}.isdisjoint(variables):
        no_app |= is_zero("app_stay_home")
    no_tracing = no_app & is_zero("manual_tracing")
    no_notices = no_tracing & is_zero("household_stay_home")
    # A weight above 1 changes the units of all exposures, and with them their rounding.
    is_light = cells.column("asymptomatic_infectiousness") <= 1
    no_lockdown = highest(cells, "lockdown_start_day") < 0
    no_lockdown &= highest(cells, "lockdown_above") < 0
    by_names = {
        ("app_usage", "app_registration", "app_stay_home", "app_start_day"): no_app,
        ("app_contact_minutes",): no_app,
        ("lookback_days",): no_tracing,
        ("notice_days",): no_notices,
        ("adherence",): no_notices & is_zero("isolation_stay_home"),
        ("asymptomatic_infectiousness",): is_zero("asymptomatic") & is_light,
        ("manual_delay_days", "traced_stay_home"): is_zero("manual_tracing"),
        ("lockdown_days", "lockdown_stay_home"): no_lockdown,
        ("vaccine_start_day", "vaccine_coverage", "vaccine_efficacy"): is_zero("vaccine_rate"),
        ("beds", "admission_probability", "admission", "fatality_hospital"): (
            is_zero("beds") | is_zero("admission_probability")
        ),
    }
    twins = {name: where for names, where in by_names.items() for name in names}
    return PartlyTwins(twins, lambda: _without_effect(cells, variables, no_app))


def _without_effect(
    cells: Cells[CommuterParameters], variables: Collection[str], no_app: Array
) -> dict[str, Array]:
    """Return where the parameters of a measure have no effect, because it never acts."""

    def is_zero(name: str) -> Array:
        return np.asarray(highest(cells, name) == 0)

    def is_late(name: str) -> Array:
        return np.asarray(highest(cells, name) > cells.column("days"))

    def is_hidden(*outputs: str) -> bool:
        return not any(output in variables for output in outputs)

    no_symptoms = cells.column("asymptomatic") == 1
    no_tests = no_symptoms | is_zero("test_probability") | _is_tested_too_late(cells)
    is_unheeded = no_tests | is_zero("adherence")
    no_app = no_app | no_tests | is_late("app_start_day")
    no_app |= is_unheeded & is_hidden("notified", "new_notified")
    no_notices = is_unheeded | is_zero("notice_days")
    no_manual = no_notices | is_zero("manual_tracing") | is_zero("traced_stay_home")
    no_household = no_notices | is_zero("household_stay_home")
    no_isolation = is_unheeded | is_zero("isolation_stay_home")
    is_lax = is_zero("lockdown_days")
    for cell, members in cells.groups("lockdown_stay_home"):
        drops = (drop for _, drop in changes_of(cell.lockdown_stay_home))
        is_lax[members] |= not any(map(np.any, drops)) and is_hidden("lockdown")
    no_trigger = no_tests | is_lax | (highest(cells, "lockdown_above") < 0)
    no_start = is_lax | is_late("lockdown_start_day") | (highest(cells, "lockdown_start_day") < 0)
    no_vaccine = is_zero("vaccine_rate") | is_zero("vaccine_coverage")
    no_vaccine |= is_zero("vaccine_efficacy") | is_late("vaccine_start_day")
    no_quarantine = no_app & no_manual & no_household
    no_response = no_quarantine & no_isolation & no_trigger & is_hidden("new_confirmed")
    by_names = {
        ("sick_stay_home", "presymptomatic_days", "fatality", "fatality_hospital"): no_symptoms,
        ("beds", "admission_probability", "admission"): no_symptoms,
        ("test_probability", "test_delay_days"): no_tests | no_response,
        ("app_usage", "app_registration", "app_start_day", "app_contact_minutes"): no_app,
        ("app_stay_home",): no_app | is_unheeded,
        ("manual_tracing", "manual_delay_days", "traced_stay_home"): no_manual,
        ("household_stay_home",): no_household,
        ("isolation_stay_home",): no_isolation,
        ("lookback_days",): no_app & no_manual,
        ("notice_days",): no_quarantine,
        ("adherence",): no_quarantine & no_isolation,
        ("lockdown_above",): no_trigger,
        ("lockdown_start_day",): no_start,
        ("lockdown_days", "lockdown_stay_home"): no_trigger & no_start,
        ("vaccine_start_day", "vaccine_rate", "vaccine_coverage", "vaccine_efficacy"): no_vaccine,
    }
    return {name: where for names, where in by_names.items() for name in names}


def _is_tested_too_late(cells: Cells[CommuterParameters]) -> Array:
    """Return where every case has left I before its test could confirm it."""
    is_late = np.empty(len(cells), bool)
    for cell, members in cells.groups("test_delay_days", "presymptomatic_days", "infectious_days"):
        wait = cell.presymptomatic_days + min(days for _, days in changes_of(cell.test_delay_days))
        is_late[members] = wait >= max(days_to_pick_from(cell.infectious_days))
    return is_late
