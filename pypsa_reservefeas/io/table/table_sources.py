"""Open a table, whether it is text, a sheet of a workbook, or text in a zip archive."""

import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path
from shutil import copyfileobj

from pypsa_reservefeas.errors import InputError, suggest
from pypsa_reservefeas.io.atomic import PathLike
from pypsa_reservefeas.io.table.table_layout import Row
from pypsa_reservefeas.io.table.table_rows import Source, check_size
from pypsa_reservefeas.io.text import MAX_BYTES, TextFile
from pypsa_reservefeas.io.workbook import Sheet, is_workbook, open_sheets


@contextmanager
def open_table(
    path: PathLike,
    check: Callable[[Source], object],
    encoding: str | None = None,
    delimiter: str | None = None,
    sheet: str | None = None,
) -> Iterator[Source]:
    """Yield the table. Of several sheets, it is the one named, or else the only one that `check` accepts."""
    zipped = is_workbook(path)
    tables = _archived_tables(path) if zipped else []
    if zipped and not tables:
        with open_sheets(path) as sheets:
            yield _choose(path, sheets, sheet, check)
    elif sheet is not None:
        raise InputError(f"{path} is a text file, so it has no sheet {sheet!r}. Leave out sheet=.")
    elif tables:
        with tempfile.TemporaryDirectory() as folder:
            yield TextFile(_unpacked(path, tables, Path(folder)), encoding, delimiter, name=str(path))
    else:
        yield TextFile(path, encoding, delimiter)


def first_rows(source: Source) -> list[Row]:
    """Return enough rows to find the header among them, once the size is known to be within the limits."""
    rows = []
    for line, cells in islice(source.rows(), 200):
        check_size(source.name, source.lines, len(cells))
        rows.append((line, cells))
    return rows


def _choose(
    path: PathLike, sheets: list[Sheet], wanted: str | None, check: Callable[[Source], object]
) -> Sheet:
    titled = {sheet.title: sheet for sheet in sheets}
    if wanted is not None and wanted not in titled:
        raise InputError(f"{path} has no sheet {wanted!r}. {suggest(wanted, titled)}")
    if wanted is not None or len(sheets) == 1:
        return sheets[0] if wanted is None else titled[wanted]
    usable = []
    for sheet in sheets:
        with suppress(InputError):
            check(sheet)
            usable.append(sheet.title)
    if len(usable) != 1:
        problem = "several sheets that hold" if usable else "no sheet that plainly holds"
        raise InputError(f"{path} has {problem} the table. Give sheet=, one of {usable or list(titled)}.")
    return titled[usable[0]]


def _archived_tables(path: PathLike) -> list[zipfile.ZipInfo]:
    """Return the CSV files in a zip archive. A workbook, which is one too, has none."""
    try:
        with zipfile.ZipFile(Path(path).expanduser()) as archive:
            members = sorted(archive.infolist(), key=lambda member: member.filename)
    except zipfile.BadZipFile:
        return []
    visible = (member for member in members if not member.filename.startswith(("__MACOSX", "xl/")))
    return [member for member in visible if member.filename.lower().endswith((".csv", ".tsv"))]


def _unpacked(path: PathLike, tables: list[zipfile.ZipInfo], folder: Path) -> Path:
    """Join the tables, such as a month's days, into one file."""
    if sum(member.file_size for member in tables) > MAX_BYTES:
        raise InputError(f"{path} unpacks to over the limit of {MAX_BYTES / 1e9:g} GB. Split it.")
    joined, headers = folder / "table.csv", set()
    try:
        with zipfile.ZipFile(Path(path).expanduser()) as archive, joined.open("wb") as target:
            for member in tables:
                with archive.open(member) as stream:
                    target.write(header := stream.readline(1 << 20))
                    copyfileobj(stream, target)
                headers.add(header.strip())
                target.write(b"\n" * (len(tables) > 1))
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError) as error:
        raise InputError(f"{path} is damaged, or has a password. Unpack it, and give one file.") from error
    if len(headers) > 1:
        raise InputError(f"{path} holds tables with different headers. Unpack it, and give one file.")
    return joined
