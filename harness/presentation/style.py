"""The look of the figures."""

from dataclasses import dataclass
from typing import Any

from matplotlib.markers import MarkerStyle
from matplotlib.transforms import Affine2D

INK, MUTED, BLUE, RED = "#1b1f24", "#5c6570", "#0173b2", "#d55e00"

RC: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.edgecolor": "#9aa2ab",
    "axes.grid": True,
    "grid.color": "#e6e8eb",
    "xtick.bottom": False,
    "ytick.left": False,
    "lines.solid_capstyle": "round",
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
    marker: str = "o"
    stagger: float = 0.0  # from 0 to 1; it keeps the markers of lines that coincide apart

    @property
    def line(self) -> dict[str, Any]:
        return {
            "color": self.colour,
            "linestyle": (0, self.dashes) if self.dashes else "-",
            "gid": self.tag,
            "marker": self.marker,
            "markersize": 5.2,
            "markeredgewidth": 1.2 if self.marker in "x+1" else 0,
        }

    @property
    def outline(self) -> str:
        """The marker as an SVG path round the origin."""
        style = MarkerStyle(self.marker)
        to_pixels = style.get_transform() + Affine2D().scale(8, -8)
        strokes: Any = style.get_path().to_polygons(to_pixels, closed_only=False)
        return "".join("M" + "L".join(f"{x:.1f} {y:.1f}" for x, y in part) for part in strokes)
