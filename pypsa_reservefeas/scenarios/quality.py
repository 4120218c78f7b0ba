"""Measure how well samples resemble a history."""

import numpy as np
import pandas as pd
import xarray as xr

from pypsa_reservefeas.errors import InputError
from pypsa_reservefeas.scenarios.history_days import (
    DAY,
    Days,
    correlations,
    fold,
    moments,
    require_every_time,
)
from pypsa_reservefeas.scenarios.samples import checked, names_of
from pypsa_reservefeas.scenarios.series_options import known_series


def history_of(samples: xr.DataArray, history: pd.DataFrame | pd.Series) -> Days:
    """Fold a history, keeping the samples' series in their order."""
    past, series = fold(history), names_of(samples)
    known_series("Samples", series, past.series)
    return Days(
        past.values[:, :, [past.series.index(name) for name in series]], past.dates, past.times, series
    )


def fit_table(history: pd.DataFrame | pd.Series, samples: xr.DataArray) -> pd.DataFrame:
    """Return, for each series, how far the samples are from the history.

    `mean_error` and `std_error` are the largest over the times of day, as shares of the history's range.
    `autocorrelation_1h` and `_2h` are the samples', each followed by its error. `correlation_error` is the
    largest against any other series. All correlations are of values standardised by time of day.
    `outside_range` is the probability of a value outside the history's range.
    """
    samples = checked(samples)
    past = history_of(samples, history)
    require_every_time(past)
    steps = len(past.times)
    if samples.sizes["snapshot"] % steps or not _starts_alike(samples.get_index("snapshot"), past.times):
        raise InputError(
            f"The samples' {samples.sizes['snapshot']} snapshots aren't whole days of the history's {steps} "
            "steps. Give samples that start at midnight and have the history's step."
        )
    drawn = samples.to_numpy().reshape(-1, steps, len(past.series))
    days = len(drawn) // len(samples)
    weights = np.repeat(samples["weight"].to_numpy(), days) / days
    low, high = np.nanmin(past.values, axis=(0, 1)), np.nanmax(past.values, axis=(0, 1))
    span = np.where(high > low, high - low, 1)
    table = {
        f"{name}_error": np.abs(own - wanted).max(axis=0) / span
        for name, own, wanted in zip(
            ("mean", "std"), moments(drawn, weights), moments(past.values), strict=True
        )
    }
    lags = {hours: hours * steps // 24 if hours * steps % 24 == 0 else None for hours in (1, 2)}
    own, wanted = correlations(drawn, steps // 12, weights), correlations(past.values, steps // 12)
    for hours, lag in lags.items():
        found, target = (np.diag(r[lag]) if lag else np.full(len(span), np.nan) for r in (own, wanted))
        table[f"autocorrelation_{hours}h"], table[f"autocorrelation_{hours}h_error"] = (
            found,
            np.abs(found - target),
        )
    between = np.abs(own[0] - wanted[0])
    np.fill_diagonal(between, np.nan)
    table["correlation_error"] = np.fmax.reduce(between, axis=1)
    table["outside_range"] = weights @ ((drawn < low) | (drawn > high)).mean(axis=1)
    return pd.DataFrame(table, index=pd.Index(past.series, name="series"))


def since_midnight(snapshots: pd.Index) -> pd.TimedeltaIndex | None:
    """Return the snapshots as times since the first midnight, or None if they aren't times."""
    if isinstance(snapshots, pd.DatetimeIndex):
        snapshots = snapshots.tz_localize(None)
        return snapshots - snapshots.min().normalize()
    return snapshots if isinstance(snapshots, pd.TimedeltaIndex) else None


def _starts_alike(snapshots: pd.Index, times: pd.TimedeltaIndex) -> bool:
    own = since_midnight(snapshots)
    return own is None or bool((own[: len(times)] % DAY == times).all())
