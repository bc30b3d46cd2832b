"""The calls of the commuter kernels, which are imported only now."""

from typing import TYPE_CHECKING

import numpy as np

from seirsweep.common.arrays import Array, new_array
from seirsweep.common.machine import require_memory
from seirsweep.contract.model import COMPARTMENT_NAMES, Batch, described, flags
from seirsweep.models.commuter.blocks import blocks_for
from seirsweep.models.commuter.parameters import (
    FACILITIES,
    MINUTES_PER_STEP,
    OUTPUTS,
    ROLES,
    CommuterParameters,
)
from seirsweep.models.commuter.records import RULES, TOWN, TownValues

if TYPE_CHECKING:
    import xarray as xr

    from seirsweep.kernels.commuter.state import Blueprint


def blueprint_of(cell: CommuterParameters, lists: Array) -> "Blueprint":
    from seirsweep.kernels.commuter.state import Blueprint

    def by_role(habit: str) -> Array:
        return np.array([getattr(cell, f"{role}_{habit}") for role in ROLES], np.float64)

    places = [getattr(cell, name) for name in FACILITIES]
    blocks = [np.full((p, 2), np.nan) if isinstance(p, int) else np.array(p) for p in places]
    points = np.concatenate(blocks)
    site, first_at = np.arange(len(points)), dict[tuple[float, ...], int]()
    for facility in np.flatnonzero(~np.isnan(points[:, 0])).tolist():
        site[facility] = first_at.setdefault(tuple(points[facility]), facility)
    return Blueprint(
        TownValues(*TOWN.record_of(cell).item()),
        facility_points=points,
        facility_site=site,
        first_facility=np.cumsum([0, *map(len, blocks)]),
        go_out=by_role("go_out"),
        departure_steps=by_role("departure") / MINUTES_PER_STEP,
        stay_steps=by_role("stay") / MINUTES_PER_STEP,
        lists=lists,
    )


def simulate(batch: Batch[CommuterParameters]) -> dict[str, Array]:
    from seirsweep.kernels.commuter.intervals import run_intervals
    from seirsweep.kernels.commuter.masks.engine import run_masks
    from seirsweep.kernels.commuter.state import UNWANTED
    from seirsweep.kernels.commuter.stepwise import no_observer, run_stepwise

    rules = RULES.records_of(batch.cells)
    lists = RULES.place_lists(batch.cells, rules)
    names = [o.name for o in OUTPUTS if o.name in batch.variables or batch.engine == "stepwise"]
    rows = np.array([names.index(o.name) if o.name in names else UNWANTED for o in OUTPUTS])
    counts = new_array((len(names), *batch.shape), np.int32)
    for cell, members in batch.cells.groups(*TOWN.parameters):
        blueprint = blueprint_of(cell, lists)
        # Neighbours with one infection probability share their thresholds.
        members = members[np.argsort(rules["infection_probability"][members], kind="stable")]
        if batch.engine == "stepwise":
            run_stepwise(blueprint, rules, members, batch.seeds, counts, no_observer())
            continue
        blocks = blocks_for(batch.engine, blueprint, rules, members, len(batch.seeds))
        if not (blocks and run_masks(blueprint, rules, *blocks, batch.seeds, rows, counts)):
            run_intervals(blueprint, rules, members, batch.seeds, rows, counts)
    return dict(zip(names, counts, strict=True))


def _single_run(batch: Batch[CommuterParameters]) -> tuple["Blueprint", Array]:
    rules = RULES.records_of(batch.cells)
    return blueprint_of(batch.cells[0], RULES.place_lists(batch.cells, rules)), rules


def _observe(batch: Batch[CommuterParameters], **wanted: Array) -> None:
    from seirsweep.kernels.commuter.stepwise import no_observer, run_stepwise

    counts = np.empty((len(OUTPUTS), *batch.shape), np.int32)
    blueprint, rules = _single_run(batch)
    run_stepwise(
        blueprint, rules, np.arange(1), batch.seeds, counts, no_observer()._replace(**wanted)
    )


def trace(batch: Batch[CommuterParameters]) -> dict[str, Array]:
    from seirsweep.kernels.commuter import chain
    from seirsweep.kernels.commuter.tracing import trace_intervals

    cell = batch.cells[0]
    record = np.full((3 * cell.houses, chain.COLUMNS), chain.UNSET, np.int32)
    if batch.engine == "stepwise":
        _observe(batch, record=record)
    else:
        trace_intervals(*_single_run(batch), batch.seeds[0], record)
    person = np.flatnonzero(record[:, chain.REMOVAL_DAY] != chain.UNSET)
    cases = record[person]
    return {
        "person": person,
        "role": np.array(ROLES)[person % 3],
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
    people = np.arange(3 * cell.houses)
    require_memory(16 * len(days) * STEPS * len(people), "watching", "Watch fewer days")
    positions = np.empty((len(days), STEPS, len(people), 2))
    states = np.empty((len(days), len(people)), np.int8)
    frame_of_day = np.full(cell.days, -1)
    frame_of_day[days] = range(len(days))
    _observe(batch, frame_of_day=frame_of_day, positions=positions, states=states)

    dims, extent = ("day", "step", "person"), {"valid_range": [0, cell.side]}
    state = described("state during the day", **flags(COMPARTMENT_NAMES))
    return xr.Dataset(
        {
            "x": (
                dims,
                positions[..., 0],
                described("x; NaN in hospital or dead", "length", **extent),
            ),
            "y": (
                dims,
                positions[..., 1],
                described("y; NaN in hospital or dead", "length", **extent),
            ),
            "state": (("day", "person"), states, state),
        },
        {
            "step": ("step", np.arange(STEPS), described("ten-minute step of the day")),
            "person": ("person", people, described("person")),
            "role": ("person", np.array(ROLES)[people % 3], described("role")),
            "house": ("person", people // 3, described("house")),
        },
    )
