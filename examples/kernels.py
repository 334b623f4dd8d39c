"""Four kernels as plain functions: python -m harness check examples/kernels.py:chirp"""

from collections.abc import Callable
from typing import Any

import numpy as np

from problems import Domain, Measure, Problem


def _problem(
    kernel: Callable[[Any], Any], domain: Domain, truth: Measure, alpha: float, seed: int
) -> Problem:
    clean = truth.weights @ kernel(truth.points)
    data = clean + 0.01 * np.random.default_rng(seed).standard_normal(len(clean))
    return Problem(kernel, domain, data, alpha, truth=truth)


def lorentzian(seed: int = 0) -> Problem:
    """Spectral lines in 300 channels."""
    channels = np.linspace(0, 1, 300)

    def kernel(points: Any) -> Any:
        return 1 / (1 + ((points - channels) / 0.01) ** 2)

    return _problem(kernel, Domain(0, 1), Measure([0.2, 0.5, 0.53], [1, 0.6, 0.8]), 0.1, seed)


def chirp(seed: int = 0) -> Problem:
    """Sweeps of unknown frequency and rate, in 200 samples."""
    times = np.linspace(-0.5, 0.5, 200)

    def kernel(points: Any) -> Any:
        frequency, rate = points[:, :1], points[:, 1:]
        return np.cos(2 * np.pi * (frequency * times + rate * times**2 / 2))

    truth = Measure([[12, 8], [25, -14], [33, 3]], [1, -0.7, 0.5])
    return _problem(kernel, Domain([5, -20], [40, 20]), truth, 1.0, seed)


def damped(seed: int = 0) -> Problem:
    """A complex ring-down of unknown frequencies and dampings, in 128 samples."""
    times = np.linspace(0, 1, 128)

    def kernel(points: Any) -> Any:
        frequency, damping = points[:, :1], points[:, 1:]
        return np.sqrt(damping) * np.exp((2j * np.pi * frequency - damping) * times)

    truth = Measure([[-17.3, 2], [4.1, 5], [9.6, 3]], [1, 0.8, 0.6])
    return _problem(kernel, Domain([-30, 1], [30, 8]), truth, 0.5, seed)


def astigmatic(seed: int = 0) -> Problem:
    """Spots on 16 x 16 pixels, whose two widths tell their depth."""
    rows, columns = np.indices((16, 16)).reshape(2, -1)

    def kernel(points: Any) -> Any:
        x, y, z = points.T[:, :, None]
        down, across = (1.2 * np.sqrt(1 + ((z - focus) / 0.8) ** 2) for focus in (-0.5, 0.5))
        exponent = ((x - rows) / down) ** 2 + ((y - columns) / across) ** 2
        return np.exp(-exponent / 2) / np.sqrt(down * across)

    truth = Measure([[4.2, 5.1, -0.4], [10.7, 4.4, 0.1], [8.3, 11.5, 0.6]], [1, 1.2, 0.8])
    return _problem(kernel, Domain([0, 0, -1], [15, 15, 1]), truth, 0.1, seed)
