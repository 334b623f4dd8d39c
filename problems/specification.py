"""Specifications: `name[key=value,...]`, `file.py:Name[...]` or `package.module:Name[...]`."""

import itertools
import json
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from problems.checks import InputError

Value = bool | int | float | str | None

_WORDS: dict[str, Value] = {"true": True, "false": False, "none": None}
_INTEGER = re.compile(r"[+-]?[0-9]+")
_RANGE = re.compile(r"([+-]?[0-9]+)\s*\.\.\s*([+-]?[0-9]+)")
_WHOLE = re.compile(r"(?P<name>[^\[\]]+|.*\.py:\w+)(?:\[(?P<parameters>.*)\])?", re.DOTALL)
_ITEM = re.compile(r"""\s*("(?:[^"\\]|\\.)*"|'[^']*'|[^,|]*?)\s*([,|]|\Z)""", re.DOTALL)
_KEY = re.compile(r"\s*([\w-]+)\s*=")


def _read_value(text: str) -> Value:
    if len(text) > 1 and text[0] == text[-1] == "'":
        return text[1:-1]
    if len(text) > 1 and text[0] == text[-1] == '"':
        try:
            return str(json.loads(text))
        except ValueError:
            return text[1:-1]
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if _INTEGER.fullmatch(text):
        return int(text)
    try:
        return text if "_" in text else float(text)
    except ValueError:
        return text


def _write_value(value: Value) -> str:
    if isinstance(value, str):
        plain = re.fullmatch(r"[^\s,|\[\]\"']+", value) and not _RANGE.fullmatch(value)
        is_bare = plain and _read_value(value) == value
        return value if is_bare else json.dumps(value, ensure_ascii=False)
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))  # 1 and 1.0 are one run
    return str(value).lower()


@dataclass(frozen=True)
class Specification:
    """A name with one value for each parameter. Its text does not depend on their order."""

    name: str
    parameters: Mapping[str, Value]

    def __str__(self) -> str:
        items = [f"{key}={_write_value(value)}" for key, value in sorted(self.parameters.items())]
        return f"{self.name}[{','.join(items)}]" if items else self.name


@dataclass(frozen=True)
class Sweep:
    """A name with several values for each parameter, in lists and unexpanded ranges."""

    name: str
    choices: Mapping[str, Sequence[Sequence[Value]]]

    @property
    def size(self) -> int:
        def length(values: Sequence[Value]) -> int:  # len() overflows on a huge range
            return values.stop - values.start if isinstance(values, range) else len(values)

        return math.prod(sum(map(length, groups)) for groups in self.choices.values())

    def __iter__(self) -> Iterator[Specification]:
        columns = [itertools.chain(*groups) for groups in self.choices.values()]
        for values in itertools.product(*columns):
            yield Specification(self.name, dict(zip(self.choices, values)))


def can_sweep(name: str, key: str) -> bool:
    """The rows of a file are one value, though they are written as a range."""
    return (name, key) != ("file", "rows")


def parse_range(text: str) -> range | None:
    """The integers of `first..last`, both included, or None for other text."""
    bounds = _RANGE.fullmatch(text)
    if bounds and int(bounds[1]) > int(bounds[2]):
        raise InputError(f"the range {text} is empty")
    return range(int(bounds[1]), int(bounds[2]) + 1) if bounds else None


def parse_sweep(text: str) -> Sweep:
    """Read a specification in which `seed=0..9` and `alpha=0.1|0.01` stand for several."""
    whole = _WHOLE.fullmatch(text.strip())
    if not whole:
        raise InputError(f"cannot read {text!r}; expected name or name[key=value,...]")
    rest, choices = whole["parameters"] or "", dict[str, list[Sequence[Value]]]()
    while rest.strip():
        assignment = _KEY.match(rest)
        if not assignment:
            raise InputError(f"cannot read {rest.strip()!r} in {text!r}; expected key=value")
        key, rest, separator = assignment[1].replace("-", "_"), rest[assignment.end() :], "|"
        if key in choices:
            raise InputError(f"{key} is given twice in {text!r}")
        choices[key] = []
        while separator == "|":
            item = _ITEM.match(rest)
            if not item or not item[1]:
                raise InputError(f"{key} has no value in {text!r}")
            span = parse_range(item[1]) if can_sweep(whole["name"].strip(), key) else None
            choices[key].append([_read_value(item[1])] if span is None else span)
            rest, separator = rest[item.end() :], item[2]
    return Sweep(whole["name"].strip(), choices)


def parse(text: str) -> Specification:
    """Read a specification that stands for exactly one thing."""
    sweep = parse_sweep(text)
    if sweep.size != 1:
        raise InputError(f"{text!r} stands for {sweep.size} cases, and one is needed here")
    return next(iter(sweep))
