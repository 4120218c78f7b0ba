"""A rule as a limit on a sum of reserves. Violations and undeliverable reserve both follow from these."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pypsa_reservefeas.analysis.auditing.findings import lagged
from pypsa_reservefeas.problem.components import Injectors
from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.problem.data import Problem
from pypsa_reservefeas.schedule.arrays import Holding

CAUSES = ("range", "response", "swing", "consecutive")
KINDS = ("up", "down", "offline")
# A kind of reserve, how many snapshots earlier, and its factor in that snapshot.
Term = tuple[str, int, Array]


@dataclass(frozen=True)
class Limit:
    """The sum of the terms may not exceed `room`, which is infinite where the rule doesn't apply."""

    rule: str
    cause: str
    terms: Sequence[Term]
    room: Array

    def used(self, reserves: Mapping[str, Array]) -> Array:
        return sum(
            (lagged(factor * reserves[kind], lag) for kind, lag, factor in self.terms), np.zeros((1, 1, 1))
        )

    def rows(self, where: Array) -> sparse.coo_array:
        """Return the selected rows as a matrix, whose columns run over kind, snapshot and name."""
        s, t, i = np.nonzero(where)
        shape = (len(KINDS), *where.shape[1:])
        matrix = sparse.coo_array((len(s), np.prod(shape)))
        for kind, lag, factor in self.terms:
            row = np.flatnonzero(t >= lag)
            values = np.broadcast_to(factor, where.shape)[s[row], t[row] - lag, i[row]]
            column = np.ravel_multi_index((np.full(len(row), KINDS.index(kind)), t[row] - lag, i[row]), shape)
            matrix = matrix + sparse.coo_array((values, (row, column)), matrix.shape)
        return matrix


def at_bus(kind: str, *lags: int) -> list[Term]:
    """Return the terms of one kind of reserve, counted in MW at the bus."""
    return [(kind, lag, np.ones((1, 1, 1))) for lag in lags]


def reserves_of(holding: Holding) -> dict[str, Array]:
    return {kind: getattr(holding, kind) for kind in KINDS}


def pending(problem: Problem, assets: Injectors, kind: str) -> Array:
    """Return, by snapshot, what the calls from before the horizon that reach it have taken already."""
    taken, lookahead = np.nan_to_num(assets.earlier(kind)), problem.rules.lookahead
    return np.stack(
        [taken[:, : max(lookahead - t, 0)].sum(axis=1) for t in range(len(problem.snapshots))], axis=1
    )


class Calls:
    """Turns reserve at the bus into a change of the asset's output, the opposite one if it consumes."""

    def __init__(self, gain: Array) -> None:
        self._feeds = gain > 0
        self._per_mw = np.divide(1.0, np.abs(gain), out=np.zeros(gain.shape), where=gain != 0)

    def swapped(self, up: Array | float, down: Array | float) -> tuple[Array, Array]:
        return np.where(self._feeds, up, down), np.where(self._feeds, down, up)

    def moves(self, up: Array | float, down: Array | float) -> tuple[Array, Array]:
        """Return how far these reserves raise the output, and how far they lower it."""
        raised, lowered = self.swapped(up, down)
        return self._per_mw * raised, self._per_mw * lowered

    def raising(self, *lags: int, factor: Array | float = 1.0) -> list[Term]:
        return self._terms("up", "down", lags, factor)

    def lowering(self, *lags: int, factor: Array | float = 1.0) -> list[Term]:
        return self._terms("down", "up", lags, factor)

    def _terms(self, same: str, opposite: str, lags: Sequence[int], factor: Array | float) -> list[Term]:
        sides = list(zip((same, opposite), self.moves(1.0, 0.0), strict=True))
        return [(kind, lag, factor * per_mw) for lag in lags for kind, per_mw in sides if per_mw.any()]
