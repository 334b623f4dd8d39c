"""One colour and line style for each algorithm, and the look of the figures."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import seaborn

COLOURS: list[str] = seaborn.color_palette("colorblind").as_hex()
BLUE, ORANGE, GREEN, RED, PURPLE, BROWN, PINK, GREY, _YELLOW, SKY = COLOURS
INK, MUTED = "#1b1f24", "#5c6570"
DASHES = [(), (4, 1.5), (1, 1.2), (5, 1.3, 1, 1.3), (2, 2), (7, 2), (4, 1.2, 1, 1.2, 1, 1.2)]
_BUILT_IN = {
    "auto": (INK, 0),
    "nlgcg": (GREEN, 0),
    "lpdap": (ORANGE, 0),
    "pdap": (BLUE, 0),
    "sfw": (RED, 1),
    "adaptive-grid": (PURPLE, 3),
    "cpgd": (SKY, 1),
    "grid-fista": (BROWN, 2),
    "gcg": (GREY, 1),
    "lgcg": (PINK, 3),
}

RC: dict[str, Any] = {
    **seaborn.axes_style("whitegrid", {"grid.color": "#e6e8eb", "axes.edgecolor": "#9aa2ab"}),
    "font.family": ["DejaVu Sans"],
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.unicode_minus": False,
    "axes.formatter.limits": (-3, 5),
    "legend.frameon": False,
    "lines.linewidth": 1.6,
    "svg.fonttype": "none",
    "pdf.fonttype": 42,
    "text.parse_math": False,  # a $ in a user's name is a dollar sign
    "text.usetex": False,
}


@dataclass(frozen=True)
class Pen:
    """`tag` marks everything that is drawn for the algorithm, so that the page can hide it."""

    label: str
    tag: str
    colour: str
    dashes: tuple[float, ...] = ()

    @property
    def line(self) -> dict[str, Any]:
        return {
            "color": self.colour,
            "linestyle": (0, self.dashes) if self.dashes else "-",
            "gid": self.tag,
        }


def base_name(label: str) -> str:
    return label.partition("[")[0]


def pens(algorithms: Sequence[str]) -> dict[str, Pen]:
    """Built-ins look the same in every report, and variants of a method share its colour."""
    names = dict.fromkeys(map(base_name, algorithms))
    reserved = {_BUILT_IN[name][0] for name in names if name in _BUILT_IN}
    spare = itertools.cycle(sorted(COLOURS, key=lambda c: (c in reserved, c == _YELLOW)))
    looks = {name: _BUILT_IN.get(name) or (next(spare), 0) for name in names}
    taken: set[tuple[str, int]] = set()
    made = {}
    for label in sorted(algorithms, key=lambda a: (a not in _BUILT_IN, "screened" not in a, a)):
        colour, dash = looks[base_name(label)]
        turns = [(dash + turn) % len(DASHES) for turn in range(len(DASHES))]
        dash = next((turn for turn in turns if (colour, turn) not in taken), dash)
        taken.add((colour, dash))
        made[label] = Pen(label, f"algorithm-{algorithms.index(label)}", colour, DASHES[dash])
    return {label: made[label] for label in algorithms}
