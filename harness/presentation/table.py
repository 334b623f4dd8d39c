"""A table with its caption, for the page and for LaTeX."""

import math
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from harness.presentation.style import Pen
from harness.presentation.terminal import printable
from problems.arrays import Array

_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{character: "{" + character + "}" for character in "[]*-`"},  # these combine with neighbours
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "\N{MULTIPLICATION SIGN}": r"$\times$",
    "±": r"$\pm$",
}


class Cell(NamedTuple):
    """`value` makes it a number, which sorts as one. `note` is set smaller, after the text."""

    text: str
    value: float | None = None
    note: str = ""
    flag: str = ""

    @property
    def sort_key(self) -> str:
        return (
            repr(self.value) if self.value is not None and math.isfinite(self.value) else "Infinity"
        )


def number(value: float, show: Callable[[float], str]) -> Cell:
    return Cell(show(value), float(value))


def spread(quartiles: Array, show: Callable[[float], str]) -> Cell:
    """A median, with its interval where that says more."""
    low, median, high = (show(float(value)) for value in quartiles)
    if low == high or not math.isfinite(quartiles[0] + quartiles[1]):
        return Cell(median, float(quartiles[1]))
    return Cell(
        median, float(quartiles[1]), f"{low} to {high if math.isfinite(quartiles[2]) else 'never'}"
    )


def latex_text(text: str) -> str:
    """Text that any engine sets literally; a character that pdfLaTeX lacks becomes its number."""

    def escaped(character: str) -> str:
        accented = ord(character) < 0x100 and len(unicodedata.normalize("NFD", character)) == 2
        if character in _LATEX or character.isascii() or accented or character in "ßøØæÆ":
            return _LATEX.get(character, character)
        return f"U+{ord(character):04X}"

    return "".join(map(escaped, printable(text)))


class Row(NamedTuple):
    cells: list[Cell]
    pen: Pen | None = None


@dataclass
class Table:
    name: str
    caption: str
    header: list[str]
    rows: list[Row] = field(default_factory=list)

    def add(self, *cells: Cell | str, pen: Pen | None = None) -> None:
        self.rows.append(
            Row([cell if isinstance(cell, Cell) else Cell(cell) for cell in cells], pen)
        )

    def is_numeric(self, column: int) -> bool:
        return any(row.cells[column].value is not None for row in self.rows)

    def latex(self) -> str:
        """A tabular for the booktabs package."""
        columns = "".join("r" if self.is_numeric(i) else "l" for i in range(len(self.header)))
        body = [
            [cell.text + (f" ({cell.note})" if cell.note else "") for cell in row.cells]
            for row in self.rows
        ]
        head, *lines = (" & ".join(map(latex_text, row)) + r" \\" for row in [self.header, *body])
        return "\n".join(
            [
                f"% {printable(self.caption)}",
                rf"\begin{{tabular}}{{{columns}}}",
                *(r"\toprule", head, r"\midrule", *lines, r"\bottomrule"),
                "\\end{tabular}\n",
            ]
        )
