"""CSV in which floats round-trip and no text is taken for a formula."""

import csv
import io
import math
from collections.abc import Iterable, Sequence

_FORMULA_STARTS = tuple("=+-@\t\r\n'")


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
