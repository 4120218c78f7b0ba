"""What an operator looks for first in a schedule: the most loaded lines, and prices."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pypsa

from pypsa_reservefeas.analysis.comparison.expected_network import expected_day
from pypsa_reservefeas.analysis.pricing import Prices, prices
from pypsa_reservefeas.errors import InfeasibleError, InputError, SolverError
from pypsa_reservefeas.problem import Problem
from pypsa_reservefeas.problem.component_table import Table
from pypsa_reservefeas.problem.cubes import times
from pypsa_reservefeas.schedule import Schedule
from pypsa_reservefeas.schedule.arrays import read_plan

FULL = 0.999  # the loading from which a line counts as at its limit
MOST_PRICED = 100_000  # snapshots times generators and branches, beyond which pricing would be slow


@dataclass(frozen=True)
class Operation:
    lines: pd.DataFrame  # by (component, name), the most loaded first
    prices: Prices | None  # of the expected day
    unpriced: str  # why there are no prices


def operation(solved: pypsa.Network, schedule: Schedule) -> Operation:
    """Read a network that holds the schedule's solution. The only solve is one LP, of a single scenario."""
    problem = read_plan(solved, schedule, as_split=False).problem
    lines = line_loading(solved, problem)
    if len(problem.snapshots) * (len(problem.generators) + len(lines)) > MOST_PRICED:
        return Operation(lines, None, "The network is too large to price in passing. rf.prices does it.")
    try:
        # The expected day costs less than the schedule's bound, which `prices` would warn of.
        return Operation(lines, prices(expected_day(solved), replace(schedule, method="")), "")
    except (InputError, InfeasibleError, SolverError) as error:
        return Operation(lines, None, str(error))


def line_loading(solved: pypsa.Network, problem: Problem) -> pd.DataFrame:
    """Return each branch's peak and mean share of its limit, and the expected hours at that limit."""
    hours, tables = problem.hours[0, :, 0], {}
    for branches in problem.branches:
        flow = np.abs(Table(solved, branches.component, problem.snapshots).series("p0", 0))
        flow, limit, _ = np.broadcast_arrays(flow, times(branches.max_pu, branches.size), problem.hours)
        loading = np.divide(flow, limit, out=np.zeros(flow.shape), where=limit > 0)
        columns = {
            "bus0": problem.buses[branches.bus0],
            "bus1": problem.buses[branches.bus1],
            "limit_mw": limit.max(axis=(0, 1)),
            "peak_loading": loading.max(axis=(0, 1)),
            "mean_loading": hours @ problem.expected(loading) / (hours.sum() or 1),
            "hours_at_limit": hours @ problem.expected(1.0 * (loading >= FULL)),
        }
        tables[branches.component] = pd.DataFrame(columns, branches.names)
    table = pd.concat(tables, names=["component", "name"])
    return table.sort_values(["hours_at_limit", "peak_loading"], ascending=False)
