"""npy and FITS files, and the tables that they can hold."""

import contextlib
import re
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from harness.fitting.reading.file_kinds import Source, require_size
from harness.fitting.reading.options import Account, ReadingOptions, note
from harness.fitting.reading.tables import Table
from problems import InputError
from problems.arrays import Array, Mask


def real(array: Any) -> Array:
    if array.dtype.kind not in "fiub":
        raise InputError(f"it holds values of type {array.dtype}, not real numbers")
    return np.array(array, dtype=float)


def is_marked(values: Array, markers: Sequence[float]) -> Mask:
    """A marker such as -999.9 may have been stored in single precision."""
    with np.errstate(over="ignore"):
        return np.isin(values, [*markers, *np.array(markers, dtype=np.float32).tolist()])


def load_npy(source: Source) -> Any:
    return (
        np.load(source.path, mmap_mode="r") if source.unpacked is None else np.load(source.open())
    )


@contextlib.contextmanager
def open_fits(source: Source) -> Iterator[Any]:
    try:
        from astropy.io import fits
    except ImportError as error:
        raise InputError("FITS files need astropy: pip install astropy") from error
    # As unsigned integers, missing pixels would keep the value of BLANK.
    with source.open() as file, fits.open(file, memmap=False, uint=False) as units:
        yield units


class ArrayTable(Table):
    def __init__(self, columns: list[Any], names: list[str], options: ReadingOptions) -> None:
        options.refuse("it is not a workbook", "sheet")
        self._columns = [column[options.lines] for column in columns]
        require_size(count := len(self._columns[0]), "rows")
        if not count:
            raise InputError(f"it has only {len(columns[0]):,} rows")
        kinds = [column.dtype.kind for column in columns]
        self.width, self.place = len(columns), "row"
        self.headers = [names] if names else []
        self.names = names or [""] * self.width
        self.numeric = [index for index, kind in enumerate(kinds) if kind not in "SU"]
        self.positions = np.arange(count)
        self.lines = self.positions + options.lines.start + 1
        self.block_starts = []

    def texts(self, index: int) -> list[str]:
        column = self._columns[index]
        if column.dtype.kind == "m":
            seconds = (column / np.timedelta64(1, "s")).tolist()
            return ["" if np.isnan(second) else f"PT{second:.9f}S" for second in seconds]
        if column.dtype.kind == "M":
            column = column.astype("datetime64[us]")
        return list(column.astype(str))

    def sample(self, index: int) -> list[str]:
        column = self._columns[index]
        step = 1 + len(column) // 200
        return ArrayTable([column[::step]], [], ReadingOptions()).texts(0)

    def numbers(self, index: int) -> Array:
        values = real(self._columns[index])
        if np.isinf(values).any():
            raise self.error(int(np.isinf(values).argmax()), index, "is not a finite number")
        return values


def npy_table(array: Any, options: ReadingOptions, account: Account) -> Table:
    names = list(array.dtype.names or [])
    if array.ndim not in ((1,) if names else (1, 2)) or not array.size:
        raise InputError(f"an array of shape {array.shape} is not a table")
    if array.ndim == 2 and array.shape[0] <= 3 < array.shape[1]:
        array = array.T
        note(account, "the array's rows are taken as the columns")
    columns = [array[name] for name in names] or list(array.reshape(len(array), -1).T)
    return ArrayTable(columns, names, options)


def fits_table(source: Source, options: ReadingOptions, account: Account) -> Table:
    """The first table, or else the first spectrum with its axis."""
    with open_fits(source) as units:
        for index, unit in sorted(enumerate(units), key=lambda pair: pair[1].is_image):
            if unit.data is None or (unit.is_image and np.squeeze(unit.data).ndim != 1):
                continue
            account["HDU"] = f"{index} of {len(units)}, counted from 0"
            if unit.is_image:
                return _spectrum(unit.data, unit.header, options)
            columns = {name: np.squeeze(_with_gaps(unit, name)) for name in unit.data.names}
            columns = {name: column for name, column in columns.items() if column.ndim == 1}
            return ArrayTable(list(columns.values()), list(columns), options)
    raise InputError("it holds no table or spectrum; for an image, use --model spots")


def _with_gaps(unit: Any, name: str) -> Any:
    """A column with NaN for its TNULL, which is a stored value from before any scaling."""
    values, null = unit.data[name], unit.columns[name].null
    if null in (None, "") or values.dtype.kind not in "iuf":
        return values
    stored = unit.data.view(np.ndarray)[name]
    if stored.dtype.kind == "S":  # a table of text
        stored, null = np.char.strip(stored), str(null).strip().encode()
    return np.where(stored == null, np.nan, values)


def _spectrum(data: Any, header: Any, options: ReadingOptions) -> Table:
    """x is in the header's own unit."""
    from astropy.wcs import WCS

    values, axis = data.ravel(), data.ndim - int(np.argmax(data.shape))
    keys = f"CRVAL{axis}", f"CDELT{axis}", f"CD{axis}_{axis}", f"PC{axis}_{axis}"
    if not any(key in header for key in keys):
        return ArrayTable([values], [], options)
    kind, logarithmic = str(header.get(f"CTYPE{axis}", "")), header.get("DC-FLAG", 0)
    if re.match(r"MULTISP|....-(?!LOG)-*\w", kind) or logarithmic > 1:
        raise InputError("its axis is neither linear nor logarithmic; save a table of x and y")
    header = header.copy()
    header.remove(f"CUNIT{axis}", ignore_missing=True)  # or x would be converted to SI units
    with warnings.catch_warnings(action="ignore"):
        system = WCS(header)
        pixels = np.ones((len(values), system.naxis))
        pixels[:, axis - 1] = np.arange(1, len(values) + 1)
        x = system.wcs_pix2world(pixels, 1)[:, axis - 1]
    return ArrayTable([10**x if logarithmic == 1 else x, values], ["x", "y"], options)
