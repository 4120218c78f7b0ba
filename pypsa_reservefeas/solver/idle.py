"""Keeps units that never run out of the master's LP, without weakening its bound.

An idle unit's columns are held at 0 and its own rows are left out. After each solve, a second LP finds the
most that the idle units could gain at the master's prices. The bound is the objective less that gain, and
a unit that would gain much joins the master.
"""

import numpy as np
from scipy import sparse

from pypsa_reservefeas.problem.parts import Vector
from pypsa_reservefeas.solver.highs import Lp

FEWEST = 12  # with fewer idle units than this, the second LP costs more than it saves
AT_ONCE = 4  # units that join in one round. Alike units all gain at once, where one of them would do.


class Idle:
    def __init__(self, lp: Lp, owner: Vector, coefs: sparse.csr_array, lower: Vector, upper: Vector) -> None:
        """Add the rows to `lp`, but for those of idle units. `owner` is each column's unit, or -1."""
        self.lp, self.owner, self.rows = lp, owner, (coefs, lower, upper)
        owners = sparse.csr_array(
            (owner[coefs.indices] + 2, coefs.indices, coefs.indptr), coefs.shape, copy=True
        )
        most = owners.max(axis=1).toarray().ravel()
        self.row_owner = np.where(owners.sum(axis=1) == most * np.diff(coefs.indptr), most - 2, -1).clip(
            min=-1
        )
        self.bounds = lp.lower[: len(owner)].copy(), lp.upper[: len(owner)].copy()
        must_run = [
            self.row_owner[(lower > 0) | (upper < 0)],
            owner[(self.bounds[0] > 0) | (self.bounds[1] < 0)],
        ]
        self.units = np.setdiff1d(owner, np.concatenate([[-1], *must_run]))
        self.units = self.units[: len(self.units) * (len(self.units) >= FEWEST)]
        self._add_rows(lp, ~np.isin(self.row_owner, self.units))
        lp.redefine(self.columns, 0, 0)
        self.gains: Lp | None = None

    @property
    def columns(self) -> Vector:
        return np.flatnonzero(np.isin(self.owner, self.units))

    def _add_rows(self, lp: Lp, which: Vector, columns: Vector | slice = np.s_[:]) -> None:
        (coefs, lower, upper), rows = self.rows, np.flatnonzero(which)
        lp.add(coefs[rows][:, columns], lower[rows], upper[rows])

    def solve(self, tolerance: float) -> float:
        """Return a bound that is within a share `tolerance` of the LP's objective; infinite if it has no solution."""
        while True:
            if self.lp.solve():
                gains = self._gains()
                if gains.sum() <= tolerance * abs(self.lp.objective) + 1e-7:
                    return self.lp.objective - gains.sum()
            elif (gains := self._needed()) is None:
                return np.inf
            best = np.argsort(-gains, kind="stable")[:AT_ONCE]
            self._wake(self.units[best[gains[best] >= gains.max() / 10]])

    def _by_unit(self, values: Vector) -> Vector:
        return np.bincount(self.owner[self.columns], values)[self.units]

    def _gains(self) -> Vector:
        if not len(self.units):
            return np.zeros(0)
        columns = self.columns
        cost = self.lp.reduced_costs[columns]
        if self.gains is None:
            self.gains = Lp(cost, *(bound[columns] for bound in self.bounds), self.lp.watch)
            self._add_rows(self.gains, np.isin(self.row_owner, self.units), columns)
        self.gains.reprice(cost)
        self.gains.solve()
        return np.maximum(-self._by_unit(cost * self.gains.x), 0)

    def _needed(self) -> Vector | None:
        """Return how much of each idle unit makes the LP feasible, or None if all, free of their rows, can't."""
        if not len(columns := self.columns):
            return None
        self.lp.limit(columns, *(bound[columns] for bound in self.bounds))
        feasible = self.lp.solve()
        self.lp.release(columns)
        return self._by_unit(abs(self.lp.x[columns])) if feasible else None

    def _wake(self, units: Vector) -> None:
        columns = np.flatnonzero(np.isin(self.owner, units))
        self.lp.redefine(columns, *(bound[columns] for bound in self.bounds))
        self._add_rows(self.lp, np.isin(self.row_owner, units))
        self.units, self.gains = np.setdiff1d(self.units, units), None
