"""The decomposition from start to end: a bound from the master's LP, schedules from dives, then branching."""

from typing import Any

import numpy as np

from pypsa_reservefeas.solver.dive import STYLES, dive
from pypsa_reservefeas.solver.matrix import Matrix
from pypsa_reservefeas.solver.rounds import Rounds
from pypsa_reservefeas.solver.tree import Tree
from pypsa_reservefeas.solver.watch import Infeasible, Watch


def decompose(matrix: Matrix, watch: Watch, client: Any = None) -> None:
    """Close the watch's gap, unless the cuts stall in rounding error."""
    rounds = Rounds(matrix, watch, client)
    counts = rounds.counts
    _relax(rounds, exact=rounds.has_storage or not len(counts))
    if not watch.done and len(counts):
        _dive(rounds)
    if not watch.done and rounds.patience > 0:
        _relax(rounds, exact=True)
    if not watch.done and len(counts):
        Tree(rounds).solve()


def _relax(rounds: Rounds, exact: bool) -> None:
    bound = rounds.converge(rounds.counts.widest, exact=exact, report=True)
    if bound == np.inf and rounds.watch.values is None:
        raise Infeasible


def _dive(rounds: Rounds) -> None:
    """Pricing a commitment costs more than finding one. So price only the best, or one that may end the search."""
    watch, values, cost = rounds.watch, rounds.values, rounds.master.lp.objective
    best, beat = None, np.inf
    for style in STYLES:
        found, commitment = dive(rounds, style, rounds.counts.widest, values, cost, beat)
        if found < beat:
            best, beat = commitment, found
        if best is not None and (watch.closes(beat, watch.bound) or style is STYLES[-1] or watch.hurried):
            rounds.settle(best)
            best, beat = None, watch.cost
        if watch.done:
            return
