"""The master's LP, in which a unit is either written out or a convex combination of some of its plans.

Rows are stated over *variables*: x, and whatever is added after it. Each column of the LP is a vector of
those: one variable, or a unit's plan. Rows and columns keep their ids while others come and go. *Lazy* rows
may wait in a pool while they are slack, since the simplex method pays for each row in every solve.
"""

from concurrent.futures import Executor, Future
from typing import Any, NamedTuple

import numpy as np

from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.solver.highs import Basis, Lp
from pypsa_reservefeas.solver.linear_maps import Sparse, selector, shifted, vstack
from pypsa_reservefeas.solver.state import SolveState

NONE = -1
FEASIBLE = 1e-7
SLACK_SHARE = 0.15  # of the rows
DUAL_NOISE = 1e-6  # a reduced cost below this counts as 0 where its variable has no bound
_COLUMN = np.dtype([("id", int), ("variable", int), ("unit", int)])  # of a plan, `variable` is NONE
# `unit` is that of a convexity row.
_ROW = np.dtype([("id", int), ("unit", int), ("lower", float), ("upper", float), ("lazy", bool)])


class SavedBasis(NamedTuple):
    """The ids of the basic columns and of the nonbasic rows, and the variables above their lower bound."""

    columns: Array
    rows: Array
    raised: Array
    age: int  # ids from this one on came later


class RestrictedMaster:
    def __init__(self, state: SolveState) -> None:
        nothing = np.zeros(0)
        self.lp = Lp.empty(state, simplex_strategy=0)
        self.cost, self.lower, self.upper = nothing, nothing, nothing  # by variable
        self.columns, self.vectors = np.zeros(0, _COLUMN), Sparse((0, 0))
        self.rows, self.coefs = np.zeros(0, _ROW), Sparse((0, 0))
        self.pool, self.pool_coefs = self.rows, self.coefs
        self.point = nothing  # the variables at the last solution
        self._last_id = 0
        self._additions: list[SavedBasis] = []  # of rows and columns, for the bases that are older than they
        self._saved: SavedBasis | None = None  # the LP's present basis, if it has been saved

    @property
    def width(self) -> int:
        """The number of variables."""
        return len(self.cost)

    def _new_ids(self, count: int) -> Array:
        self._last_id += count
        return np.arange(self._last_id - count, self._last_id)

    def declare(self, cost: Array, lower: Any, upper: Any) -> Array:
        """Add variables that have no column yet, and return their positions."""
        variables, blank = self.width + np.arange(len(cost)), np.zeros(len(cost))
        self.cost, self.lower = np.append(self.cost, cost), np.append(self.lower, lower + blank)
        self.upper = np.append(self.upper, upper + blank)
        self.vectors, self.coefs = shifted(self.vectors, 0, self.width), shifted(self.coefs, 0, self.width)
        self.pool_coefs = shifted(self.pool_coefs, 0, self.width)
        return variables

    def write_out(self, variables: Array) -> Array:
        """Give variables their own columns, and return them."""
        self._add_columns(
            selector(variables, self.width), self.lower[variables], self.upper[variables], variables, NONE
        )
        return variables

    def add_variables(self, cost: Array, lower: Any, upper: Any) -> Array:
        return self.write_out(self.declare(cost, lower, upper))

    def add_plans(self, plans: Sparse, units: Array) -> None:
        self._add_columns(shifted(plans, 0, self.width), 0, np.inf, NONE, units)

    def _add_columns(self, vectors: Sparse, lower: Any, upper: Any, variable: Any, unit: Any) -> None:
        added = np.zeros(vectors.shape[0], _COLUMN)
        added["id"], added["variable"], added["unit"] = self._new_ids(len(added)), variable, unit
        entries = Sparse((self.coefs @ vectors.T).T)
        if len(plans := np.flatnonzero(added["unit"] != NONE)):
            convexity = np.flatnonzero(self.rows["unit"] != NONE)
            own = convexity[np.searchsorted(self.rows["unit"][convexity], added["unit"][plans])]
            entries += selector(plans, len(added)).T @ selector(own, len(self.rows))
        self.lp.add_columns(vectors @ self.cost, lower, upper, Sparse(entries))
        self.columns, self.vectors = np.concatenate([self.columns, added]), vstack([self.vectors, vectors])

    def add_rows(
        self, coefs: Sparse, lower: Any, upper: Any = np.inf, unit: Any = NONE, *, lazy: bool = False
    ) -> Array:
        """Add rows over the variables, and return their ids."""
        coefs, added = shifted(Sparse(coefs), 0, self.width), np.zeros(coefs.shape[0], _ROW)
        added["id"], added["unit"] = self._new_ids(len(added)), unit
        added["lower"], added["upper"], added["lazy"] = lower, upper, lazy
        self.lp.add_rows(Sparse((self.vectors @ coefs.T).T), lower, upper)
        self.rows, self.coefs = np.concatenate([self.rows, added]), vstack([self.coefs, coefs])
        return added["id"]

    def add_convexity_rows(self, units: Array) -> None:
        """Make the weights of each unit's plans add up to 1. `units` is in rising order."""
        self.add_rows(Sparse((len(units), self.width)), 1, 1, units)

    def remove(self, rows: Array | None = None, columns: Array | None = None) -> None:
        """Remove the rows and the columns of masks."""
        rows = np.zeros(len(self.rows), bool) if rows is None else rows
        columns = np.zeros(len(self.columns), bool) if columns is None else columns
        self._saved = None
        self.lp.delete(np.flatnonzero(rows), np.flatnonzero(columns))
        self.rows, self.coefs = self.rows[~rows], self.coefs[np.flatnonzero(~rows)]
        self.columns, self.vectors = self.columns[~columns], self.vectors[np.flatnonzero(~columns)]

    def remove_variables(self, variables: Array) -> None:
        """Remove their columns, and every row that has one of them."""
        self._keep_in_pool(np.diff(self.pool_coefs[:, variables].indptr) == 0)
        self.remove(
            np.diff(self.coefs[:, variables].indptr) > 0, np.isin(self.columns["variable"], variables)
        )

    def pool_slack_rows(self, starts: list[SavedBasis]) -> None:
        """Move the lazy rows that bind in none of these bases to the pool, once they weigh on the LP."""
        binding = np.concatenate([basis.rows for basis in (self.basis, *starts)])
        slack = self.rows["lazy"] & ~np.isin(self.rows["id"], binding)
        slack &= self.rows["lower"] < self.rows["upper"]
        if slack.mean() > SLACK_SHARE:
            self.pool = np.concatenate([self.pool, self.rows[slack]])
            self.pool_coefs = vstack([self.pool_coefs, self.coefs[np.flatnonzero(slack)]])
            self.remove(rows=slack)

    def restore_violated_rows(self) -> bool:
        """Bring back the pool's rows that the last solution violates, and return whether there were any."""
        activity = self.pool_coefs @ np.pad(self.point, (0, self.width - len(self.point)))
        violated = np.maximum(self.pool["lower"] - activity, activity - self.pool["upper"]) > FEASIBLE
        if violated.any():
            rows = self.pool[violated]
            self.add_rows(self.pool_coefs[np.flatnonzero(violated)], rows["lower"], rows["upper"], lazy=True)
            self._keep_in_pool(~violated)
        return bool(violated.any())

    def _keep_in_pool(self, kept: Array) -> None:
        self.pool, self.pool_coefs = self.pool[kept], self.pool_coefs[np.flatnonzero(kept)]

    def columns_of(self, variables: Array) -> Array:
        """Return the column of each variable, or NONE."""
        position, own = np.full(self.width, NONE), np.flatnonzero(self.columns["variable"] != NONE)
        position[self.columns["variable"][own]] = own
        return position[variables]

    def set_costs(self, variables: Array, cost: Any) -> None:
        self.cost[variables] = cost
        self.lp.set_costs(self.vectors @ self.cost)

    def set_bounds(self, variables: Array, lower: Any, upper: Any) -> None:
        """Plans that lie outside the bounds are not affected."""
        self.lower[variables], self.upper[variables] = lower, upper
        columns = self.columns_of(variables)
        variables, columns = variables[columns != NONE], columns[columns != NONE]
        self.lp.set_bounds(columns, self.lower[variables], self.upper[variables])

    def set_row_bounds(self, ids: Array, lower: Array, upper: Array) -> None:
        rows = np.searchsorted(self.rows["id"], ids)
        self.rows["lower"][rows], self.rows["upper"][rows] = lower, upper
        self.lp.set_row_bounds(rows, lower, upper)

    def solve(self, cutoff: float = np.inf) -> bool:
        self._saved = None
        if solved := self.lp.solve(cutoff):
            self.point = self.lp.x @ self.vectors
        return solved

    def duals_of(self, ids: Array) -> Array:
        return self.lp.duals[np.searchsorted(self.rows["id"], ids)]

    def lagrangian(self) -> tuple[Array, float]:
        """Price all but the convexity rows at the last duals, which need not be optimal.

        Return the variables' reduced costs, and the Lagrangian's least value over those that are written out.
        """
        duals = self.lp.duals * (self.rows["unit"] == NONE)
        side = np.where(duals > 0, self.rows["lower"], self.rows["upper"])
        duals, side = (np.where(np.isfinite(side), array, 0.0) for array in (duals, side))
        reduced = self.cost - duals @ self.coefs
        own = self.columns["variable"][self.columns["variable"] != NONE]
        end = np.where(reduced[own] > 0, self.lower[own], self.upper[own])
        counts = np.isfinite(end) | (abs(reduced[own]) > DUAL_NOISE)
        return reduced, float(duals @ side + reduced[own][counts] @ end[counts])

    @property
    def basis(self) -> SavedBasis:
        if self._saved is None:
            (columns, rows), raised = self.lp.basis, self.point > self.lower[: len(self.point)] + 1e-9
            self._saved = SavedBasis(
                self.columns["id"][columns], self.rows["id"][~rows], np.flatnonzero(raised), self._last_id
            )
        return self._saved

    def solve_aside(self, threads: Executor, cutoff: float) -> Future[SavedBasis]:
        """Solve a copy of the LP in another thread, for the basis in which it ends."""
        copy, rows, columns, lower = self.lp.copy(), self.rows["id"], self.columns, self.lower.copy()

        age = self._last_id

        def solve() -> SavedBasis:
            copy.solve(cutoff)
            basis, variable = copy.basis, columns["variable"]
            raised = variable[(variable != NONE) & (copy.last_iterate > lower[variable] + 1e-9)]
            return SavedBasis(columns["id"][basis.columns], rows[~basis.rows], raised, age)

        return threads.submit(solve)

    def suggest_basis(self, variables: Array, rows: Array, basis: Basis, raised: Array) -> None:
        """Say which of some new variables and rows are basic, for any start from a basis that lacks them."""
        columns = self.columns["id"][self.columns_of(variables[basis.columns])]
        self._additions.append(SavedBasis(columns, rows[~basis.rows], variables[raised], self._last_id))

    def start_from(self, saved: SavedBasis) -> None:
        if saved is not self._saved:
            parts = [saved, *(added for added in self._additions if added.age > saved.age)]
            columns, rows, raised = (
                np.concatenate([getattr(part, key) for part in parts])
                for key in ("columns", "rows", "raised")
            )
            basis = Basis(np.isin(self.columns["id"], columns), ~np.isin(self.rows["id"], rows))
            self.lp.start_from(basis, np.isin(self.columns["variable"], raised))
            self._saved = saved
