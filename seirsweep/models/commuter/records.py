"""The parameters as the kernels read them. All follows from their declarations.

Each number, switch and choice is a field of one of two NumPy records. A `town_parameter` is in
`blueprint.given`, and any other in `rules`. So building a town can't read a parameter on which
the cells that share it might differ.

A choice becomes a switch for each option, such as `exposure_is_per_step`. "none" becomes -1.
In `rules`, a list of whole numbers becomes its position in `blueprint.lists`.
"""

from collections import namedtuple
from typing import Any, NamedTuple

import numpy as np

from seirsweep.common.arrays import Array
from seirsweep.contract.cells import Cells
from seirsweep.contract.parameters import declarations
from seirsweep.models.commuter.parameters import CommuterParameters

NONE = -1
DTYPES: dict[Any, type] = {
    bool: np.bool_,
    int: np.int64,
    int | None: np.int64,
    float: np.float64,
    float | None: np.float64,
}


class RecordField(NamedTuple):
    name: str
    dtype: type
    parameter: str
    option: str | None = None

    def read(self, value: Any) -> Any:
        if self.option is not None:
            return value == self.option
        return NONE if value is None else value


class RecordType:
    """For the parameters that shape the town, or for all the others."""

    def __init__(self, declared: type[CommuterParameters], shapes_town: bool) -> None:
        self.parameters: list[str] = []
        self.fields: list[RecordField] = []
        self.lists: list[str] = []
        for name, declaration in declarations(declared).items():
            field: Any = declared.model_fields[name]
            if (field.json_schema_extra or {}).get("shapes_town", False) != shapes_town:
                continue
            self.parameters.append(name)
            for option in declaration.kind.options:
                self.fields.append(RecordField(f"{name}_is_{option}", np.bool_, name, option))
            if field.annotation in DTYPES:
                self.fields.append(RecordField(name, DTYPES[field.annotation], name))
            elif field.annotation == tuple[int, ...] and not shapes_town:
                self.lists.append(name)
        dtypes = [(field.name, field.dtype) for field in self.fields]
        packed = np.dtype([*dtypes, *((name, np.int64) for name in self.lists)], align=True)
        self.dtype = np.dtype((np.record, packed))  # so that plain Python reads `rules.beds` too

    def record_of(self, cell: CommuterParameters) -> Array:
        """As an array of one."""
        values = (field.read(getattr(cell, field.parameter)) for field in self.fields)
        return np.array([(*values, *[0] * len(self.lists))], self.dtype)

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

    def place_lists(self, cells: Cells[CommuterParameters], records: Array) -> Array:
        """All distinct lists end to end, each after its length. The records get their positions."""
        lists: list[int] = []
        for name in self.lists:
            for first, members in cells.groups(name):
                records[name][members] = len(lists)
                lists += [len(getattr(first, name)), *getattr(first, name)]
        return np.array(lists, np.int64)


TOWN = RecordType(CommuterParameters, shapes_town=True)
RULES = RecordType(CommuterParameters, shapes_town=False)
# Numba can't hold a record within a tuple, so a blueprint gets one as a tuple of its own.
TownValues = namedtuple("TownValues", [field.name for field in TOWN.fields])  # type: ignore[misc]
