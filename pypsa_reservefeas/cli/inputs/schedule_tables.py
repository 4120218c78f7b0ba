"""A schedule as CSV tables."""

import logging
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pypsa

from pypsa_reservefeas.cli.inputs.csv_table import Dialect, settle_decimals
from pypsa_reservefeas.cli.inputs.known_names import Names
from pypsa_reservefeas.cli.inputs.named_table import NamedTable
from pypsa_reservefeas.errors import InputError, suggest
from pypsa_reservefeas.io.table.dates import usual_step
from pypsa_reservefeas.problem.providers import HOLDERS
from pypsa_reservefeas.reserve import DIRECTIONS
from pypsa_reservefeas.schedule import Schedule
from pypsa_reservefeas.schedule.label_matching import IDLE, spare_columns, spare_note

logger = logging.getLogger(__name__)
TABLES = ("status", "dispatch", "reserve_up", "reserve_down", "held", "link_status", "shortfall")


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
    """Return the schedule in tables. They may be longer than the network, and have idle columns."""
    if "dispatch" not in paths:
        raise InputError("The schedule has no dispatch. Give --dispatch FILE, or a folder with dispatch.csv.")
    members = {c: list(n.components[c].static.index.unique(-1)) for c in HOLDERS}
    names = dict.fromkeys(TABLES, members["Generator"]) | {
        "link_status": members["Link"],
        "shortfall": list(products),
        "held": [f"{p}/{c}/{name}" for p in products for c in HOLDERS for name in members[c]],
    }
    tables = {key: NamedTable(path, Names(names[key]), key, dialect.encoding) for key, path in paths.items()}
    settle_decimals([(table, table.columns) for table in tables.values()], dialect.decimal)
    dated = isinstance(n.snapshots, pd.DatetimeIndex) and len(n.snapshots) > 1
    hours = (
        usual_step(n.snapshots) / pd.Timedelta(hours=1) if dated else n.snapshot_weightings["stores"].iloc[0]
    )
    frames = {key: table.frame(n.snapshots, hours) for key, table in tables.items()}
    shared = min(map(len, frames.values()))  # the tables may begin at different times
    frames = _known_columns({key: frame.tail(shared) for key, frame in frames.items()}, tables, n)
    if "status" not in frames:
        if n.generators["committable"].any():
            raise InputError("The schedule has no status. Give --status FILE, or a folder with status.csv.")
        frames["status"] = pd.DataFrame()
    if "held" in frames:
        levels = [tuple(label.split("/", 2)) for label in frames["held"]]
        frames["held"].columns = pd.MultiIndex.from_tuples(levels, names=["product", "component", "name"])
    return _with_its_costs(Schedule(**frames), paths["dispatch"].with_name("schedule.nc"))


def _with_its_costs(schedule: Schedule, path: Path) -> Schedule:
    """Tables don't say what was shed or redispatched. The file beside them does, while they are unedited."""
    with suppress(InputError):
        whole = Schedule.from_netcdf(path)
        ours, theirs = schedule.dispatch, whole.dispatch
        if ours.shape == theirs.shape and np.allclose(ours, theirs.reindex(columns=ours.columns), atol=IDLE):
            return replace(schedule, costs=whole.costs, expected_mwh=whole.expected_mwh.set_axis(ours.index))
    return schedule


def _known_columns(
    frames: dict[str, pd.DataFrame], tables: Mapping[str, NamedTable], n: pypsa.Network
) -> dict[str, pd.DataFrame]:
    """Leave out the columns that are none of the network's generators, and refuse those that matter."""
    spare = spare_columns(n, frames["dispatch"].tail(len(n.snapshots)))
    kept = {}
    for key, frame in frames.items():
        table = tables[key]
        unknown = frame.columns.difference(list(table.names.all), sort=False)
        for name in unknown.difference(spare, sort=False):
            if frame[name].tail(len(n.snapshots)).abs().max() > IDLE:
                choices = suggest(name, table.names.all)
                raise InputError(f"{table.name} has {name!r}, which the network lacks. {choices}")
        kept[key] = frame.drop(columns=unknown)
    if len(spare):
        logger.warning("%s", spare_note(spare))
    return kept
