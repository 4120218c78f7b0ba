"""Rounds between the master and the subproblems: a first stage, its true cost, and the cuts that it earns."""

from concurrent.futures import Executor
from typing import Any

import numpy as np

from pypsa_reservefeas.problem.data import Array
from pypsa_reservefeas.solver.benders.batch import Outcome, Request
from pypsa_reservefeas.solver.benders.branching_sets import BranchingSets
from pypsa_reservefeas.solver.benders.master import Master
from pypsa_reservefeas.solver.benders.priority_list import priority_list, seed_plans
from pypsa_reservefeas.solver.benders.recourse_bound import RecourseBound, estimate_multipliers
from pypsa_reservefeas.solver.benders.stages import split
from pypsa_reservefeas.solver.benders.workers import Workers
from pypsa_reservefeas.solver.incumbents import Incumbents
from pypsa_reservefeas.solver.state import PRECISION, Infeasible

ROUGH = 0.01  # the share of the cost to which a large master is solved at first
MOST_PENALTY = 1e4  # for violating a row of the master, in multiples of the dearest price
PATIENCE = 4  # fractional solutions are tried until this many in a row have taught little


class CutLoop:
    def __init__(self, incumbents: Incumbents, threads: Executor, client: Any = None) -> None:
        self.incumbents, self.state, self.stages = incumbents, incumbents.state, split(incumbents.matrix)
        self.workers = Workers(self.stages.subproblems, self.state, client)
        self.tolerance = (
            min(max(self.state.gap, PRECISION), 0.01) / 20
        )  # by how much the master may be too low
        self.guess = guess = priority_list(self.stages)
        self.master = Master(self.stages, guess.typical_price, self.state, threads)
        self.sets = BranchingSets(self.master)
        error = guess.cost * (ROUGH / 2 if self.master.priced.any() else self.tolerance)
        self.recourse = RecourseBound(
            self.master, guess.typical_price, incumbents.matrix.probability, None, error, None
        )
        if self.master.priced.any() and not seed_plans(self.master, guess):
            raise Infeasible
        self.best: Array | None = None  # the incumbent's statuses
        self.error = 0.0  # by how much the master was too low in the last round
        self._patience = 0

    @property
    def cutoff(self) -> float:
        """The bound from which a part of the search can't matter."""
        cost = self.state.cost
        return cost - 0.999 * self.state.allowance(cost) if cost < np.inf else cost

    @property
    def whole(self) -> bool:
        """Whether the master's last solution is a schedule."""
        return not len(self.sets.fractional(self.sets.values)) and not self.master.gives_way

    def calibrate(self) -> None:
        """Solve the master roughly, and fit the recourse bound to what the scenarios then do."""
        stages, master, rows = self.stages, self.master, self.stages.subproblems.rows
        if master.solve(ROUGH) == np.inf:
            raise Infeasible
        self.state.update_bound(master.bound)
        of_units = abs(rows.on_y) @ (stages.extremes.opposite >= 0).astype(float) > 0
        worth_pricing = (~rows.balance & ~of_units).any() or (rows.last - rows.first > 1).any()
        weights, multipliers, near = stages.matrix.probability, None, master.x
        if worth_pricing or stages.matrix.risk:
            x = stages.extremes.widest(near)
            outcome = self.workers.solve(Request(x))
            weights = stages.matrix.risk_weights(stages.first_stage_costs(x) + outcome.cost)
            multipliers = estimate_multipliers(stages, outcome.duals * outcome.feasible[:, None])
        if master.priced.any() or multipliers is not None or stages.matrix.risk:
            saved, error = (
                master.lp.basis,
                self.tolerance * abs(master.objective if not master.gives_way else self.guess.cost),
            )
            self.recourse.remove()
            self.recourse = RecourseBound(master, self.guess.typical_price, weights, multipliers, error, near)
            master.lp.start_from(saved)

    def separate(self, hourly: bool = False) -> bool:
        """Try the master's last solution in every scenario, and return whether it earned cuts.

        If `hourly`, rows that join snapshots are only priced, which is quicker but gives no schedule.
        """
        stages, x = self.stages, self.stages.extremes.widest(self.master.x)
        outcome = self.workers.solve(self.recourse.request(x, hourly))
        costs = stages.first_stage_costs(x) + outcome.cost
        weights = stages.matrix.risk_weights(costs)
        if hourly:
            cost = (
                stages.cost(self.recourse.weights) @ x
                + outcome.lagrangians[0].value[: len(self.recourse.cell)].sum()
            )
        else:
            cost = weights @ costs
            if (weights - self.recourse.risk_weights) @ costs > self.tolerance * abs(cost) / 4:
                self.recourse.risk_weights = weights
                outcome = self.workers.solve(self.recourse.request(x, hourly))
            self._offer(x, outcome, cost)
        self.error = cost - self.master.objective if outcome.feasible.all() else np.inf
        self._patience = PATIENCE if self.error > 3 * self.tolerance * abs(cost) else self._patience - 1
        return self.recourse.learn(x, outcome, self.tolerance * abs(cost))

    def _offer(self, x: Array, outcome: Outcome, cost: float) -> None:
        promising = self.whole and outcome.feasible.all() and cost < self.state.cost
        if promising and self.incumbents.offer(self.stages.subproblems.values(x, outcome.y)):
            self.best = x[self.master.statuses].round()

    def converge(
        self, limits: Array, precision: float, cutoff: float, *, root: bool = False, hourly: bool = False
    ) -> float:
        """Add cuts and plans until the master is true to a share `precision`, and return its bound.

        It ends early at `cutoff`, or when a round moves nothing. At the `root`, the bound holds for all.
        """
        self.sets.limit(limits)
        master, last, self.error = self.master, np.zeros(0), 0.0
        while True:
            wanted = max(precision, min(self.error / abs(master.objective or 1), 4 * ROUGH) / 4)
            bound = master.solve(wanted, cutoff)
            if root:
                self.state.update_bound(min(bound, self.state.cost))
            if bound >= cutoff or self.state.done:
                return bound
            if master.gives_way and master.penalty < MOST_PENALTY * self.guess.dearest_price:
                master.set_penalty(8 * master.penalty)
                master.root_penalty = master.penalty if root else master.root_penalty
                continue
            if np.array_equal(last, master.x) and wanted == precision:
                return bound
            last, learnt = master.x, self.separate(hourly and not self.whole)
            if wanted == precision and (not learnt or self.error < precision * abs(master.objective)):
                return bound
            if not learnt:
                self.error = 0.0

    def solve_node(self, limits: Array) -> float:
        """Return a bound within the limits. A fractional solution is tried once, if that paid lately."""
        self.sets.limit(limits)
        master = self.master
        bound = master.solve(self.tolerance, self.cutoff)
        if bound < self.cutoff and not len(self.sets.fractional(self.sets.values)):
            return self.converge(limits, self.tolerance, self.cutoff)
        if bound < self.cutoff and self._patience > 0 and self.separate():
            bound = master.solve(self.tolerance, self.cutoff)
            if bound < self.cutoff and not len(self.sets.fractional(self.sets.values)):
                return self.converge(limits, self.tolerance, self.cutoff)
        return bound

    def settle(self, statuses: Array) -> None:
        """Find a good schedule with these statuses, if it can beat the incumbent."""
        self.converge(self.sets.fixing(statuses), 2 * self.tolerance, self.state.cost)
