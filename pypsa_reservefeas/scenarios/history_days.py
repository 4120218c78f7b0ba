"""Fold a history into days, and measure how its values move together."""

import logging
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from pypsa_reservefeas.checks import whole
from pypsa_reservefeas.errors import InputError
from pypsa_reservefeas.io.table.dates import usual_step
from pypsa_reservefeas.scenarios.samples import MAX_VALUES, as_samples

logger = logging.getLogger(__name__)
DAY = pd.Timedelta(days=1)


@dataclass(frozen=True)
class Days:
    """A history as an array of day x time of day x series, NaN where nothing was recorded."""

    values: np.ndarray
    dates: pd.DatetimeIndex
    times: pd.TimedeltaIndex
    series: list[str]


def clock(time: pd.Timedelta) -> str:
    """Spell a time of day, such as 07:30."""
    return f"{int(time.total_seconds()) // 3600:02d}:{int(time.total_seconds()) // 60 % 60:02d}"


def numeric(table: pd.DataFrame | pd.Series, what: str) -> pd.DataFrame:
    """Return a table of floats whose columns have distinct names, as text."""
    if isinstance(table, pd.Series):
        table = table.to_frame("value" if table.name is None else table.name)
    if not isinstance(table, pd.DataFrame):
        raise InputError(
            f"The {what} is a {type(table).__name__}. Give a DataFrame, as read_history returns."
        )
    if table.empty:
        raise InputError(f"The {what} is empty. Give at least one series, with values.")
    table = table.set_axis([str(name) for name in table.columns], axis=1)
    if table.columns.has_duplicates:
        twice = table.columns[table.columns.duplicated()][0]
        raise InputError(f"The {what} has two series named {twice!r}. Rename one.")
    for name, column in table.items():
        if not pd.api.types.is_numeric_dtype(column):
            raise InputError(
                f"Series {name!r} holds {column.dtype} values. Convert it to numbers, or drop it."
            )
    table = table.astype(float)
    if len(bad := np.argwhere(np.isinf(table.to_numpy()))):
        row, place = bad[0]
        raise InputError(f"Series {table.columns[place]!r} is infinite at {table.index[row]}. Correct it.")
    return table


def fold(history: pd.DataFrame | pd.Series) -> Days:
    """Lay a history out by day, on its local clock. Of an hour that comes twice, the first counts."""
    history = numeric(history, "history")
    if not isinstance(history.index, pd.DatetimeIndex) or history.index.hasnans:
        raise InputError(
            "The history's index isn't all dates and times. Give it a DatetimeIndex without NaT."
        )
    if history.index.has_duplicates:
        twice = history.index[history.index.duplicated()][0]
        raise InputError(f"The history has two rows for {twice}. Keep one.")
    history = history.sort_index()
    step = usual_step(history.index) if len(history) > 1 else DAY
    if step >= DAY or DAY % step:
        raise InputError(
            f"The history has one row every {step}. Give rows that divide a day evenly, such as hours."
        )
    local = history.index.tz_localize(None)
    history, local = history[~local.duplicated()], local[~local.duplicated()]
    since_midnight = local - local.normalize()
    phase = pd.Series(since_midnight % step).mode().iloc[0]
    if len(stray := local[since_midnight % step != phase]):
        raise InputError(f"The history's row at {stray[0]} is off its step of {step}. Resample the history.")
    day, dates = pd.factorize(local.normalize(), sort=True)
    shape = (len(dates), DAY // step, history.shape[1])
    if np.prod(shape, dtype=float) > 4 * MAX_VALUES:
        raise InputError(f"The history's step of {step} is too fine for {len(dates):,} days. Resample it.")
    values = np.full(shape, np.nan)
    values[day, since_midnight // step] = history.to_numpy()
    return Days(values, dates, pd.timedelta_range(phase, periods=shape[1], freq=step), list(history.columns))


def require_every_time(folded: Days) -> None:
    """Refuse a history in which a series was never recorded at some time of day."""
    if len(unseen := np.argwhere(np.isnan(folded.values).all(axis=0))):
        time, series = unseen[0]
        raise InputError(
            f"Series {folded.series[series]!r} has no value at {clock(folded.times[time])} on any day. "
            "Give a history that covers the whole day, with zeros where there is no output."
        )


def following(times: pd.TimedeltaIndex, days: int) -> pd.TimedeltaIndex:
    """Return the times of several days in a row, counted from the first midnight."""
    return pd.timedelta_range(times[0], periods=days * len(times), freq=DAY / len(times))


def historical_days(history: pd.DataFrame | pd.Series, days: int = 1) -> xr.DataArray:
    """Return each complete day of a history as an equally likely scenario, named by its date.

    With `days` above 1, each scenario is a run of that many days, and runs overlap.
    """
    days, folded = whole("days", days), fold(history)
    complete = folded.dates[~np.isnan(folded.values).any(axis=(1, 2))]
    starts = complete[days - 1 :] - (days - 1) * DAY
    starts = starts[starts == complete[: len(starts)]]
    if starts.empty:
        wanted = "complete day" if days == 1 else f"{days} complete days in a row"
        raise InputError(f"The history has no {wanted}. Fill its gaps, or give a longer one.")
    if len(left := folded.dates.difference(complete)):
        logger.warning("Left out %d incomplete day(s) of the history, first %s.", len(left), left[0].date())
    rows = folded.dates.get_indexer(starts)[:, None] + np.arange(days)
    values = folded.values[rows].reshape(len(starts), -1, len(folded.series))
    return as_samples(values, following(folded.times, days), folded.series, starts.strftime("%Y-%m-%d"))


def moments(values: np.ndarray, weights: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean and standard deviation over days, by time of day and series. NaN is skipped."""
    seen = ~np.isnan(values)
    share = seen * (1.0 if weights is None else weights[:, None, None])
    share /= share.sum(axis=0)
    mean = np.nansum(share * values, axis=0)
    spread = np.sqrt(np.nansum(share * (values - mean) ** 2, axis=0))
    return mean, np.where(spread > 1e-12 * np.abs(mean), spread, 0.0)


def correlations(values: np.ndarray, lags: int, weights: np.ndarray | None = None) -> np.ndarray:
    """Return r[k, i, j], the correlation of series i with series j as it was k steps before.

    Values are standardised by time of day and paired within a day. Missing values and constant times
    are left out; with no pair left, the correlation is NaN.
    """
    mean, spread = moments(values, weights)
    scores = (values - mean) / np.where(spread > 0, spread, np.nan)
    root = 1.0 if weights is None else np.sqrt(weights)[:, None, None]
    seen, scores = ~np.isnan(scores) * root, np.nan_to_num(scores) * root
    _, steps, series = values.shape
    found = np.full((lags + 1, series, series), np.nan)
    for lag in range(min(lags + 1, steps)):
        now, seen_now = (a[:, lag:].reshape(-1, series) for a in (scores, seen))
        then, seen_then = (a[:, : steps - lag].reshape(-1, series) for a in (scores, seen))
        pairs = seen_now.T @ seen_then
        np.divide(now.T @ then, pairs, out=found[lag], where=pairs > 0)
    return found.clip(-1, 1)
