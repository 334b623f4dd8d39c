"""The map of methods against families as a figure, for a paper or a README."""

from matplotlib.patches import Patch, Polygon, Rectangle

from harness.presentation import numbers
from harness.presentation.chart import Chart, shortened
from harness.presentation.style import FAINT
from harness.reporting.family_map import PARTIAL, FamilyMap

CELL = (0.37, 0.21)  # inches
LETTER = 0.068  # likewise


def map_chart(found: FamilyMap) -> Chart:
    methods = [
        shortened(row.algorithm, 40) + (f"  {numbers.ordinal(row.place)}" if row.reached else "")
        for row, _ in found.rows
    ]
    families = [shortened(name) for name in found.advice]
    left, top = (0.3 + LETTER * max(map(len, labels)) for labels in (methods, families))
    size = left + max(CELL[0] * len(families), 2) + 0.6, 0.7 * top + CELL[1] * len(methods) + 0.5
    chart = Chart(f"map-{found.accuracy.split()[-1]}", "Time over the best", "", "", "", size=size)
    chart.set_margins(left, 0.6, 0.7 * top)
    axes = chart.axes
    for y, (_, spots) in enumerate(found.rows):
        for x, spot in enumerate(spots):
            axes.add_patch(Rectangle((x, y), 1, 1, facecolor=spot.look.colour, edgecolor="white"))
            axes.text(
                x + 0.5,
                y + 0.55,
                spot.text,
                color=spot.look.ink,
                size=7.5,
                ha="center",
                va="center",
            )
            if spot.is_partial:
                corner = [(x + 0.72, y + 0.03), (x + 0.98, y + 0.03), (x + 0.98, y + 0.5)]
                axes.add_patch(Polygon(corner, facecolor=PARTIAL.colour))
    axes.set(xlim=(0, len(families)), ylim=(len(methods), 0), frame_on=False)
    axes.grid(False)
    axes.tick_params(labeltop=True, labelbottom=False, length=0, labelsize=8)
    axes.set_yticks([y + 0.5 for y in range(len(methods))], methods)
    places = [x + 0.4 for x in range(len(families))]
    axes.set_xticks(places, families, rotation=40, ha="left", rotation_mode="anchor")
    looks = found.legend
    chart.figure.legend(
        [Patch(facecolor=look.colour, edgecolor=FAINT, linewidth=0.4) for look in looks],
        [f"{look.sign} {look.meaning}".strip() for look in looks],
        title=f"time over the best, to {found.accuracy}",
        loc="lower center",
        ncols=len(looks),
        fontsize=8,
        title_fontsize=8,
        columnspacing=1.1,
        handlelength=1.2,
        handletextpad=0.4,
        borderaxespad=0,
    )
    return chart
