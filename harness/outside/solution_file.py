"""Atoms from a table of text. Every row must be read, as a lost one would change the verdict."""

import re
from functools import partial
from itertools import takewhile
from pathlib import Path

import numpy as np

from harness.files.decoding import decode
from harness.fitting.reading.cells import is_missing, is_value
from harness.fitting.reading.decimals import NumberFormat, proven_marks
from harness.fitting.reading.file_kinds import MAX_BYTES
from harness.fitting.reading.options import ReadingOptions
from harness.fitting.reading.splitting import Row, split_text
from problems import InputError, Measure, Problem
from problems.stored.layout import measure_of

_ALIASES = {"x": "x1", "y": "x2", "z": "x3", "position": "x1"}
_ALIASES |= dict.fromkeys(("w", "weights", "amplitude", "mass"), "weight")
_COUNTERS = {"", "index", "row", "rownames", "unnamed0"}


def _wanted(problem: Problem) -> list[str]:
    axes = [f"x{axis + 1}" for axis in range(problem.domain.dimension)]
    if not (vectors := problem.vectors):
        return [*axes, "weight"]
    parts = ("weight", "imaginary")[: 1 + vectors.complex_weights]
    return [*axes, *(f"{part}{n + 1}" for part in parts for n in range(vectors.components))]


def _names(cells: list[str]) -> list[str]:
    names = [re.sub(r"[\W_]", "", cell.lower()) for cell in cells]
    return [_ALIASES.get(name, name) for name in names]


def _columns(names: list[str] | None, width: int, problem: Problem) -> list[int]:
    """By their names, or else the unnamed ones in their order."""
    wanted, names = _wanted(problem), names or ["?"] * width
    if "x0" in names:  # axes counted from zero
        names = [f"x{int(n[1:]) + 1}" if re.fullmatch(r"x\d+", n) else n for n in names]
    if twice := [name for name in wanted if names.count(name) > 1]:
        raise InputError(f"it has two columns for {twice[0]}")
    lacking = [name for name in wanted if name not in names]
    spare = [n for n, name in enumerate(names) if name not in (*wanted, *_COUNTERS)]
    is_of_another = any(re.fullmatch(r"(x|weight|imaginary)\d+", names[n]) for n in spare)
    if is_of_another or (lacking and (problem.vectors or len(spare) != len(lacking))):
        raise InputError(f"it has {width} columns, and this problem needs {', '.join(wanted)}")
    return [names.index(name) if name in names else spare.pop(0) for name in wanted]


def _is_text(row: Row) -> bool:
    return not any(map(is_value, row.cells)) and not all(map(is_missing, row.cells))


def _parted(rows: list[Row]) -> tuple[list[str] | None, list[Row]]:
    """The header's names, if there is one, and the rows of atoms."""
    for row in rows:
        while row.cells and not row.cells[-1].strip():
            row.cells.pop()
    plain = [row for row in rows if row.cells and not row.is_comment]
    first = plain[0].cells if plain else []
    if texts := [_names(row.cells) for row in takewhile(_is_text, plain)]:  # a title, or units
        return max(texts, key=lambda names: ("weight" in names, len(names))), plain[len(texts) :]
    if first[:1] == [""] and first[1:] == [str(n) for n in range(len(first) - 1)]:  # from pandas
        return ["", *["?"] * (len(first) - 1)], plain[1:]
    above = [row.cells for row in rows if row.is_comment and (not plain or row < plain[0])]
    return _names(above[-1]) if above and "weight" in _names(above[-1]) else None, plain


def _complaint(rows: list[Row], column: int, index: int, cause: str) -> InputError:
    row = rows[index]
    return InputError(
        f"line {row.line}: {row.cells[column][:40]!r} {cause.partition('; if it')[0]}"
    )


def read_solution(path: Path, problem: Problem, decimal: str | None = None) -> Measure:
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"it is larger than {MAX_BYTES >> 20} MB")
    text, mark = decode(path.read_bytes()), ReadingOptions(decimal=decimal).decimal_mark
    if "\0" in text:
        raise InputError("it is not a table of text")
    split = split_text(text, ReadingOptions(decimal=decimal or "point"))  # there are two columns
    names, rows = _parted(split.rows)
    if not rows:
        if not re.search(r"(?i)weight", text) or len(text.strip().splitlines()) > 1:
            raise InputError("it holds no atoms; for the zero measure, give the header alone")
        return Measure.zero(problem.domain.dimension)
    width = len(rows[0].cells)
    if names and len(names) == width - 1:  # R gives its row names no heading
        names = ["", *names]
    for row in rows:
        if len(row.cells) != (expected := len(names) if names else width):
            raise InputError(f"line {row.line} has {len(row.cells)} cells, and not {expected}")
    columns, numbers = _columns(names, width, problem), []
    marks = proven_marks(row.cells[column] for row in rows for column in columns)
    for column in columns:
        complain = partial(_complaint, rows, column)
        cells = [row.cells[column] for row in rows]
        numbers.append(NumberFormat(mark, marks, split.delimiter == ";").parse(cells, complain))
        if np.isnan(numbers[-1]).any():
            raise complain(int(np.isnan(numbers[-1]).argmax()), "is not a number")
    return measure_of(problem.kernel, np.column_stack(numbers))
