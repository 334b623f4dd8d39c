"""What every kind of table offers, whatever file it came from."""

import re
import unicodedata
from abc import ABC, abstractmethod

from problems import InputError
from problems.arrays import Array, Indices


def name_key(name: str) -> str:
    """A column's name without what varies in how people write it."""
    return re.sub(r"[\s_\-\u200b]+", "", unicodedata.normalize("NFKC", name).casefold())


def without_unit(name: str) -> str:
    return re.sub(r"\s*[(\[].*", "", name)


class Table(ABC):
    """Rows of data, without what stands round them.

    `headers` are the lines that may name columns, and `names` the one to show. `numeric` lists the
    columns of numbers or times. For each row, `lines` has its `place` in the file, and `positions`
    its number if empty rows count. Further blocks of rows start at `block_starts`.
    """

    width: int
    headers: list[list[str]]
    names: list[str]
    numeric: list[int]
    place: str
    lines: Indices
    positions: Indices
    block_starts: list[int]

    @abstractmethod
    def texts(self, index: int) -> list[str]: ...

    @abstractmethod
    def sample(self, index: int) -> list[str]:
        """Some of a column's texts, from all over it."""

    @abstractmethod
    def numbers(self, index: int) -> Array:
        """One column, with NaN for what is missing."""

    def key(self, index: int) -> str:
        return name_key(without_unit(self.names[index]))

    def describe(self, index: int) -> str:
        name = self.names[index] if index < self.width else ""
        return f"column {index + 1} ({name})" if name else f"column {index + 1}"

    def error(self, row: int, index: int, complaint: str) -> InputError:
        text = self.texts(index)[row].strip()[:60]
        where = f"{self.place} {self.lines[row]}, {self.describe(index)}"
        return InputError(f"{where}: {text!r} {complaint}")
