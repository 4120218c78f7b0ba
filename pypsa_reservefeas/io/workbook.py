"""Read the sheets of an xlsx workbook as numbered rows, like those of a text file."""

import datetime as dt
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import openpyxl

from pypsa_reservefeas.errors import InputError
from pypsa_reservefeas.io.atomic import PathLike
from pypsa_reservefeas.io.text import MAX_BYTES, first_bytes


def is_workbook(path: PathLike) -> bool:
    """Tell a workbook from text by its content, whatever its name."""
    start = first_bytes(path)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{path} is an old or password-protected workbook. Save it as plain xlsx, or as CSV."
        )
    return start.startswith(b"PK\x03\x04")


class Sheet:
    """One sheet. Numbers come as floats, dates and times as ISO text, and formulas as their saved results."""

    delimiter = ""

    def __init__(self, path: PathLike, sheet: Any) -> None:
        self.title, self.name, self._sheet = sheet.title, f"{path}, sheet {sheet.title!r}", sheet
        self.lines = 0  # unknown: programs often misstate a sheet's size
        sheet.reset_dimensions()

    def rows(self) -> Iterator[tuple[int, list[Any]]]:
        """Yield the row number and the cells of each row that isn't empty."""
        with _intact(self.name):
            for line, row in enumerate(self._sheet.iter_rows(values_only=True), 1):
                cells = [_cell(value) for value in row]
                while cells and cells[-1] == "":
                    cells.pop()
                if cells:
                    yield line, cells


@contextmanager
def open_sheets(path: PathLike) -> Iterator[list[Sheet]]:
    """Yield a workbook's sheets, and close it afterwards."""
    with Path(path).expanduser().open("rb") as stream, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions that we don't read
        with _intact(path):
            size = sum(member.file_size for member in zipfile.ZipFile(stream).infolist())
        if size > MAX_BYTES:
            raise InputError(f"{path} unpacks to over the limit of {MAX_BYTES / 1e9:g} GB. Save it as CSV.")
        with _intact(path):
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
        try:
            yield [Sheet(path, sheet) for sheet in book.worksheets]
        finally:
            book.close()


@contextmanager
def _intact(name: object) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # zipfile, zlib, the XML parser and openpyxl each have their own
        raise InputError(f"{name} is damaged, or isn't an xlsx workbook. Save it as xlsx or CSV.") from error


def _cell(value: Any) -> str | float:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    if isinstance(value, dt.datetime) and value.year <= 1900:  # how Excel stores the time 24:00
        value = dt.timedelta(days=1, hours=value.hour, minutes=value.minute)
    if isinstance(value, dt.timedelta):
        seconds = round(value.total_seconds())
        return f"{seconds // 3600:02d}:{seconds // 60 % 60:02d}:{seconds % 60:02d}"
    return "" if value is None else str(value).strip()
