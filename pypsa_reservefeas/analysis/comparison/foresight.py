"""The floor: each scenario gets its own commitment, and needs neither reserve nor redispatch."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import pypsa

from pypsa_reservefeas import api, hook
from pypsa_reservefeas.analysis.comparison.expected_network import scenario_alone
from pypsa_reservefeas.analysis.parallel_map import in_order
from pypsa_reservefeas.analysis.scenario_slices import take_scenarios
from pypsa_reservefeas.formulation import formulate
from pypsa_reservefeas.logs import log_levels
from pypsa_reservefeas.problem import Problem, beyond_problem, read_problem
from pypsa_reservefeas.rules import Rules
from pypsa_reservefeas.schedule import Schedule
from pypsa_reservefeas.solver import SolveState

_QUIET = {
    "pypsa_reservefeas.solver": logging.WARNING,
    "pypsa_reservefeas.schedule.unserved_energy": logging.ERROR,
}


def foresee(n: pypsa.Network, rules: Rules, gap: float, time_limit: float, client: Any) -> Iterator[Schedule]:
    """Yield each scenario's own schedule, in order, without the log lines and warnings for each."""
    levels = {name: max(logging.getLogger(name).getEffectiveLevel(), least) for name, least in _QUIET.items()}
    with log_levels(levels):
        yield from _schedules(n, rules, gap, time_limit, client)


def _schedules(
    n: pypsa.Network, rules: Rules, gap: float, time_limit: float, client: Any
) -> Iterator[Schedule]:
    rules = replace(rules, level="none", reserves=(), method="auto")
    if beyond_problem(n, n.snapshots):
        source = hook.copy_network(n)
        for day in map(partial(scenario_alone, source), n.scenarios) if n.has_scenarios else [source]:
            yield api.solve(day, rules, gap=gap, time_limit=time_limit, progress=False)
        return
    problem = replace(read_problem(n, rules), risk=None)
    days = (take_scenarios(problem, slice(s, s + 1)) for s in range(len(problem.probability)))
    solve = partial(_solve, gap=gap, time_limit=time_limit)
    yield from in_order(solve, days, client, most_threads=8, queued=16)


def _solve(day: Problem, gap: float, time_limit: float) -> Schedule:
    return api.solve_program(formulate(day), SolveState(gap, time_limit))
