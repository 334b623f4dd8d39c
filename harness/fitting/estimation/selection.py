"""Which components, which background and which widths the data call for."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtri

from harness.fitting.estimation.aliases import alias_shifts, best_aliases
from harness.fitting.estimation.bumps import Bump
from harness.fitting.estimation.mixture import Fit
from harness.fitting.estimation.moves import evidence, exchanged, is_small, without_dead
from harness.fitting.estimation.noise import signal_weights
from harness.fitting.estimation.refit import FINE, ROUGH, covariances, refit
from harness.fitting.estimation.scans import Scan, hints_of_pairs, scan
from harness.fitting.estimation.shapes import Exponential, Wave
from problems.arrays import Array

NUISANCE_ALARMS = 0.01  # the chance that noise raises the degree, or frees the widths
WIDTH_PRICE = 5.0  # what a component pays on top of the threshold for a width of its own
MAX_ROUNDS = 30
MAX_FAILURES = 3  # candidates in a row that fail, among few components
DENSE_ENTRIES, MAX_DENSE_COMPONENTS = 2 * 10**7, 300
MAX_ALIASED = 30


def _critical(unknowns: int) -> float:
    return float(chdtri(unknowns, NUISANCE_ALARMS)) if unknowns > 0 else 0.0


def _price(fit: Fit, threshold: float) -> float:
    """What a fit must have gained to be worth its unknowns."""
    widths = fit.shape.widths * (len(fit) if fit.setting.widths == "each" else min(len(fit), 1))
    degree = -1 if fit.setting.degree is None else fit.setting.degree
    terms = [k + 1 if fit.shape.dimension == 2 else 1 for k in range(degree + 1)]
    free_widths = (
        _critical(1) + _critical(widths - 1) if widths and fit.setting.widths != "given" else 0.0
    )
    return len(fit) * threshold + free_widths + sum(map(_critical, terms))


def advantage(fit: Fit, other: Fit, excess: float = 1.0) -> float:
    """Above 0 where the data prefer `fit`, beyond what its further unknowns explain."""
    threshold = max(one.shape.threshold(one.components) for one in (fit, other))
    return evidence(fit, other) / excess - _price(fit, threshold) + _price(other, threshold)


def capacity(fit: Fit) -> int:
    """The most components that the samples can carry, and that memory can."""
    spare = fit.data.count - len(fit.coefficients) - fit.shape.widths - 2
    most = spare // len(fit.setting.columns[0])
    if isinstance(fit.shape, Bump) and fit.shape.reach < np.inf:
        return min(most, max(fit.data.count // 6, 2))
    return min(most, MAX_DENSE_COMPONENTS, max(DENSE_ENTRIES // len(fit.data.y), 10))


def _refitted(fit: Fit) -> Fit:
    return without_dead(refit(fit, ROUGH * (1 + len(fit) / 10), 30 if is_small(fit) else 12))


def index_of(fit: Fit, component: Array) -> int | None:
    """Where a component is after refits have moved it a little and reordered the list."""
    if not len(fit):
        return None
    distances = fit.shape.separations(fit.components, component[None])[:, 0]
    return int(distances.argmin()) if distances.min() < 0.25 else None


@dataclass
class Selection:
    """`best` is always a whole answer, so the search may be cut off at any time.

    `degrees` are those that the background may have, in rising order.
    """

    best: Fit
    degrees: Sequence[int | None]
    may_reweigh: bool = False
    may_free_widths: bool = True
    is_settled: bool = False
    is_reweighted: bool = False
    has_left_out: bool = False

    def __post_init__(self) -> None:
        shape = self.best.shape
        self.shifts = (
            alias_shifts(shape, self.best.data.weights) if isinstance(shape, Wave) else np.empty(0)
        )

    def run(self) -> Fit:
        self.best = _refitted(self.best)
        self._reweigh()
        self.best = self.settled(self.best, publish=True)
        if self._reweigh():
            self.best = self.settled(self.best, publish=True)
        self._try_other_starts()
        if isinstance(self.best.shape, Exponential):
            self._leave_out_the_undetermined()
        return self.best

    def _leave_out_the_undetermined(self) -> None:
        """Decays can meet at one rate with amplitudes that cancel, and then stand for no decay."""
        while len(fit := refit(self.best, FINE, 100)) > 1:
            if (fit.components[:, 0] ** 2 >= covariances(fit)[:, 0, 0] * fit.variance).all():
                break
            fewer = (exchanged(fit, [index], fit.components[:0]) for index in range(len(fit)))
            self.best = min(
                (refit(other, FINE, 100) for other in fewer), key=lambda one: one.deviance
            )
            self.has_left_out = True

    def _reweigh(self) -> bool:
        """Whether the weights changed."""
        weights = signal_weights(self.best) if self.may_reweigh else None
        if weights is None and not self.is_reweighted:
            return False
        data = self.best.data
        data = replace(
            data, weights=np.where(data.weights > 0, 1.0 if weights is None else weights, 0.0)
        )
        self.best, self.is_reweighted = _refitted(self.best.under(data=data)), weights is not None
        return True

    def _try_other_starts(self) -> None:
        """Components can stand in for a missing background or a width, and hide that it is missing."""
        may_vary = self.may_free_widths and self.best.setting.widths == "shared"
        for widths in ("shared", "each", "shared") if may_vary else (self.best.setting.widths,):
            was_settled, fit = self.is_settled, self.best
            if widths != fit.setting.widths:
                fit = _refitted(fit.under(widths=widths))
                is_promising = len(fit) <= 40 or advantage(fit, self.best) > 0
                self._consider(self.settled(fit) if is_promising else fit, was_settled)
            if (
                len(self.best)
                and is_small(self.best)
                and (generous := self._generous()) is not None
            ):
                was_settled = self.is_settled
                fit = self.pruned(_refitted(self.best.under(widths=widths, degree=generous)))
                if len(fit) < len(self.best):
                    self._consider(self.settled(fit), was_settled)
            if widths == "each" and self.best.setting.widths == "shared":
                break

    def _generous(self) -> int | None:
        place = self.degrees.index(self.best.setting.degree)
        later = self.degrees[place + 1 : place + 4]
        return later[-1] if later else None

    def _consider(self, fit: Fit, was_settled: bool) -> None:
        excess = scan(fit).excess(fit.components)
        if advantage(fit, self.best, float(np.median(excess)) if len(fit) else 1.0) > 0:
            self.best = fit
        else:
            self.is_settled = was_settled

    def settled(self, fit: Fit, publish: bool = False) -> Fit:
        """Make every change that passes its test, until none does."""
        self.is_settled, seen = False, list[tuple[int, float]]()
        for _ in range(MAX_ROUNDS):
            start, fit = fit, self.with_best_degree(fit)
            found = scan(fit)
            if (pruned := self.pruned(fit, found)) is not fit:
                fit = _refitted(pruned)
                found = scan(fit)
            grown = self._grown(self._at_best_aliases(fit), found)
            if grown is fit:
                grown = self._split(fit, found)
            fit = fit if grown is fit else _refitted(grown)
            if publish:
                self.best = fit
            # Tests at their threshold can undo each other for ever.
            is_back = any(n == len(fit) and abs(d - fit.deviance) < fit.variance for n, d in seen)
            if fit is start or is_back:
                self.is_settled = True
                break
            seen.append((len(fit), fit.deviance))
        return fit

    def with_best_degree(self, fit: Fit) -> Fit:
        place = self.degrees.index(fit.setting.degree)
        for step in (1, 2, -1):
            if 0 <= place + step < len(self.degrees):
                other = fit.under(degree=self.degrees[place + step])
                if other.freedom < 2 or not (is_small(fit) or advantage(other, fit) > -3):
                    continue
                if advantage(other := _refitted(other), fit) > 0:
                    return self.with_best_degree(other)
        return fit

    def _threshold(self, fit: Fit, found: Scan | None, components: Array) -> Array:
        has_own_width = fit.setting.widths == "each" or (
            fit.setting.widths == "shared" and len(fit) <= 1
        )
        threshold = fit.shape.threshold(fit.components) + (WIDTH_PRICE if has_own_width else 0.0)
        return threshold * (found.excess(components) if found else np.ones(len(components)))

    def pruned(self, fit: Fit, found: Scan | None = None) -> Fit:
        """Without the components that are not needed once their neighbours have taken over."""
        linear, components = fit.shape.linear, fit.components
        amplitudes, blocks = components[:, :linear], covariances(fit)[:, :linear, :linear]
        wald = (amplitudes**2).sum(axis=1) * linear / (np.trace(blocks, 0, 1, 2) * fit.variance)
        thresholds = self._threshold(fit, found, components)
        # Wald's statistic is only a hint where amplitudes depend on each other.
        doubtful = np.flatnonzero(wald < (6 if is_small(fit) else 1.5) * thresholds)
        for suspect in doubtful[np.argsort(wald[doubtful])]:
            if (index := index_of(fit, components[suspect])) is not None:
                other = exchanged(fit, [index], components[:0])
                if evidence(fit, other) < self._threshold(fit, found, components[[suspect]])[0]:
                    fit = other
        return fit

    def _passes(self, other: Fit, fit: Fit, found: Scan, place: Array) -> bool:
        if len(other) <= len(fit):  # a component died on the way, so this one has only moved
            return bool(evidence(other, fit) > 4 * found.excess(place[None])[0])
        return bool(evidence(other, fit) > self._threshold(other, found, place[None])[0] + 0.1)

    def _grown(self, fit: Fit, found: Scan) -> Fit:
        threshold, failures, added = fit.shape.threshold(fit.components), 0, fit.components[:0]
        for rank, (candidate, gain) in enumerate(zip(found.candidates, found.gains)):
            is_promising = gain > (0.25 if rank < 2 and is_small(fit) else 0.6) * threshold
            # Far under the strongest, a peak may be its echo: the next scan will tell.
            is_echo = len(added) and gain < 0.05 * found.gains[0]
            if not is_promising or is_echo or len(fit) >= capacity(fit):
                break
            if failures > MAX_FAILURES + len(fit) // 2 + len(added):
                break
            if len(added) and fit.shape.near(added, candidate[None]).any():
                continue
            if len(fit) and fit.setting.widths != "each":
                candidate = np.append(
                    candidate[: (first := fit.shape.first_width)], fit.components[0, first:]
                )
            if self._passes(other := exchanged(fit, [], candidate[None]), fit, found, candidate):
                fit, added, failures = other, np.vstack([added, candidate]), 0
                if is_small(fit) and fit.shape.entangled:
                    break
            else:
                failures += 1
        return fit

    def _split(self, fit: Fit, found: Scan) -> Fit:
        shape, components = fit.shape, fit.components
        if not len(fit):
            return fit
        if isinstance(shape, Bump):
            hints, directions = hints_of_pairs(fit, shape)
            bar = (
                4.0 if is_small(fit) and shape.dimension == 1 else 0.4 * shape.threshold(components)
            )
            suspects = np.flatnonzero(hints > bar * found.excess(components))
        else:
            suspects = np.arange(len(fit) if is_small(fit) else 0)
            directions = np.ones((len(fit), 1))
        for suspect in suspects:
            if (
                len(fit) < capacity(fit)
                and (index := index_of(fit, components[suspect])) is not None
            ):
                other = exchanged(
                    fit, [index], shape.halves(fit.components[index], directions[suspect])
                )
                if self._passes(other, fit, found, components[suspect]):
                    fit = other
        return fit

    def aliases(self, fit: Fit, index: int) -> list[tuple[float, Fit]]:
        """The frequencies that one line could have instead, with their fits."""
        found = []
        for alias in best_aliases(fit, index, self.shifts):
            other = exchanged(fit, [index], alias[None])
            if index_of(other, fit.components[index]) is None:
                found.append((float(alias[2]), other))
        return found

    def strongest(self, fit: Fit) -> Array:
        """The lines whose aliases are looked at."""
        order = np.argsort(-np.hypot(*fit.components.T[:2]))
        return fit.components[order[: MAX_ALIASED if len(self.shifts) else 0]]

    def _at_best_aliases(self, fit: Fit) -> Fit:
        for component in self.strongest(fit):
            if (index := index_of(fit, component)) is not None:
                # Of exact aliases, the lowest frequency is listed.
                margins = [
                    (evidence(other, fit) + (0.1 if frequency < component[2] else -0.1), other)
                    for frequency, other in self.aliases(fit, index)
                ]
                fit = max([(0.0, fit), *margins], key=lambda pair: pair[0])[1]
        return fit
