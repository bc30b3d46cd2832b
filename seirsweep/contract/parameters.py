"""A parameter is declared once. Validation, `seirsweep models`, results and docs read it here."""

import functools
from dataclasses import dataclass
from typing import Annotated, Any, cast

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError
from pydantic.fields import FieldInfo

from seirsweep.common.errors import InputError
from seirsweep.contract.values import DAYS, Kind, plain, shown

OURS = "our reading"  # the source of a default that no paper gives


def parameter(default: Any, meaning: str, unit: str = "1", source: str = "") -> Any:
    """Declare a field of `Parameters`. The default is written as in a sweep file."""
    return Field(default, description=meaning, json_schema_extra={"unit": unit, "source": source})


class Parameters(BaseModel):
    """The base of every model's parameters."""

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
    group: str  # a heading for it, where a model has many

    def read(self, value: Any) -> Any:
        return self.kind.read(plain(value))

    def write(self, value: Any) -> Any:
        return self.kind.write(value)


def declarations(parameters: type[Parameters]) -> dict[str, Declaration]:
    return _declare(cast(Any, parameters))


@functools.cache
def _declare(parameters: Any) -> dict[str, Declaration]:
    found = {}
    for name, field in parameters.model_fields.items():
        kind = next((item for item in field.metadata if isinstance(item, Kind)), None)
        kind = kind or _pydantic_kind(field)
        if field.is_required():
            raise InputError(f'the parameter "{name}" has no default. Give it one.')
        extra: Any = field.json_schema_extra or {}
        default = kind.read(field.get_default(call_default_factory=True))
        meaning, unit = field.description or name.replace("_", " "), extra.get("unit", "1")
        found[name] = Declaration(
            name, kind, default, meaning, unit, extra.get("source", ""), extra.get("group", "")
        )
    return found


def _pydantic_kind(field: FieldInfo) -> Kind:
    """For fields with ordinary annotations, such as `float` or `PositiveInt`."""
    annotation: Any = field.annotation
    adapter: TypeAdapter[Any] = TypeAdapter(
        Annotated[annotation, *field.metadata] if field.metadata else annotation,
        config=ConfigDict(allow_inf_nan=False),
    )

    def read(value: Any) -> Any:
        try:
            value = adapter.validate_python(value)
        except ValidationError as error:
            raise InputError(f"{shown(value)} is refused. {error.errors()[0]['msg']}.") from None
        return tuple(value) if isinstance(value, list) else value

    return Kind(read, getattr(annotation, "__name__", str(annotation)), plain)
