"""From the lines of a text file to rows of cells."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from harness.fitting.reading.cells import SPREADSHEET_ERROR, is_value
from harness.fitting.reading.options import ReadingOptions
from problems import InputError
from problems.measured.building import MAX_SAMPLES

SAMPLE_LINES = 600
WHITESPACE = " "
_COMMENT = re.compile(rf"\s*\"?(?!{SPREADSHEET_ERROR})(?:#|%|//|!)+\s*")
_TRAILING_COMMENT = re.compile(rf" (?!{SPREADSHEET_ERROR})#.*")
_CLOSED_ROW = re.compile(r"(?=.*(?:\d,?[ \t]+[-+.\d]|\.\d*,|,[-+]?\d*[.,]))[^;]*;\s*")
_TOKEN = re.compile(
    r'"([^"]*)"|(\d+[-/.]\d+[-/.]\d+ \d\d?:\S+(?: [AaPp][Mm]\b)?|\d\d?:[\d:]+ [AaPp][Mm]\b|[^ \t]+)'
)


T = TypeVar("T")


class Row(NamedTuple):
    line: int
    cells: list[str]
    is_comment: bool = False


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter != WHITESPACE:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return [quoted or bare for quoted, bare in _TOKEN.findall(_TRAILING_COMMENT.sub("", line))]


def spread(items: Sequence[T]) -> Sequence[T]:
    """A sample from all over the file, in which notes above or below the data weigh little."""
    return items[:: 2 * (len(items) // (2 * SAMPLE_LINES)) + 1]  # odd, for double-spaced files


def _sample(lines: list[str]) -> list[str]:
    return [
        line[:4000] for line in spread(lines) if re.search(r"\d", line) and not _COMMENT.match(line)
    ]


def _likeness(cell: str) -> float:
    """To a number. One with a unit after it is much like one."""
    if is_value(cell):
        return 0.5 if cell.endswith(",") else 1.0
    return 0.6 if re.fullmatch(r"\s*[+-]?[\d.,]+ ?[^\d\s.,;|]{1,6}\s*", cell) else 0.0


def _delimiter(lines: list[str], decimal: str | None) -> str:
    sample = _sample(lines)

    def shares(delimiter: str) -> list[float]:
        rows = (_split(line, delimiter) for line in sample)
        return [sum(map(_likeness, row)) / len(row) if len(row) > 1 else 0.0 for row in rows]

    found = {delimiter: shares(delimiter) for delimiter in ("\t", ";", "|", ",", WHITESPACE)}
    most = max(sum(map(bool, values)) for values in found.values())
    if 2 * most < sum(map(is_value, sample)):
        return WHITESPACE  # a single column
    for delimiter in "\t;|":  # these never occur within a number, as a comma can
        if 2 * sum(map(bool, found[delimiter])) > most:
            return delimiter
    if decimal == "," and not any('"' in line for line in sample):
        return WHITESPACE
    return max(",", WHITESPACE, key=lambda delimiter: sum(found[delimiter]))


def _commas_are_decimal(lines: list[str]) -> bool:
    """Whether lines such as 6,526 are one number each, and not two whole ones."""
    sample = [line.strip() for line in _sample(lines)]
    numbers = [line for line in sample if re.fullmatch(r"[+-]?\d+(?:,\d+(?:[eE][+-]?\d+)?)?", line)]
    if len(numbers) < 0.8 * len(sample) or not numbers:
        return False
    start = next(index for index, line in enumerate(lines) if line.strip() in numbers)
    header = next((line for line in reversed(lines[:start]) if line.strip()), "")
    if "," in header:
        return False
    wholes, fractions = zip(*(line.partition(",")[::2] for line in numbers))
    counts = list(Counter[str](wholes).values())
    is_axis = len(set(counts)) == 1 and len(counts) > 3 and "-0" not in wholes
    is_even = len(set(np.diff([int(whole) for whole in wholes]))) == 1
    is_proved = "-0" in wholes or any(re.match(r"0\d|$", fraction) for fraction in fractions)
    if is_axis and (is_even or not is_proved):
        return False
    if is_proved or (header and len(counts) < len(numbers) / 2):
        return True
    raise InputError(
        f"line {start + 1}: {lines[start].strip()!r} may be one number or two; "
        "give --decimal comma or point"
    )


def _require_few_rows(text: str) -> None:
    """Before anything is parsed. Titles and notes are told by how their lines start."""
    if text.count("\n") < MAX_SAMPLES:
        return
    middle = text[len(text) // 2 :].split("\n", 2)[1]
    start = r"[^#%!\n\d]*\d" if re.match(r"\W*[^\W\d]", middle) else r"[ \t\"+.,;-]*\d"
    beyond = itertools.islice(re.finditer(rf"\n{start}", "\n" + text), MAX_SAMPLES, None)
    if next(beyond, None):
        raise InputError(
            f"it has more than {MAX_SAMPLES:,} rows of data, which is the limit; "
            "choose some with --rows"
        )


def _delimited_rows(lines: list[str], delimiter: str, first: int) -> Iterator[Row]:
    """A quoted cell may run over several lines, but a comment's quotes mean nothing."""
    yield from (
        Row(number, _split(line[mark.end() :], delimiter), is_comment=True)
        for number, line in enumerate(lines, start=first)
        if (mark := _COMMENT.match(line))
    )
    kept = ("\n" if _COMMENT.match(line) else line + "\n" for line in lines)
    reader, start = csv.reader(kept, delimiter=delimiter, skipinitialspace=True), 1
    try:
        for cells in reader:
            if (
                reader.line_num > start
                and sum(lines[n].count('"') for n in range(start - 1, reader.line_num)) % 2
            ):
                raise csv.Error("a quote is never closed")
            yield Row(start + first - 1, cells)
            start = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {start + first - 1}: {error}") from error


class Rows(NamedTuple):
    """The rows of a text file or a sheet. `above` are those before the chosen lines."""

    rows: list[Row]
    above: list[Row]
    delimiter: str | None
    starts_quoted: bool = False


def _rows(lines: list[str], delimiter: str, first: int) -> list[Row]:
    """Without the blank lines. A row of empty cells is kept."""
    if delimiter != WHITESPACE:
        return [row for row in sorted(_delimited_rows(lines, delimiter, first)) if row.cells]
    rows = (
        Row(number, _split(line[mark.end() :] if mark else line, delimiter), bool(mark))
        for number, (line, mark) in enumerate(zip(lines, map(_COMMENT.match, lines)), start=first)
    )
    return [row for row in rows if row.cells or row.is_comment]


def _chosen_lines(text: str, options: ReadingOptions) -> tuple[list[str], list[str]]:
    """The lines before the chosen ones, and those."""
    if options.rows is None:
        _require_few_rows(text)
        return [], text.rstrip().split("\n")
    lines, chosen = text.rstrip().split("\n", options.lines.stop or -1), options.lines
    if chosen.start >= len(lines):
        raise InputError(f"it has only {len(lines):,} lines, and --rows starts after them")
    _require_few_rows("\n".join(lines[chosen]))
    return lines[: chosen.start], lines[chosen]


def _without_closing_semicolons(lines: list[str]) -> list[str]:
    """As in `400.0, 18.95;`, where the semicolon ends the row and separates nothing."""
    sample = _sample(lines)
    closed = [line for line in sample if _CLOSED_ROW.fullmatch(line)]
    if 2 * len(closed) <= len(sample):
        return lines
    return [line.rstrip().removesuffix(";") for line in lines]


def split_text(text: str, options: ReadingOptions) -> Rows:
    if declared := re.match(r'(?i) *"?sep=([^"\n])"? *(?=\n)', text):
        text = text[declared.end() :]
    before, lines = _chosen_lines(text, options)
    mark, lines = options.decimal_mark, lines if declared else _without_closing_semicolons(lines)
    delimiter = declared[1] if declared else _delimiter(lines, mark)
    if delimiter == "," and not (declared or mark) and _commas_are_decimal(lines):
        delimiter = WHITESPACE
    sample = _sample(lines)
    if delimiter == "\t" and 2 * sum(bool(re.search(r"[,;] *\t", s)) for s in sample) > len(sample):
        # The tab only pads. Splitting at it leaves decimal commas whole.
        lines = [re.sub(r"[,;] *\t+" if "\t" in line else "[,;]", "\t", line) for line in lines]
    above = [
        row
        for number, line in enumerate(before, start=1)
        if not re.match(r"\W*\d", line) and line.count('"') % 2 == 0  # only text can name columns
        for row in _rows([line], delimiter, number)
    ]
    starts_quoted = 2 * sum(line.startswith('"') for line in sample) > len(sample)
    return Rows(_rows(lines, delimiter, len(before) + 1), above, delimiter, starts_quoted)
