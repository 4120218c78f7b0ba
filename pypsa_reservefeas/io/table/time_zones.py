"""Place times as written on a clock: offsets from UTC, time zones and daylight saving."""

import datetime as dt
import logging
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from pypsa_reservefeas.errors import InputError
from pypsa_reservefeas.io.table.counted_hours import DAY, HOUR
from pypsa_reservefeas.io.table.dates import usual_step
from pypsa_reservefeas.io.table.headers import fixed_zone
from pypsa_reservefeas.io.table.table_rows import Body
from pypsa_reservefeas.io.table.timestamps import Stamps

logger = logging.getLogger(__name__)


def check_timezone(timezone: str | None) -> None:
    """Refuse a time zone that pandas doesn't know."""
    try:
        pd.Timestamp("2020-01-01", tz=timezone)
    except (KeyError, ValueError, TypeError, OSError) as error:
        raise InputError(
            f"timezone={timezone!r} is unknown. Give one such as 'Europe/Berlin' or '+01:00'."
        ) from error


class Placed(NamedTuple):
    starts: pd.DatetimeIndex  # NaT for an empty row in an hour that the clock skips
    clock: str | None  # the offset of starts that carry no zone, where the file tells it


def place(
    body: Body,
    stamps: Stamps,
    timezone: str | None,
    zones: Sequence[str] = (),
    stacks: Sequence[np.ndarray] = (),
) -> Placed:
    """Return the start of each row's interval, in `timezone`.

    `zones` are those that the header may mean, and `stacks` the rows of each series if there are several.
    """
    written, known = _index(stamps.midnight + stamps.clock), ~np.isnan(stamps.offset)
    distinct = written.unique().sort_values()
    shift = usual_step(distinct) if stamps.ends and len(distinct) > 1 else pd.Timedelta(0, "us")
    if known.all():
        if (np.abs(stamps.offset) > 15 * 3600).any():
            raise body.error(
                np.abs(stamps.offset).argmax(), "the offset from UTC is over 15 hours. Correct it."
            )
        utc = _index(stamps.midnight + stamps.clock - stamps.offset.astype(np.int64)).tz_localize("UTC")
        return _shown(body, utc - shift, stamps.offset, timezone)
    if known.any() and not zones:
        problem = "the time has no offset from UTC, unlike others. Give all of them one, or none."
        raise body.error(np.argmin(known), problem)
    if not zones and timezone is None:
        return Placed((written - shift).as_unit("us"), None)
    candidates = sorted(zones or [str(timezone)], key=lambda zone: zone != timezone)
    starts = _in_likeliest_zone(body, stamps, shift, candidates, stacks or [np.arange(len(written))])
    offsets = (starts.tz_localize(None) - starts.tz_convert(None)).total_seconds().dropna()
    return _shown(body, starts, offsets.to_numpy(), timezone)


def _shown(body: Body, starts: pd.DatetimeIndex, offsets: np.ndarray, timezone: str | None) -> Placed:
    """Without a zone, times stay as written, or are given in standard time if the clock changes."""
    if timezone is not None:
        return Placed(starts.tz_convert(timezone).as_unit("us"), None)
    least = offsets.min() if len(offsets) else 0
    standard = starts.tz_convert(dt.timezone(dt.timedelta(seconds=least))).as_unit("us")
    if (offsets == least).all():
        return Placed(standard.tz_localize(None), fixed_zone(least / HOUR))
    message = "%s changes its clock, so its times are given in %s. For local time, give timezone=."
    logger.warning(message, body.name, standard.tz)
    return Placed(standard, None)


def _in_likeliest_zone(
    body: Body, stamps: Stamps, shift: pd.Timedelta, zones: Sequence[str], stacks: Sequence[np.ndarray]
) -> pd.DatetimeIndex:
    """Take the first of the zones in which the times run most evenly."""
    found, errors = [], []
    for zone in zones:
        try:
            found.append(
                [_localize_starts(body.take(rows), stamps.take(rows), shift, zone) for rows in stacks]
            )
        except InputError as error:
            errors.append(error)
    if not found:
        raise errors[0]
    parts = min(found, key=lambda parts: parts[0].sort_values().diff().nunique())
    return parts[0].append(parts[1:])[np.concatenate(stacks).argsort()]


def _hour_25_in_place(stamps: Stamps) -> Stamps:
    """Where hours run 1, 2, 25, 3, the 25th is the one that the clock repeats, not the day's last."""
    clock, midnight = stamps.clock.copy(), stamps.midnight
    for row in np.flatnonzero(clock[1:-1] == DAY) + 1:
        day = clock[(midnight == midnight[row]) & (clock < DAY)]
        between = midnight[row - 1] == midnight[row] == midnight[row + 1]
        if between and (np.diff(day) == HOUR).all() and clock[row - 1] <= 3 * HOUR:
            clock[row] = clock[row - 1]
    return replace(stamps, clock=clock)


def _index(seconds: np.ndarray) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(seconds.astype("datetime64[s]")).as_unit("us")


def _localize_starts(body: Body, stamps: Stamps, shift: pd.Timedelta, timezone: str) -> pd.DatetimeIndex:
    """Allow for both habits: the hour before the clock jumps from 02:00 to 03:00 is said to end at either."""
    stamps = _hour_25_in_place(stamps) if stamps.counted else stamps
    written, found = _index(stamps.midnight + stamps.clock), []
    for before, after in ((shift, 0 * shift), (0 * shift, shift)) if shift else ():
        with suppress(InputError):
            found.append(_localize(body, stamps, written - before, timezone) - after)
    if not found:
        return _localize(body, stamps, written - shift, timezone)
    return min(found, key=lambda times: times.duplicated().sum())


def _localize(body: Body, stamps: Stamps, written: pd.DatetimeIndex, timezone: str) -> pd.DatetimeIndex:
    """Of an hour that comes twice, the one met first in the file's direction is summer time."""
    direction = np.sign(np.diff(written.to_numpy()).astype(np.int64)).mean() if len(written) > 1 else 1
    summer = ~written.duplicated(keep="first" if direction >= 0 else "last")
    times = pd.Series(written.tz_localize(timezone, ambiguous=summer, nonexistent="NaT"))
    elapsed = np.zeros(len(times), bool)
    if stamps.counted:
        elapsed, starts = _counted_through(stamps, timezone)
        times = times.mask(elapsed, pd.Series(starts + pd.to_timedelta(stamps.clock, unit="s")))
    if (skipped := times.isna().to_numpy() & ~np.isnan(body.values).all(axis=1)).any():
        raise body.error(
            row := np.argmax(skipped),
            f"{written[row]} doesn't exist in {timezone}, whose clock skips it. "
            "If the file keeps standard time all year, give its offset, such as timezone='+01:00'.",
        )
    twice = (
        ~summer
        & ~elapsed
        & written.tz_localize(timezone, ambiguous="NaT", nonexistent="shift_forward").isna()
    )
    if twice.any() and abs(direction) < 0.5:
        raise body.error(
            row := np.argmax(twice),
            f"{written[row]} comes twice in {timezone}, and rows out of order don't tell which is which. "
            "Sort the rows, or add offsets such as +02:00 to the times.",
        )
    return pd.DatetimeIndex(times).as_unit("us")


def _counted_through(stamps: Stamps, timezone: str) -> tuple[np.ndarray, pd.DatetimeIndex]:
    """Mark the days of 23 or 25 hours that are numbered straight through, and return each day's start."""
    starts, ends = (
        _index(stamps.midnight + later).tz_localize(
            timezone, ambiguous=np.ones(len(stamps.clock), bool), nonexistent="shift_forward"
        )
        for later in (0, DAY)
    )
    length = (ends - starts).total_seconds().to_numpy()
    last = pd.Series(stamps.clock).groupby(stamps.midnight).transform("max").to_numpy()
    return ((length < DAY) & (last < length)) | ((length > DAY) & (last >= DAY)), starts
