"""The decomposition from start to end: a bound from the master's LP, schedules from dives, then branching."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from pypsa_reservefeas.solver.dive import dive
from pypsa_reservefeas.solver.matrix import Matrix
from pypsa_reservefeas.solver.rounds import Rounds
from pypsa_reservefeas.solver.tree import Tree
from pypsa_reservefeas.solver.watch import Infeasible, Watch

# HiGHS takes seconds to start, but its cutting planes then close a stubborn gap sooner than our tree does.
# On a large master they don't.
FEW_NODES, FEW_STATUSES = 40, 500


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
            tree = Tree(rounds)
            if counts.singles <= FEW_STATUSES:
                tree.solve(FEW_NODES)
                _hand_over(rounds)
            tree.solve()


def _relax(rounds: Rounds, exact: bool) -> None:
    if rounds.converge(rounds.counts.widest, exact=exact, report=True) == np.inf:
        raise Infeasible


def _hand_over(rounds: Rounds) -> None:
    """Let HiGHS search the master. It takes no cuts, so it starts again whenever a commitment earns some."""
    watch, counts, lp, height = rounds.watch, rounds.counts, rounds.master.lp, 0

    def enough(objective: float, bound: float) -> bool:
        watch.proved(min(bound, watch.cost))
        return watch.done or watch.closes(objective + watch.allowance(objective) / 5, bound)

    while not watch.done and lp.height > height:
        height = lp.height
        counts.limit(counts.widest)
        search = lp.branch(counts.columns, rounds.best, enough)
        if search.bound == np.inf and watch.values is None:
            raise Infeasible
        watch.proved(min(search.bound, watch.cost))
        if search.x is not None and not watch.done:
            commitment = (counts.coefs @ search.x[: counts.coefs.shape[1]]).round()
            with watch.overtime():
                rounds.settle(commitment)
            if not watch.done:
                rounds.converge(np.array([commitment, commitment]))
