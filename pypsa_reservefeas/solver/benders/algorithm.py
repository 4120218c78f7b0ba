"""Benders decomposition: a bound from the master's LP, schedules from rounding, then branching."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from pypsa_reservefeas.solver.benders.branch_and_bound import BranchAndBound
from pypsa_reservefeas.solver.benders.cut_loop import CutLoop
from pypsa_reservefeas.solver.benders.heuristics import STYLES, dive, round_units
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
    _relax(loop, max(4 * loop.tolerance, 2e-3) if master.priced.any() else loop.tolerance)
    root = master.lp.basis
    if not state.done and len(sets):
        round_units(loop) if master.priced.any() and len(sets) > 3000 else dive(loop, sets.widest, STYLES[0])
    if not state.done and master.priced.any():
        master.lp.start_from(root)
        _relax(loop, loop.tolerance)
        root = master.lp.basis
    if not state.done and len(sets):
        tree = BranchAndBound(loop, root)
        tree.solve()
        if tree.bound == np.inf and state.values is None:
            raise Infeasible


def _relax(loop: CutLoop, precision: float) -> None:
    if (
        loop.converge(loop.sets.widest, precision, loop.cutoff, root=True, hourly=bool(len(loop.sets)))
        == np.inf
    ):
        raise Infeasible
