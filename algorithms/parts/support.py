"""Thinning a support: DropStep and local merging (Algorithms 3 and 8 of the paper)."""

import numpy as np
from scipy.spatial import KDTree

from algorithms.parts.iterate import Iterate
from problems import Domain
from problems.arrays import Array, Indices

DENSE_PAIRS = 64  # up to this many points, comparing all pairs beats a tree


def close_pairs(domain: Domain, points: Array, radius: float, unit: Array) -> Indices:
    """The pairs (k, 2) of distinct atoms within `radius`, each pair once."""
    if len(points) <= DENSE_PAIRS:
        first, second = (domain.distances(points, points, unit) <= radius).nonzero()
        return np.array([first, second]).T[first < second]
    periods = np.where(domain.periodic, domain.width, 2 * domain.width + radius * unit) / unit
    tree = KDTree(((points - domain.lower) / unit) % periods, boxsize=periods)
    pairs: Indices = tree.query_pairs(radius, output_type="ndarray")
    return pairs


def leaders(domain: Domain, points: Array, priority: Array, radius: float, unit: Array) -> Indices:
    """Cover the points greedily by balls, highest priority first: the centre that each falls to."""
    return follow(close_pairs(domain, points, radius, unit), priority)


def follow(pairs: Indices, priority: Array) -> Indices:
    """For each atom, the first leader by priority that it is paired with, or itself."""
    if not len(pairs):
        return np.arange(len(priority))
    order = np.argsort(-priority, kind="stable")
    rank = order.argsort()
    leader = list(range(len(order)))
    for high, low in sorted(np.sort(rank[pairs], axis=1).tolist()):
        if leader[high] == high and leader[low] == low:
            leader[low] = high
    result: Indices = order[leader][rank]
    return result


def drop_step(u: Iterate, margin: float) -> Iterate:
    """Remove the atoms where p has the wrong sign or is well under alpha, unless J rises."""
    problem, aligned = u.problem, np.sign(u.weights) * u.dual
    kept = aligned > max(problem.alpha - margin / 2, 0.0)
    if np.count_nonzero(kept) == len(u):
        return u
    removed = np.where(kept, 0.0, u.weights)
    rise = float(np.abs(removed).dot(aligned - problem.alpha))
    rise += problem.loss.bregman(u.prediction, -u.columns.apply(removed), problem.data)
    return u.restrict(kept) if rise <= 0 else u


def local_merge(u: Iterate, radius: float, unit: Array) -> Iterate:
    """Lump the mass within 2 radius of each atom onto it, from the highest |p| down."""
    problem = u.problem
    leader = leaders(problem.domain, u.points, problem.height(u.dual), 2 * radius, unit)
    weights = np.bincount(leader, u.weights, len(u)).astype(float)
    kept = weights != 0
    if np.count_nonzero(kept) == len(u):
        return u
    return Iterate(problem, u.points[kept], weights[kept], derivatives=True)
