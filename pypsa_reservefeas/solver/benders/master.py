"""The Benders master: the first stage's rules, solved by column generation where there are many units.

The simplex method is slow on a large fleet, since each change of a price sends it through every unit. So a
large master *prices* its units, and holds only some plans of each. Where few units run, those are then
written out in full, as the *core*.
"""

from concurrent.futures import Executor

import numpy as np

from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.solver.benders.column_generation import Plans
from pypsa_reservefeas.solver.benders.restricted_master import FEASIBLE, NONE, RestrictedMaster
from pypsa_reservefeas.solver.benders.stages import Stages
from pypsa_reservefeas.solver.benders.unit_pricing import UnitBlocks, UnitPricing
from pypsa_reservefeas.solver.linear_maps import Sparse, selector, shifted, vstack
from pypsa_reservefeas.solver.state import SolveState

WRITTEN_OUT = 4500  # a master with no more rows of units than this holds them all from the start
LAZY_FROM = 500  # with more rows than this that join units, those are added when violated
CORE_ROWS = 25_000  # the running units are written out if they have no more rows than this
PROMOTED = 3  # idle units that join the core in one round
FIRST_PENALTY = 3  # typical prices, for each MW by which too few plans violate a row that joins units
PENALTY_STEP = 10
INFEASIBLE = 1e-4  # MW


class Master:
    def __init__(self, stages: Stages, price: float, state: SolveState, threads: Executor) -> None:
        """`price` is a typical one for a MW."""
        self.stages, self.state, self.threads, self.size = stages, state, threads, len(stages)
        self.blocks = blocks = UnitBlocks.of(stages)
        self.priced = np.full(blocks.count, blocks.heights.sum() > WRITTEN_OUT)
        self.has_core = False  # whether all units that run are written out
        self.statuses = np.flatnonzero(stages.matrix.integer[stages.source])
        self.lp = lp = RestrictedMaster(state)
        lp.declare(np.zeros(self.size), stages.lower, stages.upper)
        lp.write_out(np.setdiff1d(np.arange(self.size), blocks.columns(self.priced)))
        self.elastic, self.give = np.zeros(0, int), np.zeros(0)
        self.penalty = self.root_penalty = FIRST_PENALTY * price
        self._add_own_rows(~self.priced)
        lp.add_convexity_rows(np.flatnonzero(self.priced))
        self.pricing = UnitPricing(stages, blocks, self.priced, state, threads)
        self.plans, self.bound = Plans(lp, self.pricing, self.statuses), -np.inf

        joining = np.flatnonzero(blocks.of_row == NONE)
        lazy = self.priced.any() and len(joining) > LAZY_FROM
        self.waiting = joining[: len(joining) * lazy]
        self._add_joining_rows(joining[len(self.waiting) :])

    @property
    def x(self) -> Array:
        return self.lp.point[: self.size]

    @property
    def objective(self) -> float:
        """The LP's objective. It is no bound while some unit may have a better plan."""
        return self.lp.lp.objective

    @property
    def by_plans(self) -> bool:
        """Whether running units are combinations of plans, which makes each solve a column generation."""
        return bool(self.priced.any()) and not self.has_core

    @property
    def gives_way(self) -> bool:
        """Whether the last solution breaks a row that joins units."""
        return bool((self.lp.point[self.elastic[self.elastic < len(self.lp.point)]] > FEASIBLE).any())

    def _add_own_rows(self, units: Array) -> Array:
        rows, stages = self.blocks.rows(units), self.stages
        return self.lp.add_rows(stages.rows[rows], stages.row_lower[rows], stages.row_upper[rows], lazy=True)

    def _add_joining_rows(self, rows: Array) -> None:
        self.join(self.stages.rows[rows], self.stages.row_lower[rows], self.stages.row_upper[rows])

    def join(self, coefs: Sparse, lower: Array, upper: Array) -> None:
        """Add rows that are no single unit's."""
        of_units = abs(coefs[:, self.blocks.columns(self.priced)]).sum(axis=1) > 0
        plain = np.flatnonzero(~of_units)
        self.lp.add_rows(coefs[plain], lower[plain], upper[plain])
        below, above = (np.flatnonzero(of_units & np.isfinite(side)) for side in (lower, upper))
        self.require(vstack([coefs[below], -coefs[above]]), np.concatenate([lower[below], -upper[above]]))

    def require(self, coefs: Sparse, lower: Array, mw: Array | float = 1.0, *, lazy: bool = False) -> Array:
        """Add the rows `coefs @ x >= lower`, and return their ids. One unit of a row is worth about `mw`.

        While there are priced units the rows are elastic, since the plans at hand may not keep them.
        """
        if not self.priced.any():
            return self.lp.add_rows(coefs, lower, lazy=lazy)
        worth = np.zeros(len(lower)) + mw
        elastic = self.lp.add_variables(self.penalty * worth, 0, np.inf)
        self.elastic, self.give = np.append(self.elastic, elastic), np.append(self.give, worth)
        return self.lp.add_rows(
            shifted(Sparse(coefs), 0, self.lp.width) + selector(elastic, self.lp.width), lower, lazy=lazy
        )

    @property
    def core_fits(self) -> bool:
        return bool(self.blocks.heights[self.priced & self._running(self.x)].sum() <= CORE_ROWS)

    def write_out_core(self, penalty: float) -> None:
        """Write out the units that run in the last solution, if they are few. The idle ones stay priced.

        Branching needs exact bounds quickly, which column generation can't give.
        """
        lp, core = self.lp, self.priced & self._running(self.x)
        if not self.priced.any() or not self.core_fits:
            return
        unused = np.pad(lp.lp.x, (0, len(lp.columns) - len(lp.lp.x))) <= FEASIBLE
        lp.remove(columns=(lp.columns["unit"] != NONE) & unused)
        self._write_out(core)
        self.has_core, self.root_penalty = True, max(penalty, self.root_penalty)
        self.set_penalty(self.root_penalty)

    def _running(self, x: Array) -> Array:
        """Return the units that x commits at all, and those that have no commitment."""
        is_status = np.isin(np.arange(self.size), self.statuses)
        return (self.blocks.sums(x * is_status) > FEASIBLE) | (self.blocks.sums(is_status) == 0)

    def _write_out(self, units: Array) -> Array:
        """Return the ids of the units' rows."""
        of_units = np.append(units, False)
        self.lp.remove(of_units[self.lp.rows["unit"]], of_units[self.lp.columns["unit"]])
        self.lp.write_out(self.blocks.columns(units))
        self.priced = self.priced & ~units
        self.pricing.keep(self.priced)
        self.plans.forget_prices()
        return self._add_own_rows(units)

    def set_penalty(self, penalty: float) -> None:
        """Any penalty gives a valid bound. One above the true prices gives the best, and a solution."""
        if penalty != self.penalty:
            self.penalty = penalty
            self.lp.set_costs(self.elastic, penalty * self.give)

    def raise_penalty(self) -> None:
        self.set_penalty(PENALTY_STEP * self.penalty)

    def is_infeasible(self) -> bool:
        """Prove, if that can be done, that no plans keep the elastic rows: minimise their violation alone."""
        lp, cost = self.lp, self.lp.cost.copy()
        every = np.arange(lp.width)
        lp.set_costs(every, np.bincount(self.elastic, self.give, lp.width))
        self.plans.forget_prices()
        proven = self.solve(0.1, INFEASIBLE) >= INFEASIBLE
        lp.set_costs(every, cost)
        self.plans.forget_prices()
        return proven

    def limit_statuses(self, lower: Array, upper: Array) -> None:
        self.lp.set_bounds(self.statuses, lower, upper)
        if self.priced.any():
            self.plans.limit_statuses(lower, upper)

    def solve(
        self, tolerance: float, cutoff: float = np.inf, rounds: float = np.inf, *, all_rows: bool = True
    ) -> float:
        """Return a bound on the cost within the present limits, or `cutoff` if nothing is cheaper.

        Plans are added until the LP is within a share `tolerance` of the bound, or for so many `rounds`.
        Without `all_rows`, the solution may violate lazy rows, and only the bound is of use.
        """
        self.bound, self.lp.lp.keeps_costs = cutoff, not self.by_plans
        if not self.plans.give_each_unit_one():
            return cutoff
        if not self.by_plans:
            return self._solve_core(tolerance, cutoff, rounds, all_rows)
        while self._solve_lp(np.inf):
            allowed = tolerance * abs(self.objective)
            if self.objective > cutoff:  # a little more pricing may prove that
                allowed = float(np.clip(self.objective - cutoff, allowed / 10, allowed))
            enough = self.plans.centre.bound >= cutoff or self.objective - self.plans.centre.bound <= allowed
            if enough or (rounds := rounds - 1) < 0 or not self.plans.add_better(allowed):
                self.bound = min(self.plans.centre.bound, self.objective, cutoff)
                break
        return self.bound

    def give_up(self, tolerance: float, cutoff: float) -> float:
        """Return the objective at which the LP may stop. Pricing the idle units takes a little off it."""
        return cutoff + tolerance * abs(cutoff) / 2 if self.priced.any() else cutoff

    def _solve_core(self, tolerance: float, cutoff: float, rounds: float, all_rows: bool) -> float:
        """Solve the LP, and price the idle units to prove its bound or to find those that belong in it."""
        give_up = self.give_up(tolerance, cutoff)
        solve = self._solve_lp if all_rows else self.lp.solve
        while (solved := solve(give_up)) or (self.lp.lp.gave_up and self.priced.any()):
            reached = self.objective if solved else give_up
            if not self.priced.any():
                self.bound = min(reached, cutoff)
                break
            if (rounds := rounds - 1) < 0 and solved:
                self.bound = min(self.plans.centre.bound, reached, cutoff)
                break
            prices = self.plans.lp_prices()
            best, allowed = self.plans.price(prices), tolerance * abs(reached)
            assert best is not None, "each unit has a plan already"
            self.bound = min(self.plans.centre.bound, reached, cutoff)
            if self.bound >= cutoff or (solved and reached - self.bound <= allowed):
                break
            if not self._take_up(best, self.plans.savings(prices, best), allowed):
                if solved:
                    break
                give_up = np.inf
            self.bound = cutoff
        return self.bound

    def _take_up(self, best: Array, saving: Array, allowed: float) -> bool:
        """Add the better plans that stay idle, and write out the few units that gain most by running."""
        better, running = saving > allowed / (2 * self.priced.sum()), self._running(best)
        if (better & ~running).any():
            self.plans.add(best, better & ~running)
        output = self.blocks.sums(abs(best))
        gain = np.where(better & running, saving / np.sqrt(output + 1), 0)
        if gain.any():
            self._promote(np.isin(np.arange(len(gain)), np.argsort(-gain)[:PROMOTED]) & (gain > 0), best)
        return bool(better.any())

    def _promote(self, units: Array, best: Array) -> None:
        """The units bring the bases of their best plans along, so the LP's basis stays dual feasible."""
        saved, columns = self.lp.basis, self.blocks.columns(units)
        basis = self.pricing.basis(columns, self.blocks.rows(units))
        rows = self._write_out(units)
        self.lp.suggest_basis(columns, rows, basis, best[columns] > self.lp.lower[columns] + FEASIBLE)
        self.lp.start_from(saved)

    def _solve_lp(self, cutoff: float) -> bool:
        while self.lp.solve(cutoff):
            if self.lp.restore_violated_rows():
                continue
            stages, waiting = self.stages, self.waiting
            activity = stages.rows[waiting] @ self.x
            excess = np.maximum(stages.row_lower[waiting] - activity, activity - stages.row_upper[waiting])
            worst = np.argsort(-excess)[: min((excess > FEASIBLE).sum(), LAZY_FROM // 2)]
            if not len(worst):
                return True
            self._add_joining_rows(waiting[worst])
            self.waiting = np.delete(waiting, worst)
        return False
