"""A colour, a marker and a dash for each algorithm. No two differ by colour alone."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

import seaborn

from harness.presentation.style import INK, Pen

_PALETTE: list[str] = seaborn.color_palette("colorblind").as_hex()
BLUE, ORANGE, GREEN, RED, PURPLE, _, PINK, GREY, _, SKY = _PALETTE
BROWN = "#7d4f25"  # the palette's own is too near its orange
MAGENTA = "#b5007d"  # no built-in has it, so a newcomer stands out
COLOURS = [MAGENTA, BLUE, ORANGE, GREEN, RED, PURPLE, BROWN, SKY, PINK, GREY]
CROWD, LEADERS = 8, 3  # methods
PAPERS_METHODS = ("gcg", "lgcg", "pdap", "lpdap", "nlgcg")
DASHES = [(), (4, 1.5), (1, 1.2), (5, 1.3, 1, 1.3), (2, 2), (7, 2), (4, 1.2, 1, 1.2, 1, 1.2)]


MARKERS = "osD^vPX*<>ph+x1d"
_BUILT_IN = {
    "auto": (INK, "o", 0),
    "nlgcg": (GREEN, "s", 0),
    "lpdap": (ORANGE, "^", 5),
    "pdap": (BLUE, "v", 0),
    "sfw": (PINK, "D", 1),
    "adaptive-grid": (PURPLE, "P", 3),
    "cpgd": (SKY, "X", 4),
    "grid-fista": (BROWN, "<", 2),
    "gcg": (BROWN, "x", 1),
    "lgcg": (SKY, ">", 6),
    "nlgcg-adaptive": (PURPLE, "*", 3),
    "polyatomic": (RED, "h", 0),
    "adcg": (GREY, "p", 2),
    "cpgd-spawn": (SKY, "d", 5),
    "sdp": (GREY, "+", 6),
    "proximal": (BROWN, "1", 1),
}


def base_name(label: str) -> str:
    return label.partition("[")[0]


def pens(algorithms: Sequence[str]) -> dict[str, Pen]:
    """Built-ins look the same in every report. Variants of a method differ in their dashes."""
    names = dict.fromkeys(map(base_name, algorithms))
    reserved = {part for name in names for part in _BUILT_IN.get(name, ())}
    colours = itertools.cycle(sorted(COLOURS, key=lambda c: c in reserved))
    markers = itertools.cycle(sorted(MARKERS, key=lambda marker: marker in reserved))
    looks = {name: _BUILT_IN.get(name) or (next(colours), next(markers), 0) for name in names}
    taken: set[tuple[str, int]] = set()
    made = {}
    for label in sorted(algorithms, key=lambda a: (a not in _BUILT_IN, "screened" not in a, a)):
        colour, marker, dash = looks[base_name(label)]
        # The look that is nearest its own and still free in black and white.
        shapes = itertools.product(marker + MARKERS, (dash, 2, *range(len(DASHES))))
        marker, dash = next((look for look in shapes if look not in taken), (marker, dash))
        taken.add((marker, dash))
        index = algorithms.index(label)
        stagger = (index + 0.5) / len(algorithms)
        made[label] = Pen(label, f"algorithm-{index}", colour, DASHES[dash], marker, stagger)
    return {label: made[label] for label in algorithms}


def with_emphasis(
    made: dict[str, Pen], ranked: Sequence[str], added: Sequence[str]
) -> dict[str, Pen]:
    """In a crowd, only the leaders, the added and the paper's methods at their best stand out."""
    if len(made) <= CROWD:
        return made
    best = {base_name(label): label for label in reversed(ranked)}
    shown = {*ranked[:LEADERS], *added, *map(best.get, PAPERS_METHODS)}
    return {label: replace(pen, is_faint=label not in shown) for label, pen in made.items()}
