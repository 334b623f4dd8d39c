"""Thinning a support: neighbours, DropStep (Algorithm 3) and merging (Algorithm 8)."""

import numpy as np
from scipy.spatial import KDTree

from algorithms.parts.iterate import Iterate
from algorithms.parts.phases import phase
from problems import Domain, Problem
from problems.arrays import Array, Indices, Mask
from problems.certification.ascent import Peaks, highest_apart

DENSE_PAIRS = 4096  # up to this many pairs, comparing them all beats a tree


def _tree(domain: Domain, points: Array, unit: Array) -> KDTree:
    periods = np.where(domain.periodic, 1, 4) * domain.width / unit
    return KDTree(((points - domain.lower) / unit) % periods, boxsize=periods)


def close_pairs(domain: Domain, points: Array, radius: float, unit: Array) -> Indices:
    """The pairs (k, 2) of distinct atoms within `radius`, each pair once."""
    if len(points) ** 2 <= DENSE_PAIRS:
        first, second = (domain.distances(points, points, unit) <= radius).nonzero()
        return np.array([first, second]).T[first < second]
    pairs: Indices = _tree(domain, points, unit).query_pairs(radius, output_type="ndarray")
    return pairs


def nearest(domain: Domain, points: Array, targets: Array, unit: Array) -> tuple[Array, Indices]:
    """For each point, the distance to the nearest target and that target's index."""
    if len(points) * len(targets) <= DENSE_PAIRS:
        distances = domain.distances(points, targets, unit)
        return np.minimum.reduce(distances, axis=1), distances.argmin(axis=1)
    lengths, indices = _tree(domain, targets, unit).query((points - domain.lower) / unit)
    return lengths, indices


def near_atoms(u: Iterate, peaks: Peaks, reach: Array) -> Mask:
    """Which peaks are within `reach` (d,) of an atom of their sign."""
    if not (len(u) and len(peaks.dual)):
        return np.zeros(len(peaks.dual), dtype=bool)
    distances, atoms = nearest(u.problem.domain, peaks.points, u.points, reach)
    return (distances < 1) & (peaks.dual * u.weights[atoms] > 0)


def distinct(problem: Problem, peaks: Peaks, radius: float) -> Peaks:
    """Of peaks within `radius` length scales of each other, the highest."""
    if len(peaks.dual) ** 2 > DENSE_PAIRS and radius:  # many starts end on each summit
        cell = 0.5 * radius / problem.domain.dimension * problem.kernel.length_scale
        peaks = peaks.where(np.sort(highest_apart(peaks.points, problem.height(peaks.dual), cell)))
    pairs = close_pairs(problem.domain, peaks.points, radius, problem.kernel.length_scale)
    return peaks.where(follow(pairs, problem.height(peaks.dual)) == np.arange(len(peaks.dual)))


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
    leader = follow(close_pairs(problem.domain, u.points, 2 * radius, unit), problem.height(u.dual))
    weights = np.bincount(leader, u.weights, len(u)).astype(float)
    kept = weights != 0
    if np.count_nonzero(kept) == len(u):
        return u
    return Iterate(problem, u.points[kept], weights[kept], derivatives=True)


@phase("sliding")
def merge(u: Iterate, radius: float) -> Iterate:
    """Replace atoms of one sign within `radius` length scales by one at their centre of mass.

    If none are so close, it returns u itself.
    """
    return merge_pairs(
        u, close_pairs(u.problem.domain, u.points, radius, u.problem.kernel.length_scale)
    )


@phase("sliding")
def merge_new(u: Iterate, radius: float, old: Iterate) -> Iterate:
    """`merge`, but two atoms that were both in `old` stay apart."""
    domain, scale = u.problem.domain, u.problem.kernel.length_scale
    pairs = close_pairs(domain, u.points, radius, scale)
    if len(pairs) and len(old):
        distances, _ = nearest(domain, u.points[pairs.ravel()], old.points, scale)
        pairs = pairs[distances.reshape(-1, 2).max(axis=1) > 1e-9]
    return merge_pairs(u, pairs)


def merge_pairs(u: Iterate, pairs: Indices) -> Iterate:
    problem, domain = u.problem, u.problem.domain
    if len(pairs):
        pairs = pairs[(u.weights[pairs[:, 0]] > 0) == (u.weights[pairs[:, 1]] > 0)]
    if not len(pairs):
        return u
    leader = follow(pairs, np.abs(u.weights))
    weights, moments = np.bincount(leader, u.weights, len(u)), np.zeros(u.points.shape)
    np.add.at(moments, leader, u.weights[:, None] * domain.displacement(u.points[leader], u.points))
    kept = weights != 0
    points = domain.project(u.points[kept] + moments[kept] / weights[kept, None])
    return Iterate(problem, points, weights[kept].astype(float), derivatives=True)
