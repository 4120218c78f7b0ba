"""The second stage: what each scenario decides, y, once the first stage, x, is given."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.solver.flow_monitor import FlowMonitor
from pypsa_reservefeas.solver.linear_maps import (
    Affine,
    Coefficients,
    Sparse,
    by_row,
    pick,
    shifted,
    side_by_side,
    vstack,
)
from pypsa_reservefeas.solver.row_set import RowSet


@dataclass(frozen=True)
class SecondStageRows:
    """`lower <= on_x @ x + on_y @ y <= upper`."""

    on_x: Coefficients
    on_y: Sparse
    lower: Array
    upper: Array
    balance: Array  # a mask
    first: Array  # each row's earliest snapshot with a y, and its latest
    last: Array

    @classmethod
    def of(cls, rows: RowSet, per_scenario: Array, snapshot: Array, width: int) -> Self:
        """`snapshot` is that of each y, and `width` the length of x."""
        early = np.flatnonzero(~per_scenario)
        on_x = rows.coefs.transformed(lambda coefs: shifted(coefs[:, early], 0, width))
        on_y = rows.coefs.common[:, np.flatnonzero(per_scenario)]
        first, last = (
            np.where(np.diff(on_y.indptr), by_row(end, on_y, snapshot[on_y.indices], 0), rows.snapshot)
            for end in (np.minimum, np.maximum)
        )
        return cls(on_x, on_y, rows.lower, rows.upper, rows.role == "balance", first, last)

    def __len__(self) -> int:
        return len(self.balance)

    def __add__(self, other: "SecondStageRows") -> "SecondStageRows":
        return SecondStageRows(
            Coefficients.stack([self.on_x, other.on_x]),
            vstack([self.on_y, other.on_y]),
            side_by_side([self.lower, other.lower]),
            side_by_side([self.upper, other.upper]),
            *(
                np.concatenate([getattr(self, key), getattr(other, key)])
                for key in ("balance", "first", "last")
            ),
        )

    def in_scenarios(self, which: Array) -> Self:
        lower, upper = pick(self.lower, which), pick(self.upper, which)
        return replace(self, on_x=self.on_x.take(which), lower=lower, upper=upper)

    def pressing(self, duals: Array) -> Array:
        """Return (scenario, row) duals without those that press on no bound."""
        return duals * np.isfinite(self.binding_side(duals, np.arange(len(self))))

    def binding_side(self, duals: Array, rows: Array) -> Array:
        """Return the bound that each of these rows' duals, (scenario, row), presses on; 0 for no dual."""
        return np.where(duals > 0, self.lower[:, rows], np.where(duals < 0, self.upper[:, rows], 0.0))


@dataclass(frozen=True)
class Subproblems:
    """In each scenario, minimise `cost @ y` subject to the rows, the flow limits, and y's bounds.

    A plant's D⁺ and D⁻ are each other's `partner`. If one's upper bound is negative it counts as 0, and the
    other must make up for it.
    """

    count: int
    cost: Array
    lower: Affine
    upper: Affine
    partner: Array  # -1 for none
    snapshot: Array  # of each y
    rows: SecondStageRows
    flows: FlowMonitor
    per_scenario: Array  # which of the matrix's columns are y
    hours: int  # the number of snapshots

    def __len__(self) -> int:
        return self.count

    @property
    def width(self) -> int:
        """The length of x."""
        return self.lower.coefs.shape[1]

    def take(self, which: Array) -> Self:
        return replace(
            self,
            count=len(which),
            cost=pick(self.cost, which),
            lower=self.lower.take(which),
            upper=self.upper.take(which),
            rows=self.rows.in_scenarios(which),
            flows=self.flows.take(which),
        )

    @cached_property
    def paired(self) -> Array:
        return np.flatnonzero(self.partner >= 0)

    def bounds(self, x: Array) -> tuple[Array, Array]:
        shape = (len(self), len(self.partner))
        room, lower = (
            np.broadcast_to(self.upper.at(x), shape),
            np.broadcast_to(self.lower.at(x), shape).copy(),
        )
        lower[:, self.paired] = np.maximum(-room[:, self.partner[self.paired]], 0)
        return lower, np.maximum(room, lower)

    def priced(self, multipliers: Array) -> Array:
        """Return the cost of y with rows priced at these (scenario, row) multipliers."""
        used = np.flatnonzero(multipliers.any(axis=0))
        return self.cost - multipliers[:, used] @ self.rows.on_y[used] if len(used) else self.cost

    def flow_rows(self, keys: Array) -> SecondStageRows:
        return SecondStageRows.of(self.flows.rows(keys), self.per_scenario, self.snapshot, self.width)

    def values(self, x: Array, y: Array) -> Array:
        """Join the two stages again, as (scenario, column of the matrix)."""
        later = self.per_scenario
        values = np.empty((len(y), len(later)))
        values[:, later], values[:, ~later] = y, x[: len(later) - y.shape[1]]
        return values
