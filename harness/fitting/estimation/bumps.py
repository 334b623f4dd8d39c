"""What peaks and spots share, and the Gaussian. A row is a height, a place, the logarithm of a
width, and then the parameters of the form, if it has any."""

import math
from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from harness.fitting.estimation.observations import Observations
from harness.fitting.estimation.shapes import Columns, Shape, rare_height
from problems.arrays import Array, Indices, Mask, mesh
from problems.measure import Measure
from problems.measured.models import Peaks, Spots

NARROWEST = 0.4  # in samples
FWHM_PER_SIGMA = math.sqrt(8 * math.log(2))


def _ragged_ranges(counts: Indices) -> tuple[Indices, Indices]:
    """For ranges of these lengths laid end to end: each entry's range, and its place in it."""
    owners = np.arange(len(counts)).repeat(counts)
    return owners, np.arange(len(owners)) - (counts.cumsum() - counts)[owners]


class Bump(Shape):
    """Beyond `reach` widths it is under rounding; beyond `core`, too low to steer a local refit."""

    name: str
    widths = 1
    reach, core = math.inf, 8.0
    form_bounds: Sequence[tuple[float, float]] = ()
    usual_form: Sequence[float] = ()
    model: Peaks | Spots

    def __init__(self, model: Peaks | Spots, signed: bool) -> None:
        super().__init__(model, signed)
        domain, self.dimension = model.domain, model.domain.dimension
        self.unresolved = 0.85 if self.dimension == 1 else 0.25
        self.spacing = model.samples.spacing
        narrowest = min(NARROWEST * self.spacing, model.width)
        widest = max(domain.width.max() / 2, model.width)
        least, most = np.reshape(self.form_bounds, (-1, 2)).T
        self.lower = np.array([self.least_amplitude, *domain.lower, math.log(narrowest), *least])
        self.upper = np.array([np.inf, *domain.upper, math.log(widest), *most])

    @abstractmethod
    def _sizes(self, components: Array) -> dict[str, Array]:
        """The columns that follow from the widths; `area` is that of a height of 1."""

    def forms(self, places: Array, signal: Array) -> Sequence[Sequence[float]]:
        """The parameters of the form that a refit to such a signal should start from."""
        return [self.usual_form]

    def shaped(self, components: Array, form: Sequence[float] | Array) -> Array:
        """Other bumps' heights, places and widths, in that form."""
        forms = np.tile(form, (len(components), 1))
        return np.hstack([components[:, : self.first_width + 1], forms])

    def places(self) -> Array:
        samples = self.model.samples
        if self.dimension == 1:
            return samples.x[None] - float(samples.x[0])
        return np.ascontiguousarray(mesh([np.arange(float(size)) for size in samples.y.shape]).T)

    def at(self, heights: Array, points: Array, width: float) -> Array:
        plain = np.column_stack([heights, points, np.full(len(heights), math.log(width))])
        return self.shaped(plain, self.usual_form)

    def from_atoms(self, atoms: Measure) -> Array:
        return self.at(atoms.weights, atoms.points, self.model.width)

    def reported(self, components: Array) -> dict[str, Array]:
        heights, sizes = components[:, 0], self._sizes(components)
        places = self.model.columns(components[:, 1 : self.first_width])
        return places | {"amplitude": heights} | sizes | {"area": heights * sizes["area"]}

    def resolution(self, components: Array) -> Array:
        widths: Array = np.exp(components[:, self.first_width])
        return widths

    def radii(self, components: Array, reach: float) -> Array:
        """Where each has fallen as far as a Gaussian has at `reach` widths."""
        return reach * self.resolution(components)

    def are_broad(self, components: Array) -> Mask:
        """Which are so wide, beside the data and the others, that they may be background."""
        widths, extent = self.resolution(components), self.model.domain.width.min()
        return np.asarray((widths > extent / 10) & (widths > 6 * widths.min(initial=np.inf)))

    def typical_width(self, components: Array) -> float:
        if not len(components):
            return self.model.width
        widths = np.sort(self.resolution(components))  # np.median takes ten times as long
        return 0.5 * float(widths[len(widths) // 2] + widths[(len(widths) - 1) // 2])

    def threshold(self, components: Array) -> float:
        lengths = self.model.domain.width / (math.sqrt(2) * self.typical_width(components))
        cells = float(lengths.prod()) / (2 * math.pi) ** ((self.dimension + 1) / 2)
        return rare_height(2 * cells if self.signed else cells, self.dimension)

    def step_limits(self, components: Array) -> Array:
        limits = super().step_limits(components)
        limits[:, self.first_width :] = 0.5
        limits[:, self.first_width + 1 :] *= 1 + np.abs(components[:, self.first_width + 1 :])
        return limits

    def fused(self, components: Array) -> Array:
        """Each chain of overlapping components of one sign as one, of the same area and spread."""
        signs, count = np.sign(components[:, 0]), len(components)
        linked = (self.separations(components, components) < 1.2) & (signs[:, None] == signs)
        chain = np.arange(count)
        while ((lowest := np.where(linked, chain, count).min(axis=1)) < chain).any():
            chain = lowest[lowest]
        chain = np.unique(chain, return_inverse=True)[1]
        places, widths = components[:, 1 : self.first_width], self.resolution(components)
        areas = components[:, 0] * widths**self.dimension
        totals = np.bincount(chain, areas)
        shares = (chain == np.arange(len(totals))[:, None]) * areas / totals[:, None]
        centres = shares @ places
        spreads = shares @ (widths**2 + ((places - centres[chain]) ** 2).mean(axis=1))
        fused = shares @ components
        fused[:, 0] = totals / spreads ** (self.dimension / 2)
        fused[:, self.first_width] += 0.5 * np.log(spreads) - shares @ np.log(widths)
        return components if len(fused) == count else np.clip(fused, self.lower, self.upper)

    def windows(
        self, components: Array, data: Observations, reach: float
    ) -> tuple[Indices, Indices]:
        """Each pair of a component and a sample within `reach` of its widths, by components."""
        centres, radii = components[:, 1 : self.first_width].T, self.radii(components, reach)
        if data.grid is None:
            starts, stops = np.searchsorted(
                data.places[0], [centres[0] - radii, centres[0] + radii]
            )
            owners, steps = _ragged_ranges(stops - starts)
            return owners, starts[owners] + steps
        ends = np.array(data.grid)[:, None]
        starts, stops = (
            np.clip(np.ceil(centres + r), 0, ends).astype(np.intp) for r in (-radii, radii)
        )
        owners, steps = _ragged_ranges((stops - starts).prod(axis=0))
        rows, columns = np.divmod(steps, (stops - starts)[1, owners])
        rows, columns = rows + starts[0, owners], columns + starts[1, owners]
        squares = (rows - centres[0, owners]) ** 2 + (columns - centres[1, owners]) ** 2
        inside = squares <= radii[owners] ** 2
        return owners[inside], (rows * data.grid[1] + columns)[inside]

    def scaled_offsets(self, parameters: Columns, places: Columns) -> tuple[list[Array], Array]:
        """From the component to the samples in widths, for each axis; and one over the width."""
        inverse = np.exp(-parameters[self.first_width])
        return [(axis - parameters[1 + k]) * inverse for k, axis in enumerate(places)], inverse


class Gaussian(Bump):
    """The width is sigma."""

    name, reach, core = "gaussian", 6.0, 3.5

    def profiles(self, parameters: Columns, places: Columns) -> list[Array]:
        offsets, _ = self.scaled_offsets(parameters, places)
        return [np.exp(-0.5 * sum(offset * offset for offset in offsets))]

    def slopes(self, parameters: Columns, places: Columns, profiles: list[Array]) -> list[Array]:
        offsets, inverse = self.scaled_offsets(parameters, places)
        tilted = [parameters[0] * profiles[0] * offset for offset in offsets]
        by_width = np.add.reduce([part * offset for part, offset in zip(tilted, offsets)])
        return [*(part * inverse for part in tilted), by_width]

    def _sizes(self, components: Array) -> dict[str, Array]:
        width = self.resolution(components)
        area = (math.sqrt(2 * math.pi) * width) ** self.dimension
        return {"width": width, "fwhm": FWHM_PER_SIGMA * width, "area": area}
