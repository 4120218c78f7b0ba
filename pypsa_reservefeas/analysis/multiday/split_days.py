"""Cuts one long network into days."""

from dataclasses import dataclass

import numpy as np
import pypsa

from pypsa_reservefeas.analysis.serial_solves import cut_network
from pypsa_reservefeas.errors import UnsupportedError
from pypsa_reservefeas.problem.component_table import Table
from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.problem.durations import keep_hours, read_weighting
from pypsa_reservefeas.problem.supported_features import features_beyond_windows


@dataclass(frozen=True)
class DaySplit:
    whole: pypsa.Network
    horizon: int
    overlap: int

    def __post_init__(self) -> None:
        processes = Table(self.whole, "Process", self.whole.snapshots)
        limits = [processes.series(f"ramp_limit_{way}") for way in ("up", "down")]
        ramped = processes.names[np.any([~np.isnan(limit).all(axis=(0, 1)) for limit in limits], axis=0)]
        features = [
            *features_beyond_windows(self.whole),
            *(f"Process {name!r} has a ramp limit" for name in ramped),
        ]
        if len(self) > 1 and features:
            raise UnsupportedError(
                f"{features[0]}, which can't be carried from one day to the next. Use rf.solve."
            )

    def __len__(self) -> int:
        return len(range(0, len(self.whole.snapshots), self.horizon))

    def day(self, number: int) -> tuple[pypsa.Network, int]:
        """Return a day's network, counting from 1, and how many of its snapshots only look ahead."""
        window = self.whole.snapshots[(number - 1) * self.horizon : self._end(number)]
        day = cut_network(self.whole, window)
        keep_hours(day, self.whole)
        return day, max(len(window) - self.horizon, 0)

    def spread_floors(self, day: pypsa.Network, number: int) -> None:
        """Let a least sum over the whole horizon fall due bit by bit, so that no day has to meet all of it.

        The first day comes with the whole sum, and a later one with what the days before left open.
        """
        snapshots = self.whole.snapshots
        generators, limits = (Table(self.whole, c, snapshots) for c in ("Generator", "GlobalConstraint"))
        hours = read_weighting(self.whole, "generators", snapshots)
        floors = generators.number("e_sum_min", 0)
        available = hours * generators.series("p_max_pu").clip(min=0)
        _add(
            day,
            "Generator",
            "e_sum_min",
            np.where(floors > 0, floors, 0) * self._newly_due(available, number),
        )
        if len(limits.names):
            binding = np.isin(limits.text("sense"), (">=", ">", "==", "="))
            sums = np.where(binding, limits.number("constant").clip(min=0), 0)
            _add(day, "GlobalConstraint", "constant", sums * self._newly_due(hours, number))

    def _end(self, number: int) -> int:
        return number * self.horizon + self.overlap

    def _newly_due(self, weights: Array, number: int) -> Array:
        total = weights.sum(axis=1, keepdims=True)

        def later(number: int) -> Array:
            rest = weights[:, self._end(number) :].sum(axis=1, keepdims=True)
            return np.divide(rest, total, out=np.zeros_like(total), where=total > 0)

        return (later(number - 1) if number > 1 else 0) - later(number)


def _add(n: pypsa.Network, component: str, column: str, change: Array) -> None:
    if change.any():
        table = Table(n, component, n.snapshots[:1])
        table.assign(column, table.names, table.number(column) + change)
        n.components[component].static[column] = table.static[column]
