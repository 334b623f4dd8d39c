"""The checks behind `python -m harness check`: does a plug-in keep the protocol?"""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

import algorithms
import problems
from harness.execution.entries import CATALOGUES, Entry, EntryMaker, Kind
from harness.execution.jobs import Job
from harness.execution.journal import Journal
from harness.execution.sandbox import Sandbox
from harness.presentation.numbers import plural
from problems import InputError, Problem
from problems.arrays import Array, mesh, split_jets
from problems.checks import unknown
from problems.domain import MAX_GRID_DIMENSION
from problems.kernels.columns import DenseColumns
from problems.specification import Specification, parse

SECONDS, STEPS = 60, 15
TRIALS = {
    "signed weights in one dimension": "deconvolution",
    "two dimensions": "heat",
    "a periodic axis": "fourier",
    "nonnegative weights": "laplace[alpha_ratio=0.01]",
    "a loss that is not quadratic": "robust",
    "a solution of zero": "heat[alpha=40]",
}


class Finding(NamedTuple):
    check: str
    passed: bool
    detail: str


def _require_close(
    what: str, found: Array, expected: Array, tolerance: float, scale: float = 0
) -> None:
    if np.shape(found) != np.shape(expected):
        raise InputError(f"{what} has shape {np.shape(found)}, expected {np.shape(expected)}")
    error, size = np.abs(found - expected).max(), max(np.abs(expected).max(), scale)
    if not error <= tolerance * size:
        raise InputError(f"{what} is off by {error:.2g}, at a size of {size:.2g}")


def _probes(problem: Problem) -> tuple[Array, Array]:
    """Points well inside the domain, and a vector of observations."""
    generator, domain = np.random.default_rng(0), problem.domain
    points = domain.lower + domain.width * generator.uniform(0.05, 0.95, (7, domain.dimension))
    return points, generator.standard_normal(problem.kernel.size)


def check_shapes(problem: Problem) -> None:
    points, _ = _probes(problem)
    values = problem.kernel.values(points)
    singly = np.array([problem.kernel.values(point[None])[0] for point in points])
    _require_close("values, against one point at a time,", values, singly, 1e-12)
    corners = np.array([problem.domain.lower, problem.domain.upper])
    if not np.isfinite(problem.kernel.jets(corners)).all():
        raise InputError("the kernel or its derivatives are not finite at a corner of the domain")
    for axis in np.flatnonzero(problem.domain.periodic):
        ends = np.tile(points[0], (2, 1))
        ends[:, axis] = corners[:, axis]
        first, last = problem.kernel.values(ends)
        _require_close(f"the kernel across periodic axis {axis + 1}", first, last, 1e-9)
    if problem.truth is not None:
        problem.validate(problem.truth)


def check_derivatives(problem: Problem) -> None:
    kernel, dimension, (points, _) = problem.kernel, problem.domain.dimension, _probes(problem)
    jets, values = kernel.jets(points), kernel.values(points)
    if jets.shape != (shape := (len(points), 1 + dimension + dimension**2, kernel.size)):
        raise InputError(f"jets has shape {jets.shape}, expected {shape}")
    _require_close("the value in jets", jets[:, 0], values, 1e-12)
    for axis, length in enumerate(kernel.length_scale):
        step = 1e-6 if kernel.kinked else 1e-3  # so as not to straddle a kink
        shift, size = step * length * np.eye(dimension)[axis], np.abs(values).max() / length
        slopes = (kernel.jets(points + shift) - kernel.jets(points - shift)) / (2 * shift[axis])
        _require_close(f"derivative {axis + 1}", jets[:, 1 + axis], slopes[:, 0], 1e-4, size)
        row = jets[:, 1 + dimension * (axis + 1) :][:, :dimension]
        _require_close(
            f"Hessian row {axis + 1}", row, slopes[:, 1 : 1 + dimension], 1e-3, size / length
        )


def check_operations(problem: Problem) -> None:
    """Fast operations must agree with the dense ones that follow from the jets."""
    kernel, dimension, (points, vector) = problem.kernel, problem.domain.dimension, _probes(problem)
    jets, weights = kernel.jets(points), np.linspace(-1, 2, len(points))
    _require_close("apply", kernel.apply(points, weights), weights @ jets[:, 0], 1e-9)
    for derivatives, array in ((False, jets[:, 0]), (True, jets)):
        dense, columns = DenseColumns(array, dimension), kernel.columns(points, derivatives)
        expected = dense.adjoint(vector)
        _require_close("adjoint", kernel.adjoint(vector, points, derivatives), expected, 1e-7)
        _require_close("columns.adjoint", columns.adjoint(vector), expected, 1e-7)
        _require_close("columns.apply", columns.apply(weights), dense.apply(weights), 1e-9)
        for curvature in (2.0, 1 + vector**2):
            gram = columns.gram(curvature).dense()
            _require_close("columns.gram", gram, dense.gram(curvature).dense(), 1e-7)
    if dimension <= MAX_GRID_DIMENSION:
        axes = problem.domain.axes(5)
        expected = kernel.jets(mesh(axes)) @ vector
        scanned = kernel.scanner(axes)(vector)
        _require_close("scanner", scanned, expected[:, 0].reshape([5] * dimension), 1e-5)
        _require_close("grid_jets", kernel.grid_jets(vector, axes), expected, 1e-7)


def check_bound(problem: Problem) -> str | None:
    """Hessians within a cell may differ by no more than the third-derivative bound allows."""
    kernel, dimension, (points, vector) = problem.kernel, problem.domain.dimension, _probes(problem)
    generator, half = (
        np.random.default_rng(1),
        np.minimum(0.3 * kernel.length_scale, 0.04 * problem.domain.width),
    )
    if dimension > MAX_GRID_DIMENSION:
        return f"no partition covers {dimension} dimensions, so certificates are sampled"
    for centre in points:
        bound = kernel.third_derivative_bound(vector, list(centre[:, None]), half)
        if bound is None:
            return f"{kernel.own_prover().obstacle}, so certificates are sampled"
        moves = half * generator.uniform(-1, 1, (16, dimension))
        jets = kernel.adjoint(vector, np.vstack([centre, centre + moves]), True)
        hessians = split_jets(jets, dimension)[2]
        change = np.abs(np.einsum("ni,nij,nj->n", moves, hessians[1:] - hessians[0], moves)).max()
        if change > np.max(bound) + 1e-7 * np.abs(jets[:, 0]).max():
            raise InputError(
                f"the bound is {np.max(bound):.3g}, but the derivative reaches {change:.3g}"
            )
    if not kernel.own_prover().bounds:
        return None
    # Singularities, and the cost of a proof, show only in one.
    note = problems.certify(problem, algorithms.solve(problem, timeout=SECONDS / 4).measure).note
    return f"{note}, so certificates are sampled" if note else "traced, so certificates are proved"


def check_loss(problem: Problem) -> None:
    loss, data, (_, vector) = problem.loss, problem.data, _probes(problem)
    size = float(np.abs(data).max()) or 1.0
    at, step = data + 0.3 * size * vector[::-1], 1e-6 * size * vector
    if data.min() >= 0:  # a loss for counts is not defined far under zero
        at = np.abs(at)
    gradient, curvature = loss.gradient(at, data), loss.hessian(at, data)
    slope = (loss.value(at + step, data) - loss.value(at - step, data)) / 2
    typical = float(np.linalg.norm(gradient * step))
    _require_close("the gradient", np.array(gradient @ step), np.array(slope), 1e-4, typical)
    turn = (loss.gradient(at + step, data) - loss.gradient(at - step, data)) / 2
    bent = np.dot(curvature, step) if np.ndim(curvature) == 2 else curvature * step
    _require_close("the Hessian", bent, turn, 1e-4, 1e-3 * loss.lipschitz * np.abs(step).max())
    for centre in (at, data):
        turn = (loss.gradient(centre + step, data) - loss.gradient(centre - step, data)) / 2
        if turn @ step < 0 or loss.value(centre, data) < 0:
            raise InputError("the loss must be convex and not negative")
        if np.linalg.norm(turn) > 1.001 * loss.lipschitz * np.linalg.norm(step):
            raise InputError(f"the gradient changes faster than lipschitz={loss.lipschitz} allows")


PROBLEM_CHECKS: dict[str, Callable[[Problem], str | None]] = {
    "shapes and values": check_shapes,
    "derivatives": check_derivatives,
    "fast operations": check_operations,
    "third-derivative bound": check_bound,
    "loss": check_loss,
}


def _check_problem(case: tuple[Entry, str], journal: Journal) -> str | None:
    entry, name = case
    if name in PROBLEM_CHECKS:
        return PROBLEM_CHECKS[name](entry.build())
    first, second = entry.build(), entry.build()
    points, _ = _probes(first)
    same_kernel = np.array_equal(first.kernel.values(points), second.kernel.values(points))
    if not (
        same_kernel and first.alpha == second.alpha and np.array_equal(first.data, second.data)
    ):
        raise InputError("building it twice gives two different problems; seed what is random")
    return None


def _check_algorithm(case: tuple[Entry, str], journal: Journal) -> str:
    entry, name = case
    algorithm = entry.build()
    first, second = (
        algorithms.solve(problems.get(TRIALS[name]), algorithm, max_iterations=STEPS)
        for _ in range(2)
    )
    if first.status == "unsupported":
        return f"declared unsupported: {first.message}"
    if not first.trace:
        raise InputError("it yields no step")
    if [step.objective for step in first.trace] != [step.objective for step in second.trace]:
        raise InputError("two runs differ; seed what is random, and keep no state between runs")
    if first.status == "refuted":
        raise InputError(
            f"it claims to be done at a gap of at least {first.certificate.gap_at_point:.2g}"
        )
    return f"{plural(first.iterations, 'valid step')}, twice the same"


def _kind_of(entry: Entry, journal: Journal) -> Kind | str:
    """Whether a plug-in is a problem or an algorithm, or else what is wrong with it."""
    assert isinstance(entry.recipe, Specification)
    try:
        built = CATALOGUES[entry.kind].build(entry.recipe)
    except InputError as error:
        return str(error)
    if isinstance(built, Problem):
        return "problem"
    return "algorithm" if hasattr(built, "iterate") else f"{entry.label} is no problem or algorithm"


def check(specification: str) -> Iterator[Finding]:
    """Each check runs in a process of its own, so a crash or a hang is a finding too."""
    parsed = parse(specification)
    named = {
        name: kind
        for kind, known in CATALOGUES.items()
        for name in (*known.built_in, *known.installed())
    }
    if ":" not in parsed.name and parsed.name not in named and not parsed.name.endswith(".py"):
        raise unknown("problem or algorithm", parsed.name, named)

    def entry(kind: Kind) -> Entry:
        return EntryMaker(kind, Path.cwd()).from_specification(parsed)

    with contextlib.closing(Sandbox()) as sandbox:
        built = sandbox.call(Job(_kind_of, entry(named.get(parsed.name, "problem")), SECONDS))
        if built.failure:
            yield Finding("building", False, built.cause)
            return
        if built.value not in CATALOGUES:
            raise InputError(built.value)
        is_problem = built.value == "problem"
        for name in [*PROBLEM_CHECKS, "determinism"] if is_problem else TRIALS:
            function = _check_problem if is_problem else _check_algorithm
            outcome = sandbox.call(Job(function, (entry(built.value), name), SECONDS))
            yield Finding(name, not outcome.failure, outcome.cause or outcome.value or "")
