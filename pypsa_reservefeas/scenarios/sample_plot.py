"""Plot samples over the history they came from, like Figure 5 of Park (2022)."""

from collections.abc import Sequence
from html import escape

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import xarray as xr
from plotly.subplots import make_subplots

from pypsa_reservefeas.checks import whole
from pypsa_reservefeas.errors import InputError
from pypsa_reservefeas.scenarios.history_days import moments, require_every_time
from pypsa_reservefeas.scenarios.quality import history_of, since_midnight
from pypsa_reservefeas.scenarios.samples import checked, names_of
from pypsa_reservefeas.scenarios.series_options import known_series

MAX_PANELS = 24
STYLES = {
    "History": {"color": "rgba(120, 120, 120, 0.3)", "width": 1},
    "Samples": {"color": "rgba(0, 114, 178, 0.3)", "width": 1},
    "Mean of history": {"color": "black", "width": 2.5},
    "Mean of samples": {"color": "#d55e00", "width": 2.5, "dash": "dash"},
}


def plot_samples(
    samples: xr.DataArray,
    history: pd.DataFrame | pd.Series | None = None,
    *,
    series: str | Sequence[str] | None = None,
    lines: int = 100,
) -> go.Figure:
    """Return a panel for each series, with up to `lines` samples over as many days of history, and the means.

    Without `series`, the first 24 are shown, and the title says so if there are more.
    """
    samples, lines = checked(samples), whole("lines", lines)
    everything = names_of(samples)
    shown = (
        everything[:MAX_PANELS] if series is None else [series] if isinstance(series, str) else list(series)
    )
    known_series("series", shown, everything)
    if not shown:
        raise InputError("series is empty. Name at least one.")
    samples = samples.sel(series=[str(name) for name in shown])
    times = since_midnight(samples.get_index("snapshot"))
    hours = np.arange(samples.sizes["snapshot"]) if times is None else times.total_seconds().to_numpy() / 3600
    mean = moments(samples.to_numpy(), samples["weight"].to_numpy())[0]
    layers = {"Samples": (hours, samples.to_numpy()), "Mean of samples": (hours, mean[None])}
    if history is not None:
        past = history_of(samples, history)
        require_every_time(past)
        clock = past.times.total_seconds().to_numpy() / 3600
        layers |= {"History": (clock, past.values), "Mean of history": (clock, moments(past.values)[0][None])}

    titles = [escape(str(name), quote=False).replace("$", "&#36;") for name in shown]
    figure = make_subplots(len(shown), 1, subplot_titles=titles, vertical_spacing=0.22 / len(shown))
    for panel in range(len(shown)):
        for name in (name for name in STYLES if name in layers):
            x, values = layers[name]
            figure.add_trace(_bundle(name, x, values[:, :, panel], lines, panel == 0), row=panel + 1, col=1)
    left_out = (
        f" (first {len(shown)} of {len(everything)} series)" if series is None and shown != everything else ""
    )
    figure.update_xaxes(title_text="Snapshot" if times is None else "Hour", row=len(shown), col=1)
    return figure.update_layout(
        title=f"{len(samples):,} scenario{'s' * (len(samples) > 1)}{left_out}",
        height=160 + 260 * len(shown),
        template="plotly_white",
    )


def _bundle(name: str, x: np.ndarray, days: np.ndarray, lines: int, legend: bool) -> go.Scatter:
    """Draw evenly chosen days as one trace, with a break after each."""
    days = days[np.linspace(0, len(days) - 1, min(lines, len(days))).round().astype(int)]
    return go.Scatter(
        x=np.tile(np.append(x, np.nan), len(days)),
        y=np.column_stack([days, np.full(len(days), np.nan)]).ravel(),
        mode="lines",
        name=name,
        legendgroup=name,
        showlegend=legend,
        line=STYLES[name],
        hoverinfo="x+y+name" if name.startswith("Mean") else "skip",
    )
