"""From the cells of a column to numbers or dates."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from problems import InputError
from problems.arrays import Array

_MISSING = {
    "",
    "nan",
    "-nan",
    "na",
    "n/a",
    "n.a.",
    "#n/a",
    "<na>",
    "null",
    "none",
    "nat",
    "-",
    "--",
    "?",
    ".",
}
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_NUMERIC_DATE = re.compile(r"(\d{1,2})([-/.])(\d{1,2})\2(\d{4}|\d\d)(?!\d)(?:[ T,]+(\d\d?:.*))?")
_DATE = re.compile(
    r"\d{4}[-/]\d\d?(?:[-/]\d\d?(?:[ T].*)?)?|\d{4}\.\d\d?\.\d\d?(?:[ T].*)?"
    rf"|{_NUMERIC_DATE.pattern}"
    rf"|(?:\w+, )?(?:\d\d?[-. ]+{_MONTH}|{_MONTH}[- ]+\d\d?),?[- ]+\d{{2,4}}(?:[ ,]+\d\d?:.*)?",
    re.IGNORECASE,
)
_NUMBER = re.compile(r"[+-]?(?:\d[\d.,]*|[.,]\d+)(?:e[+-]?\d+)?", re.ASCII)
_SPACED_GROUPS = re.compile(r"[+-]?\d{1,3}(?:[ '\u2019]\d{3})+(?:[.,]\d+)?")
_COULD_BE_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_LOOK_ALIKES = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "\u200b": ""}
)


_LOOK_ALIKES |= {0xFEE0 + code: chr(code) for code in range(0x21, 0x7F)}  # full-width forms


def _tidy(cell: str) -> str:
    text = cell.translate(_LOOK_ALIKES).strip().removeprefix("'").lower()
    if _SPACED_GROUPS.fullmatch(text):
        return re.sub(r"[ '\u2019]", "", text)
    return re.sub(r"(?<=[\d.])d(?=[+-]?\d+$)", "e", text) if "d" in text else text  # Fortran


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in _MISSING


def is_date(cell: str) -> bool:
    return bool(_DATE.fullmatch(cell.strip()))


def is_value(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(_tidy(cell))) or is_date(cell)


def _decimal_mark(text: str) -> str | None:
    """The decimal mark that a number proves, if it proves one."""
    marks = [character for character in text if character in ".,"]
    if (
        not marks
        or _COULD_BE_GROUPED.fullmatch(text)
        or not _NUMBER.fullmatch(text)
        or is_date(text)
    ):
        return None
    if len(marks) > 1 and len(set(marks)) == 1:
        return "." if marks[0] == "," else ","
    return marks[-1]


def proven_marks(cells: Iterable[str]) -> set[str]:
    return {mark for cell in cells if (mark := _decimal_mark(_tidy(cell)))}


@dataclass(frozen=True)
class Column:
    """`place` names it in messages, and `lines` are the line numbers of its cells."""

    place: str
    cells: Sequence[str]
    lines: Sequence[int]

    def error(self, row: int, complaint: str) -> InputError:
        return InputError(
            f"line {self.lines[row]}, {self.place}: {self.cells[row].strip()[:60]!r} {complaint}"
        )

    def numbers(self, decimal: str | None, marks_elsewhere: set[str], semicolons: bool) -> Array:
        """NaN where a cell is empty. Without `decimal`, the column or else the table must tell."""
        values = (
            self._plain_numbers()
            if decimal == "." or not (decimal or semicolons or "," in marks_elsewhere)
            else None
        )
        if values is None:
            texts = ["" if is_missing(cell) else _tidy(cell) for cell in self.cells]
            mark = decimal or self._mark(texts, marks_elsewhere, semicolons)
            group = re.escape("," if mark == "." else ".")
            valid = re.compile(
                rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:{group}\d{{3}})+)(?:\{mark}\d*)?|\{mark}\d+)(?:e[+-]?\d+)?",
                re.ASCII,
            )
            for row, text in enumerate(texts):
                if text and not valid.fullmatch(text):
                    mixed = f" with the decimal mark {mark!r}" * bool(_NUMBER.fullmatch(text))
                    raise self.error(row, f"is not a number{mixed}")
            plain = str.maketrans({".": "", ",": "", mark: "."})
            values = np.array([text.translate(plain) or "nan" for text in texts], dtype=float)
        if np.isinf(values).any():
            raise self.error(int(np.isinf(values).argmax()), "is not a finite number")
        return values

    def _plain_numbers(self) -> Array | None:
        try:
            return None if "_" in "".join(self.cells) else np.array(self.cells, dtype=float)
        except ValueError:
            return None

    def _mark(self, texts: list[str], marks_elsewhere: set[str], semicolons: bool) -> str:
        proofs = [mark for text in texts if (mark := _decimal_mark(text))]
        if proofs:
            return max(".,", key=proofs.count)
        doubtful = [row for row, text in enumerate(texts) if _COULD_BE_GROUPED.fullmatch(text)]
        if not doubtful:
            return "."
        seen, everywhere = texts[doubtful[0]][-4], len(doubtful) == sum(map(bool, texts))
        if marks_elsewhere == {seen} or (marks_elsewhere == {"."} and not semicolons):
            return next(iter(marks_elsewhere))
        if marks_elsewhere == {","} and not everywhere:
            return ","
        if not marks_elsewhere and (
            semicolons and everywhere if seen == "," else everywhere or not semicolons
        ):
            return seen
        raise self.error(
            doubtful[0], "may have a decimal or a thousands mark; give --decimal point or comma"
        )

    def holds_dates(self) -> bool:
        sample = [cell.strip() for cell in self.cells[:200] if not is_missing(cell)]
        compact = re.compile(r"(?:1[89]|2[01])\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])")
        if sample and all(map(compact.fullmatch, sample)):
            return all(is_missing(cell) or compact.fullmatch(cell.strip()) for cell in self.cells)
        return 2 * sum(map(is_date, sample)) > len(sample)

    def days(self) -> tuple[Array, str]:
        """Days since the earliest date, and that date."""
        import pandas as pd  # slow to import, and few files need it

        texts = ["" if is_missing(cell) else cell.strip() for cell in self.cells]
        texts = pd.Series(self._year_first(texts))
        dates = pd.to_datetime(texts, format="ISO8601", utc=True, errors="coerce")
        spelled = dates.isna() & texts.map(is_date) & texts.str.contains("(?i)[a-z]{3}|[ap]m$")
        if spelled.any():
            dates = dates.dt.as_unit("us")
            dates[spelled] = pd.to_datetime(
                texts[spelled], format="mixed", utc=True, errors="coerce"
            )
        if (unread := dates.isna() & (texts != "")).any():
            raise self.error(int(unread.argmax()), "is not a date")
        days: Array = ((dates - dates.min()) / pd.Timedelta(days=1)).to_numpy(dtype=float)
        return days, dates.min().strftime("%Y-%m-%d %H:%M:%S")

    def _year_first(self, texts: list[str]) -> list[str]:
        """Rewrite dates such as 31/01/2024, once the column shows where the day stands."""
        found = {
            row: parts for row, text in enumerate(texts) if (parts := _NUMERIC_DATE.fullmatch(text))
        }
        day_first = any(int(parts[1]) > 12 or parts[2] == "." for parts in found.values())
        month_first = any(int(parts[3]) > 12 for parts in found.values())
        for row, parts in found.items():
            if not (day_first or month_first) and int(parts[1]) != int(parts[3]):
                raise self.error(row, "may be day/month or month/day; write dates as 2024-01-31")
            if len(parts[4]) == 2:
                raise self.error(row, "has no century; write dates as 2024-01-31")
            day, month = (parts[1], parts[3]) if day_first else (parts[3], parts[1])
            texts[row] = f"{parts[4]}-{month:0>2}-{day:0>2} {parts[5] or ''}".strip()
        return texts
