"""The master problem: the day-ahead rules, with lower bounds standing in for the scenarios' cost.

Its first columns are x. Then comes the cost of each cell: a group of scenarios in one snapshot.
"""

import numpy as np
from scipy import sparse

from pypsa_reservefeas.problem.data import Array
from pypsa_reservefeas.solver.counts import Counts
from pypsa_reservefeas.solver.cuts import Cuts, make_cuts
from pypsa_reservefeas.solver.envelope import Envelope
from pypsa_reservefeas.solver.highs import Lp
from pypsa_reservefeas.solver.layer import NOISE, Layer, add_bound
from pypsa_reservefeas.solver.reach import selector
from pypsa_reservefeas.solver.recourse import Outcome
from pypsa_reservefeas.solver.stages import Stages
from pypsa_reservefeas.solver.watch import Watch


class Master:
    def __init__(self, stages: Stages, groups: int, watch: Watch) -> None:
        self.stages, self.size, envelope = stages, len(stages.cost), Envelope(stages)
        self.unit = max(float(np.median(abs(envelope.slope))), 1.0)  # of money, so that rows are near MW
        self.lp = lp = Lp(
            stages.cost, stages.lower, stages.upper, watch, dual_simplex_cost_perturbation_multiplier=0.0
        )
        for rows in stages.rows():
            lp.add(*rows)
        self.counts = Counts(stages.matrix, lp)
        self.cell = lp.extend(np.full(groups * stages.scenarios.hours, -np.inf), np.inf, self.unit).reshape(
            groups, -1
        )
        self.has_cut = np.zeros(self.cell.shape, bool)
        self.layer = Layer(lp, stages, envelope, self.cell, self.unit)
        if stages.scenarios.given.size:  # the simplex method takes several times as long to place storage
            lp.start_from_interior()

    def solve(self, tolerance: float, cutoff: float) -> float:
        """Return the LP's objective, or `cutoff` if no solution is cheaper.

        Tangents are added until they miss the envelope by less than a share `tolerance` of the cost.
        """
        last = np.zeros(0)
        while self.lp.solve(cutoff):
            stuck, last = np.array_equal(last, self.lp.x), self.lp.x
            if stuck or not self.layer.touch(last, tolerance * abs(self.lp.objective)):
                return self.lp.objective
        return cutoff

    def learn(self, point: Array, x: Array, outcome: Outcome, tolerance: float) -> bool:
        """Add the cuts, made at x, that `point` breaks by over `tolerance` in all. Return whether any did."""
        if len(outcome.breach):
            nothing = sparse.csr_array((len(outcome.breach), self.lp.width))
            add_bound(
                self.lp, self.stages, nothing, outcome.breach_slope, outcome.breach - outcome.breach_slope @ x
            )
        known, added = np.full(self.cell.shape, -np.inf), False
        for duals in outcome.duals:
            if self._add_cuts(make_cuts(self.stages.scenarios, duals), x, point, known, tolerance):
                known, added = duals.value, True
        return added or len(outcome.breach) > 0

    def _add_cuts(self, cuts: Cuts, x: Array, point: Array, known: Array, tolerance: float) -> bool:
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
        least = np.maximum(tolerance * np.bincount(run) / len(run), NOISE * self.unit)
        fresh = np.bincount(cells, ~self.has_cut.ravel()) > 0
        wanted = np.flatnonzero(
            (missing > least)[run_of] & (fresh | (short > least[run_of] / len(cuts.cells)))
        )
        if len(wanted):
            left = (selector(cells, len(short)).T @ selector(self.cell.ravel(), self.lp.width)).tocsr()[
                wanted
            ]
            add_bound(
                self.lp,
                self.stages,
                self.unit * left,
                cuts.slope[wanted],
                (cuts.value - cuts.slope @ x)[wanted],
            )
            self.has_cut |= np.isin(cuts.cells, wanted)
        return len(wanted) > 0
