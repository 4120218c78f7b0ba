"""Render a page as one HTML file that needs no network."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import jinja2
from plotly.offline import get_plotlyjs

from pypsa_reservefeas.report.page import Charts, Draw, Page


@dataclass(frozen=True)
class Recipe:
    """What it takes to repeat a run."""

    command: str
    study: str
    versions: Mapping[str, str]


def render(page: Page, recipe: Recipe) -> str:
    """Return the page's HTML. All of its text is escaped, and its policy lets it load nothing."""
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.tests["charts"] = lambda part: isinstance(part, Charts)
    return templates.get_template("page.html").render(
        page=page, recipe=recipe, drawn=_drawn, plotly=get_plotlyjs()
    )


def _drawn(draw: Draw) -> dict[str, Any]:
    """Return a figure as plain values, without the title: the page has its own headings."""
    figure = draw()
    top = 44 if figure.layout.annotations else 26  # the titles of panels need room under the toolbar
    height = figure.layout.height - 64 + top
    return json.loads(figure.update_layout(title_text=None, margin_t=top, height=height).to_json())
