"""When laziness pays: a lazy method's gain against the exact one's share of time in search."""

from collections.abc import Iterator

import numpy as np
from matplotlib.ticker import NullLocator

from harness.presentation.chart import Chart
from harness.presentation.style import BLUE, INK, MUTED, RED
from harness.reporting.experiment_view import ExperimentView
from harness.results.laziness import EXACT_TWINS, Duel, break_even, duels
from problems.arrays import Array

FEWEST_DUELS = 5
LOOKS = {"screened": ("o", BLUE), "certified": ("s", INK), "multistart": ("^", RED)}
TICKS = (0.01, 0.1, 0.5, 0.9, 0.99, 0.999)


def _percent(share: float) -> str:
    return f"{100 * share:.{1 if share > 0.98 else 0}f}%"


def finding(lazy: str, shares: Array, gains: Array) -> str:
    exact, point, wins = EXACT_TWINS[lazy], break_even(shares, gains), gains > 1
    if 0 < point < 1:
        above = shares > point
        return (
            f"{lazy} breaks even where {exact} spends {_percent(point)} of its time in search. "
            f"Above that it is faster in {wins[above].sum()} of {above.sum()} cases, with a median "
            f"gain of {np.median(gains[above]):.2g}; below, in {wins[~above].sum()} of "
            f"{(~above).sum()}, with {np.median(gains[~above]):.2g}."
        )
    return (
        f"{lazy} has no break-even point among the shares of search measured, "
        f"{_percent(shares.min())} to {_percent(shares.max())}. It is faster than {exact} in "
        f"{wins.sum()} of {len(wins)} cases, with a median gain of {np.median(gains):.2g}."
    )


def _chart(lazy: str, found: list[Duel]) -> Chart:
    shares, gains = np.array([(duel.share, duel.gain) for duel in found]).T
    exact = EXACT_TWINS[lazy]
    chart = Chart(
        f"laziness-{lazy}",
        f"{lazy} against {exact}",
        finding(lazy, shares, gains),
        f"share of {exact}'s time in search (%)",
        f"time of {exact} over {lazy} (ratio)",
    )
    axes, shown = chart.axes, np.clip(shares, 0.002, 0.9995)
    for search, (marker, colour) in LOOKS.items():
        if (own := np.array([duel.search == search for duel in found])).any():
            axes.plot(shown[own], gains[own], marker, color=colour, markersize=4.5, label=search)
    axes.axhline(1, color=MUTED, linewidth=1)
    if 0 < (point := break_even(shares, gains)) < 1:
        axes.axvline(point, color=MUTED, linewidth=1, linestyle=":")
    axes.set_xscale("logit")
    low, high = min(shown.min() / 1.5, 0.45), max(1 - (1 - shown.max()) / 1.5, 0.92)
    ticks = [tick for tick in TICKS if low <= tick <= high]
    axes.set_xticks(ticks, [f"{100 * tick:g}" for tick in ticks])
    axes.set_xlim(low, high)
    axes.xaxis.set_minor_locator(NullLocator())
    chart.logarithmic("y")
    chart.key()
    return chart


def laziness_charts(view: ExperimentView) -> Iterator[Chart]:
    found = list(duels(view.results))
    for lazy in EXACT_TWINS:
        if len(own := [duel for duel in found if duel.lazy == lazy]) >= FEWEST_DUELS:
            yield _chart(lazy, own)
