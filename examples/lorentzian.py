"""A problem in one file: python -m harness run --problems examples/lorentzian.py:lines"""

import numpy as np
from numpy.typing import NDArray

from problems import Problem


def lines(width: float = 0.04, alpha: float = 0.1, seed: int = 0) -> Problem:
    """Three Lorentzian lines in noise. The kernel is traced, so the certificate is proved."""
    channels = np.linspace(0, 1, 80)

    def kernel(points: NDArray[np.floating]) -> NDArray[np.floating]:
        return 1 / (1 + ((points - channels) / width) ** 2)  # (n, 1) to (n, 80)

    clean = np.array([1.0, 0.6, 0.8]) @ kernel(np.array([[0.2], [0.5], [0.6]]))
    data = clean + 0.01 * np.random.default_rng(seed).standard_normal(len(channels))
    return Problem(kernel, [(0, 1)], data, alpha)
