"""The whole numbers to branch on: each status, and how many units of a size run, or start.

Where units are alike, forbidding one only moves its fraction to the next. A limit on their number
moves the bound.
"""

from copy import copy
from typing import Any

import numpy as np
from scipy import sparse

from pypsa_reservefeas.problem.data import Array
from pypsa_reservefeas.solver.highs import Lp
from pypsa_reservefeas.solver.matrix import Matrix

ALIKE = 1.1  # units are of a size if the largest is within this factor of the smallest


class Counts:
    """The statuses are the first `singles` counts, and columns of the LP. The others are rows of it."""

    def __init__(self, matrix: Matrix, lp: Lp) -> None:
        self.lp, position = lp, np.cumsum(~matrix.per_scenario) - 1
        problem, variables = matrix.program.problem, matrix.program.variables
        self.columns = position[matrix.integer]
        sets: list[Array] = list(self.columns[:, None])
        sizes = np.zeros(len(lp.x))
        for fleet in (
            f.take(f.committable) for f in (problem.generators, problem.links) if f.committable.any()
        ):
            on, start = (position[variables[f"{fleet.component}-{v}"].cols] for v in ("status", "start_up"))
            sizes[on] = sizes[start] = size = fleet.size * abs(fleet.gain).max(axis=(0, 1))
            for members in _classes(size):
                sets += [*(on[:, members] if len(members) > 1 else ()), start[:, members].ravel()]
        lengths = np.array([len(members) for members in sets], int)
        columns, starts = np.concatenate([np.zeros(0, int), *sets]), np.concatenate([[0], lengths.cumsum()])
        self.coefs = sparse.csr_array((np.ones(len(columns)), columns, starts), shape=(len(sets), len(lp.x)))
        self.size, self.singles = self.coefs @ sizes / lengths, len(self.columns)
        self.weight = self.size * np.where(np.arange(len(sets)) < self.singles, 1, 2)  # a sum decides more
        self.first_row = lp.height
        lp.add(self.coefs[self.singles :], -np.inf, np.inf)
        self.widest = np.array([np.zeros(len(sets)), lengths])
        self.widest[:, : self.singles] = (
            matrix.lower.max(axis=0)[matrix.integer],
            matrix.upper.min(axis=0)[matrix.integer],
        )
        self.limits = self.widest.copy()

    def __len__(self) -> int:
        return len(self.size)

    def fork(self, **options: Any) -> "Counts":
        """Return the counts of a copy of the LP."""
        other = copy(self)
        other.lp = self.lp.fork(**options)
        return other

    def solve(self, limits: Array, cutoff: float = np.inf) -> float:
        """Return the LP's objective within limits, or `cutoff` if no solution is cheaper."""
        self.limit(limits)
        return min(self.lp.objective, cutoff) if self.lp.solve(cutoff) else cutoff

    @property
    def values(self) -> Array:
        """The counts at the LP's last solution."""
        return np.clip(self.coefs @ self.lp.x[: self.coefs.shape[1]], *self.limits)

    def limit(self, limits: Array) -> None:
        """Give the LP these (lower, upper) limits."""
        changed = np.flatnonzero((limits != self.limits).any(axis=0))
        self.limits = limits.copy()
        single, several = changed[changed < self.singles], changed[changed >= self.singles]
        self.lp.limit(self.columns[single], *limits[:, single])
        self.lp.limit_rows(self.first_row + several - self.singles, *limits[:, several])

    def fractional(self, values: Array) -> Array:
        """Return the counts that aren't whole; none if every status is."""
        off = abs(values - values.round()) > 1e-7
        return np.flatnonzero(off & off[: self.singles].any())


def _classes(sizes: Array) -> list[Array]:
    classes, left = [], np.argsort(sizes, kind="stable")
    while len(left):
        alike = sizes[left] <= ALIKE * sizes[left[0]]
        classes.append(left[alike])
        left = left[~alike]
    return classes


def rounded(limits: Array, values: Array, which: Array, up: Array) -> Array:
    """Return limits that hold some counts at or above their next whole number, or at or below their last."""
    narrower = limits.copy()
    narrower[0, which[up]], narrower[1, which[~up]] = np.ceil(values[which[up]]), np.floor(values[which[~up]])
    return narrower
