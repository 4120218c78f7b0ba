"""The extensive form: every scenario in one program, with flow limits added as they are violated."""

import numpy as np
from scipy import sparse

from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.solver.flow_monitor import NO_KEYS
from pypsa_reservefeas.solver.highs import Lp
from pypsa_reservefeas.solver.linear_maps import Sparse, vstack
from pypsa_reservefeas.solver.matrix import Matrix
from pypsa_reservefeas.solver.memory import check_fits
from pypsa_reservefeas.solver.row_set import RowSet
from pypsa_reservefeas.solver.state import SolveState

TOLERANCE = 1e-6
FEW_TERMS = 20_000  # with fewer than these in all flow limits, adding them one by one saves nothing
REMEDY = "Use fewer scenarios or snapshots, or leave out what needs the extensive form (see the log)."


class ExtensiveForm:
    def __init__(self, matrix: Matrix, state: SolveState | None = None) -> None:
        self.matrix, count, later = matrix, len(matrix.probability), matrix.per_scenario
        check_fits(
            matrix.first.coefs.common.nnz + count * (matrix.second.coefs.common.nnz + later.sum()), REMEDY
        )
        # Where each scenario's version of a column stands. The first-stage columns come first.
        own = (~later).sum() + np.arange(count)[:, None] * later.sum() + np.cumsum(later) - 1
        self.place: Array = np.where(later, own, np.cumsum(~later) - 1)
        self.lower = self._spread(matrix.lower.max(axis=0), matrix.lower)
        self.upper = self._spread(matrix.upper.min(axis=0), matrix.upper)
        weights = matrix.probability * (1 - matrix.risk[1] if matrix.risk else 1)
        cost = self._spread(matrix.weighted_cost(weights), weights[:, None] * matrix.cost)
        self.lp = Lp(cost, self.lower, self.upper, state)

        self.blocks: list[tuple[RowSet, Array]] = []  # rows, and where each scenario's version stands or -1
        self._add(matrix.first, np.ones((1, len(matrix.first)), bool))
        self._add(matrix.second, np.ones((count, len(matrix.second)), bool))
        self.keys: list[Array] = []  # of the blocks that follow those two
        if matrix.risk:
            self._add_cvar(*matrix.risk)
        every = matrix.flows.all_keys(FEW_TERMS / (count * len(later) / matrix.flows.injection.count))
        self._add_flow_limits(every, np.ones((count, len(every)), bool))

    def _spread(self, shared: Array, own: Array) -> Array:
        later = self.matrix.per_scenario
        return np.concatenate([shared[~later], np.broadcast_to(own, self.place.shape)[:, later].ravel()])

    def _placed(self, coefs: Sparse, scenario: int) -> Sparse:
        entries = (coefs.data, self.place[scenario][coefs.indices], coefs.indptr)
        return Sparse(entries, shape=(coefs.shape[0], self.lp.width), copy=True)

    def _add(self, rows: RowSet, wanted: Array) -> None:
        wanted = wanted & ((rows.lower > -np.inf) | (rows.upper < np.inf))
        self.blocks.append(
            (rows, np.where(wanted, self.lp.height + wanted.cumsum().reshape(wanted.shape) - 1, -1))
        )
        parts = [
            self._placed(rows.coefs.in_scenario(s)[np.flatnonzero(own)], s) for s, own in enumerate(wanted)
        ]
        lower, upper = (np.broadcast_to(bound, wanted.shape)[wanted] for bound in (rows.lower, rows.upper))
        self.lp.add_rows(vstack(parts), lower, upper)

    def _add_cvar(self, alpha: float, omega: float) -> None:
        """CVaR = min over v of v + E[max(cost - v, 0)] / (1 - alpha) (Rockafellar and Uryasev, 2000)."""
        matrix, count = self.matrix, len(self.place)
        costs = vstack([self._placed(Sparse(matrix.cost[[s % len(matrix.cost)]]), s) for s in range(count)])
        prices = omega * np.append(1, matrix.probability / (1 - alpha))
        self.lp.add_columns(
            prices, np.append(-np.inf, np.zeros(count)), np.inf, Sparse((count + 1, self.lp.height))
        )
        self.lp.add_rows(
            sparse.hstack([-costs, np.ones((count, 1)), sparse.eye_array(count)], format="csr"), 0
        )

    def _add_flow_limits(self, keys: Array, wanted: Array) -> None:
        if len(keys):
            self.keys.append(keys)
            self._add(self.matrix.flows.rows(keys), wanted)

    def add_violated_flow_limits(self, x: Array, everywhere: bool = False) -> bool:
        """Add them where they are violated or, if `everywhere`, in all scenarios. Return whether any were."""
        values, flows = x[self.place], self.matrix.flows
        scenario, keys, excess = flows.violations(values, TOLERANCE)
        present = {
            (s, *block[k])
            for block, (_, at) in zip(self.keys, self.blocks[2:], strict=True)
            for s, k in np.argwhere(at >= 0)
        }
        new = np.array([(s, *key) not in present for s, key in zip(scenario, keys, strict=True)], bool)
        worst = flows.worst_few(scenario[new], keys[new], excess[new])
        distinct, which = np.unique(keys[new][worst], axis=0, return_inverse=True)
        wanted = np.zeros((len(values), len(distinct)), bool)
        wanted[scenario[new][worst], which.ravel()] = True
        if everywhere:
            wanted = np.array(
                [[(s, *key) not in present for key in distinct] for s in range(len(values))], bool
            )
        self._add_flow_limits(distinct, wanted)
        return len(distinct) > 0

    @property
    def integers(self) -> Array:
        return np.unique(self.place[:, self.matrix.integer])

    def relax(self) -> bool:
        """Solve with no variable held to whole numbers, and return whether there is a solution."""
        while self.lp.solve():
            if not self.add_violated_flow_limits(self.lp.x):
                return True
        return False

    def fix_integers(self, x: Array | None) -> None:
        """Hold the integer variables at their values in x or, given None, free them again."""
        integers = self.integers
        bounds = (self.lower[integers], self.upper[integers]) if x is None else (x[integers].round(),) * 2
        self.lp.set_bounds(integers, *bounds)

    def solve_exactly(self) -> bool:
        """Solve to optimality, and leave the LP with its integers fixed. Return whether it is feasible."""
        while self.relax():
            whole = self.lp.x[self.integers]
            if (self.lower == self.upper)[self.integers].all() or (abs(whole - whole.round()) < 1e-9).all():
                return True
            if (x := self.lp.solve_mip(self.integers).x) is None:
                break
            if not self.add_violated_flow_limits(x):
                self.fix_integers(x)
        return False

    @property
    def values(self) -> Array:
        """The LP's last solution, as (scenario, column)."""
        return self.lp.x[self.place]

    def _duals(self, block: int) -> Array:
        at = self.blocks[block][1]
        return np.append(self.lp.duals, 0.0)[at]

    @property
    def duals(self) -> tuple[Array, Array]:
        """The duals of `matrix.first` and, by scenario, of `matrix.second`. Those hold the probability."""
        return self._duals(0)[0], self._duals(1)

    @property
    def congestion_prices(self) -> Array:
        """What the flow limits add to the dual of one more MW of load, as (scenario, snapshot, bus)."""
        duals = [self._duals(block) for block in range(2, len(self.blocks))]
        keys = np.concatenate([NO_KEYS, *self.keys])
        return self.matrix.flows.congestion_prices(keys, np.hstack([np.zeros((len(self.place), 0)), *duals]))
