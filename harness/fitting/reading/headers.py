"""The names of a table's columns, from the rows above its data."""

import re

import numpy as np

from harness.fitting.reading.cells import is_date, is_missing, is_value, starts_like_a_number
from harness.fitting.reading.options import ReadingOptions
from harness.fitting.reading.splitting import WHITESPACE, Row, Rows, spread
from problems import InputError

HEADER_ROWS = 3  # names, units and the like
_UNIT = re.compile(
    r"|[(\[].*[)\]]|[kMGcmµμunpf]?(?:s|m|V|A|W|g|Hz|eV|Pa|K|T|l|L)(?:[/^].*|-1)?|°.*|%|-|1/.*"
    r"|a\.?u\.?|counts|cps|sec|min|h|hr|d|days?|deg\w*|rad|mag|dB|yr|mo|dy|mn"
)


def trimmed(cells: list[str]) -> int:
    """The number of cells up to the last that is not empty."""
    count = len(cells)
    while count and not cells[count - 1].strip():
        count -= 1
    return count


def is_numbered_header(rows: list[list[str]]) -> bool:
    """Whether the first row is the 0, 1, ... that pandas writes for columns without names.

    It is data only if it continues the other rows, and is written as they are.
    """
    first = [cell.strip() for cell in rows[0][: trimmed(rows[0])]]
    labels = first[1:] if first and not first[0] else first
    if len(rows) < 5 or labels != [str(index) for index in range(len(labels))] or not labels:
        return False
    columns = [[row[i].strip() for row in rows[1:] if i < len(row)] for i in range(len(first))]
    if labels != first or any(
        re.fullmatch(r"-?\d+[.,]0+", cell) for column in columns for cell in column
    ):
        return True
    for index, column in enumerate(columns):
        try:
            values = np.array(
                [cell.replace(",", ".") for cell in column if not is_missing(cell)], float
            )
        except ValueError:  # a date or a word does not follow a number
            return True
        if len(values) < 4:
            continue
        steps = np.diff(values)
        if index == 0 and len(first) > 1 and ((steps > 0).all() or (steps < 0).all()):
            continues = 0 < values[0] * np.sign(steps[0]) <= 10 * np.abs(steps[:5]).max()
        else:
            continues = values.min() - np.ptp(values) <= index <= values.max() + np.ptp(values)
        if not continues:
            return True
    return False


def _has_row_names(data: list[Row], source: Rows) -> bool:
    firsts = [row.cells[0].strip() for row in data[:200]]
    counts = firsts == [str(number) for number in range(1, len(firsts) + 1)]
    return (
        source.starts_quoted
        or not any(map(starts_like_a_number, firsts))
        or (counts and source.delimiter != ",")
    )


def _aligned(row: Row, data: list[Row], width: int, source: Rows) -> list[str] | None:
    """A row's cells as one name for each column, if they can be that."""
    cells, used = row.cells, max(trimmed(other.cells) for other in spread(data))
    if source.delimiter == WHITESPACE and len(cells) == width + 1:
        if cells[0].endswith(":"):
            return cells[1:]
        for index, cell in enumerate(data[0].cells):
            if is_date(cell) and " " in cell:  # a date and its time, which have a name each
                return [*cells[:index], " ".join(cells[index : index + 2]), *cells[index + 2 :]]
    if source.delimiter and len(cells) == used - 1:
        if _has_row_names(data, source) and (used > 2 or source.starts_quoted):  # as R writes
            return ["", *cells]
        return None  # which column lacks its name is unknown
    if source.delimiter == WHITESPACE:
        return cells if len(cells) == width else None
    return cells if trimmed(cells) >= min(used, 2) else None


def _require_whole_numbers(
    row: Row, data: list[Row], source: Rows, options: ReadingOptions
) -> None:
    """Under `time,level`, the line `3,6,526` has a decimal comma."""
    cells = [row.cells[: trimmed(row.cells)] for row in spread(data)]
    widest = max(map(len, cells))
    if source.delimiter != "," or options.decimal == "point" or not 1 < len(row.cells) < widest:
        return
    numbers = [cell for row in cells for cell in row if is_value(cell) and not is_date(cell)]
    if not _has_row_names(data, source) and not any("." in cell for cell in numbers):
        raise InputError(
            f"line {row.line} names {len(row.cells)} columns, but the rows have {widest}; if "
            "commas are decimal marks too, save it with semicolons; if not, give --decimal point"
        )


def _has_numbers(cells: list[str], data: list[Row]) -> bool:
    """Over the table itself, and not beside it."""
    return any(map(is_value, cells[: trimmed(data[len(data) // 2].cells)]))


def find_headers(
    above: list[Row], data: list[Row], width: int, source: Rows, options: ReadingOptions
) -> list[list[str]]:
    """The nearest line first. Beyond that one, a line with a number in it is a setting."""
    above = [row for row in above if any(map(str.isalnum, "".join(row.cells)))]
    if options.rows is not None and source.above and above and above[-1] in source.above:
        above = [row for row in above if not _has_numbers(row.cells, data)]
    if above and not above[-1].is_comment and above[-1].line + 1 == data[0].line:
        _require_whole_numbers(above[-1], data, source, options)
    headers = []
    for distance, row in enumerate(reversed(above[-HEADER_ROWS:])):
        cells = _aligned(row, data, width, source)
        if cells and (not distance or not _has_numbers(cells, data)):
            headers.append(cells)
    return headers


def column_names(headers: list[list[str]], width: int) -> list[str]:
    """The nearest header; if that holds units, the one above it with them."""
    rows = [[" ".join(cell.split()) for cell in [*row, *[""] * width][:width]] for row in headers]
    if len(rows) > 1 and 2 * sum(bool(_UNIT.fullmatch(cell)) for cell in rows[0]) > width:
        return [f"{name} ({unit.strip('()[]')})" if unit else name for unit, name in zip(*rows[:2])]
    return rows[0] if rows else [""] * width
