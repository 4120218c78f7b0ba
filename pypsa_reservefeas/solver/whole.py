"""The extensive form: every scenario in one program, with line limits added as they are broken."""

import numpy as np
from scipy import sparse

from pypsa_reservefeas.problem.data import Array
from pypsa_reservefeas.solver.highs import Lp
from pypsa_reservefeas.solver.matrix import Matrix
from pypsa_reservefeas.solver.watch import Infeasible, Watch

TOLERANCE = 1e-6
FEW_TERMS = 20_000  # with fewer than these in all line limits, adding them one by one saves nothing


class Whole:
    def __init__(self, matrix: Matrix, watch: Watch | None = None, lazy_lines: bool = True) -> None:
        self.matrix = matrix
        count, later, second = len(matrix.probability), matrix.per_scenario, matrix.second
        # Where each scenario's version of a column stands. The day-ahead columns come first.
        self.place: Array = np.where(
            later,
            (~later).sum() + np.arange(count)[:, None] * later.sum() + np.cumsum(later) - 1,
            np.cumsum(~later) - 1,
        )

        def spread(shared: Array, own: Array) -> Array:
            return np.concatenate([shared[~later], np.broadcast_to(own, self.place.shape)[:, later].ravel()])

        self.lp = Lp(
            spread(matrix.expected_cost, matrix.probability[:, None] * matrix.cost),
            spread(matrix.lower.max(axis=0), matrix.lower),
            spread(matrix.upper.min(axis=0), matrix.upper),
            watch,
        )
        self.lp.add(self._placed(matrix.first.coefs[0], 0), matrix.first.lower[0], matrix.first.upper[0])
        self.row = np.full((count, len(second)), -1)  # where each scenario's version of a row stands
        lazy = (second.role == "line") & lazy_lines
        lazy &= count * np.diff(second.coefs[0].indptr)[lazy].sum() > FEW_TERMS
        self._add(~lazy & ((second.lower > -np.inf) | (second.upper < np.inf)) & (self.row < 0))

    def _placed(self, coefs: sparse.csr_array, scenario: int) -> sparse.csr_array:
        shape = (coefs.shape[0], len(self.lp.x))
        return sparse.csr_array(
            (coefs.data, self.place[scenario][coefs.indices], coefs.indptr), shape, copy=True
        )

    def _add(self, wanted: Array) -> None:
        second = self.matrix.second
        scenarios, rows = np.nonzero(wanted)
        if not len(rows):
            return
        self.row[scenarios, rows] = self.lp.height + np.arange(len(rows))
        blocks = [
            self._placed(second.coefs[s % len(second.coefs)][rows[scenarios == s]], s)
            for s in np.unique(scenarios)
        ]
        lower, upper = (
            np.broadcast_to(bound, wanted.shape)[wanted] for bound in (second.lower, second.upper)
        )
        self.lp.add(sparse.vstack(blocks, format="csr"), lower, upper)

    def _add_broken(self, x: Array) -> bool:
        second, values = self.matrix.second, x[self.place]
        activity = np.array([second.coefs[s % len(second.coefs)] @ own for s, own in enumerate(values)])
        broken = (np.maximum(activity - second.upper, second.lower - activity) > TOLERANCE) & (self.row < 0)
        self._add(broken)
        return bool(broken.any())

    def relax(self) -> bool:
        """Solve with no variable held to whole numbers, and return whether there is a solution."""
        while self.lp.solve():
            if not self._add_broken(self.lp.x):
                return True
        return False

    @property
    def values(self) -> Array:
        """The last solution of `relax`, as (scenario, column)."""
        return self.lp.x[self.place]

    @property
    def duals(self) -> tuple[Array, Array]:
        """The duals of `matrix.first` and, by scenario, of `matrix.second`. Those hold the probability."""
        duals = self.lp.duals
        return duals[: len(self.matrix.first)], np.where(self.row >= 0, duals[self.row], 0.0)

    def solve(self, watch: Watch) -> None:
        """Close the watch's gap."""
        if not self.relax():
            raise Infeasible
        watch.proved(self.lp.objective)
        integers = self.place[0, self.matrix.integer]
        if not len(integers):
            watch.found(self.lp.objective, self.values)
        start = None

        def enough(objective: float, bound: float) -> bool:
            watch.proved(bound)
            return watch.done or watch.closes(objective, bound)

        while not watch.done:
            height = self.lp.height
            search = self.lp.branch(integers, start, enough)
            if search.bound == np.inf:
                raise Infeasible
            watch.proved(search.bound)
            if search.x is not None and self._settle(integers, search.x, watch):
                start = self.lp.x[integers].round()
            if not watch.done:
                watch.check()
            if self.lp.height == height:
                return

    def _settle(self, integers: Array, x: Array, watch: Watch) -> bool:
        """Find the best values for a commitment. A time limit may leave no other, so the clock is off."""
        self._add_broken(x)
        self.lp.limit(integers, x[integers].round(), x[integers].round())
        with watch.overtime():
            feasible = self.relax()
        best = feasible and self.lp.objective < watch.cost
        if best:
            watch.found(self.lp.objective, self.values)
        self.lp.release(integers)
        return best
