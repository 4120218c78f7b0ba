"""What the master knows of the second stage's cost: the merit-order bound, and Benders cuts.

The cost is a sum over *cells*, each a group of scenarios in one snapshot. Cells count the rows that join
snapshots at fixed multipliers, and under risk aversion they count the scenarios at fixed weights.
"""

import numpy as np

from pypsa_reservefeas.problem.data import Array
from pypsa_reservefeas.solver.benders.batch import Outcome, Request
from pypsa_reservefeas.solver.benders.cuts import Cuts, Lagrangian
from pypsa_reservefeas.solver.benders.master import Master
from pypsa_reservefeas.solver.benders.merit_bound import MeritBound, merit_bound
from pypsa_reservefeas.solver.benders.stages import Stages
from pypsa_reservefeas.solver.linear_maps import (
    Affine,
    Sparse,
    by_row,
    diagonal,
    row_of_terms,
    selector,
    shifted,
)

GROUPS = 10
NEGLIGIBLE = 1e-8  # a coefficient this far below its row's largest is dropped
NOISE = 2e-7  # a row violated by less than this may look kept to HiGHS
IDLE_ROUNDS = 4  # a cut that was slack in this many rounds in a row is dropped


class RecourseBound:
    def __init__(
        self,
        master: Master,
        price: float,
        weights: Array,
        multipliers: Array | None,
        error: float,
        near: Array | None,
    ) -> None:
        """`price` is a typical one, in which cells count so that their rows are near MW."""
        self.master, self.lp, self.stages, self.unit = master, master.lp, master.stages, price
        stages, rows = master.stages, master.stages.subproblems.rows
        self.weights = self.risk_weights = weights
        linking = None if multipliers is None else multipliers * (rows.first < rows.last)
        self.multipliers = linking if linking is not None and linking.any() else None
        self.group, apart = _groups(stages)
        self._first_variable, self._first_row = self.lp.width, self.lp.rows["id"].max(initial=-1) + 1
        self.lp.set_costs(np.arange(len(stages)), stages.cost(weights))

        shape = (self.group.max() + 1, stages.subproblems.hours)
        self.cell = self.lp.add_variables(np.full(np.prod(shape), price), -np.inf, np.inf).reshape(shape)
        self.excess = self.lp.add_variables(np.full(int(stages.matrix.risk is not None), price), 0, np.inf)
        self.has_cut, self.idle = np.zeros(shape, bool), {}
        for groups in np.arange(shape[0])[:, None] if apart else [np.arange(shape[0])]:
            members = np.flatnonzero(np.isin(self.group, groups))
            allowed = error * (len(groups) / shape[0]) ** 0.5
            self._add_merit_bound(
                merit_bound(stages, members, weights[members], multipliers, allowed, near), self.cell[groups]
            )

    def _at(self, variables: Array) -> Sparse:
        return selector(variables, self.lp.width)

    def _add_merit_bound(self, bound: MeritBound, cells: Array) -> None:
        first = self.lp.width
        self.lp.add_variables(np.zeros(len(bound.most)), 0, bound.most)
        width = self.lp.width
        self.lp.add_rows(
            shifted(bound.supply, 0, width) + shifted(bound.steps, first, width), bound.level, bound.level
        )
        left = self.unit * sum(map(self._at, cells)) - shifted(bound.step_cost, first, width)
        self.lp.add_rows(*self._tidied(Sparse(left), bound.base, np.full(cells.shape[1], self.unit)))
        self.exclude(bound.limits)

    def remove(self) -> None:
        """Take this bound out of the master, together with all rows that were added after it."""
        self.lp.remove(
            self.lp.rows["id"] >= self._first_row, self.lp.columns["variable"] >= self._first_variable
        )

    def _tidied(self, left: Sparse, right: Affine, scale: Array | None = None) -> tuple[Sparse, Array]:
        """Return the rows `left @ variables >= right.at(x)`, scaled, and loosened by tiny terms they drop."""
        slope, stages = Sparse(right.coefs, copy=True), self.stages
        largest = np.maximum(
            by_row(np.maximum, left, abs(left.data), 0.0), by_row(np.maximum, slope, abs(slope.data), 0.0)
        )
        scale, row = np.where(largest > 0, largest, 1) if scale is None else scale, row_of_terms(slope)
        small = abs(slope.data) < NEGLIGIBLE * scale[row]
        least = slope.data * np.where(
            slope.data > 0, stages.lower[slope.indices], stages.upper[slope.indices]
        )
        const = right.const + np.bincount(row, least * small, len(scale))
        slope.data[small] = 0
        return Sparse(diagonal(1 / scale) @ (left - shifted(slope, 0, left.shape[1]))), const / scale

    def exclude(self, cuts: Affine) -> None:
        """Add feasibility cuts: keep `cuts.at(x)` at or below 0."""
        if len(cuts.const):
            self.master.require(*self._tidied(Sparse((len(cuts.const), self.lp.width)), cuts))

    def request(self, x: Array, hourly: bool) -> Request:
        """Under risk aversion, one more group holds all scenarios at the latest risk weights."""
        weights = (self.group == np.arange(len(self.cell))[:, None]) * self.weights
        return Request(
            x, np.vstack([weights, self.risk_weights][: 1 + len(self.excess)]), self.multipliers, hourly
        )

    def learn(self, x: Array, outcome: Outcome, tolerance: float) -> bool:
        """Add the cuts, made at x, that the master violates by over `tolerance`. Return whether any."""
        point, added = self.lp.point, len(outcome.feasibility_cuts.const) > 0
        self._drop_idle_cuts()
        self.exclude(outcome.feasibility_cuts)
        known, cells = np.full(self.cell.shape, -np.inf), self.cell.size
        for found in outcome.lagrangians:
            by_cell = Lagrangian(
                found.value[: len(self.cell)], found.slope[:cells], found.linked[: len(self.cell)]
            )
            if self._add_cuts(by_cell.cuts(), x, point, known, tolerance):
                known, added = by_cell.value, True
        if len(self.excess) and not np.array_equal(self.risk_weights, self.weights):
            added |= self._add_risk_cut(outcome.lagrangians[-1], x, point, tolerance)
        return added

    def _add_cuts(self, cuts: Cuts, x: Array, point: Array, known: Array, tolerance: float) -> bool:
        """The merit order bounds only the sum of a snapshot's cells, so a run is judged as a whole.

        `known` is what the cuts just added say of each cell. A run must improve on that too.
        """
        cells = cuts.cells.ravel()
        short = (
            cuts.value
            + cuts.slope @ (point[: len(x)] - x)
            - np.bincount(cells, self.unit * point[self.cell].ravel())
        )
        run_of_hour = np.cumsum(np.diff(cuts.cells, prepend=-1).all(axis=0)) - 1
        run = np.zeros(len(short), int)
        run[cuts.cells] = run_of_hour
        news = np.bincount(run, cuts.value) - np.bincount(run_of_hour, known.sum(axis=0))
        missing = np.minimum(np.bincount(run, short), news)
        if missing.clip(min=0).sum() <= tolerance:
            return False
        least = np.maximum(tolerance * np.bincount(run_of_hour) / len(run_of_hour), NOISE * self.unit)
        fresh = np.bincount(cells, ~self.has_cut.ravel()) > 0
        wanted = np.flatnonzero((missing > least)[run] & (fresh | (short > least[run] / len(cuts.cells))))
        if len(wanted):
            left = Sparse(selector(cells, len(short)).T @ self._at(self.cell.ravel()))[wanted]
            self._add(self.unit * left, Affine((cuts.value - cuts.slope @ x)[wanted], cuts.slope[wanted]))
            self.has_cut |= np.isin(cuts.cells, wanted)
        return len(wanted) > 0

    def _add_risk_cut(self, found: Lagrangian, x: Array, point: Array, tolerance: float) -> bool:
        """The objective is at least the scenarios' cost under the latest risk weights."""
        slope = found.slope[self.cell.size :].sum(axis=0)
        const = found.value[-1].sum() - slope @ x
        slope = slope + self.stages.cost(self.risk_weights) - self.stages.cost(self.weights)
        variables = np.append(self.cell, self.excess)
        if const + slope @ point[: len(x)] - self.unit * point[variables].sum() <= tolerance:
            return False
        left = Sparse(self.unit * self._at(variables).sum(axis=0)[None])
        self._add(left, Affine(np.array([const]), Sparse(slope[None])))
        return True

    def _add(self, left: Sparse, right: Affine) -> None:
        ids = self.lp.add_rows(*self._tidied(left, right, np.full(left.shape[0], self.unit)))
        self.idle |= dict.fromkeys(ids.tolist(), 0)

    def _drop_idle_cuts(self) -> None:
        binding = set(self.lp.basis.rows.tolist())
        self.idle = {row: 0 if row in binding else rounds + 1 for row, rounds in self.idle.items()}
        if len(self.idle) > 2 * self.cell.size and (
            stale := [r for r, rounds in self.idle.items() if rounds > IDLE_ROUNDS]
        ):
            self.lp.remove(rows=np.isin(self.lp.rows["id"], stale))
            self.idle = {row: rounds for row, rounds in self.idle.items() if rounds <= IDLE_ROUNDS}


def _groups(stages: Stages) -> tuple[Array, bool]:
    """Return each scenario's group, and whether each group needs a merit order of its own.

    Scenarios of like net load share their cuts, unless the units' prices differ by scenario.
    """
    problems, count = stages.subproblems, len(stages.subproblems)
    prices = problems.cost[:, stages.extremes.high]
    if apart := bool((prices != prices[:1]).any()):
        up = stages.extremes.opposite[stages.extremes.high] > stages.extremes.high
        key = prices @ np.where(up, 1.0, -0.5)
        if len(distinct := np.unique(key)) <= GROUPS:
            return np.searchsorted(distinct, key), True
    else:
        key = stages.matrix.net_load.sum(axis=1)
    rank = np.broadcast_to(key, count).argsort(kind="stable").argsort()
    return rank * min(count, GROUPS) // count, apart


def estimate_multipliers(stages: Stages, duals: Array) -> Array | None:
    """Return the multipliers at which the merit order should price storage and budgets, from their duals.

    A row of redispatch gets one multiplier for all scenarios, so that the units keep one order.
    """
    problems, rows = stages.subproblems, stages.subproblems.rows
    moving = (np.diff(problems.upper.coefs.indptr) > 0) | (np.diff(problems.lower.coefs.indptr) > 0)
    of_units = abs(rows.on_y) @ moving.astype(float) > 0
    steady = ~rows.balance & (np.diff(rows.on_x.variation.indptr) == 0)
    everywhere = np.isfinite(rows.lower) == np.isfinite(rows.lower[:1])
    everywhere &= np.isfinite(rows.upper) == np.isfinite(rows.upper[:1])
    is_budget = of_units & (rows.last - rows.first > 1) & everywhere.all(axis=0)
    multipliers = np.where(is_budget, np.median(duals, axis=0), duals * ~of_units) * steady
    pressed = np.where(multipliers > 0, rows.lower, rows.upper)
    multipliers = np.where(np.isfinite(pressed), multipliers, 0.0)
    return multipliers if multipliers.any() else None
