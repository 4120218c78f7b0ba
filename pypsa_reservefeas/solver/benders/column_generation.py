"""The plans of the priced units: some ways in which each could spend the day (Dantzig and Wolfe, 1960).

Pricing each unit alone finds better plans, and proves a Lagrangian bound. The prices are smoothed as in
Pessoa, Sadykov, Uchoa and Vanderbeck (2018).
"""

from dataclasses import dataclass, replace

import numpy as np

from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.solver.benders.restricted_master import FEASIBLE, NONE, RestrictedMaster
from pypsa_reservefeas.solver.benders.unit_pricing import UnitPricing
from pypsa_reservefeas.solver.linear_maps import Sparse

PLANS_KEPT = 4  # for each unit, on average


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


class Plans:
    def __init__(self, lp: RestrictedMaster, pricing: UnitPricing, statuses: Array) -> None:
        self.lp, self.pricing, self.statuses = lp, pricing, statuses
        self.stages, self.blocks, self.size = pricing.stages, pricing.blocks, len(pricing.stages)
        self.centre = self.root_centre = Prices(np.zeros(self.size), -np.inf)
        self.step = 0.3  # how far prices move from the centre to the LP's

    @property
    def priced(self) -> Array:
        return self.pricing.units

    def limit_statuses(self, lower: Array, upper: Array) -> None:
        """Switch off the plans outside these limits, and keep a bound that holds within them."""
        plans = np.flatnonzero(self.lp.columns["unit"] != NONE)
        self.lp.lp.set_bounds(plans, np.zeros(len(plans)), np.where(self._fitting(plans), np.inf, 0))
        for centre in (self.centre, self.root_centre):
            if centre.limits is None or (
                (centre.limits[0] <= lower).all() and (upper <= centre.limits[1]).all()
            ):
                self.centre = centre
                break

    def forget_prices(self) -> None:
        """Drop the bounds proven so far, since a row that they may rest on has changed."""
        self.centre = self.root_centre = Prices(self.centre.slope, -np.inf)

    def _fitting(self, plans: Array) -> Array:
        forced_on, forced_off = np.zeros((2, self.lp.width))
        forced_on[self.statuses], forced_off[self.statuses] = (
            self.lp.lower[self.statuses],
            1 - self.lp.upper[self.statuses],
        )
        needed = self.blocks.sums(forced_on[: self.size])[self.lp.columns["unit"][plans]]
        return needed + (self.lp.vectors @ (forced_off - forced_on))[plans] < FEASIBLE

    def lp_prices(self) -> Prices:
        reduced, const = self.lp.lagrangian()
        return Prices(reduced[: self.size] * np.append(self.priced, False)[self.blocks.of_column], const)

    def savings(self, prices: Prices, best: Array) -> Array:
        """Return by how much each priced unit's plan in `best` is cheaper than all that it has."""
        lp, known = self.lp, np.full(self.blocks.count, np.inf)
        plans = np.flatnonzero(lp.columns["unit"] != NONE)
        plans = plans[self._fitting(plans)]
        costs = lp.vectors @ np.pad(prices.slope, (0, lp.width - self.size))
        np.minimum.at(known, lp.columns["unit"][plans], costs[plans])
        return np.where(self.priced, known - self.blocks.sums(prices.slope * best), 0.0)

    def give_each_unit_one(self) -> bool:
        """Return False if the limits leave some unit without any."""
        if not self.priced.any():
            return True
        plans = np.flatnonzero(self.lp.columns["unit"] != NONE)
        lacking = self.priced.copy()
        lacking[self.lp.columns["unit"][plans[self._fitting(plans)]]] = False
        if not lacking.any():
            return True
        if (best := self.price(self.centre)) is not None:
            self.add(best, lacking)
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

    def add(self, x: Array, units: Array) -> None:
        """Add the plans that x holds for the units of a mask."""
        columns = self.blocks.columns(units)
        columns = columns[x[columns] != 0]
        row = (np.cumsum(units) - 1)[self.blocks.of_column[columns]]
        self.lp.add_plans(
            Sparse((x[columns], (row, columns)), shape=(units.sum(), self.size)), np.flatnonzero(units)
        )

    def add_better(self, allowed: float) -> bool:
        """Return False if the bound has come within `allowed` of the LP, or no plan is better."""
        of_lp = self.lp_prices()
        step = self.step if np.isfinite(self.centre.const) else 1.0
        for attempt in range(1, int(1 / step) + 2):
            centre = self.centre
            best = self.price(centre.towards(of_lp, attempt * step))
            assert best is not None, "each unit has a plan already"
            if attempt == 1 and step < 1:
                rising = of_lp.const - centre.const + (of_lp.slope - centre.slope) @ best > 0
                self.step = min(step + 0.1, 0.9) if rising else max(0.8 * step, 0.05)
            if self.lp.lp.objective - self.centre.bound <= allowed:
                return False
            saving = self.savings(of_lp, best)
            better = self.priced & (
                saving > max(allowed / (10 * self.priced.sum()), 1e-10 * abs(self.lp.lp.objective))
            )
            if better.any():
                self._drop_poor_plans()
                self.add(best, better)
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
