"""Put rows in order, and deal with those that come twice or are missing."""

import logging

import numpy as np
import pandas as pd

from pypsa_reservefeas.io.table.dates import usual_step
from pypsa_reservefeas.io.table.table_conventions import Conventions
from pypsa_reservefeas.io.table.table_rows import Body
from pypsa_reservefeas.scenarios.history.empty_rows import at_own_step, without_empty_ends

logger = logging.getLogger(__name__)
LONGEST_FILL = pd.Timedelta(hours=6)
GAPS = "Give gaps='keep' to leave gaps open, or gaps='interpolate' to fill those of up to 6 hours."
ZONE = " If the clock changes for daylight saving there, give timezone=, such as 'Europe/Berlin'."
STACKED = (
    " Most times come more than once, though. If the hour has a column of its own, name both with time=."
    " If the rows belong to different series, name each row's series in a column of text."
)


def in_order(
    body: Body, times: pd.DatetimeIndex, names: list[str], duplicates: str
) -> tuple[pd.DataFrame, pd.Series]:
    """Return the history in order of time, with one row for each; and the file's row for each time."""
    if times.hasnans or not times.is_monotonic_increasing:
        order = np.flatnonzero(times.notna())
        order = order[times[order].argsort(kind="stable")]
        body, times = body.take(order), times[order]
    history = pd.DataFrame(body.values, index=times.rename("time"), columns=names, copy=False)
    lines = pd.Series(body.lines, times)[~times.duplicated()]
    return _merge(body, history, duplicates) if times.has_duplicates else history, lines


def without_gaps(
    name: str, history: pd.DataFrame, lines: pd.Series, gaps: str, units: dict[str, str], said: Conventions
) -> pd.DataFrame:
    """Return the history on one step, with its gaps refused, kept or filled."""

    def rows() -> Body:
        return Body(name, lines.reindex(history.index, method="bfill").to_numpy(), {}, np.empty(0))

    if said.extra_rows and (stray := _off_step(history.index)).any():
        logger.warning("%s: left out %d row(s) between its steps.", name, stray.sum())
        history = history[~stray]
    history = at_own_step(name, history, _step(rows(), history.index), units, merge=gaps == "error")
    step = _step(rows(), history.index)
    if gaps == "error":
        history = without_empty_ends(name, history)
        _refuse_gaps(rows(), history, step)
    return _interpolate(name, history, step) if gaps == "interpolate" else history


def _hint(time: pd.Timestamp, length: pd.Timedelta) -> str:
    """Mention daylight saving where a repeated or missing stretch looks like it."""
    season = time.month in (3, 4, 9, 10, 11) and (time.hour <= 3 or time.hour == 23)
    return ZONE if time.tz is None and length <= pd.Timedelta(hours=1) and season else ""


def _merge(body: Body, history: pd.DataFrame, duplicates: str) -> pd.DataFrame:
    if duplicates == "mean":
        return history.groupby(level=0).mean()
    again = np.flatnonzero(history.index.duplicated())
    now, before = body.values[again], body.values[again - 1]
    differ = (now != before) & ~(np.isnan(now) & np.isnan(before))
    if duplicates == "error" and differ.any():
        which, column = np.argwhere(differ)[0]
        row = again[which]
        time, name = history.index[row], history.columns[column]
        throughout = len(again) >= max(len(history) / 3, 12)
        raise body.error(
            row,
            f"{time} is also in row {body.lines[row - 1]}, and {name!r} differs: {now[which, column]:.10g} "
            f"against {before[which, column]:.10g}. Give duplicates='first', 'last' or 'mean'."
            + (STACKED if throughout else _hint(time, pd.Timedelta(0))),
        )
    logger.info("%s: dropped %d repeated row(s).", body.name, len(again))
    return history[~history.index.duplicated(keep="last" if duplicates == "last" else "first")]


def _step(body: Body, times: pd.DatetimeIndex) -> pd.Timedelta:
    """Return the usual step, and refuse a row that falls between two steps."""
    if len(times) < 2:
        return pd.Timedelta(hours=1)
    step = usual_step(times)
    if (stray := _off_step(times)).any():
        problem = f"{times[np.argmax(stray)]} is off the file's step of {_span(step)}. Keep to one step."
        raise body.error(np.argmax(stray), problem)
    return step


def _off_step(times: pd.DatetimeIndex) -> np.ndarray:
    if len(times) < 2:
        return np.zeros(len(times), bool)
    phase = pd.Series((times - times[0]) % usual_step(times))
    return (phase != phase.mode().iloc[0]).to_numpy()


def _span(length: pd.Timedelta) -> str:
    minutes = length.total_seconds() / 60
    return f"{minutes:g} min" if minutes < 60 else f"{minutes / 60:g} h"


def _refuse_gaps(body: Body, history: pd.DataFrame, step: pd.Timedelta) -> None:
    times = history.index
    if len(jumps := np.flatnonzero(times[1:] - times[:-1] > step)):
        before, after = times[jumps[0]], times[jumps[0] + 1]
        length = after - before - step
        problem = f"there is a gap of {_span(length)} between {before} and {after}. {GAPS}"
        raise body.error(jumps[0] + 1, problem + _hint(before + step, length))
    if (empty := np.isnan(history.to_numpy())).any():
        row, column = np.unravel_index(empty.argmax(), empty.shape)
        name = history.columns[column]
        if empty[:, column].all():
            raise body.error(row, f"the column {name!r} has no values. Remove it, or choose with columns=.")
        hint = _hint(times[row], step) if empty[row].all() else ""
        raise body.error(row, f"{name!r} has a gap at {times[row]}. {GAPS}{hint}")


def _interpolate(name: str, history: pd.DataFrame, step: pd.Timedelta) -> pd.DataFrame:
    """Fill short gaps with a straight line. Long ones stay: a line across a day is made-up weather."""
    times = history.index
    jumps = times[1:] - times[:-1]
    short = np.flatnonzero((jumps > step) & (jumps <= LONGEST_FILL + step))
    added = [pd.date_range(times[i] + step, times[i + 1] - step, freq=step, unit="us") for i in short]
    history = history.reindex(times.append(added).sort_values().rename("time"))
    clock, values = (history.index - times[0]).total_seconds().to_numpy(), history.to_numpy(copy=True)
    filled = 0
    for column in values.T:
        known = ~np.isnan(column)
        edges = np.concatenate([[-np.inf], clock[known], [np.inf]])
        after = np.searchsorted(edges, clock)
        fill = ~known & (edges[after] - edges[after - 1] <= (LONGEST_FILL + step).total_seconds())
        if fill.any():
            column[fill] = np.interp(clock[fill], clock[known], column[known])
            filled += fill.sum()
    left = np.isnan(values).sum() + ((times[-1] - times[0]) // step + 1 - len(values)) * values.shape[1]
    if filled or left:
        logger.warning(
            "%s: interpolated %d value(s); %d in long gaps or at the ends stay open.", name, filled, left
        )
    return pd.DataFrame(values, index=history.index, columns=history.columns, copy=False)
