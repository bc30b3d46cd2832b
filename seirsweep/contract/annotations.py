"""The kind of value that an ordinary annotation allows, such as `float | None` or an Enum."""

import contextlib
import json
from collections.abc import Callable, Mapping
from typing import Annotated, Any

from pydantic import ConfigDict, PydanticUserError, TypeAdapter, ValidationError
from pydantic.fields import FieldInfo
from pydantic_core import PydanticSerializationError, to_jsonable_python

from seirsweep.common.errors import InputError
from seirsweep.contract.values import Kind, key_of, plain, shown

NONE = "none"  # TOML has no null
TYPE_WORDS = {"integer": "int", "number": "float", "boolean": "true or false", "string": "text"}
BOUND_WORDS = {
    "minimum": "at least",
    "exclusiveMinimum": "above",
    "maximum": "at most",
    "exclusiveMaximum": "below",
}


def kind_of(field: FieldInfo, *, keeps_lists: bool = False, is_lenient: bool = False) -> Kind:
    """Our own kind among the field's annotations, or else what pydantic makes of them.

    A lenient kind lets any value pass, for a validator that comes before the annotation.
    """
    if own := next((item for item in field.metadata if isinstance(item, Kind)), None):
        return own
    adapter = _adapter_of(field)

    def read(value: Any) -> Any:
        with_none = _replaced(value, lambda v: isinstance(v, str) and v.lower() == NONE, None)
        for spelling in (with_none, value):
            try:
                found = adapter.validate_python(spelling)
            except ValidationError as error:
                refusal = error
            else:
                return tuple(found) if isinstance(found, list) and not keeps_lists else found
        if is_lenient:
            return value
        raise InputError(f"{shown(value)} is refused. {reason_of(refusal)}")

    def read_for_good(value: Any) -> Any:
        """A stored sweep holds the value as read, and shards read that again."""
        if key_of(found := read(value)) != key_of(read(_write(found))):
            raise InputError(
                f"its annotation's validator turns {shown(value)} into {shown(found)}, and would "
                "change that again. Use a field_validator, or change the value inside the model."
            )
        return found

    has_code = any(hasattr(item, "func") for item in field.metadata)
    return Kind(read_for_good if has_code else read, _allowed(adapter, field), _write)


def reason_of(error: ValidationError) -> str:
    reason = error.errors()[0]["msg"].removeprefix("Value error, ").rstrip(".")
    return f"{reason[:1].upper()}{reason[1:]}."


def _adapter_of(field: FieldInfo) -> TypeAdapter[Any]:
    annotation: Any = field.annotation
    annotation = Annotated[annotation, *field.metadata] if field.metadata else annotation
    with contextlib.suppress(PydanticUserError):
        return TypeAdapter(annotation, config=ConfigDict(allow_inf_nan=False))
    try:
        return TypeAdapter(annotation)  # a dataclass or a model, which has its own configuration
    except PydanticUserError:
        raise InputError(
            f"a sweep file can't hold a value of type {_name_of(field)}. "
            "Use numbers, text, lists or an Enum, and build the object inside the model."
        ) from None


def _replaced(value: Any, is_hit: Callable[[Any], bool], other: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _replaced(item, is_hit, other) for key, item in value.items()}
    if isinstance(value, list):
        return [_replaced(item, is_hit, other) for item in value]
    return other if is_hit(value) else value


def _write(value: Any) -> Any:
    if type(value) in (int, float, bool, str):
        return value
    try:
        written = to_jsonable_python(plain(value))
    except PydanticSerializationError:
        raise InputError(
            f"a sweep file can't hold {shown(value)}. Use numbers, text, lists or an Enum."
        ) from None
    if isinstance(value, set | frozenset):  # its order differs from process to process
        written.sort(key=json.dumps)
    return _replaced(written, lambda item: item is None, NONE)


def _name_of(field: FieldInfo) -> str:
    return getattr(field.annotation, "__name__", str(field.annotation))


def _allowed(adapter: TypeAdapter[Any], field: FieldInfo) -> str:
    try:
        schema = adapter.json_schema()
        return _in_words(schema, schema.get("$defs", {}))
    except (PydanticUserError, RecursionError):
        return _name_of(field)


def _in_words(schema: Mapping[str, Any], named: Mapping[str, Any]) -> str:
    match schema:
        case {"$ref": reference}:
            return _in_words(named[reference.rpartition("/")[2]], named)
        case {"anyOf": alternatives}:
            return ", or ".join(_in_words(own, named) for own in alternatives)
        case {"enum": options}:
            return " or ".join(json.dumps(_write(option)) for option in options)
        case {"type": "null"}:
            return f'"{NONE}"'
        case {"type": "array"}:
            each = schema.get("items")
            return f"a list, each {_in_words(each, named)}" if each else "a list"
        case {"type": "object"}:
            return "a table"
    bounds = [f"{word} {schema[key]:,}" for key, word in BOUND_WORDS.items() if key in schema]
    return ", ".join([TYPE_WORDS.get(schema.get("type", ""), "any value"), *bounds])
