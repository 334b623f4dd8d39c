"""What a user can say about a file, to get past any guess."""

import contextlib
import math
import re
import shlex
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from problems import InputError
from problems.checks import require_choice

DECIMAL_MARKS = {"point": ".", "comma": ","}

Account = dict[str, str]
"""What was read, by topic. Readers fill it as they go, so that it can be shown beside an error."""


def note(account: Account, text: str) -> None:
    if text not in (earlier := account.get("note", "")):
        account["note"] = f"{earlier}; {text}" if earlier else text


@contextlib.contextmanager
def naming(path: str) -> Iterator[None]:
    """Errors in reading start with the file's name."""
    try:
        yield
    except (InputError, OSError) as error:
        raise InputError(f"{path}: {getattr(error, 'strerror', None) or error}") from error


@dataclass(frozen=True)
class ReadingOptions:
    """The options of `solve` that concern the file, as the user gave them."""

    x: str | int | None = None
    y: str | int | None = None
    sigma: str | int | None = None
    decimal: str | None = None
    sheet: str | int | None = None
    rows: str | None = None
    missing: str | float | Sequence[str | float] | None = None

    @property
    def decimal_mark(self) -> str | None:
        if self.decimal is None:
            return None
        require_choice("decimal mark", self.decimal, DECIMAL_MARKS)
        return DECIMAL_MARKS[self.decimal]

    @property
    def lines(self) -> slice:
        """`rows` as a slice of the file's lines."""
        if self.rows is None:
            return slice(0, None)
        bounds = re.fullmatch(r"\s*([1-9][0-9]*)?\s*\.\.\s*([1-9][0-9]*)?\s*", str(self.rows))
        if not bounds or int(bounds[1] or 1) > float(bounds[2] or math.inf):
            raise InputError(f"rows must be FIRST..LAST, counted from 1, not {self.rows!r}")
        return slice(int(bounds[1] or 1) - 1, int(bounds[2]) if bounds[2] else None)

    @property
    def markers(self) -> list[str]:
        """Of missing values. In a specification, spaces or commas separate them."""
        if self.missing is None:
            return []
        if not isinstance(self.missing, Sequence):
            return [str(self.missing)]
        if not isinstance(self.missing, str):
            return [str(marker) for marker in self.missing]
        try:
            return shlex.split(self.missing.replace(",", " "))
        except ValueError:  # a lone quote is a marker like any other
            return self.missing.split()

    @property
    def numeric_markers(self) -> list[float]:
        number = r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d+)?"
        return [float(m.replace(",", ".")) for m in self.markers if re.fullmatch(number, m)]

    def refuse(self, what: str, *names: str) -> None:
        for name in names:
            if getattr(self, name) is not None:
                raise InputError(f"{what}, so --{name} does not apply")
