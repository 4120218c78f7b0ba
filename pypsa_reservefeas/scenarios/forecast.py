"""Scenarios as sampled errors around a forecast."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pypsa

from pypsa_reservefeas import defaults
from pypsa_reservefeas.checks import whole, within
from pypsa_reservefeas.errors import InputError
from pypsa_reservefeas.scenarios import gaussian
from pypsa_reservefeas.scenarios.align import at_snapshots, days_spanned
from pypsa_reservefeas.scenarios.arta import Arta
from pypsa_reservefeas.scenarios.history_days import numeric, usual_step
from pypsa_reservefeas.scenarios.onto_network import check_deterministic
from pypsa_reservefeas.scenarios.past_errors import earlier_days
from pypsa_reservefeas.scenarios.samples import as_samples, check_size
from pypsa_reservefeas.scenarios.series_options import by_series, generator, known_series
from pypsa_reservefeas.scenarios.uncertain_network import uncertain_series, with_errors


def around_forecast(
    forecast: pd.DataFrame | pd.Series | pypsa.Network,
    errors: float | Mapping[str, float] | pd.DataFrame | pd.Series | Arta,
    count: int = defaults.SCENARIOS,
    seed: int | None = 0,
    *,
    relative: bool | None = None,
    autocorrelation: float = 0.9,
    limits: Mapping[str, tuple[float | None, float | None]] | None = None,
) -> Any:
    """Return scenarios of a forecast plus errors: samples for a table, and a stochastic copy for a network.

    Args:
        forecast: Snapshot x series, or a network without scenarios. A network's series are named by a load, a
            generator, a carrier or "load". A series that `errors` omits stays as forecast.
        errors: The standard deviation of normal errors, for all series or by series; these are independent.
            Or a history of past errors (actual minus forecast), or an Arta fitted to one. For a table, a
            history is fitted and sampled. On a network, its last `count` days before the first snapshot are
            replayed.
        count: The number of scenarios.
        seed: The same seed gives the same scenarios.
        relative: Whether errors are shares of the forecast, or else MW. By default, standard deviations are
            shares and histories aren't.
        autocorrelation: That of normal errors an hour apart, or a snapshot apart if there are no times.
        limits: For a table: by series, the lowest and highest value; None is no limit. By default, a series
            whose forecast is never negative stays at 0 or more. A network's generators stay within their
            capacity.
    """
    if isinstance(errors, pd.Series) and not isinstance(errors.index, pd.DatetimeIndex):
        errors = errors.to_dict()
    if isinstance(forecast, pypsa.Network):
        if limits:
            raise InputError("limits is for a table. A network's generators stay within their capacity.")
        return _around_network(forecast, errors, whole("count", count), seed, relative, autocorrelation)
    forecast = numeric(forecast, "forecast")
    if len(empty := np.argwhere(forecast.isna().to_numpy())):
        row, column = empty[0]
        raise InputError(
            f"The forecast of {forecast.columns[column]!r} is NaN at {forecast.index[row]}. Fill it."
        )
    if isinstance(forecast.index, pd.DatetimeIndex):
        forecast = forecast.sort_index()
    check_size(whole("count", count), *forecast.shape)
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


def _around_network(
    n: pypsa.Network, errors: Any, count: int, seed: int | None, relative: bool | None, autocorrelation: float
) -> pypsa.Network:
    check_deterministic(n)
    if errors is None:
        raise InputError("There are no past errors to replay. State them, such as errors={'load': 0.02}.")
    if isinstance(errors, pd.DataFrame | pd.Series):
        days = earlier_days(numeric(errors, "errors"), n.snapshots, count)
        if days is None or len(days) < count:
            raise InputError(
                f"{count} scenarios need as many days of errors before {n.snapshots[0]}, and there are only "
                f"{0 if days is None else len(days)} earlier days. "
                "Ask for fewer, start later, or state the errors."
            )
        return with_errors(n, days, relative=bool(relative))
    series = list(errors.series) if isinstance(errors, Arta) else uncertain_series(n, errors)
    check_size(count, len(n.snapshots), len(series))
    blank = pd.DataFrame(0.0, n.snapshots, series)
    if isinstance(errors, Arta):
        drawn = _like_the_past(blank, errors, count, seed)
    else:
        relative = relative is not False
        drawn = _normal(blank, errors, relative, autocorrelation, count, seed)
    return with_errors(n, as_samples(drawn, n.snapshots, series), relative=bool(relative))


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
