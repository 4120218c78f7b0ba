"""What a report says, apart from how it is shown. `html` and `terminal` each render a `Page`."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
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
    warnings: Sequence[str] = field(default=())


def chart(draw: Draw) -> Charts:
    """Return one figure with no caption."""
    return Charts({"": {"": draw}})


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


def number(value: float, digits: int = 0, sign: str = "") -> str:
    """Return a number with thousands separators, or a dash if it is unknown."""
    if not math.isfinite(value):
        return "–"
    return f"{value:{sign},.{digits}f}" if round(value, digits) else f"{0:.{digits}f}"


def tenths(value: float) -> str:
    return number(value, 1)


def amount(value: float, sign: str = "") -> str:
    """Return money or energy with decimals only where it is small."""
    digits = 2 if abs(value) < 10 else 1 if abs(value) < 100 else 0
    return number(value, digits if math.isfinite(value) and abs(value - round(value)) > 0.005 else 0, sign)


def percent(share: float, sign: str = "") -> str:
    """Return a share to about two digits."""
    if not math.isfinite(share):
        return "–"
    digits = 0 if abs(share) < 5e-6 else 3 if abs(share) < 1e-3 else 2 if abs(share) < 1e-2 else 1
    return f"{number(100 * share, digits, sign)}%"


def moment(snapshot: Any) -> str:
    return f"{snapshot:%Y-%m-%d %H:%M}" if isinstance(snapshot, pd.Timestamp) else str(snapshot)


def count(how_many: float, noun: str, plural: str = "") -> str:
    return f"{how_many:,} {noun if how_many == 1 else plural or noun + 's'}"
