"""Finds a commitment quickly, by rounding the surest fractions and solving again."""

from typing import NamedTuple

import numpy as np

from pypsa_reservefeas.problem.parts import Cube, Vector
from pypsa_reservefeas.solver.counts import rounded
from pypsa_reservefeas.solver.rounds import Rounds

COSTLY = (
    2e-3  # a step that raises the cost by this share is taken back, and its weightiest count tried both ways
)


class Style(NamedTuple):
    share: float  # of the fractions that one step rounds
    sums: bool  # whether to round sums over alike units too. If not, small units are rounded first.


STYLES = (Style(0.35, sums=False), Style(0.35, sums=True), Style(0.6, sums=False))  # none is always the best


def dive(
    rounds: Rounds, style: Style, limits: Cube, values: Vector, cost: float, beat: float
) -> tuple[float, Vector]:
    """Start from the master's solution within `limits`. Return a cost and whole counts, unless it can't `beat`."""
    counts = rounds.counts

    def attempt(which: Vector, up: Vector) -> tuple[float, Cube, Vector]:
        narrower = rounded(limits, values, which, up)
        return rounds.estimate(narrower, beat), narrower, rounds.values

    while cost < beat and len(open_ := counts.fractional(values)):
        open_, doubt = open_[style.sums | (open_ < counts.singles)], abs(values - values.round())
        order = np.argsort((doubt if style.sums else doubt * counts.size)[open_], kind="stable")
        surest = open_[order[: max(int(style.share * len(open_)), 1)]]
        step = attempt(surest, values[surest] % 1 > 0.5)
        if step[0] - cost > COSTLY * abs(cost):
            one = surest[[np.argmax((counts.size * doubt)[surest])]]
            step = step if len(surest) == 1 else attempt(one, values[one] % 1 > 0.5)
            if step[0] - cost > COSTLY * abs(cost) / 2:
                step = min(step, attempt(one, values[one] % 1 <= 0.5), key=lambda tried: tried[0])
        cost, limits, values = step
    return cost if cost < beat else np.inf, values.round()
