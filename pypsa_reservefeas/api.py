"""The two ways in: the hook for `n.optimize`, and `solve`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
import pypsa

from pypsa_reservefeas import checks, hook
from pypsa_reservefeas.errors import InputError
from pypsa_reservefeas.formulation import Program, formulate
from pypsa_reservefeas.problem import beyond_problem, check_solvable, read_problem
from pypsa_reservefeas.progress import showing
from pypsa_reservefeas.rules import Rules
from pypsa_reservefeas.schedule import Schedule
from pypsa_reservefeas.schedule.values import solution_fields
from pypsa_reservefeas.solver import Watch, centre_plants, flatten, optimise
from pypsa_reservefeas.solver.watch import DEFAULT_GAP, Report


@dataclass(frozen=True)
class ReserveFeasibility(Rules):
    """The rules of a study. Pass them to `n.optimize` as `extra_functionality`, or to `solve`.

    Parameters
    ----------
    level : "none" buys reserve as ordinary models do. "standard" keeps each reserve within the ramp of its
        own direction, as the pglib-uc library does. "ramp" keeps a swing between opposite reserves within
        the ramp. "full" also keeps calls in consecutive snapshots within the range.
    lookahead : how many further snapshots a call must be able to last, at level "full".
    reserves : the products. By default, 10% of the expected load, up and down.
    redispatch_cost : surcharge per MWh away from the schedule, where a generator has none of its own.
    shedding_cost : price per MWh of load that isn't served.
    firm_renewables : whether a plant's schedule must be available in every scenario, or in at least one.
    method : "decompose", "extensive", or "auto" for whichever is quicker and can hold the model.
    allow_shedding : with False, the schedule must serve all load in every scenario.
    cost_segments : how many straight pieces stand in for a quadratic cost, where units are committed.
    """

    def __call__(self, n: pypsa.Network, snapshots: Sequence | pd.Index | None = None) -> None:
        hook.attach(n, self, snapshots)


reserve_feasibility = ReserveFeasibility()


def solve(
    n: pypsa.Network,
    rules: Rules | None = None,
    *,
    gap: float = DEFAULT_GAP,
    time_limit: float | None = None,
    snapshots: Sequence | pd.Index | None = None,
    client: Any = None,
    progress: bool | Report = True,
) -> Schedule:
    """Return the day-ahead schedule of least expected cost, and leave `n` as it is.

    Parameters
    ----------
    rules : a `ReserveFeasibility`; by default `reserve_feasibility`.
    gap : stop once no schedule can be cheaper by more than this fraction.
    time_limit : seconds after which to return the best schedule so far. Ctrl-C does the same.
    snapshots : a run of the network's snapshots, as in `n.optimize`.
    client : a `dask.distributed` client, whose workers then solve the scenarios.
    progress : whether to show it, or a function to call with (seconds, cost, bound) when either improves.

    Raises
    ------
    InputError, InfeasibleError, or NoScheduleError if the time ends before there is any schedule.
    """
    rules = reserve_feasibility if rules is None else rules
    if not isinstance(rules, Rules):
        raise InputError(f"rules={rules!r} can't be used. Give a ReserveFeasibility(...).")
    limit = math.inf if time_limit is None else checks.amount("time_limit", time_limit, finite=False)
    watch = Watch(checks.fraction("gap", gap), limit, progress if callable(progress) else None)
    problem = read_problem(n, rules, snapshots)
    if beyond_problem(n, problem.snapshots):
        return hook.solve_copy(n, rules, problem.snapshots, watch, client, shown=progress is True)
    check_solvable(problem)
    program = formulate(problem)
    if (program.columns("integer") & program.columns("per_scenario")).any():
        return hook.solve_copy(n, rules, problem.snapshots, watch, client, shown=progress is True)
    return solve_program(program, watch, client, shown=progress is True)


def solve_program(program: Program, watch: Watch, client: Any = None, *, shown: bool = False) -> Schedule:
    """Solve a program without PyPSA's model."""
    matrix = flatten(program)
    with showing(watch, shown):
        method = optimise(matrix, watch, client)
    values = centre_plants(matrix, watch.schedule())
    return Schedule(**solution_fields(program, values), **watch.fields(), method=method)
