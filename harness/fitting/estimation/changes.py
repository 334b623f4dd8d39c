"""Adding, dropping, splitting and moving components, and changing the background."""

from collections.abc import Iterator, Sequence

import numpy as np

from harness.fitting.estimation.aliases import alias_shifts, best_aliases
from harness.fitting.estimation.bumps import Bump
from harness.fitting.estimation.evidence import advantage, advantage_of_form, capacity, evidence
from harness.fitting.estimation.exchange import exchanged, index_of, is_small, refitted
from harness.fitting.estimation.knots import with_best_knots
from harness.fitting.estimation.mixture import Fit
from harness.fitting.estimation.refit import strengths
from harness.fitting.estimation.scans import Scan, hints_of_pairs, scan
from harness.fitting.estimation.shapes import Wave
from problems.arrays import Array, Mask

WIDTH_PRICE = 5.0  # what a component pays on top of the threshold for a width of its own
MAX_FAILURES = 3  # candidates in a row that fail, among few components
MAX_ALIASED, MAX_ROUNDS = 30, 30


class Changes:
    """Each method makes the changes of its kind that pass their test, or returns the fit itself."""

    def __init__(self, fit: Fit, degrees: Sequence[int | None]) -> None:
        self.degrees = degrees
        self.shifts: Array = np.empty(0)
        if isinstance(fit.shape, Wave):
            self.shifts = alias_shifts(fit.shape, fit.data.weights)

    def rounds(self, fit: Fit) -> Iterator[tuple[Fit, bool]]:
        """The fit after each round of all changes, and whether no change passes any more."""
        start, chosen_for, seen = fit, len(fit), list[tuple[int, float]]()
        for _ in range(MAX_ROUNDS):
            # Among many components, knots are chosen anew only once several have come or gone.
            is_busy = len(seen) % 4 and abs(len(fit) - len(start)) > 1
            is_due, start = abs(len(fit) - chosen_for) > 2 and not is_busy, fit
            if is_due or is_small(fit) or not fit.setting.spline:
                fit, chosen_for = self.with_best_background(fit), len(fit)
            found = scan(fit)
            if (pruned := self.pruned(fit, found)) is not fit:
                fit = refitted(pruned)
                found = scan(fit)
            grown = self.grown(self.at_best_aliases(fit), found)
            if grown is fit:
                grown = self.split(fit, found)
            fit = fit if grown is fit else refitted(grown)
            # Tests at their threshold can undo each other for ever.
            is_back = any(n == len(fit) and abs(d - fit.deviance) < fit.variance for n, d in seen)
            yield fit, (is_settled := fit is start or is_back)
            if is_settled:
                return
            seen.append((len(fit), fit.deviance))

    def higher_degrees(self, fit: Fit) -> Sequence[int | None]:
        if fit.setting.spline:
            return []
        return self.degrees[self.degrees.index(fit.setting.degree) + 1 :]

    def with_best_background(self, fit: Fit) -> Fit:
        """Of its kind: a polynomial stays one, and so does a spline."""
        if fit.setting.spline and fit.data.grid and not is_small(fit):
            return fit  # its pieces were chosen with care, and each trial is slow
        if fit.setting.spline:
            return other if advantage_of_form(other := with_best_knots(fit), fit) > 1 else fit
        place = self.degrees.index(fit.setting.degree)
        for step in (1, 2, -1):
            if 0 <= place + step < len(self.degrees):
                other = fit.under(degree=self.degrees[place + step])
                if other.freedom < 2 or not (is_small(fit) or advantage(other, fit) > -3):
                    continue
                if advantage(other := refitted(other), fit) > 0:
                    return self.with_best_background(other)
        return fit

    def _threshold(self, fit: Fit, found: Scan | None, components: Array) -> Array:
        has_own_width = fit.setting.widths == "each" or (
            fit.setting.widths == "shared" and len(fit) <= 1
        )
        threshold = fit.shape.threshold(fit.components) + (WIDTH_PRICE if has_own_width else 0.0)
        return threshold * (found.excess(components) if found else np.ones(len(components)))

    def pruned(self, fit: Fit, found: Scan | None = None) -> Fit:
        """Without the components that are not needed once their neighbours have taken over."""
        components, wald = fit.components, strengths(fit) ** 2
        thresholds = self._threshold(fit, found, components)
        # Wald's statistic is only a hint where amplitudes depend on each other.
        has_twin = self._has_twin(fit)
        doubtful = np.flatnonzero((wald < (6 if is_small(fit) else 1.5) * thresholds) | has_twin)
        for suspect in doubtful[np.argsort(wald[doubtful])]:
            if (index := index_of(fit, components[suspect])) is not None:
                other = exchanged(fit, [index], components[:0])
                if has_twin[suspect]:  # two wrong aliases can stand for the line between them
                    other = self.at_best_aliases(other)
                if evidence(fit, other) < self._threshold(fit, found, components[[suspect]])[0]:
                    fit = other
        # The refits may have carried a suspect out of sight.
        return self.pruned(fit, found) if len(fit) < len(components) and is_small(fit) else fit

    def _has_twin(self, fit: Fit) -> Mask:
        """Which lines are at an alias of another."""
        if not (len(self.shifts) and is_small(fit)):
            return np.zeros(len(fit), dtype=bool)
        distances = np.abs(fit.components[:, None, 2] - fit.components[:, 2])
        misses = np.abs(distances[:, :, None] - self.shifts).min(axis=2, initial=np.inf)
        has_twin: Mask = np.logical_or.reduce(misses < fit.shape.resolution(fit.components), axis=1)
        return has_twin

    def _passes(self, other: Fit, fit: Fit, found: Scan, place: Array) -> bool:
        if len(other) <= len(fit):  # a component died on the way, so this one has only moved
            return bool(evidence(other, fit) > 4 * found.excess(place[None])[0])
        return bool(evidence(other, fit) > self._threshold(other, found, place[None])[0] + 0.1)

    def grown(self, fit: Fit, found: Scan) -> Fit:
        threshold, failures, added = fit.shape.threshold(fit.components), 0, fit.components[:0]
        for rank, (candidate, gain) in enumerate(zip(found.candidates, found.gains)):
            is_promising = gain > (0.25 if rank < 2 and is_small(fit) else 0.6) * threshold
            # Far under the strongest, a peak may be its echo: the next scan will tell.
            is_echo = len(added) and gain < 0.05 * found.gains[0]
            if not is_promising or is_echo or len(fit) >= capacity(fit):
                break
            if failures > MAX_FAILURES + len(fit) // 2 + len(added):
                break
            if len(added) and len(fit.shape.near(added, candidate[None])):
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

    def split(self, fit: Fit, found: Scan) -> Fit:
        shape, components = fit.shape, fit.components
        if not len(fit):
            return fit
        if isinstance(shape, Bump):
            hints, directions = hints_of_pairs(fit)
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

    def at_best_aliases(self, fit: Fit) -> Fit:
        for component in self.strongest(fit):
            if (index := index_of(fit, component)) is not None:
                # Of exact aliases, the lowest frequency is listed.
                margins = [
                    (evidence(other, fit) + (0.1 if frequency < component[2] else -0.1), other)
                    for frequency, other in self.aliases(fit, index)
                ]
                fit = max([(0.0, fit), *margins], key=lambda pair: pair[0])[1]
        return fit
