"""Figures of a comparison, an evaluation and the solver's progress."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from pypsa_reservefeas.analysis import Evaluation
from pypsa_reservefeas.analysis.comparison.comparison_result import LABELS
from pypsa_reservefeas.report.plot.style import BLUE, INK, MONEY, MUTED, RED, figure, note, text
from pypsa_reservefeas.schedule import Schedule


def comparison(table: pd.DataFrame) -> go.Figure:
    """Return the table of `compare` as bars: undeliverable reserve, and cost beside level `none`.

    A difference that isn't resolved is pale. Perfect foresight has no schedule, and is left out.
    """
    table = table.drop("foresight", errors="ignore")
    panels = {"undeliverable_mwh": "Undeliverable reserve", "difference": "Expected cost, against none"}
    if "test_difference" in table:
        panels["test_difference"] = "On unseen days, against none"
    grid = {"cols": len(panels), "shared_yaxes": True, "horizontal_spacing": 0.05}
    chart = figure("Comparison", 150 + 42 * len(table), tuple(panels.values()), **grid)
    cases = [text(LABELS.get(case, case)) for case in table.index]
    for col, (column, title) in enumerate(panels.items(), 1):
        values = table[column].to_numpy(dtype=float)
        bars = go.Bar(x=values, y=cases, orientation="h", name=title, marker_color=RED if col == 1 else BLUE)
        ends = np.array([values, values])
        if col > 1:
            resolved = table[column.replace("difference", "resolved")].eq(True)
            bars.marker.opacity = np.where(resolved, 1, 0.35)
        if f"{column}_low" in table:
            ends = table[[f"{column}_low", f"{column}_high"]].to_numpy(dtype=float).T
            ends = np.where(np.isnan(ends), values, ends)
            bars.error_x = {
                "array": ends[1] - values,
                "arrayminus": values - ends[0],
                "color": INK,
                "thickness": 1,
            }
        chart.add_trace(bars.update(hovertemplate="%{y}: %{x:,.0f}<extra></extra>"), row=1, col=col)
        sign = "+" if col > 1 else ""
        labels = ["" if np.isnan(x) else f"  {x:{sign},.0f}" if round(x) else "  0" for x in values]
        if col == 1 and "reserve_mwh" in table:
            labels = list(np.where(table["reserve_mwh"] == 0, "  holds no reserve", labels))
        right = np.fmax(ends[1], 0)
        chart.add_scatter(
            x=right,
            y=cases,
            text=labels,
            mode="text",
            textposition="middle right",
            cliponaxis=False,
            hoverinfo="skip",
            row=1,
            col=col,
        )
        low, high = np.fmin(ends[0], 0).min(), right.max()
        span = (high - low) or 1
        chart.update_xaxes(
            title_text="MWh" if col == 1 else MONEY.capitalize(),
            range=(low - 0.03 * span, low + 1.45 * span),
            exponentformat="SI",
            nticks=6,
            row=1,
            col=col,
        )
    chart.update_yaxes(type="category", autorange="reversed", showgrid=False, ticksuffix=" ")
    return chart.update_layout(showlegend=False, bargap=0.35)


def evaluation(tried: Evaluation) -> go.Figure:
    """Return how a schedule's cost is spread over the scenarios of `evaluate`, with its mean and its tail."""
    chart = figure("Cost over the scenarios", 360)
    bins = int(np.clip(2 * np.sqrt(len(tried.costs)), 5, 60))
    edges = np.histogram_bin_edges(tried.costs, bins)
    sheds = tried.scenarios["shed_mwh"] > 1e-6
    for label, chosen, colour in (("All load served", ~sheds, BLUE), ("Load is shed", sheds, RED)):
        if chosen.any():
            chart.add_bar(
                x=(edges[1:] + edges[:-1]) / 2,
                y=100 * np.histogram(tried.costs[chosen], edges, weights=tried.probability[chosen])[0],
                name=label,
                marker_color=colour,
                hovertemplate="About %{x:,.0f}: %{y:.1f}%",
            )
    marks = {
        "Mean": (tried.expected_cost, "solid"),
        f"Mean of the worst {tried.tail:.0%}": (tried.tail_cost, "dot"),
    }
    for label, (cost, dash) in marks.items():
        chart.add_vline(cost, line={"color": INK, "width": 1.5, "dash": dash}, name=label, showlegend=True)
    return chart.update_layout(
        xaxis_title_text=f"Cost ({MONEY})", yaxis_title_text="Probability (%)", showlegend=True
    )


def convergence(schedule: Schedule) -> go.Figure:
    """Return the best cost and the proven bound over the solve, and the gap between them."""
    trace = schedule.trace.astype(float).replace([np.inf, -np.inf], np.nan)
    if trace.empty:
        return note(figure("Convergence", 200), "The solver left no record of its progress.")
    chart = figure("Convergence", 320, ("Cost and bound", "Gap"), cols=2, horizontal_spacing=0.12)
    style = {"x": trace["seconds"].to_numpy(), "mode": "lines+markers", "line_shape": "hv", "marker_size": 5}
    for column, label, colour in (("cost", "Best schedule", BLUE), ("bound", "Proven bound", MUTED)):
        hover = "%{y:,.0f} after %{x:.1f} s"
        chart.add_scatter(
            y=trace[column].to_numpy(), name=label, line_color=colour, hovertemplate=hover, **style
        )
    gap = 100 * (trace["cost"] - trace["bound"]) / trace["cost"].abs()
    hover = "%{y:.3f}% after %{x:.1f} s"
    chart.add_scatter(
        y=gap.clip(lower=0).to_numpy(), name="Gap", line_color=INK, hovertemplate=hover, row=1, col=2, **style
    )
    known = trace.dropna()
    if len(known) and (span := known["cost"].max() - known["bound"].min()) > 0:  # early bounds lie far below
        chart.layout.yaxis.range = (known["bound"].min() - 0.3 * span, known["cost"].max() + 0.15 * span)
    chart.update_xaxes(title_text="Time (s)", range=(0, 1.04 * trace["seconds"].max()))
    return chart.update_layout(
        yaxis_title_text=f"Cost ({MONEY})", yaxis2={"title_text": "Gap (%)", "rangemode": "tozero"}
    )
