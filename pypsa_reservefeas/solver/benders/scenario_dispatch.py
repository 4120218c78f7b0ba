"""Solves the subproblems of a batch of scenarios for one first stage.

Most snapshots of most scenarios are a merit order. Only those in which that violates a row go to an LP, which
holds the violated rows alone, and is solved again until nothing else is violated. Its rows are elastic, so
it always has a solution.
"""

from copy import copy
from dataclasses import dataclass
from typing import Self

import numpy as np

from pypsa_reservefeas.errors import SolverError
from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.solver.benders.merit_order import MeritOrder
from pypsa_reservefeas.solver.benders.subproblems import SecondStageRows, Subproblems
from pypsa_reservefeas.solver.flow_monitor import NO_KEYS
from pypsa_reservefeas.solver.highs import Basis, Lp
from pypsa_reservefeas.solver.linear_maps import Sparse, row_of_terms, selector

TOLERANCE = 1e-6  # MW
DUAL_TOLERANCE = 1e-7  # as HiGHS's
LP_COLUMNS = 2000  # scenarios and snapshots share an LP up to this size, which spreads the cost of making one
FEW_NEW = 0.2  # of the flow limits known so far
PENALTY = 10  # a MW of violation costs this many times the dearest offer
FAR = 0.05  # of the penalty: the reduced cost from which a y starts outside the LP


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
        """Keep the rows considered and the flow limits, as far as the penalty makes that worthwhile.

        An `hourly` dispatch only gives a bound, so it stops screening the flows once that finds little.
        """
        screen = True
        while True:
            considered = self.considered(hourly)
            violated = (self.excess > 0) & considered & ~self.active
            if violated.any():
                self.suspects = self.suspects | violated.any(axis=0)
                self.active |= violated
                self.resolve(violated, self.suspects & considered)
            elif screen and (found := self._monitor_flows()):
                screen = not hourly or found > FEW_NEW * len(self.keys)
            else:
                return

    def _monitor_flows(self) -> int:
        """Add the rows of the worst flow limits that are violated, and return their number."""
        problems = self.subproblems
        if not problems.flows.families:
            return 0
        keys = problems.flows.worst_new(problems.values(self.x, self.y), self.keys, TOLERANCE)
        if not len(keys):
            return 0
        added = problems.flow_rows(keys)
        self._set_rows(self.rows + added)
        self.keys, self.suspects = np.concatenate([self.keys, keys]), np.pad(self.suspects, (0, len(keys)))
        self.activity = np.hstack([self.activity, (added.on_y @ self.y.T).T])
        self.duals, self.active, self.binding = (
            np.pad(array, ((0, 0), (0, len(keys)))) for array in (self.duals, self.active, self.binding)
        )
        return len(keys)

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
        self._sift(todo, hours, rows)
        self.activity[todo] = (self.rows.on_y @ self.y[todo].T).T

    def _sift(self, todo: Array, hours: Array, rows: Array) -> None:
        """Solve some scenarios' snapshots with these rows, at first without the y that are far out of merit.

        Those are most, such as each load's shedding. They enter where their reduced cost asks for it.
        """
        begins = np.ones(hours.shape, bool)  # a run of snapshots that no row joins to another stands alone
        begins[:, 1:] = rows @ (self.spans[:, 1:] * self.spans[:, :-1]) == 0
        run, snapshot = begins.cumsum().reshape(hours.shape) - 1, self.subproblems.snapshot
        used = np.flatnonzero(rows.any(axis=0))
        on_y = self.rows.on_y[used]
        cols = np.flatnonzero(np.bincount(on_y.indices, minlength=len(snapshot)))
        terms, at = Sparse(on_y[:, cols].T), np.ix_(todo, cols)
        rows, row_run, col_run = rows[:, used], run[:, self.rows.last[used]], run[:, snapshot[cols]]
        y, lower, upper, cost = self.y[at], self.lower[at], self.upper[at], self.cost[at]

        def reduced_costs() -> Array:
            return cost - (terms @ self.duals[np.ix_(todo, used)].T).T

        free = hours[:, snapshot[cols]] & (upper > lower) & (terms.astype(bool) @ rows.T).T
        inside = free & ((abs(reduced_costs()) < FAR * self.penalty) | self.basic[at])
        unsolved = np.ones(run.size, bool)
        while unsolved.any():
            at_row, at_col = np.nonzero(rows & unsolved[row_run]), np.nonzero(inside & unsolved[col_run])
            chunk = np.bincount(col_run[at_col], minlength=run.size).cumsum() // LP_COLUMNS
            coefs, col_parts = _blocks(terms, len(todo), at_row, at_col), _grouped(chunk[col_run[at_col]])
            for number, r in _grouped(chunk[row_run[at_row]]).items():
                own_rows = todo[at_row[0][r]], used[at_row[1][r]]
                if (c := col_parts.get(number)) is None:
                    self._price_stuck_rows(own_rows)
                else:
                    self._solve(own_rows, (todo[at_col[0][c]], cols[at_col[1][c]]), coefs[c][:, r])
            reduced = reduced_costs()
            pays = (abs(reduced) > DUAL_TOLERANCE) & np.where(reduced < 0, y < upper, y > lower)
            entering = free & ~inside & pays
            inside, unsolved = inside | entering, np.bincount(col_run[entering], minlength=run.size) > 0

    def _price_stuck_rows(self, at: tuple[Array, Array]) -> None:
        """Rows with nothing free in them have the penalty as their dual if violated, and else none."""
        activity = self.activity[at]
        short, over = self.row_lower[at] - activity > TOLERANCE, activity - self.row_upper[at] > TOLERANCE
        self.duals[at] = self.penalty * (1.0 * short - over)

    def _solve(self, at_row: tuple[Array, Array], at_col: tuple[Array, Array], coefs: Sparse) -> None:
        """Solve one LP in the changes to y, of (scenario, row) and (scenario, y) pairs. `coefs` is by y."""
        (width, height), y, activity = coefs.shape, self.y[at_col], self.activity[at_row]
        lp = Lp.empty(presolve="off", simplex_scale_strategy=0)
        lp.add_rows(Sparse((height, 0)), self.row_lower[at_row] - activity, self.row_upper[at_row] - activity)
        lp.add_columns(self.cost[at_col], self.lower[at_col] - y, self.upper[at_col] - y, coefs)
        slack = selector(np.arange(height), height)
        for side in (slack, -slack):
            lp.add_columns(np.full(height, self.penalty), 0, np.inf, side)
        if self.binding[at_row].any():
            lp.start_from(Basis(np.pad(self.basic[at_col], (0, 2 * height)), ~self.binding[at_row]))
        if not lp.solve():
            raise SolverError("A constraint's lower limit exceeds its upper limit in some scenario.")
        self.y[at_col] = np.clip(y + lp.x[:width], self.lower[at_col], self.upper[at_col])
        self.activity[at_row] += (self.y[at_col] - y) @ coefs
        self.duals[at_row], basis = lp.duals, lp.basis
        self.basic[at_col], self.binding[at_row] = basis.columns[:width], ~basis.rows


def _blocks(terms: Sparse, count: int, at_row: tuple[Array, ...], at_col: tuple[Array, ...]) -> Sparse:
    """Return the (y, row) `terms` of each (scenario, y) pair in the rows of its own scenario."""
    place = np.full((count, terms.shape[1]), -1, np.int32)
    place[at_row] = np.arange(len(at_row[0]))
    own = terms[at_col[1]]
    placed = place[at_col[0][row_of_terms(own)], own.indices]
    starts = np.concatenate([[0], np.cumsum(placed >= 0)])[own.indptr]
    return Sparse((own.data[placed >= 0], placed[placed >= 0], starts), shape=(own.shape[0], len(at_row[0])))


def _grouped(labels: Array) -> dict[int, Array]:
    """Return the positions of each label."""
    order = np.argsort(labels, kind="stable")
    distinct, starts = np.unique(labels[order], return_index=True)
    return dict(zip(distinct.tolist(), np.split(order, starts[1:]), strict=False))
