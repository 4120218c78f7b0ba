"""A rule as a limit on a sum of reserves. Violations and undeliverable reserve both follow from these."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pypsa_reservefeas.analysis.auditing.findings import lagged
from pypsa_reservefeas.problem.data import Array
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


def reserves_of(holding: Holding) -> dict[str, Array]:
    return {kind: getattr(holding, kind) for kind in KINDS}


class Calls:
    """Turns reserve at the bus into a change of the asset's output, the opposite one if it consumes."""

    def __init__(self, gain: Array) -> None:
        per_mw = np.divide(1.0, np.abs(gain), out=np.zeros(gain.shape), where=gain != 0)
        self._same, self._opposite = per_mw * (gain > 0), per_mw * (gain < 0)

    def raising(self, *lags: int, factor: Array | float = 1.0) -> list[Term]:
        return self._terms("up", "down", lags, factor)

    def lowering(self, *lags: int, factor: Array | float = 1.0) -> list[Term]:
        return self._terms("down", "up", lags, factor)

    def _terms(self, same: str, opposite: str, lags: Sequence[int], factor: Array | float) -> list[Term]:
        sides = ((same, self._same), (opposite, self._opposite))
        return [(kind, lag, factor * per_mw) for lag in lags for kind, per_mw in sides if per_mw.any()]
