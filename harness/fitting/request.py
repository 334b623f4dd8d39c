"""What is to be fitted, and how."""

from collections.abc import Callable
from dataclasses import dataclass, field

import algorithms
from harness.fitting.deadline import Deadline
from harness.fitting.estimation.forms import SHAPES
from problems import InputError
from problems.arrays import Array, Indices
from problems.checks import require_choice, require_positive
from problems.measured.models import MODELS

NOISES = ("gaussian", "poisson")


@dataclass(frozen=True, kw_only=True)
class FitOptions:
    """The options of `solve` that concern the fit; docs/data.md explains them."""

    model: str
    range: tuple[float, float] | None = None
    window: tuple[float, float] | None = None
    width: float | None = None
    shape: str | None = None
    background: int | str | None = "default"
    signed: bool = False
    noise: str = "gaussian"
    alpha: float | None = None
    alpha_ratio: float | None = None
    algorithm: str | algorithms.Algorithm = "auto"
    tol: float | None = None

    def __post_init__(self) -> None:
        require_choice("model", self.model, MODELS)
        require_choice("noise", self.noise, NOISES)
        require_positive(
            tol=self.tol, width=self.width, alpha=self.alpha, alpha_ratio=self.alpha_ratio
        )
        if self.shape is not None:
            if self.model not in SHAPES:
                raise InputError(f"the model {self.model} takes no shape")
            require_choice(f"shape of {self.model}", self.shape, SHAPES[self.model])
        if self.background == "smooth" and self.model == "decays":
            raise InputError("a smooth background would take up any decay; give a degree, or none")
        if self.background == "smooth" and not self.by_significance:
            raise InputError(
                "a smooth background is chosen by tests of significance, which an alpha replaces; "
                "leave out alpha, or give the background a degree"
            )

    @property
    def start_background(self) -> int | str | None:
        """That of the penalised problem, which is a polynomial."""
        return "default" if self.background == "smooth" else self.background

    @property
    def by_significance(self) -> bool:
        """Otherwise the user's alpha decides what is listed."""
        return self.alpha is None and self.alpha_ratio is None


@dataclass(frozen=True)
class Measurement:
    """A curve, or one image. `lines` has each sample's `place` in its file, if it came from one."""

    y: Array
    x: Array | None = None
    sigma: Array | None = None
    lines: Indices | None = None
    place: str = "index"
    x_label: str = "x"
    y_label: str = "y"

    def where(self, index: int) -> str:
        if self.y.ndim == 2:
            return "the pixel at row {}, column {}".format(*divmod(index, self.y.shape[1]))
        return f"{self.place} {index if self.lines is None else self.lines[index]}"


def _silently(stage: str) -> None:
    pass


@dataclass(frozen=True)
class Circumstances:
    """`announce` is told each stage. Among `frames`, the width is common, and alarms are shared.

    A width that is to be fitted starts from `likely_width`, if that is known.
    """

    deadline: Deadline = field(default_factory=Deadline)
    announce: Callable[[str], None] = _silently
    frames: int = 1
    likely_width: float | None = None
