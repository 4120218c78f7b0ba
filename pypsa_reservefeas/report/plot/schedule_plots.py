"""Figures of one whole schedule: who is on, who produces, and who holds reserve."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import pypsa

from pypsa_reservefeas.problem import read_problem
from pypsa_reservefeas.problem.carriers import electric_buses
from pypsa_reservefeas.problem.component_table import Table
from pypsa_reservefeas.report.plot.colours import Palette, Swatch
from pypsa_reservefeas.report.plot.style import RULE, figure, note, over_time, step, steps, text, times
from pypsa_reservefeas.report.totals import by_asset
from pypsa_reservefeas.rules import Rules
from pypsa_reservefeas.schedule import Schedule
from pypsa_reservefeas.schedule.decision import reserve_held

ROOMY = 30
"""Up to this many units, the commitment chart has tall rows and shows units that stay off."""
LARGE = 150
"""Beyond this many, units are added up by carrier."""
SMALL = 1e-6


def commitment(n: pypsa.Network, schedule: Schedule) -> go.Figure:
    """Return a row for each committable unit, coloured where it is on. A large fleet is counted instead."""
    palette = Palette(n)
    status = by_asset(Generator=schedule.status, Link=schedule.link_status) > 0.5
    rows = _in_order(palette, status)
    if len(rows) > LARGE:
        bars = _stack(1.0 * status, palette, set(), quantity="%{y:,.0f} units")
        chart = figure("Commitment", 360).add_traces(list(bars))
        chart.update_yaxes(title_text=f"Units on, of {len(rows):,}").update_layout(
            legend_traceorder="reversed"
        )
        return over_time(chart, schedule.snapshots)
    shown = [key for key in rows if len(rows) <= ROOMY or status[key].any()]
    pitch = 24 if len(shown) <= ROOMY else 12
    chart = figure("Commitment", 140 + pitch * max(len(shown), 2))
    if not shown:
        return note(chart, "No unit is committed.")
    on = status[shown].to_numpy().T
    colours = [RULE, *(palette[key].colour for key in shown)]
    chart.add_heatmap(
        x=times(schedule.snapshots),
        y=[text(palette[key].label) for key in shown],
        z=on * np.arange(1, len(colours))[:, None],
        zmin=0,
        zmax=len(shown),
        colorscale=[(i / len(shown), colour) for i, colour in enumerate(colours)],
        showscale=False,
        xgap=int(len(schedule.snapshots) <= 100),
        ygap=pitch // 6,
        text=np.where(on, "on", "off"),
        hovertemplate="%{y} is %{text}<br>%{x}<extra></extra>",
    )
    hidden = len(rows) - len(shown)
    chart.update_yaxes(
        title_text=f"Unit ({hidden} more stay off)" if hidden else "Unit",
        type="category",
        autorange="reversed",
        dtick=1,
        showgrid=False,
        tickfont_size=12 if pitch > 12 else 9,
    )
    return over_time(chart, schedule.snapshots)


def dispatch(n: pypsa.Network, schedule: Schedule) -> go.Figure:
    """Return the scheduled output, stacked, under the expected load and its range over the scenarios.

    Only electric buses count. Redispatch, storage and links make up what the stack leaves.
    """
    palette, snapshots = Palette(n), schedule.snapshots
    problem = read_problem(n, Rules(reserves=()), snapshots)
    electric = electric_buses(Table(n, "Bus", snapshots))
    fleet = problem.generators
    into_grid = pd.DataFrame(problem.expected(fleet.gain) * electric[fleet.bus], snapshots, fleet.names)
    output = schedule.dispatch * into_grid.reindex(columns=schedule.dispatch.columns, fill_value=0)
    chart = figure("Dispatch", 440).add_traces(list(_stack(by_asset(Generator=output), palette, set())))

    demand = problem.loads.demand[..., electric[problem.loads.bus]].sum(axis=2, keepdims=True)
    loads = pd.DataFrame(np.broadcast_to(demand[..., 0], (len(demand), len(snapshots))).T, snapshots)
    if len(demand) > 1:
        edge = {"line": {"width": 1, "dash": "dot"}, "legendgroup": "band"}
        chart.add_trace(steps("Lowest load", loads.min(axis=1), showlegend=False, **edge))
        fill = {"fill": "tonexty", "fillcolor": "rgba(28, 39, 51, 0.09)"}
        chart.add_trace(steps("Load, all scenarios", loads.max(axis=1), **fill, **edge))
    expected = pd.Series(problem.expected(demand)[:, 0], snapshots)
    chart.add_trace(steps("Expected load" if len(demand) > 1 else "Load", expected, line={"width": 2}))
    chart.update_yaxes(title_text="Power (MW)").update_layout(legend_traceorder="reversed")
    return over_time(chart, snapshots)


def reserves(n: pypsa.Network, schedule: Schedule) -> go.Figure:
    """Return the upward and the downward reserve, stacked by unit, like Figures 6 to 8 of Park (2022)."""
    palette, snapshots = Palette(n), schedule.snapshots
    panels = ("Upward", "Downward")
    chart = figure("Reserves", 480, panels, rows=2, shared_xaxes=True, vertical_spacing=0.1)
    products = (
        read_problem(n, Rules.from_dict(schedule.options), snapshots).products if schedule.options else ()
    )
    listed: set[str] = set()
    required = []
    for row, direction in enumerate(("up", "down"), 1):
        for bars in _stack(reserve_held(schedule, direction), palette, listed):
            chart.add_trace(bars, row=row, col=1)
        if np.any(needed := sum(p.requirement for p in products if p.direction == direction)):
            required.append(row)
            line = steps("Requirement", pd.Series(needed, snapshots), showlegend=len(required) == 1)
            chart.add_trace(line, row=row, col=1)
    if not chart.data:
        return note(figure("Reserves", 200), "The schedule holds no reserve.")
    return over_time(chart.update_yaxes(title_text="Reserve (MW)"), snapshots)


def _in_order(palette: Palette, frame: pd.DataFrame) -> list[tuple[str, str]]:
    place = {swatch: i for i, swatch in enumerate(palette.values())}
    return sorted(frame.columns, key=lambda key: place[palette[key]])


def _stack(
    frame: pd.DataFrame, palette: Palette, listed: set[str], quantity: str = "%{y:,.1f} MW"
) -> Iterator[go.Bar]:
    """Yield the bars of each legend entry. Unless they are many, members keep their colour and name."""
    groups: dict[str, list[tuple[str, str]]] = {}
    for key in _in_order(palette, frame.loc[:, frame.abs().max() > SMALL]):
        groups.setdefault(palette[key].group, []).append(key)
    rank = {group: i for i, group in enumerate(dict.fromkeys(swatch.group for swatch in palette.values()))}
    x = times(frame.index)
    for group, keys in groups.items():
        values, own = frame[keys].to_numpy().T, [palette[key] for key in keys]
        if frame.shape[1] > LARGE:
            values = np.array([values.clip(min=0).sum(axis=0), values.clip(max=0).sum(axis=0)])
            own = [Swatch(group, palette.colours[group], group)] * 2
        which, when = np.nonzero(np.abs(values) > SMALL)
        members: list[Swatch] = [own[i] for i in which]
        yield go.Bar(
            x=[x[t] for t in when],
            y=values[which, when],
            width=_width(frame.index),
            name=text(group),
            legendgroup=text(group),
            legendrank=rank[group] + 1,
            showlegend=group not in listed,
            marker={"color": [member.colour for member in members], "line_width": 0},
            customdata=[text(member.label) for member in members],
            hovertemplate="%{customdata}: " + quantity + "<br>%{x}<extra></extra>",
        )
        listed.add(group)


def _width(snapshots: pd.Index) -> float:
    """Plotly would size bars by the gaps in each trace, so give their width, in ms or in categories."""
    return 880 * step(snapshots).total_seconds() if isinstance(snapshots, pd.DatetimeIndex) else 0.88
