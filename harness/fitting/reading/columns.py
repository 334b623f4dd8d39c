"""Choosing the columns of x, y and sigma, by the user's word or by default."""

import re
from dataclasses import dataclass

import numpy as np

from harness.fitting.reading.options import ReadingOptions
from harness.fitting.reading.tables import Table, name_key, without_unit
from harness.fitting.reading.time_axis import TimeAxis
from harness.fitting.reading.times import time_kind
from problems import InputError
from problems.arrays import Array
from problems.checks import unknown

_TIME = "t|time.*|.*time|timestamp|elapsed.*|seconds?|secs?|zeit|temps|[mbh]?jd|epoch"
_AXIS = (
    f"{_TIME}|x|energy.*|wavelength.*|lambda|wavenumber|freq.*|position|distance|angle|2?theta|mass"
    "|m/z|delay|year|day|hours?|channel|pixel"
)
_INDEX = r"|unnamed:0|#|n[or°º]?\.?|num(?:ber)?|i|id|idx|index|row.*|line|obs.*|point|record|sample"
_ERROR = r".*(?:err|error|sigma|uncertainty|std|stde?v)|err(?:or)?.{0,4}|sd|d[xy]"


@dataclass(frozen=True)
class Columns:
    """Without a column or a time, x is the row number."""

    x: int | TimeAxis | None
    y: int
    sigma: int | None


def indices(x: int | TimeAxis | None) -> list[int]:
    if isinstance(x, TimeAxis):
        return list(x.parts.values())
    return [] if x is None else [x]


def _matches(table: Table, name: str) -> list[int]:
    """Columns of that name, or failing that of that name and a unit in brackets."""
    for simplify in (str, without_unit):
        for header in (*table.headers, table.names):
            keys = [name_key(simplify(cell)) for cell in header]
            if found := [index for index, key in enumerate(keys) if key == name_key(name)]:
                return found
    # Between spaces, a date and its time are one column of two names.
    halves = [
        both.split() if " " in both and time_kind(table, i) else []
        for i, both in enumerate(table.names)
    ]
    return [i for i, words in enumerate(halves) if name_key(name) in map(name_key, words)]


def _find(table: Table, wanted: str | int) -> int:
    text = str(wanted).strip()
    if text.isdecimal() and 1 <= int(text) <= table.width:
        return int(text) - 1
    found = _matches(table, text)
    if len(found) > 1:
        raise InputError(
            f"columns {found[0] + 1} and {found[1] + 1} are both named {text!r}; give a number"
        )
    if found:
        return found[0]
    if text.isdecimal() or not table.headers:
        header = "" if table.headers else " and no header"
        raise InputError(f"there is no column {text!r}: the file has {table.width} columns{header}")
    raise unknown("column", text, filter(None, table.names))


def _known(table: Table, index: int) -> Array:
    """A column's numbers, as evidence. Its faults are reported if it is chosen."""
    try:
        values = table.numbers(index)
    except InputError:
        return np.empty(0)
    return values[np.isfinite(values)]


def _is_constant(table: Table, index: int) -> bool:
    """A label or a setting, such as the subject or its weight."""
    values = _known(table, index) if len(set(table.sample(index))) <= 2 else np.empty(0)
    return len(values) > 2 and not np.ptp(values)


def is_ordered(x: Array) -> bool:
    steps = np.diff(x[np.isfinite(x)])
    return bool((steps >= 0).all() or (steps <= 0).all())


def _is_even(steps: Array) -> bool:
    return len(steps) > 2 and bool(np.ptp(steps) < 0.05 * abs(np.median(steps)))


def _counts(values: Array) -> bool:
    return len(values) > 2 and bool(np.mean(np.diff(values) == 1) > 0.9)


def _is_index(table: Table, index: int, following: list[int]) -> bool:
    """Whether a first column only numbers the rows, with x and y still to come."""
    following = [other for other in following if not re.fullmatch(_ERROR, table.key(other))]
    if len(following) < 2:
        return False
    key = table.key(index)
    if table.headers and key in ("", "unnamed:0") and not index:  # as data frames save it
        return True
    values, has_index_name = _known(table, index), bool(key and re.fullmatch(_INDEX, key))
    if not (_counts(values) or has_index_name) or (values % 1).any():
        return False
    steps, is_axis = np.diff(_known(table, following[0])), re.fullmatch(_AXIS, key)
    if re.fullmatch(_TIME, key) or key == "x":
        return False
    if has_index_name and any(re.fullmatch(_TIME, table.key(other)) for other in following[:-1]):
        return True
    if re.fullmatch(_AXIS, table.key(following[0])) and table.key(following[0]) != "x":
        return not is_axis or (steps > 0).all().item()
    is_sorted = (steps > 0).all() or (has_index_name and (steps < 0).all())
    return len(steps) > 2 and (_is_even(steps) or bool(is_sorted and not is_axis))


def _named(table: Table, role: str, taken: list[int]) -> int | None:
    found = [index for index in _matches(table, role) if index not in taken]
    return found[0] if len(found) == 1 else None


def _default_x(table: Table, y: int | None, taken: list[int]) -> int | TimeAxis | None:
    free = [index for index in table.numeric if index not in taken]
    named, time = _named(table, "x", taken), TimeAxis.find(table, taken)
    if time and len(set(zip(*map(table.sample, time.parts.values())))) == 1:
        time = None  # the day on which it was all measured
    if named is not None:
        # In time,x,y,z the column x is a coordinate.
        before = table.width if _matches(table, "z") else named
        if time and min(time.parts.values()) < before:
            return time
        times = [i for i in free if i < before and re.fullmatch(_TIME, table.key(i))]
        return next((i for i in times if len(np.unique(_known(table, i))) > 3), named)
    if time:
        return time
    free = [index for index in free if not (time_kind(table, index) or _is_constant(table, index))]
    after = [] if y is None else [y]
    while free and _is_index(table, free[0], [*free[1:], *after]):
        free = free[1:]
    if len(free) + len(after) < 2:
        return None
    axes = [index for index in free if re.fullmatch(_AXIS, table.key(index))]
    if axes and not is_ordered(_known(table, free[0])) and is_ordered(_known(table, axes[0])):
        return axes[0]
    return free[0]


def _default_y(table: Table, x: list[int], taken: list[int]) -> int:
    """The first column of numbers that is left, passing over those that only repeat x."""
    free = [i for i in table.numeric if i not in (*x, *taken) and not time_kind(table, i)]
    if not free:
        raise InputError("no column of numbers is left for y")
    free.sort(key=lambda i: (_is_constant(table, i), bool(re.fullmatch(_ERROR, table.key(i)))))
    while len(free) > 1:
        values, key = _known(table, free[0]), table.key(free[0])
        is_index = table.headers and free[0] < min(x, default=0) and re.fullmatch(_INDEX, key)
        if not (is_index or _counts(values) or _is_ramp(values)):
            break
        free = free[1:]
    return free[0]


def _is_ramp(values: Array) -> bool:
    """A row number, or x in other units."""
    steps = np.diff(values)
    return (
        len(steps) > 2
        and bool(np.ptp(steps) < 0.2 * abs(np.median(steps)))
        and (abs(np.corrcoef(values, np.arange(len(values)))[0, 1]) > 1 - 1e-6)
    )


def choose_columns(table: Table, options: ReadingOptions) -> Columns:
    x, y, sigma = (
        None if name is None else _find(table, name)
        for name in (options.x, options.y, options.sigma)
    )
    taken = [index for index in (x, y, sigma) if index is not None]
    if len(set(taken)) < len(taken):
        raise InputError("x, y and sigma must be different columns")
    if y is None and (y := _named(table, "y", taken)) is not None:
        taken.append(y)
    axis: int | TimeAxis | None
    if x is None:
        axis = _default_x(table, y, taken)
    else:
        axis = TimeAxis.at(table, x, [index for index in taken if index != x]) or x
    if y is None:
        y = _default_y(table, indices(axis), taken)
    return Columns(axis, y, sigma)
