"""`harness.fit`: what the command `solve` does, on arrays."""

import html
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from algorithms import Algorithm
from harness.fitting.deadline import Deadline
from harness.fitting.output import fitted_samples
from harness.fitting.pipeline import Outcome, fit_one
from harness.fitting.reading.images import Frames
from harness.fitting.request import Circumstances, FitOptions, Measurement
from harness.fitting.stacks import fit_frames
from problems import InputError
from problems.arrays import Array
from problems.checks import real_array, require_positive

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class FitTable(pd.DataFrame):  # type: ignore[misc]
    """The table of components.csv, with its verdict. A part of it is a plain DataFrame."""

    _metadata: ClassVar = ["_outcome"]
    _outcome: Outcome

    @property
    def verdict(self) -> str:
        """`good` or `doubtful`."""
        return self._outcome.verdict

    @property
    def warnings(self) -> list[str]:
        """Why the fit is doubtful, each with what to try."""
        return list(self._outcome.warnings)

    @property
    def settings(self) -> dict[str, str]:
        """Each choice that was made, and the verdict on the penalised problem."""
        return self._outcome.settings | {"solver": str(self._outcome.optimisation)}

    @property
    def samples(self) -> pd.DataFrame:
        """The columns of fit.csv, or for an image a row for each pixel."""
        columns = fitted_samples(self._outcome)
        return pd.DataFrame({name: np.ravel(column) for name, column in columns.items()})

    def plot(self) -> "Figure":
        """The data with the fit and the components, and the residual."""
        from matplotlib import pyplot

        from harness.fitting.figures import draw_overview

        return draw_overview(pyplot.figure(figsize=(9, 5), layout="constrained"), self._outcome)

    def __repr__(self) -> str:
        lines = [f"fit: {self.verdict}", *(f"- {warning}" for warning in self.warnings)]
        return "\n".join([super().__repr__(), *lines])

    def _repr_html_(self) -> Any:
        items = "".join(f"<li>{html.escape(warning)}</li>" for warning in self.warnings)
        return f"{super()._repr_html_()}<p>fit: {self.verdict}</p><ul>{items}</ul>"


def _values(name: str, values: ArrayLike) -> Array:
    if np.asarray(values).dtype.kind in "mM":
        raise InputError(f"{name} must be numbers; for times, give days or seconds since the first")
    array = real_array(name, values)
    array[np.ma.getmaskarray(np.asanyarray(values))] = np.nan
    return array


def _series(y: ArrayLike, x: ArrayLike | None, sigma: ArrayLike | None) -> Measurement:
    """Without the samples that hold a NaN."""
    values = _values("y", y)
    times = np.arange(float(values.size)) if x is None else _values("x", x)
    errors = np.ones(()) if sigma is None else _values("sigma", sigma)
    if values.ndim != 1 or times.shape != values.shape or errors.shape not in (values.shape, ()):
        raise InputError(
            "x, y and sigma must be equally long lists, "
            f"not {times.shape}, {values.shape} and {errors.shape}"
        )
    errors = np.broadcast_to(errors, values.shape)
    kept = np.flatnonzero(~(np.isnan(values) | np.isnan(times) | np.isnan(errors)))
    x_label, y_label = (str(getattr(v, "name", None) or name) for v, name in ((x, "x"), (y, "y")))
    kept_errors = None if sigma is None else errors[kept]
    return Measurement(values[kept], times[kept], kept_errors, kept, "index", x_label, y_label)


def fit(
    model: str,
    y: ArrayLike,
    x: ArrayLike | None = None,
    *,
    sigma: ArrayLike | None = None,
    range: tuple[float, float] | None = None,
    window: tuple[float, float] | None = None,
    width: float | None = None,
    shape: str | None = None,
    background: int | str | None = "default",
    signed: bool = False,
    noise: str = "gaussian",
    alpha: float | None = None,
    alpha_ratio: float | None = None,
    algorithm: str | Algorithm = "auto",
    tol: float | None = None,
    timeout: float | None = None,
    jobs: int | None = None,
) -> FitTable:
    """Find sinusoids, peaks or decays in a curve, or spots in an image or a stack of them.

    The keywords are the options of `solve`; see docs/data.md. NaN marks what is missing.
    """
    require_positive(jobs=jobs)
    options = FitOptions(
        model=model,
        range=range,
        window=window,
        width=width,
        shape=shape,
        background=background,
        signed=signed,
        noise=noise,
        alpha=alpha,
        alpha_ratio=alpha_ratio,
        algorithm=algorithm,
        tol=tol,
    )
    given = Circumstances(Deadline.after(timeout))
    if model != "spots":
        outcome = fit_one(_series(y, x, sigma), options, given)
    elif x is not None or sigma is not None or np.ndim(y) not in (2, 3) or not np.size(y):
        raise InputError(
            f"spots needs an image or a stack, and no x or sigma; y has shape {np.shape(y)}"
        )
    else:
        stack = np.asanyarray(y).reshape(-1, *np.shape(y)[-2:])
        frames = Frames(len(stack), lambda index: _values("y", stack[index]))
        outcome = fit_frames(frames, options, given, jobs)
    table = FitTable(outcome.columns)
    table._outcome = outcome
    return table
