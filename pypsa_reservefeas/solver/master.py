"""The master problem: the day-ahead rules, with lower bounds standing in for the scenarios' cost.

Its columns are x, then the supply and the gain of each band of the envelope, then the cost of each cell.
"""

import numpy as np
from scipy import sparse

from pypsa_reservefeas.problem.parts import Cube, Vector
from pypsa_reservefeas.solver.counts import Counts
from pypsa_reservefeas.solver.cuts import Cuts, make_cuts
from pypsa_reservefeas.solver.envelope import Envelope
from pypsa_reservefeas.solver.highs import Lp
from pypsa_reservefeas.solver.reach import selector
from pypsa_reservefeas.solver.recourse import Outcome
from pypsa_reservefeas.solver.stages import Stages, widened
from pypsa_reservefeas.solver.watch import Watch

NEGLIGIBLE = 1e-8  # a coefficient this far below its row's largest is dropped


class Master:
    def __init__(self, stages: Stages, groups: int, watch: Watch) -> None:
        self.stages, self.envelope = stages, Envelope(stages)
        envelope, matrix, hours = self.envelope, stages.matrix, stages.scenarios.hours
        self.size, bands = len(stages.cost), len(envelope)
        self.supply, self.gain = self.size + np.arange(2 * bands).reshape(2, bands)
        self.cell = self.size + 2 * bands + np.arange(groups * hours).reshape(groups, hours)
        self.width = self.cell[-1, -1] + 1
        self.unit = max(float(np.median(abs(envelope.slope))), 1.0)  # of money, so that rows are near MW
        self.has_cut = np.zeros(self.cell.shape, bool)

        cost, lower, upper = np.zeros(self.width), np.full(self.width, -np.inf), np.full(self.width, np.inf)
        cost[: self.size], lower[: self.size], upper[: self.size] = stages.cost, stages.lower, stages.upper
        cost[self.cell], lower[self.gain] = self.unit, 0
        self.lp = Lp(cost, lower, upper, watch, dual_simplex_cost_perturbation_multiplier=0.0)
        self.lp.add(*stages.rows())
        self.counts = Counts(matrix, self.lp)
        self.lp.add(envelope.demand.coefs.tocsr(), -envelope.demand.const.min(axis=0))
        steps, coefs = envelope.chain()
        self.lp.add(steps @ self._at(self.supply) - widened(coefs, self.width), 0, 0)
        cells = sum(self._at(row) for row in self.cell)
        gains = selector(envelope.snapshot, hours).T @ self._at(self.gain)
        self._add(self.unit * (cells - gains), envelope.base.coefs, envelope.base.const)
        span = (envelope.high - envelope.low) / max(np.ptp(envelope.slope), 1e-9)
        for k, share in enumerate([0, 1, 1 / 2, 1 / 4, 3 / 4, 1 / 8, 3 / 8, 5 / 8, 7 / 8]):
            self._add_tangents(envelope.tangents(envelope.quantile_prices(share)), (k < 2) | (span > 0.1))

    def _at(self, columns: Vector) -> sparse.csr_array:
        return selector(columns, self.width)

    @property
    def x(self) -> Vector:
        return self.lp.x[: self.size]

    def _add(self, left: sparse.csr_array, slope: sparse.csr_array, const: Vector) -> None:
        """Add `left @ columns >= const + slope @ x`, scaled, and loosened by any negligible term that it drops."""
        slope, stages = sparse.csr_array(slope, copy=True), self.stages
        scale = np.maximum(abs(left).max(axis=1).toarray(), abs(slope).max(axis=1).toarray()).ravel()
        scale[scale == 0] = 1
        row = np.repeat(np.arange(len(const)), np.diff(slope.indptr))
        small = abs(slope.data) < NEGLIGIBLE * scale[row]
        least = slope.data * np.where(
            slope.data > 0, stages.lower[slope.indices], stages.upper[slope.indices]
        )
        const = const + np.bincount(row, least * small, len(const))
        slope.data[small] = 0
        self.lp.add(
            (sparse.diags_array(1 / scale) @ (left - widened(slope, self.width))).tocsr(), const / scale
        )

    def _add_tangents(self, tangents: tuple[Vector, Vector, sparse.csr_array], which: Vector) -> None:
        const, step, coefs = tangents
        bands = np.flatnonzero(which & ((step != 0) | (const > 0) | (np.diff(coefs.indptr) > 0)))
        if len(bands):
            left = self.unit * self._at(self.gain[bands]) + sparse.diags_array(step[bands]) @ self._at(
                self.supply[bands]
            )
            self._add(left, -coefs[bands], const[bands])

    def touch_envelope(self, point: Vector, tolerance: float) -> bool:
        """Add the tangents that `point`, over all columns, lies below. Return whether its cost was too low."""
        x, envelope = point[: self.size], self.envelope
        const, step, coefs = tangents = envelope.tangents(envelope.prices(x))
        gain = const - step * point[self.supply] - coefs @ x
        short = gain - self.unit * point[self.gain]
        hourly = envelope.base.at(x) + np.bincount(envelope.snapshot, gain, self.cell.shape[1])
        missing = np.maximum(hourly - self.unit * point[self.cell].sum(axis=0), 0)
        if missing.sum() <= tolerance:
            return False
        wanted = (short > max(tolerance / len(short), 2e-7 * self.unit)) & (missing[envelope.snapshot] > 0)
        self._add_tangents(tangents, wanted)
        return bool(wanted.any())

    def solve(self, tolerance: float, cutoff: float) -> float:
        """Return the LP's objective, or `cutoff` if no solution is cheaper.

        Tangents are added until they miss the envelope by less than a share `tolerance` of the cost.
        """
        last = None
        while self.lp.solve(cutoff):
            stuck, last = np.array_equal(last, self.lp.x), self.lp.x
            if stuck or not self.touch_envelope(last, tolerance * abs(self.lp.objective)):
                return self.lp.objective
        return cutoff

    def learn(self, point: Vector, x: Vector, outcome: Outcome, tolerance: float) -> bool:
        """Add the cuts, made at x, that `point` breaks by more than `tolerance` in all. Return whether there were any."""
        if len(outcome.breach):
            nothing = sparse.csr_array((len(outcome.breach), self.width))
            self._add(nothing, outcome.breach_slope, outcome.breach - outcome.breach_slope @ x)
        known, added = np.full(self.cell.shape, -np.inf), False
        for duals in outcome.duals:
            if self._add_cuts(make_cuts(self.stages.scenarios, duals), x, point, known, tolerance):
                known, added = duals.value, True
        return added or len(outcome.breach) > 0

    def _add_cuts(self, cuts: Cuts, x: Vector, point: Vector, known: Cube, tolerance: float) -> bool:
        """The envelope bounds only the sum of a snapshot's cells, so a run of snapshots is judged as a whole.

        `known` is what the cuts just added say of each cell. A run must improve on that too.
        """
        cells = cuts.cells.ravel()
        short = cuts.value + cuts.slope @ (point[: self.size] - x)
        short -= np.bincount(cells, self.unit * point[self.cell].ravel())
        run = np.cumsum(np.diff(cuts.cells, prepend=-1).all(axis=0)) - 1
        run_of = np.zeros(len(short), int)
        run_of[cuts.cells] = run
        news = np.bincount(run_of, cuts.value) - np.bincount(run, known.sum(axis=0))
        missing = np.minimum(np.bincount(run_of, short), news)
        least = np.maximum(tolerance * np.bincount(run) / len(run), 2e-7 * self.unit)
        fresh = np.bincount(cells, ~self.has_cut.ravel()) > 0
        wanted = np.flatnonzero(
            (missing > least)[run_of] & (fresh | (short > least[run_of] / len(cuts.cells)))
        )
        if len(wanted):
            left = (selector(cells, len(short)).T @ self._at(self.cell.ravel())).tocsr()[wanted]
            self._add(self.unit * left, cuts.slope[wanted], (cuts.value - cuts.slope @ x)[wanted])
            self.has_cut |= np.isin(cuts.cells, wanted)
        return len(wanted) > 0
