"""Find the table among a file's first rows: its header, and where its data start."""

import logging
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from pypsa_reservefeas.errors import InputError
from pypsa_reservefeas.io.numbers import MISSING, readings
from pypsa_reservefeas.io.table.dates import split
from pypsa_reservefeas.io.table.headers import role

logger = logging.getLogger(__name__)
Row = tuple[int, list[Any]]
_UNIT = re.compile(r"[\[(].*[\])]|[kMG]?Wh?|(?i:[kmg]wh?|p\.?u\.?|units?)|%|°?[CF]|[mW]/\S+|-|")


@dataclass(frozen=True)
class Layout:
    """A table's header, the line on which its data start, what each column mostly holds, and some rows."""

    name: str
    header: list[Any]
    names: list[str]
    kinds: list[str]
    first_line: int
    sample: list[list[str]]
    titles: list[list[str]]  # the rows above the header
    notes: list[list[str]]  # the rows between it and the data, such as one of units

    def column(self, place: int) -> list[str]:
        """Return the cells of a column that aren't empty, in the first rows of data."""
        return [row[place] for row in self.sample if row[place]]


def kind(cell: Any) -> str:
    """Tell a "number", a "date" (perhaps with a time), a "clock" time, other "text", and "" for nothing."""
    if not isinstance(cell, str) or readings(cell):
        return "number"
    if cell.lower() in MISSING:
        return ""
    if stamp := split(cell):
        return "date" if stamp[0] else "clock"
    return "text"


def as_text(cell: Any) -> str:
    """Spell a workbook's number as its text would be, and tidy the spaces in text."""
    return " ".join(cell.split()) if isinstance(cell, str) else f"{cell:.15g}"


def find_layout(name: str, rows: list[Row], time: Sequence[str] = ()) -> Layout:
    """Tell the header from the titles above it and the units below it. `time` names known time columns."""
    grid = _padded(rows)
    kinds = [[kind(cell) for cell in cells] for cells in grid]
    usual = [_usual(column) for column in zip(*kinds, strict=True)]
    first = next((i for i, row in enumerate(kinds) if _is_data(row, usual)), None)
    if first is None or len(usual) < 2:
        raise InputError(
            f"{name} has no rows of a time and numbers{f' among its first {len(rows)}' if rows else ''}. "
            "Give a table with a header, a time column and numbers without units, or check delimiter=."
        )
    usual = [_usual(column) for column in zip(*kinds[first:], strict=True)]
    texts = [[as_text(cell) for cell in cells] for cells in grid[:first]]
    scores = [_header_score(texts[i], kinds[i], usual, time) for i in range(first)]
    if not any(scores):
        raise InputError(
            f"{name}, row {rows[first][0]}: the data start without a header. Add column names above."
        )
    return layout_under(name, rows, max(range(first), key=lambda i: (scores[i], i)), usual)


def layout_under(name: str, rows: list[Row], top: int, usual: list[str] | None = None) -> Layout:
    """Return the layout whose header is `rows[top]`. `usual` is what each column holds, if that is known."""
    grid = _padded(rows)
    texts = [[as_text(cell) for cell in cells] for cells in grid]
    names = texts[top]
    if top:  # in a header of two rows, the time columns may be named in the upper one
        names = [
            own or (upper if role(upper) else "") for own, upper in zip(names, texts[top - 1], strict=True)
        ]
    filled = (i for i in range(top + 1, len(rows)) if {"number", "date", "clock"} & set(map(kind, grid[i])))
    if (start := next(filled, None)) is None:
        raise InputError(f"{name} has no numbers below its header, in row {rows[top][0]}. Export it again.")
    if skipped := [rows[i][0] for i in range(start) if i != top]:
        logger.info("%s: skipped titles or units in row(s) %s.", name, ", ".join(map(str, skipped)))
    usual = usual or [_usual(list(map(kind, column))) for column in zip(*grid[start:], strict=True)]
    return Layout(
        name, rows[top][1], names, usual, rows[start][0], texts[start:], texts[:top], texts[top + 1 : start]
    )


def _padded(rows: list[Row]) -> list[list[Any]]:
    width = max((len(cells) for _, cells in rows), default=0)
    return [cells + [""] * (width - len(cells)) for _, cells in rows]


def _usual(column: Sequence[str]) -> str:
    """Return a column's commonest kind, text only if it outnumbers the rest."""
    counts = Counter(found for found in column if found)
    other = [found for found, _ in counts.most_common() if found != "text"]
    return other[0] if other and 2 * counts["text"] <= counts.total() + 1 else "text" if counts else ""


def _is_data(row: list[str], usual: list[str]) -> bool:
    pairs = [(own, wanted) for own, wanted in zip(row, usual, strict=True) if wanted not in ("", "text")]
    fits = all(own == wanted or (own, wanted) == ("", "number") for own, wanted in pairs)
    return fits and ("number", "number") in pairs and sum(map(bool, row)) > 1


def _header_score(cells: list[str], kinds: list[str], usual: list[str], time: Sequence[str]) -> int:
    """Rank a row as the header: it should name every column of numbers, and a time column as such."""
    own = [cell for cell, wanted in zip(cells, usual, strict=True) if wanted == "number"]
    timed = any(role(cell) or cell in time for cell in cells)
    if "date" in kinds or not any(own) or (not timed and any(re.fullmatch(r"\d+[.,]\d+", c) for c in own)):
        return 0
    named = own[1:] if usual[0] == "number" and len(own) > 1 else own  # row numbers may go without a name
    return 1 + timed + 2 * all(named) + 4 * (not all(_UNIT.fullmatch(cell) for cell in own))
