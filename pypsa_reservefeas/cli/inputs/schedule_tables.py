"""A schedule as CSV tables."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import pypsa

from pypsa_reservefeas.cli.inputs.csv_table import TRUTH, Dialect, Grid, refuse_repeats, settle_decimals
from pypsa_reservefeas.cli.inputs.times import row_order
from pypsa_reservefeas.cli.outputs import as_text
from pypsa_reservefeas.errors import InputError, suggest
from pypsa_reservefeas.reserve import DIRECTIONS
from pypsa_reservefeas.schedule import Schedule

TABLES = ("status", "dispatch", "reserve_up", "reserve_down", "held", "link_status", "shortfall")
HOLDERS = ("Generator", "Link", "StorageUnit")


def as_tables(schedule: Schedule) -> dict[str, pd.DataFrame]:
    """Return the tables that `read_tables` reads. `held` is left out where the others say it all."""
    tables = {key: getattr(schedule, key).rename_axis("snapshot") for key in TABLES}
    held = tables.pop("held")
    spinning = all(product.get("spinning", True) for product in schedule.options.get("reserves", ()))
    if not spinning or any(p not in DIRECTIONS or component != "Generator" for p, component, _ in held):
        tables["held"] = held.set_axis(["/".join(key) for key in held], axis=1)
    return tables


def tables_in(folder: Path) -> dict[str, Path]:
    """Return the schedule's tables that a folder holds."""
    if (folder / "capacity.csv").exists():
        raise InputError(f"Tables can't hold the capacities of {folder}. Give {folder / 'schedule.nc'}.")
    return {key: path for key in TABLES if (path := folder / f"{key}.csv").exists()}


def read_tables(
    paths: Mapping[str, Path], n: pypsa.Network, products: Sequence[str], dialect: Dialect
) -> Schedule:
    """Return the schedule in CSV tables of snapshots by names, or of names by snapshots."""
    if "dispatch" not in paths:
        raise InputError("The schedule has no dispatch. Give --dispatch FILE, or a folder with dispatch.csv.")
    members = {c: list(n.components[c].static.index.unique(-1)) for c in HOLDERS}
    names = dict.fromkeys(TABLES, members["Generator"]) | {
        "link_status": members["Link"],
        "shortfall": list(products),
        "held": [f"{p}/{c}/{name}" for p in products for c in HOLDERS for name in members[c]],
    }
    tables = {key: _Table(path, names[key], dialect) for key, path in paths.items()}
    settle_decimals([(table.grid, table.body) for table in tables.values()], dialect.decimal)
    frames = {key: table.frame(n.snapshots, key.endswith("status")) for key, table in tables.items()}
    if "status" not in frames:
        if n.generators["committable"].any():
            raise InputError("The schedule has no status. Give --status FILE, or a folder with status.csv.")
        frames["status"] = pd.DataFrame()
    if "held" in frames:
        levels = [tuple(label.split("/", 2)) for label in frames["held"]]
        frames["held"].columns = pd.MultiIndex.from_tuples(levels, names=["product", "component", "name"])
    return Schedule(**frames)


class _Table:
    """A table whose header, or else whose first column, holds names that the network knows."""

    def __init__(self, path: Path, names: list[str], dialect: Dialect) -> None:
        self.known = {as_text(name): name for name in names} | {name: name for name in names}
        self.grid = grid = Grid(path, self._is_header, dialect.encoding)
        self.body = list(range(1, len(grid.header)))
        self.by_row = self._share_known(list(grid.cells[:, 0])) > self._share_known(grid.header[1:])
        if not self.by_row:
            grid.find_labels(self.known)
        across, down = grid.header[1:], list(grid.cells[:, 0])
        self.names: list[str] = down if self.by_row else across
        self.labels: list[str] = across if self.by_row else down
        if not self._share_known(self.names):
            raise InputError(
                f"{path} has no known name in its header or its first column. {suggest('', names)}"
            )
        for name in self.names:
            if name not in self.known:
                raise InputError(f"{path} has {name!r}, which the network lacks. {suggest(name, names)}")
        refuse_repeats(self.names, grid.name)

    def _is_header(self, cells: list[str]) -> bool:
        return any(cell in self.known for cell in cells[1:]) or sum(map(bool, cells)) > 2

    def _share_known(self, cells: list[str]) -> float:
        return sum(cell in self.known for cell in cells) / max(len(cells), 1)

    def frame(self, snapshots: pd.Index, is_status: bool) -> pd.DataFrame:
        order = row_order(self.labels, snapshots, self.grid.name)
        values = np.column_stack([self.grid.numbers(i, TRUTH if is_status else {}) for i in self.body])
        for row, column in np.argwhere(np.isnan(values))[:1]:
            raise InputError(f"{self.grid.place(row, column + 1)}: there is no number. Write 0 for none.")
        values = values.T if self.by_row else values
        return pd.DataFrame(
            values[order], snapshots, pd.Index([self.known[x] for x in self.names], name="name")
        )
