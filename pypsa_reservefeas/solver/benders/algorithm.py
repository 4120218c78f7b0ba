"""Benders decomposition: a bound from the master's LP, schedules from rounding, then branching."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from pypsa_reservefeas.solver.benders.branch_and_bound import BranchAndBound
from pypsa_reservefeas.solver.benders.cut_loop import CutLoop
from pypsa_reservefeas.solver.benders.heuristics import round_units
from pypsa_reservefeas.solver.benders.workers import thread_count
from pypsa_reservefeas.solver.incumbents import Incumbents
from pypsa_reservefeas.solver.state import Infeasible

STALLED = "the decomposition's cuts no longer close the gap"


def decompose(incumbents: Incumbents, client: Any = None) -> str | None:
    """Close the gap, or return why the extensive form must take over."""
    state = incumbents.state
    with ThreadPoolExecutor(thread_count(state)) as threads:
        loop = CutLoop(incumbents, threads, client)
        loop.calibrate()
        _search(loop)
    return None if state.done else STALLED


def _search(loop: CutLoop) -> None:
    state, sets, master = loop.state, loop.sets, loop.master
    if loop.recourse.multipliers.is_budget.any():  # its multipliers decide which units run
        _relax(loop, 10 * loop.tolerance, hourly=False)
    _relax(loop, 4 * loop.tolerance, hourly=bool(len(sets)))
    if len(sets) and not state.done:
        master.solve(4 * loop.tolerance)
        root = master.lp.basis
        round_units(loop, sets.widest)
        master.lp.start_from(root)
    if not state.done:
        _relax(loop, loop.tolerance, hourly=bool(len(sets)))
    if len(sets) and not state.done:
        tree = BranchAndBound(loop, master.lp.basis)
        tree.solve()
        if tree.bound == np.inf and state.values is None:
            raise Infeasible


def _relax(loop: CutLoop, precision: float, hourly: bool) -> None:
    if loop.converge(loop.sets.widest, precision, loop.margin, root=True, hourly=hourly) == np.inf:
        raise Infeasible
