"""Branch and bound for sup |p|, on second-order Taylor models with a bounded remainder."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from problems.arrays import EPSILON, Array, Axes, jet_scaling, mesh
from problems.certification.summits import Cells, bound_summits, concave_cells
from problems.certification.taylor_models import height_models
from problems.checks import not_finite, require_fits
from problems.domain import MAX_GRID_DIMENSION
from problems.kernels.prover import Prover
from problems.problem import Problem

MAX_CELLS = 2_000_000  # beyond the first grid, and in any one level
CELLS_PER_LENGTH = 1.5
CONTRADICTION = 1e-6  # a share of the largest |p| that no rounding explains
SMALL_LEVEL = 600  # below this many cells, a level costs its overhead: split finer
FINEST_UNBOUNDED = 2.0**-10  # of a first cell; one so small that has no bound holds a singularity
TIGHTENING = 0.8  # bounds that are made anew, and exceed this share of the old, are not worth it


class NoProof(Exception):
    """A premise of the proof fails; the message says which."""


@dataclass(frozen=True)
class Supremum:
    """The highest point found, p there, and a bound on the height everywhere.

    `obstacle` is empty if the bound is proved, and else says why it is not.
    """

    point: Array
    dual: float
    bound: float
    obstacle: str
    cells: int


def first_cells(problem: Problem) -> tuple[list[Array], Array]:
    """The centres, axis by axis, and the half-widths of cells fitted to the kernel."""
    domain = problem.domain
    counts = np.maximum(np.ceil(CELLS_PER_LENGTH * domain.width / problem.kernel.length_scale), 8)
    require_fits(f"a partition into {counts.prod():.0f} cells", 2 * counts.prod())
    half = domain.width / (2 * counts)
    return [low + h * np.arange(1, 2 * n, 2) for low, h, n in zip(domain.lower, half, counts)], half


def first_remainders(prover: Prover, residual: Array, axes: Axes, half: Array) -> Array:
    """How far p may be from its Taylor model in each cell of a grid, or else NoProof."""
    count = math.prod(map(len, axes))
    require_fits(f"a partition into {count} cells", 8 * count)
    if prover.max_cells and count > prover.max_cells:
        raise NoProof(_over_budget(prover))
    third = prover.grid_bounds(residual, axes, half)
    if third is None:
        raise NoProof(prover.obstacle)
    remainders = np.broadcast_to(np.ravel(third) / 6, count)
    if not (is_bound := (remainders >= 0) & ((remainders < np.inf) | bool(prover.bounds))).all():
        cell = is_bound.argmin()
        raise NoProof(
            f"the third-derivative bound is {6 * remainders[cell]:g} "
            f"round {mesh(axes)[cell].tolist()}"
        )
    return remainders


def _over_budget(prover: Prover) -> str:
    return f"a proof would take over the {prover.max_cells:,.0f} cells that its budget allows"


def bound_supremum(
    problem: Problem, residual: Array, precision: float, floor: float = 0.0, enough: float = np.inf
) -> Supremum:
    """Bound the height of K* residual to `precision`, or raise NoProof.

    Heights under `floor` are not resolved. If the cells run out, or a point is high `enough`, the
    search ends early with an obstacle.
    """
    if problem.domain.dimension > MAX_GRID_DIMENSION:
        raise NoProof(f"no partition covers {problem.domain.dimension} dimensions")
    prover, (axes, half) = problem.kernel._prover(), first_cells(problem)
    count = math.prod(map(len, axes))
    slabs = np.array_split(axes[0], min(-(-count // (prover.slab or count)), len(axes[0])))
    parts, highest = list[Supremum](), -np.inf
    for slab in slabs:
        level = max(floor, highest)
        if prover.max_cells and sum(part.cells for part in parts) > prover.max_cells:
            raise NoProof(_over_budget(prover))
        parts.append(
            _bound_on(problem, prover, residual, [slab, *axes[1:]], half, precision, level, enough)
        )
        highest = max(highest, float(problem.height(np.array([parts[-1].dual]))[0]))
        if parts[-1].obstacle or highest >= enough:
            break
    obstacle = parts[-1].obstacle or ("" if len(parts) == len(slabs) else "a point is high enough")
    top = max(parts, key=lambda part: part.dual if problem.nonnegative else abs(part.dual))
    bound, cells = max(part.bound for part in parts), sum(part.cells for part in parts)
    return Supremum(top.point, top.dual, bound, obstacle, cells)


def _require_under(heights: Array, ceilings: Array | float, centres: Array) -> None:
    if (broken := heights > ceilings).any():
        raise NoProof(
            f"p at {centres[broken.argmax()].tolist()} contradicts the kernel's derivatives "
            "or its third-derivative bound"
        )


def _bound_on(
    problem: Problem,
    prover: Prover,
    residual: Array,
    axes: Axes,
    half: Array,
    precision: float,
    floor: float,
    enough: float,
) -> Supremum:
    """On the cells round the nodes of one grid."""
    kernel, domain, dimension = problem.kernel, problem.domain, problem.domain.dimension
    remainders = first_remainders(prover, residual, axes, half)
    centres, jets = mesh(axes), prover.grid_jets(residual, axes)
    ceilings: Array | float = np.inf  # what each cell's parent allowed
    allowance = CONTRADICTION * np.abs(jets[:, 0]).max()
    best, point, bound, cells = -np.inf, centres[0], -np.inf, len(centres)
    limit, shrink, tightening = prover.max_cells or cells + MAX_CELLS, 1.0, True

    while True:
        jets = jets * jet_scaling(half)
        # First-order reasoning settles most cells, at a fraction of the cost of the models.
        heights = problem.height(jets[:, 0])
        crude = heights + np.abs(jets[:, 1:]).sum(axis=1)
        if not np.isfinite(crude).all():  # every comparison would drop that cell
            raise NoProof(not_finite(centres[np.isfinite(crude).argmin()]))
        crude += remainders
        _require_under(heights, ceilings + allowance, centres)
        near = crude >= min(max(floor, best, heights.max()), crude.max())
        bound = max(bound, crude.max(where=~near, initial=-np.inf))
        centres, jets, remainders = centres[near], jets[near], remainders[near]

        upper, moves, reached = height_models(problem, jets)
        if not np.isfinite(upper + reached).all():
            raise NoProof("the Taylor models of p overflow")
        if prover.bounds and shrink < 1 and (tightening or remainders.max() == np.inf):
            loose = upper + remainders > max(best, floor)
            anew = prover.bounds(residual, centres[loose], half) / 6
            tightening = bool(anew.sum() < TIGHTENING * remainders[loose].sum())
            remainders[loose] = np.minimum(anew, remainders[loose])
        if shrink < FINEST_UNBOUNDED and remainders.max() == np.inf:
            place = np.round(centres[remainders.argmax()], 6).tolist()
            raise NoProof(f"the kernel's third derivative has no bound near {place}")
        upper, reached = upper + remainders, reached - remainders
        top = reached.argmax()
        if reached[top] > best:
            best, point = reached[top], centres[top] + moves[top] * half
        level = max(best, floor)
        slack = precision + 4 * EPSILON * abs(level)
        if len(few := concave_cells(problem, jets, remainders, upper > level + slack, level)):
            concave = Cells(centres[few], half, problem.signs(jets[few, 0]), remainders[few])
            jets_at = partial(prover.jets, residual)
            summits = bound_summits(problem, jets_at, concave, moves[few], level, slack)
            _require_under(summits.heights, upper[few] + allowance, summits.points)
            upper[few], cells = np.minimum(upper[few], summits.upper), cells + summits.evaluations
            if summits.heights[top := summits.heights.argmax()] > best:
                best, point = summits.heights[top], summits.points[top]
        undecided = upper > max(best, floor) + slack
        bound = max(bound, upper.max(where=~undecided, initial=-np.inf))
        count = np.count_nonzero(undecided)
        parts = next((k for k in (8, 4) if count * k**dimension <= SMALL_LEVEL), 2)
        if not count or best >= enough or count * parts**dimension > min(limit - cells, MAX_CELLS):
            point = domain.project(point[None])
            dual = float(kernel.exact_adjoint(residual, point)[0])
            if not np.isfinite(dual):
                raise NoProof(not_finite(point[0]))
            obstacle = f"the proof was not finished after {cells:,} cells" if count else ""
            if count and prover.max_cells and count * parts**dimension > limit - cells:
                obstacle = _over_budget(prover)
            return Supremum(point[0], dual, float(max(bound, best)), obstacle, cells)

        half, shrink = half / parts, shrink / parts
        offsets = mesh([np.arange(1.0 - parts, parts, 2)] * dimension) * half
        centres = (centres[undecided, None] + offsets).reshape(-1, dimension)
        remainders = np.repeat(remainders[undecided] / parts**3, len(offsets))
        ceilings = np.repeat(upper[undecided], len(offsets))
        jets = prover.jets(residual, centres)
        cells += len(centres)
