"""Constraints as rows of a sparse matrix, with what is needed to name each."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pypsa_reservefeas.formulation.program import Rows
from pypsa_reservefeas.problem.cubes import Array, squeezed
from pypsa_reservefeas.solver.linear_maps import Coefficients, pick, side_by_side

_LABELS = ("name", "role", "snapshot", "member")


@dataclass(frozen=True)
class RowSet:
    """`lower <= coefs @ values <= upper`. The bounds are (scenario or 1, row)."""

    coefs: Coefficients
    lower: Array
    upper: Array
    name: Array  # of each row's family
    role: Array
    snapshot: Array  # position of the row's snapshot, and of its name within the family
    member: Array

    @classmethod
    def of(cls, rows: Rows, width: int) -> "RowSet":
        present = (rows.lower > -np.inf) | (rows.upper < np.inf)
        coefs = rows.expr.coefs
        if len(coefs) > 1:  # a scenario in which the row is absent has no say in its coefficients
            usual = np.take_along_axis(coefs, present.argmax(axis=0)[None, ..., None], axis=0)
            coefs = np.where(present[..., None], coefs, usual)
        snapshot, member = np.indices(rows.expr.shape).reshape(2, -1)
        lower, upper = (squeezed(side.reshape(len(side), 1, -1))[:, 0] for side in (rows.lower, rows.upper))
        name, role = (np.full(len(member), label, dtype=object) for label in (rows.name, rows.role))
        matrix = Coefficients.of(replace(rows.expr, coefs=coefs), width)
        return cls(matrix, lower, upper, name, role, snapshot, member).take(present.any(axis=0).ravel())

    def __len__(self) -> int:
        return len(self.name)

    def take(self, which: Array) -> "RowSet":
        """Return the rows of a mask."""
        rows = np.flatnonzero(which)
        if len(rows) == len(self):
            return self
        arrays = {key: value.take(rows, axis=-1) for key, value in vars(self).items() if key != "coefs"}
        return RowSet(self.coefs.transformed(lambda coefs: coefs[rows]), **arrays)

    def in_scenarios(self, scenarios: Array) -> Self:
        lower, upper = pick(self.lower, scenarios), pick(self.upper, scenarios)
        return replace(self, coefs=self.coefs.take(scenarios), lower=lower, upper=upper)

    def for_all_scenarios(self) -> "RowSet":
        """Return rows that hold if and only if every scenario's version of these does."""
        varies = np.diff(self.coefs.variation.indptr) > 0
        steady, varying = self.take(~varies), self.take(varies)
        lower, upper = steady.lower.max(axis=0, keepdims=True), steady.upper.min(axis=0, keepdims=True)
        versions, seen = [replace(steady, lower=lower, upper=upper)], set()
        probe = np.random.default_rng(0).uniform(1, 2, self.coefs.common.shape[1] if len(varying) else 0)
        for s in range(len(varying.coefs.deviations)):
            own = varying.in_scenarios(np.array([s]))
            own = replace(own, coefs=Coefficients(own.coefs.in_scenario(0)))
            keys = list(zip(range(len(own)), own.coefs.common @ probe, *own.lower, *own.upper, strict=True))
            versions.append(own.take(np.array([key not in seen for key in keys])))
            seen.update(keys)
        return stack(versions)

    def excess(self, values: Array) -> Array:
        """Return by how much each row is violated, as (scenario or 1, row). It is negative if it is slack."""
        activity = self.coefs.at(values)
        return np.maximum(activity - self.upper, self.lower - activity)


def stack(sets: Sequence[RowSet]) -> RowSet:
    return RowSet(
        Coefficients.stack([rows.coefs for rows in sets]),
        side_by_side([rows.lower for rows in sets]),
        side_by_side([rows.upper for rows in sets]),
        *(np.concatenate([getattr(rows, key) for rows in sets]) for key in _LABELS),
    )
