"""Parameter sets, held by column. A run takes microseconds, so an object for each is too slow."""

from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar, cast

import numpy as np
from pydantic import ValidationError

from seirsweep.common.arrays import Array
from seirsweep.common.errors import InputError
from seirsweep.contract.annotations import reason_of
from seirsweep.contract.parameters import Parameters, declarations
from seirsweep.contract.schedules import by_day
from seirsweep.contract.values import key_of, shown

P = TypeVar("P", bound=Parameters)


class Column(NamedTuple):
    values: Array  # The distinct values. Their dtype is object unless they are numbers or text.
    codes: Array  # For each cell, an index into `values`.


def value_array(values: Sequence[Any]) -> Array:
    if len({type(value) for value in values}) == 1 and type(values[0]) in (bool, int, float, str):
        return np.array(values)
    return np.fromiter(values, object, len(values))


def column_of(values: Iterable[Any]) -> Column:
    known: dict[Hashable, tuple[int, Any]] = {}
    codes = [known.setdefault(key_of(value), (len(known), value))[0] for value in values]
    return Column(value_array([value for _, value in known.values()]), np.array(codes, np.int32))


def number_rows(columns: Iterable[Array], size: int) -> tuple[Array, Array]:
    """Number the distinct rows of columns of codes, in order of first appearance.

    Return the first position of each distinct row, and the number of every row.
    """
    keys = np.zeros(size, np.int64)
    for codes in columns:
        base = int(codes.max()) + 1
        if int(keys.max()) * base >= 2**62:
            keys = np.unique(keys, return_inverse=True)[1]
        keys = keys * base + codes
    _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    order = np.argsort(first)
    rank = np.empty_like(order)
    rank[order] = np.arange(len(order))
    return first[order], rank[inverse]


@dataclass(frozen=True)
class Cells(Generic[P]):
    """A sequence of parameter sets. Iterate over it, or take a parameter's whole `column`."""

    _fixed: P
    _varied: Mapping[str, Column]
    _size: int
    _objects: Array | None = None  # One for each cell, if the class's validators made them.
    _first_weekday: int = 0  # It is the weekday of day 0, where Monday is 0.

    def __len__(self) -> int:
        return self._size

    def __getitem__(self, cell: int) -> P:
        if not -self._size <= cell < self._size:
            raise IndexError(cell)
        if self._objects is not None:
            return cast(P, self._objects[cell])
        varied = {name: values.item(codes[cell]) for name, (values, codes) in self._varied.items()}
        return self._fixed.model_copy(update=varied)

    def __iter__(self) -> Iterator[P]:
        return map(self.__getitem__, range(self._size))

    @property
    def varied(self) -> Collection[str]:
        """The parameters that may differ between the cells."""
        return self._varied.keys()

    def column(self, name: str) -> Array:
        """Return one parameter's value in every cell."""
        if name in self._varied:
            return self._varied[name].values[self._varied[name].codes]
        return np.broadcast_to(value_array([getattr(self._fixed, name)]), self._size)

    def by_day(self, name: str, days: int) -> Array:
        """Return a parameter's values by cell and day, from day 0 to `days`."""
        if name not in self._varied:
            return np.tile(by_day(getattr(self._fixed, name), days), (self._size, 1))
        values, codes = self._varied[name]
        if values.dtype != object:
            return values[codes, None].repeat(days + 1, axis=1)
        return np.array([by_day(value, days) for value in values])[codes]

    def groups(self, *names: str) -> Iterator[tuple[P, Array]]:
        """Group the cells by the named parameters. Yield each group's first cell and positions."""
        if self._varied.keys().isdisjoint(names):
            yield self[0], np.arange(self._size)
            return
        first, group = number_groups(self, *names)
        members = np.split(np.argsort(group, kind="stable"), np.cumsum(np.bincount(group))[:-1])
        for cell, positions in zip(first, members, strict=True):
            yield self[cell], positions

    def take(self, positions: Array) -> "Cells[P]":
        """Return the cells at these positions."""
        varied = {}
        for name, (values, codes) in self._varied.items():
            taken = Column(values, codes[positions])
            if len(values) > len(positions):  # Unused values would bloat a pickled chunk.
                used, renumbered = np.unique(taken.codes, return_inverse=True)
                taken = Column(values[used], renumbered)
            varied[name] = taken
        objects = None if self._objects is None else self._objects[positions]
        return Cells(self._fixed, varied, len(positions), objects, self._first_weekday)


def number_groups(cells: Cells[Any], *names: str) -> tuple[Array, Array]:
    """Return the first position of each group of `cells.groups`, and every cell's group."""
    columns = [cells._varied[name].codes for name in names if name in cells.varied]
    if not columns:
        return np.zeros(1, np.int64), np.zeros(len(cells), np.int64)
    return number_rows(columns, len(cells))


def count_groups(cells: Cells[Any], *names: str) -> int:
    """Return the number of groups that `cells.groups` would give."""
    return len(number_groups(cells, *names)[0])


def first_weekday(cells: Cells[Any]) -> int:
    return cells._first_weekday


class PartlyTwins(dict[str, Array]):
    """What `Model.ignored` returns if it knows of more parameters without effect than make twins.

    The plans of stored shards count on a release's twins, so `further` masks only give warnings.
    """

    def __init__(
        self, masks: Mapping[str, Array], further: Callable[[], Mapping[str, Array]]
    ) -> None:
        super().__init__(masks)
        self.further = further


def find_twins(
    cells: Cells[Any], ignored: Mapping[str, Array], *further: Array
) -> tuple[Array, Array]:
    """Group the cells that differ only in ignored parameters, and agree in any `further` codes.

    Return the first cell of each group, and the group of every cell.
    """
    columns = (
        np.where(ignored.get(name, False), 0, codes + 1)
        for name, (_, codes) in cells._varied.items()
    )
    return number_rows([*columns, *further], len(cells))


def describe_cell(cells: Cells[Any], cell: int) -> str:
    declared, values = declarations(type(cells._fixed)), cells[cell]
    pairs = (f"{n} = {shown(declared[n].write(getattr(values, n)))}" for n in cells._varied)
    return ", ".join(pairs) or "the only cell"


def validated(cells: Cells[P]) -> Cells[P]:
    """Return the cells after their class's validators, which may refuse or change values."""
    parameters = type(cells._fixed)
    declared, objects = declarations(parameters), np.empty(len(cells), object)
    keys = {name: field.alias or name for name, field in parameters.model_fields.items()}
    for position, cell in enumerate(cells):
        try:
            values = {keys[n]: d.for_validators(getattr(cell, n)) for n, d in declared.items()}
            objects[position] = parameters.model_validate(values)
        except ValidationError as error:
            places = [describe_cell(cells, position)] if cells.varied else []
            places += map(str, error.errors()[0]["loc"][:1])
            raise InputError(": ".join([*places, reason_of(error)])) from None
        for name, value in vars(objects[position]).items():
            if isinstance(value, list):  # Without validators, it would be a tuple too.
                vars(objects[position])[name] = tuple(value)
    columns = {name: column_of(getattr(cell, name) for cell in objects) for name in declared}
    varied = {
        name: column
        for name, column in columns.items()
        if name in cells.varied or len(column.values) > 1
    }
    return Cells(objects[0], varied, len(cells), objects, cells._first_weekday)
