"""Finds RTS-GMLC's time series through its table of pointers."""

import numpy as np
import pandas as pd

from pypsa_reservefeas.errors import InputError, first_of
from pypsa_reservefeas.io.cases.rts_tables import Folder, Table

DAY_AHEAD, REAL_TIME = "DAY_AHEAD", "REAL_TIME"
STEPS = {DAY_AHEAD: pd.Timedelta(hours=1), REAL_TIME: pd.Timedelta(minutes=5)}
DAY = pd.Timedelta(days=1)
Key = tuple[str, str]  # an object, and its parameter


class SeriesFile:
    """A row for each period and a column for each object, or else a row for each day of one object."""

    def __init__(self, table: Table, step: pd.Timedelta) -> None:
        self.table, self.per_day = table, DAY // step
        parts = {part: table.numbers(part, 1) for part in ("Year", "Month", "Day")}
        days = pd.DatetimeIndex(pd.to_datetime(pd.DataFrame(parts).clip(upper=9999), errors="coerce"))
        if (row := first_of(np.flatnonzero(days.isna()))) is not None:
            raise table.fault(row, "Year, Month and Day", "are no date. Correct them.")
        if "Period" in table:
            self.rows, periods = np.arange(len(days)), table.numbers("Period", 1) - 1
        else:
            self.rows, periods = np.indices((len(days), self.per_day)).reshape(2, -1)
        self.times = days[self.rows] + periods * step
        if (
            k := first_of(
                np.flatnonzero(self.times.duplicated() | (periods >= self.per_day) | (periods % 1 != 0))
            )
        ) is not None:
            fault = f"must be from 1 to {self.per_day}, and stand once for each day."
            raise table.fault(self.rows[k], "Period", fault)
        if self.times.empty:
            raise InputError(f"{table.name} has no rows. Copy it again.")

    def values(self, column: str, times: pd.DatetimeIndex) -> np.ndarray:
        found = self.times.get_indexer(times)
        if (time := first_of(times[found < 0])) is not None:
            raise InputError(
                f"{self.table.name} has no value for {time}. It runs from {self.times.min():%Y-%m-%d} to "
                f"{self.times.max():%Y-%m-%d}. Choose start and days within that, or fill the gap."
            )
        needed = np.isin(np.arange(len(self.table.lines)), self.rows[found])
        columns = [column] if "Period" in self.table else [str(k + 1) for k in range(self.per_day)]
        return np.column_stack([self.table.numbers(c, 0, needed) for c in columns]).ravel()[found]


class Series:
    """The series, in MW. Each file is read once. `owners` gives the generator of each storage."""

    def __init__(self, folder: Folder, owners: dict[str, str]) -> None:
        self.folder, self._open = folder, dict[str, SeriesFile]()
        table = folder.table("timeseries_pointers.csv", "Data File")
        objects = [owners.get(name, name) for name in table.labels("Object")]
        keys = zip(objects, table.text("Parameter"), strict=True)
        self.files: dict[str, dict[Key, str]] = {DAY_AHEAD: {}, REAL_TIME: {}}
        for run, key, file in zip(
            table.among("Simulation", STEPS), keys, table.text("Data File"), strict=True
        ):
            self.files[run][key] = file

    def __contains__(self, key: Key) -> bool:
        return key in self.files[DAY_AHEAD]

    def _file(self, run: str, key: Key) -> SeriesFile:
        if (name := self.files[run][key]) not in self._open:
            self._open[name] = SeriesFile(self.folder.table(name, "Year"), STEPS[run])
        return self._open[name]

    def first_day(self) -> pd.Timestamp:
        """Return the first day that all day-ahead series have."""
        if not self.files[DAY_AHEAD]:
            raise InputError(f"{self.folder.path / 'timeseries_pointers.csv'} points to no day-ahead series.")
        return max(self._file(DAY_AHEAD, key).times.min() for key in self.files[DAY_AHEAD]).ceil("D")

    def is_measured(self, key: Key) -> bool:
        """Return whether the folder has a real-time series."""
        return key in self.files[REAL_TIME] and self.folder.has(self.files[REAL_TIME][key])

    def forecast(self, key: Key, hours: pd.DatetimeIndex) -> np.ndarray:
        return self._file(DAY_AHEAD, key).values(key[0], hours)

    def actual(self, key: Key, times: pd.DatetimeIndex) -> np.ndarray:
        """Return the real-time series, or else the forecast, joined between the middles of its hours."""
        if self.is_measured(key):
            return self._file(REAL_TIME, key).values(key[0], times)
        hours = times.floor("h").unique()
        position = (times + STEPS[REAL_TIME] / 2 - hours[0]) / STEPS[DAY_AHEAD]
        return np.interp(position, np.arange(len(hours)) + 0.5, self.forecast(key, hours))
