"""Finds a commitment quickly, by rounding the surest fractions and solving again."""

from typing import NamedTuple

import numpy as np

from pypsa_reservefeas.problem.data import Array
from pypsa_reservefeas.solver.counts import Counts, rounded
from pypsa_reservefeas.solver.rounds import Rounds

COSTLY = (
    2e-3  # a step that raises the cost by this share is taken back, and its weightiest count tried both ways
)
LEAST_BUDGET = 6000  # simplex iterations. A dive gives up after one for each row of the master, or this many.


class Style(NamedTuple):
    share: float  # of the fractions that one step rounds
    sums: bool  # whether to round sums over alike units too. If not, small units are rounded first.


# None is always the best, so they take turns, a pair at a time.
PAIRS = (
    (Style(0.35, sums=False), Style(0.35, sums=True)),
    (Style(0.6, sums=False), Style(0.2, sums=True)),
)


def dive(rounds: Rounds, turn: int) -> int:
    """Dive from the master's present solution, and price the best commitment. Return the iterations spent."""
    forks, beat = [rounds.counts.fork() for _ in range(2)], rounds.watch.cost
    budget = max(rounds.master.lp.height, LEAST_BUDGET) * (2**turn if beat == np.inf else 1)
    costs = list(rounds.threads.map(_descend, forks, PAIRS[turn % len(PAIRS)], [beat] * 2, [budget] * 2))
    for cost, fork in sorted(zip(costs, forks, strict=True), key=lambda pair: pair[0]):
        if cost < rounds.watch.cost - rounds.tolerance * abs(cost) and not rounds.watch.done:
            rounds.master.lp.restore(fork.lp.basis)
            rounds.settle(fork.values.round())
    return max(fork.lp.iterations for fork in forks)


def _descend(counts: Counts, style: Style, beat: float, budget: float) -> float:
    """Leave the LP at a whole commitment and return its cost, or return `beat` if that is no lower."""
    limits = counts.limits
    cost, values = counts.solve(limits, beat), counts.values

    def attempt(which: Array, up: Array) -> tuple[float, Array, Array]:
        narrower = rounded(limits, values, which, up)
        return counts.solve(narrower, beat), narrower, counts.values

    while cost < beat and len(left := counts.fractional(values)):
        if counts.lp.iterations > budget:
            return beat
        left, doubt = left[style.sums | (left < counts.singles)], abs(values - values.round())
        order = np.argsort((doubt if style.sums else doubt * counts.size)[left], kind="stable")
        surest = left[order[: max(int(style.share * len(left)), 1)]]
        step = attempt(surest, values[surest] % 1 > 0.5)
        if step[0] - cost > COSTLY * abs(cost) or step[0] >= beat:
            one = surest[[np.argmax((counts.size * doubt)[surest])]]
            step = step if len(surest) == 1 else attempt(one, values[one] % 1 > 0.5)
            if step[0] - cost > COSTLY * abs(cost) / 2 or step[0] >= beat:
                step = min(step, attempt(one, values[one] % 1 <= 0.5), key=lambda tried: tried[0])
        cost, limits, values = step
    return counts.solve(np.array([values.round()] * 2), beat) if cost < beat else beat
