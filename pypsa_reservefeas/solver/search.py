"""The decomposition from start to end: a bound from the master's LP, schedules from dives, then branching."""

from typing import Any

import numpy as np

from pypsa_reservefeas.solver.dive import STYLES, dive
from pypsa_reservefeas.solver.matrix import Matrix
from pypsa_reservefeas.solver.rounds import Rounds
from pypsa_reservefeas.solver.tree import Tree
from pypsa_reservefeas.solver.watch import Infeasible, Watch

FEW_STATUSES = 500  # up to here HiGHS's cutting planes close a gap sooner than our own tree
OPTIONS = {"mip_find_analytic_centre": False, "mip_heuristic_run_feasibility_jump": False}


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
        if counts.singles > FEW_STATUSES or len(rounds.master.idle.units):
            Tree(rounds).solve()
        else:
            _branch_with_highs(rounds)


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


def _branch_with_highs(rounds: Rounds) -> None:
    """HiGHS takes no cuts while it searches, so it starts again after each commitment that earns some."""
    watch, counts, lp = rounds.watch, rounds.counts, rounds.master.lp

    def enough(objective: float, bound: float) -> bool:
        watch.proved(bound)
        return watch.done or watch.closes(objective + margin * watch.allowance(bound), bound)

    tried, margin = set(), 0.2
    while not watch.done:
        counts.limit(counts.widest)
        search = lp.branch(counts.columns, rounds.best, enough, **OPTIONS)
        if search.bound == np.inf and watch.values is None:
            raise Infeasible
        watch.proved(min(search.bound, watch.cost))
        if search.x is not None and not watch.done:
            commitment, height = (counts.coefs @ search.x).round(), lp.height
            rounds.master.touch_envelope(search.x, rounds.tolerance * abs(search.objective))
            with watch.overtime():
                rounds.settle(commitment, thorough=commitment.tobytes() in tried)
            if commitment.tobytes() in tried and lp.height == height:
                if margin > 0.9:
                    return
                margin = 0.99
            tried.add(commitment.tobytes())
        if not watch.done:
            watch.check()
