"""Splits the matrix into what is decided a day ahead, x, and what each scenario decides, y.

x also gets the *reach* of each unit's redispatch: its highest value in any scenario and, where a row
rewards redispatch, its lowest. Every row of the units then holds with one term at a time replaced by its
reach, since some scenario attains it. That gives the master its ramps without any scenario in it.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import sparse

from pypsa_reservefeas.problem.data import Array
from pypsa_reservefeas.solver.matrix import Matrix, RowSet, as_sparse, pick
from pypsa_reservefeas.solver.reach import Reach, find_reach, selector
from pypsa_reservefeas.solver.storage import copied_rows, storage_columns


@dataclass(frozen=True)
class Bound:
    """`const + coefs @ x`, for each y."""

    const: Array
    coefs: sparse.csr_array

    def at(self, x: Array) -> Array:
        return self.const + self.coefs @ x


@dataclass(frozen=True)
class Scenarios:
    """Minimise `cost @ y` with `row_lower <= on_x @ x + on_y @ y <= row_upper`, and y within its bounds.

    A plant's D⁺ and D⁻ are each other's `partner`. If one's upper bound is negative it counts as 0, and the
    other must make up for it.
    """

    probability: Array
    cost: Array
    lower: Bound
    upper: Bound
    partner: Array  # -1 for none
    snapshot: Array  # of each y
    on_x: sparse.csr_array
    on_y: sparse.csr_array
    row_lower: Array
    row_upper: Array
    balance: Array  # a mask over rows
    first: Array  # each row's earliest snapshot with a y, and its latest
    last: Array
    hours: int
    given: Array = field(default_factory=lambda: np.zeros(0, int))  # the y that x decides
    given_at: Array = field(default_factory=lambda: np.zeros((1, 0), int))  # (scenario, given): where in x

    def __len__(self) -> int:
        return len(self.probability)

    def take(self, which: Array | slice) -> "Scenarios":
        lower, upper = (replace(bound, const=pick(bound.const, which)) for bound in (self.lower, self.upper))
        arrays: dict[str, Any] = {
            key: pick(getattr(self, key), which) for key in ("cost", "row_lower", "row_upper", "given_at")
        }
        return replace(self, probability=self.probability[which], lower=lower, upper=upper, **arrays)

    def bounds(self, x: Array) -> tuple[Array, Array]:
        shape, paired = (len(self), len(self.partner)), self.partner >= 0
        room = np.broadcast_to(self.upper.at(x), shape)
        lower = np.where(paired, np.maximum(-room[:, self.partner], 0), self.lower.at(x))
        upper = np.maximum(room, lower)
        lower[:, self.given] = upper[:, self.given] = x[self.given_at]
        return lower, upper


@dataclass(frozen=True)
class Stages:
    matrix: Matrix
    reach: Reach
    scenarios: Scenarios
    storage: RowSet  # the rows that the master has for every scenario
    cost: Array  # of each x, as are the bounds
    lower: Array
    upper: Array

    def rows(self) -> list[tuple[sparse.csr_array, Any, Array]]:
        """Return the coefficients and the bounds of all rows on x alone."""
        first, (reach, most) = self.matrix.first, self.reach.rows()
        rules = first.coefs[0][:, np.flatnonzero(~self.matrix.per_scenario)]
        rows = [(rules, first.lower[0], first.upper[0]), (reach, -np.inf, most)]
        return [*rows, copied_rows(self.matrix, self.storage, reach.shape[1])] if len(self.storage) else rows

    def values(self, x: Array, y: Array) -> Array:
        """Join the two stages again, as (scenario, column of the matrix)."""
        later = self.matrix.per_scenario
        values = np.empty((len(y), len(later)))
        values[:, later], values[:, ~later] = y, x[: (~later).sum()]
        return values


def obstacle(matrix: Matrix) -> str | None:
    """Say why the matrix can't be split, if it can't."""
    later = matrix.per_scenario
    if len(matrix.second.coefs) > 1:
        return "efficiencies, unit ranges or load shares differ between scenarios"
    if not (np.isfinite(matrix.lower).all() and np.isfinite(matrix.upper).all()):
        return "an asset has no finite limit"
    if (matrix.lower > matrix.upper).any() or (matrix.room.sum(axis=1) < -1e-9).any():
        return "an asset's lower limit exceeds its upper limit"
    rows, (up, down) = matrix.second, matrix.redispatch.reshape(2, -1)
    together = rows.coefs[0][:, up] + rows.coefs[0][:, down]
    eases, lifts = (((sign * together > 1e-9).sum(axis=1) > 0) & (rows.role != "plant") for sign in (-1, 1))
    if (rows.upper[:, eases] < np.inf).any() or (rows.lower[:, lifts] > -np.inf).any():
        return "a constraint rewards redispatching a generator up and down at once"
    return None if later.any() else "there is nothing to decide in the scenarios"


def split(matrix: Matrix, *, operate_storage: bool = False) -> Stages:
    """With `operate_storage`, the master does so, and x ends with each scenario's storage columns."""
    later, count = matrix.per_scenario, len(matrix.probability)
    early, late = np.flatnonzero(~later), np.flatnonzero(later)
    rows = matrix.second
    reach, implied = find_reach(matrix, rows)
    stored = storage_columns(matrix) & operate_storage
    of_storage = ~rows.touches(later & ~stored) & (rows.role == "")
    storage, rows = rows.take(of_storage), rows.take(~implied & ~of_storage & (rows.role != "plant"))
    shared = np.concatenate([early, late[reach.high], late[reach.low]])
    given_at = len(shared) + np.arange(count * stored.sum()).reshape(count, -1)
    width = len(shared) + given_at.size

    on_y, snapshot = rows.coefs[0][:, late], matrix.snapshot[late]
    least, most, partner = _bounds(matrix, reach, stored[late], width)
    first, last = (f.reduceat(snapshot[on_y.indices], on_y.indptr[:-1]) for f in (np.minimum, np.maximum))
    scenarios = Scenarios(
        probability=matrix.probability,
        cost=matrix.cost[:, late],
        lower=least,
        upper=most,
        partner=partner,
        snapshot=snapshot,
        on_x=widened(rows.coefs[0][:, early], width),
        on_y=on_y,
        row_lower=rows.lower,
        row_upper=rows.upper,
        balance=rows.role == "balance",
        first=first,
        last=last,
        hours=len(matrix.program.problem.snapshots),
        given=np.flatnonzero(stored[late]),
        given_at=given_at,
    )
    lower, upper = (
        np.concatenate(
            [tightest(bound, axis=0)[shared], np.broadcast_to(bound[:, stored], given_at.shape).ravel()]
        )
        for bound, tightest in ((matrix.lower, np.max), (matrix.upper, np.min))
    )
    cost = np.concatenate([matrix.expected_cost[early], np.zeros(width - len(early))])
    return Stages(matrix, reach, scenarios, storage, cost, lower, upper)


def _bounds(matrix: Matrix, reach: Reach, given: Array, width: int) -> tuple[Bound, Bound, Array]:
    """Return the lower and the upper bounds of y, and each one's partner."""
    program, later = matrix.program, matrix.per_scenario
    early, late = np.flatnonzero(~later), np.flatnonzero(later)
    paired = np.searchsorted(late, matrix.redispatch[..., ~program.problem.generators.is_unit].ravel())
    partner = np.full(len(late), -1)
    partner[paired] = reach.opposite[paired]
    lower, upper = matrix.lower[:, late], matrix.upper[:, late] + np.zeros((len(matrix.room), 1))
    upper[:, paired] = matrix.room.reshape(len(matrix.room), -1)
    upper[:, reach.high] = lower[:, reach.low] = upper[:, given] = lower[:, given] = 0
    room = sparse.vstack([as_sparse(side, program.width) for side in program.plant_room], format="csr")
    rooms = selector(paired, len(late)).T @ widened(room[:, early], width)
    highs, lows = (widened(coefs, width) for coefs in reach.selectors(len(late)))
    return Bound(lower, lows), Bound(upper, (rooms + highs).tocsr()), partner


def widened(coefs: sparse.csr_array, width: int) -> sparse.csr_array:
    """Return the matrix with empty columns added on its right."""
    return sparse.csr_array(
        (coefs.data, coefs.indices, coefs.indptr), shape=(coefs.shape[0], width), copy=True
    )
