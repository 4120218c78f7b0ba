"""Figures of a simulation. A long run is drawn as means over several steps, so that a page stays small."""

import math

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import pypsa

from pypsa_reservefeas.analysis import Simulation
from pypsa_reservefeas.defaults import TOLERANCE_MW
from pypsa_reservefeas.report.plot.colours import Palette
from pypsa_reservefeas.report.plot.style import BLUE, INK, MONEY, MUTED, RED, figure, over_time, points, text

MOST_POINTS = 2100


def _thinned(table: pd.DataFrame, how: str = "mean") -> pd.DataFrame:
    size = math.ceil(len(table) / MOST_POINTS)
    return table.groupby(table.index[::size].repeat(size)[: len(table)]).agg(how)


def _line(name: str, values: pd.Series, colour: str, dash: str = "solid", **style: object) -> go.Scatter:
    line = {"color": colour, "width": 1.5, "dash": dash, "shape": "hvh"}
    return points(text(name), values, mode="lines", line=line, **style)


def real_dispatch(n: pypsa.Network, run: Simulation, steps: slice = slice(None)) -> go.Figure:
    """Output by unit or carrier under the load, with storage and what wasn't served."""
    palette, chart = Palette(n), figure("Dispatch")
    output = run.dispatch.iloc[steps] * n.generators["sign"][run.dispatch.columns]
    groups = pd.Series({name: palette["Generator", name].group for name in output})
    mw = _thinned(output.T.groupby(groups, sort=False).sum().T)
    steadiest = (mw.std() / mw.mean()).dropna().sort_values().index
    colours = {group: palette["Generator", groups.index[groups == group][0]].colour for group in steadiest}
    stored = (run.discharge - run.charge).iloc[steps].sum(axis=1)
    others = _thinned(pd.DataFrame({"storage": stored, "not served": run.steps["unserved_mw"].iloc[steps]}))
    areas = [(group, mw[group], colour) for group, colour in colours.items()]
    areas += [(name, others[name], colour) for name, colour in zip(others, ("#1fa3a3", RED), strict=True)]
    edge = {"width": 0, "shape": "hvh"}
    for name, values, colour in areas:
        for side, part in (("in", values.clip(lower=0)), ("out", values.clip(upper=0))):
            if part.abs().max() > 1e-6:
                style = {"stackgroup": side, "fillcolor": colour, "line": edge | {"color": colour}}
                listed = side == "in" or values.max() <= 1e-6
                chart.add_trace(points(text(name), part, mode="lines", showlegend=bool(listed), **style))
    chart.add_trace(_line("load", _thinned(run.steps.iloc[steps])["load_mw"], INK))
    return over_time(chart.update_yaxes(title_text="MW"), mw.index)


def reserve_calls(run: Simulation) -> go.Figure:
    """Reserve promised, called and undelivered. Downward reserve is drawn below 0."""
    mw, chart = _thinned(run.steps, "max"), figure("Reserve", 340)
    for kind, colour, dash in (
        ("promised", MUTED, "dot"),
        ("called", BLUE, "solid"),
        ("undelivered", RED, "solid"),
    ):
        for way, sign in (("up", 1), ("down", -1)):
            values = sign * mw[f"{kind}_{way}_mw"]
            shown = (
                values if kind == "promised" else values.where(values.abs().rolling(3, 1, True).max() > 1e-6)
            )
            chart.add_trace(_line(kind, shown, colour, dash, showlegend=way == "up"))
    return over_time(chart.update_yaxes(title_text="MW, down and up"), mw.index)


def real_prices(run: Simulation) -> go.Figure:
    """The lowest, the median and the highest price of any bus. The axis leaves out those of an imbalance."""
    chart = figure("Prices", 340)
    lines = (("highest bus", "max", RED), ("lowest bus", "min", BLUE), ("median bus", "median", INK))
    for name, how, colour in lines if run.prices.shape[1] > 1 else (("price", "median", INK),):
        prices = _thinned(run.prices.agg(how, axis=1).to_frame(name), how)[name]
        chart.add_trace(_line(name, prices, colour, hovertemplate="%{x}<br>%{y:,.2f}"))
    settled = run.prices[run.steps["unserved_mw"] + run.steps["spilled_mw"] < TOLERANCE_MW].to_numpy()
    usual = settled[np.abs(settled) < run.rules.shedding_cost / 2]
    if 0 < usual.size < run.prices.size:
        low, high = min(usual.min(), 0), max(usual.max(), 1)
        chart.update_yaxes(range=[1.1 * low - 0.02 * high, 1.1 * high])
    return over_time(chart.update_yaxes(title_text=f"{MONEY} per MWh"), prices.index)
