"""Read a history of load and weather from a CSV, TSV or xlsx file."""

import logging
import os
from collections.abc import Sequence

import numpy as np
import pandas as pd

from pypsa_reservefeas.checks import choice, within
from pypsa_reservefeas.errors import InputError, suggest
from pypsa_reservefeas.io.atomic import PathLike
from pypsa_reservefeas.io.table.column_units import megawatts, stated_unit, unit_in
from pypsa_reservefeas.io.table.long_tables import find_stacks
from pypsa_reservefeas.io.table.table_conventions import Conventions, read_conventions
from pypsa_reservefeas.io.table.table_layout import Layout, find_layout
from pypsa_reservefeas.io.table.table_rows import Body, Source, check_size, read_body
from pypsa_reservefeas.io.table.table_sources import first_rows, open_table
from pypsa_reservefeas.io.table.time_columns import label_columns, series_columns, time_columns
from pypsa_reservefeas.io.table.time_zones import check_timezone, place
from pypsa_reservefeas.io.table.timestamps import read_stamps
from pypsa_reservefeas.scenarios.history.day_rows import unstack
from pypsa_reservefeas.scenarios.history.empty_rows import without_empty_series
from pypsa_reservefeas.scenarios.history.regular_timeline import in_order, without_gaps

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
        path: A CSV, TSV, xlsx or zipped CSV file with a header, and the time in one or more columns. It has a
            column for each series, or a column of text that names each row's series.
        columns: The series to read; by default every column of numbers.
        time: The column that holds the time, or those that hold the date and the hour.
        timezone: The zone of the result, such as "Europe/Berlin", and of times whose zone the file doesn't
            tell.
        dayfirst: Whether 01/02/2020 is in February.
        stamp: Whether a time marks the "start" of its interval (hours from 0) or the "end" (hours from 1).
        duplicates: What to do with rows of one time that differ: "error", "first", "last" or "mean".
        gaps: "error", "keep" to leave cells NaN and rows absent, or "interpolate" to fill up to 6 hours.
        missing: A number that stands for no value, such as -9999.
        decimal: The decimal mark, "." or ",".
        delimiter: One character, or "tab".
        encoding: For a file that is neither Unicode nor Western European, such as "cp1251".
        sheet: The name of a workbook's sheet, if several hold a history.

    Returns:
        The values as written. The frame's `attrs` keep what the file says of their units and clock.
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
    named, chosen = _listed(time), _listed(columns)

    def check(source: Source) -> None:
        time_columns(find_layout(source.name, first_rows(source), named), named, converted=True)

    with open_table(path, check, encoding, delimiter, sheet) as source:
        layout = find_layout(source.name, first_rows(source), named)
        times = time_columns(layout, named, converted=timezone is not None)
        said = read_conventions(layout, times)
        body, units = _read(source, layout, times, chosen, decimal, said)
    _mark_missing(body, missing)
    body, names = unstack(body, list(units))
    stamps = read_stamps(body, said, dayfirst, stamp)
    stacks = find_stacks(body, stamps)
    starts, clock = place(body, stamps, timezone, said.zones, list(stacks.values()))
    if stacks:
        history, lines, units = _side_by_side(body, starts, stacks, units, chosen, duplicates)
    else:
        _refuse_unknown(layout.name, [name for name in chosen if name not in layout.names], names)
        for label in [] if chosen else body.labels:
            logger.warning("%s: left out the column %r, which holds text.", layout.name, label)
        history, lines = in_order(body, starts, names, duplicates)
    if not chosen or stacks:
        history = without_empty_series(body.name, history)
    stated = {name: unit for name in history if (unit := units.get(name))}
    history = without_gaps(body.name, history, lines, gaps, stated, said)
    _question(body.name, history, stated, ends_known=bool(stamp or stamps.ends or stamps.counted))
    history.attrs = {"units": stated, "timezone": clock, "instants": said.instants}
    return history


def _listed(names: str | Sequence[str] | None) -> list[str]:
    if names is None:
        return []
    return list(dict.fromkeys(map(str, names))) if pd.api.types.is_list_like(names) else [str(names)]


def _read(
    source: Source,
    layout: Layout,
    times: dict[str, int],
    chosen: list[str],
    decimal: str | None,
    said: Conventions,
) -> tuple[Body, dict[str, str | None]]:
    """Return the rows, and the unit of each column of numbers by its name."""
    if len(times) > 1:
        parts = ", ".join(layout.names[p] for p in sorted(times.values()))
        logger.info("%s: the time is in the columns %s.", source.name, parts)
    labels = [p for p in label_columns(layout, times) if layout.names[p] not in chosen]
    # Among stacked series, a name that no column has may be that of some rows.
    series = series_columns(layout, times, [name for name in chosen if name in layout.names or not labels])
    body = read_body(source, layout, times, series, decimal, labels, said.usual_decimal(source.delimiter))
    return body, {layout.names[p]: stated_unit(layout, p) for p in series}


def _mark_missing(body: Body, missing: float | None) -> None:
    if missing is not None:
        body.values[body.values == missing] = np.nan
    elif (body.values == -9999).any():
        logger.warning("%s holds -9999. If that stands for no value, give missing=-9999.", body.name)


def _side_by_side(
    body: Body,
    starts: pd.DatetimeIndex,
    stacks: dict[str, np.ndarray],
    units: dict[str, str | None],
    chosen: list[str],
    duplicates: str,
) -> tuple[pd.DataFrame, pd.Series, dict[str, str | None]]:
    """Give each stacked series a column, named by its label, and by its column too if there are several."""
    series = {label: [f"{label} {name}" if len(units) > 1 else label for name in units] for label in stacks}
    unit_of = {
        name: unit for names in series.values() for name, unit in zip(names, units.values(), strict=True)
    }
    wanted = [name for name in chosen if name not in units]
    _refuse_unknown(
        body.name, [name for name in wanted if name not in {*stacks, *unit_of}], [*stacks, *unit_of]
    )
    kept = [name for one in wanted for name in series.get(one, [one])] or list(unit_of)
    labels = [label for label in stacks if not wanted or set(series[label]) & set(kept)]
    check_size(body.name, starts.nunique(), len(labels) * len(units))
    logger.info("%s has a row for each time and name, such as %r.", body.name, labels[0])
    parts = [in_order(body.take(stacks[x]), starts[stacks[x]], series[x], duplicates) for x in labels]
    history = pd.concat([frame for frame, _ in parts], axis=1, sort=True)[list(dict.fromkeys(kept))]
    return history, pd.concat([lines for _, lines in parts]).groupby(level=0).min(), unit_of


def _refuse_unknown(file: str, unknown: list[str], known: list[str]) -> None:
    if unknown:
        raise InputError(f"{file} has no column {unknown[0]!r}. {suggest(unknown[0], known)}")


def _question(file: str, history: pd.DataFrame, units: dict[str, str], *, ends_known: bool) -> None:
    """Warn of what the frame itself doesn't show."""
    if not ends_known and _runs_to_midnight(pd.DatetimeIndex(history.index)):
        message = "%s runs from a step after midnight to midnight. If its times are ends, give stamp='end'."
        logger.warning(message, file)
    unseen = [name for name, unit in units.items() if not unit_in(name) and megawatts(unit, 1) != 1]
    if unseen:
        message = "%s gives %r in %s. The values are as written; from_history converts them to MW."
        logger.warning(message, file, unseen[0], units[unseen[0]])


def _runs_to_midnight(times: pd.DatetimeIndex) -> bool:
    if len(times) < 3 or times[-1] != times[-1].normalize():
        return False
    return times[0] - times[0].normalize() == times[1] - times[0]
