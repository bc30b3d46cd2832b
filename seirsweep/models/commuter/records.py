"""The parameters as the kernels read them. The layout follows from their declarations.

Each number, switch and choice is a field of one of two NumPy records. A `town_parameter` is in
`blueprint.given`, and any other in `rules`. So building a town can't read a parameter on which
the cells that share it might differ.

A choice becomes a switch for each option, such as `exposure_is_per_step`. "none" becomes -1.
In `rules`, a list becomes its position in `blueprint.lists` or `blueprint.weights`. A parameter
with a schedule has its first value, and the kernels write each later one there on its day.
"""

import itertools
import math
from collections import namedtuple
from typing import Any, NamedTuple

import numpy as np

from seirsweep.common.arrays import Array
from seirsweep.contract.cells import Cells, number_groups
from seirsweep.contract.distributions import Distribution, days_to_pick_from
from seirsweep.contract.parameters import declarations
from seirsweep.contract.schedules import Changes, changes_of, is_schedule
from seirsweep.models.commuter.parameters import ROLES, CommuterParameters

NONE = -1
BY_ROLE = (np.float64, len(ROLES))
DTYPES: dict[Any, Any] = {
    bool: np.bool_,
    int: np.int64,
    int | None: np.int64,
    float: np.float64,
    float | None: np.float64,
    int | Changes: np.int64,
    float | Changes: np.float64,
    float | tuple[float, float, float] | Changes: BY_ROLE,
}
PERIOD, PROFILE = tuple[int, ...] | Distribution, tuple[float, ...]
WEIGHTS = ("home_weight", "infectiousness", "asymptomatic_infectiousness", "superspreading_k")
MAX_UNITS = 128  # of the heaviest exposure of an average case
# The fields of `rules` that are not parameters.
FURTHER_RULES = {
    **dict.fromkeys(("first_change", "next_change", "end_of_changes"), np.int32),
    # For these, the engine must know in advance whether they have a schedule.
    **{
        f"{name}_changes": np.bool_
        for name in (
            *("infection_probability", "app_usage", "adherence", "vaccine_efficacy"),
            *("test_probability", "test_delay_days", "app_registration"),
        )
    },
    "has_weights": np.bool_,
    "units_per_exposure": np.float64,
    # How far vaccination has come, and since when it has gone on at today's rate.
    **dict.fromkeys(
        ("vaccinated_share", "campaign_base", "campaign_rate", "campaign_goal"), np.float64
    ),
    "campaign_start": np.int64,
}


class RecordField(NamedTuple):
    name: str
    dtype: Any
    parameter: str
    option: str | None = None

    def read(self, value: Any) -> Any:
        if self.option is not None:
            return value == self.option
        value = value[0][1] if is_schedule(value) else value
        if self.dtype is BY_ROLE and not isinstance(value, tuple):
            return np.stack([value] * len(ROLES), axis=-1)
        return NONE if value is None else value


class Tables(NamedTuple):
    """The data that doesn't fit a record. `Blueprint` has fields with the same names."""

    lists: Array
    weights: Array
    changes: Array
    rule_words: Array
    highest_rules: Array


class RecordType:
    """The layout of a record, either of the parameters that shape the town or of all others."""

    def __init__(self, declared: type[CommuterParameters], shapes_town: bool) -> None:
        self.parameters: list[str] = []
        self.fields: list[RecordField] = []
        self.lists: list[str] = []
        self.scheduled: list[str] = []
        for name, declaration in declarations(declared).items():
            field: Any = declared.model_fields[name]
            if (field.json_schema_extra or {}).get("shapes_town", False) != shapes_town:
                continue
            self.parameters.append(name)
            for option in declaration.kind.options:
                self.fields.append(RecordField(f"{name}_is_{option}", np.bool_, name, option))
            if field.annotation in DTYPES:
                self.fields.append(RecordField(name, DTYPES[field.annotation], name))
            if field.annotation in (PERIOD, PROFILE):
                self.lists.append(name)
            if declaration.kind.takes_schedule:
                self.scheduled.append(name)
        self.further = dict.fromkeys(self.lists, np.int64) | ({} if shapes_town else FURTHER_RULES)
        dtypes = [(field.name, field.dtype) for field in self.fields]
        packed = np.dtype([*dtypes, *self.further.items()], align=True)
        self.dtype = np.dtype((np.record, packed))  # so that plain Python reads `rules.beds` too

    def record_of(self, cell: CommuterParameters) -> Array:
        """Return the cell's record as an array of length 1."""
        values = (field.read(getattr(cell, field.parameter)) for field in self.fields)
        return np.array([(*values, *[0] * len(self.further))], self.dtype)

    def records_of(self, cells: Cells[CommuterParameters]) -> Array:
        records = np.tile(self.record_of(cells[0]).view(np.uint8), len(cells)).view(self.dtype)
        for field in self.fields:
            if field.parameter in cells.varied:
                values = cells.column(field.parameter)
                is_mixed = values.dtype == object
                records[field.name] = (
                    list(map(field.read, values)) if is_mixed else field.read(values)
                )
        return records


def rules_of(cells: Cells[CommuterParameters]) -> tuple[Array, Tables]:
    """Return each cell's record, and the tables to which the records point."""
    records = RULES.records_of(cells)
    lists: list[int] = []
    for name in ("incubation_days", "infectious_days"):
        for first, members in cells.groups(name):
            records[name][members], days = len(lists), days_to_pick_from(getattr(first, name))
            lists += [len(days), *days]
    weights = _place_weights(cells, records)
    words = records.view(np.int64).reshape(len(records), -1)
    changes, highest = _place_schedules(cells, records)
    return records, Tables(np.array(lists, np.int64), weights, changes, words, highest)


def has_weights(cell: CommuterParameters) -> bool:
    return [getattr(cell, name) for name in WEIGHTS] != [1, (1,), 1, None]


def units_per_exposure(cell: CommuterParameters) -> float:
    """Return a power of two, so that a weight of 1 gives exactly the same counts as no weight."""
    heaviest = max(cell.infectiousness) * max(1, cell.home_weight)
    heaviest *= max(1, cell.asymptomatic_infectiousness)
    if not has_weights(cell) or heaviest < 1e-100:
        return 1.0
    return 2.0 ** math.floor(math.log2(MAX_UNITS / heaviest))


def _place_weights(cells: Cells[CommuterParameters], records: Array) -> Array:
    weights: list[float] = []
    for first, members in cells.groups(*WEIGHTS):
        records["infectiousness"][members] = len(weights)
        records["has_weights"][members] = has_weights(first)
        records["units_per_exposure"][members] = units_per_exposure(first)
        weights += [len(first.infectiousness), *first.infectiousness]
    return np.array(weights, np.float64)


def _place_schedules(cells: Cells[CommuterParameters], records: Array) -> tuple[Array, Array]:
    """Return all changes, and a copy of the records with each schedule's highest value."""
    if not (names := scheduled_in(cells)):
        return np.empty((0, 3), np.int64), records
    firsts, group_of = number_groups(cells, *names)
    tables, highest_values = [np.empty((0, 4), np.int64)], {}
    for field in (field for field in RULES.fields if field.name in names):
        given = cells.column(field.name)[firsts]
        has_changes = np.fromiter(map(is_schedule, given), bool)
        table, peaks = _changes_of(field, [*map(changes_of, given)])
        tables.append(table[has_changes[table[:, 0]]])
        highest_values[field.name] = peaks[group_of]
        if f"{field.name}_changes" in FURTHER_RULES:
            records[f"{field.name}_changes"] = has_changes[group_of]
    table = np.concatenate(tables)
    table = table[np.lexsort((table[:, 1], table[:, 0]))]
    edges = np.searchsorted(table[:, 0], range(len(firsts) + 1))
    records["first_change"], records["end_of_changes"] = edges[group_of], edges[group_of + 1]
    highest = records.copy()
    for name, values in highest_values.items():
        highest[name] = values
    return np.ascontiguousarray(table[:, 1:]), highest


def _changes_of(field: RecordField, schedules: list[Changes]) -> tuple[Array, Array]:
    """Return the schedules' changes, and the highest value of each.

    A change is a row of the schedule's number, a day, a word of the record and its new bits.
    """
    kind, offset = RULES.dtype.fields[field.name][:2]  # type: ignore[index]
    days, given = zip(*itertools.chain.from_iterable(schedules), strict=True)
    values = np.array([*map(field.read, given)] if field.dtype is BY_ROLE else given, kind.base)
    bits, lengths = values.view(np.int64).reshape(len(days), -1), [*map(len, schedules)]
    changes = np.empty((*bits.shape, 4), np.int64)
    changes[..., 0] = np.repeat(range(len(lengths)), lengths)[:, None]
    changes[..., 1], changes[..., 3] = np.array(days)[:, None], bits
    changes[..., 2] = offset // 8 + np.arange(bits.shape[1])
    return changes.reshape(-1, 4), np.maximum.reduceat(values, np.cumsum([0, *lengths[:-1]]))


def scheduled_in(cells: Cells[CommuterParameters]) -> list[str]:
    """Return the parameters that may have a schedule in some cell."""
    first = cells[0]
    return [
        name
        for name in RULES.scheduled
        if is_schedule(getattr(first, name))
        or (name in cells.varied and cells.column(name).dtype == object)
    ]


TOWN = RecordType(CommuterParameters, shapes_town=True)
RULES = RecordType(CommuterParameters, shapes_town=False)
# Numba can't hold a record within a tuple, so a blueprint gets one as a tuple of its own.
TownValues = namedtuple("TownValues", [field.name for field in TOWN.fields])  # type: ignore[misc]
