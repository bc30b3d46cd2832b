"""The commuter model's parameters and outputs."""

from typing import Annotated, Any

from seirsweep.contract.model import SEIR_OUTPUTS, Output
from seirsweep.contract.parameters import OURS, Parameters, parameter
from seirsweep.contract.values import (
    DAYS,
    SEED,
    DayList,
    MinutesRange,
    Places,
    Probability,
    ProbabilityRange,
    choice,
    normal_time,
    optional,
    real,
    whole,
)

COCOA, WARDS = "Omae 2020", "Omae 2021"
MOST_HOUSES = 10_000_000
MINUTES_PER_STEP = 10
ROLES = ("worker", "homemaker", "student")
FACILITIES = ("companies", "shops", "schools")

People = Annotated[int, whole(0, 3 * MOST_HOUSES)]
Departure = Annotated[tuple[int, int], normal_time("1:30")]


def town_parameter(default: Any, meaning: str, unit: str, source: str) -> Any:
    """One that shapes the town. Cells that agree on all of these share a town."""
    declared = parameter(default, meaning, unit, source)
    declared.json_schema_extra["shapes_town"] = True
    return declared


# fmt: off
class CommuterParameters(Parameters):
    """The kernels get each number and choice under its name here: see `records.py`."""

    days: Annotated[int, DAYS] = town_parameter(
        45, "days simulated, each of 144 ten-minute steps", "day", COCOA)
    houses: Annotated[int, whole(1, MOST_HOUSES)] = town_parameter(
        333, "houses, each with a worker, a homemaker and a student", "houses", COCOA)
    initial_infected: People = town_parameter(
        10, "agents that start in I", "persons", COCOA)
    side: Annotated[float, real(0.000001, 10**9)] = town_parameter(
        1000, "side of the square town", "length", COCOA)
    contact_radius: Annotated[float, real(0, 10**9)] = town_parameter(
        1, "largest distance that counts as contact", "length", COCOA)
    speed: Annotated[float, real(0.000001, 10**10)] = town_parameter(
        100, "distance travelled in a step", "length/step", OURS)
    companies: Places = town_parameter(
        [[200, 800], [500, 500], [800, 100]], "where workers go", "length", COCOA)
    shops: Places = town_parameter(
        [[200, 500], [500, 100], [800, 800]], "where homemakers go", "length", COCOA)
    schools: Places = town_parameter(
        [[200, 100], [500, 800], [800, 500]], "where students go", "length", COCOA)
    worker_go_out: ProbabilityRange = town_parameter(
        "99-100%", "a worker's daily chance of going out, drawn once", "1", COCOA)
    homemaker_go_out: ProbabilityRange = town_parameter(
        "50-100%", "a homemaker's daily chance of going out, drawn once", "1", COCOA)
    student_go_out: ProbabilityRange = town_parameter(
        "99-100%", "a student's daily chance of going out, drawn once", "1", COCOA)
    worker_departure: Departure = town_parameter(
        "8:30 +- 1:30", "when a worker leaves home, normal", "h:mm", COCOA)
    homemaker_departure: Departure = town_parameter(
        "10:30 +- 1:30", "when a homemaker leaves home, normal", "h:mm", COCOA)
    student_departure: Departure = town_parameter(
        "8:30 +- 1:30", "when a student leaves home, normal", "h:mm", COCOA)
    worker_stay: MinutesRange = town_parameter(
        "6:00-8:00", "time at the company, uniform", "h:mm", COCOA)
    homemaker_stay: MinutesRange = town_parameter(
        "0:10-0:30", "time at the shop, uniform", "h:mm", COCOA)
    student_stay: MinutesRange = town_parameter(
        "5:00-6:00", "time at school, uniform", "h:mm", COCOA)
    infection_probability: Probability = parameter(
        "0.006%", "chance of infection by one exposure (beta)", "1", COCOA)
    incubation_days: DayList = parameter(
        [3, 5, 7], "days in E, one of the list for each agent", "day", COCOA)
    infectious_days: DayList = parameter(
        [8, 10, 12], "days in I, one of the list for each agent", "day", COCOA)
    sick_stay_home: Probability = parameter(
        0.3, "drop in the chance of going out while in I", "1", COCOA)
    beds: People = parameter(
        0, "beds in the isolation ward", "beds", COCOA)
    admission_probability: Probability = parameter(
        0.6, "chance that an agent in I seeks a bed", "1", WARDS)
    fatality: Probability = parameter(
        0.1, "chance of death at the end of I, outside hospital", "1", COCOA)
    fatality_hospital: Probability = parameter(
        0.01, "chance of death at the end of I, in hospital", "1", WARDS)
    app_usage: Probability = parameter(
        0, "share who use the app (p_app 1)", "1", COCOA)
    app_stay_home: Probability = parameter(
        0, "drop in the chance of going out while notified (p_app 2)", "1", COCOA)
    app_registration: Probability = parameter(
        0, "share of users who register their infection (p_app 3)", "1", COCOA)
    notice_days: Annotated[int, whole(0, 10_000)] = parameter(
        14, "how long a notice lasts", "day", COCOA)
    transmitters: Annotated[str, choice("I", "EI")] = parameter(
        "I", "the states that transmit", "1", COCOA)
    exposure: Annotated[str, choice("per_contact", "per_step")] = parameter(
        "per_contact", "an exposure for each transmitter near, or one a step at most", "1", OURS)
    admission: Annotated[str, choice("daily", "once")] = parameter(
        "daily", "seek a bed on every day in I, or only on the first", "1", WARDS)
    population_seed: Annotated[int | None, optional(SEED)] = town_parameter(
        None, "fixes houses, facilities and first cases across seeds", "1", "an addition")
# fmt: on


# In the order of the kernels' counts.
OUTPUTS = (
    *SEIR_OUTPUTS,
    Output("hospitalised", "in hospital at midnight, after discharges"),
    Output("beds_used", "beds in use during the day that has just ended", "beds"),
    Output("notified", "living app users under a notice"),
)
