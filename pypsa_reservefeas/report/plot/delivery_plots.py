"""Figures of the reserve that can't be delivered."""

import pandas as pd
import plotly.graph_objects as go
import pypsa

from pypsa_reservefeas import analysis
from pypsa_reservefeas.analysis import Audit
from pypsa_reservefeas.report.plot.colours import Palette, shaded
from pypsa_reservefeas.report.plot.style import (
    INK,
    MUTED,
    RED,
    figure,
    note,
    over_time,
    points,
    steps,
    text,
    times,
)
from pypsa_reservefeas.schedule import Schedule

CAUSES = {
    "swing": ("Swing to the opposite reserve", RED),
    "consecutive": ("Call in consecutive snapshots", "#f0a04b"),
    "range": ("Outside the output range", "#7d1a22"),
    "response": ("Too slow to respond", "#a98bc4"),
}
MOST_UNITS = 15


def unit(n: pypsa.Network, schedule: Schedule, name: str, *, audit: Audit | None = None) -> go.Figure:
    """Return one generator's output and reserve band within its limits, like Figures 2 to 4 of Park (2022).

    The part that can't be delivered is red. Pass the schedule's `audit` to save making it again.
    """
    colour = Palette(n)["Generator", name].colour
    band = (analysis.audit(n, schedule) if audit is None else audit).band(name)
    x, output = times(band.index), band["dispatch"]
    chart = figure(f"Reserve band of {text(name)}", 380)

    def bars(label: str, low: pd.Series, mw: pd.Series, listed: bool = True, **marker: object) -> None:
        chart.add_bar(
            x=x,
            base=low.to_numpy(),
            y=mw.to_numpy(),
            customdata=mw.to_numpy(),
            name=label,
            legendgroup=label,
            showlegend=listed,
            marker={"line_width": 0, **marker},
            hovertemplate="%{x}<br>%{customdata:,.1f} MW",
        )

    lost_up, lost_down = band["undeliverable_up"], band["undeliverable_down"]
    up, down = band["reserve_up"] - lost_up, band["reserve_down"] - lost_down
    bars("Upward reserve", output, up, color=colour)
    bars("Downward reserve", output - down, down, color=shaded(colour, 0.6))
    if (lost_up + lost_down).any():
        hatched = {"color": RED, "pattern": {"shape": "/", "fgcolor": "white", "bgcolor": RED, "size": 6}}
        bars("Undeliverable", output + up, lost_up, True, **hatched)
        bars("Undeliverable", output - down - lost_down, lost_down, False, **hatched)
    for edge in ("range_max", "range_min"):
        line = {"color": MUTED, "dash": "dot", "width": 1.2}
        chart.add_trace(steps("Output range", band[edge], line=line, showlegend=edge == "range_max"))
    # After a band wider than the ramp, no output can be reached from both its edges, and the limits cross.
    crossed = band["ramp_min"] > band["ramp_max"] + 1e-6
    highest, lowest = band["ramp_max"].mask(crossed), band["ramp_min"].mask(crossed)
    tighter = {
        "down": ("Highest the ramp allows", highest.where(highest < band["range_max"])),
        "up": ("Lowest the ramp allows", lowest.where(lowest > band["range_min"])),
    }
    for pointing, (label, limit) in tighter.items():
        if limit.notna().any():
            marker = {"symbol": f"triangle-{pointing}", "size": 8, "color": "white"}
            outline = {"line": {"color": INK, "width": 1.2}}
            chart.add_trace(points(label, limit, mode="markers", marker=marker | outline))
    dots = {"size": 6, "line": {"color": "white", "width": 1}}
    chart.add_trace(points("Scheduled output", output, mode="lines+markers", line_color=INK, marker=dots))
    if crossed.any():
        cross = {"symbol": "x", "size": 10, "color": "white", "line": {"color": INK, "width": 1.2}}
        chart.add_trace(
            points("The band before is<br>wider than the ramp", output[crossed], mode="markers", marker=cross)
        )
    chart.update_layout(barmode="overlay", bargap=0.3).update_yaxes(
        title_text="Output (MW)", rangemode="tozero"
    )
    return over_time(chart, band.index)


def undeliverable(audit: Audit) -> go.Figure:
    """Return the reserve that can't be delivered, by cause: in each snapshot, and for the worst units."""
    if not audit.undeliverable_mwh:
        return note(figure("Undeliverable reserve", 200), "All the reserve can be delivered.")
    totals = audit.by_unit.sum(axis=1)
    worst = audit.by_unit.loc[totals[totals > 0].nlargest(MOST_UNITS).index]
    by_unit = "By unit" if len(worst) == (totals > 0).sum() else f"The worst {len(worst)} units"
    grid = {"cols": 2, "column_widths": (0.68, 0.32), "horizontal_spacing": 0.12}
    chart = figure("Undeliverable reserve", 380, ("By snapshot", by_unit), **grid)
    x = times(audit.by_snapshot.index)
    for cause in audit.by_cause.index[audit.by_cause > 0]:
        label, colour = CAUSES.get(cause, (cause, MUTED))
        style = {"name": label, "legendgroup": cause, "marker": {"color": colour, "line_width": 0}}
        chart.add_bar(
            x=x, y=audit.by_snapshot[cause].to_numpy(), hovertemplate="%{x}<br>%{y:,.1f} MWh", **style
        )
        chart.add_bar(
            x=worst[cause].to_numpy(),
            y=[text(name) for name in worst.index],
            orientation="h",
            showlegend=False,
            hovertemplate="%{y}: %{x:,.1f} MWh",
            row=1,
            col=2,
            **style,
        )
    over_time(chart, audit.by_snapshot.index).layout.xaxis2 = {
        "domain": chart.layout.xaxis2.domain,
        "anchor": "y2",
        "title_text": "Undeliverable (MWh)",
    }
    return chart.update_layout(
        yaxis_title_text="Undeliverable (MWh)",
        yaxis2={"type": "category", "autorange": "reversed", "dtick": 1},
        legend={"orientation": "h", "y": -0.28},
        margin_r=10,
    )
