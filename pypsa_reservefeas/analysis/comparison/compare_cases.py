"""The comparison from end to end."""

import logging
import math
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
import pandas as pd
import pypsa

from pypsa_reservefeas import api, checks, defaults
from pypsa_reservefeas.analysis.auditing import Audit, audit
from pypsa_reservefeas.analysis.comparison.comparison_result import (
    LABELS,
    RISK_ADJUSTED,
    Comparison,
    cases_with,
    tabulate,
)
from pypsa_reservefeas.analysis.comparison.expected_network import expected_day, fresh_days
from pypsa_reservefeas.analysis.comparison.foresight import foresee
from pypsa_reservefeas.analysis.comparison.stock_pypsa import solve_stock
from pypsa_reservefeas.analysis.display import Progress, tracking
from pypsa_reservefeas.analysis.evaluation import Evaluation, evaluate
from pypsa_reservefeas.analysis.serial_solves import uninterrupted
from pypsa_reservefeas.analysis.settled import fixed_cost, scheduled_energy_cost
from pypsa_reservefeas.errors import InfeasibleError, NoScheduleError, UnsupportedError
from pypsa_reservefeas.problem import Problem, check_solvable, read_problem
from pypsa_reservefeas.problem.risk import risk_weights
from pypsa_reservefeas.rules import LEVELS, Rules
from pypsa_reservefeas.schedule import Schedule
from pypsa_reservefeas.schedule.arrays import read_plan
from pypsa_reservefeas.schedule.label_matching import check_same_system, plain_rules

logger = logging.getLogger(__name__)
_AUDITED = ("reserve_mwh", "undeliverable_mwh", "undeliverable_share")


def run_comparison(
    n: pypsa.Network,
    rules: Rules | None = None,
    *,
    test: pypsa.Network | Literal[False] | None = None,
    gap: float = defaults.GAP,
    time_limit: float | None = None,
    release_reserves: bool = False,
    client: Any = None,
    progress: Progress = True,
    solver_name: str | None = None,
    solver_options: Mapping[str, Any] | None = None,
) -> Comparison:
    """Do what `compare` does, and return each case's schedule, audit and evaluation with the table."""
    checks.network(n)
    gap, limit = checks.stopping(gap, time_limit)
    release = checks.flag("release_reserves", release_reserves)
    solver = {"solver_name": solver_name, "solver_options": solver_options}
    study = _Study(n, plain_rules(rules), gap, limit, client, solver)
    problem = read_problem(n, study.rules)
    check_solvable(problem)
    if problem.risk:
        study.notes.append(
            "The network has a risk preference, so bounds and differences are of the risk-adjusted cost."
        )
    unseen = fresh_days(n) if test is None else None if test is False else test
    if unseen is not None:
        check_same_system(n, unseen)

    cases = cases_with([study.rules.level])
    with tracking(progress, "Comparing", len(cases) + (unseen is not None)) as advance:
        day = expected_day(n)
        for case in cases:
            advance(0, f"Solving: {LABELS[case]}")
            if case in LEVELS:
                study.level(case, problem)
            else:
                with study.optional(f"{LABELS[case]} is missing"):
                    if case == "foresight":
                        study.foresight(problem, advance)
                    else:
                        study.stock(case, day, problem)
            advance(1)
        if unseen is not None:
            advance(0, "Trying the schedules on the test scenarios")
            with study.optional("The test is missing"):
                study.tested = {
                    case: evaluate(unseen, schedule, release_reserves=release, client=client, progress=False)
                    for case, schedule in study.schedules.items()
                }
            advance(1)
    table = tabulate(study.rows, study.gaps, study.tested)
    return Comparison(table, study.schedules, study.audits, study.tested, tuple(study.notes))


def compare(
    n: pypsa.Network,
    rules: Rules | None = None,
    *,
    test: pypsa.Network | Literal[False] | None = None,
    gap: float = defaults.GAP,
    time_limit: float | None = None,
    release_reserves: bool = False,
    client: Any = None,
    progress: Progress = True,
    solver_name: str | None = None,
    solver_options: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """Return a table of stock PyPSA without and with headroom, the three levels, and perfect foresight.

    Differences are from level `none`. One that the solver's gap could explain has `resolved` False.

    Args:
        rules: The products and prices. The level "standard" adds a row for itself; any other is ignored.
        test: The network under other scenarios, on which each schedule is evaluated. By default the IEEE case
            draws fresh ones. False is no test.
        gap: The relative gap at which each solve stops.
        time_limit: Seconds for each solve.
        release_reserves: Whether the test may use the reserves, as in `evaluate`.
        client: A `dask.distributed.Client`.
        progress: Show it, or call a function with the steps done and their total.
        solver_name: The solver for the levels, as in `solve`. Stock PyPSA and foresight stay with HiGHS.
        solver_options: Its own options.
    """
    return run_comparison(**locals()).table


@dataclass
class _Study:
    n: pypsa.Network
    rules: Rules
    gap: float
    time_limit: float
    client: Any
    solver: dict[str, Any]
    rows: dict[str, dict[str, float]] = field(default_factory=dict)
    gaps: dict[str, float] = field(default_factory=dict)
    schedules: dict[str, Schedule] = field(default_factory=dict)
    audits: dict[str, Audit] = field(default_factory=dict)
    tested: dict[str, Evaluation] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @contextmanager
    def optional(self, consequence: str) -> Iterator[None]:
        """A yardstick that can't be had leaves a hole in the table, and a note that says why."""
        try:
            yield
        except (InfeasibleError, NoScheduleError, UnsupportedError) as error:
            self.notes.append(f"{consequence}: {error}")
            logger.warning("%s", self.notes[-1])

    def level(self, level: str, problem: Problem) -> None:
        rules = replace(self.rules, level=level)
        found = api.solve(
            self.n,
            rules,
            gap=self.gap,
            time_limit=self.time_limit,
            **self.solver,
            client=self.client,
            progress=False,
        )
        self._enter(level, uninterrupted(found))
        if problem.risk:
            self._price(level, problem)
        self.rows[level] |= {
            RISK_ADJUSTED if problem.risk else "expected_cost": found.objective,
            "bound": found.bound,
        }

    def stock(self, case: str, day: pypsa.Network, problem: Problem) -> None:
        if case == "stock":
            problem = replace(problem, rules=replace(self.rules, reserves=()), products=())
        self._enter(case, solve_stock(day, problem, self.gap, self.time_limit))
        self._price(case, problem)

    def _price(self, case: str, problem: Problem) -> None:
        with self.optional(f"{LABELS[case]} has no expected cost"):
            tried = evaluate(self.n, self.schedules[case], client=self.client, progress=False)
            self.rows[case]["expected_cost"] = tried.expected_cost
            if problem.risk:
                self.rows[case][RISK_ADJUSTED] = _risk_adjusted(problem, tried.costs)

    def _enter(self, case: str, schedule: Schedule) -> None:
        self.schedules[case], self.gaps[case] = schedule, _absolute_gap(schedule)
        found = self.audits[case] = audit(self.n, schedule)
        plan = read_plan(self.n, schedule)
        energy = (plan.problem.probability * scheduled_energy_cost(plan)).sum()
        self.rows[case] = {
            "day_ahead_cost": fixed_cost(plan) + energy,
            **_thermal(plan.problem, schedule),
            "reserve_units": len(found.reserve_by_unit),
            **{key: getattr(found, key) for key in _AUDITED},
            "seconds": schedule.seconds,
        }

    def foresight(self, problem: Problem, advance: Callable[..., None]) -> None:
        started, days = time.perf_counter(), []
        for day in foresee(self.n, self.rules, self.gap, self.time_limit, self.client):
            days.append(
                {"expected_cost": uninterrupted(day).objective, "bound": day.bound, **_thermal(problem, day)}
            )
            if len(days) % max(len(problem.probability) // 4, 10) == 0:
                advance(
                    0, f"Solving: {LABELS['foresight']}, {len(days)} of {len(problem.probability)} scenarios"
                )
        mean = (problem.probability @ pd.DataFrame(days)).to_dict()
        if problem.risk:
            costs = pd.DataFrame(days)
            mean[RISK_ADJUSTED], mean["bound"] = (
                _risk_adjusted(problem, costs[key]) for key in ("expected_cost", "bound")
            )
        no_reserve = dict.fromkeys(("reserve_units", *_AUDITED), 0.0)
        self.rows["foresight"] = mean | no_reserve | {"seconds": time.perf_counter() - started}
        self.gaps["foresight"] = mean.get(RISK_ADJUSTED, mean["expected_cost"]) - mean["bound"]


def _risk_adjusted(problem: Problem, costs: pd.Series) -> float:
    return float(risk_weights(problem.risk, problem.probability, costs.to_numpy()) @ costs)


def _thermal(problem: Problem, schedule: Schedule) -> dict[str, float]:
    """Return the hours committed, and the energy scheduled for committable generators."""
    hours, units = problem.hours[0, :, 0], problem.generators.take(problem.generators.committable)
    on = schedule.status.sum(axis=1) + schedule.link_status.sum(axis=1)
    fed = schedule.dispatch[units.names].to_numpy() * problem.expected(units.gain)
    return {
        "committed_hours": float(hours @ on),
        "thermal_mwh": float(hours @ np.maximum(fed, 0).sum(axis=1)),
    }


def _absolute_gap(schedule: Schedule) -> float:
    """Return the gap of a solve in money, which is infinite if it has no bound."""
    gap = schedule.objective - schedule.bound
    return math.inf if math.isnan(gap) else max(gap, 0.0)
