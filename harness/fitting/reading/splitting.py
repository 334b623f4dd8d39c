"""From the lines of a text file to rows of cells."""

import csv
import re
from collections.abc import Iterator
from typing import NamedTuple

from harness.fitting.reading.cells import is_value
from problems import InputError

SAMPLE_LINES = 300
WHITESPACE = " "
_COMMENT = re.compile(r"\s*\"?(?:#(?!N/A)|%|//|!)+\s*")
_TOKEN = re.compile(r'"([^"]*)"|(\d+[-/.]\d+[-/.]\d+ \d\d?:\S+|[^ \t]+)')


class Row(NamedTuple):
    line: int
    cells: list[str]
    is_comment: bool = False


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter != WHITESPACE:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return [quoted or bare for quoted, bare in _TOKEN.findall(line.partition(" #")[0])]


def _delimiter(lines: list[str], decimal: str | None) -> str:
    """Judged on the end of the file, which titles and notes above the data do not reach."""
    sample = [
        line[:4000]
        for line in lines[-SAMPLE_LINES:]
        if re.search(r"\d", line) and not _COMMENT.match(line)
    ]

    def shares(delimiter: str) -> list[float]:
        rows = (_split(line, delimiter) for line in sample)
        return [sum(map(is_value, row)) / len(row) if len(row) > 1 else 0.0 for row in rows]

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


def _delimited_rows(lines: list[str], delimiter: str) -> Iterator[Row]:
    """A quoted cell may run over several lines, but a comment's quotes mean nothing."""
    yield from (
        Row(number, _split(line[mark.end() :], delimiter), is_comment=True)
        for number, line in enumerate(lines, start=1)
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
            yield Row(start, cells)
            start = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {start}: {error}") from error


def split_text(text: str, decimal: str | None) -> tuple[list[Row], str]:
    """The rows that are not blank, and the delimiter."""
    lines = text.rstrip().split("\n")
    if declared := re.fullmatch(r'"?sep=([^"])"?', lines[0].strip(" "), re.IGNORECASE):
        lines[0] = ""
    delimiter = declared[1] if declared else _delimiter(lines, decimal)
    if delimiter == WHITESPACE:
        marks = map(_COMMENT.match, lines)
        rows = [
            Row(number, _split(line[mark.end() :] if mark else line, delimiter), bool(mark))
            for number, (line, mark) in enumerate(zip(lines, marks), start=1)
        ]
    else:
        rows = sorted(_delimited_rows(lines, delimiter))
    return [row for row in rows if any(map(str.strip, row.cells))], delimiter
