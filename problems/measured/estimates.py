"""Defaults that follow from the data."""

import numpy as np

from problems.arrays import Array
from problems.checks import InputError

MAD_TO_SIGMA = 1.4826
_CROP = {1: 8192, 2: 256}  # samples on each axis that the width is estimated from
_SCALES_PER_OCTAVE = 6
# Which bumps count, and which quantile of their widths is taken. In an image, many bumps are
# unresolved pairs, which look both stronger and wider than one spot.
_STRONG, _TYPICAL = {1: 0.6, 2: 0.35}, {1: 0.5, 2: 0.25}


class NoWidth(InputError):
    """The data show no bump."""


def noise_from_differences(values: Array) -> float:
    """The standard deviation of white noise on a smooth signal, from robust differences.

    Higher differences see less of the signal, but spread each sharp feature over more samples.
    """
    estimates = []
    for order in (3, 6) if len(values) >= 20 else (3,):
        gain = np.linalg.norm(np.diff(np.eye(order + 1), order))
        estimates.append(np.median(np.abs(np.diff(values, order, axis=0))) / gain)
    return float(MAD_TO_SIGMA * min(estimates))


def blob_width(values: Array, signed: bool) -> float:
    """The sigma, in samples, of the strong bumps of an evenly sampled curve or image."""
    from scipy import ndimage

    values = values - np.median(values)
    centre = np.unravel_index((np.abs(values) if signed else values).argmax(), values.shape)
    half = _CROP[values.ndim] // 2
    values = values[tuple(slice(max(int(at) - half, 0), at + half) for at in centre)]
    widest = min(min(values.shape) / 5, half / 16)
    scales = 0.6 * 2 ** np.arange(0, np.log2(max(widest / 0.6, 2)), 1 / _SCALES_PER_OCTAVE)
    # With this power, the response to a Gaussian peaks at the scale of that Gaussian.
    power = 1 + values.ndim / 2
    bends = (ndimage.gaussian_laplace(values, s, mode="nearest", truncate=6) for s in scales)
    responses = np.array([-(s**power) * bend for s, bend in zip(scales, bends)])
    responses = np.abs(responses) if signed else responses
    peaks = responses == ndimage.maximum_filter(responses, 3)
    peaks[[0, -1]] = False
    peaks &= responses > _STRONG[values.ndim] * responses.max(where=peaks, initial=0.0)
    if not peaks.any():
        raise NoWidth("no peak stands out to estimate the width from; give --width")
    level, *place = peaks.nonzero()
    below, at, above = (responses[(level + shift, *place)] for shift in (-1, 0, 1))
    refined = level + 0.5 * (below - above) / np.minimum(below - 2 * at + above, -1e-12 * at)
    octaves = np.quantile(refined, _TYPICAL[values.ndim]) / _SCALES_PER_OCTAVE
    return float(f"{0.6 * 2**octaves:.3g}")
