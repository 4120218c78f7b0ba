"""A `Program` as sparse matrices."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pypsa_reservefeas.formulation import Program
from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.problem.risk import risk_weights
from pypsa_reservefeas.solver.flow_monitor import FlowMonitor
from pypsa_reservefeas.solver.linear_maps import Affine, Coefficients, pick, selector, side_by_side, vstack
from pypsa_reservefeas.solver.row_set import RowSet, stack


@dataclass(frozen=True)
class Matrix:
    """Minimise the expectation of `cost @ values`. Arrays over columns are (scenario or 1, column)."""

    program: Program
    probability: Array
    lower: Array
    upper: Array
    cost: Array
    room: Affine  # `Program.plant_room`, by (up or down, snapshot, plant)
    first: RowSet  # of first-stage variables alone, with one version for all scenarios
    second: RowSet
    flows: FlowMonitor  # makes the rows of flow limits, once they are violated
    risk: tuple[float, float] | None  # alpha and omega of (1 - omega) * expectation + omega * CVaR

    @cached_property
    def per_scenario(self) -> Array:
        return self.program.columns("per_scenario")

    @cached_property
    def integer(self) -> Array:
        return self.program.columns("integer")

    @cached_property
    def snapshot(self) -> Array:
        """The position of each column's snapshot."""
        return np.concatenate([np.indices(v.cols.shape)[0].ravel() for v in self.program.variables.values()])

    @cached_property
    def net_load(self) -> Array:
        """Load less what the plants could supply, as (scenario, snapshot). It only ranks scenarios."""
        rows, count = self.second, len(self.program.problem.snapshots)
        balance = np.flatnonzero(rows.role == "balance")
        load = rows.lower[:, balance] @ selector(rows.snapshot[balance], count)
        available = self.room.const.reshape(len(self.room.const), 2, count, -1)[:, 0]
        varying = np.ptp(np.nan_to_num(available, posinf=0), axis=0) > 0
        ranges = np.flatnonzero(
            (rows.name == "Generator-reserve-range_up") & np.isfinite(rows.upper).all(axis=0)
        )
        of_providers = rows.upper[:, ranges] - rows.upper[:, ranges].mean(axis=0)
        load = load - of_providers @ selector(rows.snapshot[ranges], count)
        return load - np.where(varying, available, 0).sum(axis=2) + np.zeros((len(self.probability), 1))

    def columns(self, name: str) -> Array:
        """Return a variable's columns as (snapshot, name), with no names if the program lacks it."""
        block = self.program.variables.get(name)
        return block.cols if block else np.zeros((len(self.program.problem.snapshots), 0), int)

    def weighted_cost(self, weights: Array) -> Array:
        """Return each column's cost, added up over the scenarios with these weights."""
        return weights.sum() * self.cost[0] if len(self.cost) == 1 else weights @ self.cost

    def risk_weights(self, costs: Array) -> Array:
        return risk_weights(self.risk, self.probability, costs)

    def objective(self, values: Array) -> float:
        """Return the objective at values by (scenario, column)."""
        costs = np.einsum("sk,sk->s", np.broadcast_to(self.cost, values.shape), values)
        return float(self.risk_weights(costs) @ costs)

    def with_rows(self, rows: RowSet) -> "Matrix":
        first, second = _by_stage([rows], self.per_scenario)
        return replace(self, first=stack([self.first, first]), second=stack([self.second, second]))

    def take(self, scenarios: Array) -> "Matrix":
        """Return the matrix of some scenarios. Their probabilities stay as they are."""
        return replace(
            self,
            probability=self.probability[scenarios],
            lower=pick(self.lower, scenarios),
            upper=pick(self.upper, scenarios),
            cost=pick(self.cost, scenarios),
            room=self.room.take(scenarios),
            second=self.second.in_scenarios(scenarios),
            flows=self.flows.take(scenarios),
        )

    def fixed(self, columns: Array, values: Array) -> "Matrix":
        """Return the matrix with some columns held at the given values."""
        return self.bounded(columns, values, values)

    def bounded(self, columns: Array, least: Array, most: Array) -> "Matrix":
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[:, columns], upper[:, columns] = least, most
        return replace(self, lower=lower, upper=upper)


def flatten(program: Program) -> Matrix:
    lower, upper = (
        side_by_side([getattr(v, side).reshape(-1, v.cols.size) for v in program.variables.values()])
        for side in ("lower", "upper")
    )
    cost = sum((program.cost_vector(cost) for cost in program.costs), np.zeros((1, program.width)))
    blocks = [RowSet.of(rows, program.width) for rows in program.rows.values()]
    room = Affine(
        side_by_side([side.const.reshape(len(side.const), -1) for side in program.plant_room]),
        vstack([Coefficients.of(side, program.width).common for side in program.plant_room]),
    )
    first, second = _by_stage(blocks, program.columns("per_scenario"))
    problem = program.problem
    return Matrix(
        program,
        problem.probability,
        lower,
        upper,
        cost,
        room,
        first,
        second,
        FlowMonitor.of(program),
        problem.risk,
    )


def _by_stage(blocks: Sequence[RowSet], per_scenario: Array) -> tuple[RowSet, RowSet]:
    later = [block.coefs.touches(per_scenario) for block in blocks]
    return (
        stack([block.take(~mask).for_all_scenarios() for block, mask in zip(blocks, later, strict=True)]),
        stack([block.take(mask) for block, mask in zip(blocks, later, strict=True)]),
    )
