"""The decomposition from start to end: a bound from the master's LP, schedules from dives, then branching."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from pypsa_reservefeas.solver.dive import dive
from pypsa_reservefeas.solver.matrix import Matrix
from pypsa_reservefeas.solver.rounds import Rounds
from pypsa_reservefeas.solver.tree import Tree
from pypsa_reservefeas.solver.watch import Infeasible, Watch


def decompose(matrix: Matrix, watch: Watch, client: Any = None) -> None:
    """Close the watch's gap, unless the cuts stall in rounding error."""
    with ThreadPoolExecutor(2) as threads:
        rounds = Rounds(matrix, watch, threads, client)
        counts = rounds.counts
        _relax(rounds, exact=not len(counts))
        if not watch.done and len(counts):
            root = counts.lp.basis
            dive(rounds, 0)
            counts.lp.restore(root)
        if not watch.done and rounds.patience > 0:
            _relax(rounds, exact=True)
        if not watch.done and len(counts):
            Tree(rounds).solve()


def _relax(rounds: Rounds, exact: bool) -> None:
    if rounds.converge(rounds.counts.widest, exact=exact, report=True) == np.inf:
        raise Infeasible
