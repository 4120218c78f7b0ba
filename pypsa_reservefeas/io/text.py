"""Read delimited text as people save it: any usual encoding, line end and delimiter.

`TextFile(path).rows()` yields trimmed cells with their line numbers, for `io.numbers` to convert.
"""

import codecs
import csv
import logging
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from pypsa_reservefeas.errors import InputError
from pypsa_reservefeas.io.atomic import PathLike

logger = logging.getLogger(__name__)
MAX_BYTES = 4 * 10**9
BLOCK = 1 << 22
DELIMITERS = "\t;|,"
"""Where two fit equally well, the earlier wins: a comma may well be a decimal one."""
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def first_bytes(path: PathLike, *, any_size: bool = False) -> bytes:
    """Return the start of a file, refusing one that is absent, unreadable, empty or too large."""
    file = Path(path).expanduser()
    try:
        if not file.is_file():
            problem = "is not a file" if file.exists() else "doesn't exist"
            raise InputError(f"{path} {problem}. Check the path.")
        if (size := file.stat().st_size) > MAX_BYTES and not any_size:
            raise InputError(
                f"{path} has {size:,} bytes, over the limit of {MAX_BYTES / 1e9:g} GB. Split it."
            )
        with file.open("rb") as stream:
            start = stream.read(BLOCK)
    except OSError as error:
        raise InputError(
            f"Can't read {path}: {error.strerror}. Check the path and its permissions."
        ) from error
    if not start:
        raise InputError(f"{path} is empty. Export it again.")
    return start


class TextFile:
    """A delimited text file of `lines` lines. Its `encoding` and `delimiter` are detected unless given."""

    def __init__(
        self, path: PathLike, encoding: str | None = None, delimiter: str | None = None, name: str = ""
    ) -> None:
        start = first_bytes(path)
        self.name, self._path = name or str(path), Path(path).expanduser()
        if len(start) == BLOCK and not re.search(rb"[\r\n]", start):
            raise InputError(f"{path} has no line end in its first {BLOCK >> 20} MB. Save it as CSV.")
        marked = next((name for mark, name in MARKS.items() if start.startswith(mark)), None)
        self.encoding = marked or encoding or _unmarked(start)
        if self.encoding == "utf-8" and b"\0" in start:
            raise InputError(f"{path} isn't a text file. Save it as CSV.")
        try:
            self.lines = self._count_lines()
        except InputError:
            if marked or encoding or self.encoding != "utf-8":
                raise
            self.encoding = "cp1252"
            self.lines = self._count_lines()
            self._confirm_western()
        delimiter = "\t" if delimiter in ("tab", r"\t") else delimiter
        if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\r\n'):
            raise InputError(f"delimiter is {delimiter!r}. Give one character, such as ';', or 'tab'.")
        self.delimiter = delimiter or self._find_delimiter()

    def read(self) -> str:
        """Return the whole text, without its byte-order mark and with plain line ends."""
        return self._path.read_text(self.encoding)

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Yield the line number and the trimmed cells of each row that isn't empty."""
        with self._path.open(encoding=self.encoding) as stream:
            reader = csv.reader(stream, delimiter=self.delimiter, skipinitialspace=True)
            line = 1
            try:
                for row in reader:
                    if reader.line_num > line and self._swallows_rows(row):
                        raise csv.Error
                    cells = list(map(str.strip, row))
                    if any(cells) and not _is_decoration(cells):
                        cells[0] = cells[0].lstrip("\ufeff")  # where files were joined
                        yield line, cells
                    line = reader.line_num + 1
            except csv.Error as error:
                raise InputError(
                    f"{self.name}, row {line}: a cell runs on and on. Close its quotation mark, or remove it."
                ) from error

    def _swallows_rows(self, row: list[str]) -> bool:
        """Tell an unclosed quotation mark from a line break within a cell."""
        later = (part for cell in row for part in cell.split("\n")[1:])
        return any(part.count(self.delimiter) >= max(len(row) - 1, 1) for part in later)

    def _count_lines(self) -> int:
        """Decode the whole file once, block by block."""
        try:
            "".encode(self.encoding)
            decoder = codecs.getincrementaldecoder(self.encoding)()
        except LookupError as error:
            raise InputError(
                f"encoding is {self.encoding!r}. Give one such as 'utf-8' or 'cp1250'."
            ) from error
        feeds, returns, text = 0, 0, ""
        with self._path.open("rb") as stream:
            while block := stream.read(BLOCK):
                try:
                    text = decoder.decode(block, final=len(block) < BLOCK)
                except UnicodeError as error:
                    line = feeds + block[: getattr(error, "start", 0)].count(b"\n") + 1
                    raise InputError(
                        f"{self.name}, row {line}: the text isn't {self.encoding}. "
                        "Save it as CSV in UTF-8, or give encoding=, such as 'cp1250'."
                    ) from error
                if "\0" in text:
                    raise InputError(f"{self.name} isn't a text file. Save it as CSV.")
                feeds += text.count("\n")
                returns += text.count("\r") if "\r" in text else 0
        return max(feeds, returns) + (not text.endswith(("\n", "\r")))

    def _confirm_western(self) -> None:
        """No file says which code page it is in. Accept Western European where it looks so, and say it."""
        with self._path.open(encoding=self.encoding) as stream:
            foreign = list(islice(((n, text) for n, text in enumerate(stream, 1) if not text.isascii()), 50))
        for line, text in foreign:
            if odd := re.search(r"\w*(?:[^\0-\xa0–—‘-„€°]{3}|[a-z][£¥³¹¾¿][a-z])\w*", text):
                raise InputError(
                    f"{self.name}, row {line}: {odd[0]!r} is neither UTF-8 nor Western European text. "
                    "Give the code page with encoding=, such as 'cp1250', 'cp1251' or 'cp932'."
                )
        if words := [word for _, text in foreign for word in re.findall(r"\w+", text) if not word.isascii()]:
            logger.warning("Read %s as cp1252. If %r is misspelt, give encoding=.", self.name, words[0])

    def _find_delimiter(self) -> str:
        """Return the delimiter that Excel's `sep=` line names, or the one that splits most rows alike."""
        with self._path.open(encoding=self.encoding) as stream:
            lines = list(islice((line for line in stream if line.strip()), 200))
        if lines and (named := re.match(r'"?sep=(.)', lines[0], re.IGNORECASE)):
            return named[1]
        bare = [re.sub(r'"[^"]*"|(?<=[,;])\t+', "", line) for line in lines]

        def alike(delimiter: str) -> int:
            return max(
                Counter(line.count(delimiter) for line in bare if delimiter in line).values(), default=0
            )

        best = max(DELIMITERS, key=alike)
        return best if alike(best) else ","


def _unmarked(start: bytes) -> str:
    """Tell UTF-16 without a byte-order mark by the zero half of its ASCII characters."""
    for encoding, high, low in (("utf-16-le", 1, 0), ("utf-16-be", 0, 1)):
        if start[high::2].count(0) > len(start) / 4 > 20 * start[low::2].count(0):
            return encoding
    return "utf-8"


def _is_decoration(cells: list[str]) -> bool:
    """Tell Excel's `sep=` line, and the fence around text copied from Markdown."""
    return cells[0][:4].lower().startswith(("sep=", "```")) and not any(cells[1:])
