"""The commuter model of Omae et al. 2020 and 2021: a town, a contact app and isolation wards."""

from collections.abc import Collection

import numpy as np

from seirsweep.common.arrays import Array
from seirsweep.common.errors import InputError
from seirsweep.contract.cells import Cells
from seirsweep.contract.model import Cost, Model
from seirsweep.models.commuter.parameters import FACILITIES, OUTPUTS, CommuterParameters
from seirsweep.models.commuter.runs import simulate, trace, watch
from seirsweep.models.shared import check_first_cases, listed_periods


def _stops_per_agent(cells: Cells[CommuterParameters], distance_in_sides: float) -> Array:
    trip = distance_in_sides * cells.column("side") / cells.column("speed")
    return np.minimum(trip, 144) + 1


def check(cells: Cells[CommuterParameters]) -> None:
    people = 3 * cells.column("houses")
    check_first_cases(cells, people, "houses")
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


def ignored(cells: Cells[CommuterParameters], variables: Collection[str]) -> dict[str, Array]:
    app = ("app_usage", "app_registration", "notice_days", "app_stay_home")
    # Notices that keep nobody at home still show in `notified`.
    needed = app[:3] if "notified" in variables else app
    no_app = np.logical_or.reduce([cells.column(name) == 0 for name in needed])
    no_ward = (cells.column("beds") == 0) | (cells.column("admission_probability") == 0)
    ward = ("beds", "admission_probability", "admission", "fatality_hospital")
    return {name: no_app if name in app else no_ward for name in (*app, *ward)}


def cost(cells: Cells[CommuterParameters], engine: str) -> Cost:
    people = 3 * cells.column("houses")
    agent_days = float((people * cells.column("days")).max())
    alone = len(cells) == 1 or people.max() > 50_000
    seconds = 2e-6 if engine == "stepwise" else 1e-8 if alone else 6e-10
    memory = (people * (120 + 32 * _stops_per_agent(cells, 0.6))).max()
    return Cost(agent_days * seconds, float(memory) + min(20 * agent_days, 60e6))


MODEL = Model(
    name="commuter",
    summary="Households commute through a town, with a contact app and isolation wards.",
    parameters=CommuterParameters,
    outputs=OUTPUTS,
    simulate=simulate,
    engines=("intervals", "stepwise"),
    check=check,
    ignored=ignored,
    periods=listed_periods,
    cost=cost,
    trace=trace,
    watch=watch,
)
