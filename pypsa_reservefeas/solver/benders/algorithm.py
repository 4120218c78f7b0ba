"""Benders decomposition: a bound from the master's LP, schedules from rounding, then branching."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from pypsa_reservefeas.solver.benders.branch_and_bound import BranchAndBound
from pypsa_reservefeas.solver.benders.cut_loop import ROUGH, CutLoop
from pypsa_reservefeas.solver.benders.diving import Dive
from pypsa_reservefeas.solver.benders.workers import thread_count
from pypsa_reservefeas.solver.incumbents import Incumbents
from pypsa_reservefeas.solver.state import Infeasible

ROUGHER = 3 * ROUGH  # for the first dive by column generation, which finds more plans on its way
DEAR_DIVES = 15_000  # rows from which more cuts before the first dive cost less than a second dive
ROUNDINGS = 3  # of the root, for as long as the schedule costs much more than the master expected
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
    state = loop.state
    if not len(loop.sets):
        _relax(loop, loop.tolerance, hourly=False)
        return
    _first_bound(loop)
    if not loop.master.priced.any():
        loop.tighten()
    for attempt in range(ROUNDINGS):
        if state.done or not _round(loop, attempt):
            break
    if not state.done:
        tree = BranchAndBound(loop, loop.master.lp.basis)
        tree.solve()
        if tree.bound == np.inf and state.values is None:
            raise Infeasible


def _first_bound(loop: CutLoop) -> None:
    """Make the master just true enough for a first schedule."""
    master, budgets = loop.master, loop.recourse.multipliers.is_budget.any()
    _relax(loop, ROUGHER if master.by_plans else ROUGH, hourly=True)
    if budgets or len(loop.retained.own):  # a snapshot by itself may lean on energy that is spent by then
        precision = 3 * loop.tolerance if master.lp.lp.height > DEAR_DIVES else ROUGH
        _relax(loop, precision, hourly=False, rounds=5 if master.priced.any() or budgets else 2)


def _round(loop: CutLoop, attempt: int) -> bool:
    """Dive from the root, and improve the bound. Return whether to do so again before branching."""
    state, master = loop.state, loop.master
    first_by_plans = master.by_plans and not attempt
    state.update_bound(min(master.solve(ROUGHER if first_by_plans else 4 * loop.tolerance), state.cost))
    root = master.lp.basis
    expected = Dive(loop, loop.sets.widest, gently=attempt == 1).run(rounds=3 + 3 * attempt)
    master.lp.start_from(root)
    if not state.done:
        least = 4 * loop.tolerance if first_by_plans else 0
        _relax(loop, max(loop.precision_for(state.cost), least), hourly=loop.well_priced)
    if loop.tighten():
        _relax(loop, loop.precision_for(state.cost), hourly=loop.well_priced, rounds=2)
    if first_by_plans:
        return True  # a second dive starts from a truer master, and costs less than branching
    return expected is not None and state.cost - expected > max(
        state.allowance(expected), expected - state.bound
    )


def _relax(loop: CutLoop, precision: float, hourly: bool, rounds: float = np.inf) -> None:
    if (
        loop.converge(loop.sets.widest, precision, loop.margin, root=True, hourly=hourly, rounds=rounds)
        == np.inf
    ):
        raise Infeasible
