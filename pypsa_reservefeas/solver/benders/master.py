"""The Benders master: the first stage's rules, solved by column generation where there are many units.

The simplex method is slow on a large fleet, since each change of a price sends it through every unit. So a
large master holds only some plans of each unit (Dantzig and Wolfe, 1960). Pricing each unit alone finds
better ones, and proves a Lagrangian bound. The prices are smoothed as in Pessoa, Sadykov, Uchoa and
Vanderbeck (2018).
"""

from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np

from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.solver.benders.restricted_master import NONE, RestrictedMaster
from pypsa_reservefeas.solver.benders.stages import Stages
from pypsa_reservefeas.solver.benders.unit_pricing import UnitBlocks, UnitPricing
from pypsa_reservefeas.solver.linear_maps import Sparse, selector, shifted, vstack
from pypsa_reservefeas.solver.state import SolveState

WRITTEN_OUT = 4500  # a master with no more rows of units than this holds them all from the start
LAZY_FROM = 500  # with more rows than this that join units, those are added when violated
CORE_ROWS = 25_000  # the running units are written out if they have no more rows than this
PROMOTED = 3  # idle units that join the core in one round
PLANS_KEPT = 4  # for each unit, on average
FIRST_PENALTY = 3  # typical prices, for each MW by which too few plans violate a row that joins units
PENALTY_STEP = 10
FEASIBLE = 1e-7
INFEASIBLE = 1e-4  # MW


@dataclass(frozen=True)
class Prices:
    """No first stage within `limits` costs less than `const + min(slope @ x)` over the units' plans."""

    slope: Array
    const: float
    bound: float = -np.inf
    limits: tuple[Array, Array] | None = None  # of x

    def towards(self, other: "Prices", share: float) -> "Prices":
        if share >= 1:
            return other
        return Prices(
            self.slope + share * (other.slope - self.slope), self.const + share * (other.const - self.const)
        )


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
        self.centre = self.root_centre = Prices(np.zeros(self.size), -np.inf)
        self.step, self.bound = 0.3, -np.inf  # `step` is how far prices move from the centre to the LP's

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
        return self.lp.add_rows(stages.rows[rows], stages.row_lower[rows], stages.row_upper[rows])

    def _add_joining_rows(self, rows: Array) -> None:
        self.join(self.stages.rows[rows], self.stages.row_lower[rows], self.stages.row_upper[rows])

    def join(self, coefs: Sparse, lower: Array, upper: Array) -> None:
        """Add rows that are no single unit's."""
        of_units = abs(coefs[:, self.blocks.columns(self.priced)]).sum(axis=1) > 0
        plain = np.flatnonzero(~of_units)
        self.lp.add_rows(coefs[plain], lower[plain], upper[plain])
        below, above = (np.flatnonzero(of_units & np.isfinite(side)) for side in (lower, upper))
        self.require(vstack([coefs[below], -coefs[above]]), np.concatenate([lower[below], -upper[above]]))

    def require(self, coefs: Sparse, lower: Array, mw: Array | float = 1.0) -> Array:
        """Add the rows `coefs @ x >= lower`, and return their ids. One unit of a row is worth about `mw`.

        While there are priced units the rows are elastic, since the plans at hand may not keep them.
        """
        if not self.priced.any():
            return self.lp.add_rows(coefs, lower)
        worth = np.zeros(len(lower)) + mw
        elastic = self.lp.add_variables(self.penalty * worth, 0, np.inf)
        self.elastic, self.give = np.append(self.elastic, elastic), np.append(self.give, worth)
        return self.lp.add_rows(
            shifted(Sparse(coefs), 0, self.lp.width) + selector(elastic, self.lp.width), lower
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
        self.forget_prices()
        return self._add_own_rows(units)

    def forget_prices(self) -> None:
        """Drop the bounds proven so far, since a row that they may rest on has changed."""
        self.centre = self.root_centre = Prices(self.centre.slope, -np.inf)

    def set_penalty(self, penalty: float) -> None:
        """Any penalty gives a valid bound. One above the true prices gives the best, and a solution."""
        if penalty != self.penalty:
            self.penalty = penalty
            self.lp.set_costs(self.elastic, penalty * self.give)

    def status_slopes(self) -> Array:
        """Return the reduced costs of the statuses in the last solve; 0 for those of priced units."""
        columns = self.lp.columns_of(self.statuses)
        reduced = np.pad(self.lp.lp.reduced_costs, (0, len(self.lp.columns)))
        return np.where(columns == NONE, 0.0, reduced[columns])

    def raise_penalty(self) -> None:
        self.set_penalty(PENALTY_STEP * self.penalty)

    def is_infeasible(self) -> bool:
        """Prove, if that can be done, that no plans keep the elastic rows: minimise their violation alone."""
        lp, cost = self.lp, self.lp.cost.copy()
        every = np.arange(lp.width)
        lp.set_costs(every, np.bincount(self.elastic, self.give, lp.width))
        self.forget_prices()
        proven = self.solve(0.1, INFEASIBLE) >= INFEASIBLE
        lp.set_costs(every, cost)
        self.forget_prices()
        return proven

    def limit_statuses(self, lower: Array, upper: Array) -> None:
        """Bound the statuses, and switch off the plans that lie outside."""
        self.lp.set_bounds(self.statuses, lower, upper)
        if not self.priced.any():
            return
        plans = np.flatnonzero(self.lp.columns["unit"] != NONE)
        self.lp.lp.set_bounds(plans, np.zeros(len(plans)), np.where(self._fitting(plans), np.inf, 0))
        for centre in (self.centre, self.root_centre):
            if centre.limits is None or (
                (centre.limits[0] <= lower).all() and (upper <= centre.limits[1]).all()
            ):
                self.centre = centre
                break

    def _fitting(self, plans: Array) -> Array:
        forced_on, forced_off = np.zeros((2, self.lp.width))
        forced_on[self.statuses], forced_off[self.statuses] = (
            self.lp.lower[self.statuses],
            1 - self.lp.upper[self.statuses],
        )
        needed = self.blocks.sums(forced_on[: self.size])[self.lp.columns["unit"][plans]]
        return needed + (self.lp.vectors @ (forced_off - forced_on))[plans] < FEASIBLE

    def solve(self, tolerance: float, cutoff: float = np.inf, rounds: float = np.inf) -> float:
        """Return a bound on the cost within the present limits, or `cutoff` if nothing is cheaper.

        Plans are added until the LP is within a share `tolerance` of the bound, or for so many `rounds`.
        """
        self.bound = cutoff
        if not self._give_each_unit_a_plan():
            return cutoff
        if not self.by_plans:
            return self._solve_core(tolerance, cutoff, rounds)
        while self._solve_lp(np.inf):
            allowed = tolerance * abs(self.objective)
            enough = self.centre.bound >= cutoff or self.objective - self.centre.bound <= allowed
            if enough or (rounds := rounds - 1) < 0 or not self._add_better_plans(allowed):
                self.bound = min(self.centre.bound, self.objective, cutoff)
                break
        return self.bound

    def give_up(self, tolerance: float, cutoff: float) -> float:
        """Return the objective at which the LP may stop. Pricing the idle units takes a little off it."""
        return cutoff + tolerance * abs(cutoff) / 2 if self.priced.any() else cutoff

    def _solve_core(self, tolerance: float, cutoff: float, rounds: float) -> float:
        """Solve the LP, and price the idle units to prove its bound or to find those that belong in it."""
        give_up = self.give_up(tolerance, cutoff)
        while (solved := self._solve_lp(give_up)) or (self.lp.lp.gave_up and self.priced.any()):
            reached = self.objective if solved else give_up
            if not self.priced.any():
                self.bound = min(reached, cutoff)
                break
            if (rounds := rounds - 1) < 0 and solved:
                self.bound = min(self.centre.bound, reached, cutoff)
                break
            prices = self._lp_prices()
            best, allowed = self.price(prices), tolerance * abs(reached)
            assert best is not None, "each unit has a plan already"
            self.bound = min(self.centre.bound, reached, cutoff)
            if self.bound >= cutoff or (solved and reached - self.bound <= allowed):
                break
            if not self._take_up(best, self._savings(prices, best), allowed):
                if solved:
                    break
                give_up = np.inf
            self.bound = cutoff
        return self.bound

    def _take_up(self, best: Array, saving: Array, allowed: float) -> bool:
        """Add the better plans that stay idle, and write out the few units that gain most by running."""
        better, running = saving > allowed / (2 * self.priced.sum()), self._running(best)
        if (better & ~running).any():
            self.add_plans(best, better & ~running)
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

    def _lp_prices(self) -> Prices:
        reduced, const = self.lp.lagrangian()
        return Prices(reduced[: self.size] * np.append(self.priced, False)[self.blocks.of_column], const)

    def _savings(self, prices: Prices, best: Array) -> Array:
        """Return by how much each priced unit's plan in `best` is cheaper than all that it has."""
        lp, known = self.lp, np.full(self.blocks.count, np.inf)
        plans = np.flatnonzero(lp.columns["unit"] != NONE)
        plans = plans[self._fitting(plans)]
        costs = lp.vectors @ np.pad(prices.slope, (0, lp.width - self.size))
        np.minimum.at(known, lp.columns["unit"][plans], costs[plans])
        return np.where(self.priced, known - self.blocks.sums(prices.slope * best), 0.0)

    def _solve_lp(self, cutoff: float) -> bool:
        while self.lp.solve(cutoff):
            stages, waiting = self.stages, self.waiting
            activity = stages.rows[waiting] @ self.x
            excess = np.maximum(stages.row_lower[waiting] - activity, activity - stages.row_upper[waiting])
            worst = np.argsort(-excess)[: min((excess > FEASIBLE).sum(), LAZY_FROM // 2)]
            if not len(worst):
                return True
            self._add_joining_rows(waiting[worst])
            self.waiting = np.delete(waiting, worst)
        return False

    def _give_each_unit_a_plan(self) -> bool:
        """Return False if the limits leave some unit without any."""
        if not self.priced.any():
            return True
        plans = np.flatnonzero(self.lp.columns["unit"] != NONE)
        lacking = self.priced.copy()
        lacking[self.lp.columns["unit"][plans[self._fitting(plans)]]] = False
        if not lacking.any():
            return True
        if (best := self.price(self.centre)) is not None:
            self.add_plans(best, lacking)
        return best is not None

    def price(self, prices: Prices) -> Array | None:
        """Return each priced unit's best plan, and make these prices the centre if they prove more."""
        lower, upper = self.lp.lower[: self.size], self.lp.upper[: self.size]
        if (best := self.pricing.best_plans(prices.slope, lower, upper)) is None:
            return None
        if (bound := prices.const + prices.slope @ best) > self.centre.bound:
            limits = lower[self.statuses], upper[self.statuses]
            widest = self.stages.lower[self.statuses], self.stages.upper[self.statuses]
            self.centre = replace(prices, bound=float(bound), limits=limits)
            if np.array_equal(limits, widest):
                self.root_centre = self.centre
        return best

    def add_plans(self, x: Array, units: Array) -> None:
        """Add the plans that x holds for the units of a mask."""
        columns = self.blocks.columns(units)
        columns = columns[x[columns] != 0]
        row = (np.cumsum(units) - 1)[self.blocks.of_column[columns]]
        self.lp.add_plans(
            Sparse((x[columns], (row, columns)), shape=(units.sum(), self.size)), np.flatnonzero(units)
        )

    def _add_better_plans(self, allowed: float) -> bool:
        """Return False if the bound has come within `allowed` of the LP, or no plan is better."""
        of_lp = self._lp_prices()
        step = self.step if np.isfinite(self.centre.const) else 1.0
        for attempt in range(1, int(1 / step) + 2):
            centre = self.centre
            best = self.price(centre.towards(of_lp, attempt * step))
            assert best is not None, "each unit has a plan already"
            if attempt == 1 and step < 1:
                rising = of_lp.const - centre.const + (of_lp.slope - centre.slope) @ best > 0
                self.step = min(step + 0.1, 0.9) if rising else max(0.8 * step, 0.05)
            if self.objective - self.centre.bound <= allowed:
                return False
            saving = self._savings(of_lp, best)
            better = self.priced & (
                saving > max(allowed / (10 * self.priced.sum()), 1e-10 * abs(self.objective))
            )
            if better.any():
                self._drop_poor_plans()
                self.add_plans(best, better)
                return True
        return False

    def _drop_poor_plans(self) -> None:
        is_plan, kept = (
            self.lp.columns["unit"] != NONE,
            PLANS_KEPT * self.priced.sum() + len(self.lp.rows) // 2,
        )
        if is_plan.sum() > 1.5 * kept:
            worth = np.where(is_plan & ~self.lp.lp.basis.columns, self.lp.lp.reduced_costs, -np.inf)
            self.lp.remove(columns=worth > max(np.sort(worth[is_plan])[kept], 0))
