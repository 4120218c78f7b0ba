"""Turn the time columns of a table into dates and times of day, as written."""

import datetime as dt
import logging
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pypsa_reservefeas.scenarios.history.body import Body
from pypsa_reservefeas.scenarios.history.spelling import fields, split

logger = logging.getLogger(__name__)
HOUR, DAY = 3600, 86400
EXAMPLE = "Write it like 2020-06-01 13:00."
_COMPACT = {8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}


@dataclass(frozen=True)
class Stamps:
    """Each row's date (as seconds from 1970), time of day and offset from UTC (NaN if none), in seconds."""

    midnight: np.ndarray
    clock: np.ndarray
    offset: np.ndarray
    counted: bool  # the time of day comes from numbered hours or periods
    ends: bool  # a time marks the end of its interval


def read_stamps(body: Body, dayfirst: bool | None, stamp: str | None) -> Stamps:
    """Read the times, or name the first row that can't be read or can be read in two ways."""
    midnight, clock, offset = _dates(body, dayfirst)
    if not clock.any():
        if "clock" in body.times and "period" not in body.times:
            _, clock, own = _split(body, body.times["clock"], dated=False)
            offset = np.where(np.isnan(own), offset, own)
        elif {"hour", "period"} & body.times.keys():
            return Stamps(midnight, _counted(body, stamp), offset, counted=True, ends=False)
    if (
        stamp is None
        and clock.max() == DAY
        and clock.min() > 0
        and clock[midnight == midnight.min()].min() < DAY
    ):
        logger.info("%s: days end at 24:00, so each time is taken as the end of its interval.", body.name)
        stamp = "end"
    return Stamps(midnight, clock, offset, counted=False, ends=stamp == "end")


def _dates(body: Body, dayfirst: bool | None) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    none = np.full(len(body.lines), np.nan)
    if "date" not in body.times:
        year, month, day = (_whole(body, part) for part in ("year", "month", "day"))
        year = np.where(year < 69, year + 2000, np.where(year < 100, year + 1900, year))
        texts = [f"{y:04d}-{m}-{d}" for y, m, d in zip(year, month, day, strict=True)]
        return _midnights(body, texts, None), np.zeros(len(none), int), none
    texts = body.times["date"]
    if split(texts[0]) is None and (numeric := _numeric_dates(body, texts)) is not None:
        seconds, offset = numeric
        return seconds // DAY * DAY, seconds % DAY, np.full(len(none), offset)
    dates, clock, offsets = _split(body, texts, dated=True)
    return _midnights(body, dates, dayfirst), clock, offsets


def _split(body: Body, texts: list[str], dated: bool) -> tuple[list[str], np.ndarray, np.ndarray]:
    stamps = []
    for row, text in enumerate(texts):
        if (found := split(text)) is None or found[0 if dated else 1] is None:
            what = f"a date and time. {EXAMPLE}" if dated else "a time of day. Write it like 13:00."
            raise body.error(row, f"{text[:40]!r} isn't {what}")
        stamps.append(found)
    clock = np.array([seconds or 0 for _, seconds, _ in stamps], dtype=np.int64)
    return [date or "" for date, _, _ in stamps], clock, np.array([s[2] for s in stamps], dtype=float)


def _numeric_dates(body: Body, texts: list[str]) -> tuple[np.ndarray, float] | None:
    """Read 2020060113, a spreadsheet's day numbers, or Unix time; with the offset from UTC, if known."""
    column = pd.Series(texts)
    numbers = pd.to_numeric(column.str.replace(",", "."), errors="coerce").to_numpy(dtype=float)
    if np.isnan(numbers[0]):
        return None
    valid, offset = (numbers > 3000) & (numbers < 110_000), np.nan
    seconds = np.round((numbers - 25569) * 1440) * 60
    if len(texts[0]) in _COMPACT and texts[0].isdigit() and texts[0][:2] in ("19", "20"):
        times = pd.to_datetime(column, format=_COMPACT[len(texts[0])], errors="coerce")
        valid, seconds = times.notna().to_numpy(), (times - pd.Timestamp(0)).dt.total_seconds().to_numpy()
    elif numbers[0] > 1e8:
        seconds, offset = numbers / (1000 if numbers[0] > 1e11 else 1), 0.0
        valid = (seconds > 1e8) & (seconds < 7e9)
    if not valid.all():
        raise body.error(row := np.argmin(valid), f"{texts[row][:40]!r} isn't a date. {EXAMPLE}")
    return seconds.round().astype(np.int64), offset


def _midnights(body: Body, texts: list[str], dayfirst: bool | None) -> np.ndarray:
    first_rows: dict[str, int] = {}
    for row, text in enumerate(texts):
        first_rows.setdefault(text, row)
    parts = {text: fields(text) for text in first_rows}
    if dayfirst is None:
        dayfirst = _day_comes_first(body, {t: p[1:3] for t, p in parts.items() if p[3]}, first_rows)
    seconds = {}
    for text, (year, month, day, swappable) in parts.items():
        month, day = (day, month) if swappable and dayfirst else (month, day)
        try:
            if not 1800 <= year <= 2200:
                raise ValueError
            seconds[text] = (dt.date(year, month, day) - dt.date(1970, 1, 1)).days * DAY
        except (ValueError, OverflowError) as error:
            remedy = f"It was read with dayfirst={dayfirst}." if swappable else EXAMPLE
            raise body.error(
                first_rows[text], f"{text!r} isn't a date from 1800 to 2200. {remedy}"
            ) from error
    return np.array([seconds[text] for text in texts], dtype=np.int64)


def _day_comes_first(body: Body, pairs: dict[str, tuple[int, int]], rows: dict[str, int]) -> bool:
    """Let a number above 12 decide, or else dots, which only go with the day first."""
    day, month = (next((text for text, pair in pairs.items() if pair[i] > 12), None) for i in (0, 1))
    if day and month and day != month:
        other = body.lines[rows[month]]
        problem = f"{day!r} has the day first, but {month!r} in row {other} the month. Write all dates alike."
        raise body.error(rows[day], problem)
    if day or month:
        return bool(day)
    if doubt := next((text for text, (a, b) in pairs.items() if a != b and "." not in text), None):
        problem = f"{doubt!r} could have the day or the month first. Give dayfirst=True or dayfirst=False."
        raise body.error(rows[doubt], problem)
    return True


def _whole(body: Body, part: str) -> np.ndarray:
    texts = body.times[part]
    numbers = pd.to_numeric(pd.Series(texts).str.replace(",", "."), errors="coerce").to_numpy(dtype=float)
    if not (valid := (numbers >= 0) & (numbers < 10_000) & (numbers == numbers.round())).all():
        raise body.error(row := np.argmin(valid), f"the {part} is {texts[row][:40]!r}. Give a whole number.")
    return numbers.astype(np.int64)


def _counted(body: Body, stamp: str | None) -> np.ndarray:
    """Return the start of numbered hours or periods, with their minutes or quarters if there are any."""
    part = "hour" if "hour" in body.times else "period"
    counts, within = _whole(body, part), np.zeros(len(body.lines), int)
    top = int(counts.max())
    if part == "hour" and top > 100 and top <= 2400 and (counts % 100 < 60).all() and counts.min() % 5 == 0:
        seconds = counts // 100 * HOUR + counts % 100 * 60  # 0, 100, ..., 2300
        return seconds - seconds.min() * (stamp == "end" or (stamp is None and top == 2400))
    per_day = next((n for n in (24, 48, 96, 144, 288) if top <= n + n // 24), 0)
    if not per_day or (per_day > 24 and top < per_day - per_day // 24 - 1):
        problem = (
            f"the {part} is {top}. Count each day up to 24, 48, 96, 144 or 288, or write times like 13:00."
        )
        raise body.error(np.argmax(counts), problem)
    if stamp is None and counts.min() > 0 and top < per_day:
        problem = f"the {part}s could count from 0 or from 1. Give stamp='start' for 0, or stamp='end' for 1."
        raise body.error(np.argmin(counts), problem)
    first = int(counts.min() > 0 if stamp is None else stamp == "end")
    if counts.min() < first:
        raise body.error(np.argmin(counts), f"the {part} is 0, so they count from 0. Leave out stamp='end'.")
    if per_day == 24 and "minute" in body.times:
        within = _whole(body, "minute") * 60
        if within.max() > HOUR:
            raise body.error(np.argmax(within), f"the minute is {within.max() // 60}. Give one from 0 to 59.")
        within -= within.min() * (within.max() == HOUR)
    elif part == "hour" and "period" in body.times and (periods := _whole(body, "period")).max() <= 12:
        within = (periods - periods.min()) * HOUR // (np.ptp(periods) + 1)
    return (counts - first) * (DAY // per_day) + within
