"""The whole numbers to branch on: each status, and how many units of a size run, or start.

Where units are alike, forbidding one only moves its fraction to the next. A limit on their number moves the
bound.
"""

import numpy as np

from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.solver.benders.master import Master
from pypsa_reservefeas.solver.linear_maps import Sparse, vstack

ALIKE = 1.1  # units are of a size if the largest is within this factor of the smallest
WHOLE = 1e-7
SWITCHES = ("status", "start_up", "shut_down")
RUN = 12  # snapshots that one more unit may have to run for


class BranchingSets:
    """The statuses are the first `singles` sets. The others become rows of the master once limited."""

    def __init__(self, master: Master) -> None:
        self.master, stages = master, master.stages
        problem = stages.matrix.program.problem
        sums: list[Array] = []
        sizes = np.zeros(master.size)
        for fleet in (problem.generators, problem.links):
            if not len(master.statuses) or not (units := fleet.take(fleet.committable)):
                continue
            on, start, stop = (stages.position(f"{fleet.component}-{switch}") for switch in SWITCHES)
            sizes[on] = sizes[start] = sizes[stop] = size = units.size * abs(units.gain).max(axis=(0, 1))
            for members in _classes(size):
                sums += [*(on[:, members] if len(members) > 1 else ()), start[:, members].ravel()]
        self.switches = np.flatnonzero(sizes)  # the x that are 0 or 1 in any schedule
        self.singles = len(master.statuses)
        lengths = np.array([1] * self.singles + [len(members) for members in sums], int)
        columns, starts = np.concatenate([master.statuses, *sums]), np.append(0, lengths.cumsum())
        self.coefs = Sparse((np.ones(len(columns)), columns, starts), shape=(len(lengths), master.size))
        self.size = self.coefs @ sizes / lengths
        self.weight = self.size * np.where(np.arange(len(lengths)) < self.singles, 1, 2)  # a sum decides more
        self.widest = np.array([self.coefs @ stages.lower, self.coefs @ stages.upper])
        self.limits = self.widest.copy()
        self.rows = np.full(self.limits.shape, -1)  # the id of the row for each side of each set

    def __len__(self) -> int:
        return len(self.size)

    @property
    def values(self) -> Array:
        """The sets' sums at the master's last solution."""
        return np.clip(self.coefs @ self.master.x, *self.limits)

    def limit(self, limits: Array) -> None:
        """Give the master these (lower, upper) limits."""
        changed, self.limits = limits != self.limits, limits.copy()
        if changed.any():
            self.master.set_penalty(self.master.root_penalty)
        if changed[:, : self.singles].any():
            self.master.limit_statuses(*limits[:, : self.singles])
        side, which = np.nonzero(changed & (np.arange(len(self)) >= self.singles))
        if not len(which):
            return
        self.master.plans.forget_prices()
        sign, new = 1.0 - 2 * side, self.rows[side, which] < 0
        if new.any():
            coefs = vstack([s * self.coefs[[k]] for s, k in zip(sign[new], which[new], strict=True)])
            self.rows[side[new], which[new]] = self.master.require(
                coefs, np.full(new.sum(), -np.inf), RUN * self.size[which[new]]
            )
        lower = np.where(limits[side, which] == self.widest[side, which], -np.inf, sign * limits[side, which])
        self.master.lp.set_row_bounds(self.rows[side, which], lower, np.full(len(which), np.inf))

    def fixing(self, statuses: Array) -> Array:
        """Return the limits that hold every status at these values."""
        limits = self.widest.copy()
        limits[:, : self.singles] = statuses
        return limits

    def fractional(self, values: Array) -> Array:
        """Return the sets whose sums aren't whole; none if every status is."""
        off = abs(values - values.round()) > WHOLE
        return np.flatnonzero(off & off[: self.singles].any())


def _classes(sizes: Array) -> list[Array]:
    classes, left = [], np.argsort(sizes, kind="stable")
    while len(left):
        alike = sizes[left] <= ALIKE * sizes[left[0]]
        classes.append(left[alike])
        left = left[~alike]
    return classes


def rounded(limits: Array, values: Array, which: Array, up: Array) -> Array:
    """Return limits that hold some sums at or above their next whole number, or at or below their last."""
    narrower = limits.copy()
    narrower[0, which[up]], narrower[1, which[~up]] = np.ceil(values[which[up]]), np.floor(values[which[~up]])
    return narrower
