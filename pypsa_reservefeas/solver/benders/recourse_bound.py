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
from pypsa_reservefeas.solver.benders.restricted_master import NONE
from pypsa_reservefeas.solver.benders.retained_scenarios import RetainedScenarios
from pypsa_reservefeas.solver.linear_maps import (
    Affine,
    Sparse,
    by_row,
    diagonal,
    pick,
    row_of_terms,
    selector,
    shifted,
    vstack,
)

NEGLIGIBLE = 1e-8  # a coefficient this far below its row's largest is dropped
NOISE = 2e-7  # a row violated by less than this may look kept to HiGHS
TOGETHER = 0.02  # while the master misses this share of the cost, the groups' cuts are much alike
TOGETHER_BY_PLANS = 0.001  # every plan has a term in every cut, so there more cuts are dearer
LONG = 5000  # terms from which a cut over the whole day slows the LP more than it helps
COARSER = 4  # times the error of all the scenarios' merit order, that a retained one's own may have
IDLE_ROUNDS = 3  # a cut that was slack in more rounds in a row than this is idle
IDLE_SHARE = 0.15  # of the LP's coefficients


@dataclass
class _Cut:
    duals: Array  # (scenario, priced row) of the round that made it
    cells: Array | None  # the mask of those that it covers; None for a risk cut
    idle: int = 0  # rounds in a row in which it was slack

    @property
    def of_one_group(self) -> bool:
        return self.cells is not None and self.cells.any(axis=1).sum() == 1


class RecourseBound:
    def __init__(
        self,
        master: Master,
        price: float,
        multipliers: Multipliers,
        error: float,
        near: Array | None,
        retained: RetainedScenarios,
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
        self.cuts: dict[int, _Cut] = {}
        self._cells = self._at(self.cell.ravel())  # each group's cells, in terms of the master's variables
        self._storage: dict[int, Array] = {}  # the master's variables, for each scenario that has its own
        self._retained, self._error = retained, error
        self._later: list[Array] = []  # the variables that those scenarios have added since
        self._limits: list[Affine] = []
        self._dropped_at = np.nan
        self.split_off_retained(near)
        order[list(self._storage)] = NONE
        for members in (np.flatnonzero(order == k) for k in np.unique(order[order != NONE])):
            allowed = error * (len(members) / len(order)) ** 0.5
            bound = merit_bound(stages, members, weights[members], by_row, allowed, near)
            self._add_merit_bound(bound, members, np.arange(len(stages)))
            self._limits.append(bound.limits)
        self._variables = np.arange(first, self.lp.width)

    def _at(self, variables: Array) -> Sparse:
        return selector(variables, self.lp.width)

    def _add_merit_bound(self, bound: MeritBound, scenarios: Array, variables: Array) -> None:
        """`variables` are those that the bound is in terms of: x, and then any storage."""
        first, size = self.lp.width, len(self.stages)
        self.lp.add_variables(np.zeros(len(bound.most)), 0, bound.most)
        width = self.lp.width
        supply = bound.supply @ self._at(variables) + shifted(bound.steps, first, width)
        cells = Sparse(sum(map(self._cells_of, np.unique(self.group[scenarios]))) @ self._cells)
        left = self.unit * shifted(cells, 0, width) - shifted(bound.step_cost, first, width)
        left -= bound.base.coefs[:, size:] @ self._at(variables[size:])
        self.lp.add_rows(supply, bound.level, bound.level)
        right = Affine(bound.base.const, bound.base.coefs[:, :size])
        self.lp.add_rows(*self._tidied(Sparse(left), right, np.full(self.shape[1], self.unit)))

    def exclude_limits(self) -> None:
        """Keep the demand within reach of the offers. That holds for any multipliers, so once is enough."""
        for limits in self._limits:
            self.exclude(limits)

    def remove(self) -> None:
        """Take this bound out of the master. Its feasibility cuts stay."""
        self.lp.remove_variables(np.hstack([self._variables, *self._later]))

    def refitted(self) -> Multipliers:
        """Return the latest risk weights, and the mean of the cuts' multipliers by the cuts' last duals.

        The Lagrangian is concave in its multipliers, so these alone prove as much as all the cuts together.
        """
        own, hour = self.multipliers, self.stages.subproblems.rows.last[self.multipliers.rows]
        values = own.values.copy()
        shares = self.lp.duals_of(np.array(list(self.cuts), int)) / self.unit
        for cut, share in zip(self.cuts.values(), shares, strict=True):
            if share > 0 and cut.cells is not None:
                values += share * cut.cells[self.group][:, hour] * (cut.duals - own.values)
        return replace(own, weights=self.risk_weights, values=values)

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

    @property
    def shape(self) -> tuple[int, int]:
        return self.group.max() + 1, self.cell.shape[1]

    def split_off_retained(self, near: Array | None) -> None:
        """Give each newly retained scenario a group, and a merit order with the master's storage in it."""
        for scenario, storage in self._retained.variables.items():
            if scenario in self._storage or len(self.excess):
                continue
            self._storage[scenario], first, own = storage, self.lp.width, np.array([scenario])
            if (self.group == self.group[scenario]).sum() > 1:
                self._split_group(scenario)
            idle = None if near is None else np.pad(near, (0, len(storage)))
            bound = merit_bound(
                self._retained.stages, own, self.weights[own], self.linking, COARSER * self._error, idle
            )
            self._add_merit_bound(bound, own, np.append(np.arange(len(self.stages)), storage))
            self._later.append(np.arange(first, self.lp.width))

    def _split_group(self, scenario: int) -> None:
        """The scenario's cells are part of its old group's, whose cuts stay."""
        old, (groups, hours) = self.group[scenario], self.shape
        own = self._at(self.lp.add_variables(np.zeros(hours), -np.inf, np.inf))
        self._cells = vstack([shifted(self._cells, 0, self.lp.width) - self._cells_of(old).T @ own, own])
        self.group[scenario] = groups
        for cut in self.cuts.values():
            cut.cells = None if cut.cells is None else np.vstack([cut.cells, cut.cells[old]])

    def _cells_of(self, group: int) -> Sparse:
        groups, hours = self.shape
        return selector(group * hours + np.arange(hours), groups * hours)

    def request(self, x: Array, hourly: bool) -> Request:
        """Under risk aversion, one more group holds all scenarios at the latest risk weights."""
        weights = (self.group == np.arange(self.shape[0])[:, None]) * self.weights
        weights = np.vstack([weights, self.risk_weights][: 1 + len(self.excess)])
        kept = np.isin(np.arange(len(self.group)), list(self._storage))[:, None]
        kept = kept & np.isin(self.multipliers.rows, self._retained.which)
        return Request(x, weights, self.linking, hourly, self.multipliers.rows, kept if kept.any() else None)

    def learn(self, x: Array, outcome: Outcome, tolerance: float) -> bool:
        """Add the cuts, made at x, that the master violates by over `tolerance`. Return whether any."""
        added, (groups, hours) = len(outcome.feasibility_cuts.const) > 0, self.shape
        self.drop_idle_cuts()
        self.exclude(outcome.feasibility_cuts)
        point = np.pad(self.lp.point, (0, self.lp.width - len(self.lp.point)))
        known, left = np.full(self.shape, -np.inf), self.unit * shifted(self._cells, 0, self.lp.width)
        for found, duals in zip(outcome.lagrangians, outcome.duals, strict=True):
            by_cell = Lagrangian(found.value[:groups], found.slope[: groups * hours], found.linked[:groups])
            if found is outcome.lagrangians[-1] and len(outcome.reduced):
                least, terms = self._storage_terms(outcome.reduced)
                by_cell, left = replace(by_cell, value=by_cell.value - least), left - terms
                known = known - (terms @ point).reshape(self.shape)
            missing = by_cell.value.sum() - (left @ point).sum()
            cuts = by_cell.cuts(self._together(by_cell, missing))
            if self._add_cuts(cuts, left, duals, x, point, known, tolerance):
                known, added = by_cell.value, True
        if len(self.excess) and not np.array_equal(self.risk_weights, self.weights):
            added |= self._add_risk_cut(outcome.lagrangians[-1], x, point, tolerance)
        return added

    def _together(self, found: Lagrangian, missing: float) -> Array:
        """Return the groups that should share their cuts: while those are much alike, or if they are long."""
        if not found.linked.any():
            share = TOGETHER_BY_PLANS if self.master.by_plans else TOGETHER
            return np.full(len(found.linked), missing > share * abs(self.master.objective))
        return (found.linked.mean(axis=1) > 0.5) & (found.slope.nnz > LONG * len(found.linked))

    def _storage_terms(self, reduced: Array) -> tuple[Array, Sparse]:
        """Return what retained storage adds to each cell: at its cheapest bounds, and by its variables."""
        problems, own, scenarios = (
            self.stages.subproblems,
            self._retained.own,
            np.array(sorted(self._storage)),
        )
        slope = self.weights[scenarios, None] * reduced[:, own]
        lower, upper = (pick(bound.const, scenarios)[:, own] for bound in (problems.lower, problems.upper))
        cell = (self.group[scenarios, None] * self.shape[1] + problems.snapshot[own]).ravel()
        count, variables = np.prod(self.shape), np.concatenate([self._storage[s] for s in scenarios])
        least = np.bincount(cell, np.minimum(slope * lower, slope * upper).ravel(), count)
        return least.reshape(self.shape), Sparse((slope.ravel(), (cell, variables)), (count, self.lp.width))

    def _add_cuts(
        self, cuts: Cuts, left: Sparse, duals: Array, x: Array, point: Array, known: Array, tolerance: float
    ) -> bool:
        """The merit order bounds only the sum of a snapshot's cells, so a run is judged as a whole.

        `left` is each cell's side of a cut. `known` is what the cuts just added say of it, which a run must
        improve on too.
        """
        cells = cuts.cells.ravel()
        short = cuts.value + cuts.slope @ (point[: len(x)] - x) - np.bincount(cells, left @ point)
        run_of_hour = np.cumsum(np.diff(cuts.cells, prepend=-1).all(axis=0)) - 1
        run = np.zeros(len(short), int)
        run[cuts.cells] = run_of_hour
        news = np.bincount(run, cuts.value) - np.bincount(run_of_hour, known.sum(axis=0))
        missing = np.minimum(np.bincount(run, short), news)
        if missing.clip(min=0).sum() <= tolerance:
            return False
        least = np.maximum(tolerance * np.bincount(run_of_hour) / len(run_of_hour), NOISE * self.unit)
        share = np.bincount(cells) / np.bincount(run[cells])[run]
        own = [cut.cells for cut in self.cuts.values() if cut.cells is not None and cut.of_one_group]
        covered = np.sum([np.zeros(self.shape), *own], axis=0)
        fresh = np.bincount(cells, covered.ravel() == 0) > 0  # such a cell could absorb what the others gain
        wanted = np.flatnonzero((missing > least)[run] & (fresh | (short > least[run] * share)))
        if len(wanted):
            right = Affine((cuts.value - cuts.slope @ x)[wanted], cuts.slope[wanted])
            added = [_Cut(duals, cuts.cells == k) for k in wanted]
            self._add(Sparse(selector(cells, len(short)).T @ left)[wanted], right, added)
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
        self._add(left, Affine(np.array([const]), Sparse(slope[None])), [_Cut(self.multipliers.values, None)])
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
