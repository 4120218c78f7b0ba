"""Prices a first stage in a batch of scenarios, and says what the master should learn from it."""

from dataclasses import dataclass, field, replace

import numpy as np

from pypsa_reservefeas.errors import SolverError
from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.solver.benders.cuts import Lagrangian, lagrangian
from pypsa_reservefeas.solver.benders.merit_order import MeritOrder
from pypsa_reservefeas.solver.benders.scenario_dispatch import TOLERANCE, ScenarioDispatch, WarmStart
from pypsa_reservefeas.solver.benders.subproblems import SecondStageRows, Subproblems
from pypsa_reservefeas.solver.flow_monitor import NO_KEYS
from pypsa_reservefeas.solver.linear_maps import Affine, Sparse, pick, vstack

PENALTY_RISES = 6


@dataclass(frozen=True)
class Request:
    """What is asked of the subproblems."""

    x: Array
    weights: Array | None = None  # (group, scenario). Without them no optimality cuts are made.
    multipliers: Array | None = None  # (scenario, row): those of the rows that join snapshots
    hourly: bool = False  # only price the rows that join snapshots, and so find a lower bound
    priced: Array = field(default_factory=lambda: np.zeros(0, int))  # the rows whose duals are wanted
    retained: Array | None = None  # (scenario, priced row): a mask of those that the master keeps itself

    def for_scenarios(self, which: Array) -> "Request":
        weights = None if self.weights is None else self.weights[:, which]
        multipliers = None if self.multipliers is None else pick(self.multipliers, which)
        retained = None if self.retained is None else self.retained[which]
        return replace(self, weights=weights, multipliers=multipliers, retained=retained)


@dataclass(frozen=True)
class Outcome:
    y: Array  # (scenario, y)
    cost: Array  # of each scenario's y
    violation: Array  # of each scenario's rows, in all
    duals: Array  # (Lagrangian, scenario, priced row)
    lagrangians: list[Lagrangian]  # with the rows within one snapshot and, if asked for, with all rows
    reduced: Array  # (retained scenario, y): the reduced costs behind the last Lagrangian
    feasibility_cuts: Affine  # any x that every scenario can answer keeps these at or below 0

    @property
    def feasible(self) -> Array:
        return self.violation == 0


class Batch:
    """All that it keeps between calls is a memo, so any worker gives the same answer."""

    def __init__(self, subproblems: Subproblems) -> None:
        self.subproblems, self.merit = subproblems, MeritOrder.of(subproblems.rows, subproblems.cost)
        self._memo = NO_KEYS, subproblems.rows

    def _rows(self, keys: Array) -> SecondStageRows:
        if np.array_equal(self._memo[0], keys):
            return self._memo[1]
        return (
            self.subproblems.rows + self.subproblems.flow_rows(keys) if len(keys) else self.subproblems.rows
        )

    def solve(self, request: Request, warm: WarmStart | None = None) -> tuple[Outcome, WarmStart]:
        problems, x, base = self.subproblems, request.x, request.multipliers
        warm = warm or WarmStart.cold(problems)
        rows, found, prices = self._rows(warm.keys), [], []
        reduced = [np.zeros((0, len(problems.partner)))]

        def learn(dispatch: ScenarioDispatch, priced: bool) -> None:
            if request.weights is not None:
                padded = None if base is None else np.pad(base, ((0, 0), (0, len(dispatch.keys))))
                duals = dispatch.duals + padded if priced and padded is not None else dispatch.duals
                prices.append(duals[:, request.priced])
                if not priced and request.retained is not None:
                    duals, wanted = duals.copy(), np.flatnonzero(request.retained.any(axis=1))
                    instead = 0 if base is None else base[:, request.priced]
                    duals[:, request.priced] = np.where(request.retained, instead, prices[-1])
                    duals = dispatch.rows.pressing(duals)
                    reduced.append(pick(problems.cost, wanted) - duals[wanted] @ dispatch.rows.on_y)
                found.append(
                    lagrangian(problems, dispatch.rows, x, duals, request.weights, problems.cost, padded)
                )

        cost = problems.cost if base is None else problems.priced(base)
        merit = self.merit if base is None else MeritOrder.of(problems.rows, cost)
        dispatch = ScenarioDispatch(problems, rows, merit, cost, x, warm)
        if request.weights is not None:
            dispatch.settle(hourly=True)
            learn(dispatch, priced=True)
        if not request.hourly:
            if base is not None:
                hourly = dispatch.warm_start
                binding = np.pad(warm.binding, ((0, 0), (0, len(hourly.keys) - len(warm.keys))))
                warm = WarmStart(hourly.keys, hourly.suspects, warm.basic, binding)
                dispatch = ScenarioDispatch(problems, dispatch.rows, self.merit, problems.cost, x, warm)
            dispatch.settle(hourly=False)
            learn(dispatch, priced=False)
        cuts = self._feasibility_cuts(dispatch, request.hourly)
        violation = dispatch.excess @ dispatch.considered(request.hourly)
        self._memo = dispatch.keys, dispatch.rows
        costs = np.einsum("sk,sk->s", np.broadcast_to(problems.cost, dispatch.y.shape), dispatch.y)
        duals = np.reshape(prices, (len(found), len(problems), len(request.priced)))
        return Outcome(
            dispatch.y, costs, violation, duals, found, np.vstack(reduced), cuts
        ), dispatch.warm_start

    def _feasibility_cuts(self, dispatch: ScenarioDispatch, hourly: bool) -> Affine:
        """Prove that the worst scenario of each snapshot can't keep its rows, or else make it keep them."""
        x = dispatch.x
        for _ in range(PENALTY_RISES):
            excess = dispatch.excess * dispatch.considered(hourly)
            by_hour = excess @ dispatch.spans
            if not by_hour.any():
                return Affine(np.zeros(0), Sparse((0, len(x))))
            chosen = np.isin(np.arange(len(by_hour)), by_hour.argmax(axis=0)[by_hour.any(axis=0)])
            least, alone = dispatch.least_violation(chosen), np.eye(len(chosen))[chosen]
            cuts = lagrangian(self.subproblems, least.rows, x, least.duals, alone, least.cost).cuts()
            if len(proven := np.flatnonzero(cuts.value > TOLERANCE / 2)):
                return Affine((cuts.value - cuts.slope @ x)[proven], cuts.slope[proven])
            dispatch.penalty *= 30
            dispatch.resolve(excess > 0, dispatch.rows.balance)
            dispatch.settle(hourly)
        raise SolverError("A scenario is too badly scaled to tell whether it is feasible.")


def combine(outcomes: list[Outcome]) -> Outcome:
    """Return the outcome of all the batches together."""

    def joined(key: str) -> Array:
        return np.concatenate([getattr(outcome, key) for outcome in outcomes])

    cuts = [outcome.feasibility_cuts for outcome in outcomes]
    return Outcome(
        joined("y"),
        joined("cost"),
        joined("violation"),
        np.concatenate([outcome.duals for outcome in outcomes], axis=1),
        [
            sum(parts[1:], parts[0])
            for parts in zip(*(outcome.lagrangians for outcome in outcomes), strict=True)
        ],
        joined("reduced"),
        Affine(np.concatenate([own.const for own in cuts]), vstack([own.coefs for own in cuts])),
    )
