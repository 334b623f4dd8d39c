"""Opening a table or an image. The kind of file is told from its content, not its name."""

import contextlib
import datetime
import math
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from harness.files.decoding import decode
from harness.fitting.reading.cells import is_value
from harness.fitting.reading.splitting import Row, split_text
from harness.fitting.reading.table import Table, TextTable
from problems import InputError
from problems.arrays import Array
from problems.measured.building import MAX_SAMPLES

MAX_BYTES = 64 * 2**20
_SIGNATURES = {
    b"\x93NUMPY": "npy",
    b"PK\x03\x04": "xlsx",
    b"\x89PNG": "PNG",
    b"II*\0": "TIFF",
    b"MM\0*": "TIFF",
    b"II+\0": "TIFF",
    b"MM\0+": "TIFF",
    b"\xd0\xcf\x11\xe0": "old Excel (xls)",
    b"\x1f\x8b": "gzip",
    b"\xff\xd8\xff": "JPEG",
    b"%PDF": "PDF",
}


def _kind(path: Path) -> str:
    if not path.is_file():
        raise InputError("it is a folder" if path.is_dir() else "there is no such file")
    if (size := path.stat().st_size) > MAX_BYTES:
        raise InputError(f"it has {size / 2**20:,.0f} MB, and the limit is {MAX_BYTES // 2**20} MB")
    with path.open("rb") as file:
        head = file.read(8)
    return next((kind for start, kind in _SIGNATURES.items() if head.startswith(start)), "text")


@contextlib.contextmanager
def _reading(kind: str) -> Iterator[None]:
    """The libraries raise all manner of errors on a damaged file."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"it cannot be read as {kind}: {error}") from error


def _require_size(count: int, what: str) -> None:
    if count > MAX_SAMPLES:
        raise InputError(f"it has {count:,} {what}, and the limit is {MAX_SAMPLES:,}")


def _real(array: Any) -> Array:
    if array.dtype.kind not in "fiub":
        raise InputError(f"it holds values of type {array.dtype}, not real numbers")
    return np.array(array, dtype=float)


class _ArrayTable:
    def __init__(self, array: Any) -> None:
        self.notes: list[str] = []
        self.headers = [list(array.dtype.names)] if array.dtype.names else []
        if array.ndim not in ((1,) if self.headers else (1, 2)) or not array.size:
            raise InputError(f"an array of shape {array.shape} is not a table")
        if array.ndim == 2 and array.shape[0] <= 3 < array.shape[1]:
            array = array.T
            self.notes.append("the array's rows are taken as the columns")
        _require_size(len(array), "rows")
        self._columns = [array[name] for name in array.dtype.names or []] or list(
            array.reshape(len(array), -1).T
        )
        self.width = len(self._columns)
        self.numeric = [
            i for i, column in enumerate(self._columns) if column.dtype.kind not in "SU"
        ]
        self.dated = [i for i, column in enumerate(self._columns) if column.dtype.kind == "M"]

    def values(self, index: int, dates: bool) -> Array:
        column = self._columns[index]
        if dates and column.dtype.kind == "M":
            self.notes.append(f"x is in days since {np.nanmin(column)}")
            column = (column - np.nanmin(column)) / np.timedelta64(1, "D")
        values = _real(column)
        if np.isinf(values).any():
            raise InputError(
                f"{self.place(int(np.isinf(values).argmax()))}, column {index + 1} is infinite"
            )
        return values

    def place(self, row: int) -> str:
        return f"row {row + 1}"


def _cell_text(value: object) -> str:
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, float):  # with an exponent, no one takes its point for a thousands mark
        return f"{value:.17e}"
    return "" if value is None else str(value)


def _worksheet(path: Path, decimal: str | None) -> Table:
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        if (size := sum(item.file_size for item in archive.infolist())) > 4 * MAX_BYTES:
            raise InputError(
                f"it unpacks to {size / 2**20:,.0f} MB; the limit is {4 * MAX_BYTES // 2**20} MB"
            )
    with path.open("rb") as file:
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        for sheet in sorted(book.worksheets, key=lambda sheet: sheet.sheet_state != "visible"):
            sheet.reset_dimensions()  # some programs state them wrongly
            cells = (
                [_cell_text(value) for value in row] for row in sheet.iter_rows(values_only=True)
            )
            rows = [
                Row(line, row, row[0].startswith("# "))
                for line, row in enumerate(cells, start=1)
                if any(map(str.strip, row))
            ]
            if sum(any(map(is_value, row.cells)) for row in rows[-20:]) > 3:
                width = max(len(row.cells) for row in rows)
                for row in rows:
                    row.cells.extend([""] * (width - len(row.cells)))
                table = TextTable(rows, None, decimal)
                if len(book.worksheets) > 1:
                    table.notes.append(f"read the sheet {sheet.title!r}, the first with numbers")
                return table
    raise InputError("no sheet of it holds a table of numbers")


def read_table(path: Path, decimal: str | None = None) -> Table:
    """`decimal` is the decimal mark, where the file does not show it."""
    kind = _kind(path)
    with _reading(kind):
        if kind == "npy":
            return _ArrayTable(np.load(path, mmap_mode="r"))
        if kind == "xlsx":
            return _worksheet(path, decimal)
    if kind != "text":
        advice = "use --model spots" if kind in ("PNG", "TIFF") else "save it as CSV or xlsx"
        raise InputError(f"it is a {kind} file and not a table; {advice}")
    text = decode(path.read_bytes())
    if "\0" in text.rstrip("\0"):
        raise InputError("it is a binary file of an unknown kind")
    _require_size(text.count("\n") - 100, "lines of data")
    return TextTable(*split_text(text.rstrip("\0"), decimal), decimal)


def _tiff(path: Path) -> Any:
    import tifffile

    with tifffile.TiffFile(path) as file:
        series = file.series[0]
        sizes = [size for size, axis in zip(series.shape, series.axes) if axis not in "YXS"]
        if (frames := math.prod(sizes) * len(file.series)) > 1:
            raise InputError(f"it holds {frames} frames, and one is needed")
        _require_size(series.keyframe.imagelength * series.keyframe.imagewidth, "pixels")
        try:
            pixels = series.asarray()
        except (ValueError, KeyError, ImportError):  # LZW and JPEG need a codec that Pillow has
            return _pillow(path)
        return np.moveaxis(pixels, series.axes.index("S"), -1) if "S" in series.axes else pixels


def _pillow(path: Path) -> Any:
    from PIL import Image

    with Image.open(path) as image:
        _require_size(image.width * image.height, "pixels")
        if (frames := getattr(image, "n_frames", 1)) > 1:
            raise InputError(f"it holds {frames} frames, and one is needed")
        if len(image.getbands()) > 1 and ";16" in str(image.tile):
            raise InputError("it has 16-bit colour, which would be cut to 8 bits; save it as grey")
        return np.array(image.convert("RGB") if image.mode in ("P", "CMYK") else image)


def read_image(path: Path) -> tuple[Array, list[str]]:
    """The pixels, and notes on how they were read."""
    kind, notes = _kind(path), []
    if kind not in ("npy", "PNG", "TIFF"):
        raise InputError(f"it is a {kind} file; the model spots reads npy, TIFF and PNG images")
    with _reading(kind):
        raw = (
            np.load(path, mmap_mode="r")
            if kind == "npy"
            else _tiff(path)
            if kind == "TIFF"
            else _pillow(path)
        )
    raw = raw.squeeze()
    if raw.ndim != 2 and (kind == "npy" or raw.ndim != 3):
        raise InputError(f"an array of shape {raw.shape} is not one image")
    _require_size(raw.shape[0] * raw.shape[1], "pixels")
    pixels = _real(raw)
    if pixels.ndim == 3:
        colours = pixels[..., : 3 if pixels.shape[2] > 2 else 1]  # without the alpha channel
        notes += ["the colours are averaged"] * bool(np.ptp(colours, axis=2).any())
        pixels = colours.mean(axis=2)
    if not np.isfinite(pixels).all():
        row, column = np.argwhere(~np.isfinite(pixels))[0]
        raise InputError(f"the pixel at row {row}, column {column} is {pixels[row, column]}")
    return pixels, notes
