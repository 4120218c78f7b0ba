"""One operated day as tables, and its file.

Each table is one netCDF variable, whose labels are JSON. A change to this layout raises `VERSION`.
"""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pypsa_reservefeas.analysis.simulation.equipment import labels
from pypsa_reservefeas.analysis.simulation.operating_state import OperatingState
from pypsa_reservefeas.analysis.simulation.real_time_dispatch import RealTimeDispatch
from pypsa_reservefeas.errors import InputError
from pypsa_reservefeas.io.atomic import replacing
from pypsa_reservefeas.schedule import Schedule

FORMAT, VERSION = "pypsa-reservefeas simulated day", 1
_BY_COMPONENT = ("discharge", "charge", "overflow", "levels", "flows", "loading")


def tabulate(day: RealTimeDispatch, steps: pd.DatetimeIndex) -> dict[str, pd.DataFrame]:
    """Operate the day, and return its tables."""
    found, problem, count = day.run(), day.problem, day.machines.generators
    generators, links, stored = problem.generators, problem.links, day.reservoirs.names
    rating = day.actual.rating
    loading = np.divide(np.abs(found["flow"]), rating, out=np.zeros_like(rating), where=rating > 0)
    tripped = found["lost"][:, :count].any(axis=0)
    totals = {key: values for key, values in found.items() if values.ndim == 1}
    tables = {
        "status": (
            found["on"][:, :count][:, generators.committable],
            generators.names[generators.committable],
        ),
        "dispatch": (found["output"][:, :count], generators.names),
        "link_status": (found["on"][:, count:][:, links.committable], links.names[links.committable]),
        "link_dispatch": (found["output"][:, count:], links.names),
        **{key: (found[key], stored) for key in ("discharge", "charge", "overflow")},
        "levels": (found["level"], stored),
        "shed": (found["shed"], problem.loads.names),
        "spill": (found["spill"], problem.buses),
        "prices": (found["price"], problem.buses),
        "flows": (found["flow"], labels(problem.branches)),
        "loading": (loading, labels(problem.branches)),
        "lost": (found["lost"][:, :count][:, tripped], generators.names[tripped]),
        "steps": (np.column_stack(list(totals.values())), list(totals)),
    }
    return {key: _frame(key, values, steps, list(names)) for key, (values, names) in tables.items()}


def _frame(key: str, values: np.ndarray, steps: pd.DatetimeIndex, names: list) -> pd.DataFrame:
    if key in _BY_COMPONENT:
        columns = pd.MultiIndex.from_tuples([tuple(name) for name in names], names=["component", "name"])
    else:
        columns = pd.Index(names, name=None if key == "steps" else "name", dtype=object)
    return pd.DataFrame(values + 0.0, steps, columns)


@dataclass(frozen=True)
class DayRecord:
    """A finished day. Where it has a `path`, its tables and its schedule stay on disk until asked for."""

    steps: pd.DatetimeIndex
    facts: dict[str, Any]  # its row of `Simulation.days`, and the response times
    path: Path | None = None
    kept: tuple[dict[str, pd.DataFrame], Schedule] | None = None

    def table(self, key: str) -> pd.DataFrame:
        if self.kept is not None:
            return self.kept[0][key]
        with xr.open_dataset(self.path, engine="netcdf4") as dataset:  # type: ignore[arg-type]
            names = json.loads(dataset.attrs["labels"])[key]
            return _frame(
                key, dataset[key].to_numpy().reshape(len(self.steps), len(names)), self.steps, names
            )

    def schedule(self) -> Schedule:
        if self.kept is not None:
            return self.kept[1]
        assert self.path is not None
        return Schedule.from_netcdf(_schedule_path(self.path))


def _schedule_path(path: Path) -> Path:
    return path.with_stem(f"{path.stem}-schedule")


def save_day(path: Path, record: DayRecord, state: OperatingState, fingerprint: str) -> DayRecord:
    """Write the day, and return its record without the tables. It counts as saved once `path` exists."""
    assert record.kept is not None
    tables, schedule = record.kept
    attributes = {
        "labels": {key: list(table.columns) for key, table in tables.items()},
        "facts": record.facts,
        "state": {key: values.tolist() for key, values in vars(state).items()},
    }
    dataset = xr.Dataset(
        {key: (("step", f"{key}_column"), table.to_numpy()) for key, table in tables.items()},
        attrs={"format": FORMAT, "format_version": VERSION, "fingerprint": fingerprint},
    ).assign_attrs({key: json.dumps(value) for key, value in attributes.items()})
    schedule.to_netcdf(_schedule_path(path))
    with replacing(path) as draft:
        dataset.to_netcdf(draft, encoding={key: {"zlib": True} for key in tables if not tables[key].empty})
    return DayRecord(record.steps, record.facts, path)


def load_day(path: Path, steps: pd.DatetimeIndex, fingerprint: str) -> tuple[DayRecord, OperatingState]:
    """Return a saved day and the state at its end. Another study's day is refused, and left as it is."""
    try:
        with xr.open_dataset(path, engine="netcdf4") as dataset:
            attributes = dict(dataset.attrs)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"{path} is damaged or cut short. Delete it and the later days.") from error
    if attributes.get("format") == FORMAT and attributes["format_version"] > VERSION:
        raise InputError(f"{path} was saved by a newer release. Upgrade pypsa-reservefeas.")
    if attributes.get("format") != FORMAT or attributes["fingerprint"] != fingerprint:
        raise InputError(
            f"{path} belongs to another network, other actuals, rules or options, or another day before it. "
            "Delete it and the later days, or choose another folder."
        )
    state = OperatingState(
        **{key: np.array(values) for key, values in json.loads(attributes["state"]).items()}
    )
    return DayRecord(steps, json.loads(attributes["facts"]), path), state
