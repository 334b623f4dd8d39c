"""From a column of cells to numbers, with its decimal mark told from the evidence."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from harness.fitting.reading.cells import NUMBER, is_clock, is_date, is_formula, is_missing, tidy
from problems import InputError
from problems.arrays import Array

_COULD_BE_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def _decimal_mark(text: str) -> str | None:
    """The decimal mark that a number proves, if it proves one."""
    marks = [character for character in text if character in ".,"]
    if (
        not marks
        or _COULD_BE_GROUPED.fullmatch(text)
        or not NUMBER.fullmatch(text)
        or is_date(text)
    ):
        return None
    if len(marks) > 1 and len(set(marks)) == 1:
        return "." if marks[0] == "," else ","
    return marks[-1]


def proven_marks(cells: Iterable[str]) -> set[str]:
    return {mark for cell in cells if (mark := _decimal_mark(tidy(cell)))}


@dataclass(frozen=True)
class NumberFormat:
    """What is known of a table's numbers: the user's `decimal` mark, and those that cells prove."""

    decimal: str | None
    proven: set[str]
    has_semicolons: bool

    def parse(self, cells: Sequence[str], error: Callable[[int, str], InputError]) -> Array:
        """NaN where a cell is empty. `error` makes the complaint about a row."""
        may_have_commas = self.decimal or self.has_semicolons or "," in self.proven
        values = _plain_numbers(cells) if self.decimal == "." or not may_have_commas else None
        if values is None:
            texts = ["" if is_missing(cell) else tidy(cell) for cell in cells]
            mark = self.decimal or self._mark(texts, error)
            group = re.escape("," if mark == "." else ".")
            whole = rf"\d+|[1-9]\d{{0,2}}(?:{group}\d{{3}})+"
            valid = re.compile(
                rf"[+-]?(?:(?:{whole})(?:\{mark}\d*)?|\{mark}\d+)(?:e[+-]?\d+)?", re.ASCII
            )
            for row, text in enumerate(texts):
                if text and not valid.fullmatch(text):
                    raise error(row, _complaint(text, mark))
            plain = str.maketrans({".": "", ",": "", mark: "."})
            values = np.array([text.translate(plain) or "nan" for text in texts], dtype=float)
        if np.isinf(values).any():
            raise error(int(np.isinf(values).argmax()), "is not a finite number")
        return values

    def _mark(self, texts: list[str], error: Callable[[int, str], InputError]) -> str:
        if proofs := [mark for text in texts if (mark := _decimal_mark(text))]:
            return max(".,", key=proofs.count)
        doubtful = [row for row, text in enumerate(texts) if _COULD_BE_GROUPED.fullmatch(text)]
        if not doubtful:
            return "."
        seen, everywhere = texts[doubtful[0]][-4], len(doubtful) == sum(map(bool, texts))
        if self.proven == {seen} or (self.proven == {"."} and not self.has_semicolons):
            return next(iter(self.proven))
        if self.proven == {","} and not everywhere:
            return ","
        if seen == ",":
            is_decimal = self.has_semicolons and everywhere
        else:
            is_decimal = everywhere or not self.has_semicolons
        if is_decimal and not self.proven:
            return seen
        raise error(
            doubtful[0], "may have a decimal or a thousands mark; give --decimal point or comma"
        )


def _plain_numbers(cells: Sequence[str]) -> Array | None:
    try:
        return None if "_" in "".join(cells) else np.array(cells, dtype=float)
    except ValueError:
        return None


def _complaint(text: str, mark: str) -> str:
    if is_formula(text):
        return "is a formula that was never calculated; open the file in a spreadsheet and save it"
    if is_date(text) or is_clock(text):
        return "is a time and not a number"
    if NUMBER.fullmatch(text):
        return f"is not a number with the decimal mark {mark!r}"
    if re.match(r"[+-]?[\d.,]*\d ?[^\d\s.,]", text):
        return "is not a number; units belong in the header"
    return "is not a number; if it marks a missing value, give it to --missing"
