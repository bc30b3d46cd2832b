"""The parameters as the kernels read them. All follows from their declarations.

Each number, switch and choice is a field of one of two NumPy records. A `town_parameter` is in
`blueprint.given`, and any other in `rules`. So building a town can't read a parameter on which
the cells that share it might differ.

A choice becomes a switch for each option, such as `exposure_is_per_step`. "none" becomes -1.
In `rules`, a period becomes its list's position in `blueprint.lists`. A parameter that may have a
schedule has its first value, and as NAME_schedule the position in `blueprint.schedules`, or -1.
"""

import itertools
from collections import namedtuple
from typing import Any, NamedTuple

import numpy as np

from seirsweep.common.arrays import Array
from seirsweep.contract.cells import Cells
from seirsweep.contract.distributions import Distribution, days_to_pick_from
from seirsweep.contract.parameters import declarations
from seirsweep.contract.values import Schedule
from seirsweep.models.commuter.parameters import ROLES, CommuterParameters

NONE = -1
BY_ROLE = (np.float64, len(ROLES))
DTYPES: dict[Any, Any] = {
    bool: np.bool_,
    int: np.int64,
    int | None: np.int64,
    float: np.float64,
    float | None: np.float64,
    int | Schedule: np.int64,
    float | Schedule: np.float64,
    float | tuple[float, float, float]: BY_ROLE,
}
SCHEDULED, PERIOD = (int | Schedule, float | Schedule), tuple[int, ...] | Distribution


class RecordField(NamedTuple):
    name: str
    dtype: Any
    parameter: str
    option: str | None = None

    def read(self, value: Any) -> Any:
        if self.option is not None:
            return value == self.option
        if self.dtype is BY_ROLE and not isinstance(value, tuple):
            return np.stack([value] * len(ROLES), axis=-1)
        if isinstance(value, tuple) and isinstance(value[0], tuple):
            return value[0][1]
        return NONE if value is None else value


class Tables(NamedTuple):
    """What doesn't fit a record. Each entry follows its length."""

    lists: Array
    schedules: Array  # pairs of a day and a value


class RecordType:
    """For the parameters that shape the town, or for all the others."""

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
            self.lists += [name] * (field.annotation == PERIOD)
            self.scheduled += [name] * (field.annotation in SCHEDULED)
        self.positions = [*self.lists, *(f"{name}_schedule" for name in self.scheduled)]
        dtypes = [(field.name, field.dtype) for field in self.fields]
        packed = np.dtype([*dtypes, *((name, np.int64) for name in self.positions)], align=True)
        self.dtype = np.dtype((np.record, packed))  # so that plain Python reads `rules.beds` too

    def record_of(self, cell: CommuterParameters) -> Array:
        """As an array of one."""
        values = (field.read(getattr(cell, field.parameter)) for field in self.fields)
        return np.array([(*values, *[NONE] * len(self.positions))], self.dtype)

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

    def place_tables(self, cells: Cells[CommuterParameters], records: Array) -> Tables:
        """All distinct lists and schedules, end to end. The records get their positions."""
        lists: list[int] = []
        for name in self.lists:
            for first, members in cells.groups(name):
                records[name][members], days = len(lists), days_to_pick_from(getattr(first, name))
                lists += [len(days), *days]
        schedules: list[float] = []
        for name in self.scheduled:
            for first, members in cells.groups(name) if cells.column(name).dtype == object else ():
                if isinstance(changes := getattr(first, name), tuple):
                    records[f"{name}_schedule"][members] = len(schedules)
                    schedules += [len(changes), *itertools.chain(*changes)]
        return Tables(np.array(lists, np.int64), np.array(schedules, np.float64))


TOWN = RecordType(CommuterParameters, shapes_town=True)
RULES = RecordType(CommuterParameters, shapes_town=False)
# Numba can't hold a record within a tuple, so a blueprint gets one as a tuple of its own.
TownValues = namedtuple("TownValues", [field.name for field in TOWN.fields])  # type: ignore[misc]
