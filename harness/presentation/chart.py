"""A figure with its caption, as inline SVG for the page or as files for a paper."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from harness.presentation.style import FAINT, RC, Pen
from harness.presentation.terminal import printable

SIZE = (4.3, 3.0)  # inches; it still reads on a phone
_MARGINS = (0.66, 0.5, 0.16, 0.16)  # left, bottom, right and top; fixed, as fitting them is slow
_NO_METADATA = dict.fromkeys(("Creator", "Date", "Format", "Type"))
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


@contextmanager
def drawing() -> Iterator[None]:
    """Figures are made and saved under these settings, which leave the caller's own alone."""
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(RC)
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser has more fonts
        yield


def shortened(label: str, length: int = 26) -> str:
    text = printable(label)
    return text if len(text) <= length else f"{text[: length - 11]}…{text[-10:]}"


def _power_label(value: float, _: Any = None) -> str:
    mantissa, exponent = f"{value:.1e}".replace(".0", "").split("e")
    return (
        ("" if mantissa == "1" else f"{mantissa}·")
        + "10"
        + str(int(exponent)).translate(_SUPERSCRIPTS)
    )


@dataclass
class Chart:
    """`pens` are the algorithms in it; the page lists them under the figure.

    It `has_lines` if they compete in it, each as a line that may be faded.
    """

    name: str
    title: str
    caption: str
    x_label: str
    y_label: str
    pens: list[Pen] = field(default_factory=list)
    size: tuple[float, float] = SIZE
    has_lines: bool = False

    def __post_init__(self) -> None:
        self.figure = Figure(figsize=self.size)
        self.axes: Axes = self.figure.add_subplot()
        self.axes.set(xlabel=printable(self.x_label), ylabel=printable(self.y_label))
        self.axes.locator_params(nbins=6)
        self.set_margins()

    def set_margins(
        self, left: float = _MARGINS[0], right: float = _MARGINS[2], top: float = _MARGINS[3]
    ) -> None:
        width, height = self.figure.get_size_inches()
        self.figure.subplots_adjust(
            left / width, _MARGINS[1] / height, 1 - right / width, 1 - top / height
        )

    def logarithmic(self, which: str) -> None:
        """Call it once the data are drawn."""
        axis = self.axes.xaxis if which == "x" else self.axes.yaxis
        self.axes.set(**{f"{which}scale": "log"})
        low, high = axis.get_view_interval()
        if high < 10 * low:  # under a decade, too few round numbers are in view to label
            low, high = low / 1.15, 11 * low
            self.axes.set(**{f"{which}lim": (low, high)})
        axis.set_major_locator(LogLocator(numticks=7, subs=(1,) if high > 100 * low else (1, 2, 5)))
        axis.set_minor_locator(NullLocator())
        axis.set_major_formatter(
            FuncFormatter(_power_label if low < 1e-3 or high > 1e4 else lambda v, _: f"{v:g}")
        )

    def line(self, pen: Pen, x: Any, y: Any, **options: Any) -> None:
        self.axes.plot(x, y, **pen.line | options)
        self.has_lines = True
        if pen not in self.pens:
            self.pens.append(pen)

    def key(self, *handles_and_labels: Any) -> None:
        """A legend of the labelled marks, in a strip above the axes where it hides nothing."""
        self.axes.legend(
            *handles_and_labels,
            loc="lower right",
            bbox_to_anchor=(1, 1),
            ncols=4,
            borderaxespad=0,
            handletextpad=0.4,
            handlelength=1.4,
            columnspacing=1,
            fontsize=8,
        )
        self.figure.subplots_adjust(top=1 - 0.3 / self.figure.get_figheight())

    def _saved(self, form: str, **options: Any) -> bytes:
        output = io.BytesIO()
        metadata = _NO_METADATA if form == "svg" else {"CreationDate": None}
        with matplotlib.rc_context({"svg.hashsalt": self.name + self.caption}):
            self.figure.savefig(output, format=form, metadata=metadata, dpi=110, **options)
        return output.getvalue()

    def inline(self) -> bytes:
        """SVG for a page."""
        return self._saved("svg")

    def files(self) -> dict[str, bytes]:
        """PDF and SVG, each with its own legend. Faint lines are grey in them for good."""
        named = [pen for pen in self.pens if not (pen.is_faint and self.has_lines)]
        handles = [Line2D([], [], **pen.line) for pen in named]
        labels = [shortened(pen.label, 40) for pen in named]
        if faint := {pen.tag for pen in self.pens if pen not in named}:
            handles.append(Line2D([], [], gid=min(faint)))
            labels.append("the others")
            for line in (line for line in [*self.axes.lines, *handles] if line.get_gid() in faint):
                line.set(color=FAINT, linewidth=0.7, linestyle="-", marker="")
        if handles:
            self.figure.legend(
                handles, labels, loc="center left", bbox_to_anchor=(1, 0.55), handlelength=3
            )
        with matplotlib.rc_context({"svg.fonttype": "path"}):
            return {form: self._saved(form, bbox_inches="tight") for form in ("pdf", "svg")}
