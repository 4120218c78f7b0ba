"""What a report says, apart from how it is shown. `html` and `terminal` each render a `Page`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd
import plotly.graph_objects as go

Draw = Callable[[], go.Figure]
Columns = Mapping[str, tuple[str, Callable[[Any], str]]]


@dataclass(frozen=True)
class Fact:
    """One figure of the answer. `tone` is "good", "bad" or empty."""

    label: str
    value: str
    detail: str = ""
    tone: str = ""


@dataclass(frozen=True)
class Table:
    """Cells of text. The first `names` columns hold words, and the rest numbers."""

    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    names: int = 1
    total: bool = False  # whether the last row sums the others
    left_out: int = 0
    where: str = "both"  # or "html" or "terminal"


@dataclass(frozen=True)
class Charts:
    """Figures under their captions, drawn only for HTML. Of several views, one shows at a time."""

    views: Mapping[str, Mapping[str, Draw]]
    choice: str = ""  # what the reader picks a view by


@dataclass(frozen=True)
class Section:
    title: str
    text: str
    parts: Sequence[Table | Charts]


@dataclass(frozen=True)
class Page:
    kind: str
    subject: str
    scope: str
    answer: str
    facts: Sequence[Fact]
    sections: Sequence[Section]
    warnings: Sequence[str] = ()


def chart(plot: Callable[..., go.Figure], *arguments: Any) -> Charts:
    """Return one figure with no caption."""
    return Charts({"": {"": partial(plot, *arguments)}})


def table(
    caption: str,
    frame: pd.DataFrame,
    columns: Columns,
    most: int = 500,
    **options: Any,
) -> Table:
    """Return those of `columns` that the frame has, each under its heading and in its format."""
    shown = {key: column for key, column in columns.items() if key in frame}
    rows = [
        [write(row[key]) for key, (_, write) in shown.items()] for row in frame.head(most).to_dict("records")
    ]
    header = [heading for heading, _ in shown.values()]
    return Table(caption, header, rows, left_out=max(len(frame) - most, 0), **options)
