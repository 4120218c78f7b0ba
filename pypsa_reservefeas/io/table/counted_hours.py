"""Read times of day that are given as numbered hours or periods."""

import numpy as np
import pandas as pd

from pypsa_reservefeas.io.table.dates import LABELLED_HOUR
from pypsa_reservefeas.io.table.table_rows import Body

HOUR, DAY = 3600, 86400


def whole_numbers(body: Body, part: str) -> np.ndarray:
    """Return one part of the time, such as the month, in every row."""
    texts = body.times[part]
    if LABELLED_HOUR.fullmatch(texts[0]):
        texts = [found[1] if (found := LABELLED_HOUR.fullmatch(text)) else text for text in texts]
    numbers = pd.to_numeric(pd.Series(texts).str.replace(",", "."), errors="coerce").to_numpy(dtype=float)
    if not (valid := (numbers >= 0) & (numbers < 10_000) & (numbers == numbers.round())).all():
        raise body.error(row := np.argmin(valid), f"the {part} is {texts[row][:40]!r}. Give a whole number.")
    return numbers.astype(np.int64)


def late_midnights(body: Body, midnight: np.ndarray, clock: np.ndarray, stamp: str | None) -> np.ndarray:
    """Mark the rows in which 00:00 stands for 24:00, in days that run 01:00, ..., 23:00, 00:00."""
    same_day = np.diff(midnight) == 0
    late = np.append(False, same_day & (clock[1:] == 0) & (clock[:-1] >= DAY - HOUR))
    ascending = (np.diff(clock)[same_day] > 0).sum() > 0.75 * same_day.sum()
    late &= ascending and stamp != "start" and np.array_equal(late, clock == 0)
    if late.any() and stamp is None:
        problem = "00:00 comes last in its day. Give stamp='end' if it means 24:00, or else stamp='start'."
        raise body.error(late.argmax(), problem)
    return late


def counted(body: Body, midnight: np.ndarray, stamp: str | None) -> np.ndarray:
    """Return the start of numbered hours or periods, with their minutes or quarters if there are any."""
    part = "hour" if "hour" in body.times else "period"
    counts, within = whole_numbers(body, part), np.zeros(len(body.lines), int)
    if counts.max() == 23:
        counts = counts + 24 * late_midnights(body, midnight, counts * HOUR, stamp)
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
        raise body.error(np.argmin(counts), f"the {part} is 0, so they count from 0. Give stamp='start'.")
    if per_day == 24 and "minute" in body.times:
        within = whole_numbers(body, "minute") * 60
        if within.max() > HOUR:
            raise body.error(np.argmax(within), f"the minute is {within.max() // 60}. Give one from 0 to 59.")
        within -= within.min() * (within.max() == HOUR)
    elif part == "hour" and "period" in body.times and (periods := whole_numbers(body, "period")).max() <= 12:
        within = (periods - periods.min()) * HOUR // (np.ptp(periods) + 1)
    return (counts - first) * (DAY // per_day) + within
