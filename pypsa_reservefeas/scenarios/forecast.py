"""Scenarios as sampled errors around a forecast."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pypsa_reservefeas import defaults
from pypsa_reservefeas.checks import whole, within
from pypsa_reservefeas.errors import InputError
from pypsa_reservefeas.scenarios import gaussian
from pypsa_reservefeas.scenarios.align import at_snapshots, days_spanned
from pypsa_reservefeas.scenarios.arta import Arta
from pypsa_reservefeas.scenarios.days import numeric, usual_step
from pypsa_reservefeas.scenarios.samples import as_samples, check_size
from pypsa_reservefeas.scenarios.series_options import by_series, generator, known_series


def around_forecast(
    forecast: pd.DataFrame | pd.Series,
    errors: float | Mapping[str, float] | pd.DataFrame | pd.Series | Arta,
    count: int = defaults.SCENARIOS,
    seed: int | None = 0,
    *,
    relative: bool | None = None,
    autocorrelation: float = 0.9,
    limits: Mapping[str, tuple[float | None, float | None]] | None = None,
) -> xr.DataArray:
    """Return scenarios of a forecast plus sampled errors, on the forecast's own snapshots.

    Args:
        forecast: Snapshot x series. A series that `errors` omits stays as forecast.
        errors: A history of past errors (actual minus forecast), or an Arta fitted to one. Or else the
            standard deviation of normal errors, for all series or by series; these are independent.
        count: The number of scenarios.
        seed: The same seed gives the same scenarios.
        relative: Whether errors are shares of the forecast. By default, standard deviations are and
            histories aren't.
        autocorrelation: That of normal errors an hour apart, or a snapshot apart if there are no times.
        limits: By series, the lowest and highest value; None is no limit. By default, a series whose
            forecast is never negative stays at 0 or more.
    """
    forecast = numeric(forecast, "forecast")
    if len(empty := np.argwhere(forecast.isna().to_numpy())):
        row, column = empty[0]
        raise InputError(
            f"The forecast of {forecast.columns[column]!r} is NaN at {forecast.index[row]}. Fill it."
        )
    if isinstance(forecast.index, pd.DatetimeIndex):
        forecast = forecast.sort_index()
    check_size(whole("count", count), *forecast.shape)
    if isinstance(errors, pd.Series) and not isinstance(errors.index, pd.DatetimeIndex):
        errors = errors.to_dict()
    if isinstance(errors, pd.DataFrame | pd.Series | Arta):
        drawn = _like_the_past(
            forecast, errors if isinstance(errors, Arta) else Arta.fit(errors), count, seed
        )
    else:
        relative = relative is not False
        drawn = _normal(forecast, errors, relative, autocorrelation, count, seed)
    expected = forecast.to_numpy()
    values = expected + drawn * (expected if relative else 1)
    return as_samples(values.clip(*_limits(forecast, limits or {})), forecast.index, list(forecast.columns))


def _like_the_past(forecast: pd.DataFrame, model: Arta, count: int, seed: int | None) -> np.ndarray:
    known_series("errors", model.series, list(forecast.columns))
    index = forecast.index
    index = index.tz_localize(None) if isinstance(index, pd.DatetimeIndex) else index
    distinct = index.unique()  # an hour that daylight saving repeats has the same error twice
    samples = model.sample(count, seed, days_spanned(distinct, len(model.times)))
    drawn = np.zeros((count, *forecast.shape))
    places = forecast.columns.get_indexer(model.series)
    drawn[:, :, places] = at_snapshots(samples, distinct)[:, distinct.get_indexer(index)]
    return drawn


def _normal(
    forecast: pd.DataFrame, errors: Any, relative: bool, autocorrelation: float, count: int, seed: int | None
) -> np.ndarray:
    series = list(forecast.columns)
    given = by_series("errors", errors, series, 0)
    what, most = ("The relative errors", 1) if relative else ("errors", np.inf)
    spread = [within(f"{what}[{name!r}]", given[name], 0, most) for name in series]
    timed = isinstance(forecast.index, pd.DatetimeIndex | pd.TimedeltaIndex) and len(forecast) > 1
    hours = usual_step(forecast.index) / pd.Timedelta(hours=1) if timed else 1
    per_step = min(within("autocorrelation", autocorrelation, 0, 1) ** hours, 1 - gaussian.FLOOR)
    correlations = np.array([1, per_step])[:, None, None] * np.eye(len(series))
    return gaussian.simulate(correlations, count, len(forecast), generator(seed)) * spread


def _limits(forecast: pd.DataFrame, given: Mapping[str, Any]) -> np.ndarray:
    """Return the lowest values by series, then the highest."""
    known_series("limits", given, list(forecast.columns))
    limits = {name: (0.0 if column.min() >= 0 else -np.inf, np.inf) for name, column in forecast.items()}
    for name, pair in given.items():
        try:
            low, high = (
                free if end is None else float(end) for end, free in zip(pair, (-np.inf, np.inf), strict=True)
            )
        except (TypeError, ValueError):
            low = high = np.nan
        if not low <= high:
            raise InputError(
                f"The limits of {name!r} are {pair!r}. Give (lowest, highest), such as (0, 600)."
            )
        limits[str(name)] = (low, high)
    return np.transpose(list(limits.values()))
