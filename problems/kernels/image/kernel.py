"""The kernel of an image."""

from dataclasses import replace
from typing import Any

import numpy as np

from problems.arrays import Array
from problems.kernels.base import Columns, DenseColumns, Kernel
from problems.kernels.gaussian import bell
from problems.kernels.gram import BandedGram, Gram
from problems.kernels.local import LocalGaussian, overlapping_pairs
from problems.kernels.prover import Prover
from problems.kernels.relaxation import Relaxation, Relaxed, Request
from problems.loss import Curvature

SLAB = 2**17  # cells of a proof at a time, which bounds its memory
STRETCH = 64  # nodes whose windows are multiplied as one dense matrix
RELAXATION_BUDGET = 60  # evaluations for each spot; what needs more is no local matter


def _loops() -> Any:
    """Numba is slow to import, so the first image does it: when it is made, or unpickled."""
    from problems.kernels.image import patches, sweeps

    return patches, sweeps


def _contiguous(array: Array) -> Array:
    return np.ascontiguousarray(array, dtype=float)


class ImageGaussian(LocalGaussian):
    """exp(-|x - pixel|^2 / (2 sigma^2)) at the pixels (0, 0), (0, 1), ... of an image."""

    def __init__(self, shape: tuple[int, ...], sigma: float) -> None:
        super().__init__([np.arange(float(size)) for size in shape], float(sigma))
        self.bell = bell(np.arange(float(max(self.window))), sigma)
        _loops()

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        _loops()

    def image(self, vector: Array) -> Array:
        return _contiguous(vector).reshape(self.shape)

    def columns(self, points: Array, derivatives: bool = False) -> Columns:
        if not len(points):
            return Kernel.columns(self, points, derivatives)
        return _Spots(self, _contiguous(points), derivatives)

    def _relaxer(self) -> Relaxation:
        return self._relax

    def _relax(self, request: Request) -> Relaxed:
        atoms, before, domain = request.atoms.copy(), self.image(request.residual), request.domain
        after, box = before.copy(), np.array([domain.lower, domain.upper])
        size, budget = 3 if request.sliding else 1, RELAXATION_BUDGET * len(atoms)
        precision = np.empty((0, 0)) if request.precision is None else self.image(request.precision)
        spot, alpha, level = (self.sigma, self.bell), request.alpha, request.level
        evaluations = _loops()[1].relax(
            after, precision, *spot, alpha, box, size, level, budget, atoms
        )
        return Relaxed(atoms, np.subtract(before, after, out=after).ravel(), evaluations)

    def _prover(self) -> Prover:
        return replace(super()._prover(), slab=SLAB)

    @property
    def _entries_per_point(self) -> int:
        return 0  # no patch is ever stored

    def apply(self, points: Array, weights: Array) -> Array:
        return self.columns(points).apply(weights)

    def _matrix(self, axis: int, nodes: Array, entries: Array) -> Any:
        """Dense blocks along the band: some flops are wasted, but all run at the speed of BLAS."""
        windows, blocks = self.windows(axis, nodes), []
        for start in range(0, len(nodes), STRETCH):
            part = windows[start : start + STRETCH]
            first, end = part[:, 0].min(), part[:, -1].max() + 1
            block = np.zeros((len(part), end - first))
            block[np.arange(len(part))[:, None], part - first] = entries[start : start + STRETCH]
            blocks.append((slice(start, start + len(part)), slice(first, end), block))
        return blocks

    def _contract(self, vector: Array, factors: list[Any]) -> Array:
        (down, across), image = factors, vector.reshape(self.shape)
        found = np.empty((down[-1][0].stop, across[-1][0].stop))
        for nodes, rows, block in down:
            strip = block @ image[rows]
            for others, columns, other_block in across:
                np.matmul(strip[:, columns], other_block.T, out=found[nodes, others])
        return found


class _Spots:
    def __init__(self, kernel: ImageGaussian, points: Array, derivatives: bool) -> None:
        self._kernel, self._points, self._derivatives = kernel, points, derivatives
        self._patches = _loops()[0]

    def apply(self, weights: Array) -> Array:
        kernel, image = self._kernel, np.zeros(self._kernel.shape)
        if np.shape(weights) != self._points.shape[:1]:
            raise ValueError(f"{np.shape(weights)} weights for {len(self._points)} points")
        self._patches.spread(image, kernel.sigma, kernel.bell, self._points, _contiguous(weights))
        return image.ravel()

    def adjoint(self, vector: Array) -> Array:
        kernel = self._kernel
        jets: Array = self._patches.gather(
            kernel.image(vector), kernel.sigma, kernel.bell, self._points
        )
        return jets if self._derivatives else jets[:, 0]

    def gram(self, curvature: Curvature) -> Gram:
        points, kernel, count = self._points, self._kernel, len(self._points)
        if np.ndim(curvature) == 2:  # it couples all samples
            array = kernel.jets(points) if self._derivatives else kernel.values(points)
            return DenseColumns(array, 2).gram(curvature)
        rank, left, right = overlapping_pairs(kernel, points)
        weights = kernel.image(curvature) if isinstance(curvature, np.ndarray) else np.empty((0, 0))
        blocks = self._patches.blocks(
            *kernel.shape, kernel.sigma, kernel.bell, points, left, right, weights
        )
        blocks = blocks if self._derivatives else blocks[:, :1, :1]
        blocks = blocks if weights.size or curvature == 1 else curvature * blocks
        return BandedGram(rank, blocks[:count], left[count:], right[count:], blocks[count:])
