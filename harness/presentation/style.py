"""The look of the figures."""

from dataclasses import dataclass
from typing import Any
from urllib.parse import quote

from matplotlib.markers import MarkerStyle
from matplotlib.transforms import Affine2D

INK, MUTED, BLUE, RED = "#1b1f24", "#5c6570", "#0173b2", "#d55e00"
FAINT = "#c4c9cf"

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
    """`tag` marks everything that is drawn for the algorithm, so that the page can fade it.

    In a crowded figure, one that `is_faint` is drawn in grey until the reader picks it.
    """

    label: str
    tag: str
    colour: str
    dashes: tuple[float, ...] = ()
    marker: str = "o"
    stagger: float = 0.0  # from 0 to 1; it keeps the markers of lines that coincide apart
    is_faint: bool = False

    @property
    def line(self) -> dict[str, Any]:
        return {
            "color": self.colour,
            "linestyle": (0, self.dashes) if self.dashes else "-",
            "gid": self.tag,
            "zorder": 1.8 if self.is_faint else 2,
            "marker": self.marker,
            "markersize": 5.2,
            "markeredgewidth": 1.2 if self.marker in "x+1" else 0,
        }

    @property
    def swatch(self) -> str:
        """A piece of its line with its marker, as the address of an image."""
        style = MarkerStyle(self.marker)
        to_pixels = style.get_transform() + Affine2D().scale(8, -8)
        strokes: Any = style.get_path().to_polygons(to_pixels, closed_only=False)
        outline = "".join("M" + "L".join(f"{x:.1f} {y:.1f}" for x, y in part) for part in strokes)
        dashes = " ".join(str(2 * length) for length in self.dashes) or "none"
        return "data:image/svg+xml," + quote(
            '<svg xmlns="http://www.w3.org/2000/svg" viewBox="-18 -6 36 12" '
            f'stroke="{self.colour}"><path d="{outline}" fill="{self.colour}"/>'
            f'<path d="M-18 0H18" stroke-width="2" stroke-dasharray="{dashes}"/></svg>'
        )
