"""Which steps suit a problem, by what it declares and how many atoms it has."""

from algorithms.parts.iterate import Iterate
from algorithms.protocol import Unsupported
from problems import Problem
from problems.domain import MAX_GRID_DIMENSION

MANY_ATOMS = 48
DENSE = 0.08  # atoms to a square length scale
MANY_TO_FOLLOW = 2500  # for fewer, a factor of the whole Newton matrix is quicker than more passes
LARGE_TO_INSERT, LARGE_TO_SLIDE = 150, 500  # unknowns
ROUGH_SHARE, CROWDED_SHARE, DENSE_SHARE = 0.07, 1.0, 3.0  # of what a round gained by inserting
INSERTED_SHARE, LATE_SHARE = 0.2, 0.05  # of the largest excess of |p| over alpha
LOCAL_EXCESS = 0.3  # in alphas; on an image, so high a peak need not wait for far higher ones
FEW_PEAKS = 0.02  # for each atom; on an image, fewer are not worth a round of their own


def has_grid(problem: Problem) -> bool:
    return problem.domain.dimension <= MAX_GRID_DIMENSION


def is_on_nodes(problem: Problem) -> bool:
    return (problem.kernel.dual_norms or problem.kernel).allowed_nodes is not None


def can_slide(u: Iterate) -> bool:
    return len(u) > 0 and not is_on_nodes(u.problem)


def require_scalars(problem: Problem, method: str) -> None:
    if problem.kernel.dual_norms:
        raise Unsupported(f"{method} is written for scalar weights, and these are vectors")


def require_box(problem: Problem, method: str) -> None:
    require_scalars(problem, method)
    if is_on_nodes(problem):
        raise Unsupported(f"{method} needs atoms that can lie anywhere, and these lie on nodes")


def is_crowded(u: Iterate) -> bool:
    """Some atoms then lag behind the rest, and some hide a summit on a ridge or a plateau."""
    return len(u) >= MANY_ATOMS


def slides_by_clusters(problem: Problem) -> bool:
    return problem.is_least_squares and problem.kernel.local_support is not None


def works_by_clusters(u: Iterate) -> bool:
    """For the weights too. Far peaks of |p| do not compete, and a change is felt only nearby."""
    return is_crowded(u) and slides_by_clusters(u.problem)


def is_dense(u: Iterate) -> bool:
    """Whether most spots overlap others."""
    domain, scale = u.problem.domain, u.problem.kernel.length_scale
    return works_by_clusters(u) and bool(len(u) > DENSE * (domain.width / scale).prod())


def follows_background(u: Iterate) -> bool:
    return len(u) >= MANY_TO_FOLLOW


def steps_jointly(u: Iterate, inserting: bool) -> bool:
    """In many dimensions, where the unknowns outnumber the data."""
    unknowns, least = u.points.size + len(u), LARGE_TO_INSERT if inserting else LARGE_TO_SLIDE
    is_plain = u.problem.is_least_squares and not (
        u.problem.kernel.dual_norms or is_on_nodes(u.problem)
    )
    return not has_grid(u.problem) and unknowns >= least and is_plain


def sliding_share(u: Iterate) -> float:
    """While atoms are missing, a step that gains less is wasted. Among many, steps are dear."""
    if slides_by_clusters(u.problem):
        return DENSE_SHARE if is_dense(u) else ROUGH_SHARE
    return CROWDED_SHARE if is_crowded(u) else ROUGH_SHARE


def fewest_peaks(u: Iterate) -> float:
    """That are worth a lazy call."""
    return FEW_PEAKS * len(u) if slides_by_clusters(u.problem) else 0.0


def least_excess(u: Iterate, usual: float, tol: float, exact: bool) -> float:
    """By how much a peak of |p| must exceed alpha to be inserted."""
    if exact and works_by_clusters(u):
        return min(usual, tol / u.mass_bound)
    if slides_by_clusters(u.problem):
        return min(usual, LOCAL_EXCESS * u.problem.alpha)
    return usual
