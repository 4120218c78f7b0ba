"""Reads one of RTS-GMLC's CSV tables, so that an error names its file, row and column."""

import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from pypsa_reservefeas.errors import InputError, first_of, suggest
from pypsa_reservefeas.io.cases.case_formats import find
from pypsa_reservefeas.io.numbers import find_decimal, to_numbers
from pypsa_reservefeas.io.text import TextFile


@dataclass(frozen=True)
class Folder:
    """The folder of the source tables, and how its files are written where that is in doubt."""

    path: Path
    decimal: str | None = None
    encoding: str | None = None

    def has(self, relative: str) -> bool:
        return find(self.path, relative) is not None

    def table(self, relative: str, key: str) -> "Table":
        """Open a table. Its header is the first row that has the column `key`."""
        path = find(self.path, relative)
        if path is None:
            raise InputError(f"{self.path / relative} doesn't exist. Copy RTS-GMLC's folder again, whole.")
        return Table(TextFile(path, self.encoding), key, self.decimal)


class Table:
    def __init__(self, file: TextFile, key: str, decimal: str | None) -> None:
        self.name, rows = file.name, file.rows()
        header = next((cells for _, cells in rows if _plain(key) in map(_plain, cells)), None)
        if header is None:
            raise InputError(f"{self.name} has no column {key!r}. Check its header.")
        while not header[-1]:
            header.pop()
        body = [(line, cells) for line, cells in rows if not cells[0].startswith("#") and cells != header]
        for line, cells in body:
            if len(cells) < len(header) or any(cells[len(header) :]):
                raise InputError(
                    f"{self.name}, row {line} has {len(cells)} cells under a header of {len(header)}. "
                    "Correct it or, if the file was cut short, copy it again."
                )
        self.header, self.lines = header, [line for line, _ in body]
        self._cells = np.array([cells[: len(header)] for _, cells in body], object).reshape(-1, len(header))
        self._decimal = decimal or find_decimal(body, self.name, file.delimiter)

    def __contains__(self, column: str) -> bool:
        return _plain(column) in map(_plain, self.header)

    def fault(self, row: int | np.integer, column: str, text: str) -> InputError:
        return InputError(f"{self.name}, row {self.lines[row]}: {column} {text}")

    def text(self, column: str) -> np.ndarray:
        found = [k for k, label in enumerate(self.header) if _plain(label) == _plain(column)]
        if not found:
            raise InputError(f"{self.name} has no column {column!r}. {suggest(column, self.header)}")
        if len(found) > 1:
            raise InputError(f"{self.name} has the column {column!r} twice. Keep one.")
        cells = self._cells[:, found[0]]
        return cells if "".join(cells).isascii() else np.array([_tidy(cell) for cell in cells], object)

    def numbers(self, column: str, least: float = -np.inf, needed: np.ndarray | bool = True) -> np.ndarray:
        """Return a column. Cells that aren't `needed` may be empty, and are then NaN."""
        cells = self.text(column)
        values = to_numbers(cells, self._decimal, lambda k: f"{self.name}, row {self.lines[k]}, {column}")
        if (row := first_of(np.flatnonzero(~(values >= least) & needed))) is not None:
            wanted = "a number" if least == -np.inf else f"{least:g} or more"
            raise self.fault(row, column, f"is {cells[row] or 'empty'}. Give {wanted}.")
        return values

    def labels(self, column: str) -> list[str]:
        """Return names. Numbers among them are spelt alike, however a spreadsheet wrote them."""
        return [label(cell) for cell in self.text(column)]

    def keys(self, column: str) -> pd.Index:
        """Return names that each stand once."""
        keys = pd.Index(self.labels(column), dtype=object)
        if (row := first_of(np.flatnonzero(keys.duplicated() | (keys == "")))) is not None:
            raise self.fault(row, column, f"is {keys[row]!r}. Give each row a name of its own.")
        return keys

    def among(self, column: str, known: Iterable[str]) -> list[str]:
        """Return names that must be `known` ones."""
        labels, choices = self.labels(column), list(known)
        if (row := first_of(np.flatnonzero(~pd.Index(labels, dtype=object).isin(choices)))) is not None:
            raise self.fault(row, column, f"is {labels[row]!r}, unknown. {suggest(labels[row], choices)}")
        return labels


def label(cell: str) -> str:
    whole, mark, decimals = cell.replace(",", ".").partition(".")
    return whole if mark and whole.isdigit() and not decimals.strip("0") else cell


def _tidy(cell: str) -> str:
    """Turn no-break spaces, full-width signs and loose accents into the usual ones."""
    return unicodedata.normalize("NFKC", cell)


def _plain(column: str) -> str:
    """The published README and tables differ in letter case, and in MMBTU or MBTU."""
    return "".join(label(_tidy(column)).lower().replace("_", " ").replace("mmbtu", "mbtu").split())
