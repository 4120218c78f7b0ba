"""The floor: each scenario gets its own commitment, and needs neither reserve nor redispatch."""

import logging
import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any

import pypsa

from pypsa_reservefeas import api, hook
from pypsa_reservefeas.analysis.comparison.expected_network import scenario_alone
from pypsa_reservefeas.analysis.scenario_slices import take_scenarios
from pypsa_reservefeas.analysis.serial_solves import solve_program
from pypsa_reservefeas.formulation import formulate
from pypsa_reservefeas.problem import Problem, beyond_problem, read_problem
from pypsa_reservefeas.rules import Rules
from pypsa_reservefeas.schedule import Schedule


def foresee(n: pypsa.Network, rules: Rules, gap: float, time_limit: float, client: Any) -> Iterator[Schedule]:
    """Yield each scenario's own schedule, in order, without the log lines and warnings for each."""
    quiet = {"solver": logging.WARNING, "schedule.unserved_energy": logging.ERROR}
    logs = {logging.getLogger(f"pypsa_reservefeas.{name}"): least for name, least in quiet.items()}
    levels = {log: log.level for log in logs}
    for log, least in logs.items():
        log.setLevel(max(log.getEffectiveLevel(), least))
    try:
        yield from _schedules(n, rules, gap, time_limit, client)
    finally:
        for log, level in levels.items():
            log.setLevel(level)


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
    with ThreadPoolExecutor(min(os.cpu_count() or 1, 8)) as threads:
        futures = [(client or threads).submit(_solve, day, gap, time_limit) for day in days]
        try:
            yield from (future.result() for future in futures)
        finally:
            for future in futures:
                future.cancel()


def _solve(day: Problem, gap: float, time_limit: float) -> Schedule:
    return solve_program(formulate(day), gap, time_limit)
