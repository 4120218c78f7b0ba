"""Rewrite a PyPSA CSV folder in the plain form that PyPSA reads.

Left to itself, PyPSA takes `FALSCH` for True, ignores the row labels of a time series, and skips a series
whose name it doesn't know.
"""

import shutil
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pypsa

from pypsa_reservefeas.cli.console import logger
from pypsa_reservefeas.cli.inputs.csv_table import (
    ENDLESS,
    TRUTH,
    CsvTable,
    Dialect,
    refuse_repeats,
    settle_decimals,
)
from pypsa_reservefeas.cli.inputs.snapshot_labels import dates, row_order
from pypsa_reservefeas.errors import InputError, first_of, suggest
from pypsa_reservefeas.io.numbers import readings

WEIGHTS = dict.fromkeys(("objective", "stores", "generators", "weightings", "years"), "float")
GENERAL = {
    "network": {"name": "string", "pypsa_version": "string"},
    "snapshots": {"snapshot": "string", "period": "string", "timestep": "string", **WEIGHTS},
    "investment_periods": {"period": "string", **WEIGHTS},
}
OURS = dict.fromkeys(("reserve_provider", "quick_start", "must_run", "must_off"), "boolean") | dict.fromkeys(
    (
        *("reserve_up_cost", "reserve_down_cost", "reserve_up_init", "reserve_down_init"),
        *("redispatch_cost", "reserve_limit_shut_down"),
    ),
    "float",
)
AS_THEY_ARE = ("meta.json", "crs.json", "shapes.csv", "*-pw.csv")


@dataclass
class _File:
    csv: CsvTable
    kinds: list[str]  # of each column: "string", "boolean" or "float"

    def frame(self) -> pd.DataFrame:
        columns = {i: self._column(i, kind) for i, kind in enumerate(self.kinds)}
        return pd.DataFrame(columns).set_axis(self.csv.header, axis=1)

    def _column(self, i: int, kind: str) -> np.ndarray | pd.Series:
        if kind == "string":
            return self.csv.cells[:, i]
        if kind == "float":
            return self.csv.numbers(i, ENDLESS)
        for row, cell in enumerate(self.csv.cells[:, i]):
            if cell and cell.lower() not in TRUTH and not {0, 1} & set(readings(cell).values()):
                raise InputError(f"{self.csv.place(row, i)}: {cell!r} can't be used. Write True or False.")
        return pd.Series(self.csv.numbers(i, TRUTH)).map({0: False, 1: True})


def rewrite(folder: Path, target: Path, dialect: Dialect) -> dict[str, list[str]]:
    """Write the plain form of `folder` into `target`, and return the names in each component's file."""
    if not (folder / "buses.csv").is_file():
        raise InputError(f"{folder} has no buses.csv. Give a PyPSA CSV folder, or a netCDF file.")
    copied = {path for pattern in AS_THEY_ARE for path in folder.glob(pattern) if path.is_file()}
    for path in copied:
        shutil.copyfile(path, target / path.name)
    kinds = GENERAL | _component_columns()
    paths = {path.stem: path for path in sorted(folder.glob("*.csv")) if path not in copied}
    static = {key: _static(path, kinds[key], dialect) for key, path in paths.items() if key in kinds}
    names = {key: _names(file.csv) for key, file in static.items() if key not in GENERAL}
    series = {
        key: _series(path, names.get(owner, []), dialect)
        for key, path in paths.items()
        if "-" in key and (owner := key.split("-")[0]) in kinds.keys() - GENERAL.keys()
    }
    files = static | series
    numeric = [(f.csv, [i for i, kind in enumerate(f.kinds) if kind == "float"]) for f in files.values()]
    settle_decimals(numeric, dialect.decimal)

    frames = {key: file.frame() for key, file in files.items()}
    if series and "snapshots" not in frames:
        raise InputError(f"{folder} has time series but no snapshots.csv. Export the network again.")
    if "snapshots" in frames and not {"period", "timestep"} & set(frames["snapshots"]):
        frames["snapshots"] = _snapshots(frames["snapshots"], static["snapshots"].csv.name)
        snapshots = pd.Index(frames["snapshots"].get("snapshot", frames["snapshots"].iloc[:, 0]))
        for key, file in series.items():
            frames[key] = frames[key].iloc[row_order(list(file.csv.cells[:, 0]), snapshots, file.csv.name)]
    for key, frame in frames.items():
        _warn_of_no_size(frame, files[key].csv)
        frame.to_csv(target / f"{key}.csv", index=False, encoding="utf-8")
    return names


def _warn_of_no_size(frame: pd.DataFrame, csv: CsvTable) -> None:
    for size in {"p_nom", "s_nom", "e_nom"}.intersection(frame):
        empty = frame[size].isna() & (frame.get(f"{size}_extendable") != np.True_)
        if (row := first_of(np.flatnonzero(empty))) is not None:
            logger.warning("%s, row %d: %s is empty, so it counts as 0.", csv.name, csv.lines[row], size)


def _component_columns() -> dict[str, dict[str, str]]:
    """Return the kind of each column that PyPSA or this package defines, by the component's file."""
    n = pypsa.Network()
    components = [n.components[name] for name in n.all_components]
    kind = {"string": "string", "geometry": "string", "boolean": "boolean"}
    return {
        c.list_name: OURS | {k: kind.get(t, "float") for k, t in c.defaults["type"].items()}
        for c in components
    }


def _static(path: Path, known: dict[str, str], dialect: Dialect) -> _File:
    spelling = {key.lower(): key for key in known}

    def standard(cell: str) -> str:
        return spelling.get("_".join(cell.lower().split()), cell)

    csv = CsvTable(path, lambda cells: any(standard(cell) in known for cell in cells), dialect.encoding)
    header = [standard(cell) for cell in csv.header]
    refuse_repeats(filter(None, header), csv.name)
    if len(header) > 1 and not known.keys() & header and path.stem not in ("buses", "carriers"):
        raise InputError(f"{path} has none of PyPSA's columns. Does its header row say {header[1]!r}?")
    csv.header = header
    csv.put_first(next((header.index(label) for label in ("name", "") if label in header), 0))
    kinds = [known.get(name) or _guess(name, csv.cells[:, i]) for i, name in enumerate(csv.header)]
    return _File(csv, ["string", *kinds[1:]])


def _guess(name: str, cells: np.ndarray) -> str:
    """Return the kind of a column that the user added."""
    filled = {cell.lower() for cell in cells if cell}
    if filled and filled <= TRUTH.keys() - {"no"}:  # NO is also a country
        return "boolean"
    numeric = all(cell in ENDLESS or readings(cell) for cell in filled)
    return "float" if numeric and not name.startswith("bus") else "string"


def _names(csv: CsvTable) -> list[str]:
    names = list(csv.cells[:, 0])
    if "" in names:
        raise InputError(f"{csv.name}, row {csv.lines[names.index('')]}: the name is empty. Give one.")
    refuse_repeats(names, csv.name)
    return names


def _series(path: Path, names: list[str], dialect: Dialect) -> _File:
    known = set(names)
    csv = CsvTable(path, lambda cells: not known.isdisjoint(cells[1:]), dialect.encoding)
    csv.find_labels(known)
    refuse_repeats(csv.header[1:], csv.name)
    for name in csv.header[1:]:
        if name not in known:
            owner = path.stem.split("-")[0]
            raise InputError(f"{path} has a column {name!r}, which {owner}.csv lacks. {suggest(name, names)}")
    kind = OURS.get(path.stem.partition("-")[2], "float")
    return _File(csv, ["string", *[kind] * (len(csv.header) - 1)])


def _snapshots(frame: pd.DataFrame, file: str) -> pd.DataFrame:
    """Put the rows in the order of their count, if they have one, and spell dates the ISO way."""
    if frame.empty:
        raise InputError(f"{file} has no snapshots. Export the network again.")
    column = frame.columns.get_loc("snapshot") if "snapshot" in frame else 0
    if column and all(cell.isdigit() for cell in frame.iloc[:, 0]):
        frame = frame.iloc[np.argsort(frame.iloc[:, 0].astype(int).to_numpy(), kind="stable")].copy()
    labels = list(frame.iloc[:, column])
    found = dates(labels)
    if len(found) > 1:
        raise InputError(
            f"{file}: {labels[0]!r} could have the day or the month first. Write dates like 2030-01-31 13:00."
        )
    if found:
        labels = [str(time) for time in found[0]]
    elif any(dated := [bool(dates([label])) for label in labels]):
        odd = labels[dated.index(False)] if not all(dated) else labels[-1]
        raise InputError(f"{file}: {odd!r} isn't a date like the others. Write all like 2030-01-31 13:00.")
    refuse_repeats(labels, file)
    frame.isetitem(column, labels)
    return frame
