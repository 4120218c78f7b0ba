"""Rounds between the master and the scenarios: a point, its true cost, and the cuts that it earns."""

from concurrent.futures import Executor
from typing import Any

import numpy as np

from pypsa_reservefeas.problem.data import Array
from pypsa_reservefeas.solver.master import Master
from pypsa_reservefeas.solver.matrix import Matrix
from pypsa_reservefeas.solver.stages import split
from pypsa_reservefeas.solver.watch import PRECISION, Watch
from pypsa_reservefeas.solver.workers import Workers

GROUPS = 10
PATIENCE = 8  # fractional commitments are priced until this many in a row have taught little


class Rounds:
    def __init__(self, matrix: Matrix, watch: Watch, threads: Executor, client: Any = None) -> None:
        self.stages, self.watch, self.threads = split(matrix, operate_storage=True), watch, threads
        weights = _groups(matrix)
        self.workers = Workers(self.stages.scenarios, weights, client)
        self.master = Master(self.stages, len(weights), watch)
        self.counts, self.patience = self.master.counts, 0
        self.best: Array | None = None  # the statuses of the best schedule
        self.tolerance = min(max(watch.gap, PRECISION), 0.01) / 20  # by how much the master may be too low

    @property
    def cutoff(self) -> float:
        """The bound from which a part of the search can't matter."""
        cost = self.watch.cost
        return cost - 0.999 * self.watch.allowance(cost) if cost < np.inf else cost

    def price(self, exact: bool = True) -> float | None:
        """Try the master's last solution in every scenario. If not `exact`, ignore rows across snapshots.

        Return by how much the master's cost was too low, or None if it had nothing to learn.
        """
        stages, point = self.stages, self.master.lp.x
        x = stages.reach.widest(point[: self.master.size])
        outcome = self.workers.solve(x, self.watch, exact)
        cost = stages.cost @ x + stages.matrix.probability @ outcome.cost
        whole = not len(self.counts.fractional(self.counts.values))
        if exact and whole and outcome.feasible.all() and cost < self.watch.cost:
            self.watch.found(cost, stages.values(x, outcome.y))
            self.best = point[self.counts.columns].round()
        error = np.inf if len(outcome.breach) else cost - self.master.lp.objective
        self.patience = PATIENCE if error > 4 * self.tolerance * abs(cost) else self.patience - 1
        return error if self.master.learn(point, x, outcome, self.tolerance * abs(cost)) else None

    def converge(
        self, limits: Array, *, exact: bool = True, report: bool = False, branching: bool = False
    ) -> float:
        """Add cuts until the master's cost is true or reaches the cutoff, and return its bound.

        With `report` that bound holds for the whole problem. With `branching`, a fractional commitment is
        priced at most once, and only if lines or ramps have mattered lately.
        """
        self.counts.limit(limits)
        last = np.zeros(0)
        while (bound := self.master.solve(self.tolerance, self.cutoff)) < np.inf:
            if report:
                self.watch.proved(bound)
            if bound >= self.cutoff or np.array_equal(last, self.master.lp.x):
                break
            last, fractional = self.master.lp.x, len(self.counts.fractional(self.counts.values)) > 0
            if branching and fractional:
                if self.patience > 0:
                    self.price()
                break
            error = self.price(exact)
            if error is None or (fractional and error < 2 * self.tolerance * abs(bound)):
                break
        return bound

    def settle(self, commitment: Array) -> None:
        """Find a good schedule with these counts, if it can beat the best so far."""
        self.counts.limit(np.array([commitment, commitment]))
        lp, last = self.master.lp, np.zeros(0)
        while lp.solve(self.watch.cost) and lp.objective < self.watch.cost and not np.array_equal(last, lp.x):
            last, slack = lp.x, self.tolerance * abs(lp.objective)
            if not self.master.layer.touch(last, slack):
                error = self.price()
                if error is None or self.watch.done or error < 3 * slack:
                    break


def _groups(matrix: Matrix) -> Array:
    """Return (group, scenario) weights. Scenarios of like load share their cuts."""
    count, load = len(matrix.probability), matrix.program.problem.loads.demand.sum(axis=(1, 2))
    rank, groups = np.broadcast_to(load, count).argsort(kind="stable").argsort(), min(count, GROUPS)
    return (rank * groups // count == np.arange(groups)[:, None]) * matrix.probability
