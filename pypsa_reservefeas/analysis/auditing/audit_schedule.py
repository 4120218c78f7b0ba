"""The audit from end to end."""

from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np
import pandas as pd
import pypsa

from pypsa_reservefeas import checks, defaults
from pypsa_reservefeas.analysis.auditing import day_ahead_checks
from pypsa_reservefeas.analysis.auditing.audit_result import Audit
from pypsa_reservefeas.analysis.auditing.energy_checks import check_budgets
from pypsa_reservefeas.analysis.auditing.findings import Excess, violations
from pypsa_reservefeas.analysis.auditing.provider_limits import limits_of
from pypsa_reservefeas.analysis.auditing.reserve_limits import reserves_of
from pypsa_reservefeas.analysis.auditing.reserve_room import with_room_held
from pypsa_reservefeas.analysis.auditing.scenario_checks import check_solution
from pypsa_reservefeas.analysis.auditing.scheduled_balance import check_scheduled_balance, why_unbalanced
from pypsa_reservefeas.analysis.auditing.solved_scenarios import Solution, find_solution
from pypsa_reservefeas.analysis.auditing.stranded_reserve import BranchFlows
from pypsa_reservefeas.analysis.auditing.undeliverable import undeliverable_table, withdrawn
from pypsa_reservefeas.rules import Rules
from pypsa_reservefeas.schedule import Schedule
from pypsa_reservefeas.schedule.arrays import Plan, read_plan

ROUNDING_MW = 0.5


def audit(
    n: pypsa.Network,
    schedule: Schedule,
    rules: Rules | None = None,
    *,
    tolerance: float = defaults.TOLERANCE_MW,
) -> Audit:
    """Check a schedule from anywhere against every rule at level `full`, and find its undeliverable reserve.

    It may be longer than the network, and have idle columns. If it states no reserve in a direction, the
    requirement is judged by the room for it.

    Args:
        n: The network. If it holds this schedule's solution, redispatch, balance and flows are checked too.
        rules: Give the products, `lookahead` and `firm_renewables`; their level is ignored. The default is
            the rules that the schedule was solved under, or else the package's.
        tolerance: MW by which a rule may be exceeded. Raise it for tables that were rounded.
    """
    tolerance = checks.amount("tolerance", tolerance)
    plan = read_plan(n, schedule, rules)
    problem = plan.problem
    solution, why_not = find_solution(n, plan)
    grid = BranchFlows(plan, solution)
    losses = [
        withdrawn(problem, holding, limits_of(plan, holding, solution, redispatched=False), tolerance)
        for holding in plan.holdings
    ]
    held = with_room_held(plan, solution, schedule.unstated)
    needed = {
        product.name: day_ahead_checks.requirement(held, product, solution) for product in problem.products
    }
    missing = {name: needed[name] - held.held(name)[0, :, 0] for name in needed}
    excesses: list[Iterable[Excess]] = [_excesses(plan, solution, grid)]
    excesses += [day_ahead_checks.check_requirement(held, product, solution) for product in problem.products]
    unbalanced = "" if solution else why_unbalanced(n, plan, schedule)
    if not solution and not unbalanced:
        excesses.append([check_scheduled_balance(plan, tolerance)])
    shortfall = pd.DataFrame(missing, problem.snapshots, dtype=float)
    broken, overloads = violations(problem, chain(*excesses), tolerance)
    return Audit(
        violations=broken,
        undeliverable=undeliverable_table(problem, plan.holdings, losses),
        stranded=grid.stranded(tolerance),
        requirement=pd.DataFrame(needed, problem.snapshots, dtype=float),
        shortfall=shortfall.where(shortfall > tolerance, 0.0),
        solution_checked=solution is not None,
        notes=(
            *plan.notes,
            *_rounded(broken),
            *_by_room(plan, schedule),
            *_unchecked(plan, why_not, unbalanced),
        ),
        _plan=plan,
        overloads=overloads,
    )


def _excesses(plan: Plan, solution: Solution | None, grid: BranchFlows) -> Iterator[Excess]:
    for holding in plan.holdings[:2]:
        yield from day_ahead_checks.check_commitment(holding)
    for holding in plan.holdings:
        for limit in limits_of(plan, holding, solution, redispatched=True):
            excess = limit.used(reserves_of(holding)) - limit.room
            yield Excess(limit.rule, holding.assets.component, holding.assets.names, excess)
        yield from day_ahead_checks.check_holdings(plan, holding)
    yield from day_ahead_checks.check_plants(plan, solution)
    yield from check_budgets(plan, solution)
    for product in plan.problem.products:
        if solution and product.option.deliverable:
            yield from grid.check_delivery(product)
    if solution:
        yield from check_solution(solution)


def _rounded(broken: pd.DataFrame) -> Iterator[str]:
    """Many tiny excesses are what rounded tables leave, and they would bury the other findings."""
    if (count := (broken["excess_mw"] < ROUNDING_MW).sum()) >= 10:
        yield (
            f"{count:,} of the {len(broken):,} violations are below {ROUNDING_MW} MW, as rounded data leave "
            f"them. A tolerance of {ROUNDING_MW} shows the others alone."
        )


def _by_room(plan: Plan, schedule: Schedule) -> Iterator[str]:
    required = {product.direction for product in plan.problem.products}
    if directions := " or ".join(direction for direction in schedule.unstated if direction in required):
        yield f"The schedule states no {directions} reserve, so the requirement is judged by the room for it."


def _unchecked(plan: Plan, why_not: str, unbalanced: str) -> Iterator[str]:
    if count := len(plan.unscheduled):
        yield f"The schedule leaves out {count} generators, such as {plan.unscheduled[0]!r}; they count as 0."
    if not why_not:
        return
    if unbalanced:
        yield f"{why_not}, and {unbalanced}, so redispatch, balance and line limits were not checked."
    else:
        yield f"{why_not}, so redispatch and line limits were not checked, and balance only by island."
    if len(plan.problem.outages) or plan.problem.interfaces is not None:
        yield "Line outages and interfaces were not checked either."
    if any(len(branches) for branches in plan.problem.branches):
        yield "Stranded reserve is estimated from the scheduled flows. Redispatch can strand far more."
    if any(np.any(list(reserves_of(holding).values())) for holding in plan.holdings[1:]):
        yield "The reserve of links and storage was checked against their size, not their operation."
