"""Read numbers as people write them: decimal points or commas, and thousands separators."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from pypsa_reservefeas.errors import InputError

MISSING = frozenset(
    {"", "-", "--", "–", "—", "nan", "na", "n/a", "n.a.", "n/e", "nd", "#n/a", "#nv", "null", "none"}
)
"""Spellings of an empty cell, in lower case."""


def _pattern(decimal: str, grouping: str) -> re.Pattern[str]:
    thousands = rf"[1-9][0-9]{{0,2}}(?:[{grouping} '’][0-9]{{3}})+"
    lakhs = rf"[1-9][0-9]?(?:[{grouping}][0-9]{{2}})+[{grouping}][0-9]{{3}}"
    whole = f"[0-9]+|{thousands}|{lakhs}"
    return re.compile(rf"[+-]?(?:(?:{whole})(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][+-]?[0-9]+)?")


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_GROUPING = {".": str.maketrans("", "", ", '’"), ",": str.maketrans(",", ".", ". '’")}
_UNUSUAL = {mark: re.compile(rf"[^-+0-9eE\0{mark}]") for mark in ".,"}


def _tidy(cell: str) -> str:
    """Turn full-width digits, no-break spaces and the typographic minus into plain ones."""
    return cell if cell.isascii() else unicodedata.normalize("NFKC", cell).replace("−", "-")


def readings(cell: str) -> dict[str, float]:
    """Return a cell's value under each decimal mark that makes it a number."""
    cell = _tidy(cell)
    return {mark: float(cell.translate(_GROUPING[mark])) for mark in ".," if _NUMBER[mark].fullmatch(cell)}


def find_decimal(
    rows: Iterable[tuple[int, Iterable[object]]], name: str, delimiter: str = "", usual: str | None = None
) -> str:
    """Return the decimal mark of numbered rows, from the first cell that can be read only one way.

    If there is none, it is the `usual` mark. Without that, 1,234 is an error; so is 1.234, unless commas
    delimit the file.
    """
    doubt = None
    for line, cells in rows:
        for cell in cells:
            if not isinstance(cell, str) or ("." not in cell and "," not in cell):
                continue
            if len(found := readings(cell)) == 1:
                return next(iter(found))
            if found and doubt is None and ("," in cell or delimiter != ","):
                doubt = InputError(
                    f"{name}, row {line}: {cell!r} could be {found['.']:g} or {found[',']:g}. "
                    "Give decimal='.' for the first, or decimal=',' for the second."
                )
    if doubt and usual is None:
        raise doubt
    return usual or "."


def plain_numbers(rows: Sequence[Sequence[str]], decimal: str) -> np.ndarray | None:
    """Convert rows of text at once, if every cell is a bare number or empty. Otherwise, return None."""
    try:
        text = "\n".join(f";{';'.join(row)};" for row in rows)
        if text.encode().translate(None, b"0123456789+-eE;\n" + decimal.encode()):
            return None
        text = text.replace(",", ".").replace(";;", ";nan;").replace(";;", ";nan;")
        values = np.loadtxt([line[1:-1] for line in text.split("\n")], delimiter=";", ndmin=2)
    except (TypeError, ValueError):
        return None
    return values if values.shape == (len(rows), len(rows[0])) and not np.isinf(values).any() else None


def to_numbers(cells: np.ndarray, decimal: str, where: Callable[[int], str]) -> np.ndarray:
    """Convert a column of text or floats, NaN where empty. `where` names a cell's place, for errors."""
    try:
        text = "\0".join(cells)
        if not _UNUSUAL[decimal].search(text):  # the usual case, converted at once
            values = np.array((text.replace(",", ".")).split("\0"), dtype=float)
            if np.isfinite(values).all():
                return values
    except (TypeError, ValueError):
        pass
    return np.array([_number(cell, decimal, where, row) for row, cell in enumerate(cells)], dtype=float)


def _number(cell: str | float, decimal: str, where: Callable[[int], str], row: int) -> float:
    if not isinstance(cell, str):
        return cell
    if _NUMBER[decimal].fullmatch(text := _tidy(cell)):
        if np.isfinite(value := float(text.translate(_GROUPING[decimal]))):
            return value
    elif text.lower() in MISSING:
        return np.nan
    elif readings(cell):
        raise InputError(
            f"{where(row)}: {cell!r} doesn't fit the decimal mark {decimal!r}. "
            "Write all numbers alike, or give the right mark with decimal=."
        )
    raise InputError(
        f"{where(row)}: {cell[:40]!r} isn't a finite number. Correct it, or leave the cell empty."
    )
