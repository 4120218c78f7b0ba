"""Keeps the storage of a few critical scenarios in the master: a partial Benders decomposition.

Where storage just keeps a scenario from shedding or from a surplus, a cut over the whole day can be evaded by
a small change in any snapshot. With that storage in the master, each snapshot has its own cuts. See
Crainic, Hewitt, Maggioni and Rei (2021).
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.solver.benders.master import Master
from pypsa_reservefeas.solver.benders.merit_bound import linear_bounds
from pypsa_reservefeas.solver.benders.stages import Stages
from pypsa_reservefeas.solver.linear_maps import Affine, Sparse, diagonal, pick, selector, shifted, vstack

FEWEST, MOST = 3, 12  # scenarios, so that the master doesn't grow with their number
SHARE = 0.5  # of the first stage's rows, that the scenarios may add
AT_ONCE = 4


class RetainedScenarios:
    def __init__(self, master: Master, steady: Array) -> None:
        """`steady` are second-stage rows whose y have fixed bounds. Storage's link snapshots."""
        rows = master.stages.subproblems.rows
        linked = np.unique(rows.on_y[steady[(rows.first < rows.last)[steady]]].indices)
        # The row that starts from the initial state of charge links nothing, but is the storage's too.
        self.own = np.unique(rows.on_y[steady[np.diff(rows.on_y[steady][:, linked].indptr) > 0]].indices)
        terms = np.diff(rows.on_y[steady].indptr)
        which = steady[(terms > 0) & (np.diff(rows.on_y[steady][:, self.own].indptr) == terms)]
        self.master, self.which = master, which
        self.variables: dict[int, Array] = {}  # by scenario: the master's variable for each of `own`
        self.on_own, self.surplus = self._balance()
        room = SHARE * master.stages.rows.shape[0] // (len(which) + self.on_own.shape[0] + 1)
        self.most = int(np.clip(room, FEWEST, MOST)) if len(self.own) else 0
        if rows.on_x.common[which].nnz:  # storage holds reserve, which any one scenario limits
            oversupply = np.hsplit(self.surplus.const, 2)[0].sum(axis=1)
            self._add(int(oversupply.argmax()))

    @cached_property
    def stages(self) -> Stages:
        """The two stages as a retained scenario has them: x goes on with its storage, which fixes those y."""
        stages, problems, own = self.master.stages, self.master.stages.subproblems, self.own
        width, others = len(stages) + len(own), ~np.isin(np.arange(len(problems.partner)), own)
        fixed = selector(own, len(others)).T @ selector(np.arange(len(stages), width), width)
        lower, upper = (
            Affine(bound.const * others, Sparse(shifted(bound.coefs, 0, width) + fixed))
            for bound in (problems.lower, problems.upper)
        )
        rows = replace(
            problems.rows, on_x=problems.rows.on_x.transformed(lambda coefs: shifted(coefs, 0, width))
        )
        return replace(
            stages,
            subproblems=replace(problems, lower=lower, upper=upper, rows=rows),
            source=np.append(stages.source, np.flatnonzero(problems.per_scenario)[own]),
            lower=np.append(stages.lower, problems.lower.const[:, own].min(axis=0)),
            upper=np.append(stages.upper, problems.upper.const[:, own].max(axis=0)),
        )

    def _balance(self) -> tuple[Sparse, Affine]:
        """Return `on_own @ y + surplus.at(x) <= 0`: the balance's two sides, other y at their easiest."""
        stages, rows = self.master.stages, self.master.stages.subproblems.rows
        balance = np.flatnonzero(rows.balance & (np.diff(rows.on_y[:, self.own].indptr) > 0))
        on_x, on_y = (vstack([coefs[balance], -coefs[balance]]) for coefs in (rows.on_x.common, rows.on_y))
        others = on_y @ diagonal(~np.isin(np.arange(on_y.shape[1]), self.own))
        rising, falling = others.maximum(0), others.minimum(0)
        lower, upper = linear_bounds(stages, stages.subproblems)
        needed = np.hstack([rows.lower[:, balance], -rows.lower[:, balance]])
        const = lower.const @ rising.T + upper.const @ falling.T - needed
        return on_y[:, self.own], Affine(const, Sparse(on_x + rising @ lower.coefs + falling @ upper.coefs))

    def retain(self, strain: Array, most: int = AT_ONCE) -> None:
        """Add the scenarios that are strained most, as far as there is room."""
        new = [int(s) for s in np.argsort(-strain, kind="stable") if strain[s] and s not in self.variables]
        for scenario in new[: min(most, self.most - len(self.variables))]:
            self._add(scenario)

    def _add(self, scenario: int) -> None:
        problems, lp, which = self.master.stages.subproblems, self.master.lp, self.which

        def in_scenario(array: Array) -> Array:
            return pick(array, np.array([scenario]))[0]

        least, most = (in_scenario(bound.const)[self.own] for bound in (problems.lower, problems.upper))
        self.variables[scenario] = lp.add_variables(np.zeros(len(self.own)), least, most)
        y = selector(self.variables[scenario], lp.width)
        rows, room = problems.rows, -in_scenario(self.surplus.const)
        stored = shifted(rows.on_x.common[which], 0, lp.width) + rows.on_y[which][:, self.own] @ y
        self.master.join(stored, in_scenario(rows.lower)[which], in_scenario(rows.upper)[which])
        sums, width = self._surplus_sums, lp.width
        self.master.require(-shifted(sums, 0, width) - shifted(Sparse(self.on_own @ y), 0, width), -room)

    @cached_property
    def _surplus_sums(self) -> Sparse:
        """Variables for `surplus.coefs @ x`. Those sums are long, so the scenarios' rows share them."""
        lp, stages, coefs = self.master.lp, self.master.stages, self.surplus.coefs
        fall, rise = (
            Affine(np.zeros((1, 1)), side).highest(stages.lower, stages.upper) for side in (-coefs, coefs)
        )
        sums = selector(lp.add_variables(np.zeros(len(rise)), -fall, rise), lp.width)
        lp.add_rows(sums - shifted(coefs, 0, lp.width), 0, 0)
        return sums
