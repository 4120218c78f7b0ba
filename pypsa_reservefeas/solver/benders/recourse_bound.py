"""What the master knows of the second stage's cost: the merit-order bound, and Benders cuts.

The cost is a sum over *cells*, each a group of scenarios in one snapshot. Cells count the rows that join
snapshots at fixed multipliers, and under risk aversion they count the scenarios at fixed weights.
"""

from dataclasses import dataclass, replace

import numpy as np

from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.solver.benders.batch import Outcome, Request
from pypsa_reservefeas.solver.benders.cuts import Cuts, Lagrangian
from pypsa_reservefeas.solver.benders.master import Master
from pypsa_reservefeas.solver.benders.merit_bound import MeritBound, merit_bound
from pypsa_reservefeas.solver.benders.multipliers import Multipliers, group_scenarios
from pypsa_reservefeas.solver.linear_maps import (
    Affine,
    Sparse,
    by_row,
    diagonal,
    row_of_terms,
    selector,
    shifted,
)

NEGLIGIBLE = 1e-8  # a coefficient this far below its row's largest is dropped
NOISE = 2e-7  # a row violated by less than this may look kept to HiGHS
IDLE_ROUNDS = 3  # a cut that was slack in more rounds in a row than this is idle
IDLE_SHARE = 0.15  # of the LP's coefficients


@dataclass
class _Cut:
    duals: Array  # (scenario, priced row) of the round that made it or, for a risk cut, its weights
    cells: Array | None  # the mask of those that it covers; None for a risk cut
    idle: int = 0  # rounds in a row in which it was slack


class RecourseBound:
    def __init__(
        self, master: Master, price: float, multipliers: Multipliers, error: float, near: Array | None
    ) -> None:
        """`price` is a typical one, in which cells count so that their rows are near MW."""
        self.master, self.lp, self.stages, self.unit = master, master.lp, master.stages, price
        stages, rows = master.stages, master.stages.subproblems.rows
        self.group, order = group_scenarios(stages, multipliers)
        self.multipliers = multipliers.shared_within(order)
        self.weights = self.risk_weights = weights = multipliers.weights
        by_row = self.multipliers.by_row(stages)
        linking = None if by_row is None else by_row * (rows.first < rows.last)
        self.linking = linking if linking is not None and linking.any() else None
        self.lp.set_costs(np.arange(len(stages)), stages.cost(weights))

        shape, first = (self.group.max() + 1, stages.subproblems.hours), self.lp.width
        self.cell = self.lp.add_variables(np.full(np.prod(shape), price), -np.inf, np.inf).reshape(shape)
        self.excess = self.lp.add_variables(np.full(int(stages.matrix.risk is not None), price), 0, np.inf)
        self.has_cut, self.cuts = np.zeros(shape, bool), dict[int, _Cut]()
        self._limits: list[Affine] = []
        self._rows: list[int] = []
        self._dropped_at = np.nan
        for members in (np.flatnonzero(order == k) for k in range(order.max() + 1)):
            allowed = error * (len(members) / len(order)) ** 0.5
            bound = merit_bound(stages, members, weights[members], by_row, allowed, near)
            self._add_merit_bound(bound, self.cell[np.unique(self.group[members])])
        self._variables = np.arange(first, self.lp.width)

    def _at(self, variables: Array) -> Sparse:
        return selector(variables, self.lp.width)

    def _add_merit_bound(self, bound: MeritBound, cells: Array) -> None:
        first = self.lp.width
        self.lp.add_variables(np.zeros(len(bound.most)), 0, bound.most)
        width = self.lp.width
        supply = shifted(bound.supply, 0, width) + shifted(bound.steps, first, width)
        left = self.unit * sum(map(self._at, cells)) - shifted(bound.step_cost, first, width)
        self._rows += self.lp.add_rows(supply, bound.level, bound.level).tolist()
        scale = np.full(cells.shape[1], self.unit)
        self._rows += self.lp.add_rows(*self._tidied(Sparse(left), bound.base, scale)).tolist()
        self._limits.append(bound.limits)

    def exclude_limits(self) -> None:
        """Keep the demand within reach of the offers. That holds for any multipliers, so once is enough."""
        for limits in self._limits:
            self.exclude(limits)

    def remove(self) -> None:
        """Take this bound out of the master. Its feasibility cuts stay."""
        rows = np.isin(self.lp.rows["id"], [*self._rows, *self.cuts])
        self.lp.remove(rows, np.isin(self.lp.columns["variable"], self._variables))

    def averaged(self) -> Multipliers:
        """Return the mean of the cuts' multipliers, weighted by the cuts' duals in the master's last solve.

        The Lagrangian is concave in its multipliers, so these alone prove as much as all the cuts together.
        """
        own, hour = self.multipliers, self.stages.subproblems.rows.last[self.multipliers.rows]
        values, weights = own.values.copy(), own.weights.copy()
        shares = self.lp.duals_of(np.array(list(self.cuts), int)) / self.unit
        for cut, share in zip(self.cuts.values(), shares, strict=True):
            if share > 0 and cut.cells is None:
                weights += min(share, 1) * (cut.duals - own.weights)
            elif share > 0 and cut.cells is not None:
                values += share * cut.cells[self.group][:, hour] * (cut.duals - own.values)
        return replace(own, weights=weights, values=values)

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
        weights = np.vstack([weights, self.risk_weights][: 1 + len(self.excess)])
        return Request(x, weights, self.linking, hourly, self.multipliers.rows)

    def learn(self, x: Array, outcome: Outcome, tolerance: float) -> bool:
        """Add the cuts, made at x, that the master violates by over `tolerance`. Return whether any."""
        point, added = self.lp.point, len(outcome.feasibility_cuts.const) > 0
        self.drop_idle_cuts()
        self.exclude(outcome.feasibility_cuts)
        known, cells = np.full(self.cell.shape, -np.inf), self.cell.size
        for found, duals in zip(outcome.lagrangians, outcome.duals, strict=True):
            groups = len(self.cell)
            by_cell = Lagrangian(found.value[:groups], found.slope[:cells], found.linked[:groups])
            if self._add_cuts(by_cell.cuts(), duals, x, point, known, tolerance):
                known, added = by_cell.value, True
        if len(self.excess) and not np.array_equal(self.risk_weights, self.weights):
            added |= self._add_risk_cut(outcome.lagrangians[-1], x, point, tolerance)
        return added

    def _add_cuts(
        self, cuts: Cuts, duals: Array, x: Array, point: Array, known: Array, tolerance: float
    ) -> bool:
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
            right = Affine((cuts.value - cuts.slope @ x)[wanted], cuts.slope[wanted])
            self._add(self.unit * left, right, [_Cut(duals, cuts.cells == k) for k in wanted])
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
        self._add(left, Affine(np.array([const]), Sparse(slope[None])), [_Cut(self.risk_weights, None)])
        return True

    def _add(self, left: Sparse, right: Affine, cuts: list[_Cut]) -> None:
        ids = self.lp.add_rows(*self._tidied(left, right, np.full(len(cuts), self.unit)))
        self.cuts |= zip(ids.tolist(), cuts, strict=True)

    def drop_idle_cuts(self) -> None:
        """Age the cuts, and drop the idle ones once they weigh on the LP.

        That happens only after the LP's objective has moved, so that no cut can come and go for ever.
        """
        ids, binding = self.lp.rows["id"], set(self.lp.basis.rows.tolist())
        terms = dict(zip(ids.tolist(), np.diff(self.lp.coefs.indptr).tolist(), strict=True))
        for row, cut in self.cuts.items():
            cut.idle = 0 if row in binding else cut.idle + 1
        stale = {row for row, cut in self.cuts.items() if cut.idle > IDLE_ROUNDS}
        moved = not np.isclose(self.master.objective, self._dropped_at, rtol=1e-7)
        if moved and sum(terms[row] for row in stale) > IDLE_SHARE * self.lp.lp.highs.getNumNz():
            self._dropped_at = self.master.objective
            self.lp.remove(rows=np.isin(ids, list(stale)))
            self.cuts = {row: cut for row, cut in self.cuts.items() if row not in stale}
