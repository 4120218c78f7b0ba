"""Figures of what goes unserved or unused, and of prices."""

from itertools import cycle

import plotly.graph_objects as go

from pypsa_reservefeas.analysis import Prices
from pypsa_reservefeas.report.plot.colours import DISTINCT
from pypsa_reservefeas.report.plot.style import BLUE, MONEY, RED, figure, over_time, steps, text, times
from pypsa_reservefeas.schedule import Schedule

LOSSES = {
    "shed": ("Load shed", RED),
    "shortfall": ("Reserve missing", "#f0a04b"),
    "spilled": ("Power spilled", "#8e6bb0"),
    "overload": ("Overload", "#b5651d"),
    "curtailed": ("Wind and sun curtailed", "#8ccbee"),
}


def unserved(schedule: Schedule) -> go.Figure:
    """Return a panel for each kind of loss that there is, on a scale of its own."""
    kinds = [kind for kind in LOSSES if kind in schedule.expected_mwh and schedule.expected_mwh[kind].any()]
    titles = tuple(LOSSES[kind][0] for kind in kinds)
    chart = figure("Shed and curtailed", 120 + 130 * len(kinds), titles, rows=len(kinds), shared_xaxes=True)
    for row, kind in enumerate(kinds, 1):
        label, colour = LOSSES[kind]
        bars = go.Bar(x=times(schedule.snapshots), y=schedule.expected_mwh[kind].to_numpy(), name=label)
        chart.add_trace(
            bars.update(marker_color=colour, hovertemplate="%{x}<br>%{y:,.1f} MWh"), row=row, col=1
        )
    return over_time(chart.update_layout(showlegend=False).update_yaxes(title_text="MWh"), schedule.snapshots)


def prices(found: Prices) -> go.Figure:
    """Return the price of energy with its range over the buses, above that of each reserve product."""
    panels = ("Energy, per MWh", "Reserve, per MW and hour")[: 1 + (not found.reserve.empty)]
    chart = figure("Prices", 120 + 170 * len(panels), panels, rows=len(panels), shared_xaxes=True)
    nodal, hover = found.expected_nodal, {"hovertemplate": "%{x}<br>%{y:,.2f}"}
    lowest, highest = nodal.min(axis=1), nodal.max(axis=1)
    varies = (highest - lowest).max() > 0.005
    if varies:
        edge = {"line": {"width": 1, "dash": "dot", "color": BLUE}, "legendgroup": "buses", **hover}
        chart.add_trace(steps("Lowest", lowest, showlegend=False, **edge))
        chart.add_trace(
            steps("All buses", highest, fill="tonexty", fillcolor="rgba(47, 106, 168, 0.15)", **edge)
        )
    middle = steps("Median bus" if varies else "Energy", nodal.median(axis=1), line={"color": BLUE}, **hover)
    chart.add_trace(middle)
    for (name, price), colour in zip(found.reserve.items(), cycle(DISTINCT[1:])):
        chart.add_trace(steps(text(name), price, line={"color": colour}, **hover), row=2, col=1)
    return over_time(chart.update_yaxes(title_text=MONEY.capitalize(), rangemode="tozero"), nodal.index)
