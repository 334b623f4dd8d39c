"""What the residual shows: structure, correlated noise, outliers, saturation, too much scatter."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import chdtrc, ndtri, stdtrit

from harness.fitting.diagnosis.rows import Doubt, Rows
from harness.fitting.estimation.bumps import Bump
from harness.fitting.estimation.exchange import is_small, refitted
from harness.fitting.estimation.noise import (
    clipped_scores,
    is_rounding,
    neighbour_correlation,
    whitened,
)
from harness.fitting.estimation.scans import scan
from harness.fitting.request import FitOptions, Measurement
from harness.presentation.numbers import plural
from problems.arrays import Array, Indices, Mask
from problems.measured.estimates import MAD_TO_SIGMA

ALARMS = 5e-4  # the chance that one of these tests doubts a sound fit
GROSS = 5.0  # in sigmas, at the least
NAMED = 3
LEAST_EXCESS = 1.25  # of a variance; among very many samples, less is significant and yet no matter


class Residuals:
    """`trials` is the number of fits among which the false alarms are shared."""

    def __init__(
        self, rows: Rows, measurement: Measurement, options: FitOptions, trials: int
    ) -> None:
        self._rows, fit = rows, rows.fit
        self._fit, self._measurement, self._options = fit, measurement, options
        self._alarms, self._used = ALARMS / trials, fit.data.weights > 0
        self._is_rounding = is_rounding(fit)

    def _named(self, samples: Indices) -> str:
        order = self._fit.shape.model.samples.order
        names = "; ".join(self._measurement.where(int(order[sample])) for sample in samples[:NAMED])
        return names + (f"; and {len(samples) - NAMED:,} more" if len(samples) > NAMED else "")

    def _cure(self, values: Array) -> str:
        marker = float(np.median(values))
        if (values == marker).sum() > 1 or f"{abs(marker):g}".strip("9.") == "":
            return f"if {marker:g} marks a missing value, give --missing {marker:g}"
        return (
            "set such pixels to NaN"
            if self._fit.data.grid
            else "check the data there, and delete what is wrong"
        )

    def spikes(self, spikes: Mask) -> Iterator[Doubt]:
        order = self._fit.shape.model.samples.order
        if len(samples := np.flatnonzero(spikes.ravel()[order])):
            cure = self._cure(self._measurement.y.ravel()[order[samples]])
            yield Doubt(
                f"{plural(len(samples), 'gross outlier')} standing alone, left out of the fit "
                f"({self._named(samples)}); {cure}"
            )

    def outliers(self) -> Iterator[Doubt]:
        fit, used = self._fit, self._used
        if self._is_rounding or fit.freedom < 4:
            return
        sizes = np.sqrt(np.abs(fit.data.deviances(fit.mean)))
        ordered = np.sort(sizes[used])
        bulk = ordered[: max(int(0.95 * len(ordered)), 3)]
        noise = max(MAD_TO_SIGMA * np.median(ordered), 1.15 * math.sqrt(np.mean(bulk**2)))
        noise = max(
            noise * math.sqrt(len(ordered) / fit.freedom), math.sqrt(fit.data.least_variance)
        )
        limit = max(GROSS, -stdtrit(fit.freedom / 2, self._alarms / (2 * len(ordered))))
        samples = np.flatnonzero(sizes > limit * noise)
        samples = samples[np.argsort(-sizes[samples])]
        if not len(samples):
            return
        beside = sizes[np.clip([samples - 1, samples + 1], 0, len(sizes) - 1)].max(axis=0)
        are_alone = np.mean(beside > sizes[samples] / 3) < 0.5 or np.ptp(fit.data.y[samples]) == 0
        cause = "the model misses them, or the noise is larger there"
        is_few = len(samples) <= max(0.02 * len(ordered), NAMED)
        yield Doubt(
            f"{plural(len(samples), 'gross outlier')}, up to {sizes.max() / noise:.0f} sigma "
            f"from the fit ({self._named(samples)}); "
            + (self._cure(fit.data.y[samples]) if is_few and are_alone else cause),
            "outlier",
            self._moved_without(samples),
        )

    def _moved_without(self, samples: Indices) -> Mask:
        """A peak or a spot that rests on them can move others too, by the width that they share."""
        fit, rows = self._fit, self._rows
        over = rows.over(samples) & isinstance(fit.shape, Bump)
        if isinstance(fit.shape, Bump) and not (over.any() and is_small(fit)):
            return over
        weights = fit.data.weights.copy()
        weights[samples] = 0
        return over | rows.moved_by(refitted(fit.under(data=replace(fit.data, weights=weights))))

    def _is_clipped(self, y: Array, samples: Indices) -> bool:
        """Whether the samples at an extreme of y are at a converter's limit, or heaped up there."""
        fit, end = self._fit, y[samples[0]]
        bits = np.arange(8, 17) if len(samples) > 1 else np.array([12, 14, 15, 16])
        if fit.data.grid and end + 1 in 2**bits:
            return True
        distances = np.abs(y[np.isfinite(y)] - end)
        levels = np.unique(distances)
        noise = math.sqrt(fit.variance / fit.data.precision(fit.mean)[samples].max(initial=1e-300))
        beside = (distances <= max(levels[:3].max(), noise)).sum() - len(samples)
        if len(samples) < max(3, beside) or len(levels) < 8 or self._is_rounding:
            return False
        is_flat_top = (np.diff(samples) == 1).any()
        return bool(is_flat_top or len(samples) > 0.02 * len(y) > 3)

    def saturation(self) -> Iterator[Doubt]:
        y = self._measurement.y.ravel()[self._fit.shape.model.samples.order]
        ends = [np.nanmax(y)]
        if self._options.model == "sinusoids" and not self._fit.data.are_counts:
            ends.append(np.nanmin(y))
        for end in ends:
            if self._is_clipped(y, samples := np.flatnonzero(y == end)):
                yield Doubt(
                    f"the data look saturated at {end:g} ({self._named(samples)}), so heights and "
                    f"widths are off; --missing {end:g} leaves those samples out",
                    "saturated",
                    self._rows.with_neighbours(
                        self._rows.over(samples) | self._moved_without(samples)
                    ),
                )

    def excess_scatter(self) -> Iterator[Doubt]:
        fit = self._fit
        if fit.data.are_counts:
            stated, cure = (
                "Poisson noise allows",
                "if the data are not raw counts, leave out --noise",
            )
        elif self._measurement.sigma is not None:
            stated, cure = (
                "the given errors allow",
                "they are too small, or the model misses something",
            )
        else:
            return
        is_unlikely = chdtrc(max(fit.freedom, 1), fit.deviance) < 2 * self._alarms
        if is_unlikely and fit.scatter > LEAST_EXCESS:
            yield Doubt(
                f"the residual is {math.sqrt(fit.scatter):.3g} times what {stated}, and the "
                f"standard errors are scaled up by that; {cure}",
                "misfit",
                self._rows.misfitting,
            )

    def _block_scores(self, scores: Array) -> Iterator[tuple[int, Array]]:
        """The sums over blocks of each size, scaled to a variance of 1."""
        counts, size = self._used.reshape(scores.shape).astype(float), 1
        while min(scores.shape) >= 2 and scores.size >= 8 * 2**scores.ndim:
            for axis in range(scores.ndim):
                starts = np.arange(0, scores.shape[axis], 2)
                scores, counts = (np.add.reduceat(part, starts, axis) for part in (scores, counts))
            size *= 2
            yield size, scores / np.sqrt(np.maximum(counts, 1))

    def structure(self, advice: str) -> Iterator[Doubt]:
        """Correlated noise that the tests and the errors follow is none, if it is stationary."""
        fit, rows = self._fit, self._rows
        if self._is_rounding or fit.freedom < 4:
            return
        scores, worst = clipped_scores(fit), (0.0, 0)
        correlation, is_everywhere = neighbour_correlation(fit, self._alarms)
        found = scan(fit)
        if is_modelled := (
            found.excess(fit.components if len(fit) else found.candidates) != 1
        ).any():
            residual = (fit.data.y - fit.mean) * np.sqrt(fit.data.precision(fit.mean))
            scores, is_everywhere = whitened(residual.reshape(scores.shape)), False
            worst = float(np.abs(scores).max()), int(np.abs(scores).argmax())
        for size, blocks in self._block_scores(scores):
            squares = float(np.sum(blocks**2))
            is_unlikely = chdtrc(blocks.size, squares) < self._alarms / 4
            is_everywhere |= bool(is_unlikely and squares > LEAST_EXCESS * blocks.size)
            corner = np.unravel_index(np.abs(blocks).argmax(), blocks.shape)
            middle = np.ravel_multi_index(
                [size * k + size // 2 for k in corner], scores.shape, "clip"
            )
            worst = max(worst, (float(np.abs(blocks).max()), int(middle)))
        is_local = worst[0] > 0.3 - ndtri(self._alarms / (2 * fit.data.count))
        place = worst[1] if is_everywhere or is_local else self._burst(scores)
        if place is None:
            return
        where, touched = self._named(np.array([place])), rows.misfitting
        text = f"the residual has structure near {where}"
        if is_everywhere:
            text = (
                f"the residual is not white (neighbours correlate by {correlation:.2f}, and it is "
                f"worst near {where}): the model misses something, or the noise is correlated"
            )
            if not is_modelled:
                touched = touched | rows.in_correlated_residual
        if not fit.data.grid and not self._is_all_over(scores):
            advice = advice or "a --window can leave that part out"
        yield Doubt(f"{text}; {advice}" if advice else text, "misfit", touched)

    def _is_all_over(self, scores: Array) -> bool:
        """Whether even the better half of a curve's residual is correlated."""
        halves = np.array_split(scores, 2)
        return all(h[1:] @ h[:-1] > 3 * (h @ h) / math.sqrt(len(h)) for h in halves)

    def _burst(self, scores: Array) -> int | None:
        """Where a few neighbours all miss by much, even if to opposite sides."""
        from scipy import ndimage

        side = 8 if scores.ndim == 1 else 3
        count = side**scores.ndim
        squares = count * ndimage.uniform_filter(np.minimum(scores**2, 12), side, mode="constant")
        is_rare = chdtrc(count, squares.max()) < self._alarms / self._fit.data.count
        return int(squares.argmax()) if is_rare and not self._fit.data.are_counts else None
