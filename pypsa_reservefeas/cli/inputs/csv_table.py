"""One CSV table as a spreadsheet may have saved it: its header, and its columns as text or numbers."""

from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import numpy as np

from pypsa_reservefeas.errors import InputError
from pypsa_reservefeas.io.numbers import find_decimal, to_numbers
from pypsa_reservefeas.io.text import TextFile

TITLE_ROWS = 20
TRUTH = dict.fromkeys(("true", "yes", "on", "wahr", "vrai", "verdadero", "vero", "waar"), 1.0)
TRUTH |= dict.fromkeys(("false", "no", "off", "falsch", "faux", "falso", "onwaar"), 0.0)
ENDLESS = {"inf": np.inf, "+inf": np.inf, "infinity": np.inf, "-inf": -np.inf, "-infinity": -np.inf}


@dataclass(frozen=True)
class Dialect:
    """What the user said about the CSV files. What is left out is detected."""

    decimal: str | None = None
    encoding: str | None = None


class CsvTable:
    """The header, and the cells under it as (row, column). Rows above the header are titles."""

    def __init__(self, path: Path, is_header: Callable[[list[str]], bool], encoding: str | None) -> None:
        file = TextFile(path, encoding)
        self.name, self.delimiter, self.decimal = file.name, file.delimiter, "."
        rows = list(file.rows())
        if not rows:
            raise InputError(f"{path} has no rows. Export it again.")
        first = next((i for i, (_, cells) in enumerate(rows[:TITLE_ROWS]) if is_header(cells)), 0)
        (_, header), body = rows[first], rows[first + 1 :]
        width = max(i for i, cell in enumerate(header) if cell) + 1
        if "" not in header[:width] and len(header) == width + 1 and all(any(c[width:]) for _, c in body):
            width += 1  # the column of labels, which has no name, stands last
        for line, cells in body:
            if len(cells) < width or any(cells[width:]):
                cause = "Is the file cut short?" if len(cells) < width else "Is a column's name missing?"
                raise InputError(
                    f"{path}, row {line}: there are {len(cells)} cells under a header of {width}. {cause}"
                )
        table = np.array([header[:width], *(cells[:width] for _, cells in body)], dtype=object)
        table = table[:, (table != "").any(axis=0)]
        self.header: list[str] = list(table[0])
        self.cells = table[1:]
        self.lines = [line for line, _ in body]

    def put_first(self, column: int) -> None:
        order = sorted(range(len(self.header)), key=lambda i: i != column)
        self.header, self.cells = [self.header[i] for i in order], self.cells[:, order]

    def find_labels(self, names: Container[str]) -> None:
        """In a table of snapshots by names, put the column that labels the snapshots first."""
        others = [i for i, cell in enumerate(self.header) if cell not in names]
        if not others:
            raise InputError(
                f"{self.name} has no column that labels the snapshots. Add one, counting from 1."
            )
        self.put_first(others[0])

    def rows(self, columns: Iterable[int]) -> Iterator[tuple[int, Iterable[object]]]:
        return zip(self.lines, self.cells[:, list(columns)], strict=True)

    def numbers(self, column: int, words: dict[str, float]) -> np.ndarray:
        """Return a column as floats, NaN where empty. `words` are the other spellings allowed."""
        cells = np.array([words.get(cell.lower(), cell) for cell in self.cells[:, column]], dtype=object)
        return to_numbers(cells, self.decimal, lambda row: self.place(row, column))

    def place(self, row: int, column: int) -> str:
        return f"{self.name}, row {self.lines[row]}, column {self.header[column]!r}"


class NumericTable(Protocol):
    name: str
    delimiter: str
    decimal: str

    def rows(self, columns: Iterable[int]) -> Iterator[tuple[int, Iterable[object]]]: ...


def settle_decimals(numeric: Sequence[tuple[NumericTable, list[int]]], given: str | None) -> None:
    """Set each table's decimal mark from its numeric columns, or else from files with the same delimiter."""
    for csv, columns in numeric:
        try:
            csv.decimal = given or find_decimal(csv.rows(columns), csv.name, csv.delimiter)
        except InputError as doubt:
            alike = (row for g, c in numeric if g.delimiter == csv.delimiter for row in g.rows(c))
            try:
                csv.decimal = find_decimal(alike, csv.name, csv.delimiter)
            except InputError:
                raise doubt from None


def refuse_repeats(names: Iterable[str], file: str) -> None:
    seen = set()
    for name in names:
        if name in seen:
            raise InputError(f"{file} has {name!r} twice. Keep one.")
        seen.add(name)
