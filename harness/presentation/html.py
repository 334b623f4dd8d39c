"""Filling the templates. Everything that is not Markup is escaped."""

from dataclasses import dataclass
from typing import Any

import jinja2
from markupsafe import Markup

from harness.presentation.chart import Chart
from harness.presentation.style import Pen


@dataclass(frozen=True)
class Plate:
    """A finished chart, which no longer holds its figure in memory."""

    title: str
    caption: str
    pens: list[Pen]
    svg: Markup

    @classmethod
    def of(cls, chart: Chart) -> "Plate":
        return cls(chart.title, chart.caption, chart.pens, chart.inline())


def render(template: str, **content: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("harness.presentation"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template(template).render(content)
