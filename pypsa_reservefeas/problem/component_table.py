"""One component's frames as arrays, whether or not the network has scenarios."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pypsa

from pypsa_reservefeas.errors import InputError, first_of, suggest
from pypsa_reservefeas.problem.cubes import Array, squeezed

_WORDS = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0, "": np.nan, "nan": np.nan, "none": np.nan}


class Table:
    """Reads the columns of the members that are active in at least one scenario."""

    def __init__(self, n: pypsa.Network, component: str, snapshots: pd.Index) -> None:
        self.component = component
        self.snapshots = snapshots
        self.static: pd.DataFrame = n.components[component].static
        self.dynamic = n.components[component].dynamic
        self.scenarios = n.scenarios if n.has_scenarios else None
        self.assigned: list[str] = []
        self.all_names = self.names = pd.Index(self.static.index.unique(-1), name="name")
        self._rows = self._positions(self.static.index)
        active = self.number("active", 1)[:, 0] > 0
        self.names, self._rows = self.names[active.any(axis=0)], self._rows[:, active.any(axis=0)]
        self.active: Array = active[:, None, active.any(axis=0)]

    @property
    def ports(self) -> list[int]:
        """The numbers of the columns bus0, bus1 and so on."""
        return sorted(int(column[3:]) for column in self.static if re.fullmatch(r"bus\d+", str(column)))

    def __contains__(self, column: str) -> bool:
        return column in self.static or column in self.dynamic

    def _positions(self, index: pd.Index) -> Array:
        """Return where each (scenario, name) stands in `index`, or -1."""
        if self.scenarios is None or not isinstance(index, pd.MultiIndex):
            return index.get_indexer(self.names)[None, :]
        scenario = self.scenarios.get_indexer(index.levels[0])[index.codes[0]]
        name = self.names.get_indexer(index.levels[1])[index.codes[1]]
        known = (scenario >= 0) & (name >= 0)
        positions = np.full((len(self.scenarios), len(self.names)), -1)
        positions[scenario[known], name[known]] = np.flatnonzero(known)
        return positions

    def assign(
        self, column: str, names: Sequence[str] | pd.Index, values: Array, fill: float = np.nan
    ) -> None:
        """Set a column for the named members, in this table alone. A new one has `fill` for the others."""
        position = self.names.get_indexer(pd.Index(names))
        if not (found := position >= 0).any():
            return
        exists = column in self.static
        whole = np.array(self._floats(column)) if exists else np.full(len(self.static), float(fill))
        whole[self._rows[:, position[found]]] = np.reshape(values, (-1, len(position)))[:, found]
        counts = exists and self.static[column].dtype.kind == "i" and (whole % 1 == 0).all()
        self.static = self.static.assign(**{column: whole.astype(int) if counts else whole})
        self.assigned.append(column)

    def forget(self, prefix: str) -> None:
        """Drop the columns whose names start so, in this table alone."""
        self.static = self.static.drop(columns=[c for c in self.static if str(c).startswith(prefix)])

    def number(self, column: str, default: float = np.nan) -> Array:
        """Return a static column. `default` stands in where it is absent or empty."""
        if column not in self.static or self.static.empty:
            return np.full((1, 1, len(self.names)), float(default))
        values = self._floats(column)[self._rows][:, None, :]
        return squeezed(np.where(np.isnan(values), default, values))

    def _floats(self, column: str) -> Array:
        values = self.static[column]
        if pd.api.types.is_numeric_dtype(values):
            return values.to_numpy(dtype=float, na_value=np.nan)
        numbers = {}
        for value in values.dropna().unique():
            word = str(value).strip().lower()
            try:
                numbers[value] = _WORDS[word] if word in _WORDS else float(word)
            except ValueError:
                name = values.index.get_level_values(-1)[(values == value).to_numpy(na_value=False)][0]
                raise InputError(
                    f"{self.component} {name!r} has {column}={value!r}, which is text. "
                    "Give a number with a decimal point, or True or False."
                ) from None
        return values.astype(object).map(numbers).to_numpy(dtype=float)

    def series(self, column: str, default: float = np.nan) -> Array:
        """Return a column that may vary in time: its time series, or else its static value."""
        static, frame = self.number(column, default), self.dynamic.get(column)
        if frame is None or frame.empty:
            return static
        positions = self._positions(frame.columns)
        values = frame.reindex(self.snapshots).to_numpy(dtype=float)[:, positions].transpose(1, 0, 2)
        return squeezed(np.where(positions[:, None, :] >= 0, values, static))

    def finite(self, column: str, default: float = np.nan) -> Array:
        """Return `series`, refusing gaps."""
        return self.require(column, self.series(column, default), np.isfinite, "Give a finite number.")

    def non_negative(self, column: str, default: float = np.nan) -> Array:
        """Return `series`, refusing gaps and negative values."""
        return self.require(column, self.finite(column, default), lambda x: x >= 0, "Give 0 or more.")

    def words(self, column: str) -> Array:
        """Return a column of names as (scenario, 1, name)."""
        words = self.static[column].fillna("").to_numpy(dtype=str)
        return np.append(words, "")[self._rows][:, None, :]

    def text(self, column: str) -> Array:
        """Return a column of names, as it stands in the first scenario."""
        return self.static[column].iloc[self._rows[0]].fillna("").to_numpy(dtype=str)

    def position(self, column: str, buses: pd.Index, *, optional: bool = False) -> Array:
        """Return the position of each member's bus; -1 where an optional one is left empty."""
        named = self.text(column)
        codes, labels = pd.factorize(self.static[column].fillna(""))
        if (differs := codes[self._rows] != codes[self._rows[0]]).any():
            s, i = np.argwhere(differs)[0]
            raise InputError(
                f"{self.component} {self.names[i]!r} has {column}={str(named[i])!r} in one scenario but "
                f"{labels[codes[self._rows[s, i]]]!r} in another. Give it the same one in every scenario."
            )
        positions = buses.get_indexer(pd.Index(named))
        if (i := first_of(np.flatnonzero((positions < 0) & ((named != "") | (not optional))))) is not None:
            raise InputError(
                f"{self.component} {self.names[i]!r} has {column}={str(named[i])!r}, which is not a bus. "
                f"{suggest(named[i], buses)}"
            )
        return positions

    def flag(self, column: str) -> Array:
        """Return a column of True and False that all scenarios share. Absent or empty is False."""
        return self.shared(column, self.number(column, 0))[0, 0] != 0

    def shared(self, column: str, values: Array, where: Any = True) -> Array:
        """Return `values`, having checked that the members in `where` have the same in every scenario."""
        differs = (values != values[:1]) & ~(np.isnan(values) & np.isnan(values[:1])) & where
        if differs.any():
            s, t, i = np.argwhere(differs)[0]
            assert self.scenarios is not None
            raise InputError(
                f"{self.component} {self.names[i]!r} has {column}={values[0, t, i]:g} in scenario "
                f"{self.scenarios[0]!r} but {values[s, t, i]:g} in {self.scenarios[s]!r}. All scenarios "
                "share one day-ahead decision, so give it one value. For an outage, set p_max_pu to 0 there."
            )
        return values

    def require(
        self, column: str, values: Array, valid: Array | Callable[[Array], Array], remedy: str
    ) -> Array:
        """Return `values`, having checked that all are valid, by a mask or by a test of them."""
        shown, invalid = np.broadcast_arrays(values, ~(valid(values) if callable(valid) else valid))
        if invalid.any():
            s, t, i = np.argwhere(invalid)[0]
            when = f" at {self.snapshots[t]}" if shown.shape[1] > 1 else ""
            if len(shown) > 1 and self.scenarios is not None:
                when += f" in scenario {self.scenarios[s]!r}"
            self.refuse([i], f"has {column}={shown[s, t, i]:g}{when}. {remedy}")
        return values

    def refuse(self, members: Any, fault: str, error: type[InputError] = InputError) -> None:
        """If a mask or a list of positions selects any member, raise an error that names the first."""
        if (name := first_of(self.names[members])) is not None:
            raise error(f"{self.component} {name!r} {fault}")
