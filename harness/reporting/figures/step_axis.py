"""An axis of iterations that shows every step of every method."""

from dataclasses import dataclass

import numpy as np
from matplotlib.ticker import FuncFormatter, MaxNLocator

from harness.presentation.chart import Chart
from harness.presentation.style import MUTED
from problems.arrays import Array

LINEAR_SHARE = 0.6  # of the width
MAX_SQUEEZE = 2.0  # how much longer than the typical run one may be on a linear axis


@dataclass(frozen=True)
class StepAxis:
    """Linear up to `knee`, where linear rates are straight, and logarithmic from there to `end`."""

    knee: float
    end: float

    @classmethod
    def fitted(cls, typical: float, longest: float) -> "StepAxis":
        """`typical` is a length that the slowest methods must not squeeze."""
        knee = float(MaxNLocator(3, integer=True).tick_values(0, max(typical, 10))[-1])
        return cls(knee if longest > MAX_SQUEEZE * knee else max(longest, 1), max(longest, 1))

    @property
    def _slope(self) -> float:
        return float((1 - LINEAR_SHARE) / np.log(self.end / self.knee))

    def _place(self, steps: Array) -> Array:
        beyond = self._slope * np.log(np.maximum(steps / self.knee, 1))
        places: Array = LINEAR_SHARE * np.minimum(steps / self.knee, 1) + beyond
        return places

    def _step(self, places: Array) -> Array:
        beyond = np.exp(np.clip(places - LINEAR_SHARE, 0, 1) / self._slope)
        steps: Array = self.knee * np.minimum(places / LINEAR_SHARE, 1) * beyond
        return steps

    def samples(self, last: float, count: int) -> Array:
        """Steps up to `last` that are evenly spread on the page."""
        if self.knee == self.end:
            return np.unique(np.linspace(1, last, count).round())
        first, final = self._place(np.array([1.0, last]))
        return np.unique(self._step(np.linspace(first, final, count)).round())

    def apply(self, chart: Chart) -> None:
        if self.knee == self.end:
            chart.axes.set_xlim(0, 1.02 * self.end + 0.5)
            chart.axes.locator_params(axis="x", integer=True)
            return
        chart.axes.set_xscale("function", functions=(self._place, self._step))
        chart.axes.set_xlim(0, float(self._step(np.array(1.02))))
        ticks = [0.0, *([] if self.knee % 2 else [self.knee / 2]), self.knee]
        for tick in np.outer(10.0 ** np.arange(1, 10), [1, 2, 5]).ravel():
            behind, place = self._place(np.array([ticks[-1], tick]))
            if tick <= self.end and place - behind > 0.13:
                ticks.append(float(tick))
        chart.axes.set_xticks(ticks)
        chart.axes.xaxis.set_major_formatter(FuncFormatter(lambda step, _: f"{step:.0f}"))
        chart.axes.axvline(self.knee, color=MUTED, linewidth=0.6, zorder=0.8)
        chart.caption += f" The axis is logarithmic beyond step {self.knee:.0f}."
