"""The problem `file[path=...,model=...]`."""

from collections.abc import Sequence
from pathlib import Path

from harness.fitting.reading.options import Account, ReadingOptions, naming
from problems import InputError, Problem, from_arrays
from problems.checks import require_choice
from problems.measured.components import measured_kernel
from problems.measured.models import MODELS


def _pair(name: str, low: float | None, high: float | None) -> tuple[float, float] | None:
    if (low is None) != (high is None):
        raise InputError(f"a {name} needs both low and high")
    return None if low is None or high is None else (low, high)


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
    sheet: str | int | None = None,
    rows: str | None = None,
    missing: str | float | Sequence[str | float] | None = None,
    window_low: float | None = None,
    window_high: float | None = None,
) -> Problem:
    """A measured signal, spectrum or image; the parameters are the options of `solve`."""
    require_choice("model", model, MODELS)
    bounds, window = _pair("range", low, high), _pair("window", window_low, window_high)
    options, account = ReadingOptions(x, y, sigma, decimal, sheet, rows, missing), Account()
    with naming(path):
        # The readers are imported here, as every command imports this module.
        if model == "spots":
            from harness.fitting.reading.images import open_frames

            with open_frames(Path(path), options, account) as frames:
                if frames.count > 1:
                    raise InputError(f"it holds {frames.count} frames, and a problem is one")
                values, times, errors = frames.read(0), None, None
        else:
            from harness.fitting.reading.series import read_series

            series = read_series(Path(path), options, account)
            values, times, errors = series.y, series.x, series.sigma
    problem = from_arrays(
        model,
        values,
        x=times,
        sigma=errors,
        range=bounds,
        window=window,
        width=width,
        background=background,
        signed=signed,
        alpha=alpha,
        alpha_ratio=alpha_ratio,
    )
    built = measured_kernel(problem).model
    built.settings = account | built.settings
    return problem
