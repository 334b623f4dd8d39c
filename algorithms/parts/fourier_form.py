"""A problem as the denoising of consecutive Fourier coefficients, if it is that."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from algorithms.protocol import Unsupported
from problems import Problem
from problems.arrays import Array, mesh

ComplexArray: TypeAlias = NDArray[np.complexfloating[Any, Any]]
MAX_COEFFICIENTS = 1025
NEGLIGIBLE = 1e-13  # of the largest gain


class FourierForm:
    """The misfit as sum(gains |x|^2 / 2 - Re(conj(moments) x)) and a constant.

    An atom at the angle a of a circle adds its weight times exp(i f a) to x at the frequency f. A
    second periodic axis may be its phase. The form is read off the kernel's inner products.
    """

    def __init__(self, problem: Problem) -> None:
        domain, kernel = problem.domain, problem.kernel
        self._has_phase = domain.dimension == 2
        is_circle = domain.periodic.all() and (
            self._has_phase or (domain.dimension == 1 and not problem.nonnegative)
        )
        count = 2 * int(2 * domain.width[0] / kernel.length_scale[0]) + 8
        if not (is_circle and problem.is_least_squares):
            raise _unsupported("a circle, amplitudes of any sign or phase, and the squared loss")
        if count > 16 * MAX_COEFFICIENTS:
            raise _unsupported(f"at most {MAX_COEFFICIENTS:,} coefficients")
        whole = domain.axes([count, 4][: domain.dimension])
        axes = [axis[:size] for axis, size in zip(whole, (None, 2))]
        self._count, self._kernel, self._nodes = count, kernel, mesh(axes)

        frequencies = np.arange(count) - count // 2
        gains = self._spectrum(kernel.values(domain.lower[None])[0], frequencies).real
        band = np.flatnonzero(gains > NEGLIGIBLE * gains.max())
        if not len(band) or band[-1] - band[0] >= MAX_COEFFICIENTS:
            raise _unsupported(f"at most {MAX_COEFFICIENTS:,} coefficients")
        self._frequencies = frequencies[band[0] : band[-1] + 1]
        self.gains: Array = np.maximum(gains[band[0] : band[-1] + 1], 0.0)
        self.moments = self._spectrum(problem.data, self._frequencies)
        self._require_invariance(problem)
        self._columns = kernel.columns(self._nodes)

    def _spectrum(self, vector: Array, frequencies: NDArray[Any]) -> ComplexArray:
        dual = self._kernel.exact_adjoint(vector, self._nodes)  # a scan may have five digits
        transform = np.fft.ifft(dual[::2] + 1j * dual[1::2] if self._has_phase else dual)
        coefficients: ComplexArray = transform[frequencies]
        return coefficients

    def _require_invariance(self, problem: Problem) -> None:
        domain = problem.domain
        shares = np.random.default_rng(0).random((8, domain.dimension))
        angles = np.outer(shares[:, 0], self._frequencies) + shares[:, 1:].sum(1, keepdims=True)
        atoms = np.exp(2j * np.pi * angles)
        values = problem.kernel.values(domain.lower + domain.width * shares)
        error = values @ values.T - ((atoms * self.gains) @ atoms.conj().T).real
        if not np.abs(error).max() <= 1e-9 * self.gains.sum():
            raise _unsupported("a kernel that gives the Fourier coefficients in one frequency")

    def predict(self, coefficients: ComplexArray) -> Array:
        """K u for a measure with these coefficients."""
        padded = np.zeros(self._count, dtype=complex)
        padded[self._frequencies] = coefficients
        weights = np.fft.fft(padded) / self._count
        return self._columns.apply(weights.view(float) if self._has_phase else weights.real)


def _unsupported(need: str) -> Unsupported:
    return Unsupported(f"the semidefinite program needs {need}")
