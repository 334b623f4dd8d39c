"""Dataclasses to JSON and back, with every field's type checked on the way in."""

import dataclasses
import functools
import json
import types
import typing
from typing import Any, TypeVar

T = TypeVar("T")

_field_types = functools.cache(typing.get_type_hints)


def to_json(record: Any) -> str:
    return json.dumps(record, default=vars, separators=(",", ":"))


def from_json(kind: type[T], content: object) -> T:
    """Unknown keys are passed over. A ValueError names the field that is missing or wrong."""
    record: T = _converted(kind, content, "its content")
    return record


def _converted(kind: Any, value: Any, name: str) -> Any:
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if origin in (types.UnionType, typing.Union):  # only `X | None` occurs
        return None if value is None else _converted(arguments[0], value, name)
    if dataclasses.is_dataclass(kind) and isinstance(value, dict):
        return _record(kind, value)
    if origin is list and isinstance(value, list):
        return [_converted(arguments[0], item, name) for item in value]
    if origin is dict and isinstance(value, dict):
        return {key: _converted(arguments[1], item, key) for key, item in value.items()}
    if origin is typing.Literal and value in arguments:
        return value
    if type(value) is kind or (kind is float and type(value) is int):
        return value
    if kind is int and type(value) is float and value.is_integer():
        return int(value)
    raise ValueError(f"{name} cannot be {json.dumps(value)[:40]}")


def _record(kind: Any, content: dict[str, Any]) -> Any:
    fields = {}
    for field in dataclasses.fields(kind):
        name = field.name
        if name in content:
            fields[name] = _converted(_field_types(kind)[name], content[name], name)
        elif field.default is dataclasses.MISSING:
            raise ValueError(f"it has no {name}")
    return kind(**fields)
