"""Rows that limit one redispatch by scenario, such as the range of a wind farm that holds reserve.

Such a row becomes the redispatch's upper bound, so that the merit order knows what each scenario has.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.solver.linear_maps import Affine, Sparse, diagonal, selector, shifted
from pypsa_reservefeas.solver.matrix import Matrix

ROUNDING = 1e-9


@dataclass(frozen=True)
class ScenarioRooms:
    rows: Array  # of the second stage
    y: Array
    room: Affine  # of each of those y, in terms of the first-stage columns

    @classmethod
    def of(cls, matrix: Matrix, candidates: Array) -> Self:
        """`candidates` is a mask of y. A room takes the place of the y's own bound, so it must imply that."""
        second, later = matrix.second, matrix.per_scenario
        early, late = np.flatnonzero(~later), np.flatnonzero(later)
        on_y = second.coefs.common[:, late]
        single = (np.diff(on_y.indptr) == 1) & (np.diff(second.coefs.variation.indptr) == 0)
        rows = np.flatnonzero(single & (second.role == ""))
        y, coef = on_y[rows].indices, on_y[rows].data
        near = np.where(coef > 0, second.upper[:, rows], second.lower[:, rows])
        far = np.where(coef > 0, second.lower[:, rows], second.upper[:, rows])
        fits = candidates[y] & np.isfinite(near).all(axis=0) & ~np.isfinite(far).any(axis=0)
        fits &= (near != near[:1]).any(axis=0)

        coefs = Sparse(diagonal(-1 / coef) @ second.coefs.common[rows][:, early])
        room = Affine(np.where(fits, near / coef, 0), coefs)
        most = room.highest(matrix.lower.max(axis=0)[early], matrix.upper.min(axis=0)[early])
        fitting = np.flatnonzero(fits & (most <= matrix.upper.min(axis=0)[late[y]] + ROUNDING))
        chosen = fitting[np.unique(y[fitting], return_index=True)[1]]
        return cls(rows[chosen], y[chosen], Affine(room.const[:, chosen], coefs[chosen]))

    def put_into(self, upper: Affine) -> Affine:
        """Return the upper bounds of all y with these in place."""
        const = upper.const + np.zeros((len(self.room.const), 1))
        const[:, self.y] = self.room.const
        coefs = selector(self.y, const.shape[1]).T @ shifted(self.room.coefs, 0, upper.coefs.shape[1])
        return Affine(const, Sparse(upper.coefs + coefs))
