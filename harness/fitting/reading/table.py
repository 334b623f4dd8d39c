"""Finding the header and the data among rows of cells, and picking columns."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable
from typing import Protocol

from harness.fitting.reading.cells import Column, is_date, is_missing, is_value, proven_marks
from harness.fitting.reading.splitting import SAMPLE_LINES, WHITESPACE, Row
from problems import InputError
from problems.arrays import Array
from problems.checks import unknown

HEADER_ROWS = 3  # names, units and the like


class Table(Protocol):
    """`headers` has the names on each header line; `numeric` and `dated` list columns."""

    headers: list[list[str]]
    width: int
    numeric: list[int]
    dated: list[int]
    notes: list[str]

    def values(self, index: int, dates: bool) -> Array:
        """One column, with NaN for what is missing."""

    def place(self, row: int) -> str: ...


def _trimmed(cells: list[str]) -> int:
    """The number of cells up to the last that is not empty."""
    return max((index + 1 for index, cell in enumerate(cells) if cell.strip()), default=0)


def _starts_like_a_number(cell: str) -> bool:
    return is_value(cell) or bool(re.match(r"\s*[-+(<>~$€£]*\s*[.,]?\d", cell))


class TextTable:
    """The cells of a text file or a worksheet."""

    def __init__(self, rows: list[Row], delimiter: str | None, decimal: str | None) -> None:
        self._delimiter, self._decimal, self.notes = delimiter, decimal, list[str]()
        content = [row for row in rows if not row.is_comment]
        sample = [row.cells for row in content[-SAMPLE_LINES:] if any(map(is_value, row.cells))]
        if not sample:
            raise InputError("it holds no numbers")
        self.width = Counter(map(len, sample)).most_common(1)[0][0]
        sample = [cells for cells in sample if len(cells) == self.width]
        filled = [[cell for cell in column if not is_missing(cell)] for column in zip(*sample)]

        def mostly(test: Callable[[str], bool]) -> list[int]:
            return [i for i, cells in enumerate(filled) if 2 * sum(map(test, cells)) > len(cells)]

        # A column of unreadable numbers must not be passed over as text.
        self.numeric, self._readable = mostly(_starts_like_a_number), mostly(is_value)
        self._used_width = max(map(_trimmed, sample))
        self.dated = mostly(is_date)
        self._marks = proven_marks(cell for index in self._readable for cell in filled[index])
        first, last = self._extent(content)
        above = [row for row in rows if row.line < content[first].line]
        self.headers = self._find_headers(above)
        self._rows = [row for row in content[first : last + 1] if row.cells not in self.headers]
        if last + 1 < len(content):
            self.notes.append(
                f"the text from line {content[last + 1].line} on is not data, and is left out"
            )
        self._check_widths()

    def _extent(self, content: list[Row]) -> tuple[int, int]:
        """The first and last rows of data."""

        def cells(row: Row) -> list[str]:
            return [row.cells[index] for index in self._readable if index < len(row.cells)]

        def is_data(row: Row) -> bool:
            whole = all(is_value(cell) or is_missing(cell) for cell in cells(row))
            return len(row.cells) == self.width and whole and any(map(is_value, cells(row)))

        def is_damaged_data(row: Row) -> bool:  # it must be reported, not taken for a header
            values = [cell for cell in cells(row) if is_value(cell)]
            leads = bool(values) and is_value(cells(row)[0])
            return leads or (
                len(row.cells) == self.width and not all(v.strip().isdigit() for v in values)
            )

        first = next((index for index, row in enumerate(content) if is_data(row)), None)
        if first is None:
            raise InputError("it holds no column of numbers")
        while (
            first
            and content[first - 1].line + 1 == content[first].line
            and is_damaged_data(content[first - 1])
        ):
            first -= 1
        last = next(
            i for i in range(len(content) - 1, -1, -1) if any(map(is_value, cells(content[i])))
        )
        return first, last

    def _find_headers(self, above: list[Row]) -> list[list[str]]:
        """The nearest line first."""
        headers = []
        for row in reversed(above[-HEADER_ROWS:]):
            cells = row.cells
            if (
                self._delimiter == WHITESPACE
                and len(cells) == self.width + 1
                and cells[0].endswith(":")
            ):
                cells = cells[1:]
            elif len(cells) == self._used_width - 1 and self._delimiter and self._used_width > 2:
                continue  # which column lacks its name is unknown
            fits = (
                len(cells) == self.width
                if self._delimiter == WHITESPACE
                else _trimmed(cells) > (self.width > 1)
            )
            if fits and any(any(map(str.isalnum, cell)) for cell in cells):
                headers.append(cells)
            elif (
                not headers
                and self._delimiter == ","
                and self.width == 2
                and len(cells) == 1
                and not row.is_comment
            ):
                self.notes.append(
                    f"line {row.line} is taken as a title; "
                    "if commas are decimal marks, give --decimal comma"
                )
        return headers

    def _check_widths(self) -> None:
        widest = max([self.width, *map(len, self.headers)])
        for row in self._rows:
            if len(row.cells) == self.width:
                continue
            # Between spaces, nothing shows which cell is the missing one.
            lacking = self._delimiter == WHITESPACE and 1 < len(row.cells) < self.width
            if lacking or (_trimmed(row.cells) > widest and self._delimiter):
                raise InputError(
                    f"line {row.line} has {len(row.cells)} columns, the others {self.width}"
                )

    def values(self, index: int, dates: bool) -> Array:
        cells = [row.cells[index] if index < len(row.cells) else "" for row in self._rows]
        column = Column(describe(self, index), cells, [row.line for row in self._rows])
        if dates and column.holds_dates():
            days, start = column.days()
            self.notes.append(f"x is in days since {start}")
            return days
        return column.numbers(self._decimal, self._marks, self._delimiter == ";")

    def place(self, row: int) -> str:
        return f"line {self._rows[row].line}"


def _key(name: str) -> str:
    return re.sub(r"[\s_\-\u200b]+", "", unicodedata.normalize("NFKC", name).casefold())


def _name(table: Table, index: int) -> str:
    names = [header[index].strip() for header in table.headers if index < len(header)]
    return next((name for name in reversed(names) if name), "")


def describe(table: Table, index: int) -> str:
    name = " ".join(_name(table, index).split())
    return f"column {index + 1}" + (f" ({name})" if name else "")


def _matches(table: Table, name: str) -> list[int]:
    """Columns of that name, or failing that of that name and a unit in brackets."""
    for simplify in (str, lambda cell: re.sub(r"\s*[(\[].*", "", cell)):
        for header in table.headers:
            if found := [i for i, cell in enumerate(header) if _key(simplify(cell)) == _key(name)]:
                return found
    return []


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
    raise unknown("column", text, filter(None, (_name(table, i) for i in range(table.width))))


def choose_columns(table: Table, wanted: dict[str, str | int | None]) -> dict[str, int]:
    """The index for x, y and sigma. By default those so named, else dates and first numbers."""
    chosen = {role: _find(table, name) for role, name in wanted.items() if name is not None}
    if len(set(chosen.values())) < len(chosen):
        raise InputError("x, y and sigma must be different columns")
    for role in "xy":
        named = [index for index in _matches(table, role) if index not in chosen.values()]
        if role not in chosen and len(named) == 1:
            chosen[role] = named[0]
    if "x" not in chosen and table.dated and table.dated[0] not in chosen.values():
        chosen["x"] = table.dated[0]
    spare = [index for index in table.numeric if index not in (*chosen.values(), *table.dated)]
    missing = [role for role in "xy" if role not in chosen]
    if len(spare) > len(missing) and spare[0] == 0 and table.headers:
        # Data frames save their row numbers as a first column without a name.
        spare = spare[1:] if re.fullmatch(r"(Unnamed: 0)?", _name(table, 0)) else spare
    chosen |= dict(zip(missing[-len(spare) :], spare))
    if "y" not in chosen:
        raise InputError("no column of numbers is left for y")
    return chosen
