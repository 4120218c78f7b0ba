"""What `reservefeas scenarios` reports: where each series went, and how well its scenarios fit."""

import shlex
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from pypsa_reservefeas.cli.options import Flags
from pypsa_reservefeas.report.formats import count, number, percent
from pypsa_reservefeas.report.page import Charts, Fact, Page, Section, Table, chart, table
from pypsa_reservefeas.scenarios.pipeline import Drawn
from pypsa_reservefeas.scenarios.sample_plot import MAX_PANELS, plot_samples

_correlation = partial(number, digits=3)
FIT: dict[str, tuple[str, Callable[[Any], str]]] = {
    "series": ("Series", str),
    "mean_error": ("Mean off by", percent),
    "std_error": ("Deviation off by", percent),
    "autocorrelation_1h": ("Correlation after 1 h", _correlation),
    "autocorrelation_1h_error": ("off by", _correlation),
    "autocorrelation_2h": ("after 2 h", _correlation),
    "autocorrelation_2h_error": ("off by", _correlation),
    "correlation_error": ("Between series off by", _correlation),
}
ABOUT_FIT = (
    "Means and standard deviations are compared at each time of day. The largest difference is shown, as a "
    "share of the history's range. The fewer the scenarios, the more of it is chance."
)


def page_of(
    flags: Flags, drawn: Drawn, samples: xr.DataArray, series: Mapping[str, Mapping[str, Any]], written: Path
) -> Page:
    """Return the report. `series` holds each one's target, unit, scale and fit."""
    rows = [[name, _target(one), one["unit"], f"{one['scale']:.4g}"] for name, one in series.items()]
    placed = Table("Where each series goes", ["Series", "Goes to", "Unit", "Scaled by"], rows, names=3)
    about = "Without a network of your own, the series are scaled to the case." * (flags["network"] is None)
    fit = table(
        "Scenarios against the history", pd.DataFrame(series.values()).assign(series=list(series)), FIT
    )
    plot = partial(plot_samples, samples, drawn.history)
    each = {name: {"": partial(plot, series=name)} for name in list(series)[:MAX_PANELS]}
    shown = Charts(each, "Series") if len(each) > 4 else chart(plot)
    more = f" The first {MAX_PANELS} series are shown." * (len(series) > MAX_PANELS)
    sections = [
        Section("Network", about, [placed]),
        *([] if drawn.history is None else [Section("Fit", ABOUT_FIT, [fit])]),
        Section("Samples", f"Up to 100 scenarios of each series, in the history's units.{more}", [shown]),
    ]
    method = (
        "days of the history"
        if drawn.fit is None
        else f"ARTA of order {drawn.fit.order}, seed {flags['seed']}"
    )
    reduced = f", reduced from {len(drawn.samples):,}" * (len(samples) < len(drawn.samples))
    facts = [Fact("Scenarios", f"{len(samples):,}", method + reduced)]
    if drawn.history is not None:
        days = pd.DatetimeIndex(drawn.history.index).date
        facts.append(Fact("History", count(len(set(days)), "day"), f"{min(days)} to {max(days)}"))
    return Page(
        kind="Scenarios",
        subject=flags["history"].name,
        scope=f"For {flags['network'] or 'the IEEE 24-bus case, scaled to its size'}",
        answer=f"Solve it with: reservefeas run {shlex.quote(str(written))}",
        facts=facts,
        sections=sections,
    )


def _target(one: Mapping[str, Any]) -> str:
    names, kind = one["names"], one["component"].lower()
    return (
        f"{kind} {names[0]}"
        if len(names) == 1
        else f"{count(len(names), kind)}: {', '.join(names[:3])}{', ...' * (len(names) > 3)}"
    )
