"""Rounds between the master and the subproblems: a first stage, its true cost, and the cuts that it earns."""

from concurrent.futures import Executor
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.solver.benders.batch import Outcome
from pypsa_reservefeas.solver.benders.branching_sets import BranchingSets
from pypsa_reservefeas.solver.benders.lift_and_project import LiftAndProject
from pypsa_reservefeas.solver.benders.master import Master
from pypsa_reservefeas.solver.benders.multipliers import Multipliers
from pypsa_reservefeas.solver.benders.priority_list import priority_list, seed_plans
from pypsa_reservefeas.solver.benders.recourse_bound import RecourseBound
from pypsa_reservefeas.solver.benders.retained_scenarios import RetainedScenarios
from pypsa_reservefeas.solver.benders.stages import split
from pypsa_reservefeas.solver.benders.workers import Workers
from pypsa_reservefeas.solver.incumbents import Incumbents
from pypsa_reservefeas.solver.state import PRECISION, Infeasible

ROUGH = 0.01  # the share of the cost to which a large master is solved at first
MERIT_ERROR = 4  # what the merit-order bound may lose, in tolerances. Cuts make up for it where that matters.
MOST_PENALTY = 1e4  # for violating a row of the master, in multiples of the dearest price
MISPRICED = 8  # tolerances that the multipliers may miss before the full subproblems have to make up for it
FAR_OFF = 0.05  # an error of the master, as a share of the cost, that calls for quick rounds of cuts
STEP = 0.5  # from the best point so far towards the master's solution
PATIENCE = 4  # fractional solutions are tried until this many in a row have taught little
WORTH_A_ROUND = 0.05  # the share of the gap that lift-and-project cuts must close to be tried again
LIKELY_GAP = 0.1  # of the root, as a share of the cost, while there is no better guess
REPRICE_AFTER = (2, 5, 9, 14)  # rounds of cuts


class Trial(NamedTuple):
    x: Array
    cost: float
    hourly: bool


class CutLoop:
    def __init__(self, incumbents: Incumbents, threads: Executor, client: Any = None) -> None:
        self.incumbents, self.state, self.stages = incumbents, incumbents.state, split(incumbents.matrix)
        self.workers = Workers(self.stages.subproblems, self.state, client)
        # The share of the cost by which the master may be too low.
        self.tolerance = min(max(self.state.gap, PRECISION), 0.01) / 20
        self.margin = 0.999 * max(self.state.gap, PRECISION)
        self.guess = guess = priority_list(self.stages)
        self.master = master = Master(self.stages, guess.typical_price, self.state, threads)
        self.sets, multipliers = BranchingSets(master), Multipliers.none(self.stages)
        self.lifting = LiftAndProject(master, self.sets)
        self.retained = RetainedScenarios(master, multipliers.rows[~multipliers.is_budget])
        self._provisional = bool(master.priced.any() or len(multipliers.rows) or self.stages.matrix.risk)
        error = guess.cost * (ROUGH / 2 if self._provisional else MERIT_ERROR * self.tolerance)
        self.recourse = RecourseBound(master, guess.typical_price, multipliers, error, None, self.retained)
        self.recourse.exclude_limits()
        if master.priced.any() and not seed_plans(master, guess):
            raise Infeasible
        self.best: Array | None = None  # the incumbent's statuses
        self.error = 0.0  # by how much the master was too low in the last round
        self.mispriced = 0.0  # the share of the cost that the multipliers missed, when that was last seen
        self.trial: Trial | None = None  # the best of the last rounds
        self._may_reprice = bool(multipliers.is_budget.any() or self.stages.matrix.risk)
        self._patience = 0

    @property
    def cutoff(self) -> float:
        """The bound from which a part of the search can't matter."""
        return self._below_incumbent(self.margin)

    def _below_incumbent(self, share: float) -> float:
        cost = self.state.cost
        return cost - max(share * abs(cost), 0.999 * self.state.allowance(0)) if cost < np.inf else cost

    @property
    def whole(self) -> bool:
        """Whether the master's last solution is a schedule."""
        return not len(self.sets.fractional(self.sets.values)) and not self.master.gives_way

    @property
    def well_priced(self) -> bool:
        """Whether the rows that join snapshots were worth about their multipliers when last seen."""
        return self.mispriced < MISPRICED * self.tolerance

    def precision_for(self, cost: float) -> float:
        """Return how true the master needs to be, while a cost like this is far above the bound."""
        gap = (cost - self.state.bound) / abs(cost or 1) if cost < np.inf else 0
        return float(np.clip(gap / 20, self.tolerance, ROUGH))

    def calibrate(self) -> None:
        """Solve the master roughly, and fit the recourse bound to what the scenarios then do."""
        stages, master, multipliers = self.stages, self.master, self.recourse.multipliers
        if master.solve(FAR_OFF) == np.inf:
            raise Infeasible
        if master.by_plans and master.core_fits:  # it has to be known which units run
            master.solve(ROUGH)
        self.state.update_bound(master.bound)
        if not self._provisional:
            return
        near, cost = master.x, self.guess.cost if master.gives_way else master.objective
        if len(multipliers.rows) or stages.matrix.risk:
            x = stages.extremes.widest(near)
            outcome = self.workers.solve(self.recourse.request(x, hourly=False))
            weights = stages.matrix.risk_weights(stages.first_stage_costs(x) + outcome.cost)
            multipliers = replace(multipliers, weights=weights, values=outcome.duals[-1])
        master.write_out_core(self.guess.dearest_price)
        self._reprice(multipliers.moderated(stages, self.guess.balancing_price), near, cost)
        if master.has_core:
            master.lp.lp.forget_basis()

    def _reprice(self, multipliers: Multipliers, near: Array, cost: float) -> None:
        master, error = self.master, MERIT_ERROR * self.tolerance * abs(cost)
        saved = master.lp.basis
        self.recourse.remove()
        self.recourse = RecourseBound(
            master, self.guess.typical_price, multipliers, error, near, self.retained
        )
        master.lp.start_from(saved)
        self.trial = None if self.trial is None or self.trial.hourly else self.trial

    def separate(self, hourly: bool, precision: float, inner: Trial | None = None) -> bool:
        """Try the master's last solution in every scenario, and return whether it earned cuts.

        If `hourly`, rows that join snapshots are only priced, which is quicker but gives no schedule.
        With an `inner` trial, a point between the two is tried, which damps the master's swings (Ben-Ameur
        and Neto, 2007).
        """
        stages, recourse, x = self.stages, self.recourse, self.master.x
        x = stages.extremes.widest(x if inner is None else inner.x + STEP * (x - inner.x))
        outcome = self.workers.solve(recourse.request(x, hourly))
        cost = priced = (
            stages.cost(recourse.weights) @ x + outcome.lagrangians[0].value[: recourse.shape[0]].sum()
        )
        if not hourly:
            costs = stages.first_stage_costs(x) + outcome.cost
            weights = stages.matrix.risk_weights(costs)
            cost = weights @ costs
            if (weights - recourse.risk_weights) @ costs > self.tolerance * abs(cost) / 4:
                recourse.risk_weights = weights
                outcome = self.workers.solve(recourse.request(x, hourly))
            self._offer(x, outcome, cost)
            self.mispriced = (cost - priced) / abs(cost or 1) if outcome.feasible.all() else np.inf
        self.trial = Trial(x, cost if outcome.feasible.all() else np.inf, hourly)
        if inner and inner.cost < self.trial.cost and (hourly or not inner.hourly):  # hourly is no schedule
            self.trial = inner
        self.error = self.trial.cost - self.master.objective
        self._patience = PATIENCE if self.error > 3 * self.tolerance * abs(cost) else self._patience - 1
        learnt = recourse.learn(x, outcome, max(self.tolerance, precision / 4) * abs(cost))
        if not hourly:
            strain = recourse.multipliers.strain(stages, outcome.duals[-1], self.guess.balancing_price)
            self.retained.retain(outcome.violation, 1)
            self.retained.retain(strain * outcome.feasible)
            recourse.split_off_retained(x)
        return learnt

    def _offer(self, x: Array, outcome: Outcome, cost: float) -> None:
        promising = self.whole and outcome.feasible.all() and cost < self.state.cost
        if promising and self.incumbents.offer(self.stages.subproblems.values(x, outcome.y)):
            self.best = x[self.master.statuses].round()

    def converge(
        self,
        limits: Array,
        precision: float,
        margin: float,
        *,
        root: bool = False,
        hourly: bool = False,
        rounds: float = np.inf,
        promising: float = -np.inf,
    ) -> float:
        """Add cuts and plans until the master is true to a share `precision`, and return its bound.

        It ends early within a share `margin` of the incumbent, or when a round moves nothing. At the `root`,
        the bound holds for all. Below a `promising` objective, a large error earns further, hourly `rounds`.
        """
        self.sets.limit(limits)
        master, last, done, self.error = self.master, np.zeros(0), 0, 0.0
        self.trial = None
        while True:
            wanted = max(precision, min(self.error / abs(master.objective or 1) / 4, FAR_OFF))
            cutoff = self._below_incumbent(margin)
            bound = master.solve(wanted, cutoff)
            if root:
                self.state.update_bound(min(bound, self.state.cost))
            if bound >= cutoff or self.state.done:
                return bound
            if master.gives_way:
                if master.penalty >= self.guess.dearest_price and master.is_infeasible():
                    return np.inf
                if master.penalty >= MOST_PENALTY * self.guess.dearest_price:
                    master.solve(wanted)
                    return bound
                master.raise_penalty()
                master.root_penalty = master.penalty if root else master.root_penalty
                continue
            if done in REPRICE_AFTER and (root or self._at_incumbent) and self._reprice_if_it_pays():
                done += 1
                continue
            if np.array_equal(last, master.x) and wanted == precision:
                return bound
            last, done = master.x, done + 1
            if self._far_off(promising) and self.well_priced and self._separate_stably(True, precision):
                continue
            learnt = self._separate_stably(hourly and not self.whole, precision)
            if wanted == precision and (not learnt or self.error < precision * abs(master.objective)):
                return bound
            enough = done >= rounds and not self._far_off(promising)
            if self.state.done or (enough and (root or self.state.values is not None)):
                return bound
            if not learnt:
                self.error = 0.0

    def _far_off(self, promising: float) -> bool:
        """Whether a commitment that may still be good has cost far more than the master expects."""
        return self.master.objective < promising and self.error > self.state.allowance(promising) / 2

    def tighten(self) -> bool:
        """Add rounds of lift-and-project cuts at the root, and return whether they closed much of the gap."""
        master, rounds, before = self.master, 0, -np.inf
        self.sets.limit(self.sets.widest)
        while not self.state.done and not master.by_plans:
            if (bound := master.solve(self.tolerance, self.cutoff)) == np.inf:
                raise Infeasible
            self.state.update_bound(min(bound, self.state.cost))
            gap = min(self.cutoff - bound, LIKELY_GAP * abs(bound))
            if bound >= self.cutoff or bound - before < WORTH_A_ROUND * gap or not self.lifting.separate():
                break
            rounds, before = rounds + 1, bound
        return rounds > 1 and not self.state.done

    def _separate_stably(self, hourly: bool, precision: float) -> bool:
        inner, master = self.trial, self.master
        if inner is None or self.error > 2 * FAR_OFF * abs(master.objective):
            return self.separate(hourly, precision)
        if inner.hourly != hourly and not self.well_priced:
            return self.separate(hourly, precision)
        if self.whole and not np.allclose(inner.x[master.statuses], master.x[master.statuses]):
            return self.separate(hourly, precision)
        if learnt := self.separate(hourly, precision, inner):
            return learnt
        return self.error >= precision * abs(master.objective) and self.separate(hourly, precision)

    @property
    def _at_incumbent(self) -> bool:
        return self.best is not None and np.allclose(self.best, self.master.x[self.master.statuses])

    def _reprice_if_it_pays(self) -> bool:
        """Fit the multipliers of budgets, and the risk weights, again. That drops the optimality cuts."""
        master, cost = self.master, self.master.objective
        if not self._may_reprice or self.well_priced or master.gives_way:
            return False
        if pays := (refitted := self.recourse.refitted()).differs_from(self.recourse.multipliers):
            self._reprice(refitted, master.x, cost)
            master.solve(ROUGH)
            self._may_reprice = master.objective > cost - FAR_OFF * abs(cost)  # else the cuts were worth more
        return pays

    def solve_node(self, limits: Array) -> float:
        """Return a bound within the limits. A fractional solution is tried once, if that paid lately."""
        self.sets.limit(limits)
        master = self.master
        bound = master.solve(self.tolerance, self.cutoff)
        doubtful = master.gives_way and self.state.values is None  # then only infeasibility can close it
        if bound < self.cutoff and (doubtful or not len(self.sets.fractional(self.sets.values))):
            return self.converge(limits, self.tolerance, self.margin)
        if bound < self.cutoff and self._patience <= 0:
            self.recourse.drop_idle_cuts()
        elif bound < self.cutoff and self.separate(self.well_priced, self.tolerance):
            bound = master.solve(self.tolerance, self.cutoff)
            if bound < self.cutoff and not len(self.sets.fractional(self.sets.values)):
                return self.converge(limits, self.tolerance, self.margin)
        return bound

    def settle(self, statuses: Array, rounds: float = np.inf) -> None:
        """Find a good schedule with these statuses, if it can beat the incumbent."""
        expected = self.master.objective
        precision, promising = 2 * self.precision_for(expected), expected + self.state.allowance(expected)
        self.converge(self.sets.fixing(statuses), precision, precision, rounds=rounds, promising=promising)
