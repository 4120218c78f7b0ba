"""The multipliers at which the recourse bound prices storage and budgets, and its groups of scenarios.

Any multipliers give a valid bound. It is tight for the first stages whose own duals they are.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.solver.benders.stages import Stages
from pypsa_reservefeas.solver.linear_maps import by_row

GROUPS = 10  # of scenarios that share their cuts
MODERATE = 1.5  # typical prices
STRAINED = 10  # typical prices
CHANGE = 0.05  # the share by which multipliers must differ to be worth a new merit order
ORDERS = 4  # merit orders, where the multipliers of budgets give the units other prices in each scenario


@dataclass(frozen=True)
class Multipliers:
    weights: Array  # of the scenarios: their probabilities or, under risk aversion, risk weights
    rows: Array  # the second-stage rows that are priced
    values: Array  # (scenario, priced row)
    is_budget: Array  # by priced row: whether it has units' redispatch in it

    @classmethod
    def none(cls, stages: Stages) -> Self:
        """Return multipliers of 0 for every row that is worth pricing."""
        problems, rows = stages.subproblems, stages.subproblems.rows
        moving = (np.diff(problems.upper.coefs.indptr) > 0) | (np.diff(problems.lower.coefs.indptr) > 0)
        of_units = abs(rows.on_y) @ moving.astype(float) > 0
        steady = ~rows.balance & (np.diff(rows.on_x.variation.indptr) == 0)
        priced = np.flatnonzero(steady & (~of_units | (rows.last - rows.first > 1)))
        values = np.zeros((len(problems), len(priced)))
        return cls(stages.matrix.probability, priced, values, of_units[priced])

    def by_row(self, stages: Stages) -> Array | None:
        """Return them as (scenario, second-stage row), without those that press on no bound."""
        rows = stages.subproblems.rows
        if not self.values.any():
            return None
        every = np.zeros((len(self.values), len(rows)))
        every[:, self.rows] = self.values
        return rows.pressing(every)

    def moderated(self, stages: Stages, price: float) -> Self:
        """Let no row, nor all budgets together, move a cost by much more than `price`.

        A poor first stage has extreme duals, and a multiplier that is too high loses more than one too low.
        """
        on_y = stages.subproblems.rows.on_y[self.rows]
        most = MODERATE * price / by_row(np.maximum, on_y, abs(on_y.data), 1.0)
        values = self.values.clip(-most, most)
        moved = abs((values * self.is_budget) @ on_y).max(axis=1, keepdims=True)
        return replace(self, values=np.where(self.is_budget, values * price / moved.clip(min=price), values))

    def strain(self, stages: Stages, duals: Array, price: float) -> Array:
        """Return how far each scenario's storage is worth far more, or less, than these say."""
        on_y = stages.subproblems.rows.on_y[self.rows]
        off = abs(duals - self.values) * by_row(np.maximum, on_y, abs(on_y.data), 1.0) * ~self.is_budget
        return self.weights * (off * (off > STRAINED * price)).sum(axis=1)

    def differs_from(self, other: "Multipliers") -> bool:
        pairs = (self.values, other.values), (self.weights, other.weights)
        return any(abs(mine - theirs).sum() > CHANGE * abs(mine).sum() for mine, theirs in pairs)

    def shared_within(self, order: Array) -> Self:
        """Give a budget its mean multiplier in each merit order, for the order's scenarios to share."""
        members = (order == np.arange(order.max() + 1)[:, None]) * (self.weights + 1e-12)
        means = members @ self.values / members.sum(axis=1, keepdims=True)
        return replace(self, values=np.where(self.is_budget, means[order], self.values))


def group_scenarios(stages: Stages, multipliers: Multipliers) -> tuple[Array, Array]:
    """Return each scenario's group, and its merit order. The groups of one order are adjacent.

    Scenarios of like net load share their cuts, and all share one order unless the units' prices differ.
    """
    problems, high, count = stages.subproblems, stages.extremes.high, len(stages.subproblems)
    budgets = multipliers.is_budget
    direction = np.where(stages.extremes.opposite[high] > high, 1.0, -0.5)
    fuel = np.broadcast_to(problems.cost[:, high] @ direction, count)
    priced = multipliers.values[:, budgets] @ (
        problems.rows.on_y[multipliers.rows[budgets]][:, high] @ direction
    )
    if np.ptp(fuel) > 0:
        order = _classes(fuel - priced, GROUPS)
        return order, order
    order = _classes(priced, ORDERS)
    load = stages.matrix.net_load.sum(axis=1)
    rank = np.lexsort((load, order)).argsort() * min(count, GROUPS) // count
    return np.unique(order * GROUPS + rank, return_inverse=True)[1], order


def _classes(key: Array, most: int) -> Array:
    """Sort values into classes, by Lloyd's algorithm. With few distinct values, each has its own."""
    distinct, position = np.unique(key, return_inverse=True)
    if len(distinct) <= most:
        return position
    value = np.sign(key) * np.sqrt(abs(key)) if key.min() * key.max() <= 0 else key
    centres = np.quantile(np.unique(value), (np.arange(most) + 0.5) / most)
    for _ in range(20):
        position = np.unique(abs(value[:, None] - centres).argmin(axis=1), return_inverse=True)[1]
        centres = np.bincount(position, value) / np.bincount(position)
    return position
