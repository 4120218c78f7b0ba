"""Where a command's files go. Paths are checked before the solve, and files appear together or not at all."""

import json
import math
import os
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from pypsa_reservefeas.cli.exits import Exit
from pypsa_reservefeas.errors import InputError
from pypsa_reservefeas.io.atomic import check_output, replacing

if TYPE_CHECKING:
    import pandas as pd

SUMMARY_VERSION = 1
Content: TypeAlias = "str | pd.DataFrame | pd.Series | Callable[[Path], object]"  # or what writes it


def report_path(flags: Mapping[str, Any], usual: Path | None) -> Path | None:
    if flags["no_report"] and flags["report"] is not None:
        raise InputError("--report and --no-report contradict each other. Give one of them.")
    return None if flags["no_report"] else flags["report"] or usual


class Outputs:
    """The folder of results and the report, either of which may be None.

    `names` are all the files that the command can write into the folder. One that a run doesn't write is
    removed, so that the folder never mixes two runs.
    """

    def __init__(
        self, folder: Path | None, report: Path | None, names: Iterable[str], inputs: Iterable[Path | None]
    ) -> None:
        self.folder, self.report, self.names = folder, report, list(names)
        sources = [path for path in inputs if path is not None and path.exists()]
        sources += [file for path in sources if path.is_dir() for file in path.glob("*.csv")]
        with _writing(folder):
            if folder is not None:
                self._check_folder(folder, sources)
        if report is not None:
            self._check_report(report, sources)

    def _check_folder(self, folder: Path, sources: list[Path]) -> None:
        nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
        if not nearest.is_dir():
            raise InputError(f"Can't write into {folder}: {nearest} is not a folder. Choose another --out.")
        if folder.exists() and any(folder.samefile(source) for source in sources):
            raise InputError(f"Can't write into {folder}: it is also an input. Choose another --out.")
        with tempfile.TemporaryDirectory(prefix=".writing-", dir=nearest) as trial:
            Path(trial, *folder.resolve().parts[len(nearest.resolve().parts) :]).mkdir(
                parents=True, exist_ok=True
            )
        if folder.exists():
            for name in self.names:
                check_output(folder / name, sources)

    def _check_report(self, report: Path, sources: list[Path]) -> None:
        if self.folder is not None:
            folder = self.folder.resolve()
            if report.resolve() in (folder, *folder.parents, *(folder / name for name in self.names)):
                raise InputError(f"Can't write {report}: --out needs that path. Choose another --report.")
            if report.resolve().parent == folder and not folder.exists():
                return
        with _writing(report):
            tempfile.TemporaryFile(dir=check_output(report, sources).parent).close()

    def write(self, files: Mapping[str, Content], page: Callable[[], str] | None = None) -> list[Path]:
        """Write the files and the report. Nothing is replaced until every one of them is complete."""
        assert files.keys() <= set(self.names), "a file whose path wasn't checked would be lost"
        html = page() if page is not None and self.report is not None else ""
        with self._staged(files):
            if html and self.report is not None:
                with replacing(self.report) as draft:
                    draft.write_text(html, encoding="utf-8")
        return [path for path in (self.folder, self.report) if path is not None]

    @contextmanager
    def _staged(self, files: Mapping[str, Content]) -> Iterator[None]:
        if self.folder is None:
            yield
            return
        new = not self.folder.exists()
        try:
            with _writing(self.folder):
                self.folder.mkdir(parents=True, exist_ok=True)
                with tempfile.TemporaryDirectory(prefix=".writing-", dir=self.folder) as stage:
                    for name, content in files.items():
                        _write(content, Path(stage, name))
                    yield
                    for name in self.names:
                        if name in files:
                            Path(stage, name).replace(self.folder / name)
                        else:
                            (self.folder / name).unlink(missing_ok=True)
        except BaseException:
            if new:
                shutil.rmtree(self.folder, ignore_errors=True)
            raise


@contextmanager
def _writing(path: Path | None) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"Can't write {path}: {error.strerror or error}. Choose another path.") from error


def _write(content: Content, path: Path) -> None:
    if isinstance(content, str):
        path.write_text(content, encoding="utf-8")
    elif callable(content):
        content(path)
    else:
        write_csv(content, path)


def as_text(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def write_csv(table: "pd.DataFrame | pd.Series", path: Path) -> None:
    """Write a table whose names stay text in a spreadsheet, accents too. A mere row count is left out."""
    index = any(table.index.names) or table.index.dtype.kind != "i"
    frame = table.to_frame() if table.ndim == 1 else table
    frame = frame.map(as_text).rename(index=as_text, columns=as_text)
    text = frame.to_csv(index=index, lineterminator="\n", float_format=lambda x: f"{round(x, 9) + 0:.15g}")
    path.write_text(text, encoding="utf-8" if text.isascii() else "utf-8-sig")


def summary_json(command: str, code: Exit, facts: Mapping[str, Any]) -> str:
    return to_json({"version": SUMMARY_VERSION, "command": command, "status": code.name.lower(), **facts})


def to_json(summary: Mapping[str, Any]) -> str:
    """Return strict JSON: a figure that is unknown or endless becomes null."""
    return json.dumps(_plain(summary), indent=2, allow_nan=False, default=str)


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    value = value.item() if hasattr(value, "item") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
