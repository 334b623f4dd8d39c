"""Users' text on its way in and out: encodings, file names, spreadsheet cells, terminals."""

import codecs
import csv
import io
import math
import re
from collections.abc import Iterable, Sequence

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_FORMULA_STARTS = tuple("=+-@\t\r\n'")


def decode(content: bytes) -> str:
    """Text with plain newlines, from UTF-8, -16 or -32 or else the Western Windows code page."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8")
    head = content[:4096]
    if encoding == "utf-8" and 4 * head.count(0) > len(head):  # UTF-16 without its mark
        encoding = "utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        text = content.decode("cp1252", errors="replace")
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def slug(text: str, length: int = 40) -> str:
    """A part of a file name that is safe everywhere. Different texts may share one."""
    return re.sub(r"[^a-z0-9]+", "-", text.lower())[:length].strip("-") or "x"


def printable(text: str) -> str:
    """One line, without the control characters that would steer a terminal."""
    return "".join(character if character.isprintable() else " " for character in text)


def _cell(value: object) -> str:
    if isinstance(value, str):  # a spreadsheet would run a cell that starts like a formula
        text = value.replace("\0", " ")
        return "'" + text if text.lstrip(" ").startswith(_FORMULA_STARTS) else text
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    return str(value)


def from_cell(text: str) -> str:
    """Undo the guard that `to_csv` puts before text."""
    return text.removeprefix("'")


def to_csv(header: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    """Floats round-trip, and text stays text."""
    output = io.StringIO()
    writer = csv.writer(output, lineterminator="\n")
    writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row) for row in rows)
    return output.getvalue()


def aligned(header: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1) -> str:
    """A table for a terminal; the first `text_columns` are flush left."""
    cells = [[printable(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells)]
    return "\n".join(
        "  ".join(
            cell.ljust(width) if index < text_columns else cell.rjust(width)
            for index, (cell, width) in enumerate(zip(row, widths))
        ).rstrip()
        for row in cells
    )
