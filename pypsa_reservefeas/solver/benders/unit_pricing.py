"""Each unit alone: its part of the first stage, and its best plan for the day at given prices."""

from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.solver.benders.stages import Stages
from pypsa_reservefeas.solver.highs import Basis, Lp
from pypsa_reservefeas.solver.linear_maps import by_row
from pypsa_reservefeas.solver.state import SolveState

CHUNK_ROWS = 3000  # units share an LP up to this size


@dataclass(frozen=True)
class UnitBlocks:
    """The unit of each x and of each first-stage row, or -1 for what several share."""

    count: int
    of_column: Array
    of_row: Array

    @classmethod
    def of(cls, stages: Stages) -> Self:
        program, count = stages.matrix.program, 0
        owner = np.full(program.width, -1)
        for fleet in (program.problem.generators, program.problem.links):
            units = fleet.names[fleet.is_unit]
            for name, block in program.variables.items():
                if name.startswith(f"{fleet.component}-"):
                    position = units.get_indexer(program.owners.get(name, block.names))
                    owner[block.cols] = np.where(position < 0, -1, count + position)
            count += len(units)
        of_column, rows = owner[stages.source], stages.rows
        least, most = (by_row(end, rows, of_column[rows.indices], -1) for end in (np.minimum, np.maximum))
        return cls(count, of_column, np.where(least == most, least, -1))

    @property
    def heights(self) -> Array:
        """The number of each unit's own rows."""
        return np.bincount(self.of_row[self.of_row >= 0], minlength=self.count)

    def columns(self, units: Array) -> Array:
        """Return the x of the units of a mask."""
        return np.flatnonzero(np.append(units, False)[self.of_column])

    def rows(self, units: Array) -> Array:
        return np.flatnonzero(np.append(units, False)[self.of_row])

    def sums(self, values: Array) -> Array:
        """Add up values of x by unit."""
        return np.bincount(self.of_column + 1, values, self.count + 1)[1:]


class UnitsLp:
    """The rows of some units, with nothing to join them."""

    def __init__(self, stages: Stages, blocks: UnitBlocks, units: Array, state: SolveState) -> None:
        self.columns, self.rows = blocks.columns(units), blocks.rows(units)
        self._given = np.zeros(len(self.columns)), stages.lower[self.columns], stages.upper[self.columns]
        self.lp = Lp(*self._given, state, presolve="off")
        self.lp.add_rows(
            stages.rows[self.rows][:, self.columns], stages.row_lower[self.rows], stages.row_upper[self.rows]
        )
        self._feasible: bool | None = None

    def set(self, cost: Array, lower: Array, upper: Array) -> None:
        """Take the units' part of costs and bounds that are given for all of x."""
        given = cost[self.columns], lower[self.columns], upper[self.columns]
        repriced = np.flatnonzero(given[0] != self._given[0])
        moved = np.flatnonzero((given[1] != self._given[1]) | (given[2] != self._given[2]))
        if len(repriced) or len(moved):
            self.lp.set_costs(given[0][repriced], repriced)
            self.lp.set_bounds(moved, given[1][moved], given[2][moved])
            self._given, self._feasible = given, None

    def solve(self) -> bool:
        if self._feasible is None:
            self._feasible = self.lp.solve()
        return self._feasible


class UnitPricing:
    """The pricing problems of a Dantzig-Wolfe decomposition by unit."""

    def __init__(
        self, stages: Stages, blocks: UnitBlocks, units: Array, state: SolveState, threads: Executor
    ) -> None:
        self.stages, self.blocks, self.threads, self.units = stages, blocks, threads, units
        self._make = partial(UnitsLp, stages, blocks, state=state)
        self._chunk = (blocks.heights * units).cumsum() // CHUNK_ROWS
        self.chunks = {k: self._make(units & (self._chunk == k)) for k in np.unique(self._chunk[units])}

    def keep(self, units: Array) -> None:
        """Price only these units from now on."""
        for k in np.unique(self._chunk[self.units & ~units]):
            del self.chunks[k]
            if (left := units & (self._chunk == k)).any():
                self.chunks[k] = self._make(left)
        self.units = units

    def basis(self, columns: Array, rows: Array) -> Basis:
        """Return which of these x and first-stage rows were basic in the last pricing."""
        bases = [(chunk, chunk.lp.basis) for chunk in self.chunks.values()]
        return Basis(
            np.isin(columns, np.concatenate([chunk.columns[basis.columns] for chunk, basis in bases])),
            np.isin(rows, np.concatenate([chunk.rows[basis.rows] for chunk, basis in bases])),
        )

    def best_plans(self, cost: Array, lower: Array, upper: Array) -> Array | None:
        """Return the x that minimises `cost @ x` for each of the units, or None if some unit has no plan."""
        for chunk in self.chunks.values():
            chunk.set(cost, lower, upper)
        if not all(list(self.threads.map(UnitsLp.solve, self.chunks.values()))):
            return None
        x = np.zeros(len(cost))
        for chunk in self.chunks.values():
            x[chunk.columns] = chunk.lp.x
        return np.where(abs(x) > 1e-9, x, 0.0)
