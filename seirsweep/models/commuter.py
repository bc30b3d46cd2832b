"""The commuter model of Omae et al. 2020 and 2021: a town, a contact app and isolation wards."""

from collections.abc import Collection
from typing import TYPE_CHECKING, Annotated

import numpy as np

from seirsweep.errors import InputError
from seirsweep.models.cells import Array, Cells
from seirsweep.models.contract import SEIR_OUTPUTS, Batch, Cost, Model, Output, Periods
from seirsweep.models.parameters import Parameters, parameter
from seirsweep.models.values import (
    DAYS,
    SEED,
    MinutesRange,
    Places,
    Probability,
    ProbabilityRange,
    choice,
    list_of,
    normal_time,
    optional,
    real,
    whole,
)

if TYPE_CHECKING:
    from seirsweep.kernels.commuter.state import Layout

COCOA, WARDS, OURS = "Omae 2020", "Omae 2021", "our reading"
MOST_HOUSES = 10_000_000
MINUTES_PER_STEP = 10
ROLES = ("worker", "homemaker", "student")
FACILITIES = ("companies", "shops", "schools")

People = Annotated[int, whole(0, 3 * MOST_HOUSES)]
Departure = Annotated[tuple[int, int], normal_time("1:30")]
DayList = Annotated[tuple[int, ...], list_of(DAYS)]


# fmt: off
class Commuter(Parameters):
    days: Annotated[int, DAYS] = parameter(
        45, "days simulated, each of 144 ten-minute steps", "day", COCOA)
    houses: Annotated[int, whole(1, MOST_HOUSES)] = parameter(
        333, "houses, each with a worker, a homemaker and a student", "houses", COCOA)
    initial_infected: People = parameter(
        10, "agents that start in I", "persons", COCOA)
    side: Annotated[float, real(0.000001, 10**9)] = parameter(
        1000, "side of the square town", "length", COCOA)
    contact_radius: Annotated[float, real(0, 10**9)] = parameter(
        1, "largest distance that counts as contact", "length", COCOA)
    speed: Annotated[float, real(0.000001, 10**10)] = parameter(
        100, "distance travelled in a step", "length/step", OURS)
    companies: Places = parameter(
        [[200, 800], [500, 500], [800, 100]], "where workers go", "length", COCOA)
    shops: Places = parameter(
        [[200, 500], [500, 100], [800, 800]], "where homemakers go", "length", COCOA)
    schools: Places = parameter(
        [[200, 100], [500, 800], [800, 500]], "where students go", "length", COCOA)
    worker_go_out: ProbabilityRange = parameter(
        "99-100%", "a worker's daily chance of going out, drawn once", "1", COCOA)
    homemaker_go_out: ProbabilityRange = parameter(
        "50-100%", "a homemaker's daily chance of going out, drawn once", "1", COCOA)
    student_go_out: ProbabilityRange = parameter(
        "99-100%", "a student's daily chance of going out, drawn once", "1", COCOA)
    worker_departure: Departure = parameter(
        "8:30 +- 1:30", "when a worker leaves home, normal", "h:mm", COCOA)
    homemaker_departure: Departure = parameter(
        "10:30 +- 1:30", "when a homemaker leaves home, normal", "h:mm", COCOA)
    student_departure: Departure = parameter(
        "8:30 +- 1:30", "when a student leaves home, normal", "h:mm", COCOA)
    worker_stay: MinutesRange = parameter(
        "6:00-8:00", "time at the company, uniform", "h:mm", COCOA)
    homemaker_stay: MinutesRange = parameter(
        "0:10-0:30", "time at the shop, uniform", "h:mm", COCOA)
    student_stay: MinutesRange = parameter(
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
    population_seed: Annotated[int | None, optional(SEED)] = parameter(
        None, "fixes houses, facilities and first cases across seeds", "1", "an addition")
# fmt: on


# In the order of the kernels' counts.
OUTPUTS = (
    *SEIR_OUTPUTS,
    Output("hospitalised", "in hospital at midnight, after discharges"),
    Output("beds_used", "beds in use during the day that has just ended", "beds"),
    Output("notified", "living app users under a notice"),
)

TOWN_PARAMETERS = (
    *("houses", "initial_infected", "side", "contact_radius", "speed", "population_seed"),
    *("incubation_days", "infectious_days", *FACILITIES),
    *(f"{role}_{habit}" for role in ROLES for habit in ("go_out", "departure", "stay")),
)


def layout_of(cell: Commuter) -> "Layout":
    from seirsweep.kernels.commuter.state import Layout

    def by_role(habit: str) -> Array:
        return np.array([getattr(cell, f"{role}_{habit}") for role in ROLES], np.float64)

    places = [getattr(cell, name) for name in FACILITIES]
    blocks = [np.full((p, 2), np.nan) if isinstance(p, int) else np.array(p) for p in places]
    points = np.concatenate(blocks)
    site, first_at = np.arange(len(points)), dict[tuple[float, ...], int]()
    for facility in np.flatnonzero(~np.isnan(points[:, 0])):
        site[facility] = first_at.setdefault(tuple(points[facility]), facility)
    return Layout(
        cell.days,
        cell.houses,
        cell.initial_infected,
        cell.side,
        cell.contact_radius,
        cell.speed,
        population_seed=-1 if cell.population_seed is None else cell.population_seed,
        facility_points=points,
        facility_site=site,
        first_facility=np.cumsum([0, *map(len, blocks)]),
        go_out=by_role("go_out"),
        departure_steps=by_role("departure") / MINUTES_PER_STEP,
        stay_steps=by_role("stay") / MINUTES_PER_STEP,
        incubation_days=np.array(cell.incubation_days),
        infectious_days=np.array(cell.infectious_days),
    )


def rules_of(cells: Cells[Commuter]) -> Array:
    from seirsweep.kernels.commuter.state import RULES

    readings = {
        "exposed_transmit": cells.column("transmitters") == "EI",
        "once_per_step": cells.column("exposure") == "per_step",
        "one_admission_try": cells.column("admission") == "once",
    }
    rules = np.zeros(len(cells), RULES)
    for name in RULES.names or ():
        rules[name] = readings[name] if name in readings else cells.column(name)
    return rules


def simulate(batch: Batch[Commuter]) -> dict[str, Array]:
    from seirsweep.kernels.commuter.intervals import run_intervals
    from seirsweep.kernels.commuter.stepwise import no_observer, run_stepwise

    rules = rules_of(batch.cells)
    counts = np.empty((len(OUTPUTS), *batch.shape), np.int32)
    for cell, members in batch.cells.groups(*TOWN_PARAMETERS):
        # Neighbours with one infection probability share their thresholds.
        members = members[np.argsort(rules["infection_probability"][members], kind="stable")]
        if batch.engine == "stepwise":
            run_stepwise(layout_of(cell), rules, members, batch.seeds, counts, no_observer())
        else:
            run_intervals(layout_of(cell), rules, members, batch.seeds, counts)
    return {output.name: series for output, series in zip(OUTPUTS, counts, strict=True)}


def _stops_per_agent(cells: Cells[Commuter], distance_in_sides: float) -> Array:
    trip = distance_in_sides * cells.column("side") / cells.column("speed")
    return np.minimum(trip, 144) + 1


def check(cells: Cells[Commuter]) -> None:
    people = 3 * cells.column("houses")
    for cell in np.flatnonzero(cells.column("initial_infected") > people)[:1]:
        raise InputError(
            f"initial_infected: {cells[cell].initial_infected:,} first cases are more than the "
            f"{people[cell]:,} people. Lower initial_infected or raise houses."
        )
    for name in FACILITIES:
        for first, members in cells.groups(name):
            points, side = getattr(first, name), cells.column("side")[members].min()
            for x, y in () if isinstance(points, int) else points:
                if not (0 <= x <= side and 0 <= y <= side):
                    raise InputError(
                        f"{name}: the point [{x:g}, {y:g}] lies outside the square of side "
                        f"{side:g}. Move it, raise side, or give {name} as a count."
                    )
    if (people * _stops_per_agent(cells, 2**0.5)).max() > 2e9:
        raise InputError(
            "speed: the routes could have over 2 billion stops. Raise speed or lower houses."
        )


def ignored(cells: Cells[Commuter], variables: Collection[str]) -> dict[str, Array]:
    app = ("app_usage", "app_registration", "notice_days", "app_stay_home")
    # Notices that keep nobody at home still show in `notified`.
    needed = app[:3] if "notified" in variables else app
    no_app = np.any([cells.column(name) == 0 for name in needed], axis=0)
    no_ward = (cells.column("beds") == 0) | (cells.column("admission_probability") == 0)
    ward = ("beds", "admission_probability", "admission", "fatality_hospital")
    return dict.fromkeys(app, no_app) | dict.fromkeys(ward, no_ward)


def periods(cells: Cells[Commuter]) -> Periods:
    moments = np.empty((4, len(cells)))
    for cell, members in cells.groups("incubation_days", "infectious_days"):
        lists = (cell.incubation_days, cell.infectious_days)
        moments[:, members] = np.array([*map(np.mean, lists), *map(np.var, lists)])[:, None]
    return Periods(*moments)


def cost(cells: Cells[Commuter], engine: str) -> Cost:
    people = 3 * cells.column("houses")
    agent_days = float((people * cells.column("days")).max())
    alone = len(cells) == 1 or people.max() > 50_000
    seconds = 2e-6 if engine == "stepwise" else 1e-8 if alone else 2e-9
    memory = (people * (120 + 32 * _stops_per_agent(cells, 0.6))).max()
    return Cost(agent_days * seconds, float(memory) + min(20 * agent_days, 60e6))


MODEL = Model(
    name="commuter",
    summary="Households commute through a town, with a contact app and isolation wards.",
    parameters=Commuter,
    outputs=OUTPUTS,
    simulate=simulate,
    engines=("intervals", "stepwise"),
    check=check,
    ignored=ignored,
    periods=periods,
    cost=cost,
)
