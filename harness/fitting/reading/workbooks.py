"""From an xlsx workbook to the rows of one sheet."""

import datetime
import re
import zipfile
from typing import Any

from harness.fitting.reading.cells import is_missing, is_value
from harness.fitting.reading.file_kinds import MAX_UNPACKED_BYTES, Source
from harness.fitting.reading.options import Account, ReadingOptions
from harness.fitting.reading.splitting import Row, Rows
from problems import InputError
from problems.checks import unknown

MIN_ROWS = 4
_FIRST_DAY = datetime.datetime(1899, 12, 31)  # a time of over 24 hours comes as a date after it


def _cell_text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime.datetime) and 0 <= (value - _FIRST_DAY).days < 60:
        has_date = re.search("[dy]", cell.number_format, re.IGNORECASE)
        value = value if has_date else value - _FIRST_DAY
    if isinstance(value, datetime.timedelta):
        return f"PT{value.total_seconds():.6f}S"
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, float):
        # An exponent keeps anyone from taking the point for a thousands mark.
        return f"{value!r}e0" if re.fullmatch(r"-?\d{1,3}\.\d{3}", repr(value)) else repr(value)
    return "" if value is None else str(value)


def _cells(sheet: Any) -> list[tuple[Any, ...]]:
    sheet.reset_dimensions()  # some programs state them wrongly
    return list(sheet.iter_rows())


def _texts(sheet: Any, formula_sheet: Any | None) -> list[list[str]]:
    """A formula stands in for a value that was never calculated."""
    cells = _cells(sheet)
    texts = [[_cell_text(cell) for cell in row] for row in cells]
    formulas = [
        (line, column, str(getattr(cell.value, "text", cell.value)))
        for line, row in enumerate([] if formula_sheet is None else _cells(formula_sheet))
        for column, cell in enumerate(row)
        if cell.data_type == "f"
    ]
    # Some libraries store 0 for every formula, and others nothing.
    are_all_zero = len(formulas) >= MIN_ROWS and all(texts[i][j] == "0" for i, j, _ in formulas)
    for line, column, formula in formulas:
        if are_all_zero or (not texts[line][column] and cells[line][column].data_type == "n"):
            texts[line][column] = formula if len(formula) > 1 else "=shared"
    return texts


def _rows_of_numbers(texts: list[list[str]]) -> list[list[str]]:
    return [row for row in texts if any(map(is_value, row))]


def _starts_with_labels(rows: list[list[str]]) -> bool:
    firsts = [next(cell for cell in row if not is_missing(cell)) for row in rows]
    return 2 * sum(map(is_value, firsts)) < len(rows)


def _named_sheet(titles: list[str], wanted: str | int) -> str:
    text = str(wanted).strip()
    if matches := [title for title in titles if title.strip().casefold() == text.casefold()]:
        return matches[0]
    if not text.isdecimal():
        raise unknown("sheet", text, titles)
    if not 1 <= int(text) <= len(titles):
        raise InputError(f"there is no sheet {text}; counted from 1, they are {', '.join(titles)}")
    return titles[int(text) - 1]


def read_sheet(source: Source, options: ReadingOptions, account: Account) -> Rows:
    """By default the first sheet with a table, passing over settings if a longer table follows."""
    import openpyxl

    with source.open() as file, source.open() as again:
        with zipfile.ZipFile(again) as archive:
            if (size := sum(item.file_size for item in archive.infolist())) > MAX_UNPACKED_BYTES:
                limit = MAX_UNPACKED_BYTES >> 20
                raise InputError(f"it unpacks to {size / 2**20:,.0f} MB; the limit is {limit} MB")
            sheets = (archive.read(name) for name in archive.namelist() if "worksheets/" in name)
            has_formulas = any(re.search(rb"<(?:\w+:)?f[ >]", sheet) for sheet in sheets)
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        formulas = openpyxl.load_workbook(again, read_only=True) if has_formulas else None
        titles = [sheet.title for sheet in book.worksheets]
        candidates = sorted(titles, key=lambda title: book[title].sheet_state != "visible")
        if options.sheet is not None:
            candidates = [_named_sheet(titles, options.sheet)]
        chosen, texts, most = candidates[0], [], MIN_ROWS - 1
        for title in candidates:
            cells = _texts(book[title], None if formulas is None else formulas[title])
            if len(numbers := _rows_of_numbers(cells)) > most:
                chosen, texts, most = title, cells, len(numbers)
                if not _starts_with_labels(numbers):
                    break
    if not texts:
        which = (
            "none of its sheets holds a"
            if options.sheet is None
            else f"its sheet {chosen!r} holds no"
        )
        raise InputError(f"{which} table of numbers")
    others = ", ".join(repr(title) for title in titles if title != chosen)
    account["sheet"] = f"{chosen!r}; --sheet can choose {others}" if others else repr(chosen)
    width = max(map(len, texts))
    rows = [
        Row(line, row + [""] * (width - len(row)), row[0].startswith("# "))
        for line, row in enumerate(texts, start=1)
        if any(map(str.strip, row))
    ]
    first, last = options.lines.start + 1, options.lines.stop or len(texts)
    chosen_rows = [row for row in rows if first <= row.line <= last]
    return Rows(chosen_rows, [row for row in rows if row.line < first], None)
