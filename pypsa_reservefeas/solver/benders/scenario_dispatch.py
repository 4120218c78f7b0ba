"""Solves the subproblems of a batch of scenarios for one first stage.

Most snapshots of most scenarios are a merit order. Only those in which that violates a row go to an LP, which
holds the violated rows alone, and is solved again until nothing else is violated. Its rows are elastic, so
it always has a solution.
"""

from copy import copy
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from pypsa_reservefeas.errors import SolverError
from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.solver.benders.merit_order import MeritOrder
from pypsa_reservefeas.solver.benders.subproblems import SecondStageRows, Subproblems
from pypsa_reservefeas.solver.flow_monitor import NO_KEYS
from pypsa_reservefeas.solver.highs import Basis, Lp
from pypsa_reservefeas.solver.linear_maps import Sparse, row_of_terms

TOLERANCE = 1e-6  # MW
LP_COLUMNS = 2000  # scenarios and snapshots share an LP up to this size, which spreads the cost of making one
PENALTY = 10  # a MW of violation costs this many times the dearest offer


@dataclass(frozen=True)
class WarmStart:
    """What the last solve of a batch can tell the next. Rows are the subproblems', then those of `keys`."""

    keys: Array  # of the flow limits that have been violated
    suspects: Array  # the rows that have needed an LP
    basic: Array  # (scenario, y)
    binding: Array  # (scenario, row)

    @classmethod
    def cold(cls, subproblems: Subproblems) -> Self:
        basic, binding = (
            np.zeros((len(subproblems), len(a)), bool) for a in (subproblems.partner, subproblems.rows)
        )
        return cls(NO_KEYS, subproblems.rows.balance, basic, binding)


class ScenarioDispatch:
    def __init__(
        self,
        subproblems: Subproblems,
        rows: SecondStageRows,
        merit: MeritOrder,
        cost: Array,
        x: Array,
        warm: WarmStart,
    ) -> None:
        """`rows` has those of `warm.keys` too, and `merit` is the order for `cost`."""
        self.subproblems, self.x, self.keys = subproblems, x, warm.keys
        self.suspects, self.basic, self.binding = warm.suspects, warm.basic.copy(), warm.binding.copy()
        self.lower, self.upper = subproblems.bounds(x)
        self.cost = np.broadcast_to(cost, self.lower.shape)
        self._set_rows(rows)
        self.y, price = merit.dispatch(cost, self.lower, self.upper, self.row_lower[:, merit.rows])
        self.activity = np.ascontiguousarray((rows.on_y @ self.y.T).T)
        self.duals, self.active = np.zeros(self.activity.shape), np.zeros(self.activity.shape, bool)
        self.duals[:, merit.rows] = price
        self.penalty = PENALTY * float(abs(merit.slope).max(initial=1))

    def _set_rows(self, rows: SecondStageRows) -> None:
        self.rows, shape, shift = rows, (len(self.subproblems), len(rows)), rows.on_x.at(self.x[None])
        self.row_lower = np.broadcast_to(rows.lower - shift, shape)
        self.row_upper = np.broadcast_to(rows.upper - shift, shape)
        hours = np.arange(self.subproblems.hours)
        self.spans = ((rows.first[:, None] <= hours) & (hours <= rows.last[:, None])).astype(np.float32)

    @property
    def warm_start(self) -> WarmStart:
        return WarmStart(self.keys, self.suspects, self.basic, self.binding)

    @property
    def excess(self) -> Array:
        """By how much each row is violated."""
        excess = np.maximum(self.activity - self.row_upper, self.row_lower - self.activity)
        return np.where(excess > TOLERANCE, excess, 0.0)

    def considered(self, hourly: bool) -> Array:
        """Return a mask of all rows or, if `hourly`, of those within one snapshot."""
        return (self.rows.first == self.rows.last) | (not hourly)

    def settle(self, hourly: bool) -> None:
        """Keep the rows considered and the flow limits, as far as the penalty makes that worthwhile."""
        while True:
            considered = self.considered(hourly)
            violated = (self.excess > 0) & considered & ~self.active
            if violated.any():
                self.suspects = self.suspects | violated.any(axis=0)
                self.active |= violated
                self.resolve(violated, self.suspects & considered)
            elif not self._monitor_flows():
                return

    def _monitor_flows(self) -> bool:
        """Add the rows of the worst flow limits that are violated. Return whether there were any."""
        problems = self.subproblems
        if not problems.flows.families:
            return False
        keys = problems.flows.worst_new(problems.values(self.x, self.y), self.keys, TOLERANCE)
        if not len(keys):
            return False
        added = problems.flow_rows(keys)
        self._set_rows(self.rows + added)
        self.keys, self.suspects = np.concatenate([self.keys, keys]), np.pad(self.suspects, (0, len(keys)))
        self.activity = np.hstack([self.activity, (added.on_y @ self.y.T).T])
        self.duals, self.active, self.binding = (
            np.pad(array, ((0, 0), (0, len(keys)))) for array in (self.duals, self.active, self.binding)
        )
        return True

    def least_violation(self, chosen: Array) -> "ScenarioDispatch":
        """Return a copy in which the chosen scenarios violate their rows least, at any cost."""
        other = copy(self)
        for key in ("y", "activity", "active", "basic", "binding"):
            setattr(other, key, getattr(self, key).copy())
        other.cost, other.duals, other.penalty = 0 * self.cost, 0 * self.duals, 1.0
        other.resolve((self.excess > 0) & self.active & chosen[:, None], self.rows.balance)
        return other

    def resolve(self, violated: Array, joining: Array) -> None:
        """Solve again the snapshots of these rows, and all that active rows link to them.

        `joining` are the rows to take along wherever all their snapshots are solved.
        """
        todo = np.flatnonzero(violated.any(axis=1))
        rows, active = violated[todo], self.active[todo]
        hours = np.zeros((len(todo), self.subproblems.hours), bool)
        while (hours != (hours := rows @ self.spans > 0)).any():
            rows = active & (hours @ self.spans.T > 0)
        rows |= joining & (~hours @ self.spans.T == 0)
        rows &= np.isfinite(self.row_lower[todo]) | np.isfinite(self.row_upper[todo])
        self.active[todo] |= rows
        free = hours[:, self.subproblems.snapshot] & (self.upper[todo] > self.lower[todo])
        free &= (Sparse(rows) @ self.rows.on_y.astype(bool)).toarray()

        # A run of snapshots that no row joins to another is an LP of its own. Small ones are solved together.
        begins = np.ones(hours.shape, bool)
        begins[:, 1:] = rows @ (self.spans[:, 1:] * self.spans[:, :-1]) == 0
        run = begins.cumsum().reshape(hours.shape) - 1
        (block, row), (owner, col) = np.nonzero(rows), np.nonzero(free)
        row_run, col_run = run[block, self.rows.last[row]], run[owner, self.subproblems.snapshot[col]]
        chunk = np.bincount(col_run, minlength=run.size).cumsum() // LP_COLUMNS
        row_parts, col_parts = _grouped(chunk[row_run]), _grouped(chunk[col_run])
        for number, cols in col_parts.items():
            own = row_parts[number]
            self._solve((todo[block[own]], row[own]), (todo[owner[cols]], col[cols]))
        for number in row_parts.keys() - col_parts.keys():
            self._price_stuck_rows((todo[block[row_parts[number]]], row[row_parts[number]]))
        self.activity[todo] = (self.rows.on_y @ self.y[todo].T).T

    def _price_stuck_rows(self, at: tuple[Array, Array]) -> None:
        """Rows with nothing free in them have the penalty as their dual if violated, and else none."""
        activity = self.activity[at]
        short, over = self.row_lower[at] - activity > TOLERANCE, activity - self.row_upper[at] > TOLERANCE
        self.duals[at] = self.penalty * (1.0 * short - over)

    def _solve(self, at_row: tuple[Array, Array], at_col: tuple[Array, Array]) -> None:
        """Solve one LP in the changes to y. The arguments are (scenario, row) and (scenario, y) pairs."""
        height, width, y = len(at_row[0]), len(at_col[0]), self.y[at_col]
        violations = np.zeros(2 * height)
        lp = Lp(
            np.concatenate([self.cost[at_col], violations + self.penalty]),
            np.concatenate([self.lower[at_col] - y, violations]),
            np.concatenate([self.upper[at_col] - y, violations + np.inf]),
            presolve="off",
        )
        slack, activity = sparse.eye_array(height, format="csr"), self.activity[at_row]
        coefs = sparse.hstack([self._coefficients(at_row, at_col), slack, -slack], format="csr")
        lp.add_rows(coefs, self.row_lower[at_row] - activity, self.row_upper[at_row] - activity)
        if self.binding[at_row].any():
            lp.start_from(Basis(np.pad(self.basic[at_col], (0, 2 * height)), ~self.binding[at_row]))
        if not lp.solve():
            raise SolverError("A constraint's lower limit exceeds its upper limit in some scenario.")
        self.y[at_col] = np.clip(y + lp.x[:width], self.lower[at_col], self.upper[at_col])
        self.duals[at_row], basis = lp.duals, lp.basis
        self.basic[at_col], self.binding[at_row] = basis.columns[:width], ~basis.rows

    def _coefficients(self, at_row: tuple[Array, Array], at_col: tuple[Array, Array]) -> Sparse:
        """Return the rows' terms on the free y of their own scenario."""
        scenarios, block = np.unique(np.concatenate([at_row[0], at_col[0]]), return_inverse=True)
        row_block, col_block = np.split(block, [len(at_row[0])])
        place = np.full((len(scenarios), self.y.shape[1]), -1, np.int32)
        place[col_block, at_col[1]] = np.arange(len(col_block))
        terms = self.rows.on_y[at_row[1]]
        placed = place[row_block[row_of_terms(terms)], terms.indices]
        starts = np.concatenate([[0], np.cumsum(placed >= 0)])[terms.indptr]
        return Sparse(
            (terms.data[placed >= 0], placed[placed >= 0], starts), shape=(len(row_block), len(col_block))
        )


def _grouped(labels: Array) -> dict[int, Array]:
    """Return the positions of each label."""
    order = np.argsort(labels, kind="stable")
    distinct, starts = np.unique(labels[order], return_index=True)
    return dict(zip(distinct.tolist(), np.split(order, starts[1:]), strict=False))
