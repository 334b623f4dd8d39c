"""From a table in a file to x, y and sigma, with an account of what was read."""

from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from harness.files.decoding import decode
from harness.fitting.reading.array_files import fits_table, is_marked, load_npy, npy_table
from harness.fitting.reading.cells import is_missing, is_spreadsheet_error
from harness.fitting.reading.columns import Columns, choose_columns, indices, is_ordered
from harness.fitting.reading.file_kinds import IMAGES, identify, reading
from harness.fitting.reading.layout import MIN_BLOCK, TextTable
from harness.fitting.reading.options import Account, ReadingOptions, note
from harness.fitting.reading.splitting import split_text
from harness.fitting.reading.tables import Table
from harness.fitting.reading.time_axis import TimeAxis
from harness.fitting.reading.workbooks import read_sheet
from harness.presentation.numbers import plural
from problems import InputError
from problems.arrays import Array, Indices, Mask

MAX_SUMMARY_ROWS = 3


@dataclass(frozen=True)
class Series:
    """The whole rows, in the file's order. Each is at a `place`, line or row, given by `lines`."""

    x: Array
    y: Array
    sigma: Array | None
    lines: Indices
    place: str
    x_label: str
    y_label: str


def _open_table(path: Path, options: ReadingOptions, account: Account) -> Table:
    source = identify(path)
    if source.kind not in ("text", "xlsx", "npy", "FITS"):
        is_image = source.kind in IMAGES
        raise source.refusal("use --model spots" if is_image else "save the table as CSV or xlsx")
    source.require_small()
    if source.kind == "text":
        options.refuse("it is not a workbook", "sheet")
        with source.open() as file:
            text = decode(file.read()).rstrip("\0")
        if "\0" in text:
            raise InputError("it is a binary file of an unknown kind")
        return TextTable(split_text(text, options), options, account)
    with reading(source.kind):
        if source.kind == "npy":
            return npy_table(load_npy(source), options, account)
        if source.kind == "FITS":
            return fits_table(source, options, account)
        rows = read_sheet(source, options, account)
    return TextTable(rows, options, account)


def _read_x(
    table: Table, x: int | TimeAxis | None, options: ReadingOptions, account: Account
) -> tuple[Array, str]:
    if isinstance(x, TimeAxis):
        values, unit = x.days(table, options.markers, account)
        account["x"] += f", in {unit}"
        return values, unit
    if x is None:
        empty = [
            i
            for i, name in enumerate(table.names)
            if name and all(map(is_missing, table.sample(i)))
        ]
        if empty and options.y is None:
            raise InputError(
                f"{table.describe(empty[0])} holds no numbers; name the column with --y"
            )
        return table.positions.astype(float), "row number"
    return table.numbers(x), table.names[x] or "x"


def _decimals(value: float) -> int:
    return next((count for count in range(12) if round(value, count) == value), 12)


def _is_printed(value: float, exact: float) -> bool:
    """Whether `value` is `exact`, as far as its digits go."""
    return abs(value - exact) <= min(
        0.51 * 10.0 ** -_decimals(value), 0.01 * abs(exact)
    ) + 1e-9 * abs(exact)


def _is_summary(x: Array | None, y: Array, whole: Mask, row: int, count: int) -> bool:
    """Whether a row holds the sums or the means of those before the last `count`."""
    kept, values = whole[:-count], y[:-count][whole[:-count]]
    # One number may match by chance, so it must also be unlike the others.
    if _is_printed(y[row], values.sum()) and abs(y[row]) > 1.5 * np.abs(values).max():
        return True
    if x is None:
        is_longer = _decimals(y[row]) > max(map(_decimals, values[-50:].tolist()))
        return is_longer and _is_printed(y[row], values.mean())
    return any(
        _is_printed(y[row], float(of(values))) and _is_printed(x[row], float(of(places)))
        for of in (np.nansum, np.nanmean)
        for places in (x[:-count], x[:-count][kept])
    )


def _summary_rows(x: Array | None, y: Array, whole: Mask) -> int:
    """How many of the last rows sum up the others, with no label to say so."""
    for count in range(MAX_SUMMARY_ROWS, 0, -1):
        rows = range(-count, 0)
        if whole[:-count].sum() > MIN_BLOCK and all(
            _is_summary(x, y, whole, i, count) for i in rows
        ):
            return count
    return 0


def _require_one_scan(table: Table, x: Array, options: ReadingOptions, account: Account) -> None:
    """Blocks that cover the same x again are different measurements, unless the user says not."""
    edges = [0, *table.block_starts, len(x)]
    blocks = [slice(a, b) for a, b in pairwise(edges) if np.isfinite(x[a:b]).sum() >= MIN_BLOCK]
    has_header = "header is repeated" in account.get("note", "")
    for first, second in pairwise(blocks):
        low = max(np.nanmin(x[first]), np.nanmin(x[second]))
        overlaps = low < min(np.nanmax(x[first]), np.nanmax(x[second]))
        are_scans = has_header or (is_ordered(x[first]) and is_ordered(x[second]))
        if overlaps and are_scans and options.rows is None:
            lines = table.lines
            raise InputError(
                f"a second block starts at {table.place} {lines[second][0]} and covers the same x "
                f"again; choose one, as with --rows {lines[0]}..{lines[first][-1]}, or fit them "
                f"together with --rows {lines[0]}..{lines[-1]}"
            )
    steps = np.diff(x)
    backwards = np.flatnonzero(steps * np.sign(np.nansum(np.sign(steps))) < 0)
    if 0 < len(backwards) < len(x) / (2 * MIN_BLOCK):
        where = f"{table.place} {table.lines[backwards[0] + 1]}"
        note(account, f"x starts again at {where}; all rows are fitted together")


def _dropped(table: Table, chosen: Columns, empty: Mask, marked: Mask) -> str:
    used = [*indices(chosen.x), chosen.y, *indices(chosen.sigma)]
    failed = np.zeros(len(empty), dtype=bool)
    for texts in map(table.texts, used if empty.any() else []):
        failed[empty] |= [is_spreadsheet_error(texts[row]) for row in np.flatnonzero(empty)]
    blank = int(table.positions[-1]) + 1 - len(table.positions)
    causes = {
        "an empty or NaN value": int((empty & ~failed).sum()) + blank,
        "a spreadsheet error": int(failed.sum()),
        "a marker of --missing": int((marked & ~empty).sum()),
    }
    return "".join(f"; dropped {plural(n, 'row')} with {cause}" for cause, n in causes.items() if n)


def read_series(path: Path, options: ReadingOptions, account: Account) -> Series:
    table = _open_table(path, options, account)
    account["data"] = f"{table.place}s {table.lines[0]} to {table.lines[-1]}"
    chosen = choose_columns(table, options)
    account["x"] = " + ".join(map(table.describe, indices(chosen.x))) or "the row number, from 0"
    account["y"] = table.describe(chosen.y)
    if chosen.sigma is not None:
        account["sigma"] = table.describe(chosen.sigma)
    x, x_label = _read_x(table, chosen.x, options, account)
    columns = {"x": x, "y": table.numbers(chosen.y)}
    if chosen.sigma is not None:
        columns["sigma"] = table.numbers(chosen.sigma)
    for role, values in columns.items():
        if np.isnan(values).all():
            raise InputError(f"{account[role]} holds no numbers")

    empty: Mask = np.logical_or.reduce(np.isnan(list(columns.values())))
    marked = np.zeros(len(x), dtype=bool)
    for role, values in columns.items():
        if role != "x" or (isinstance(chosen.x, int) and not is_ordered(x)):  # x may pass a marker
            marked |= is_marked(values, options.numeric_markers)
    whole = ~(empty | marked)
    summaries = (
        _summary_rows(None if chosen.x is None else x, columns["y"], whole)
        if options.rows is None
        else 0
    )
    if summaries:
        whole[-summaries:] = False
        start = f"{table.place} {table.lines[-summaries]}"
        note(account, f"from {start} on are the sums or means of the rows above, and left out")
    account["rows"] = f"{whole.sum():,}{_dropped(table, chosen, empty, marked)}"
    _require_one_scan(table, np.where(whole, x, np.nan), options, account)
    if chosen.sigma is not None and (wrong := whole & (columns["sigma"] <= 0)).any():
        raise table.error(int(wrong.argmax()), chosen.sigma, "is a sigma, which must be above 0")
    sigma = None if chosen.sigma is None else columns["sigma"][whole]
    y_label = table.names[chosen.y] or "y"
    return Series(
        x[whole], columns["y"][whole], sigma, table.lines[whole], table.place, x_label, y_label
    )
