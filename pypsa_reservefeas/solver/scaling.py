"""Brings a matrix into the range in which HiGHS's tolerances mean what they should.

Power is counted in a unit near the size of the system, whether the network is in W or in TW, and a capacity
that stands for "no limit" becomes one that is merely out of reach.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pypsa_reservefeas.formulation.power_bounds import power_bound, system_size
from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.solver.linear_maps import Affine, Sparse, diagonal
from pypsa_reservefeas.solver.matrix import Matrix
from pypsa_reservefeas.solver.row_set import RowSet

USUAL_SIZES = (5.0, 5e5)  # a system of a size between these is left as it is
TARGET_SIZE = 2048.0
_UNITLESS = ("status", "start_up", "shut_down", "restart", "always_on", "fill_used", "phase_shift")
_HELD = ("reserve_", "held_", "offline_", "backing_", "cover_")


@dataclass(frozen=True)
class Scaling:
    power: float  # the solver's unit, in the network's. It is a power of 2, so that scaling rounds nothing.
    columns: Array  # the same for each column: `power`, or 1
    limit: Array  # beyond which no column can usefully go, in the network's units

    @classmethod
    def of(cls, matrix: Matrix) -> Self:
        program = matrix.program
        size = system_size(program.problem)
        power = (
            1.0 if USUAL_SIZES[0] <= size <= USUAL_SIZES[1] else 2.0 ** np.round(np.log2(size / TARGET_SIZE))
        )
        columns = np.full(program.width, power)
        for name, block in program.variables.items():
            if name.partition("-")[2] in _UNITLESS:
                columns[block.cols] = 1.0
        return cls(float(power), columns, _limits(matrix))

    def apply(self, matrix: Matrix) -> Matrix:
        lower, upper = np.maximum(matrix.lower, -self.limit), np.minimum(matrix.upper, self.limit)
        rooms = np.concatenate([self.limit[cols] for cols in _plant_columns(matrix)])
        room = Affine(np.minimum(matrix.room.const, rooms) / self.power, matrix.room.coefs)
        matrix = replace(matrix, lower=lower / self.columns, upper=upper / self.columns, room=room)
        if self.power == 1:
            return matrix
        return replace(
            matrix,
            cost=matrix.cost * self.columns,
            first=self._rows(matrix.first),
            second=self._rows(matrix.second),
            flows=matrix.flows.rescaled(diagonal(self.columns), self.power),
        )

    def _rows(self, rows: RowSet) -> RowSet:
        scale = np.where(rows.coefs.touches(self.columns != 1), 1 / self.power, 1.0)
        coefs = rows.coefs.transformed(lambda own: Sparse(diagonal(scale) @ own @ diagonal(self.columns)))
        return replace(rows, coefs=coefs, lower=rows.lower * scale, upper=rows.upper * scale)

    def reached(self, matrix: Matrix, values: Array) -> str | None:
        """Name a variable that came near a limit of ours, which then may have held it back.

        Some may be large only because that is free: reserve, and a schedule that redispatch takes back.
        """
        values = values.copy()
        scheduled, up, down = (
            matrix.columns(f"Generator-{name}")
            for name in ("p_scheduled", "redispatch_up", "redispatch_down")
        )
        values[:, scheduled] += values[:, up] - values[:, down]
        values[:, up] = values[:, down] = 0
        for name, block in matrix.program.variables.items():
            if name.partition("-")[2].startswith(_HELD):
                values[:, block.cols] *= matrix.cost[:, block.cols] < 0
        narrowed = (matrix.upper.max(axis=0) > self.limit) | (matrix.lower.min(axis=0) < -self.limit)
        near = narrowed & (abs(values).max(axis=0) > self.limit / 2)
        return next(
            (name for name, block in matrix.program.variables.items() if near[block.cols].any()), None
        )


def _plant_columns(matrix: Matrix) -> list[Array]:
    plants = ~matrix.program.problem.generators.is_unit
    return [matrix.columns(f"Generator-redispatch_{way}")[:, plants].ravel() for way in ("up", "down")]


def _limits(matrix: Matrix) -> Array:
    """A level may hold what all snapshots bring, on top of what it starts with or has to hold."""
    problem = matrix.program.problem
    reach = power_bound(problem)
    limit = np.maximum(reach, 4 * np.maximum(matrix.lower.max(axis=0), -matrix.upper.min(axis=0)))
    for name, assets in (("StorageUnit-state_of_charge", problem.storage), ("Store-e", problem.stores)):
        levels = matrix.columns(name)
        held = np.maximum(abs(assets.initial).max(axis=(0, 1)), limit[levels].max(axis=0))
        limit[levels] = 4 * held + reach * max(problem.storage_hours.sum(), 1)
    limit[matrix.columns("Transformer-phase_shift")] = np.inf
    return limit
