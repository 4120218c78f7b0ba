"""The `Schedule` class."""

import math
from dataclasses import KW_ONLY, dataclass, field
from os import PathLike
from typing import Any, Self

import numpy as np
import pandas as pd
import pypsa

from pypsa_reservefeas.errors import InputError, first_of, suggest
from pypsa_reservefeas.schedule.netcdf import read_fields, write_fields
from pypsa_reservefeas.schedule.solved_network import network_fields
from pypsa_reservefeas.schedule.unserved_energy import figure

_BY_GENERATOR = ("status", "reserve_up", "reserve_down")
FRAMES = ("dispatch", *_BY_GENERATOR, "held", "link_status", "shortfall", "expected_mwh", "overload")
_ASSET = ["component", "name"]


@dataclass(frozen=True, eq=False, repr=False)
class Schedule:
    """A day-ahead decision, from this package or from anywhere else. Frames have a row for each snapshot.

    Attributes:
        status: 1 where a committable generator is on.
        dispatch: Scheduled output of the generators, in MW.
        reserve_up: Upward spinning reserve of the generators, in MW. Left out, it is 0.
        reserve_down: Downward reserve, likewise.
        held: MW of each product, with the columns (product, component, name). It covers links and storage
            units too, and what a generator holds while it is off.
        link_status: 1 where a committable link is on.
        shortfall: MW missing of each soft requirement.
        expected_mwh: Load `shed`, inflow `spilled`, wind and sun `curtailed`, and reserve `shortfall`, as
            means over the scenarios. It is empty where they aren't known, as in another tool's schedule.
        capacity: The size chosen for each extendable asset, by (component, name).
        objective: The true expected cost, in money.
        bound: A proven lower bound on the expected cost of any schedule.
        costs: The objective by kind.
        termination: "optimal" (within the gap asked for), "time_limit", "interrupted", or "unknown".
        method: "decompose" or "extensive", where this package solved it.
        seconds: How long the solve took.
        trace: The solver's progress: seconds, cost and bound.
        options: The rules it was solved under; `ReserveFeasibility.from_dict` rebuilds them.
        unstated: The directions whose reserve was left out. The audit judges them by the room for reserve.
        overload: Expected MW above a soft limit, with a column such as "Line 7" for each branch or interface
            that has any. `expected_mwh` then has their sum as `overload`.
    """

    status: pd.DataFrame
    dispatch: pd.DataFrame
    reserve_up: pd.DataFrame = field(default_factory=pd.DataFrame)
    reserve_down: pd.DataFrame = field(default_factory=pd.DataFrame)
    _: KW_ONLY
    held: pd.DataFrame = field(default_factory=pd.DataFrame)
    link_status: pd.DataFrame = field(default_factory=pd.DataFrame)
    shortfall: pd.DataFrame = field(default_factory=pd.DataFrame)
    expected_mwh: pd.DataFrame = field(default_factory=pd.DataFrame)
    capacity: pd.Series = field(default_factory=lambda: pd.Series(dtype=float))
    objective: float = math.nan
    bound: float = math.nan
    costs: pd.Series = field(default_factory=lambda: pd.Series(dtype=float))
    termination: str = "unknown"
    method: str = ""
    seconds: float = math.nan
    trace: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=["seconds", "cost", "bound"]))
    options: dict[str, Any] = field(default_factory=dict)
    unstated: tuple[str, ...] = ()
    overload: pd.DataFrame = field(default_factory=pd.DataFrame)

    def __post_init__(self) -> None:
        object.__setattr__(self, "dispatch", _numbers("dispatch", self.dispatch, None))
        absent = set(self.unstated)
        for key in FRAMES[1:]:
            frame = _numbers(key, getattr(self, key), self.dispatch.index)
            if key.startswith("reserve") and frame.columns.empty:
                frame = self.status * 0.0
                absent.add(key.removeprefix("reserve_"))
            stray = frame.columns.difference(self.dispatch.columns) if key in _BY_GENERATOR else []
            if (name := first_of(stray)) is not None:
                raise InputError(
                    f"Schedule: {key} has {name!r}, which dispatch lacks. {suggest(name, self.dispatch)}"
                )
            object.__setattr__(self, key, frame)
        unstated = () if self.options or not self.held.empty else sorted(absent, reverse=True)
        zero = (d for d in unstated if not getattr(self, f"reserve_{d}").to_numpy().any())
        object.__setattr__(self, "unstated", tuple(zero))

    @property
    def snapshots(self) -> pd.Index:
        return self.dispatch.index

    @property
    def gap(self) -> float:
        """The most that any other schedule could save, as a fraction of the objective."""
        saving = self.objective - self.bound
        return 0.0 if saving <= 0 else saving / max(abs(self.objective), 1e-9)

    @classmethod
    def from_network(cls, n: pypsa.Network) -> Self:
        """Read the day-ahead decision of a solved network, whether or not the hook solved it."""
        return cls(**network_fields(n))

    @classmethod
    def from_netcdf(cls, path: str | PathLike[str]) -> Self:
        """Open a file that `to_netcdf` wrote."""
        return cls(**read_fields(path))

    def to_netcdf(self, path: str | PathLike[str]) -> None:
        """Save everything the schedule holds. The file is written whole or not at all."""
        write_fields(vars(self), path)

    def summary(self) -> dict[str, Any]:
        """Return the objective, its parts, the MWh lost and how the solve ended, as plain values."""
        keys = ("objective", "bound", "gap", "termination", "method", "seconds")
        kinds = dict.fromkeys(["shed", "spilled", "curtailed", "shortfall", *self.expected_mwh])
        totals = self.expected_mwh.sum().reindex(list(kinds)).add_suffix("_mwh")
        return {
            **{key: getattr(self, key) for key in keys},
            **totals.to_dict(),
            "costs": self.costs.to_dict(),
        }

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return each table that isn't empty, by name."""
        frames = {key: getattr(self, key) for key in FRAMES}
        frames |= {"costs": self.costs.to_frame("cost"), "capacity": self.capacity.to_frame("capacity")}
        return {key: frame for key, frame in frames.items() if not frame.empty}

    def _facts(self) -> dict[str, str]:
        facts = {"size": f"{len(self.snapshots)} snapshots, {self.dispatch.shape[1]} generators"}
        if math.isfinite(self.objective):
            facts["cost"] = f"{self.objective:,.2f}"
        if math.isfinite(self.bound):
            saving = max(self.objective - self.bound, 0)
            facts["gap"] = f"{self.gap:.3%}, or {saving:,.2f} ({self.termination.replace('_', ' ')})"
        facts["committed"] = f"{self.status.to_numpy().sum():g} unit-snapshots"
        up, down = (reserve_held(self, direction).sum(axis=1).mean() for direction in ("up", "down"))
        facts["mean reserve"] = f"{up:,.1f} MW up, {down:,.1f} MW down"
        return facts | self._losses()

    def _losses(self) -> dict[str, str]:
        totals = self.expected_mwh.sum()
        labels = {"shed": "load shed", "spilled": "spilled", "curtailed": "curtailed", "overload": "overload"}
        news = {label: f"{figure(totals[kind])} MWh" for kind, label in labels.items() if totals.get(kind)}
        if "shed" not in totals and self.costs.get("shedding", 0) > 0.005:
            news["load shed"] = f"at a cost of {self.costs['shedding']:,.2f}"
        if self.shortfall.to_numpy().any():
            energy = f"{figure(totals['shortfall'])} MWh of reserve, " if "shortfall" in totals else ""
            news["shortfall"] = f"{energy}up to {self.shortfall.to_numpy().max():,.1f} MW"
        return news

    def __repr__(self) -> str:
        return "\n".join(["Schedule", *(f"  {key:<13}{text}" for key, text in self._facts().items())])

    def _repr_html_(self) -> str:
        return pd.Series(self._facts()).to_frame("Schedule").to_html()


def rows_of(schedule: Schedule, rows: np.ndarray | slice) -> dict[str, Any]:
    """Return these rows of each frame, by the name of its field."""
    return {key: getattr(schedule, key).iloc[rows] for key in FRAMES}


def reserve_held(schedule: Schedule, direction: str) -> pd.DataFrame:
    """Return the MW that each (component, name) holds in one direction, over all products."""
    spinning = pd.concat({"Generator": getattr(schedule, f"reserve_{direction}")}, axis=1, names=_ASSET)
    if schedule.held.columns.nlevels != 3:
        return spinning
    directions = {r.get("name", r["direction"]): r["direction"] for r in schedule.options.get("reserves", ())}
    products = [name for name in schedule.held.columns.unique(0) if directions.get(name, name) == direction]
    held = schedule.held.loc[:, schedule.held.columns.isin(products, level=0)]
    held = held.T.groupby(level=[1, 2], sort=False).sum().T.rename_axis(columns=_ASSET)
    return held if "Generator" in held.columns.unique(0) else pd.concat([spinning, held], axis=1)


def _numbers(key: str, frame: Any, snapshots: pd.Index | None) -> pd.DataFrame:
    """Return a copy of the frame in floats, its rows in the order of `snapshots`."""
    if frame is None or (isinstance(frame, pd.DataFrame) and frame.columns.empty):
        return pd.DataFrame(index=snapshots, dtype=float)
    if not isinstance(frame, pd.DataFrame):
        raise InputError(
            f"Schedule: {key} is a {type(frame).__name__}. Give a DataFrame of snapshots by names."
        )
    for labels in (frame.index, frame.columns):
        if labels.has_duplicates:
            label = labels[labels.duplicated()][0]
            raise InputError(f"Schedule: {key} has {label!r} twice. Keep one.")
    if snapshots is not None:
        if len(frame) != len(snapshots) or not snapshots.isin(frame.index).all():
            raise InputError(f"Schedule: {key} and dispatch have different snapshots. Give them one index.")
        frame = frame.reindex(snapshots)
    numeric = all(pd.api.types.is_numeric_dtype(kind) for kind in frame.dtypes)
    numbers = (frame if numeric else frame.apply(pd.to_numeric, errors="coerce")).astype(float)
    if (fault := first_of(np.argwhere(~np.isfinite(numbers.to_numpy())))) is not None:
        t, i = fault
        raise InputError(
            f"Schedule: {key} of {frame.columns[i]!r} is {frame.iat[t, i]} at {frame.index[t]}. "
            "Give a number."
        )
    return numbers
