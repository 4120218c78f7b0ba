"""Tells a case's format from its path. Imports only the standard library, so commands can ask early."""

from pathlib import Path

MATPOWER, PGLIB_UC, RTS_GMLC = "MATPOWER", "pglib-uc", "RTS-GMLC"
_SUFFIXES = {".m": MATPOWER, ".json": PGLIB_UC}


def case_format(path: Path) -> str | None:
    """Return the format's name, or None for any other file or folder."""
    if path.is_dir():
        return RTS_GMLC if source_data(path) else None
    return _SUFFIXES.get(path.suffix.lower())


def source_data(folder: Path) -> Path | None:
    """Return the folder of RTS-GMLC's tables, given itself, its parent or the published repository."""
    for relative in (".", "SourceData", "RTS_Data/SourceData"):
        if any(find(folder, f"{relative}/{table}.csv") for table in ("gen", "timeseries_pointers")):
            return find(folder, relative)
    return None


def find(folder: Path, relative: str) -> Path | None:
    """Follow a path as Windows would: with either slash, and in any letter case."""
    for part in relative.replace("\\", "/").split("/"):
        try:
            exact = [folder / part] if (folder / part).exists() else []
            found = exact or [entry for entry in folder.iterdir() if entry.name.lower() == part.lower()]
        except (OSError, ValueError):
            return None
        if not found:
            return None
        folder = found[0]
    return folder
