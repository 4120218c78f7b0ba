"""One table of a schedule: snapshots by names, names by snapshots, or a row for each name and snapshot."""

import logging
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from pypsa_reservefeas.cli.inputs.csv_table import TRUTH, refuse_repeats
from pypsa_reservefeas.cli.inputs.known_names import Names, locate_names
from pypsa_reservefeas.cli.inputs.snapshot_labels import date_readings, dates, row_order
from pypsa_reservefeas.errors import InputError, suggest
from pypsa_reservefeas.io.table.column_units import megawatts, stated_unit, unit_in
from pypsa_reservefeas.io.table.dates import usual_step
from pypsa_reservefeas.io.table.headers import SUMMARY, role
from pypsa_reservefeas.io.table.table_conventions import read_conventions
from pypsa_reservefeas.io.table.table_layout import Layout, Row, layout_under
from pypsa_reservefeas.io.table.table_rows import Body, Source, read_body
from pypsa_reservefeas.io.table.table_sources import first_rows, open_table
from pypsa_reservefeas.io.table.time_columns import time_columns

logger = logging.getLogger(__name__)
_QUANTITIES = {
    "status": r"status|state|commit|\bon\b",
    "dispatch": r"dispatch|generation|output|power|\bmwh?\b",
    "reserve_up": r"\bup|raise",
    "reserve_down": r"\bdown|lower",
}
"""What the column is called, where a table with a row for each name and snapshot has several of numbers."""


@dataclass
class _Rows:
    """A file's rows in memory, as a source for `read_body`."""

    name: str
    delimiter: str
    lines: int
    cells: list[Row]

    def rows(self) -> Iterator[Row]:
        return iter(self.cells)


class _Read(NamedTuple):
    """A row for each label and a column for each name, with the file's line of each value."""

    labels: list[str]
    times: list[pd.DatetimeIndex]  # the ways to read the labels
    names: list[str]
    values: np.ndarray
    lines: np.ndarray
    headings: np.ndarray  # of the file's column, for each value


class NamedTable:
    """A table whose header, or else one of whose columns, holds names that the network knows."""

    def __init__(self, path: Path, names: Names, key: str, encoding: str | None) -> None:
        self.names, self.key, self.decimal = names, key, "."
        with open_table(path, self._check_names, encoding) as source:
            self._check_names(source)
            self.name, self.delimiter, cells = source.name, source.delimiter, list(source.rows())
        if key.endswith("status"):
            cells = [(line, [self._switch(cell) for cell in row]) for line, row in cells]
        self.source = _Rows(self.name, self.delimiter, len(cells), cells)
        top, self.listed = locate_names(cells, names)
        self.layout = layout_under(self.name, cells[: top + 200], top)
        self.stacked = self.listed is not None and _repeats(cells[top + 1 :], self.listed)
        self.times, self.columns = self._sort_columns()

    def _check_names(self, source: Source) -> None:
        if not any(self.names.found_in(cells) for _, cells in first_rows(source)):
            choices = suggest("", self.names.all)
            raise InputError(f"{source.name} has no known name in its header or its first column. {choices}")

    def _switch(self, cell: str | float) -> str | float:
        word = cell.lower() if isinstance(cell, str) else ""
        return TRUTH[word] if word in TRUTH and self.names.find(cell) is None else cell

    def _sort_columns(self) -> tuple[dict[str, int], list[int]]:
        """Return the places of the labels and of the time's parts, and those of the numbers."""
        layout = self.layout
        named = [p for p, name in enumerate(layout.names) if self.listed is None and self.names.find(name)]
        others = [p for p, held in enumerate(layout.kinds) if held and p not in (*named, self.listed)]
        if self.listed is not None and not self.stacked:
            times = {"date": self.listed}
        elif others:
            times = _time_parts(layout, others)
        else:
            raise InputError(
                f"{self.name} has no column that labels the snapshots. Add one, counting from 1."
            )
        others = [p for p in others if p not in times.values() and layout.names[p]]
        if self.listed is None or self.stacked:
            others = [p for p in others if not role(layout.names[p])]
        numbers = [p for p in others if layout.kinds[p] == "number" and not SUMMARY.match(layout.names[p])]
        if self.stacked:
            return times, [self._quantity(numbers)]
        if left_out := [layout.names[p] for p in others if p not in numbers]:
            logger.warning("%s: left out the column(s) %s, of totals or text.", self.name, left_out)
        return times, sorted(named + numbers)

    def _quantity(self, numbers: list[int]) -> int:
        pattern = _QUANTITIES.get(self.key, self.key)
        fitting = [p for p in numbers if re.search(pattern, self.layout.names[p].lower().replace("_", " "))]
        if len(fitting := fitting or numbers) != 1:
            raise InputError(
                f"{self.name} has a row for each name and snapshot, but which column is the {self.key}? "
                f"Keep one column of numbers, or call it {self.key!r}."
            )
        return fitting[0]

    def rows(self, columns: Iterable[int]) -> Iterator[tuple[int, Iterable[object]]]:
        places, data = list(columns), (row for row in self.source.cells if row[0] >= self.layout.first_line)
        return ((line, [cells[p] for p in places if p < len(cells)]) for line, cells in data)

    def frame(self, snapshots: pd.Index, hours: float) -> pd.DataFrame:
        """Return the snapshots, after any rows that lead up to them. Some names may be unknown."""
        table = self._read(hours)
        names = pd.Index([self.names.find(name) or name for name in table.names], name="name")
        refuse_repeats(names, self.name)
        order = row_order(table.labels, snapshots, self.name, table.times)
        known = np.array([self.names.find(name) is not None for name in table.names])
        if (empty := np.isnan(table.values[order]) & known).any():
            row, column = np.argwhere(empty)[0]
            line, heading = (by_value[order[row], column] for by_value in (table.lines, table.headings))
            raise InputError(
                f"{self.name}, row {line}, column {heading!r}: there is no number. Write 0 for none."
            )
        complete = ~np.isnan(table.values[:, known]).any(axis=1)
        earlier = _leading_up(table.times, snapshots, order[0], complete)
        values = np.nan_to_num(table.values[[*earlier, *order]])
        return pd.DataFrame(values, earlier.index.append(snapshots) if len(earlier) else snapshots, names)

    def _read(self, hours: float) -> _Read:
        layout, listed = self.layout, [] if self.listed is None else [self.listed]
        self._refuse_cut_short()
        body = read_body(self.source, layout, self.times, self.columns, self.decimal, listed)
        # A unit's own name may end like "_kw", and say nothing of the column.
        plain = replace(layout, names=["" if name in self.names.all else name for name in layout.names])
        values = body.values * [megawatts(stated_unit(plain, p), hours) for p in self.columns]
        headings = np.array([layout.names[p] for p in self.columns], dtype=object)
        lines, by_value = np.broadcast_arrays(body.lines[:, None], headings)
        down = next(iter(body.labels.values()), [])
        if listed and not self.stacked:
            units = [None if name in self.names.all else unit_in(name) for name in down]
            values = values * np.array([megawatts(unit, hours) for unit in units])[:, None]
            return _Read(list(headings), dates(list(headings)), down, values.T, lines.T, by_value.T)
        labels = [" ".join(parts) for parts in zip(*body.times.values(), strict=True)]
        times = self._moments(body, labels)
        if not self.stacked:
            return _Read(labels, times, list(headings), values, lines, by_value)
        return _unstacked(body, labels, times, down, values[:, 0], headings[0])

    def _moments(self, body: Body, labels: list[str]) -> list[pd.DatetimeIndex]:
        if len(self.times) == 1 and not dates(labels):
            return []
        return date_readings(body, read_conventions(self.layout, self.times))

    def _refuse_cut_short(self) -> None:
        width = max(*self.columns, *self.times.values()) + 1
        for line, cells in self.source.cells if self.delimiter else ():
            is_data = (
                self.names.find(cells[0]) or cells[0][:1].isdigit() if isinstance(cells[0], str) else True
            )
            if line >= self.layout.first_line and len(cells) < width and is_data:
                raise InputError(
                    f"{self.name}, row {line}: there are {len(cells)} cells under a header of {width}. "
                    "Is the file cut short?"
                )


def _repeats(rows: list[Row], place: int) -> bool:
    cells = [cells[place] for _, cells in rows if place < len(cells)]
    return len(cells) > 1.5 * len(set(cells))


def _time_parts(layout: Layout, others: list[int]) -> dict[str, int]:
    """Return the columns of a date and its time of day, as in a history; or else the first, as the labels."""
    names, kinds = (
        [x if p in others else "" for p, x in enumerate(row)] for row in (layout.names, layout.kinds)
    )
    try:
        found = time_columns(replace(layout, names=names, kinds=kinds), [], converted=True)
    except InputError:
        found = {}
    dated = "year" in found or kinds[found.get("date", others[0])] == "date"
    return found if found and dated else {"date": next((p for p in others if role(names[p])), others[0])}


def _unstacked(
    body: Body,
    labels: list[str],
    times: list[pd.DatetimeIndex],
    names: list[str],
    mw: np.ndarray,
    heading: str,
) -> _Read:
    (row, distinct), (column, members) = pd.factorize(pd.Index(labels)), pd.factorize(pd.Index(names))
    if (again := pd.Index(row * len(members) + column).duplicated()).any():
        raise body.error(
            again.argmax(), f"{names[again.argmax()]!r} is there twice at this time. Keep one row."
        )
    first = np.unique(row, return_index=True)[1]
    values = np.full((len(distinct), len(members)), np.nan)
    lines = np.repeat(body.lines[first, None], len(members), axis=1)
    values[row, column], lines[row, column] = mw, body.lines
    headings = np.broadcast_to(
        np.array([f"{heading} of {name}" for name in members], dtype=object), values.shape
    )
    return _Read(
        list(distinct), [reading[first] for reading in times], list(members), values, lines, headings
    )


def _leading_up(
    times: list[pd.DatetimeIndex], snapshots: pd.Index, first: int, complete: np.ndarray
) -> pd.Series:
    """Return the complete rows that run up to the first snapshot without a gap, by their time."""
    rows: dict[pd.Timestamp, int] = {}
    reading = next((found for found in times if found[first] == snapshots[0]), None)
    if reading is not None and len(reading) > len(snapshots):
        row_at = {time: row for row, time in enumerate(reading) if complete[row]}
        step, time = usual_step(reading.unique().sort_values()), reading[first]
        while (time := time - step) in row_at:
            rows[time] = row_at[time]
    return pd.Series(rows, dtype=int).sort_index()
