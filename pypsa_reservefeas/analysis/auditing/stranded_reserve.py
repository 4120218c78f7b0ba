"""Reserve that a congested line would keep from the loads."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pypsa_reservefeas.analysis.auditing.findings import Excess
from pypsa_reservefeas.analysis.auditing.flow_checks import by_component, ratings, solved_flows
from pypsa_reservefeas.analysis.auditing.scenario_checks import at_buses
from pypsa_reservefeas.analysis.auditing.solved_scenarios import Solution
from pypsa_reservefeas.analysis.auditing.undeliverable import NOISE, by_snapshot, solve_lp
from pypsa_reservefeas.problem import Problem, Product
from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.problem.power_flow import PowerFlow
from pypsa_reservefeas.schedule.arrays import Plan


class BranchFlows:
    """Lines and transformers together, with their flows in the solution or else under the schedule."""

    def __init__(self, plan: Plan, solution: Solution | None) -> None:
        self.plan, problem = plan, plan.problem
        self.laws = PowerFlow(problem.branches, problem.island)
        self.bus = np.concatenate([holding.assets.bus for holding in plan.holdings])
        self.limit = ratings(problem, "max_pu")
        if solution:
            self.flow = solved_flows(solution)
        else:
            fleet, everywhere = problem.generators, np.ones(len(problem.buses), bool)
            fed = at_buses(fleet.gain * plan.dispatch, fleet.bus, len(problem.buses))
            self.flow = self._sent(fed, _load_shares(problem, everywhere))
            self.flow = self.flow + self.laws.flows(0 * fed, self.laws.fixed_shift)

    def _sent(self, fed: Array, shares: Array) -> Array:
        """Return the flows when what is fed in at the buses is taken out by each island's loads."""
        return self.laws.flows(fed - shares * _island_sums(self.plan.problem, fed))

    def _held(self, product: Product) -> Array:
        return np.concatenate([holding.held[product.name] for holding in self.plan.holdings], axis=2).clip(
            min=0
        )

    def _called(self, product: Product, shares: Array) -> Array:
        fed = at_buses(self._held(product), self.bus, len(self.laws.island))
        return self.flow + (1 if product.direction == "up" else -1) * self._sent(fed, shares)

    def check_delivery(self, product: Product) -> Iterator[Excess]:
        problem = self.plan.problem
        excess = np.abs(self._called(product, _load_shares(problem, product.zone))) - self.limit
        return by_component(problem, "delivery", excess)

    def stranded(self, tolerance: float) -> pd.DataFrame:
        """List the least of each product to withdraw so that calling the rest overloads nothing further."""
        problem, rows = self.plan.problem, []
        labels = [(h.assets.component, name) for h in self.plan.holdings for name in h.assets.names]
        limit = np.maximum(self.limit, np.abs(self.flow))
        for product in problem.products:
            shares, held = _load_shares(problem, product.zone), self._held(product)[0]
            called, allowed = np.broadcast_arrays(self._called(product, shares), limit)
            for t in np.flatnonzero((np.abs(called) > allowed + tolerance).any(axis=(0, 2))):
                units = np.flatnonzero(held[t])
                lost = self._least_withdrawal(
                    product, units, held[t, units], shares[:, t], called[:, t], allowed[:, t]
                )
                rows += [
                    (t, product.name, *labels[i], x) for i, x in zip(units, lost, strict=True) if x > NOISE
                ]
        return by_snapshot(problem, rows, ["product", "component", "name"])

    def _least_withdrawal(
        self, product: Product, units: Array, held: Array, shares: Array, called: Array, limit: Array
    ) -> Array:
        """`called` and `limit` are (scenario, branch). A branch gets a row only once it is overloaded."""
        problem, bus, sign = self.plan.problem, self.bus[units], 1 if product.direction == "up" else -1
        shares = np.broadcast_to(shares, (len(called), shares.shape[1]))
        lost, flow, listed = np.zeros(len(units)), called, np.zeros((2, *called.shape), bool)
        rows, room = np.zeros((0, len(units))), np.zeros(0)
        while True:
            excess = np.where(listed, 0, np.array([flow, -flow]) - limit)
            side, branch = np.nonzero(excess.max(axis=1) > NOISE)
            if not len(branch):
                return lost
            scenario, way = excess.argmax(axis=1)[side, branch], 1 - 2 * side
            listed[side, scenario, branch] = True
            factors = self.laws.factors(branch)
            relief = sign * (factors - _island_sums(problem, factors * shares[scenario]))[:, bus]
            rows = np.concatenate([rows, -way[:, None] * relief])
            room = np.concatenate([room, limit[scenario, branch] - way * called[scenario, branch]])
            lost = solve_lp(np.ones(len(units)), rows, room, held)
            flow = called - sign * self._sent(np.bincount(bus, lost, len(problem.buses)), shares)


def _load_shares(problem: Problem, zone: Array) -> Array:
    """Return each bus's share of a call in its island: by the zone's load, else by any load, else equal."""
    demand = at_buses(problem.loads.demand.clip(min=0), problem.loads.bus, len(problem.buses))
    inside = demand * zone + 0 * problem.weight
    choices = [_island_sums(problem, inside) > 0, _island_sums(problem, demand) > 0]
    weights = np.select(choices, [inside, demand], 1.0)
    return weights / _island_sums(problem, weights)


def _island_sums(problem: Problem, by_bus: Array) -> Array:
    return at_buses(by_bus, problem.island, problem.island.max() + 1)[..., problem.island]
