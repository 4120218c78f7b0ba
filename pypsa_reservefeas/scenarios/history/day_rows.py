"""Read a table that has a row for each day and a column for each hour."""

import logging
from dataclasses import replace

import numpy as np

from pypsa_reservefeas.io.table.dates import LABELLED_HOUR, split
from pypsa_reservefeas.io.table.table_rows import Body

logger = logging.getLogger(__name__)
NAME = "value"


def unstack(body: Body, names: list[str]) -> tuple[Body, list[str]]:
    """Return such a table as one series with a row for each hour, and any other table as it is."""
    if {"clock", "hour", "period"} & body.times.keys() or len(names) < 24:
        return body, names
    part, labels = _times_of_day(names)
    days = list(zip(*body.times.values(), strict=True))
    timed = any((split(text) or (None, None))[1] for text in body.times.get("date", []))
    if len(labels) < 24 or timed or len(set(days)) < len(days) / 2 or _has_numeric_clock(body):
        return body, names
    others = [name for place, name in enumerate(names) if place not in labels]
    logger.warning(
        "%s: read each row as one day of the series %r%s.",
        *(body.name, NAME, f", and left out the column(s) {others}" if others else ""),
    )
    values = body.values[:, list(labels)]
    spare = np.arange(len(labels)) >= len(labels) // 24 * 24  # for the day on which the clock goes back
    rows, columns = np.nonzero(~(np.isnan(values) & spare))
    times = {key: [texts[row] for row in rows] for key, texts in body.times.items()}
    times[part] = np.array(list(labels.values()))[columns].tolist()
    return replace(
        body, lines=body.lines[rows], times=times, labels={}, values=values[rows, columns, None]
    ), [NAME]


def _times_of_day(names: list[str]) -> tuple[str, dict[int, str]]:
    """Return the columns named like 13:00, or else those numbered through a day, by their places."""
    clocks = {place: name for place, name in enumerate(names) if (found := split(name)) and not found[0]}
    if clocks:
        return "clock", clocks
    bare = [hour[1] if (hour := LABELLED_HOUR.fullmatch(name)) else name for name in names]
    counts = {place: name for place, name in enumerate(bare) if name.isdecimal()}
    numbers = [int(name) for name in counts.values()]
    whole_day = len(numbers) in (24, 25, 48, 50, 96, 100) and numbers[0] <= 1 and set(np.diff(numbers)) == {1}
    return "hour", counts if whole_day else {}


def _has_numeric_clock(body: Body) -> bool:
    """Tell dates such as 2020060113 or 43983.54, which hold a time of day too."""
    return any(
        split(text) is None and not (text.isdigit() and len(text) <= 8) for text in body.times.get("date", [])
    )
