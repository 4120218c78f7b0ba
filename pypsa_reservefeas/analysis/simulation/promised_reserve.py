"""The reserve that a schedule has promised: what real time holds back for it, and what fails to come."""

import numpy as np

from pypsa_reservefeas.analysis.simulation.equipment import Machines, Reservoirs
from pypsa_reservefeas.problem.components import swapped
from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.reserve import DIRECTIONS
from pypsa_reservefeas.schedule.arrays import Plan


class PromisedReserve:
    """MW at the bus, as (direction, snapshot, holder). Holders are the machines and then the reservoirs.

    Of a product that was bought beyond its requirement, as a free one may be, each holder keeps its share.
    """

    def __init__(self, plan: Plan, machines: Machines, reservoirs: Reservoirs) -> None:
        problem = plan.problem
        self.gain = np.hstack([machines.gain, reservoirs.gain])
        count = len(problem.snapshots)
        self.planned_on = np.hstack([holding.on[0] for holding in plan.holdings[:2]]) > 0.5
        spins = np.pad(self.planned_on, ((0, 0), (0, len(reservoirs))), constant_values=True)
        self.mw = np.zeros((2, *self.gain.shape))
        self.required, self.missing, self.cost = np.zeros((2, count)), np.zeros(count), np.zeros(count)
        self.hours = np.zeros(2)  # within which all of a direction's reserve is due
        self._products: list[tuple[int, float, Array]] = []
        for product in problem.products:
            side, option = DIRECTIONS.index(product.direction), product.option
            held = np.hstack([holding.held[product.name][0] for holding in plan.holdings]).clip(min=0)
            total = held.sum(axis=1)
            if not option.largest_unit:
                held *= np.divide(
                    product.requirement, total, out=np.ones(count), where=total > product.requirement
                )[:, None]
            hours = option.response_minutes / 60 if option.response_minutes else problem.hours[0, 0, 0]
            self._products.append((side, hours, held))
            self.hours[side] = max(self.hours[side], hours)
            self.mw[side] += held
            self.required[side] += product.requirement
            self.missing += np.maximum(product.requirement - total, 0)
            for holding, holders in zip(plan.holdings, problem.holders, strict=True):
                bought = holding.held[product.name][0][:, holding.assets.names.get_indexer(holders.names)]
                self.cost += (problem.expected(product.offers[holders.component].price) * bought).sum(axis=1)
        per_mw = np.divide(spins, np.abs(self.gain), out=np.zeros_like(self.gain), where=self.gain != 0)
        self._room = np.stack(swapped(self.gain >= 0, *self.mw)) * per_mw

    @property
    def holders(self) -> Array:
        return self._room.any(axis=(0, 1))

    def band(self, snapshots: Array, least: Array, most: Array, high: Array) -> tuple[Array, Array]:
        """Return the outputs between which no reserve is called, given the range and the ramps' limit."""
        above = np.minimum(self._room[0, snapshots], most - least)
        below = np.minimum(self._room[1, snapshots], np.minimum(most - above, high) - least)
        return least + below, most - above

    def undelivered(self, side: int, snapshot: int, hours: float, given: Array, needed: float) -> float:
        """Return how many of the `needed` MW were due, `hours` into an imbalance, and weren't `given`.

        A product falls due evenly over its response time.
        """
        shares = (held[snapshot] * min(hours / due, 1) for own, due, held in self._products if own == side)
        return min(needed, float(np.maximum(sum(shares) - given, 0).sum()))
