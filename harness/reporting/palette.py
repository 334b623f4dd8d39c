"""One colour and line style for each algorithm, safe for colour-blind readers."""

import itertools
from collections.abc import Sequence

import seaborn

from harness.reporting.style import INK, Pen

COLOURS: list[str] = seaborn.color_palette("colorblind").as_hex()
BLUE, ORANGE, GREEN, RED, PURPLE, BROWN, PINK, GREY, _YELLOW, SKY = COLOURS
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
