"""Finds a schedule quickly, by rounding the surest fractions and solving again."""

import numpy as np

from pypsa_reservefeas.problem.parts import Cube, Vector
from pypsa_reservefeas.solver.counts import rounded
from pypsa_reservefeas.solver.rounds import Rounds

SHARE = 0.35  # of the fractional counts that one step rounds
COSTLY = (
    2e-3  # a step that raises the cost by this share is taken back, and its weightiest count tried both ways
)


def dive(rounds: Rounds, limits: Cube, values: Vector, cost: float) -> None:
    """Start from a solution of the master within `limits`, and leave any better schedule in the watch."""
    counts = rounds.counts

    def attempt(which: Vector, up: Vector) -> tuple[float, Cube, Vector]:
        narrower = rounded(limits, values, which, up)
        return rounds.estimate(narrower), narrower, rounds.values

    while len(fractional := counts.fractional(values)):
        doubt = abs(values - values.round())
        surest = fractional[np.argsort(doubt[fractional], kind="stable")][
            : max(int(SHARE * len(fractional)), 1)
        ]
        step = attempt(surest, values[surest] % 1 > 0.5)
        if step[0] - cost > COSTLY * abs(cost):
            one = surest[[np.argmax((counts.size * doubt)[surest])]]
            step = step if len(surest) == 1 else attempt(one, values[one] % 1 > 0.5)
            if step[0] - cost > COSTLY * abs(cost) / 2:
                step = min(step, attempt(one, values[one] % 1 <= 0.5), key=lambda tried: tried[0])
        cost, limits, values = step
        if cost >= rounds.watch.cost:
            return
    rounds.settle(values.round())
