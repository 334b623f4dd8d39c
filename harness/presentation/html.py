"""Filling the templates. Everything that is not Markup is escaped."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from harness.files.output_folder import write_atomically
from harness.presentation.chart import SIZE, Chart
from harness.presentation.style import Pen
from harness.presentation.table import Table


@dataclass(frozen=True)
class Plate:
    """A finished chart, which no longer holds its figure in memory."""

    title: str
    caption: str
    pens: list[Pen]
    svg: Markup
    is_wide: bool

    @classmethod
    def of(cls, chart: Chart) -> "Plate":
        return cls(chart.title, chart.caption, chart.pens, chart.inline(), chart.size[0] > SIZE[0])


@dataclass
class Press:
    """Sets charts and tables for the page, and writes each to `folder` if there is one."""

    folder: Path | None
    size: int = 0

    def plates(self, charts: Iterable[Chart], prefix: str = "") -> list[Plate]:
        plates = []
        for chart in charts:
            chart.name = prefix + chart.name
            plates.append(Plate.of(chart))
            self.size += len(plates[-1].svg)
            if self.folder:
                for form, content in chart.files().items():
                    write_atomically(self.folder / f"{chart.name}.{form}", content)
        return plates

    def table(self, table: Table | None, prefix: str = "") -> Table | None:
        if table and table.rows and self.folder:
            write_atomically(self.folder / f"{prefix}{table.name}.tex", table.latex())
        return table


def render(template: str, **content: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("harness.presentation"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template(template).render(content)
