"""Prices a schedule in a batch of scenarios, and says what the master should learn from it."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pypsa_reservefeas.problem.data import Array
from pypsa_reservefeas.solver.cuts import Duals, make_cuts, sum_duals
from pypsa_reservefeas.solver.highs import SolverError
from pypsa_reservefeas.solver.merit import Ladder
from pypsa_reservefeas.solver.redispatch import TOLERANCE, Redispatch
from pypsa_reservefeas.solver.stages import Scenarios


@dataclass(frozen=True)
class Outcome:
    y: Array  # (scenario, y)
    cost: Array  # of each scenario's y
    feasible: Array  # by scenario
    suspects: Array  # the rows that needed an LP
    duals: list[Duals]  # of the rows within one snapshot and, if those differ, of all rows
    breach: Array  # a schedule x' needs `breach + breach_slope @ (x' - x) <= 0`
    breach_slope: sparse.csr_array


class Batch:
    """It keeps nothing between calls, so any worker gives the same answer."""

    def __init__(self, scenarios: Scenarios, weights: Array | None = None) -> None:
        """`weights` is (group, scenario). Without it no duals are returned."""
        self.scenarios, self.weights, self.ladder = scenarios, weights, Ladder.of(scenarios)

    def solve(self, x: Array, suspects: Array | None = None, exact: bool = True) -> Outcome:
        """If not `exact`, ignore the rows that join snapshots."""
        scenarios = self.scenarios
        hourly, every = scenarios.first == scenarios.last, np.ones_like(scenarios.balance)
        state = Redispatch(scenarios, self.ladder, x, ~every if suspects is None else suspects)
        duals = []
        for considered in (hourly, every) if exact else (hourly,):
            state.settle(considered)
            if self.weights is not None:
                duals.append(sum_duals(scenarios, x, scenarios.cost, state.duals, self.weights))
        breach, slope = self._breaches(state, x, considered)
        feasible = (state.excess * considered).sum(axis=1) == 0
        return Outcome(
            state.y, (state.cost * state.y).sum(axis=1), feasible, state.suspects, duals, breach, slope
        )

    def _breaches(self, state: Redispatch, x: Array, considered: Array) -> tuple[Array, sparse.csr_array]:
        """Prove that the worst scenario of each snapshot can't keep its rows, or else make it keep them."""
        for _ in range(6):
            by_hour = (state.excess * considered) @ state.spans
            if not by_hour.any():
                return np.zeros(0), sparse.csr_array((0, len(x)))
            chosen = np.isin(np.arange(len(by_hour)), by_hour.argmax(axis=0)[by_hour.any(axis=0)])
            least = state.least_breach(chosen)
            duals = sum_duals(self.scenarios, x, least.cost, least.duals, np.eye(len(chosen))[chosen])
            cuts = make_cuts(self.scenarios, duals)
            if len(proven := np.flatnonzero(cuts.value > TOLERANCE / 2)):
                return cuts.value[proven], cuts.slope[proven]
            state.penalty *= 30
            state.resolve((state.excess > 0) & considered, self.scenarios.balance)
            state.settle(considered)
        raise SolverError("A scenario is too badly scaled to tell whether it is feasible.")


def combine(outcomes: list[Outcome]) -> Outcome:
    def joined(key: str) -> Array:
        return np.concatenate([getattr(outcome, key) for outcome in outcomes])

    return Outcome(
        *(joined("y"), joined("cost"), joined("feasible")),
        np.any([outcome.suspects for outcome in outcomes], axis=0),
        [sum(duals[1:], duals[0]) for duals in zip(*(outcome.duals for outcome in outcomes), strict=True)],
        joined("breach"),
        sparse.vstack([outcome.breach_slope for outcome in outcomes], format="csr"),
    )
