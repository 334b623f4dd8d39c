"""Which columns make up a time, and their sum as x in days."""

import re
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from harness.fitting.reading import times
from harness.fitting.reading.cells import MONTHS, is_missing
from harness.fitting.reading.options import Account, note
from harness.fitting.reading.tables import Table
from harness.fitting.reading.times import DAY, time_kind
from problems import InputError
from problems.arrays import Array

# Each part's names, its least and greatest value, and the part that may follow it.
_PARTS = {
    "year": ("years?|yr|yy|yyyy|jahr|ann[ée]e|a[ñn]o", 1000, 2999, "month"),
    "month": ("months?|mon?|mm|mn|mth|monat|mois|mes", 1, 12, "day"),
    "day": ("days?|date|datum|dd|dy|da|dom|tag|jour|d[ií]a", 0, np.inf, "hour"),
    "day of year": ("doy|dayofyear|yday|jday|julianday|days?", 1, 366, "hour"),
    "hour": ("hours?|hrs?|hh?|stunde|heure|hora", 0, 24, "minute"),
    "minute": ("minutes?|mins?|mm|mn|mi|minuto", 0, 60, "second"),
    "second": ("seconds?|secs?|ss|sekunde|seconde|segundo", 0, 61, ""),
    "hhmm": ("time|hhmm|hrmn|hours?|zeit|utc", 0, 2400, ""),
}
_SECONDS = {"day": DAY, "day of year": DAY, "hour": 3600, "minute": 60, "second": 1}
_CLOCK_NAMES = "time|hour|hh|zeit|heure|hora|ora|tijd|utc|gmt|clock|^$"


def _values(table: Table, index: int, part: str) -> Array | None:
    """The column as that part of a time, if it can be one."""
    if part == "month" and index not in table.numeric:
        names = ["" if is_missing(t) else t.strip()[:3].lower() for t in table.texts(index)]
        if not set(names) <= {"", *MONTHS}:
            return None
        return np.array([MONTHS.index(name) + 1 if name else np.nan for name in names])
    if index not in table.numeric or time_kind(table, index):
        return None
    try:
        values = table.numbers(index)
    except InputError:
        return None
    known = values[np.isfinite(values)]
    fits = len(known) and _PARTS[part][1] <= known.min() and known.max() <= _PARTS[part][2]
    if part == "hhmm":
        fits = fits and (known % 100 < 60).all()
    may_be_fractional = part in ("hour", "minute", "second", "day of year")
    return values if fits and (may_be_fractional or not (known % 1).any()) else None


def _repeats(table: Table, parts: dict[str, int]) -> bool:
    """Whether the parts so far leave many rows with one time."""
    stamps = list(zip(*map(table.texts, parts.values())))
    return len(set(stamps)) < 0.9 * len(stamps)


def _find_part(
    table: Table, part: str, parts: dict[str, int], taken: Collection[int]
) -> int | None:
    """By its name; or without names the next column, while the time is not yet unique."""
    free = [i for i in range(table.width) if i not in taken and i not in parts.values()]
    keys = [table.key(index).lstrip("#") for index in range(table.width)]
    if any(keys):
        is_extreme = part == "minute" and "max" in keys
        found = [i for i in free if re.fullmatch(_PARTS[part][0], keys[i]) and not is_extreme]
    elif parts and _repeats(table, parts):
        found = [i for i in free[:-1] if i == max(parts.values()) + 1]
    else:
        found = []
    return next((index for index in found if _values(table, index, part) is not None), None)


def _find_clock(table: Table, parts: dict[str, int], taken: Collection[int]) -> int | None:
    last = max(parts.values())
    for index in sorted(table.numeric, key=lambda i: abs(i - last - 0.1)):
        if index not in taken and time_kind(table, index) == "clock":
            is_named = re.search(_CLOCK_NAMES, table.key(index)) and abs(index - last) == 1
            return index if is_named or _repeats(table, parts) else None
    return None


def _completed(table: Table, parts: dict[str, int], taken: Collection[int]) -> dict[str, int]:
    """With each finer part that the table has."""
    last = next(reversed(parts))
    if last == "date" and any(
        ":" in text.replace("00:00:00", "") for text in table.sample(parts[last])
    ):
        return parts
    ends_on_a_day = last in ("date", "day", "day of year")
    if ends_on_a_day and (index := _find_clock(table, parts, taken)) is not None:
        return parts | {"clock": index}
    followers = ["hour"] if last == "date" else [_PARTS[last][3]]
    if last == "year":
        followers.append("day of year")
    for part in filter(None, followers):
        if (index := _find_part(table, part, parts, taken)) is not None:
            return _completed(table, parts | {part: index}, taken)
    if ends_on_a_day and _repeats(table, parts):
        index = _find_part(table, "hhmm", parts, taken)
        if index is not None:
            return parts | {"hhmm" if np.nanmax(table.numbers(index)) > 24 else "hour": index}
    return parts


@dataclass(frozen=True)
class TimeAxis:
    """`parts` gives the column of each part of the time."""

    parts: dict[str, int]

    @classmethod
    def find(cls, table: Table, taken: Collection[int]) -> "TimeAxis | None":
        """The table's own time, if it has one."""
        free = [index for index in table.numeric if index not in taken]
        kinds = {index: time_kind(table, index) for index in free}
        starts = [{"date": index} for index in free if kinds[index] == "date"][:1]
        for part in ("year", "month", "day", "hour"):
            if (index := _find_part(table, part, {}, taken)) is not None:
                starts.append({part: index})
        if free and not any(table.names) and _values(table, free[0], "year") is not None:
            starts.append({"year": free[0]})
        for start in starts:
            parts = _completed(table, start, taken)
            is_split = len(parts) > 1 and ("year" in parts or _repeats(table, start))
            if "date" in parts or is_split:
                return cls(parts)
        return next((cls({"clock": index}) for index in free if kinds[index] == "clock"), None)

    @classmethod
    def at(cls, table: Table, index: int, taken: Collection[int]) -> "TimeAxis | None":
        """The time that a column chosen as x stands for, if any."""
        kind = time_kind(table, index)
        if kind == "date":
            return cls(_completed(table, {"date": index}, taken))
        own = cls.find(table, taken)
        if own and index in (own.parts.get("clock"), next(iter(own.parts.values()))):
            return own
        return cls({"clock": index}) if kind else None

    def days(self, table: Table, markers: Collection[str], account: Account) -> tuple[Array, str]:
        """x, and what it counts."""
        days, seconds = self._calendar(table, markers)
        for part, index in self.parts.items():
            if part == "clock":
                clock, remark = times.clock(table, index, markers)
                seconds = seconds + (clock if len(self.parts) > 1 else times.past_midnight(clock))
                if remark:
                    note(account, remark)
            elif part == "hhmm":
                hours, minutes = np.divmod(table.numbers(index), 100)
                seconds = seconds + 3600 * hours + 60 * minutes
            elif part in _SECONDS and not (part == "day" and "month" in self.parts):
                first = 1 if part == "day of year" else 0
                seconds = seconds + _SECONDS[part] * (table.numbers(index) - first)
        if not self.parts.keys() & {"date", "year", "month"} or np.isnan(days + seconds).all():
            return days + seconds / DAY, "days" if "day" in self.parts else "days since 00:00"
        first = int(np.nanargmin(days * DAY + seconds))
        start = str(np.datetime64(round(days[first] * DAY + seconds[first]), "s")).replace("T", " ")
        start = start[5:] if "month" in self.parts and "year" not in self.parts else start
        return (
            (days - days[first]) * DAY + (seconds - seconds[first])
        ) / DAY, f"days since {start}"

    def _calendar(self, table: Table, markers: Collection[str]) -> tuple[Array, Array]:
        if "date" in self.parts:
            return times.dates(table, self.parts["date"], markers)
        zeros = np.zeros(len(table.lines))
        if not self.parts.keys() & {"year", "month"}:
            return zeros, zeros

        def column(part: str, default: float) -> Array:
            values = _values(table, self.parts[part], part) if part in self.parts else None
            return zeros + default if values is None else values

        month, day = column("month", 1), column("day", 1)
        year = column("year", 2000 if ((month == 2) & (day == 29)).any() else 2001)
        months = 12 * (year - 1970) + month - 1
        starts, ends = (
            (np.nan_to_num(months).astype(int) + shift)
            .astype("datetime64[M]")
            .astype("datetime64[D]")
            .astype(int)
            for shift in (0, 1)
        )
        if (wrong := (day < 1) | (day > ends - starts)).any():
            raise table.error(int(wrong.argmax()), self.parts["day"], "is no day of that month")
        return np.where(np.isnan(months), np.nan, starts + day - 1), zeros
