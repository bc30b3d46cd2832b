"""Calls of the commuter kernels. They are imported late, since Numba is slow to import."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from seirsweep.common.arrays import Array, new_array
from seirsweep.common.machine import require_memory
from seirsweep.contract.cells import Cells
from seirsweep.contract.model import COMPARTMENT_NAMES, Batch, described, flags
from seirsweep.kernels.pages import borrowed_bytes
from seirsweep.models.commuter.blocks import (
    NARROW,
    blocks_for_masks,
    cut_into_blocks,
    kinds_of,
    logged_days,
    width_for,
)
from seirsweep.models.commuter.measures import has_added_rules
from seirsweep.models.commuter.parameters import (
    COUNTED_OUTPUTS,
    FACILITIES,
    MINUTES_PER_STEP,
    PAPERS_OUTPUTS,
    ROLES,
    CommuterParameters,
)
from seirsweep.models.commuter.records import TOWN, Tables, TownValues, rules_of
from seirsweep.models.commuter.residents import has_unplaced_houses, people_in, size_of
from seirsweep.models.commuter.scale import scaled

if TYPE_CHECKING:
    import xarray as xr

    from seirsweep.kernels.commuter.state import Blueprint, Census


# The parameters on which the table of a town's people depends.
TOWN_LAYOUT = ("scale", "houses", "side", *FACILITIES, "population_seed", "people")
CENSUS_COLUMNS = ("house", "role", "facility", "uses_app", "immune")  # in the kernels' order
MAX_COUNT = 2**31 - 1
NO_RECORD = np.empty((0, 0), np.int32)


def _census_of(cell: CommuterParameters) -> "Census":
    from seirsweep.kernels.commuter.state import Census

    if cell.people is None:
        return Census(np.empty((0, 2)), np.empty((0, len(CENSUS_COLUMNS)), np.int64))
    people = people_in(cell.people)
    columns = [getattr(people, name) for name in CENSUS_COLUMNS]
    return Census(
        np.ascontiguousarray(people.house_points),
        np.ascontiguousarray(np.stack(columns, 1), np.int64),
    )


def blueprint_of(cell: CommuterParameters, tables: Tables, seed: int) -> "Blueprint":
    """Return the blueprint. It suits every seed, unless the table leaves some places blank."""
    from seirsweep.kernels.commuter.state import Blueprint

    cell, import_scale = scaled(cell), cell.scale

    def by_role(habit: str) -> Array:
        return np.array([getattr(cell, f"{role}_{habit}") for role in ROLES], np.float64)

    places = [getattr(cell, name) for name in FACILITIES]
    blocks = [np.full((p, 2), np.nan) if isinstance(p, int) else np.array(p) for p in places]
    points = np.concatenate(blocks)
    site, first_at = np.arange(len(points)), dict[tuple[float, ...], int]()
    for facility in np.flatnonzero(~np.isnan(points[:, 0])).tolist():
        site[facility] = first_at.setdefault(tuple(points[facility]), facility)
    blueprint = Blueprint(
        TownValues(*TOWN.record_of(cell).item()),
        facility_points=points,
        facility_site=site,
        first_facility=np.cumsum([0, *map(len, blocks)]),
        go_out=by_role("go_out"),
        departure_steps=by_role("departure") / MINUTES_PER_STEP,
        stay_steps=by_role("stay") / MINUTES_PER_STEP,
        **tables._asdict(),
        import_scale=import_scale,
        size=size_of(cell),
        census=_census_of(cell),
    )
    return _with_drawn_places(blueprint, seed) if has_unplaced_houses(cell) else blueprint


def _with_drawn_places(blueprint: "Blueprint", seed: int) -> "Blueprint":
    """Put each house without a place where a drawn town has the house of that number."""
    from seirsweep.kernels.commuter.town import draw_addresses

    census = blueprint.census
    houses_only = blueprint._replace(
        given=blueprint.given._replace(houses=len(census.house_points)),
        size=0,
        census=census._replace(people=census.people[:0]),
    )
    drawn = draw_addresses(houses_only, seed)[0]
    points = np.where(np.isnan(census.house_points), drawn, census.house_points)
    return blueprint._replace(census=census._replace(house_points=points))


def simulate(batch: Batch[CommuterParameters]) -> dict[str, Array]:
    from seirsweep.kernels.commuter.state import UNWANTED

    tables_of_people = batch.cells.groups("people")
    if len(batch.seeds) > 1 and any(has_unplaced_houses(cell) for cell, _ in tables_of_people):
        runs = [simulate(replace(batch, seeds=seed)) for seed in batch.seeds[:, None].copy()]
        return {name: np.concatenate([run[name] for run in runs], axis=1) for name in runs[0]}
    wanted = set(batch.variables)
    if "new_infected" in wanted:
        wanted.add("total_infected")
    names = [o.name for o in COUNTED_OUTPUTS if o.name in wanted or batch.engine == "stepwise"]
    rows = np.array([names.index(o.name) if o.name in names else UNWANTED for o in COUNTED_OUTPUTS])
    counts = new_array((len(names), *batch.shape), np.int32)
    rules, tables = rules_of(batch.cells)
    for cell, members in batch.cells.groups(*TOWN.parameters):
        blueprint = blueprint_of(cell, tables, int(batch.seeds[0]))
        if "days_at_home" in wanted and blueprint.size * cell.days > MAX_COUNT:
            raise OverflowError("days_at_home could pass 2 billion. Take fewer days or people")
        if batch.engine == "stepwise":
            _run_stepwise(blueprint, rules, members, batch.seeds, counts)
        elif not _run_masks(batch, blueprint, rules, members, rows, counts):
            _run_lanes(blueprint, rules, members, batch.seeds, rows, counts)
    series = dict(zip(names, counts, strict=True))
    if "new_infected" in wanted:
        series["new_infected"] = np.diff(series["total_infected"], prepend=np.int32(0))
    return series


def _run_masks(
    batch: Batch[CommuterParameters],
    blueprint: "Blueprint",
    rules: Array,
    cells: Array,
    rows: Array,
    counts: Array,
) -> bool:
    """Run the masks engine if it suits these cells, and return whether it computed them."""
    blocks = blocks_for_masks(batch.engine, blueprint, rules, cells, len(batch.seeds))
    wants_more = (rows[len(PAPERS_OUTPUTS) :] >= 0).any()
    if not blocks or wants_more or has_added_rules(batch.cells)[cells].any():
        return False
    from seirsweep.kernels.commuter.masks.engine import run_masks

    return run_masks(blueprint, rules, *blocks, batch.seeds, rows, counts)


def _run_lanes(
    blueprint: "Blueprint",
    rules: Array,
    cells: Array,
    seeds: Array,
    rows: Array,
    counts: Array,
    record: Array = NO_RECORD,
) -> None:
    from seirsweep.kernels.arena import Arena
    from seirsweep.kernels.commuter.lanes.engine import run_narrow, run_wide

    kinds = kinds_of(rules, cells)
    width = width_for(len(cells) // (kinds.max() + 1), blueprint.size)
    blocks = cut_into_blocks(rules, cells, kinds, width)
    logged = logged_days(blueprint.given.days, blueprint.size, width)
    arguments = blueprint, rules, *blocks, logged, seeds, rows, counts
    with borrowed_bytes() as held:
        while True:
            arena = Arena(held.memory, np.zeros(1, np.int64))
            if width == NARROW:
                run_narrow(*arguments, arena, record)
            else:
                run_wide(*arguments, arena)
            if not held.grow_to(int(arena.taken[0])):
                return


def _run_stepwise(
    blueprint: "Blueprint",
    rules: Array,
    cells: Array,
    seeds: Array,
    counts: Array,
    /,
    **observed: Array,
) -> None:
    """Run the stepwise engine. The keywords are the arrays that its observer is to fill."""
    from seirsweep.kernels.commuter.stepwise.engine import run_stepwise
    from seirsweep.kernels.commuter.stepwise.observer import no_observer

    run_stepwise(blueprint, rules, cells, seeds, counts, no_observer()._replace(**observed))


def _single_run(batch: Batch[CommuterParameters]) -> tuple["Blueprint", Array, Array, Array]:
    """Return the first four arguments of either engine."""
    rules, tables = rules_of(batch.cells)
    return (
        blueprint_of(batch.cells[0], tables, int(batch.seeds[0])),
        rules,
        np.arange(1),
        batch.seeds,
    )


def _houses_and_roles(cell: CommuterParameters) -> tuple[Array, Array]:
    if cell.people:
        house, role = people_in(cell.people).house, people_in(cell.people).role
    else:
        house, role = np.divmod(np.arange(size_of(cell)), len(ROLES))
    return house, np.array(ROLES)[role]


def people_table(cell: CommuterParameters, seed: int) -> dict[str, Array]:
    """Return the columns of a table for the parameter `people`."""
    from seirsweep.kernels.commuter.town import draw_addresses

    blueprint = blueprint_of(cell, rules_of(Cells(cell, {}, 1))[1], seed)
    (house, role), (points, facility) = _houses_and_roles(cell), draw_addresses(blueprint, seed)
    table = {"house": house, "x": points[house, 0], "y": points[house, 1], "role": role}
    table["facility"] = facility
    for name in ("uses_app", "immune"):
        if cell.people and (marks := getattr(people_in(cell.people), name)).max() >= 0:
            table[name] = np.array(["no", "yes", ""])[marks]
    return table


def _all_counts(batch: Batch[CommuterParameters]) -> Array:
    return np.empty((len(COUNTED_OUTPUTS), *batch.shape), np.int32)


def trace(batch: Batch[CommuterParameters]) -> dict[str, Array]:
    from seirsweep.kernels.commuter import chain
    from seirsweep.kernels.commuter.state import UNSET, UNWANTED

    cell = batch.cells[0]
    record = np.full((size_of(cell), chain.COLUMNS), UNSET, np.int32)
    if batch.engine == "stepwise":
        _run_stepwise(*_single_run(batch), _all_counts(batch), record=record)
    else:
        no_rows = np.full(len(COUNTED_OUTPUTS), UNWANTED)
        _run_lanes(*_single_run(batch), no_rows, _all_counts(batch), record)
    person = np.flatnonzero(record[:, chain.REMOVAL_DAY] != UNSET)
    cases = record[person]
    return {
        "person": person,
        "role": _houses_and_roles(cell)[1][person],
        "infector": cases[:, chain.BY],
        "day": cases[:, chain.DAY],
        "step": cases[:, chain.STEP],
        "place": np.array([*chain.PLACES, "first case"])[cases[:, chain.PLACE]],
        "removal_day": cases[:, chain.REMOVAL_DAY],
    }


def watch(batch: Batch[CommuterParameters], days: Array) -> "xr.Dataset":
    import xarray as xr

    from seirsweep.kernels.commuter.state import STEPS

    cell = batch.cells[0]
    people, (house, role) = np.arange(size_of(cell)), _houses_and_roles(cell)
    require_memory(16 * len(days) * STEPS * len(people), "watching", "Watch fewer days")
    positions = np.empty((len(days), STEPS, len(people), 2))
    states = np.empty((len(days), len(people)), np.int8)
    frame_of_day = np.full(cell.days, -1)
    frame_of_day[days] = range(len(days))
    observed = {"frame_of_day": frame_of_day, "positions": positions, "states": states}
    _run_stepwise(*_single_run(batch), _all_counts(batch), **observed)

    dims, extent = ("day", "step", "person"), {"valid_range": [0, scaled(cell).side]}
    state = described("state during the day", **flags(COMPARTMENT_NAMES))
    coordinates = {
        name: (dims, values, described(f"{name}; NaN in hospital or dead", "length", **extent))
        for name, values in (("x", positions[..., 0]), ("y", positions[..., 1]))
    }
    return xr.Dataset(
        {**coordinates, "state": (("day", "person"), states, state)},
        {
            "step": ("step", np.arange(STEPS), described("ten-minute step of the day")),
            "person": ("person", people, described("person")),
            "role": ("person", role, described("role")),
            "house": ("person", house, described("house")),
        },
    )
