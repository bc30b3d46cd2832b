"""Parts of a parameter, such as "incubation_days.mean" or "transmission@23".

A sweep sets a part as it sets a parameter, and the model gets only whole values. Parts act on a
value as a sweep file writes it, and the parameter's own kind then reads the outcome. For a further
kind of part, subclass `Part` and add it to `KINDS`.
"""

import bisect
import contextlib
import enum
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from seirsweep.common.errors import InputError, at, unknown
from seirsweep.contract.cells import Column, column_of, number_rows
from seirsweep.contract.dates import Calendar, as_date
from seirsweep.contract.distributions import EXAMPLE
from seirsweep.contract.parameters import Declaration
from seirsweep.contract.schedules import DAY
from seirsweep.contract.values import Kind, plain, real, shown
from seirsweep.readers.toml import as_typed
from seirsweep.sweep.walks import PATH

Declared = Mapping[str, Declaration]
TIMES, FACTOR = "times", real(0, 1_000_000)
UNCHANGED = "unchanged"  # This labels a scenario that leaves a part alone.


@dataclass(frozen=True)
class Factor:
    """The value `{ times = x }`."""

    times: float


class Stage(enum.IntEnum):
    """When a part acts. Factors come last, so that they scale whatever else was set."""

    REPLACES = 0
    WALKS = 1
    MULTIPLIES = 2


@dataclass(frozen=True)
class Part(Declaration):
    """One number inside a parameter. Its default is None, which changes nothing."""

    pattern: ClassVar[str]  # It matches a name, and its groups are the parameter and the place.
    parameter: str
    place: Any

    @classmethod
    def of(cls, name: str, whole: Declaration, place: str) -> Self:
        """Declare the part at this place. The default of `whole` is its value in the sweep."""
        raise NotImplementedError

    def stage(self, value: Any) -> Stage:
        """Return when this value of the part acts."""
        return Stage.REPLACES

    def applied(self, value: Any, whole: Any, last_day: int) -> Any:
        """Return the written whole value with this value of the part."""
        raise NotImplementedError

    def overwrites(self, value: Any, whole: Any) -> bool:
        """Return whether this value replaces another number that the written whole spells out."""
        return False

    @classmethod
    def _declared(cls, name: str, whole: Declaration, place: Any, kind: Kind, words: str) -> Self:
        meaning = f"{whole.meaning}, {words}"
        return cls(name, kind, None, meaning, whole.unit, "", whole.group, False, whole.name, place)


class Field(Part):
    """A field of a distribution or a table. Its place is the keys that lead to it."""

    pattern = r"(\w+)\.(.+)"

    @classmethod
    def of(cls, name: str, whole: Declaration, place: str) -> Self:
        keys = tuple(place.split("."))
        if not all(re.fullmatch(r"[\w+<>-]+( [\w+<>-]+)*", key) for key in keys):
            # The name may become a dimension, and netCDF refuses some characters.
            raise InputError("a field's name can have only letters, digits, spaces and _ + - < >.")

        def read(value: Any) -> Any:
            try:
                usual = _field(example := whole.write(whole.default), keys)
            except InputError:  # Only some cells may have a table, and each is checked later.
                return float(value) if type(value) is int else value
            value = float(value) if type(value) is int and type(usual) is float else value
            return _field(whole.write(whole.read(_with_field(example, keys, value))), keys)

        return cls._declared(name, whole, keys, Kind(read, whole.kind.allowed), place)

    def applied(self, value: Any, whole: Any, last_day: int) -> Any:
        _field(whole, self.place)
        return _with_field(whole, self.place, value)

    def overwrites(self, value: Any, whole: Any) -> bool:
        return bool(_field(whole, self.place) != value)


class FromDay(Part):
    """A schedule's value until its next change, or a factor for good. Its place is the day."""

    pattern = r"(\w+)\s*@(.*)"

    @classmethod
    def of(cls, name: str, whole: Declaration, place: str) -> Self:
        require_schedule(whole)
        day = DAY.read(whole.calendar.day_of(place) if whole.calendar else place)
        # Two spellings would be two parts for one day.
        if name != (spelling := f"{whole.name}@{as_date(place) or day}"):
            raise InputError(f'write it as "{spelling}".')

        def read(value: Any) -> Any:
            if isinstance(value, Factor):
                return value
            if isinstance(value, Mapping) and not is_factor(value):
                raise InputError("give one value, or a factor such as { times = 0.7 }.")
            if not is_factor(value):
                return whole.read([[0, value]])
            with at(TIMES):
                return Factor(FACTOR.read(plain(value[TIMES])))

        def write(value: Any) -> Any:
            return {TIMES: value.times} if isinstance(value, Factor) else whole.write(value)

        kind = Kind(read, whole.kind.allowed, write)
        return cls._declared(name, whole, day, kind, f"from day {day}")

    def stage(self, value: Any) -> Stage:
        return Stage.MULTIPLIES if isinstance(value, Factor) else Stage.REPLACES

    def applied(self, value: Any, whole: Any, last_day: int) -> Any:
        if isinstance(value, Factor):
            return multiplied(whole, [(self.place, value.times)])
        changes = _changes(whole) | {self.place: self.write(value)}
        return [[day, changes[day]] for day in sorted(changes)]

    def overwrites(self, value: Any, whole: Any) -> bool:
        written = self.write(value)
        return not is_factor(written) and _changes(whole).get(self.place, written) != written


class Walked(Part):
    """The path of a walk, which a calibration sets. Its place is the parameter's ceiling."""

    pattern = r"(\w+)@(walk)"

    @classmethod
    def of(cls, name: str, whole: Declaration, place: str) -> Self:
        require_schedule(whole)
        try:
            whole.read(2)
        except InputError:  # It is a probability, and a walk must not end a run by passing 1.
            return cls._declared(name, whole, 1, PATH, "its walk")
        return cls._declared(name, whole, math.inf, PATH, "its walk")

    @staticmethod
    def name_for(parameter: str) -> str:
        return f"{parameter}@walk"

    def stage(self, value: Any) -> Stage:
        return Stage.WALKS

    def applied(self, value: Any, whole: Any, last_day: int) -> Any:
        path = self.read(value)  # A stored result has it as text.
        walked = multiplied(whole, path.factors(self.parameter, last_day))
        return [[day, np.minimum(own, self.place).tolist()] for day, own in walked]


KINDS: tuple[type[Part], ...] = (Walked, FromDay, Field)


def require_schedule(whole: Declaration) -> None:
    """Refuse a parameter that can't change by day."""
    if not whole.kind.takes_schedule:
        raise InputError(
            f"{whole.name} takes no schedule, so it can't change by day. Give it one value."
        )


def is_factor(given: Any) -> bool:
    """Return whether a written value, list, range or prior is wrapped in `{ times = ... }`."""
    return isinstance(given, Mapping) and set(given) == {TIMES}


@contextlib.contextmanager
def reading(declaration: Declaration, given: Any) -> Iterator[None]:
    """Name the setting in any error, and point to a part if the table seems to be meant as one."""
    name = declaration.name
    with at(name):
        try:
            yield
        except InputError as error:
            if isinstance(declaration, Part) or not (isinstance(given, Mapping) and given):
                raise
            if is_factor(given) and declaration.kind.takes_schedule:
                raise InputError(f'a factor needs its first day, as in "{name}@0".') from None
            usual = declaration.write(declaration.default)
            fields = usual if isinstance(usual, Mapping) else ("mean", "sd") * (type(usual) is list)
            if set(given) < set(fields):
                hint = f'To set one field, put its name in quotes: "{name}.{next(iter(given))}".'
                raise InputError(f"{error} {hint}") from None
            raise


def with_parts(declared: Declared, names: Iterable[Any]) -> dict[str, Declaration]:
    """Return the declarations, followed by those of the parts among the names.

    The parts come in a standard order, so that equal sweeps have equal documents.
    """
    parts: dict[str, Declaration] = {}
    for name in sorted({n for n in names if isinstance(n, str) and n not in declared}):
        for kind in KINDS:
            if match := re.fullmatch(kind.pattern, name):
                with at(name):
                    if match[1] not in declared:
                        raise unknown("parameter", match[1], declared)
                    parts[name] = kind.of(name, declared[match[1]], match[2])
                break
    return {**declared, **parts}


def check_one_name_each(declared: Declared, settings: Iterable[tuple[str, Any]]) -> None:
    """Refuse a day that is named by its number and by its date, unless one scales the other."""
    names: dict[tuple[str, Any, Stage], str] = {}
    for name, value in settings:
        if isinstance(part := declared.get(name), FromDay) and value is not None:
            other = names.setdefault((part.parameter, part.place, part.stage(value)), name)
            if other != name:
                raise InputError(f'"{other}" and "{name}" are the same day. Use one name for it.')


def parameter_of(declaration: Declaration) -> str:
    """Return the name of the model's parameter that a setting changes."""
    return declaration.parameter if isinstance(declaration, Part) else declaration.name


def in_words(declaration: Declaration, value: Any) -> str:
    """Return a setting for a message."""
    if not isinstance(declaration, Part):
        return f"{declaration.name} = {shown(declaration.write(value))}"
    typed = UNCHANGED if value is None else as_typed(declaration.write(value))
    return f"{declaration.name} = {typed}"


def labels_of(part: Part, values: Sequence[Any]) -> tuple[list[Any], bool]:
    """Return a part's values as labels, and whether these are the numbers of factors."""
    if all(isinstance(value, Factor | None) for value in values):
        return [1.0 if value is None else value.times for value in values], True
    return [UNCHANGED if value is None else part.write(value) for value in values], False


def value_of_label(label: Any, is_of_factor: bool) -> Any:
    """Return the value of a part that a label stands for, or that a stored sweep has."""
    if is_of_factor or is_factor(label):
        return Factor(label if is_of_factor else label[TIMES])
    return None if label == UNCHANGED else label


def stored_declarations(
    parameter: str, names: Iterable[str], calendar: Calendar
) -> tuple[Declaration, list[Part]]:
    """Declare a parameter and its parts without its model. They take values as they are written."""
    own = [name for name in names if is_part_of(name, parameter)]
    has_fields = any(re.fullmatch(Field.pattern, name) for name in own)
    as_written = Kind(lambda value: value, "", takes_schedule=not has_fields)
    whole = Declaration(parameter, as_written, None, "", "", "", "", False, calendar=calendar)
    declared = with_parts({parameter: whole}, own).values()
    return whole, [part for part in declared if isinstance(part, Part)]


def is_part_of(name: str, parameter: str) -> bool:
    """Return whether a name of a stored sweep is that of a part of this parameter."""
    matches = (re.fullmatch(kind.pattern, name) for kind in KINDS)
    return any(match and match[1] == parameter for match in matches)


def whole_values(
    declared: Declared, fixed: Mapping[str, Any], varied: Mapping[str, Column], size: int
) -> tuple[dict[str, Any], dict[str, Column]]:
    """Return every parameter's fixed value and the varied ones' columns, with all parts applied."""
    parts = [part for part in declared.values() if isinstance(part, Part)]
    values = {n: fixed.get(n, d.default) for n, d in declared.items() if not isinstance(d, Part)}
    columns = {name: column for name, column in varied.items() if name in values}
    last_day = int(max(columns["days"].values) if "days" in columns else values["days"])
    for name in dict.fromkeys(part.parameter for part in parts):
        own = [part for part in parts if part.parameter == name]
        inputs = {n: varied[n] for n in (name, *(part.name for part in own)) if n in varied}
        first, group = number_rows((column.codes for column in inputs.values()), size)
        wholes = []
        for cell in first:
            chosen = {n: distinct.item(codes[cell]) for n, (distinct, codes) in inputs.items()}
            changes = changes_in(own, fixed, chosen)
            wholes.append(
                whole_value(declared[name], chosen.get(name, values[name]), changes, last_day)
            )
        if inputs:
            distinct, codes = column_of(wholes)
            columns[name] = Column(distinct, codes[group])
        else:
            values[name] = wholes[0]
    return values, columns


def changes_in(
    parts: Iterable[Part], fixed: Mapping[str, Any], chosen: Mapping[str, Any]
) -> list[tuple[Part, Any]]:
    """Return the parts that one cell sets, with their values, in the order in which they act."""
    changes = []
    for part in parts:
        usual = fixed.get(part.name)
        value = chosen.get(part.name, usual)
        if value is not None:
            changes.append((part, value))
            # A scenario's factor scales the value that it would otherwise have had.
            if usual is not None and part.stage(usual) < part.stage(value):
                changes.append((part, usual))
    return sorted(changes, key=lambda change: change[0].stage(change[1]))


def whole_value(
    declaration: Declaration, value: Any, changes: Sequence[tuple[Part, Any]], last_day: int
) -> Any:
    """Return the value that the model gets, after these changes to its parts."""
    if not changes:
        return value
    written = declaration.write(value)
    for part, own in changes:
        try:
            written = part.applied(own, written, last_day)
        except InputError as error:
            raise InputError(f"{part.name}: {error}") from None
    if declaration.kind.takes_schedule:
        written = _without_repeats(written)
    try:
        return declaration.read(written)
    except InputError as error:
        reason = str(error)
    if any(part.stage(own) > Stage.REPLACES for part, own in changes):
        reason = f"It must be {declaration.kind.allowed}. Take a smaller factor."
        if all(type(item) is int for item in _changes(declaration.write(value)).values()):
            with contextlib.suppress(InputError):
                rounded = [[day, math.floor(item + 0.5)] for day, item in written]
                return declaration.read(_without_repeats(rounded))
    causes = " with ".join(in_words(*change) for change in changes)
    raise InputError(f"{causes} would make {declaration.name} {as_typed(written)}. {reason}")


def multiplied(whole: Any, factors: Sequence[tuple[int, float]]) -> list[list[Any]]:
    """Return a written schedule times another. Each factor holds from its day until the next."""
    changes, by_day = _changes(whole), {0: 1.0, **dict(factors)}
    value_on, factor_on = _lookup(changes), _lookup(by_day)
    return [[day, _times(value_on(day), factor_on(day))] for day in sorted({*changes, *by_day})]


def _lookup(changes: Mapping[int, Any]) -> Callable[[int], Any]:
    days = sorted(changes)
    return lambda day: changes[days[bisect.bisect_right(days, day) - 1]]


def _times(value: Any, factor: float) -> Any:
    if isinstance(value, list):  # Such a schedule has a number for each group of people.
        return [_times(item, factor) for item in value]
    if factor == 1:
        return value
    # Rounding gives the 0.07 that a user would type for 0.7 times 0.1.
    return float(f"{value * factor:.15g}")


def _changes(whole: Any) -> dict[int, Any]:
    if isinstance(whole, str):
        raise InputError(f"the parameter is {shown(whole)}. Give it a number under [parameters].")
    return dict(whole) if isinstance(whole, list) and isinstance(whole[0], list) else {0: whole}


def _without_repeats(changes: Sequence[Sequence[Any]]) -> list[Sequence[Any]]:
    """A cell whose parts change nothing then equals one without them, and is its twin."""
    return [c for n, c in enumerate(changes) if not n or c[1] != changes[n - 1][1]]


def _field(whole: Any, keys: Sequence[str]) -> Any:
    for key in keys:
        if not isinstance(whole, Mapping):
            raise InputError(
                f"the value {as_typed(whole)} has no fields. First give the parameter a table or a "
                f"distribution under [parameters], such as {EXAMPLE}."
            )
        if key not in whole:
            raise unknown("field", key, whole)
        whole = whole[key]
    return whole


def _with_field(whole: Any, keys: Sequence[str], value: Any) -> Any:
    return {**whole, keys[0]: _with_field(whole[keys[0]], keys[1:], value)} if keys else value
