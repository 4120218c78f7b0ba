"""Reads RTS-GMLC's source folder: the day-ahead network, its reserve products, and what really happened."""

import logging
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
import pypsa

from pypsa_reservefeas.errors import InputError
from pypsa_reservefeas.io.cases.case_contents import FREE_REDISPATCH, Contents, add_carriers, add_rows
from pypsa_reservefeas.io.cases.rts_series import DAY, DAY_AHEAD, REAL_TIME, STEPS, Key, Series
from pypsa_reservefeas.io.cases.rts_tables import Folder, label
from pypsa_reservefeas.io.cases.rts_units import read_units
from pypsa_reservefeas.reserve import Reserve

logger = logging.getLogger(__name__)
BASE_MVA = 100.0
PAST_DAYS = 366  # the most days of past errors to keep
_PARAMETERS = {
    "PMax MW": ("Generator", "p_max_pu"),
    "PMin MW": ("Generator", "p_min_pu"),
    "Natural_Inflow": ("StorageUnit", "inflow"),
}
_NOT_MODELLED = (
    *("reactive power, voltages and losses", "emissions", "inertia", "maintenance", "branch outage rates"),
    "hydro reservoirs (hydro follows its series)",
    "the solar thermal plant's minimum output and starts",
)
Values = Callable[[Key, pd.DatetimeIndex], np.ndarray]


def read_rts_gmlc(folder: Folder, start: pd.Timestamp | None, days: int) -> Contents:
    source = _Source(folder)
    start = source.series.first_day() if start is None else start
    n = source.network(start, days, DAY_AHEAD)
    reserves = list(source.reserves(n))
    carriers = {carrier for reserve in reserves for carrier in reserve.carriers or ()}
    for table in (n.generators, n.storage_units):
        table["reserve_provider"] = table["carrier"].isin(carriers)

    def actuals() -> pypsa.Network:
        keys = [key for key in source.series.files[DAY_AHEAD] if key[1] != "Requirement"]
        if missing := [name for name, parameter in keys if not source.series.is_measured((name, parameter))]:
            logger.warning(
                "%s has no real-time series for %d objects, such as %r. They follow their forecast.",
                *(folder.path, len(set(missing)), missing[0]),
            )
        return source.network(start, days, REAL_TIME)

    options = {"reserves": reserves, **FREE_REDISPATCH}
    return Contents(n, options, [*_NOT_MODELLED, *source.unused(n)], actuals, lambda: source.errors(n))


class _Source:
    def __init__(self, folder: Folder) -> None:
        self.folder = folder
        self.bus, self.gen = folder.table("bus.csv", "Bus ID"), folder.table("gen.csv", "GEN UID")
        self.storage = folder.table("storage.csv", "GEN UID") if folder.has("storage.csv") else None
        owners = {}
        if self.storage is not None:
            owners = dict(zip(self.storage.keys("Storage"), self.storage.labels("GEN UID"), strict=True))
        self.series = Series(folder, owners)
        self.buses = self.bus.keys("Bus ID")
        self.area = pd.Series(self.bus.labels("Area"), self.buses)
        self.load = pd.Series(self.bus.numbers("MW Load"), self.buses).loc[lambda mw: mw != 0]

    def network(self, start: pd.Timestamp, days: int, run: str) -> pypsa.Network:
        step = STEPS[run]
        hours = step / pd.Timedelta(hours=1)
        n = pypsa.Network(name=f"RTS-GMLC, {start:%Y-%m-%d}")
        n.set_snapshots(pd.date_range(start, start + days * DAY, freq=step, inclusive="left"))
        n.snapshot_weightings = n.snapshot_weightings * hours
        self._add_grid(n)
        generators, stores = read_units(self.gen, self.storage, self.buses, hours)
        add_rows(n, "Generator", generators)
        add_rows(n, "StorageUnit", stores)
        n.add("Load", self.load.index, bus=self.load.index, p_set=self.load)
        add_carriers(n)
        values = self.series.forecast if run == DAY_AHEAD else self.series.actual
        n.loads_t["p_set"] = self._loads(values, n.snapshots)
        for parameter, (component, column) in _PARAMETERS.items():
            static = n.components[component].static
            names = [name for name in static.index if (name, parameter) in self.series]
            mw = _frame({name: values((name, parameter), n.snapshots) for name in names}, n.snapshots)
            per_unit = column.endswith("_pu")
            n.components[component].dynamic[column] = mw / static["p_nom"][names] if per_unit else mw
        return n

    def _loads(self, values: Values, times: pd.DatetimeIndex) -> pd.DataFrame:
        """Share each area's series among its buses, as bus.csv does its peak."""
        columns: dict[str, np.ndarray] = {}
        for area, peaks in self.load.groupby(self.area):
            if (area, "MW Load") in self.series:
                total = values((area, "MW Load"), times)
                columns |= {bus: total * peak / peaks.sum() for bus, peak in peaks.items()}
        return _frame(columns, times)

    def _add_grid(self, n: pypsa.Network) -> None:
        bus, branch = self.bus, self.folder.table("branch.csv", "From Bus")
        kv = pd.Series(bus.numbers("BaseKV", 1e-3), self.buses)
        x, y = (bus.numbers(column) if column in bus else 0.0 for column in ("lng", "lat"))
        n.add("Bus", self.buses, v_nom=kv, area=self.area, x=x, y=y)
        bus0, bus1 = branch.among("From Bus", self.buses), branch.among("To Bus", self.buses)
        rating, tap = branch.numbers("Cont Rating", 1e-3), branch.numbers("Tr Ratio", 0)
        is_line = (tap == 0) & (kv[bus0].to_numpy() == kv[bus1].to_numpy())
        per_unit = np.where(is_line, kv[bus0] ** 2, rating) / BASE_MVA
        impedance = {"x": branch.numbers("X") * per_unit, "r": branch.numbers("R") * per_unit}
        table = pd.DataFrame({"bus0": bus0, "bus1": bus1, "s_nom": rating, **impedance}, branch.keys("UID"))
        if "STE Rating" in branch:
            table["s_max_pu_emergency"] = branch.numbers("STE Rating", 0) / rating
        add_rows(n, "Line", table[is_line].to_dict("index"))
        table["tap_ratio"] = np.where(tap == 0, 1.0, tap)
        add_rows(n, "Transformer", table[~is_line].to_dict("index"))
        if self.folder.has("dc_branch.csv"):
            dc = self.folder.table("dc_branch.csv", "From Bus")
            ends = {"bus0": dc.among("From Bus", self.buses), "bus1": dc.among("To Bus", self.buses)}
            links = pd.DataFrame({**ends, "p_nom": dc.numbers("MW Load", 0)}, dc.keys("UID"))
            add_rows(n, "Link", links.assign(p_min_pu=-1.0, carrier="DC").to_dict("index"))

    def reserves(self, n: pypsa.Network) -> Iterator[Reserve]:
        if not self.folder.has("reserves.csv"):
            return
        table = self.folder.table("reserves.csv", "Reserve Product")
        seconds, fixed = table.numbers("Timeframe (sec)", 1), table.numbers("Requirement (MW)", 0)
        present = {*n.generators["carrier"], *n.storage_units["carrier"]}
        for row, name in enumerate(table.keys("Reserve Product")):
            zone = self.area.isin(_listed(table.text("Eligible Regions")[row]))
            kinds = _listed(table.text("Eligible Device SubCategories")[row])
            mw: Any = fixed[row]
            if (name, "Requirement") in self.series:
                mw = pd.Series(self.series.forecast((name, "Requirement"), n.snapshots), n.snapshots)
            try:
                yield Reserve(
                    table.text("Direction")[row].lower(),
                    name=name,
                    mw=mw,
                    response_minutes=seconds[row] / 60,
                    buses=None if zone.all() else list(self.buses[zone]),
                    carriers=[kind for kind in kinds if kind in present],
                )
            except InputError as error:
                raise InputError(f"{table.name}, row {table.lines[row]}: {error}") from None

    def unused(self, n: pypsa.Network) -> Iterator[str]:
        """Name the series that the pointers give, and that nothing here follows."""
        objects = {"MW Load": set(self.area)}
        objects |= {key: set(n.components[c].static.index) for key, (c, _) in _PARAMETERS.items()}
        for name, parameter in self.series.files[DAY_AHEAD]:
            if parameter != "Requirement" and name not in objects.get(parameter, ()):
                yield f"the series of {parameter} for {name!r}"

    def errors(self, n: pypsa.Network) -> pd.DataFrame:
        """Return the hourly mean of real time less the forecast, in MW, for the days before the network's."""
        end = n.snapshots[0]
        first = max(self.series.first_day(), end - PAST_DAYS * DAY)
        hours = pd.date_range(first, periods=(end - first) // STEPS[DAY_AHEAD], freq=STEPS[DAY_AHEAD])
        per_hour = STEPS[DAY_AHEAD] // STEPS[REAL_TIME]
        steps = pd.date_range(first, periods=len(hours) * per_hour, freq=STEPS[REAL_TIME])

        def error(key: Key, times: pd.DatetimeIndex) -> np.ndarray:
            if not self.series.is_measured(key):
                return np.zeros(len(times))
            actual = self.series.actual(key, steps).reshape(-1, per_hour).mean(axis=1)
            return actual - self.series.forecast(key, times)

        plants = _frame({name: error((name, "PMax MW"), hours) for name in n.generators_t.p_max_pu}, hours)
        errors = pd.concat([self._loads(error, hours), plants], axis=1)
        return errors.loc[:, errors.any()]


def _frame(columns: dict[str, np.ndarray], times: pd.DatetimeIndex) -> pd.DataFrame:
    return pd.DataFrame(columns, times, dtype=float).rename_axis(columns="name")


def _listed(cell: str) -> list[str]:
    """Split "(1,2,3)"."""
    return [label(item.strip()) for item in cell.strip("()").replace(";", ",").split(",")]
