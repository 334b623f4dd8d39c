"""Spots of one width on a whole image, by the kernel's own loops."""

from typing import Any

import numpy as np
from scipy import sparse

from problems.arrays import Array
from problems.kernels.gram import BandedGram
from problems.kernels.image.kernel import ImageGaussian


class SpotDesign:
    """Components are rows (height, row, column, logarithm of the width)."""

    def __init__(self, grid: tuple[int, ...], components: Array) -> None:
        self._kernel = ImageGaussian(grid, float(np.exp(components[0, 3])))
        self._points = components[:, 1:3]
        self._spots = self._kernel.columns(self._points, derivatives=True)

    def predict(self, amplitudes: Array) -> Array:
        return self._spots.apply(amplitudes[:, 0])

    def by_width(self, components: Array) -> Array:
        """The derivative of the prediction by the logarithm of the width."""
        heights, kernel = components[:, 0], self._kernel
        return 2 * self._spots.apply(heights) + kernel.sigma**2 * kernel.laplacian(
            self._points, heights
        )

    def against(self, components: Array, vectors: Array) -> Array:
        """The products (3 n, k) of each height's, row's and column's derivative with vectors."""
        sums = np.array([self._spots.adjoint(vector)[:, :3] for vector in vectors])
        products: Array = (sums * _scales(components)).T.reshape(-1, len(vectors))
        return products

    def inner(self, components: Array, precision: Array, is_dense: bool) -> Any:
        """Those derivatives' products (3 n, 3 n) with each other."""
        is_even = precision.min() == precision.max()
        gram = self._spots.gram(float(precision[0]) if is_even else precision)
        assert isinstance(gram, BandedGram)
        count, scales = len(components), _scales(components)
        first = np.concatenate([np.arange(count), gram.first, gram.second])
        second = np.concatenate([np.arange(count), gram.second, gram.first])
        blocks = np.concatenate([gram.own, gram.shared, gram.shared.mT])
        blocks *= scales[first][:, :, None] * scales[second][:, None]
        if is_dense:
            matrix = np.zeros((3, count, 3, count))
            matrix[:, first, :, second] = blocks
            return matrix.reshape(3 * count, 3 * count)
        offsets = count * np.arange(3)
        places = np.broadcast_arrays(
            first[:, None, None] + offsets[:, None], second[:, None, None] + offsets
        )
        return sparse.csr_array(
            (blocks.ravel(), [p.ravel() for p in places]), shape=(3 * count,) * 2
        )


def _scales(components: Array) -> Array:
    return np.column_stack([np.ones(len(components)), components[:, 0], components[:, 0]])
