"""The kinds of value that parameters take, and the ways in which people write them."""

import datetime
import math
import numbers
import re
import unicodedata
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from typing import Annotated, Any

import numpy as np
from pydantic import GetCoreSchemaHandler
from pydantic_core import core_schema

from seirsweep.common.errors import InputError, at, unknown
from seirsweep.contract.dates import as_date

MINUTES_PER_DAY = 24 * 60


@dataclass(frozen=True)
class Kind:
    """A pydantic annotation: how to read a value, how to write it back, and what is allowed."""

    read: Callable[[Any], Any]
    allowed: str
    write: Callable[[Any], Any] = lambda value: value
    options: tuple[str, ...] = ()  # Only a choice has them.
    takes_schedule: bool = False
    is_day: bool = False  # The value is a day of the run, so a date may stand for it.

    def __getstate__(self) -> dict[str, Any]:
        """Users' code digests hold this state, so a field that a release lacked is left out."""
        return {key: value for key, value in vars(self).items() if value or key != "is_day"}

    def __get_pydantic_core_schema__(self, _: Any, __: GetCoreSchemaHandler) -> Any:
        return core_schema.no_info_plain_validator_function(self.read)


def read_keys(given: Mapping[str, Any], kinds: Mapping[str, Kind]) -> dict[str, Any]:
    """Read each key of `kinds` that is given. An error names its key."""
    values = {}
    for key, kind in kinds.items():
        if key in given:
            with at(key):
                values[key] = kind.read(given[key])
    return values


def plain(value: Any) -> Any:
    """Convert NumPy values and tuples to the lists and scalars that a TOML file would give."""
    if getattr(getattr(value, "dtype", None), "kind", "") == "M":  # Nanoseconds would be numbers.
        return np.asarray(value).astype("datetime64[us]").tolist()
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, (list, tuple)):
        return [item if type(item) in (int, float) else plain(item) for item in value]
    return value


def key_of(value: Any) -> Hashable:
    """Return a key that is equal for equal values, even unhashable ones such as nested lists."""
    try:
        hash(value)
    except TypeError:
        return repr(value)
    return value


def shown(value: Any) -> str:
    """Return a value as the user typed it, shortened for a message."""
    text = f'"{value}"' if isinstance(value, str) else str(value)
    text = text.lower() if isinstance(value, bool) else text
    return text if len(text) <= 60 else text[:57] + "..."


def _tidy(text: str) -> str:
    return unicodedata.normalize("NFKC", text).strip()


def decimal(value: Any) -> Decimal:
    """Read a finite number, exactly as typed. Text may end in %."""
    if not isinstance(value, int | float) and as_date(value):
        raise InputError(f"{value} is a date, and only a day of the run takes one. Give a number.")
    if type(value) is float and math.isfinite(value):
        return Decimal(repr(value))
    if isinstance(value, bool) or not isinstance(value, numbers.Real | str):
        raise InputError(f"{shown(value)} is not a number. Give one number.")
    text = _tidy(str(value))
    try:
        number = Decimal(text.removesuffix("%").strip())
    except InvalidOperation:
        advice = "Use a decimal point and no thousands mark." if "," in text else "Give one number."
        raise InputError(f"{shown(value)} is not a number. {advice}") from None
    if not number.is_finite() or not math.isfinite(number):
        raise InputError(f"{shown(value)} is not a finite number. Give an ordinary number.")
    return number / 100 if text.endswith("%") else number


def _within(value: Any, low: float, high: float) -> Decimal:
    number = decimal(value)
    if not Decimal(str(low)) <= number <= Decimal(str(high)):
        raise InputError(f"{shown(value)} is out of range. Give a value from {low:,} to {high:,}.")
    return number


def whole(low: int, high: int) -> Kind:
    def read(value: Any) -> int:
        if type(value) is int and low <= value <= high:  # A calibration reads millions of days.
            return value
        number = _within(value, low, high)
        if number != number.to_integral_value():
            raise InputError(f"{shown(value)} is not a whole number. Round it.")
        return int(number)

    return Kind(read, f"{low:,} to {high:,}")


def real(low: float, high: float) -> Kind:
    return Kind(lambda value: float(_within(value, low, high)) + 0.0, f"{low:,} to {high:,}")


def read_probability(value: Any) -> float:
    if type(value) is float and 0 < value <= 1:  # A sweep of schedules has thousands.
        return value
    number = decimal(value)
    if 1 < number <= 100 and "%" not in str(value):
        raise InputError(
            f'{value} is above 1. For a percentage write "{value}%", or {number / 100}.'
        )
    if not 0 <= number <= 1:
        raise InputError(f'{shown(value)} is out of range. Give 0 to 1, or "0%" to "100%".')
    return float(number) + 0.0


def read_switch(value: Any) -> bool:
    if not isinstance(value := plain(value), bool):
        raise InputError(f"{shown(value)} is not true or false. Write one of those.")
    return value


def choice(*options: str) -> Kind:
    def read(value: Any) -> str:
        for option in options:
            if isinstance(value, str) and _tidy(value).casefold() == option.casefold():
                return option
        raise unknown("choice", value, options)

    return Kind(read, " or ".join(f'"{option}"' for option in options), options=options)


def optional(kind: Kind, word: str = "none") -> Kind:
    """Return a kind that also accepts `word` for None, because TOML has no null."""

    def read(value: Any) -> Any:
        absent = value is None or (isinstance(value, str) and _tidy(value).lower() == word)
        return None if absent else kind.read(value)

    def write(value: Any) -> Any:
        return word if value is None else kind.write(value)

    allowed = f'{kind.allowed}, or "{word}"'
    return Kind(read, allowed, write, takes_schedule=kind.takes_schedule, is_day=kind.is_day)


def list_of(kind: Kind, length: int | None = None) -> Kind:
    def read(value: Any) -> tuple[Any, ...]:
        items = value if isinstance(value, list | tuple) else [value]
        if not items:
            raise InputError("the list is empty. Give at least one value.")
        if length and len(items) != length:
            raise InputError(f"{shown(value)} is not a list of {length}. Give {length} values.")
        return tuple(kind.read(item) for item in items)

    return Kind(
        read,
        f"a list{f' of {length}' if length else ''}, each {kind.allowed}",
        lambda items: [kind.write(i) for i in items],
    )


def interval(kind: Kind) -> Kind:
    """Return a kind that accepts [low, high], "low-high", or one value for both ends."""

    def read(value: Any) -> tuple[Any, Any]:
        ends = value if isinstance(value, list | tuple) else [value]
        if isinstance(value, str):
            ends = re.split(r"(?<=[\d%])\s*(?:[-–~]|to)\s*", _tidy(value))
            if len(ends) == 2 and ends[1].endswith("%") and not ends[0].endswith("%"):
                ends[0] += "%"
        if len(ends) not in (1, 2):
            raise InputError(f"{shown(value)} is not a range. Give [low, high].")
        low, high = kind.read(ends[0]), kind.read(ends[-1])
        if low > high:
            raise InputError(f"{shown(value)} is in the wrong order. Put the lower end first.")
        return low, high

    return Kind(read, f"[low, high], {kind.allowed}", lambda ends: [kind.write(e) for e in ends])


def is_list_of_pairs(items: Any) -> bool:
    if not (isinstance(items, list | tuple) and items):
        return False
    return all(isinstance(item, list | tuple) and len(item) == 2 for item in items)


def _read_minutes(value: Any) -> int:
    text = _tidy(value.isoformat() if isinstance(value, datetime.time) else str(value))
    match = re.fullmatch(r"(\d{1,2}):([0-5]\d)(?::00)?", text)
    if not match or (minutes := 60 * int(match[1]) + int(match[2])) > MINUTES_PER_DAY:
        raise InputError(
            f'{shown(value)} is not a time from "0:00" to "24:00". Write it as "8:30".'
        )
    return minutes


CLOCK = Kind(
    _read_minutes, '"0:00" to "24:00"', lambda minutes: f"{minutes // 60}:{minutes % 60:02}"
)
PROBABILITY = Kind(read_probability, "0 to 1")


def normal_time(usual_deviation: str) -> Kind:
    """Return a kind that accepts "8:30 +- 1:30", [mean, sd], { mean, sd }, or only a mean."""

    def read(value: Any) -> tuple[int, int]:
        parts = value if isinstance(value, list | tuple) else [value]
        if isinstance(value, str):
            parts = re.split(r"\+/?-|±|,?\s*sd", value)
        elif isinstance(value, Mapping) and "mean" in value and set(value) <= {"mean", "sd"}:
            parts = [value["mean"], value.get("sd", usual_deviation)]
        if len(parts) not in (1, 2):
            raise InputError(f'{shown(value)} is not a time. Write it as "8:30 +- 1:30".')
        return CLOCK.read(parts[0]), CLOCK.read([*parts, usual_deviation][1])

    return Kind(read, '"mean +- sd"', lambda pair: " +- ".join(map(CLOCK.write, pair)))


def _read_places(value: Any) -> int | tuple[tuple[float, float], ...]:
    if not isinstance(value, list | tuple):
        return int(whole(1, 10_000_000).read(value))
    if not is_list_of_pairs(value):
        raise InputError(f"{shown(value)} is not a list of points. Give [[x, y], ...] or a count.")
    return tuple((float(decimal(x)) + 0.0, float(decimal(y)) + 0.0) for x, y in value)


Probability = Annotated[float, PROBABILITY]
ProbabilityRange = Annotated[tuple[float, float], interval(PROBABILITY)]
MinutesRange = Annotated[tuple[int, int], interval(CLOCK)]
Places = Annotated[
    int | tuple[tuple[float, float], ...], Kind(_read_places, "[[x, y], ...], or a count", plain)
]
SEED = whole(0, 2**63 - 1)
DAYS = whole(1, 10_000)
DayList = Annotated[tuple[int, ...], list_of(DAYS)]
