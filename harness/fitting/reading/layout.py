"""Finding the data among the rows of a text file or a sheet."""

import re
from collections import Counter
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from harness.fitting.reading.cells import is_missing, is_value, starts_like_a_number
from harness.fitting.reading.decimals import NumberFormat, proven_marks
from harness.fitting.reading.headers import column_names, find_headers, is_numbered_header, trimmed
from harness.fitting.reading.options import Account, ReadingOptions, note
from harness.fitting.reading.splitting import WHITESPACE, Row, Rows, spread
from harness.fitting.reading.tables import Table
from problems import InputError
from problems.arrays import Array, Indices

MIN_BLOCK = 4  # rows; fewer, set off by text, are settings
_TOTAL = re.compile(
    r"(?i)\W*(?:grand |sub-?)?(?:total[es]?|totaal|sum|summe|somme|suma|gesamt|mean|average|avg"
    r"|mittel(?:wert)?|moyenne|media|promedio)\b.{0,20}"
)
_STATISTIC = re.compile(
    r"(?i)\W*(?:median|st\.?d\.?(?: ?dev\w*)?|sd|sem|standard \w+|var(?:iance)?|min(?:imum)?"
    r"|max(?:imum)?|range|count|n)\W*"
)


def span(rows: list[Row]) -> str:
    first, last = rows[0].line, rows[-1].line
    return f"line {first}" if first == last else f"lines {first} to {last}"


def _weight(cells: list[str]) -> float:
    """How much a row looks like data, beside a setting or a sentence with numbers in it."""
    values, filled = sum(map(is_value, cells)), sum(not is_missing(cell) for cell in cells)
    return min(values, 2) ** 2 * values / max(filled, 1)


class TextTable(Table):
    """The cells of a text file or a worksheet."""

    def __init__(self, source: Rows, options: ReadingOptions, account: Account) -> None:
        self._delimiter, self._account = source.delimiter, account
        self.place = "line" if source.delimiter else "row"
        rows = _without_markers(source.rows, options)
        content = [row for row in rows if not row.is_comment]
        sample = self._find_columns(content)
        marks = proven_marks(cells[index] for cells in sample for index in self._readable)
        self._format = NumberFormat(options.decimal_mark, marks, source.delimiter == ";")

        blocks = self._find_blocks(content)
        self._rows = [row for block in blocks for row in block]
        above = [row for row in (*source.above, *rows) if row.line < self._rows[0].line]
        if self._has_numbered_header(above):
            above.append(self._rows.pop(0))
        elif self._is_damaged_first_row(above):
            self._rows.insert(0, above.pop())
        self.headers = find_headers(above, self._rows, self.width, source, options)
        self.names = column_names(self.headers, self.width)
        self._set_rows(self._without_totals(), rows)
        self._require_one_table(content, blocks)
        self._check_widths()
        if after := [
            row for row in content if row.line > blocks[-1][-1].line and trimmed(row.cells)
        ]:
            note(account, f"what follows the data is left out ({span(after)})")

    def _find_columns(self, content: list[Row]) -> list[list[str]]:
        """Set the width and the columns of numbers. Returns a sample of the rows of data."""
        weighted = [(row.cells, _weight(row.cells)) for row in spread(content)]
        widths = Counter[int]()
        for cells, weight in weighted:
            widths[len(cells)] += round(100 * weight)
        if not widths.total():
            if content and starts_like_a_number(cell := content[-1].cells[0]):
                where = f"{self.place} {content[-1].line}"
                raise InputError(
                    f"{where}: {cell[:60]!r} is not a number; units belong in the header"
                )
            raise InputError("it holds no numbers")
        self.width = widths.most_common(1)[0][0]
        weighted = [pair for pair in weighted if len(pair[0]) == self.width and pair[1]]

        def mostly(test: Callable[[str], bool]) -> list[int]:
            found, is_beside = list[int](), False
            for index in range(self.width):
                filled = [(c[index], weight) for c, weight in weighted if not is_missing(c[index])]
                is_beside = is_beside or bool(found and not filled)
                # A few cells are notes beside the table; beyond an empty column, so are more.
                fewest = len(weighted) / 4 if is_beside else min(MIN_BLOCK, len(weighted) / 2)
                if len(filled) >= fewest and sum(w if test(cell) else -w for cell, w in filled) > 0:
                    found.append(index)
            return found

        # A column of unreadable numbers must not be passed over as text.
        self.numeric, self._readable = mostly(starts_like_a_number), mostly(is_value)
        if not self._readable:
            raise InputError("it holds no column of numbers")
        return [cells for cells, _ in weighted]

    def _is_data(self, row: Row) -> bool:
        """By its first number alone, so that a damaged row is reported and not passed over."""
        cells = row.cells
        for index in self._readable:
            if index < len(cells) and not is_missing(cells[index]):
                return is_value(cells[index]) or (
                    len(cells) == self.width
                    and all(map(starts_like_a_number, self._numbers_of(row)))
                )
        return len(cells) == self.width or not trimmed(cells)

    def _numbers_of(self, row: Row) -> list[str]:
        cells = (row.cells[index] for index in self._readable if index < len(row.cells))
        return [cell for cell in cells if not is_missing(cell)]

    def _is_whole(self, row: Row) -> bool:
        numbers = self._numbers_of(row)
        return len(row.cells) == self.width and bool(numbers) and all(map(is_value, numbers))

    def _find_blocks(self, content: list[Row]) -> list[list[Row]]:
        """The runs of data between rows of text, from the first long one to the last."""
        runs: list[list[Row]] = [[]]
        for row in content:
            if self._is_data(row):
                runs[-1].append(row)
            elif runs[-1]:
                runs.append([])
        runs = [block for run in runs if (block := self._trimmed_block(run))]
        if not runs:
            raise InputError("it holds no column of numbers")
        longest = max(map(len, runs))
        enough = min(MIN_BLOCK, -(-longest // 3))
        kept = [index for index, run in enumerate(runs) if len(run) >= enough]
        return runs[kept[0] : kept[-1] + 1]

    def _trimmed_block(self, run: list[Row]) -> list[Row]:
        """Without the titles and the empty rows at its ends. Rows marked as missing stay."""
        start = next((index for index, row in enumerate(run) if self._is_whole(row)), None)
        if start is None:
            return []
        while start and run[start - 1].line + 1 == run[start].line:
            before = run[start - 1]
            is_gap = all(map(is_missing, before.cells)) and (
                trimmed(before.cells) or self.width == 1
            )
            if len(before.cells) != self.width or not (self._numbers_of(before) or is_gap):
                break
            start -= 1
        while not self._numbers_of(run[-1]):
            run.pop()
        return run[start:]

    def _has_numbered_header(self, above: list[Row]) -> bool:
        names = above[-1].cells if above and not above[-1].is_comment else []
        has_names = trimmed(names) == self.width and not any(map(is_value, names))
        rows = [row.cells for row in self._rows[:200]]
        return not has_names and is_numbered_header(rows)

    def _is_damaged_first_row(self, above: list[Row]) -> bool:
        """A row with a word among its numbers is a header, unless it stands under one."""
        if len(above) < 2 or any(row.is_comment for row in above[-2:]):
            return False
        names, row = above[-2:]
        is_between = names.line + 2 == row.line + 1 == self._rows[0].line
        is_header = trimmed(names.cells) == self.width and not any(map(is_value, names.cells))
        numbers = [cell for cell in self._numbers_of(row) if is_value(cell)]
        is_measured = len(row.cells) == self.width and not all(map(str.isdigit, numbers))
        return is_between and is_header and is_measured

    def _without_totals(self) -> list[Row]:
        """Without the rows that a label calls a total, or at either end another statistic."""
        labels = [index for index in range(self.width) if index not in self.numeric]
        rows = self._rows

        def is_labelled(row: Row, pattern: re.Pattern[str]) -> bool:
            return any(pattern.fullmatch(row.cells[i]) for i in labels if i < len(row.cells))

        totals = {row.line for row in rows if labels and is_labelled(row, _TOTAL)}
        for end in (rows, reversed(rows)):
            for row in end:
                if row.line not in totals and not is_labelled(row, _STATISTIC):
                    break
                totals.add(row.line)
        if 2 * len(totals) >= len(rows):  # then those words are the data's own
            return rows
        if totals:
            lines = ", ".join(map(str, sorted(totals)[:8]))
            note(self._account, f"totals and other statistics are left out ({self.place} {lines})")
        return [row for row in rows if row.line not in totals]

    def _set_rows(self, data: list[Row], rows: list[Row]) -> None:
        self._rows, self.lines = data, np.array([row.line for row in data])
        # Where a row has one cell, a blank line is a missing value, unless all lines are spaced so.
        skipped = np.setdiff1d([row.line for row in rows], self.lines, assume_unique=True)
        places: Indices = self.lines - np.searchsorted(skipped, self.lines)
        spacing = int(np.diff(places).min(initial=2))
        if len(self._readable) > 1 or (self._delimiter and self.width > 1):
            places, spacing = np.arange(len(data)), 1
        self.positions = (places - places[0]) // spacing
        has_cells = np.array([bool(trimmed(row.cells)) for row in data]).nonzero()[0]
        gaps = np.diff(self.lines[has_cells])
        self.block_starts = has_cells[1:][gaps > gaps.min(initial=2)].tolist()

    def _require_one_table(self, content: list[Row], blocks: list[list[Row]]) -> None:
        """Only totals and the same header again may stand between rows of data."""
        for before, after in pairwise(blocks):
            for row in (r for r in content if before[-1].line < r.line < after[0].line):
                if "".join(row.cells).split() in ["".join(names).split() for names in self.headers]:
                    note(self._account, f"the header is repeated at {self.place} {row.line}")
                elif any(map(_TOTAL.fullmatch, row.cells)):
                    note(self._account, f"a total is left out ({self.place} {row.line})")
                elif not self._is_data(row):
                    raise InputError(self._interruption(row, blocks[0][0].line, before[-1].line))

    def _interruption(self, row: Row, first: int, last: int) -> str:
        texts = (i for i in self._readable if i < len(row.cells) and not is_missing(row.cells[i]))
        index = next(texts, 0)
        return (
            f"{self.place} {row.line}, {self.describe(index)}: {row.cells[index].strip()[:60]!r} "
            "is not a number; if another block starts there, choose one, as with "
            f"--rows {first}..{last}; if it marks a missing value, give it to --missing"
        )

    def _check_widths(self) -> None:
        widest = max([self.width, *map(len, self.headers)])
        for row in self._rows:
            if len(row.cells) == self.width:
                continue
            # Between spaces, nothing shows which cell is the missing one.
            lacking = self._delimiter == WHITESPACE and 1 < len(row.cells) < self.width
            if lacking or (trimmed(row.cells) > widest and self._delimiter):
                raise InputError(
                    f"line {row.line} has {len(row.cells)} columns, the others {self.width}"
                )

    def texts(self, index: int) -> list[str]:
        return [row.cells[index] if index < len(row.cells) else "" for row in self._rows]

    def sample(self, index: int) -> list[str]:
        return [row.cells[index] for row in spread(self._rows) if index < len(row.cells)]

    def numbers(self, index: int) -> Array:
        return self._format.parse(self.texts(index), lambda row, text: self.error(row, index, text))


def _without_markers(rows: list[Row], options: ReadingOptions) -> list[Row]:
    """Markers that are words become NaN here; numbers are compared by value once they are read."""
    words = {marker.strip().casefold() for marker in options.markers if not is_value(marker)}
    if not words:
        return rows
    return [
        row._replace(
            cells=["NaN" if cell.strip().casefold() in words else cell for cell in row.cells]
        )
        for row in rows
    ]
