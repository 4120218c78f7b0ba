"""Read a history of load and weather from a CSV, TSV or xlsx file."""

import logging
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import islice

import numpy as np
import pandas as pd

from pypsa_reservefeas.checks import choice, within
from pypsa_reservefeas.errors import InputError, suggest
from pypsa_reservefeas.io.atomic import PathLike
from pypsa_reservefeas.io.text import TextFile
from pypsa_reservefeas.io.workbook import Sheet, is_workbook, open_sheets
from pypsa_reservefeas.scenarios.history.body import Source, check_size, read_body
from pypsa_reservefeas.scenarios.history.columns import series_columns, time_columns
from pypsa_reservefeas.scenarios.history.day_rows import unstack
from pypsa_reservefeas.scenarios.history.layout import Row, find_layout
from pypsa_reservefeas.scenarios.history.spelling import marks_end
from pypsa_reservefeas.scenarios.history.stamps import read_stamps
from pypsa_reservefeas.scenarios.history.timeline import arrange
from pypsa_reservefeas.scenarios.history.zones import check_timezone, place

logger = logging.getLogger(__name__)


def read_history(
    path: PathLike,
    *,
    columns: str | Sequence[str] | None = None,
    time: str | Sequence[str] | None = None,
    timezone: str | None = None,
    dayfirst: bool | None = None,
    stamp: str | None = None,
    duplicates: str = "error",
    gaps: str = "error",
    missing: float | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Return a file's series as floats, on a sorted DatetimeIndex that marks the start of each interval.

    The layout is detected. Where the file can be read in two ways, or has gaps, an InputError names the row
    and the option that settles it. The limits are 4 GB, 5 million rows, 5,000 columns and 500 million cells.

    Args:
        path: A CSV, TSV or xlsx file with a header, the time in one or more columns, and a column per series.
        columns: The series to read; by default every column of numbers.
        time: The column that holds the time, or those that hold the date and the hour.
        timezone: The zone of the result, such as "Europe/Berlin", and of times without an offset.
        dayfirst: Whether 01/02/2020 is in February.
        stamp: Whether a time marks the "start" of its interval (hours from 0) or the "end" (hours from 1).
        duplicates: For rows of one time that differ: "error", "first", "last" or "mean".
        gaps: "error"; "keep", which leaves cells NaN and rows absent; or "interpolate", for up to 6 hours.
        missing: A number that stands for no value, such as -9999.
        decimal: "." or ",".
        delimiter: One character, or "tab".
        encoding: For a file that is neither Unicode nor Western European, such as "cp1251".
        sheet: The name of a workbook's sheet, if several hold a history.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"The history is a {type(path).__name__}. Give the path of a file.")
    choice("dayfirst", dayfirst, (True, False, None))
    choice("stamp", stamp, ("start", "end", None))
    choice("duplicates", duplicates, ("error", "first", "last", "mean"))
    choice("gaps", gaps, ("error", "keep", "interpolate"))
    choice("decimal", decimal, (".", ",", None))
    check_timezone(timezone)
    missing = None if missing is None else within("missing", missing, -np.inf)
    named = _listed(time)
    with _opened(path, encoding, delimiter, sheet, named) as source:
        layout = find_layout(source.name, _first_rows(source), named)
        times = time_columns(layout, named)
        if len(times) > 1:
            parts = ", ".join(layout.names[p] for p in sorted(times.values()))
            logger.info("%s: the time is in the columns %s.", source.name, parts)
        series = series_columns(layout, times, _listed(columns))
        body = read_body(source, layout, times, series, decimal)
    if missing is not None:
        body.values[body.values == missing] = np.nan
    elif (body.values == -9999).any():
        logger.warning("%s holds -9999. If that stands for no value, give missing=-9999.", source.name)
    body, names = unstack(body, [layout.names[p] for p in series])
    ending = [part for part, p in times.items() if marks_end(layout.names[p])]
    index = place(body, read_stamps(body, dayfirst, stamp, ending), timezone).as_unit("us")
    return arrange(body, index, names, duplicates, gaps)


def _listed(names: str | Sequence[str] | None) -> list[str]:
    if names is None:
        return []
    return list(dict.fromkeys(map(str, names))) if pd.api.types.is_list_like(names) else [str(names)]


def _first_rows(source: Source) -> list[Row]:
    """Return enough rows to find the header among them, once the size is known to be within the limits."""
    rows = []
    for line, cells in islice(source.rows(), 200):
        check_size(source.name, source.lines, len(cells))
        rows.append((line, cells))
    return rows


@contextmanager
def _opened(
    path: PathLike, encoding: str | None, delimiter: str | None, sheet: str | None, time: list[str]
) -> Iterator[Source]:
    if is_workbook(path):
        with open_sheets(path) as sheets:
            yield _choose(path, sheets, sheet, time)
    elif sheet is not None:
        raise InputError(f"{path} is a text file, so it has no sheet {sheet!r}. Leave out sheet=.")
    else:
        yield TextFile(path, encoding, delimiter)


def _choose(path: PathLike, sheets: list[Sheet], wanted: str | None, time: list[str]) -> Sheet:
    """Return the sheet of that name, or else the only one that holds a history."""
    titled = {sheet.title: sheet for sheet in sheets}
    if wanted is not None and wanted not in titled:
        raise InputError(f"{path} has no sheet {wanted!r}. {suggest(wanted, titled)}")
    if wanted is not None or len(sheets) == 1:
        return sheets[0] if wanted is None else titled[wanted]
    usable = []
    for sheet in sheets:
        with suppress(InputError):
            time_columns(find_layout(sheet.name, _first_rows(sheet), time), time)
            usable.append(sheet.title)
    if len(usable) != 1:
        problem = "several sheets that hold" if usable else "no sheet that plainly holds"
        raise InputError(f"{path} has {problem} a history. Give sheet=, one of {usable or list(titled)}.")
    return titled[usable[0]]
