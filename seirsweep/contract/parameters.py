"""Parameter declarations. Validation, `seirsweep models`, results and docs all read them here."""

import copy
import dataclasses
import functools
from dataclasses import dataclass
from typing import Annotated, Any, cast

from pydantic import BaseModel, ConfigDict, Field

from seirsweep.common.errors import InputError, at
from seirsweep.contract.annotations import kind_of
from seirsweep.contract.dates import Calendar
from seirsweep.contract.values import DAYS, Kind, plain

OURS = "our reading"  # the source of a default that no paper gives


def parameter(default: Any, meaning: str, unit: str = "1", source: str = "") -> Any:
    """Declare a field of `Parameters`, or the default of a function model's keyword.

    Parameters
    ----------
    default
        Its value unless a sweep sets it, written as in a sweep file.
    meaning
        A few words for `seirsweep models` and for the result's attributes.
    unit
        Its unit, such as "day". "1" means that it has none.
    source
        Where the default comes from.

    Returns
    -------
    pydantic.fields.FieldInfo
    """
    return Field(default, description=meaning, json_schema_extra={"unit": unit, "source": source})


class Parameters(BaseModel):
    """The base of every model's parameters. It is a pydantic model, and declares `days`.

    Each field needs a default. Validators run once for each cell, before any computing.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", validate_default=True, defer_build=True)

    days: Annotated[int, DAYS] = parameter(100, "days simulated", "day")


@dataclass(frozen=True)
class Declaration:
    """One parameter, as the rest of the program sees it."""

    name: str
    kind: Kind
    default: Any
    meaning: str
    unit: str
    source: str
    group: str  # A heading to list it under, if a model has many parameters.
    is_own_kind: bool
    calendar: Calendar | None = dataclasses.field(default=None, kw_only=True)  # of the sweep

    def in_days(self, value: Any) -> Any:
        """Return a value, or a range of values, with day numbers for the dates that it may have."""
        if self.calendar and self.kind.is_day:
            return self.calendar.days_in(plain(value))
        if self.calendar and self.kind.takes_schedule:
            return self.calendar.schedule_in_days(plain(value))
        return value

    def read(self, value: Any) -> Any:
        return self.kind.read(plain(self.in_days(value)))

    def write(self, value: Any) -> Any:
        return self.kind.write(value)

    def for_validators(self, value: Any) -> Any:
        """Return the value for pydantic to read again. Our own kinds need its written form."""
        return self.write(value) if self.is_own_kind else copy.deepcopy(value)


def declarations(
    parameters: type[Parameters], calendar: Calendar | None = None
) -> dict[str, Declaration]:
    declared = _declare(cast(Any, parameters))
    if calendar is None:
        return declared
    dated = (own for own in declared.values() if own.kind.is_day or own.kind.takes_schedule)
    return declared | {own.name: dataclasses.replace(own, calendar=calendar) for own in dated}


@functools.cache
def _declare(parameters: Any) -> dict[str, Declaration]:
    declared = {}
    for name, field in parameters.model_fields.items():
        if field.is_required():
            raise InputError(f'the parameter "{name}" has no default. Give it one.')
        extra: Any = field.json_schema_extra or {}
        with at(f'the parameter "{name}"'):
            kind = kind_of(field, is_lenient=_is_read_by_a_validator(parameters, name))
            default = kind.read(field.get_default(call_default_factory=True))
            kind.write(default)
        meaning, unit = field.description or name.replace("_", " "), extra.get("unit", "1")
        source, group = extra.get("source", ""), extra.get("group", "")
        declared[name] = Declaration(
            name, kind, default, meaning, unit, source, group, is_own_kind=kind in field.metadata
        )
    return declared


def _is_read_by_a_validator(parameters: Any, name: str) -> bool:
    """Return whether a validator runs before the annotation, and so may accept other spellings."""
    return any(
        validator.info.mode != "after" and not {name, "*"}.isdisjoint(validator.info.fields)
        for validator in parameters.__pydantic_decorators__.field_validators.values()
    )


def has_validators(parameters: type[Parameters]) -> bool:
    """Return whether the class has its own code that must see each whole set of values."""
    decorators = parameters.__pydantic_decorators__
    return bool(
        decorators.field_validators
        or decorators.model_validators
        or decorators.validators
        or decorators.root_validators
        or parameters.__pydantic_post_init__
    )
