"""The settings and arrays of a stored problem, each checked as it is taken."""

import io
import math
import os
import tomllib
from pathlib import Path
from typing import Any

import numpy as np

from problems.arrays import Array
from problems.checks import InputError
from problems.stored import layout

_KINDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text in quotes"}


class Folder:
    def __init__(self, path: Path) -> None:
        try:
            with os.scandir(path) as entries:
                self._files = {entry.name: entry.path for entry in entries if entry.is_file()}
            self._settings = tomllib.loads(self._text(layout.SETTINGS))
        except OSError as error:
            raise InputError(f"it cannot be read as a folder: {error.strerror}") from error
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"{layout.SETTINGS} is damaged: {error}") from error
        if self._settings.pop("format", None) != layout.FORMAT:
            raise InputError(f'{layout.SETTINGS} does not have format = "{layout.FORMAT}"')
        if (version := self.setting("format_version", int)) != layout.VERSION:
            raise InputError(
                f"it has format version {version}, and this diracbench reads "
                f"version {layout.VERSION}; upgrade diracbench"
            )

    def _text(self, name: str) -> str:
        if name not in self._files:
            raise InputError(f"{name} is missing")
        try:
            with io.FileIO(self._files[name]) as file:
                return file.readall().decode().removeprefix("\ufeff")
        except OSError as error:
            raise InputError(f"{name} cannot be read: {error.strerror}") from error
        except UnicodeDecodeError as error:
            raise InputError(f"{name} is not UTF-8 text") from error

    def has(self, key: str) -> bool:
        is_listed = key in self._settings or key + layout.CHECKSUM in self._settings
        return is_listed or f"{key}.csv" in self._files

    def setting(self, key: str, kind: type) -> Any:
        if key not in self._settings:
            raise InputError(f"{layout.SETTINGS} has no {key}")
        value = self._settings.pop(key)
        value = float(str(value)) if kind is float and type(value) is int else value
        if type(value) is not kind or (isinstance(value, float) and not math.isfinite(value)):
            raise InputError(f"{key} must be {_KINDS[kind]}, not {value!r}")
        return value

    def matrix(self, key: str, columns: int | None = None) -> Array:
        name = f"{key}.csv"
        if not (text := self._text(name)).strip():
            raise InputError(f"{name} is empty")
        try:
            array: Array = np.loadtxt(text.splitlines(), delimiter=",", comments=None, ndmin=2)
        except ValueError as error:
            raise InputError(f"{name} is damaged: {str(error).partition(';')[0]}") from error
        if not np.isfinite(array).all():
            row = np.isfinite(array).all(axis=1).argmin() + 1
            raise InputError(f"{name} has a number that is not finite in row {row}")
        if columns not in (None, array.shape[1]):
            raise InputError(f"{name} has {array.shape[1]} columns, and needs {columns}")
        if self._settings.pop(key + layout.CHECKSUM, None) not in (None, layout.checksum(array)):
            raise InputError(
                f"{name} is cut short or changed; if you meant to change it, "
                f"delete the line {key}{layout.CHECKSUM} of {layout.SETTINGS}"
            )
        return array

    def vector(self, key: str) -> Array:
        return self.matrix(key, 1)[:, 0]

    def require_all_taken(self) -> None:
        for key in self._settings:
            raise InputError(f"{layout.SETTINGS} has the unknown key {key!r}")
