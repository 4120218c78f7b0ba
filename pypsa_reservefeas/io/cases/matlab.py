"""Reads the assignments of a MATPOWER file as data. Nothing in it is executed.

matpowercaseframes parses the numbers. By itself it would take a table that is commented out, join rows that
share a line, and pass over code that changes a table, so it is handed one plain statement at a time.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matpowercaseframes.constants import COLUMNS
from matpowercaseframes.reader import parse_file

from pypsa_reservefeas.errors import InputError, UnsupportedError, first_of

_STRING = r"""'(?:[^'\n]|'')*'|"[^"\n]*\""""
_TOKEN = re.compile(rf"""{_STRING}|[%#].*|\.\.\..*|[\[\]{{}};]|(?:[^'"%#\[\]{{}};.]+|\.(?!\.\.))+|.""")
_ASSIGNMENT = re.compile(r"\s*(\w+)\.([A-Za-z][\w.]*)\s*=(?!=)(.*)", re.DOTALL)
_FRAME = re.compile(r"\s*(function\b.*|end(function)?|return|```\w*)?\s*")
Row = tuple[int, str]  # a line number, and the text


@dataclass(frozen=True)
class Field:
    """The value given to one field of `mpc`."""

    file: str
    name: str
    line: int
    rows: list[Row]

    def fault(self, line: int, text: str) -> InputError:
        return InputError(f"{self.file}, line {line} (mpc.{self.name}): {text}")

    def table(self, least: int) -> pd.DataFrame:
        """Return a matrix of `least` columns or more, under MATPOWER's names, indexed by line."""
        plain = "\n".join(text.replace(",", " ").replace("\u2212", "-") for _, text in self.rows)
        rows = parse_file("table", f"mpc.table = [\n{plain}\n];") or []
        usual = pd.Series([len(row) for row in rows]).mode().max() if rows else least
        for (line, _), row in zip(self.rows, rows, strict=True):
            if (cell := first_of(cell for cell in row if isinstance(cell, str) or cell != cell)) is not None:
                raise self.fault(line, f"{str(cell)[:40]!r} isn't a number. Write the value itself.")
            if len(row) < least or (len(row) != usual and self.name in COLUMNS and "cost" not in self.name):
                raise self.fault(
                    line, f"the row has {len(row)} values, and needs {max(usual, least)}. Correct it."
                )
        table = pd.DataFrame(rows or np.empty((0, least)), [line for line, _ in self.rows], dtype=float)
        return table.rename(columns=dict(enumerate(COLUMNS.get(self.name, ()))))

    def texts(self) -> list[list[str]]:
        """Return the strings in each row of a cell array."""
        found = (re.findall(_STRING, text) for _, text in self.rows)
        return [[string[1:-1].replace("''", "'").strip() for string in row] for row in found]


def read_fields(text: str, file: str) -> dict[str, Field]:
    """Return the fields by name. As in MATLAB, the last assignment holds."""
    fields = {}
    for line, head, rows in _statements(text, file):
        if rows is None and _FRAME.fullmatch(head):
            continue
        found = _ASSIGNMENT.fullmatch(head)
        if not found or (rows is not None and found[3].strip()):
            raise UnsupportedError(
                f"{file}, line {line}: {head.strip()[:60]!r} is code, which is never run here. "
                "Load the case in MATPOWER, and write it out as plain tables with savecase."
            )
        fields[found[2]] = Field(file, found[2], line, [(line, found[3].strip())] if rows is None else rows)
    return fields


def _statements(text: str, file: str) -> Iterator[tuple[int, str, list[Row] | None]]:
    """Yield each statement's line, its text outside brackets, and the rows within them, if it has any."""
    head, row, start, inside = "", "", 1, False
    rows: list[Row] | None = None
    for line, token in _tokens(text):
        if inside and (token in "[{" or "=" in re.sub(_STRING, "", token)):
            break
        if inside and token in ";\n]}":
            if rows is not None and row.strip(", \t\xa0"):
                rows.append((line, row))
            row, inside = "", token not in "]}"
        elif inside:
            row += token
        elif token in "[{" and not head.lstrip().startswith("function"):
            rows, inside = [], True
        elif token in ";\n":
            yield start, head, rows
            head, rows = "", None
        else:
            start = start if head.strip() else line
            head += token
    if inside:
        raise InputError(
            f"{file}, line {start}: the table of {head.strip(' =')[:40]!r} is never closed. "
            "Add its ]; or, if the file was cut short, copy it again."
        )


def _tokens(text: str) -> Iterator[tuple[int, str]]:
    """Yield strings, brackets, ends of rows and the text between them, without comments."""
    depth = 0  # of block comments
    for line, content in enumerate(text.split("\n"), start=1):
        mark = content.strip()
        if depth or mark in ("%{", "#{"):
            depth += (mark in ("%{", "#{")) - (mark in ("%}", "#}"))
            continue
        tokens = [token for token in _TOKEN.findall(content) if token[0] not in "%#"]
        continued = bool(tokens) and tokens[-1].startswith("...")
        yield from ((line, token) for token in ([*tokens[:-1], " "] if continued else [*tokens, "\n"]))
