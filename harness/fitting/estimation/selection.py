"""Which components, which background and which widths the data call for."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from harness.fitting.estimation.bumps import Bump
from harness.fitting.estimation.changes import Changes
from harness.fitting.estimation.evidence import advantage, capacity
from harness.fitting.estimation.exchange import (
    FEW_COMPONENTS,
    exchanged,
    index_of,
    is_small,
    refitted,
    without_dead,
)
from harness.fitting.estimation.mixture import Fit, Widths
from harness.fitting.estimation.noise import neighbour_correlation, signal_weights
from harness.fitting.estimation.refit import FINE, covariances, refit
from harness.fitting.estimation.scans import scan
from harness.fitting.estimation.shapes import Exponential

WIDTH_SLACK = 0.15  # the share by which a given width may be off while the search fits it
PAIR_WIDTH = 0.3  # the logarithm of how much wider two close spots can look than one
NARROWING = 0.3  # the logarithm of how much narrower the halves of a line start
HOPELESS = 3.0  # in chi-square; a free width that promises less will not pay its price of 6.6
SHARP = 1e-3  # a gain in chi-square that moves no value by a noticeable share of its error
MAX_ROUNDS = 30
MAX_RESTARTED, MAX_FUSED = 30, 1000  # components


def _has_one_spread(fit: Fit) -> bool:
    """Whether many spots of free widths only show one width, with close pairs taken for one."""
    shape = fit.shape
    if fit.setting.widths != "each" or shape.dimension != 2 or len(fit) < FEW_COMPONENTS:
        return False
    places, logs = fit.components[:, 1:3], fit.components[:, 3]
    offsets, errors = (
        np.abs(logs - np.median(logs)),
        np.sqrt(covariances(fit)[:, 3, 3] * fit.variance),
    )
    is_whole = np.logical_and.reduce(
        (places > shape.lower[1:3] + 1) & (places < shape.upper[1:3] - 1), axis=1
    )
    is_odd = is_whole & (offsets > PAIR_WIDTH + 3 * errors)
    return bool(np.median(offsets / (errors + 0.02)) < 1 and not is_odd.any())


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
    keeps_a_spare_term: bool = False

    def __post_init__(self) -> None:
        self.changes = Changes(self.best, self.degrees)

    @property
    def _may_vary(self) -> bool:
        return self.may_free_widths and self.best.setting.widths != "given"

    def run(self) -> Fit:
        self.best = refitted(self.best)
        given = self._loosen_width()
        self._try_fusing()
        self._reweigh()
        self.best = self.settled(self.best, publish=True)
        if self._reweigh():
            self.best = self.settled(self.best, publish=True)
        self._try_other_starts()
        self._try_one_width()
        if isinstance(self.best.shape, Exponential):
            self._leave_out_the_undetermined()
        elif self.best.shape.dimension == 1 and neighbour_correlation(self.best, 1e-4)[1]:
            self._join_the_unresolved()
        self._keep_what_moves_the_values()
        if given is not None:
            components = self.best.components.copy()
            components[:, self.best.shape.first_width] = given
            self.best = refitted(self.best.with_components(components).under(widths="given"))
        return self.best

    def _loosen_width(self) -> float | None:
        """A given width that is a little off must not breed components, so the search fits it.

        Returns that parameter as it was given, if so.
        """
        fit = self.best
        if fit.setting.widths != "given" or not isinstance(fit.shape, Bump) or not len(fit):
            return None
        start, column = fit.under(widths="shared"), fit.shape.first_width
        if not is_small(fit) and refit(start, HOPELESS, steps=1) is start:
            return None
        loose = refitted(start)
        given = float(fit.components[0, column])
        is_near = len(loose) and abs(loose.components[0, column] - given) < WIDTH_SLACK
        if not (is_near and advantage(loose, fit) > 0):
            return None
        self.best, self.may_free_widths = loose, False
        return given

    def _keep_what_moves_the_values(self) -> None:
        """A background term that is not significant may be there all the same, and bias them."""
        fit, place = self.best, self.degrees.index(self.best.setting.degree)
        if not len(fit) or place + 1 == len(self.degrees) or not is_small(fit) or fit.freedom < 4:
            return
        fit = refit(fit, SHARP)
        other = refit(fit.under(degree=self.degrees[place + 1]), SHARP)
        variances = covariances(fit).diagonal(axis1=1, axis2=2) * fit.variance
        variances = variances * scan(self.best).excess(fit.components)[:, None]
        is_moved = (other.components - fit.components) ** 2 > np.where(variances, variances, np.inf)
        if is_moved.any() and len(without_dead(other)) == len(fit):
            self.best, self.keeps_a_spare_term = other, True

    def _join_the_unresolved(self) -> None:
        """Only a model that explains the data can tell apart what the data do not resolve."""
        shape = self.best.shape
        for _ in range(3):
            fit = self.best
            close = fit.components[shape.has_neighbours(fit.components, shape.unresolved)]
            if not len(close):
                return
            for component in close[np.argsort(np.abs(close[:, : shape.linear]).sum(axis=1))]:
                index = index_of(fit, component)
                if (
                    index is not None
                    and shape.has_neighbours(fit.components, shape.unresolved)[index]
                ):
                    fit = exchanged(fit, [index], close[:0])
            self.best = refitted(fit)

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
        self.best, self.is_reweighted = refitted(self.best.under(data=data)), weights is not None
        return True

    def _try_fusing(self) -> None:
        """Atoms of one width pave a wider bump, and removing them one by one is slow and unsure."""
        fit, shape = self.best, self.best.shape
        if not (isinstance(shape, Bump) and self._may_vary and 1 < len(fit) <= MAX_FUSED):
            return
        if shape.dimension == 2 and not is_small(fit):  # else wide spots may stand for a slope
            self.best = fit = self.changes.with_best_degree(fit)
        if len(fused := shape.fused(fit.components)) < len(fit):
            each = refitted(Fit.start(replace(fit.setting, widths="each"), fused))
            for other in (each, refitted(each.under(widths="shared"))):
                if advantage(other, self.best) > 0 and not _has_one_spread(other):
                    self.best = other

    def _try_other_starts(self) -> None:
        """Components can stand in for a higher degree or another width, and so hide the need."""
        first = self.best.setting.widths
        other: Widths = "shared" if first == "each" else "each"
        for widths in (first, other, first) if self._may_vary else (first,):
            if widths != self.best.setting.widths:
                was_settled, fit = self.is_settled, refitted(self.best.under(widths=widths))
                is_promising = is_small(fit) or advantage(fit, self.best) > -len(fit)
                self._consider(self.settled(fit) if is_promising else fit, was_settled)
            place = self.degrees.index(self.best.setting.degree)
            most = MAX_RESTARTED if self.best.shape.dimension == 1 else FEW_COMPONENTS
            if 0 < len(self.best) <= most and (higher := self.degrees[place + 1 : place + 4]):
                was_settled = self.is_settled
                fit = self.changes.pruned(
                    refitted(self.best.under(widths=widths, degree=higher[-1]))
                )
                if len(fit) < len(self.best):
                    self._consider(self.settled(fit), was_settled)
            if widths == other and self.best.setting.widths == first:
                break

    def _try_one_width(self) -> None:
        """In a blend, one wide line can stand for two of the width that the others have."""
        fit, was_settled = self.best, self.is_settled
        is_blend = fit.shape.dimension == 1 and fit.setting.widths == "each" and is_small(fit)
        if not (is_blend and 1 < len(fit) < capacity(fit)):
            return
        widest = fit.shape.resolution(fit.components).argmax()
        others = np.delete(fit.components, widest, axis=0)
        halves = fit.shape.halves(fit.components[widest], np.ones(1))
        halves[:, fit.shape.first_width] -= NARROWING
        start = fit.with_components(np.vstack([others, halves])).under(widths="shared")
        if advantage(rival := refitted(refitted(start)), fit) > 0:
            self._consider(self.settled(rival), was_settled)

    def _consider(self, fit: Fit, was_settled: bool) -> None:
        excess = scan(fit).excess(fit.components)
        is_better = advantage(fit, self.best, float(np.median(excess)) if len(fit) else 1.0) > 0
        if is_better and not _has_one_spread(fit):
            self.best = fit
        else:
            self.is_settled = was_settled

    def settled(self, fit: Fit, publish: bool = False) -> Fit:
        """Make every change that passes its test, until none does."""
        self.is_settled, seen = False, list[tuple[int, float]]()
        for _ in range(MAX_ROUNDS):
            start, fit = fit, self.changes.with_best_degree(fit)
            found = scan(fit)
            if (pruned := self.changes.pruned(fit, found)) is not fit:
                fit = refitted(pruned)
                found = scan(fit)
            grown = self.changes.grown(self.changes.at_best_aliases(fit), found)
            if grown is fit:
                grown = self.changes.split(fit, found)
            fit = fit if grown is fit else refitted(grown)
            if publish:
                self.best = fit
            # Tests at their threshold can undo each other for ever.
            is_back = any(n == len(fit) and abs(d - fit.deviance) < fit.variance for n, d in seen)
            if fit is start or is_back:
                self.is_settled = True
                break
            seen.append((len(fit), fit.deviance))
        return fit
