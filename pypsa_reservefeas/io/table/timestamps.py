"""Turn the time columns of a table into dates and times of day, as written."""

import datetime as dt
import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import pandas as pd

from pypsa_reservefeas.errors import InputError
from pypsa_reservefeas.io.table.counted_hours import DAY, counted, late_midnights, whole_numbers
from pypsa_reservefeas.io.table.dates import ZONES, fields, split
from pypsa_reservefeas.io.table.table_conventions import Conventions
from pypsa_reservefeas.io.table.table_rows import Body

logger = logging.getLogger(__name__)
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

    def take(self, rows: np.ndarray) -> "Stamps":
        return replace(self, midnight=self.midnight[rows], clock=self.clock[rows], offset=self.offset[rows])


def read_stamps(
    body: Body, said: Conventions, dayfirst: bool | None = None, stamp: str | None = None
) -> Stamps:
    """Read the times, or name the first row that can't be read or can be read in two ways."""
    if any(text.endswith(" DST") for text in body.times.get("date", ())):  # as ERCOT marks the repeated hour
        said = replace(said, dayfirst=False)
    try:
        stamps = _written(body, dayfirst, stamp, said.ending)
    except InputError:  # a spreadsheet may have rewritten the publisher's dates, so the file is asked first
        if dayfirst is not None or said.dayfirst is None:
            raise
        stamps = _written(body, dayfirst := said.dayfirst, stamp, said.ending)
    if "zone" in body.times:
        hours = [ZONES.get(name.lower(), np.nan) for name in body.times["zone"]]
        return replace(stamps, offset=3600 * np.array(hours, dtype=float))
    if "utc" in body.times:
        midnight, clock, _ = _dates(replace(body, times={"date": body.times["utc"]}), dayfirst)
        return replace(stamps, offset=(stamps.midnight + stamps.clock - midnight - clock).astype(float))
    return stamps


def _written(body: Body, dayfirst: bool | None, stamp: str | None, ending: Sequence[str]) -> Stamps:
    midnight, clock, offset = _dates(body, dayfirst)
    part = "date"
    if not clock.any():
        numbered = next((part for part in ("hour", "period") if part in body.times), None)
        if "clock" in body.times and "period" not in body.times and not (numbered and "clock" in ending):
            _, clock, own = _split(body, body.times[part := "clock"], dated=False)
            offset = np.where(np.isnan(own), offset, own)
        elif numbered:
            stamp = stamp or ("end" if numbered in ending else None)
            return Stamps(midnight, counted(body, midnight, stamp), offset, counted=True, ends=False)
    first_day = clock[midnight == midnight.min()]
    if stamp is None and (part in ending or (clock.max() == DAY > first_day.min() and clock.min() > 0)):
        logger.info("%s: each time is taken as the end of its interval, as the file suggests.", body.name)
        stamp = "end"
    clock = clock + DAY * late_midnights(body, midnight, clock, stamp)
    return Stamps(midnight, clock, offset, counted=False, ends=stamp == "end")


def _dates(body: Body, dayfirst: bool | None) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    none = np.full(len(body.lines), np.nan)
    if "date" not in body.times:
        year, month, day = (whole_numbers(body, part) for part in ("year", "month", "day"))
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
    stamps, read = [], lru_cache(maxsize=20_000)(split)  # stacked series repeat their times
    for row, text in enumerate(texts):
        if (found := read(text)) is None or found[0 if dated else 1] is None:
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
        alike = column.str.fullmatch(rf"(19|20)[0-9]{{{len(texts[0]) - 2}}}")
        times = pd.to_datetime(column.where(alike), format=_COMPACT[len(texts[0])], errors="coerce")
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
        _refuse_year_first(body, {t: p for t, p in parts.items() if p[3]}, first_rows)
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


def _refuse_year_first(
    body: Body, parts: dict[str, tuple[int, int, int, bool]], rows: dict[str, int]
) -> None:
    """Notice 21-06-12, 21-06-13, ..., in which the supposed year changes more often than the day."""
    short = {text: found for text, found in parts.items() if not text[-4:].isdigit()}
    last, first, middle = ({found[place] for found in short.values()} for place in range(3))
    if len(last) > max(len(first), len(middle)) and max(middle) <= 12:
        problem = f"{(text := next(iter(short)))!r} may have the year first. Write years with four digits"
        raise body.error(rows[text], f"{problem}, or give dayfirst= if the year is last.")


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
