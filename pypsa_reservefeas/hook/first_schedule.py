"""A first schedule for a linopy model with scenarios: decide on a few of them, then solve the rest."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import xarray as xr
from linopy import Model
from scipy import sparse

from pypsa_reservefeas.hook.model_arrays import ModelArrays
from pypsa_reservefeas.problem import Problem
from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.solver import SolveState

FEW = 3  # scenarios to begin with, and to add in each round: those that the decision suited least
ROUNDS = 3
GAP = 0.02
SHARE = 0.3  # of the time left, for one decision
SHARED, JOINING = -1, -2  # what a row or a column has in place of a scenario


def first_schedules(m: Model, arrays: ModelArrays, problem: Problem, state: SolveState) -> Iterator[Array]:
    """Yield points of the whole model, the quickest first."""
    if not arrays.linear or len(problem.probability) <= 2 * FEW:
        return
    stages = _Stages(arrays, _scenario_of_columns(m, arrays, problem), problem.probability)
    chosen = _telling_scenarios(problem)
    best, least = None, np.inf
    for _ in range(ROUNDS):
        if (x := stages.decide(chosen, state)) is None:
            break
        costs = stages.respond(x, state)
        cost = arrays.cost_at(x) if np.isfinite(costs).all() else np.inf
        if cost < np.inf:
            yield x
        settled = least - cost < GAP * abs(cost) if least < np.inf else False
        if best is None or cost <= least:
            best, least = x, cost
        dearest = [s for s in np.argsort(-costs, kind="stable") if s not in chosen]
        if settled or len(dearest) <= FEW:
            break
        chosen = np.append(chosen, dearest[:FEW])
    committed = arrays.whole & (stages.of_column == SHARED)
    if (
        best is not None
        and committed.any()
        and (x := arrays.fixed(committed, best).solve(state, GAP)) is not None
    ):
        yield x


def _telling_scenarios(problem: Problem) -> Array:
    """Return the scenarios of the highest peak, the lowest trough and the median energy of net load."""
    fleet = problem.generators
    varying = (fleet.max_pu != fleet.max_pu[:1]).any(axis=(0, 1)) & np.isfinite(fleet.size)
    available = (fleet.gain * fleet.max_pu)[..., varying] @ fleet.size[varying]
    shape = len(problem.probability), len(problem.snapshots)
    net = np.broadcast_to(problem.loads.demand.sum(axis=2) - available, shape)
    order = np.argsort(net.sum(axis=1))
    median = order[np.searchsorted(np.cumsum(problem.probability[order]), 0.5)]
    return np.unique([net.max(axis=1).argmax(), net.min(axis=1).argmin(), median])


def _scenario_of_columns(m: Model, arrays: ModelArrays, problem: Problem) -> Array:
    owner = np.full(arrays.column_labels.max() + 2, SHARED)
    for _, variable in m.variables.items():
        if "scenario" in variable.dims and problem.scenarios is not None:
            labels = variable.labels
            position = xr.DataArray(
                problem.scenarios.get_indexer(labels.indexes["scenario"]), dims="scenario"
            )
            owner[labels.values] = position.broadcast_like(labels).transpose(*labels.dims).values
    return owner[arrays.column_labels]


class _Stages:
    """The model, with each row and column assigned to a scenario."""

    def __init__(self, arrays: ModelArrays, of_column: Array, probability: Array) -> None:
        self.arrays, self.of_column, self.probability = arrays, of_column, probability
        terms = arrays.coefs.tocoo()
        own = of_column[terms.col] >= 0
        entries = np.ones(own.sum()), (terms.row[own], of_column[terms.col[own]])
        touched = sparse.csr_array(entries, shape=(terms.shape[0], len(probability)))
        self.spread = np.diff(touched.indptr)  # the number of scenarios that each row has terms of
        first = np.append(touched.indices, SHARED)[touched.indptr[:-1]]
        self.of_row = np.select([self.spread == 0, self.spread == 1], [SHARED, first], JOINING)

    def decide(self, chosen: Array, state: SolveState) -> Array | None:
        """Solve with these scenarios alone. They stand for all in the objective and in sums over all."""
        expectation = (self.of_row == JOINING) & (self.spread >= (self.probability > 0).sum())
        rows = np.flatnonzero(np.isin(self.of_row, [SHARED, *chosen]) | expectation)
        columns = np.flatnonzero(np.isin(self.of_column, [SHARED, *chosen]))
        part = self.arrays.take(rows, columns)
        weight = np.where(self.of_column[columns] == SHARED, 1, 1 / self.probability[chosen].sum())
        coefs, sums = part.coefs.copy(), np.repeat(expectation[rows], np.diff(part.coefs.indptr))
        coefs.data *= np.where(sums, weight[coefs.indices], 1)
        part = replace(part, cost=part.cost * weight, coefs=coefs)
        found = part.solve(state, GAP, SHARE * (state.time_limit - state.seconds))
        if found is None:
            return None
        x = np.zeros(len(self.of_column))
        x[columns] = found
        return x

    def respond(self, x: Array, state: SolveState) -> Array:
        """Fill in each scenario's answer to the shared part of `x`. Return its cost, or infinity for none."""
        costs = np.full(len(self.probability), np.inf)
        known = self.arrays.coefs @ np.where(self.of_column == SHARED, x, 0)
        rest = replace(
            self.arrays, row_lower=self.arrays.row_lower - known, row_upper=self.arrays.row_upper - known
        )
        for scenario, probability in enumerate(self.probability):
            if state.over:
                break
            columns = np.flatnonzero(self.of_column == scenario)
            part = rest.take(np.flatnonzero(self.of_row == scenario), columns)
            if (found := part.solve(state, GAP)) is not None:
                x[columns], costs[scenario] = found, part.cost_at(found) / (probability or 1)
        if np.isfinite(costs).all():
            self._close_sums(x, state)
        return costs

    def _close_sums(self, x: Array, state: SolveState) -> None:
        """Let the columns that rows join across scenarios, such as those of a CVaR, follow the others."""
        joined = self.arrays.coefs[np.flatnonzero(self.of_row == JOINING)].indices
        free = np.isin(np.arange(len(x)), joined)
        if free.any() and (found := self.arrays.fixed(~free, x).solve(state, GAP)) is not None:
            x[:] = found
