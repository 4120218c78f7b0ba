"""Read the rows below the header, a block at a time, so that a large file needs little more than its numbers."""

import logging
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice

import numpy as np

from pypsa_reservefeas.errors import InputError
from pypsa_reservefeas.files.numbers import find_decimal, to_numbers
from pypsa_reservefeas.files.text import TextFile
from pypsa_reservefeas.files.workbook import Sheet
from pypsa_reservefeas.scenarios.history.layout import Layout, Row, as_text, kind

logger = logging.getLogger(__name__)
Source = TextFile | Sheet
MAX_ROWS, MAX_COLUMNS, MAX_CELLS = 5_000_000, 5_000, 500_000_000
_SUMMARY = re.compile(r"(?i)(grand |sub)?(totals?|sum|summe|gesamt|mean|average|min(imum)?|max(imum)?)\b")


@dataclass(frozen=True)
class Body:
    """The line number of each row, the text of its time's parts, and its numbers."""

    name: str
    lines: np.ndarray
    times: dict[str, list[str]]
    values: np.ndarray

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
    source: Source, layout: Layout, times: dict[str, int], series: list[int], decimal: str | None
) -> Body:
    """Read the time columns as text and the series as numbers."""
    if decimal is None:
        numbers = ((line, [cells[p] for p in series]) for line, cells in _data(source, layout, times, []))
        decimal = find_decimal(numbers, source.name, source.delimiter)
    lines: list[int] = []
    skipped: list[int] = []
    texts: dict[str, list[str]] = {part: [] for part in times}
    blocks, width = [], len(layout.names)
    rows = _data(source, layout, times, skipped)
    while block := list(islice(rows, max(100_000 // width, 200))):
        numbered, cells = [line for line, _ in block], np.array([row for _, row in block], dtype=object)
        lines += numbered
        check_size(source.name, len(lines), width)
        for part, place in times.items():
            texts[part] += map(as_text, cells[:, place])
        columns = [to_numbers(cells[:, p], decimal, partial(_place, layout, numbered, p)) for p in series]
        blocks.append(np.column_stack(columns))
    if skipped:
        listed = ", ".join(map(str, skipped[:5])) + (", ..." if len(skipped) > 5 else "")
        logger.warning("%s: left out totals or notes in row(s) %s.", source.name, listed)
    if not blocks:
        raise InputError(f"{source.name} has no rows with a time. Check its time column.")
    return Body(source.name, np.array(lines), texts, np.concatenate(blocks))


def _place(layout: Layout, lines: list[int], column: int, row: int) -> str:
    return f"{layout.name}, row {lines[row]}, column {layout.names[column]!r}"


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
        cells = cells[:width] + [""] * (width - len(cells))
        if not str(cells[date])[:1].isdigit() and kind(cells[date]) != "date" and _is_remark(cells):
            skipped.append(line)
        else:
            yield line, cells


def _is_remark(cells: list[str | float]) -> bool:
    """Tell a row of totals, or of text alone, from a row of data whose date is wrong."""
    labelled = any(isinstance(cell, str) and _SUMMARY.match(cell) for cell in cells)
    return labelled or all(kind(cell) != "number" for cell in cells)
