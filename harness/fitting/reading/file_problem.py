"""The problem `file[path=...,model=...]`."""

from pathlib import Path

import numpy as np

from harness.fitting.reading.readers import read_image, read_table
from harness.fitting.reading.table import choose_columns, describe
from harness.presentation.numbers import plural
from problems import InputError, Problem, from_arrays
from problems.arrays import Array
from problems.checks import require_choice
from problems.measured.components import measured_kernel
from problems.measured.models import MODELS

DECIMAL_MARKS = {"point": ".", "comma": ","}


def _read_series(
    path: Path, wanted: dict[str, str | int | None], decimal: str | None
) -> tuple[dict[str, Array], dict[str, str]]:
    table = read_table(path, decimal)
    chosen = choose_columns(table, wanted)
    columns = {role: table.values(index, dates=role == "x") for role, index in chosen.items()}
    settings = {role: describe(table, chosen[role]) for role in wanted if role in chosen}
    for role, values in columns.items():
        if np.isnan(values).all():
            raise InputError(f"{settings[role]} holds no numbers")
    if "x" not in columns:
        columns["x"], settings["x"] = np.arange(float(len(columns["y"]))), "the row number, from 0"
    whole = ~np.isnan(list(columns.values())).any(axis=0)
    if "sigma" in columns and (wrong := whole & (columns["sigma"] <= 0)).any():
        raise InputError(
            f"{table.place(int(wrong.argmax()))}, {settings['sigma']}: sigma must be above 0"
        )
    settings["rows"] = f"{whole.sum():,}"
    if dropped := int((~whole).sum()):
        settings["rows"] += f"; dropped {plural(dropped, 'row')} with an empty or NaN value"
    if table.notes:
        settings["note"] = "; ".join(table.notes)
    return {role: values[whole] for role, values in columns.items()}, settings


def _read_frame(path: Path) -> tuple[dict[str, Array], dict[str, str]]:
    pixels, notes = read_image(path)
    return {"y": pixels}, {"image": "; ".join(["{} x {} pixels".format(*pixels.shape), *notes])}


def file(
    path: str,
    model: str,
    x: str | int | None = None,
    y: str | int | None = None,
    sigma: str | int | None = None,
    low: float | None = None,
    high: float | None = None,
    width: float | None = None,
    background: int | str | None = "default",
    signed: bool = False,
    alpha: float | None = None,
    alpha_ratio: float | None = None,
    decimal: str | None = None,
) -> Problem:
    """A measured signal, spectrum or image; the parameters are the options of `solve`."""
    require_choice("model", model, MODELS)
    if decimal is not None:
        require_choice("decimal mark", decimal, DECIMAL_MARKS)
    if (low is None) != (high is None):
        raise InputError("a range needs both low and high")
    wanted = {"x": x, "y": y, "sigma": sigma}
    if model == "spots" and any(name is not None for name in wanted.values()):
        raise InputError("the model spots reads an image, which has no columns to choose")
    try:
        if model == "spots":
            columns, settings = _read_frame(Path(path))
        else:
            columns, settings = _read_series(Path(path), wanted, DECIMAL_MARKS.get(decimal or ""))
    except (InputError, OSError) as error:
        raise InputError(f"{path}: {getattr(error, 'strerror', None) or error}") from error
    problem = from_arrays(
        model,
        columns["y"],
        x=columns.get("x"),
        sigma=columns.get("sigma"),
        range=None if low is None or high is None else (low, high),
        width=width,
        background=background,
        signed=signed,
        alpha=alpha,
        alpha_ratio=alpha_ratio,
    )
    built = measured_kernel(problem).model
    built.settings = settings | built.settings
    return problem
