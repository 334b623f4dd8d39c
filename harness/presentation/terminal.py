"""Text for a terminal: safe lines and aligned tables."""

from collections.abc import Iterable, Sequence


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
