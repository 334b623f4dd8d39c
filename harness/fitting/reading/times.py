"""Dates, times of day and durations, in one column or spread over several, as days."""

import re
from collections.abc import Collection
from typing import Literal

import numpy as np

from harness.fitting.reading.cells import (
    CLOCK,
    ISO_DURATION,
    MONTH_AND_YEAR,
    MONTHS,
    NUMERIC_DATE,
    is_clock,
    is_date,
    is_missing,
)
from harness.fitting.reading.tables import Table
from problems.arrays import Array

DAY = 86400.0
# YYYYMM, and then as many of DD, HH, MM and SS as there are.
_COMPACT = re.compile(
    r"((?:1[89]|2[01])\d\d)(0[1-9]|1[0-2])"
    r"(?:(0[1-9]|[12]\d|3[01])(?:[ T_]?([01]\d|2[0-4])(?::?([0-5]\d)(?::?([0-5]\d))?)?)?)?(?:\.0)?"
)
_EPOCH = np.datetime64("1970-01-01", "us")


def time_kind(table: Table, index: int) -> Literal["date", "clock"] | None:
    sample = [cell.strip() for cell in table.sample(index) if not is_missing(cell)]
    if 2 * sum(map(is_date, sample)) > len(sample):
        return "date"
    if 2 * sum(map(is_clock, sample)) > len(sample):
        return "clock"
    compact = [parts for cell in sample if (parts := _COMPACT.fullmatch(cell))]
    if len(compact) <= 0.95 * len(sample):
        return None
    # Six digits in steps of a hundred look like one month of each year.
    is_plausible = compact[0][3] or len({parts[2] for parts in compact}) > 1
    return "date" if is_plausible or re.search("date|month|yyyy", table.key(index)) else None


def _cells(table: Table, index: int, markers: Collection[str]) -> list[str]:
    texts = map(str.strip, table.texts(index))
    return ["" if is_missing(text) or text in markers else text for text in texts]


def _standard_form(text: str) -> str:
    """ISO 8601 for the forms that have one meaning."""
    if parts := _COMPACT.fullmatch(text):
        year, month, day, *clock = parts.groups()
        return f"{year}-{month}-{day or '01'} " + ":".join(part or "00" for part in clock)
    if parts := MONTH_AND_YEAR.fullmatch(text):
        month = parts[1] if parts[1].isdigit() else MONTHS.index(parts[1][:3].lower()) + 1
        return f"{parts[2]}-{month:0>2}-01"
    return text.replace("_", " ")


def _year_first(table: Table, index: int, texts: list[str]) -> None:
    """Rewrite dates such as 31/01/2024, once the column shows where the day stands."""
    found = {
        row: parts for row, text in enumerate(texts) if (parts := NUMERIC_DATE.fullmatch(text))
    }
    day_first = any(int(parts[1]) > 12 or parts[2] == "." for parts in found.values())
    month_first = any(int(parts[3]) > 12 for parts in found.values())
    for row, parts in found.items():
        if not (day_first or month_first) and int(parts[1]) != int(parts[3]):
            raise table.error(
                row, index, "may be day/month or month/day; write dates as 2024-01-31"
            )
        if len(parts[4]) == 2:
            raise table.error(row, index, "has no century; write dates as 2024-01-31")
        day, month = (parts[1], parts[3]) if day_first else (parts[3], parts[1])
        texts[row] = f"{parts[4]}-{month:0>2}-{day:0>2} {parts[5] or ''}".strip()


def dates(table: Table, index: int, markers: Collection[str]) -> tuple[Array, Array]:
    """Whole days since 1970, and the seconds beyond them; one float would lose microseconds."""
    import pandas as pd  # slow to import, and few files need it

    cells = [_standard_form(text) for text in _cells(table, index, markers)]
    _year_first(table, index, cells)
    written = pd.Series(cells)
    texts = written.str.replace(r"(?<=[ T])24(?=:00(:00)?$)", "00", regex=True)  # the day's end
    stamps = pd.to_datetime(texts, format="ISO8601", utc=True, errors="coerce").dt.as_unit("us")
    spelled = stamps.isna() & texts.map(is_date) & texts.str.contains("(?i)[a-z]{3}|[ap]m$")
    if spelled.any():
        stamps[spelled] = pd.to_datetime(texts[spelled], format="mixed", utc=True, errors="coerce")
    if (unread := stamps.isna() & (texts != "")).any():
        raise table.error(int(unread.argmax()), index, "is not a date")
    moments = stamps.dt.tz_localize(None).to_numpy()
    midnights = moments.astype("datetime64[D]")
    days = (midnights - _EPOCH) / np.timedelta64(1, "D") + np.where(texts == written, 0, 1)
    return days, (moments - midnights) / np.timedelta64(1, "s")


def _clock_seconds(parts: re.Match[str], leading_minutes: bool) -> float:
    first, fraction = int(parts["first"]), float((parts["fraction"] or "0").replace(",", "."))
    if parts["half"]:
        first = first % 12 + (12 if parts["half"].lower() == "p" else 0)
    if parts["third"] is None and leading_minutes:
        seconds = 60 * first + int(parts["second"]) + fraction
    else:
        seconds = 3600 * first + 60 * int(parts["second"]) + int(parts["third"] or 0) + fraction
    if parts["zone"]:
        seconds -= 3600 * int(parts["zone"]) + 60 * int(parts["zone"][0] + parts["zone_minutes"])
    seconds += DAY * int(parts["days"] or 0)
    return -seconds if parts["sign"] else seconds


def clock(table: Table, index: int, markers: Collection[str]) -> tuple[Array, str]:
    """Seconds, and how a time of two fields was understood, if there is one."""
    texts = _cells(table, index, markers)
    matches = [CLOCK.fullmatch(text) for text in texts]
    short = [parts for parts in matches if parts and parts["third"] is None]
    named = re.search(r"(?<![h:])(?:mm|min):s", table.names[index].lower())
    leading_minutes = bool(named) or any(parts["fraction"] for parts in short)
    seconds = np.full(len(texts), np.nan)
    for row, (text, parts) in enumerate(zip(texts, matches)):
        if parts:
            seconds[row] = _clock_seconds(parts, leading_minutes)
        elif duration := ISO_DURATION.fullmatch(text):
            seconds[row] = np.dot([float(n or 0) for n in duration.groups()], [DAY, 3600, 60, 1])
        elif text:
            raise table.error(row, index, "is not a time")
    fields = "minutes:seconds" if leading_minutes else "hours:minutes"
    return seconds, f"{short[0][0]} is read as {fields}" if short else ""


def past_midnight(seconds: Array) -> Array:
    """Times of day that run in one direction start a new day wherever they jump back."""
    known = np.isfinite(seconds)
    steps = np.diff(seconds[known])
    if not len(steps) or seconds[known].min() < 0 or seconds[known].max() > DAY:
        return seconds
    for direction in (1, -1):
        jumps = direction * steps < 0
        if (direction * steps[jumps] <= -DAY / 2).all() and 2 * jumps.sum() < len(steps):
            seconds = seconds.copy()
            seconds[known] += direction * DAY * np.append(0, jumps.cumsum())
            return seconds - DAY * (np.nanmin(seconds) // DAY)
    return seconds
