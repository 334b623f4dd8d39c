"""Which components, which background and which widths the data call for."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from harness.fitting.estimation import forms
from harness.fitting.estimation.bumps import Bump, Gaussian
from harness.fitting.estimation.changes import Changes
from harness.fitting.estimation.evidence import advantage, advantage_of_form, capacity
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
from problems.arrays import Array

WIDTH_SLACK = 0.15  # the share by which a given width may be off while the search fits it
NARROWING = 0.3  # the logarithm of how much narrower the halves of a line start
HOPELESS = 3.0  # in chi-square; a free width that promises less will not pay its price of 6.6
SHARP = 1e-3  # a gain in chi-square that moves no value by a noticeable share of its error
NO_DIP = 1.0  # the separation under which a pair has one top
MAX_FORMS = 3
MAX_RESTARTED, MAX_FUSED = 30, 1000  # components


@dataclass
class Selection:
    """`best` is always a whole answer, so the search may be cut off at any time.

    `degrees` are those that a polynomial background may have, in rising order; without any, it is
    smooth. `shapes` are those that peaks or spots may take.
    """

    best: Fit
    degrees: Sequence[int | None]
    shapes: Sequence[Bump] = ()
    may_smooth: bool = False
    may_reweigh: bool = False
    may_free_widths: bool = True
    is_settled: bool = False
    has_ended: bool = False
    is_reweighted: bool = False
    has_left_out: bool = False
    joined: list[Array] = field(default_factory=list)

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
        if not self.degrees and not self.best.setting.spline:
            self.best = forms.on_a_smooth_background(self.best, self.changes)
        self._spare_the_paving()
        self.best = self.settled(self.best, publish=True)
        if self._reweigh():
            self.best = self.settled(self.best, publish=True)
        if not forms.is_plain(before := self.best):
            self._try_other_starts()
        is_stale = self.is_reweighted and self.best is not before and not before.data.grid
        if is_stale and self._reweigh():  # the weights were read from a misfit that is gone
            self.best = self.settled(self.best, publish=True)
        self._try_one_width()
        self._try_other_forms()
        if isinstance(self.best.shape, Exponential):
            self._leave_out_the_undetermined()
        elif self.best.shape.dimension == 1:
            self._join_the_unresolved()
        self._keep_what_moves_the_values()
        if given is not None:
            components = self.best.components.copy()
            components[:, self.best.shape.first_width] = given
            self.best = refitted(self.best.with_components(components).under(widths="given"))
        if not len(self.best) and self.shapes:  # nothing speaks for another shape
            shape = self.shapes[0]
            self.best = Fit.start(
                replace(self.best.setting, shape=shape), np.empty((0, len(shape.lower)))
            )
        self.has_ended = True
        return self.best

    def _other_forms(self) -> Iterator[Fit]:
        """Each is made from the best fit at the time."""
        yield from forms.in_other_shapes(self.best, self.shapes, self.changes)
        if self._may_vary:
            yield from forms.with_other_sharing(self.best)
        if self.may_smooth and not self.best.setting.spline and self._may_be_rough():
            start = forms.on_a_smooth_background(self.best, self.changes)
            if advantage_of_form(start, self.best) > -forms.HOPE:
                yield start
        if self.may_smooth:
            yield from forms.on_a_polynomial(self.best, self.degrees[0], self.changes)

    def _may_be_rough(self) -> bool:
        """On an image a trial is slow, and a rough background would have raised the degree."""
        return not self.best.data.grid or len(self.changes.higher_degrees(self.best)) < 3

    def _try_other_forms(self) -> None:
        for _ in range(MAX_FORMS):
            before = self.best
            for start in self._other_forms():
                was_settled, rival = self.is_settled, self.settled(start)
                if advantage_of_form(rival, self.best) > 0 and forms.is_credible(rival):
                    self.best = rival
                else:
                    self.is_settled = was_settled
            if self.best is before:
                return
            if self._reweigh():
                self.best = self.settled(self.best)
            self._try_other_starts()

    def _spare_the_paving(self) -> None:
        """Paving a wrong form takes long, so one that is plainly better is taken at the start."""
        if not isinstance(self.best.shape, Bump) or (self.best.data.grid and is_small(self.best)):
            return
        if not self.best.data.grid:
            self.best = self.changes.with_best_background(self.best)
            if len(forms.summits(self.best)) == len(self.best) and not self._is_correlated(1e-4):
                return
        for start in self._other_forms():
            if advantage_of_form(start, self.best) > forms.BLEND / 3:
                self.best = start

    def _is_correlated(self, alarms: float) -> bool:
        return neighbour_correlation(self.best, alarms)[1]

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
        fit, higher = self.best, self.changes.higher_degrees(self.best)
        if not (len(fit) and higher and is_small(fit) and fit.freedom >= 4):
            return
        fit = refit(fit, SHARP)
        other = refit(fit.under(degree=higher[0]), SHARP)
        variances = covariances(fit).diagonal(axis1=1, axis2=2) * fit.variance
        variances = variances * scan(self.best).excess(fit.components)[:, None]
        is_moved = (other.components - fit.components) ** 2 > np.where(variances, variances, np.inf)
        if is_moved.any() and len(without_dead(other)) == len(fit):
            self.best = other

    def _join_the_unresolved(self) -> None:
        """Only a model that explains the data can tell apart what the data do not resolve."""
        shape, before, separation = self.best.shape, self.best, self.best.shape.unresolved
        if before.setting.widths == "each" and not isinstance(shape, Gaussian):
            separation = NO_DIP  # two of them make any profile
        elif not self._is_correlated(1e-4 if before.data.count > 100 else 1e-2):
            return
        for _ in range(3):
            fit = self.best
            close = fit.components[shape.has_neighbours(fit.components, separation)]
            if not len(close):
                break
            self.joined.append(close)
            for component in close[np.argsort(np.abs(close[:, : shape.linear]).sum(axis=1))]:
                index = index_of(fit, component)
                if index is not None and shape.has_neighbours(fit.components, separation)[index]:
                    fit = exchanged(fit, [index], close[:0])
            self.best = refitted(fit)
        if (fit := self.best) is not before and is_small(fit):  # what was chosen for the pairs
            others = (forms.recast(fit, other, fit.components) for other in self.shapes)
            starts = map(self.changes.with_best_background, [fit, *others])
            self.best = without_dead(max(starts, key=lambda one: advantage(one, fit)))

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
        # A misfit at a sharp line passes for noise, and low weights then let it stay.
        is_suspect = weights is not None and self.is_reweighted and not self.best.data.grid
        if is_suspect and signal_weights(self._weighted(1.0)) is None:
            weights = None
        if weights is None and not self.is_reweighted:
            return False
        self.best = self._weighted(1.0 if weights is None else weights)
        self.is_reweighted = weights is not None
        return True

    def _weighted(self, weights: Array | float) -> Fit:
        data = self.best.data
        return refitted(self.best.under(data=replace(data, weights=(data.weights > 0) * weights)))

    def _try_fusing(self) -> None:
        """Atoms of one width pave a wider bump, and removing them one by one is slow and unsure."""
        fit, shape = self.best, self.best.shape
        if not (isinstance(shape, Bump) and self._may_vary and 1 < len(fit) <= MAX_FUSED):
            return
        if shape.dimension == 2 and not is_small(fit):  # else wide spots may stand for a slope
            self.best = fit = self.changes.with_best_background(fit)
        if len(fused := shape.fused(fit.components)) < len(fit):
            each = refitted(Fit.start(replace(fit.setting, widths="each"), fused))
            for other in (each, refitted(each.under(widths="shared"))):
                if advantage(other, self.best) > 0 and forms.is_credible(other):
                    self.best = other

    def _try_other_starts(self) -> None:
        """Components can stand in for a higher degree or another width, and so hide the need."""
        first = self.best.setting.widths
        other: Widths = "shared" if first == "each" else "each"
        for widths in (first, other, first) if self._may_vary else (first,):
            if widths != self.best.setting.widths:
                was_settled, fit = self.is_settled, refitted(self.best.under(widths=widths))
                is_promising = (
                    is_small(fit)
                    or forms.is_paved(self.best)
                    or (advantage(fit, self.best) > -len(fit) and forms.is_credible(fit))
                )
                self._consider(self.settled(fit) if is_promising else fit, was_settled)
            most = MAX_RESTARTED if self.best.shape.dimension == 1 else FEW_COMPONENTS
            if 0 < len(self.best) <= most and (
                higher := self.changes.higher_degrees(self.best)[:3]
            ):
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
        def excess() -> float:
            return float(np.median(scan(fit).excess(fit.components))) if len(fit) else 1.0

        if forms.is_credible(fit) and advantage(fit, self.best, excess()) > 0:
            self.best = fit
        else:
            self.is_settled = was_settled

    def settled(self, fit: Fit, publish: bool = False) -> Fit:
        self.is_settled = False
        for latest, is_settled in self.changes.rounds(fit):
            self.best, self.is_settled = latest if publish else self.best, is_settled
        return latest
