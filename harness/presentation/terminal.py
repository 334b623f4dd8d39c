"""Text for a terminal: safe lines, aligned tables, and an exception in one line."""

import traceback
from collections.abc import Iterable, Sequence
from pathlib import Path

from problems import InputError


def printable(text: str) -> str:
    """One line, without the control characters that would steer a terminal."""
    return "".join(character if character.isprintable() else " " for character in text)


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


def describe(error: BaseException) -> str:
    """One line: the exception and where it was raised."""
    text = " ".join(str(error).split())[:1000]
    if isinstance(error, InputError):
        return text
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return f"{type(error).__name__}: {text} ({Path(frame.filename).name}, line {frame.lineno})"
