"""Read the rows below the header, a block at a time, so that a large file's text is never all in memory."""

import logging
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from operator import itemgetter
from typing import Protocol

import numpy as np

from pypsa_reservefeas.errors import InputError
from pypsa_reservefeas.io.numbers import find_decimal, plain_numbers, to_numbers
from pypsa_reservefeas.io.table.headers import SUMMARY
from pypsa_reservefeas.io.table.table_layout import Layout, Row, as_text, kind

logger = logging.getLogger(__name__)
MAX_ROWS, MAX_COLUMNS, MAX_CELLS = 5_000_000, 5_000, 500_000_000


class Source(Protocol):
    """Numbered rows of cells. `lines` is their count, or 0 if that is unknown."""

    name: str
    delimiter: str
    lines: int

    def rows(self) -> Iterator[Row]: ...


@dataclass(frozen=True)
class Body:
    """The line number of each row, the text of its time's parts, and its numbers."""

    name: str
    lines: np.ndarray
    times: dict[str, list[str]]
    values: np.ndarray
    labels: dict[str, list[str]] = field(default_factory=dict)  # the columns of text, by name

    def take(self, rows: np.ndarray) -> "Body":
        """Return some of the rows, without their text."""
        return Body(self.name, self.lines[rows], {}, self.values[rows])

    def error(self, row: int | np.integer, problem: str) -> InputError:
        """Return an error that names the file and the row."""
        return InputError(f"{self.name}, row {self.lines[row]}: {problem}")


def check_size(name: str, rows: int, columns: int) -> None:
    """Refuse a table that is past the limits."""
    sizes = {
        "rows": (rows, MAX_ROWS),
        "columns": (columns, MAX_COLUMNS),
        "cells": (rows * columns, MAX_CELLS),
    }
    for what, (size, limit) in sizes.items():
        if size > limit:
            raise InputError(f"{name} is over the limit of {limit:,} {what}, with {size:,}. Split it.")


def read_body(
    source: Source,
    layout: Layout,
    times: dict[str, int],
    series: list[int],
    decimal: str | None,
    labels: Sequence[int] = (),
    usual: str | None = None,
) -> Body:
    """Read the time columns and the labels as text, and the series as numbers.

    `usual` is the decimal mark to take where the numbers can be read in two ways.
    """
    if decimal is None:
        numbers = ((line, [cells[p] for p in series]) for line, cells in _data(source, layout, times, []))
        decimal = find_decimal(numbers, source.name, source.delimiter, usual)
    lines: list[int] = []
    skipped: list[int] = []
    texts: dict[str, list[str]] = {part: [] for part in times}
    labelled: dict[int, list[str]] = {place: [] for place in labels}
    blocks, width = [], len(layout.names)
    rows = _data(source, layout, times, skipped)
    while block := list(islice(rows, max(100_000 // width, 200))):
        lines += [line for line, _ in block]
        check_size(source.name, len(lines), width)
        for part, place in times.items():
            texts[part] += [as_text(cells[place]) for _, cells in block]
        for place in labels:
            labelled[place] += [sys.intern(as_text(cells[place])) for _, cells in block]
        blocks.append(_numbers(block, layout, series, decimal))
    if skipped:
        listed = ", ".join(map(str, skipped[:5])) + (", ..." if len(skipped) > 5 else "")
        logger.warning("%s: left out totals or notes in row(s) %s.", source.name, listed)
    if not blocks:
        raise InputError(f"{source.name} has no rows with a time. Check its time column.")
    by_name = {layout.names[place]: cells for place, cells in labelled.items()}
    return Body(source.name, np.array(lines), texts, np.concatenate(blocks), by_name)


def _numbers(block: list[Row], layout: Layout, series: list[int], decimal: str) -> np.ndarray:
    pick = itemgetter(*series) if len(series) > 1 else itemgetter(slice(series[0], series[0] + 1))
    picked = [pick(cells) for _, cells in block]
    if (values := plain_numbers(picked, decimal)) is not None:
        return values
    columns = zip(np.array(picked, dtype=object).T, series, strict=True)
    return np.column_stack([to_numbers(c, decimal, partial(_place, layout, block, p)) for c, p in columns])


def _place(layout: Layout, block: list[Row], column: int, row: int) -> str:
    return f"{layout.name}, row {block[row][0]}, column {layout.names[column]!r}"


def _data(source: Source, layout: Layout, times: dict[str, int], skipped: list[int]) -> Iterator[Row]:
    """Yield the rows of data at the header's width, and note the lines of totals and remarks."""
    width, date = len(layout.names), times.get("date", times.get("year", 0))
    for line, cells in source.rows():
        if line < layout.first_line or cells == layout.header:
            continue
        if any(cell != "" for cell in cells[width:]):
            raise InputError(
                f"{source.name}, row {line}: there are {len(cells)} cells, and {width} columns. "
                f"Remove the extra one, or quote the cell that holds a {source.delimiter or ','!r}."
            )
        if len(cells) != width:
            cells = cells[:width] + [""] * (width - len(cells))
        if not str(cells[date])[:1].isdigit() and kind(cells[date]) != "date" and _is_remark(cells):
            skipped.append(line)
        else:
            yield line, cells


def _is_remark(cells: Sequence[str | float]) -> bool:
    """Tell a row of totals, or of text alone, from a row of data whose date is wrong."""
    labelled = any(isinstance(cell, str) and SUMMARY.match(cell) for cell in cells)
    return labelled or "END OF REPORT" in cells or all(kind(cell) != "number" for cell in cells)
