"""Starts the next day's network from the end of a schedule."""

import numpy as np
import pypsa

from pypsa_reservefeas import checks, hook
from pypsa_reservefeas.analysis.auditing.solved_scenarios import find_solution
from pypsa_reservefeas.analysis.serial_solves import with_solution
from pypsa_reservefeas.errors import InputError
from pypsa_reservefeas.problem import Problem
from pypsa_reservefeas.problem.end_state import is_ramped, write_state
from pypsa_reservefeas.problem.trajectory import Results, Trajectory, read_results
from pypsa_reservefeas.schedule import Schedule
from pypsa_reservefeas.schedule.arrays import Plan, read_plan


def carry_over(
    n: pypsa.Network, schedule: Schedule, following: pypsa.Network | None = None, *, overlap: int = 0
) -> pypsa.Network:
    """Return a copy of `following`, or of `n`, that starts where `schedule` ends on `n`.

    Status, snapshots up or down, scheduled output and reserves go into `up_time_before`, `down_time_before`,
    `p_init`, `reserve_up_init` and `reserve_down_init`, and calls that are still under way into columns named
    `carried_…`. What each scenario decides for itself is carried as its expected value: storage that isn't
    cyclic, less the next snapshot's standing loss, and the output of links and plants that have ramp limits.

    Args:
        n: The network that the schedule is for.
        schedule: The day that ends.
        following: The next day's network. It keeps its own budgets.
        overlap: How many of the schedule's last snapshots only looked ahead. The state is that before them.
    """
    checks.network(following := n if following is None else following)
    trajectory = read_trajectory(n, schedule, checks.whole("overlap", overlap, 0), same_run=False)
    write_state(after := hook.copy_network(following), trajectory)
    return after


def read_trajectory(n: pypsa.Network, schedule: Schedule, overlap: int, *, same_run: bool) -> Trajectory:
    """Return what happens under the schedule, as far as the next day depends on it."""
    plan = read_plan(n, schedule)
    if overlap >= len(plan.problem.snapshots):
        raise InputError(
            f"overlap={overlap} leaves none of the schedule's {len(plan.problem.snapshots)} snapshots."
        )
    results = _operation(n, schedule, plan, same_run)
    for holding in plan.holdings:
        decided = {"status": holding.on, "up": holding.up, "down": holding.down, "offline": holding.offline}
        results.setdefault(holding.assets.component, {}).update(decided)
    results["Generator"]["scheduled"] = plan.dispatch
    return Trajectory(plan.problem, results, overlap)


def _operation(n: pypsa.Network, schedule: Schedule, plan: Plan, same_run: bool) -> Results:
    """Return the scenarios' solution, working it out if the next day depends on it and `n` lacks it."""
    snapshots = plan.problem.snapshots
    if find_solution(n, plan)[0]:
        return read_results(n, snapshots)
    if not _depends_on_operation(plan.problem, same_run):
        return {}
    if not schedule.options or not schedule.snapshots.equals(snapshots):
        raise InputError(
            "The next day depends on how storage, links or plants with ramp limits were run, which the "
            "schedule doesn't say. Give the network that holds its solution."
        )
    return read_results(with_solution(n, schedule), snapshots)


def _depends_on_operation(problem: Problem, same_run: bool) -> bool:
    linked = [is_ramped(problem.generators) & ~problem.generators.is_unit, is_ramped(problem.links)]
    linked += [~assets.cyclic | same_run for assets in (problem.storage, problem.stores)]
    return bool(np.concatenate(linked).any()) or (same_run and has_budgets(problem))


def has_budgets(problem: Problem) -> bool:
    return bool(
        problem.budgets or np.isfinite(problem.energy_min).any() or np.isfinite(problem.energy_max).any()
    )
