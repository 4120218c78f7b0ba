"""Find the table among a file's first rows: its header, its time columns and its series."""

import logging
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from pypsa_reservefeas.errors import InputError, suggest
from pypsa_reservefeas.files.numbers import MISSING, readings
from pypsa_reservefeas.scenarios.history.spelling import role, split

logger = logging.getLogger(__name__)
Row = tuple[int, list[Any]]
_UNIT = re.compile(r"[\[(].*[\])]|[kMG]?Wh?|(?i:[kmg]wh?|p\.?u\.?|units?)|%|°?[CF]|[mW]/\S+|-|")


@dataclass(frozen=True)
class Layout:
    """A table's header, the line on which its data start, and what each column mostly holds."""

    name: str
    header: list[Any]
    names: list[str]
    kinds: list[str]
    first_line: int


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
    width = max((len(cells) for _, cells in rows), default=0)
    grid = [cells + [""] * (width - len(cells)) for _, cells in rows]
    kinds = [[kind(cell) for cell in cells] for cells in grid]
    usual = [_usual(column) for column in zip(*kinds, strict=True)]
    first = next((i for i, row in enumerate(kinds) if _is_data(row, usual)), None)
    if first is None or width < 2:
        raise InputError(
            f"{name} has no rows of a time and numbers{f' among its first {len(rows)}' if rows else ''}. "
            "Give a table with a header, a time column and a column per series, or check delimiter=."
        )
    usual = [_usual(column) for column in zip(*kinds[first:], strict=True)]
    texts = [[as_text(cell) for cell in cells] for cells in grid[:first]]
    scores = [_header_score(texts[i], kinds[i], usual, time) for i in range(first)]
    if not any(scores):
        raise InputError(
            f"{name}, row {rows[first][0]}: the data start without a header. Add column names above."
        )
    top = max(range(first), key=lambda i: (scores[i], i))
    names = texts[top]
    if top:  # in a header of two rows, the time columns may be named in the upper one
        names = [
            own or (upper if role(upper) else "") for own, upper in zip(names, texts[top - 1], strict=True)
        ]
    start = next(i for i in range(top + 1, first + 1) if {"number", "date", "clock"} & set(kinds[i]))
    if skipped := [rows[i][0] for i in range(start) if i != top]:
        logger.info("%s: skipped titles or units in row(s) %s.", name, ", ".join(map(str, skipped)))
    return Layout(name, rows[top][1], names, usual, rows[start][0])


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


def position(layout: Layout, name: str) -> int:
    """Return the place of the column that an option names."""
    if name not in layout.names:
        raise InputError(f"{layout.name} has no column {name!r}. {suggest(name, filter(None, layout.names))}")
    return layout.names.index(name)


def time_columns(layout: Layout, given: Sequence[str]) -> dict[str, int]:
    """Return the places of the time's parts: "date", or "year", "month" and "day"; then "clock" or counts."""
    places = [position(layout, name) for name in given] or range(len(layout.names))
    found: dict[str, int] = {}
    ends_last = sorted(places, key=lambda p: bool(re.search(r"(?i)\b(end|ende|to|bis)\b", layout.names[p])))
    for place in ends_last:
        if layout.kinds[place] in ("date", "clock"):
            found.setdefault(layout.kinds[place], place)
    numbers = {p: role(layout.names[p]) for p in places if layout.kinds[p] == "number"}
    for place, part in numbers.items():
        if part not in (None, "date", "time"):
            found.setdefault(str(part), place)
    dated = {"year", "month", "day"} <= found.keys()
    for place, part in sorted(numbers.items(), key=lambda item: item[1] != "date"):
        if part in ("date", "time") or (given and part is None):
            found.setdefault("hour" if dated or "date" in found else "date", place)
    if not dated and "date" not in found:
        if "day" not in found or "month" in found:
            raise InputError(
                f"{layout.name}, row {layout.first_line}: no column holds a date that can be read. Write dates "
                "like 2020-06-01 13:00, or in columns year, month and day, or name the column with time=."
            )
        found["date"] = found.pop("day")
    return found


def series_columns(
    layout: Layout, times: dict[str, int], given: Sequence[str], sample: list[Any]
) -> list[int]:
    """Return the places of the series. `sample` is the first row of data."""
    places = [position(layout, name) for name in given]
    for place, name in enumerate([] if given else layout.names):
        held = layout.kinds[place]
        if place in times.values() or held in ("date", "clock") or (not name and held != "number"):
            continue
        cell = as_text(sample[place]) if place < len(sample) else ""
        if held == "text" and not re.match(r"[-+$€£]?\d", cell):  # 12 MW is a number gone wrong, not a note
            logger.warning("%s: left out the column %r, which holds text.", layout.name, name)
        elif name:
            places.append(place)
        elif place > 0 or cell not in ("0", "1"):  # row numbers, as pandas and R write them
            raise InputError(
                f"{layout.name}, row {layout.first_line}: column {place + 1} holds numbers but has no name. Name "
                "it, or choose with columns=. If commas are both decimal mark and delimiter, save with semicolons."
            )
    if not places:
        raise InputError(f"{layout.name} has no column of numbers besides the time. Add one for each series.")
    counts = Counter(layout.names)
    if twice := [layout.names[place] for place in places if counts[layout.names[place]] > 1]:
        raise InputError(f"{layout.name} has two columns named {twice[0]!r}. Rename one.")
    return places
