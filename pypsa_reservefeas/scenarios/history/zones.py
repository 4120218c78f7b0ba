"""Place times as written on a clock: offsets from UTC, time zones and daylight saving."""

import datetime as dt
import logging
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from pypsa_reservefeas.errors import InputError
from pypsa_reservefeas.scenarios.days import usual_step
from pypsa_reservefeas.scenarios.history.body import Body
from pypsa_reservefeas.scenarios.history.counted_hours import DAY, HOUR
from pypsa_reservefeas.scenarios.history.stamps import Stamps

logger = logging.getLogger(__name__)


def check_timezone(timezone: str | None) -> None:
    """Refuse a time zone that pandas doesn't know."""
    try:
        pd.Timestamp("2020-01-01", tz=timezone)
    except (KeyError, ValueError, TypeError, OSError) as error:
        raise InputError(
            f"timezone={timezone!r} is unknown. Give one such as 'Europe/Berlin' or '+01:00'."
        ) from error


def place(body: Body, stamps: Stamps, timezone: str | None) -> pd.DatetimeIndex:
    """Return the start of each row's interval. It is NaT for an empty row in an hour that the clock skips."""
    if stamps.counted and timezone is not None:
        stamps = _hour_25_in_place(stamps)
    written, known = _index(stamps.midnight + stamps.clock), ~np.isnan(stamps.offset)
    if known.any() and not known.all():
        problem = "the time has no offset from UTC, unlike others. Give all of them one, or none."
        raise body.error(np.argmin(known), problem)
    distinct = written.unique().sort_values()
    shift = usual_step(distinct) if stamps.ends and len(distinct) > 1 else pd.Timedelta(0)
    if timezone is None and (not known.any() or np.ptp(stamps.offset) == 0):
        return written - shift
    if not known.any():
        return _localize_starts(body, stamps, written, shift, str(timezone))
    if (np.abs(stamps.offset) > 15 * 3600).any():
        raise body.error(np.abs(stamps.offset).argmax(), "the offset from UTC is over 15 hours. Correct it.")
    standard = dt.timezone(dt.timedelta(seconds=stamps.offset.min()))
    if timezone is None:
        logger.warning(
            "%s changes its clock, so its times are given in %s. For local time, give timezone=.",
            *(body.name, standard),
        )
    utc = _index(stamps.midnight + stamps.clock - stamps.offset.astype(np.int64)).tz_localize("UTC")
    return (utc - shift).tz_convert(timezone or standard)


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


def _localize_starts(
    body: Body, stamps: Stamps, written: pd.DatetimeIndex, shift: pd.Timedelta, timezone: str
) -> pd.DatetimeIndex:
    """Allow for both habits: the hour before the clock jumps from 02:00 to 03:00 is said to end at either."""
    found = []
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
