"""The commuter model of Omae et al. 2020 and 2021: a town, a contact app and isolation wards."""

import numpy as np

from seirsweep.common.arrays import Array
from seirsweep.common.errors import InputError
from seirsweep.contract.cells import Cells
from seirsweep.contract.model import Cost, Model
from seirsweep.models.commuter.measures import check_measures, highest, ignored, use_measures
from seirsweep.models.commuter.parameters import FACILITIES, OUTPUTS, CommuterParameters
from seirsweep.models.commuter.residents import check_tables, facility_counts, sizes_of
from seirsweep.models.commuter.runs import simulate, trace, watch
from seirsweep.models.shared import check_first_cases, listed_periods


def _stops_per_agent(cells: Cells[CommuterParameters], distance_in_sides: float) -> Array:
    trip = distance_in_sides * cells.column("side") / cells.column("speed")
    return np.minimum(trip, 144) + 1


def check(cells: Cells[CommuterParameters]) -> None:
    check_tables(cells)
    check_first_cases(cells, people := sizes_of(cells), "houses")
    check_measures(cells, people)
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


def _share_in_reach(cells: Cells[CommuterParameters]) -> Array:
    """Of the town's area, around one point."""
    return np.minimum(1, np.pi * np.square(cells.column("contact_radius") / cells.column("side")))


def _case_days(cells: Cells[CommuterParameters], people: Array) -> Array:
    """A rough guess at all the days on which somebody transmits, from generation to generation."""
    incubation, infectious = listed_periods(cells)[:2]
    transmitting = infectious + incubation * (cells.column("transmitters") == "EI")
    places = sum(facility_counts(cells[0]))
    exposures_a_day = 200 + 15 * people / places + 144 * people * _share_in_reach(cells)
    offspring = highest(cells, "infection_probability") * exposures_a_day * transmitting
    generations = cells.column("days") / (incubation + infectious / 2)
    growth = np.exp(np.minimum(30, generations * np.log(np.maximum(offspring, 1))))
    cases = np.minimum(people, cells.column("initial_infected") * growth)
    return np.asarray(cases * np.minimum(transmitting, cells.column("days")))


def cost(cells: Cells[CommuterParameters], engine: str) -> Cost:
    people, stops = sizes_of(cells), _stops_per_agent(cells, 0.6)
    agent_days = float((people * cells.column("days")).max())
    alone = len(cells) == 1 or people.max() > 50_000
    has_masks = engine in ("auto", "masks") and not use_measures(cells).any()
    shared = 2e-10 if len(cells) >= 200 and has_masks else 8e-10
    seconds = agent_days * (2e-6 if engine == "stepwise" else 1e-8 if alone else shared)
    # Those whose route passes within reach of a case's. At the usual radius, less than one does.
    linked = people * np.minimum(1, np.square(stops) * _share_in_reach(cells)) - 1
    if linked.max() > 0:
        seconds += 5e-7 * float((linked * _case_days(cells, people)).max())
    by_cell = 2600 * (engine == "masks" or (engine == "auto" and not alone))  # a block's rows
    pages = np.minimum(
        cells.column("days"), cells.column("lookback_days") + cells.column("manual_delay_days")
    )
    pages = 1.5 * cells.column("days") if engine == "stepwise" else pages
    town = float((people * (130 + 2 * pages + by_cell + 32 * stops)).max())
    return Cost(seconds, town + min(20 * agent_days, 60e6))


MODEL = Model(
    name="commuter",
    summary="Households commute through a town, with a contact app and isolation wards.",
    parameters=CommuterParameters,
    outputs=OUTPUTS,
    simulate=simulate,
    workers="threads",
    engines=("auto", "masks", "intervals", "stepwise"),
    check=check,
    ignored=ignored,
    periods=listed_periods,
    cost=cost,
    trace=trace,
    watch=watch,
)
