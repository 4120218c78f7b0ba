"""The best answer of a batch of scenarios to one schedule.

Most snapshots of most scenarios are a merit order. Only those in which that breaks a row go to an LP, which
holds the broken rows alone, and is solved again until nothing else breaks.
"""

from copy import copy

import numpy as np
from scipy import sparse

from pypsa_reservefeas.problem.data import Array
from pypsa_reservefeas.solver.highs import Lp, SolverError
from pypsa_reservefeas.solver.merit import Ladder
from pypsa_reservefeas.solver.stages import Scenarios

TOLERANCE = 1e-6  # MW
LP_COLUMNS = 3000  # scenarios share an LP up to this size, which spreads the cost of setting one up


class Redispatch:
    def __init__(self, scenarios: Scenarios, ladder: Ladder, x: Array, suspects: Array) -> None:
        """`suspects` are rows that broke before. They join any LP that has their snapshots."""
        self.scenarios, self.suspects = scenarios, suspects | scenarios.balance
        shape, shift = (len(scenarios), len(suspects)), scenarios.on_x @ x
        self.lower, self.upper = scenarios.bounds(x)
        self.row_lower = np.broadcast_to(scenarios.row_lower - shift, shape)
        self.row_upper = np.broadcast_to(scenarios.row_upper - shift, shape)
        self.cost = np.broadcast_to(scenarios.cost, self.lower.shape)
        self.y, price = ladder.dispatch(
            scenarios.cost, self.lower, self.upper, self.row_lower[:, ladder.rows]
        )
        self.activity = np.ascontiguousarray((scenarios.on_y @ self.y.T).T)
        self.duals, self.active = np.zeros(shape), np.zeros(shape, bool)
        self.duals[:, ladder.rows] = price
        self.penalty = 10 * float(abs(ladder.slope).max(initial=1))  # for each MW by which a row stays broken
        hours = np.arange(scenarios.hours)
        self.spans = ((scenarios.first[:, None] <= hours) & (hours <= scenarios.last[:, None])).astype(
            np.float32
        )

    @property
    def excess(self) -> Array:
        """By how much each row is broken."""
        excess = np.maximum(self.activity - self.row_upper, self.row_lower - self.activity)
        return np.where(excess > TOLERANCE, excess, 0.0)

    def settle(self, considered: Array) -> None:
        """Keep the rows of a mask, or break them as little as the penalty makes worthwhile."""
        while (broken := (self.excess > 0) & considered & ~self.active).any():
            self.suspects = self.suspects | broken.any(axis=0)
            self.active |= broken
            self.resolve(broken, self.suspects & considered)

    def least_breach(self, chosen: Array) -> "Redispatch":
        """Return a copy in which the chosen scenarios break their rows as little as they can, at any cost."""
        other = copy(self)
        other.y, other.activity, other.active = self.y.copy(), self.activity.copy(), self.active.copy()
        other.cost, other.duals, other.penalty = 0 * self.cost, 0 * self.duals, 1.0
        other.resolve((self.excess > 0) & self.active & chosen[:, None], self.scenarios.balance)
        return other

    def resolve(self, broken: Array, joining: Array) -> None:
        """Solve again the snapshots of these rows, and all that active rows link to them."""
        todo = np.flatnonzero(broken.any(axis=1))
        rows, active, hours = (
            broken[todo],
            self.active[todo],
            np.zeros((len(todo), self.scenarios.hours), bool),
        )
        while (hours != (hours := rows @ self.spans > 0)).any():
            rows = active & (hours @ self.spans.T > 0)
        rows |= joining & (~hours @ self.spans.T == 0)
        rows &= np.isfinite(self.row_lower[todo]) | np.isfinite(self.row_upper[todo])
        self.active[todo] |= rows
        free = hours[:, self.scenarios.snapshot] & (self.upper[todo] > self.lower[todo])
        chunk = free.sum(axis=1).cumsum() // LP_COLUMNS
        for inside in (chunk == k for k in np.unique(chunk)):
            self._solve(todo[inside], rows[inside], free[inside])
        self.activity[todo] = (self.scenarios.on_y @ self.y[todo].T).T

    def _solve(self, todo: Array, rows: Array, free: Array) -> None:
        """Solve one LP in the changes to y, with a block for each scenario."""
        (block, row), (owner, col) = np.nonzero(rows), np.nonzero(free)
        at_row, at_col = (todo[block], row), (todo[owner], col)
        place = np.full(free.shape, -1)
        place[owner, col] = np.arange(len(col))
        terms = self.scenarios.on_y[row]
        placed = place[np.repeat(block, np.diff(terms.indptr)), terms.indices]
        kept = placed >= 0
        starts = np.concatenate([[0], np.cumsum(kept)])[terms.indptr]
        coefs = sparse.csr_array((terms.data[kept], placed[kept], starts), shape=(len(row), len(col)))
        slack, breaches = sparse.eye_array(len(row), format="csr"), np.zeros(2 * len(row))
        lp = Lp(
            np.concatenate([self.cost[at_col], breaches + self.penalty]),
            np.concatenate([self.lower[at_col] - self.y[at_col], breaches]),
            np.concatenate([self.upper[at_col] - self.y[at_col], breaches + np.inf]),
            presolve="off",
        )
        lower, upper = (bound[at_row] - self.activity[at_row] for bound in (self.row_lower, self.row_upper))
        lp.add(sparse.hstack([coefs, slack, -slack], format="csr"), lower, upper)
        if not lp.solve():
            raise SolverError("A constraint's lower limit exceeds its upper limit in some scenario.")
        self.y[at_col] = np.clip(self.y[at_col] + lp.x[: len(col)], self.lower[at_col], self.upper[at_col])
        self.duals[at_row] = lp.duals
