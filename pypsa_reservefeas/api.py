"""The two ways in: the hook for `n.optimize`, and `solve`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
import pypsa

from pypsa_reservefeas import checks, hook
from pypsa_reservefeas.defaults import GAP
from pypsa_reservefeas.errors import InputError
from pypsa_reservefeas.formulation import Program, formulate
from pypsa_reservefeas.formulation.one_scenario import without_redispatch
from pypsa_reservefeas.hook.solver_options import Request
from pypsa_reservefeas.problem import beyond_problem, check_solvable, read_problem
from pypsa_reservefeas.progress import showing
from pypsa_reservefeas.rules import Rules
from pypsa_reservefeas.schedule import Schedule
from pypsa_reservefeas.schedule.schedule_fields import solution_fields
from pypsa_reservefeas.solver import SolveState, centre_plants, flatten, optimise
from pypsa_reservefeas.solver.memory import check_problem_fits
from pypsa_reservefeas.solver.state import Report


@dataclass(frozen=True)
class ReserveFeasibility(Rules):
    """The rules of a study. Pass them to `n.optimize` as `extra_functionality`, or to `solve`.

    Args:
        level: "none" buys reserve as ordinary models do. "standard" keeps each reserve within the ramp of its
            own direction, as the pglib-uc library does. "ramp" keeps a swing between opposite reserves within
            the ramp. "full" also keeps calls in consecutive snapshots within the range.
        lookahead: How many further snapshots a call must be able to last, at level "full".
        reserves: The products. By default, 10% of the expected load, up and down.
        redispatch_cost: Surcharge per MWh away from the schedule, where a generator has none of its own.
        shedding_cost: Price per MWh of load that isn't served.
        firm_renewables: Whether a plant's schedule must be available in every scenario, or in at least one.
        method: "decompose", "extensive", or "auto" for whichever is quicker and can hold the model.
        allow_shedding: With False, the schedule must serve all load in every scenario.
        cost_segments: How many straight pieces stand in for a quadratic cost, where units are committed.
        providers: Names or carriers of further assets that may hold reserve, as with `reserve_provider`.
        line_outages: "all", or a list of lines and transformers. In every scenario, the flows must stay
            within the emergency ratings after the loss of any one. "all" leaves out those that
            would split an island.
        emergency_rating: A multiple of the normal limit, for branches with no `s_max_pu_emergency`.
        overload_cost: Makes the limits on flows soft: a price per MWh above them.
        interfaces: Limits on weighted sums of flows.
    """

    def __call__(self, n: pypsa.Network, snapshots: Sequence | pd.Index | None = None) -> None:
        hook.attach(n, self, snapshots)


reserve_feasibility = ReserveFeasibility()


def solve(
    n: pypsa.Network,
    rules: Rules | None = None,
    *,
    gap: float = GAP,
    time_limit: float | None = None,
    snapshots: Sequence | pd.Index | None = None,
    client: Any = None,
    progress: bool | Report = True,
    solver_name: str | None = None,
    solver_options: Mapping[str, Any] | None = None,
) -> Schedule:
    """Return the day-ahead schedule of least expected cost, and leave `n` as it is.

    Args:
        rules: A `ReserveFeasibility`; by default `reserve_feasibility`.
        gap: Stop once no schedule can be cheaper by more than this fraction.
        time_limit: Seconds after which to return the best schedule so far. Ctrl-C does the same.
        snapshots: A run of the network's snapshots, as in `n.optimize`.
        client: A `dask.distributed` client, whose workers then solve the scenarios.
        progress: Whether to show it, or a function to call with (seconds, cost, bound) when either improves.
        solver_name: Any solver that linopy has. Others than "highs" get the extensive form.
        solver_options: The solver's own options. A gap among them replaces `gap`.

    Raises:
        InputError: The network or an option can't be used, or the cost has no lower limit.
        InfeasibleError: No schedule keeps all the rules.
        NoScheduleError: The time ended before there was any schedule.
        SolverError: The solver failed.
    """
    rules = reserve_feasibility if rules is None else rules
    if not isinstance(rules, Rules):
        raise InputError(f"rules={rules!r} can't be used. Give a ReserveFeasibility(...).")
    gap, seconds = checks.stopping(gap, time_limit)
    request = Request.given(solver_name, solver_options)
    report = progress if callable(progress) else None
    state = SolveState(gap if request.gap is None else request.gap, min(seconds, request.time_limit), report)
    problem = read_problem(n, rules, snapshots)
    own_options = rules.method == "extensive" and request.options
    if request.needs_linopy or own_options or beyond_problem(n, problem.snapshots):
        return hook.solve_copy(n, problem, request, state, client, shown=progress is True)
    check_solvable(problem)
    check_problem_fits(problem)
    state.options = request.for_our_solver()
    return solve_program(formulate(problem), state, client, shown=progress is True)


def solve_program(
    program: Program, state: SolveState, client: Any = None, *, shown: bool = False
) -> Schedule:
    """Solve a program without PyPSA's model."""
    program = without_redispatch(program)
    matrix = flatten(program)
    with showing(state, shown):
        method = optimise(matrix, state, client)
    values = centre_plants(matrix, state.schedule())
    return Schedule(**solution_fields(program, values), **state.fields(), method=method)
