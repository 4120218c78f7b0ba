"""The look that all figures share."""

from html import escape
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from plotly.subplots import make_subplots

INK, MUTED, RULE, BLUE, RED = "#1c2733", "#66727f", "#e6eaee", "#2f6aa8", "#d1242f"
MONEY = "currency units"
_AXIS = {
    "automargin": True,
    "gridcolor": RULE,
    "linecolor": "#c3cad2",
    "zerolinecolor": "#c3cad2",
    "separatethousands": True,
    "exponentformat": "none",
    "ticks": "",
    "ticklabelstandoff": 4,
    "title": {"font": {"size": 12, "color": MUTED}, "standoff": 8},
}
TEMPLATE = go.layout.Template(
    layout={
        "font": {"family": "Inter, system-ui, 'Segoe UI', Arial, sans-serif", "size": 12, "color": INK},
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "title": {"x": 0.01, "font": {"size": 16}},
        "margin": {"l": 10, "r": 10, "t": 64, "b": 10},
        "hovermode": "closest",
        "hoverlabel": {"namelength": -1},
        "barmode": "relative",
        "bargap": 0.12,
        "legend": {"tracegroupgap": 0},
        "xaxis": _AXIS,
        "yaxis": _AXIS,
    }
)


def text(name: object) -> str:
    """Return a name so that Plotly shows it as it is, and not as markup or mathematics."""
    return escape(str(name), quote=False).replace("$", "&#36;")


def figure(title: str, height: int = 400, panels: tuple[str, ...] = (), **grid: Any) -> go.Figure:
    """Return an empty figure, divided into titled panels if there are any."""
    empty = make_subplots(subplot_titles=panels, **grid) if panels else go.Figure()
    empty.update_annotations(font_size=13)
    return empty.update_layout(title_text=title, height=height, template=TEMPLATE)


def times(snapshots: pd.Index) -> list[Any]:
    """Return the snapshots as positions on an axis."""
    if isinstance(snapshots, pd.DatetimeIndex):
        return [time.isoformat() for time in snapshots.tz_localize(None)]
    return [text(snapshot) for snapshot in snapshots]


def step(snapshots: pd.DatetimeIndex) -> pd.Timedelta:
    """Return the width of a snapshot on a time axis."""
    return snapshots.sort_values().diff().min() if len(snapshots) > 1 else pd.Timedelta(hours=1)


def _ends(snapshots: pd.DatetimeIndex) -> list[str]:
    half = step(snapshots) / 2
    return times(pd.DatetimeIndex([snapshots.min() - half, snapshots.max() + half]))


def over_time(chart: go.Figure, snapshots: pd.Index) -> go.Figure:
    """Put the snapshots on the horizontal axes, with margins that line up in a column of figures."""
    chart.update_layout(margin={"l": 70, "r": 190})
    if isinstance(snapshots, pd.DatetimeIndex):
        chart.update_xaxes(type="date", hoverformat="%Y-%m-%d %H:%M", range=_ends(snapshots))
    else:
        chart.update_xaxes(type="category", categoryarray=times(snapshots), nticks=25)
    title = "Time" if isinstance(snapshots, pd.DatetimeIndex) else "Snapshot"
    chart.update_xaxes(title_text=title, selector=lambda axis: axis.showticklabels is not False)
    return chart.update_xaxes(showgrid=False)


def steps(name: str, values: pd.Series, **style: Any) -> go.Scatter:
    """Return a line in MW that is level across each snapshot."""
    line = {"shape": "hvh", "color": INK, "width": 1.5} | style.pop("line", {})
    trace = points(name, values, mode="lines" if len(values) > 1 else "markers", line=line, **style)
    if isinstance(values.index, pd.DatetimeIndex):  # to the outer edges of the first and the last
        first, last = _ends(values.index)
        trace.update(x=[first, *trace.x, last], y=np.pad(trace.y, 1, "edge"), mode="lines")
    return trace


def points(name: str, values: pd.Series, **style: Any) -> go.Scatter:
    """Return a point in MW for each snapshot."""
    hover = {"hovertemplate": "%{x}<br>%{y:,.1f} MW", "legendgroup": name}
    return go.Scatter(x=times(values.index), y=values.to_numpy(dtype=float), name=name, **hover | style)


def note(chart: go.Figure, sentence: str) -> go.Figure:
    """Say why a figure is empty."""
    return chart.add_annotation(
        text=sentence, x=0.5, y=0.5, xref="paper", yref="paper", showarrow=False, font_color=MUTED
    )
