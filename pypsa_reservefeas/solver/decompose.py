"""The decomposition's rounds: a bound from the master, a schedule from it, and its true cost from the scenarios."""

from typing import Any

import numpy as np

from pypsa_reservefeas.problem.parts import Cube, Vector
from pypsa_reservefeas.solver.master import Master
from pypsa_reservefeas.solver.matrix import Matrix
from pypsa_reservefeas.solver.stages import split
from pypsa_reservefeas.solver.watch import PRECISION, Infeasible, Watch
from pypsa_reservefeas.solver.workers import Workers

GROUPS = 10


class Decomposition:
    def __init__(self, matrix: Matrix, watch: Watch, client: Any = None) -> None:
        self.stages, self.watch = split(matrix), watch
        weights = _groups(matrix)
        self.workers = Workers(self.stages.scenarios, weights, client)
        self.master = Master(self.stages, len(weights), watch)
        self.tolerance = (
            max(watch.gap, PRECISION) / 20
        )  # share of the cost by which the master may be too low

    def price(self, point: Vector, whole: bool) -> tuple[float, bool]:
        """Return the true cost of a point of the master, and whether the master learnt from it."""
        stages, x = self.stages, self.stages.reach.widest(point)
        outcome = self.workers.solve(x, self.watch)
        cost = stages.cost @ x + stages.matrix.probability @ outcome.cost
        if whole and outcome.feasible.all() and cost < self.watch.cost:
            self.watch.found(cost, stages.values(x, outcome.y))
        return cost, self.master.learn(point, x, outcome, self.tolerance * abs(cost))

    def relax(self) -> None:
        master = self.master
        while True:
            if not master.solve(self.tolerance):
                raise Infeasible
            self.watch.proved(master.lp.objective)
            if not self.price(master.lp.x, not len(master.integers))[1] or self.watch.done:
                return

    def settle(self, status: Vector) -> Vector | None:
        master, best = self.master, None
        master.lp.limit(master.integers, status, status)
        while master.solve(self.tolerance) and master.lp.objective < self.watch.cost:
            best = master.lp.x
            if not self.price(master.lp.x, True)[1] or self.watch.done:
                break
        master.lp.release(master.integers)
        return best

    def solve(self) -> None:
        master, watch = self.master, self.watch
        self.relax()
        start = None

        def enough(objective: float, bound: float) -> bool:
            watch.proved(bound)
            return watch.done or watch.closes(objective, bound - 0.2 * watch.allowance(bound))

        while not watch.done and len(master.integers):
            height = master.lp.height
            search = master.lp.branch(master.integers, start, enough)
            if search.bound == np.inf:
                raise Infeasible
            watch.proved(search.bound)
            if search.x is not None and not watch.done:
                with watch.overtime():
                    start = self.settle(search.x[master.integers].round())
            watch.check()
            if master.lp.height == height:
                return


def _groups(matrix: Matrix) -> Cube:
    """Return (group, scenario) weights. Scenarios of like load share their cuts."""
    count, load = len(matrix.probability), matrix.program.problem.loads.demand.sum(axis=(1, 2))
    rank, groups = np.broadcast_to(load, count).argsort(kind="stable").argsort(), min(count, GROUPS)
    return (rank * groups // count == np.arange(groups)[:, None]) * matrix.probability
