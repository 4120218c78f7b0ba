"""Write a file whole or not at all. Imports only the standard library, so commands can check paths first."""

import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from pypsa_reservefeas.errors import InputError

PathLike = str | os.PathLike[str]


def check_output(path: PathLike, inputs: Iterable[PathLike | None] = ()) -> Path:
    """Return where `path` leads, or raise InputError if it can't be written or is one of `inputs`."""
    if not os.fspath(path).strip():
        raise InputError("The output path is empty. Give a file name.")
    try:
        target = Path(path).expanduser().resolve()
        problem = _problem(target, [Path(p).expanduser() for p in inputs if p is not None])
    except (OSError, ValueError, RuntimeError) as error:
        problem = f"{getattr(error, 'strerror', None) or error}. Choose another path"
    if problem:
        raise InputError(f"Can't write {os.fspath(path)}: {problem}.")
    return target


def _problem(target: Path, inputs: list[Path]) -> str | None:
    if target.is_dir():
        return "it is a folder. Give a file name"
    if not target.parent.is_dir():
        return f"there is no folder {target.parent}. Create it, or choose another path"
    if not os.access(target.parent, os.W_OK | os.X_OK):
        return f"the folder {target.parent} is read-only. Choose another"
    if not target.exists():
        return None
    if any(source.exists() and source.samefile(target) for source in inputs):
        return "it is also an input. Choose another name"
    if not target.is_file():
        return "it is not an ordinary file. Choose another path"
    if not os.access(target, os.W_OK):
        return "it is read-only. Choose another name"
    return None


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path, of the same file name, that replaces `path` once the block ends without error.

    >>> with replacing("schedule.nc") as tmp:  # doctest: +SKIP
    ...     dataset.to_netcdf(tmp)
    """
    target = check_output(path)
    try:
        with tempfile.TemporaryDirectory(prefix=".writing-", dir=target.parent) as folder:
            draft = Path(folder, target.name)
            yield draft
            with draft.open("r+b") as file:
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
    except OSError as error:
        raise InputError(
            f"Can't write {os.fspath(path)}: {error.strerror or error}. "
            "Check that the disk has room and that no other program has the file open."
        ) from error
