"""One instance of min F(Ku) + alpha |u|."""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from problems.arrays import TINY, Array
from problems.checks import InputError, finite_array, is_complex, require_fits, require_positive
from problems.constants import Constants
from problems.domain import MAX_GRID_DIMENSION, Domain
from problems.kernels.base import FunctionKernel, Kernel, Stacked
from problems.loss import Loss, SquaredLoss
from problems.measure import Measure
from problems.premises import least_prediction, require_sound_loss

RELATIVE_TOLERANCE = 1e-12


def _real_data(data: ArrayLike, kernel: Kernel) -> Array:
    given: Any = np.ravel(data) if is_complex(data) else finite_array("data", data).ravel()
    count = kernel.size // 2 if isinstance(kernel, Stacked) else kernel.size
    if len(given) == kernel.size and not np.iscomplexobj(given):  # stacked already, if need be
        return finite_array("data", given)
    if len(given) != count:
        raise InputError(f"the kernel gives {count} values but data has {len(given)}")
    real, imaginary = finite_array("data", given.real), finite_array("data", given.imag)
    if isinstance(kernel, Stacked):
        return np.concatenate([real, imaginary])
    if imaginary.any():
        raise InputError(
            "the data are complex but the kernel is real, so no measure can fit their imaginary "
            "parts; for complex amplitudes, multiply the kernel by exp(1j * phase) on a new axis"
        )
    return real


@dataclass(frozen=True, eq=False, init=False)
class Problem:
    """Minimise loss(K u, data) + alpha |u| over the measures u on a domain.

    `kernel` is a Kernel or a function from points (n, d) to values (n, m). `domain` is a Domain or
    a (lower, upper) pair for each axis. `tolerance` is the gap at which the problem counts as
    solved when no other is given, by default 1e-12 J(0). `truth` generated the data, if known.
    A complex kernel and its data are held as their real parts, followed by their imaginary parts.
    """

    kernel: Kernel
    domain: Domain
    data: Array
    alpha: float
    loss: Loss
    nonnegative: bool
    tolerance: float
    truth: Measure | None
    constants: Constants

    def __init__(
        self,
        kernel: Kernel | Callable[[Array], ArrayLike],
        domain: Domain | ArrayLike,
        data: ArrayLike,
        alpha: float,
        *,
        loss: Loss | None = None,
        nonnegative: bool = False,
        tolerance: float | None = None,
        truth: Measure | None = None,
        constants: Constants | None = None,
    ) -> None:
        require_positive(alpha=alpha, tolerance=tolerance)
        if not isinstance(domain, Domain):
            bounds = np.atleast_2d(finite_array("the domain's bounds", domain))
            if bounds.shape[1:] != (2,):
                raise InputError("a domain needs a (lower, upper) pair for each axis")
            domain = Domain(bounds[:, 0], bounds[:, 1])
        kernel = (kernel if isinstance(kernel, Kernel) else FunctionKernel(kernel)).on(domain)
        if domain.dimension <= MAX_GRID_DIMENSION:
            nodes = float(np.prod(2 * domain.width / kernel.length_scale))
            require_fits(f"a grid of {nodes:,.0f} nodes, which the kernel needs,", 4 * nodes)
        observed = _real_data(data, kernel)
        observed.flags.writeable = False
        loss, zero = loss or SquaredLoss(), np.zeros(kernel.size)
        floor = least_prediction(kernel, loss, nonnegative)
        if isinstance(loss, Loss):
            loss = loss.prepared_for(observed, floor == 0)
        require_sound_loss(loss, observed, zero, floor)
        at_zero = float(loss.value(zero, observed))
        vars(self).update(
            kernel=kernel,
            domain=domain,
            data=observed,
            alpha=float(alpha),
            loss=loss,
            nonnegative=nonnegative,
            tolerance=tolerance or max(RELATIVE_TOLERANCE * at_zero, TINY),
            truth=truth,
            constants=constants or Constants(),
        )

    def with_parts(self, kernel: Kernel | None = None, loss: Loss | None = None) -> "Problem":
        """The same problem with stand-ins for its kernel or loss, which are not checked."""
        twin = copy.copy(self)
        vars(twin).update(kernel=kernel or self.kernel, loss=loss or self.loss)
        return twin

    @property
    def is_least_squares(self) -> bool:
        """Whether the loss declares that it is."""
        return getattr(self.loss, "is_least_squares", False) is True

    @property
    def zero_objective(self) -> float:
        """J(0), the natural scale of objectives and gaps."""
        return self.loss.value(np.zeros(self.kernel.size), self.data)

    def predict(self, measure: Measure) -> Array:
        """K u."""
        return self.kernel.apply(measure.points, measure.weights)

    def objective(self, measure: Measure) -> float:
        """J(u)."""
        return self.loss.value(self.predict(measure), self.data) + self.alpha * measure.mass

    def residual(self, measure: Measure) -> Array:
        """-grad F(K u), which for the squared loss is the data less the fit."""
        return -self.loss.gradient(self.predict(measure), self.data)

    def dual(self, measure: Measure, points: ArrayLike) -> Array:
        """p = -K* grad F(K u) at points (n, d)."""
        nodes = np.asarray(points, dtype=float).reshape(-1, self.domain.dimension)
        return self.kernel.adjoint(self.residual(measure), nodes)

    def height(self, dual: Array) -> Array:
        """What must not exceed alpha at the optimum: |p|, or p itself for nonnegative weights."""
        return dual if self.nonnegative else np.abs(dual)

    def signs(self, dual: Array) -> Array:
        """The sign of the atom that each value of p asks for."""
        return np.ones(len(dual)) if self.nonnegative else np.copysign(1.0, dual)

    def validate(self, measure: Measure) -> None:
        """Raise an InputError that says why, unless the measure is feasible."""
        if not isinstance(measure, Measure):
            raise InputError(f"expected a Measure, not {type(measure).__name__}")
        points, weights = measure.points, measure.weights
        if not len(weights):
            return
        if points.shape[1] != self.domain.dimension:
            raise InputError(
                f"the points have dimension {points.shape[1]}, the domain {self.domain.dimension}"
            )
        if not (np.isfinite(points).all() and np.isfinite(weights).all()):
            raise InputError("the measure holds NaN or infinite numbers")
        inside = self.domain.contains(points)
        if not inside.all():
            raise InputError(f"the point {points[~inside][0].tolist()} is outside the domain")
        if self.nonnegative and weights.min() < 0:
            raise InputError(f"the weight {weights.min():g} is negative in a nonnegative problem")
