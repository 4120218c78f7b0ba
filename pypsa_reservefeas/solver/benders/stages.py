"""Splits the matrix into the first stage, x, and the scenarios' subproblems.

x is the matrix's first-stage columns, followed by the extremes of the units' redispatch.
"""

from dataclasses import dataclass

import numpy as np

from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.solver.benders.redispatch_extremes import (
    RedispatchExtremes,
    find_extremes,
    redispatch_columns,
)
from pypsa_reservefeas.solver.benders.subproblems import SecondStageRows, Subproblems
from pypsa_reservefeas.solver.linear_maps import Affine, Sparse, selector, shifted, vstack
from pypsa_reservefeas.solver.matrix import Matrix
from pypsa_reservefeas.solver.row_set import RowSet, stack

ROUNDING = 1e-9


@dataclass(frozen=True)
class Stages:
    matrix: Matrix
    extremes: RedispatchExtremes
    subproblems: Subproblems
    source: Array  # the matrix's column behind each x
    lower: Array  # the bounds of x
    upper: Array
    rows: Sparse  # on x alone
    row_lower: Array
    row_upper: Array

    def __len__(self) -> int:
        return len(self.source)

    def position(self, name: str) -> Array:
        """Return where a first-stage variable stands in x, as (snapshot, name)."""
        return (np.cumsum(~self.matrix.per_scenario) - 1)[self.matrix.columns(name)]

    def cost(self, weights: Array) -> Array:
        """Return the cost of each x, with these weights on the scenarios."""
        return np.where(self.matrix.per_scenario, 0, self.matrix.weighted_cost(weights))[self.source]

    def first_stage_costs(self, x: Array) -> Array:
        """Return what x costs in each scenario, or in all."""
        early = ~self.matrix.per_scenario
        return self.matrix.cost[:, early] @ x[: early.sum()]


def obstacle(matrix: Matrix, *, first_stage_fixed: bool = False) -> str | None:
    """Say why the matrix can't be split, if it can't."""
    later, parts = matrix.per_scenario, [matrix.second.coefs, *matrix.flows.sums]
    if not later.any():
        return "there is nothing to decide in the scenarios"
    if (matrix.integer & later).any():
        return "a cost curve is not convex"
    if any((part.variation @ later.astype(float)).any() for part in parts):
        return "efficiencies or signs differ between scenarios"
    if not (np.isfinite(matrix.lower).all() and np.isfinite(matrix.upper).all()):
        return "both an asset that supplies and one that consumes have no finite limit"
    up, down = np.split(matrix.room.const, 2, axis=1)
    if (matrix.lower > matrix.upper).any() or (up + down < -ROUNDING).any():
        return "an asset's lower limit exceeds its upper limit"
    if (not first_stage_fixed or (matrix.second.role == "plant").any()) and _rewards_both_ways(matrix):
        return "a constraint rewards redispatching a generator up and down at once"
    return None


def _rewards_both_ways(matrix: Matrix) -> bool:
    rows, (up, down) = matrix.second, redispatch_columns(matrix)[0].reshape(2, -1)
    together = rows.coefs.common[:, up] + rows.coefs.common[:, down]
    eases, lifts = (
        ((sign * together > ROUNDING).sum(axis=1) > 0) & (rows.role != "plant") for sign in (-1, 1)
    )
    return bool((rows.upper[:, eases] < np.inf).any() or (rows.lower[:, lifts] > -np.inf).any())


def split(matrix: Matrix) -> Stages:
    later = matrix.per_scenario
    early, late = np.flatnonzero(~later), np.flatnonzero(later)
    extremes, rooms, implied, necessary = find_extremes(matrix)
    source = np.concatenate([early, late[extremes.high], late[extremes.low]])

    lower, upper, partner = second_stage_bounds(matrix, extremes.width)
    highs, lows = extremes.selectors()
    lower.const[:, extremes.low] = upper.const[:, extremes.high] = 0
    lower, upper = Affine(lower.const, lows), rooms.put_into(Affine(upper.const, upper.coefs + highs))
    subproblems = make_subproblems(matrix, matrix.second.take(~implied), lower, upper, partner)

    first, (of_extremes, most) = stack([matrix.first, necessary]), extremes.rows()
    return Stages(
        matrix,
        extremes,
        subproblems,
        source,
        lower=matrix.lower.max(axis=0)[source],
        upper=matrix.upper.min(axis=0)[source],
        rows=vstack([shifted(first.coefs.common[:, early], 0, len(source)), of_extremes]),
        row_lower=np.concatenate([first.lower[0], np.full(len(most), -np.inf)]),
        row_upper=np.concatenate([first.upper[0], most]),
    )


def second_stage_bounds(matrix: Matrix, width: int) -> tuple[Affine, Affine, Array]:
    """Return the bounds of y in terms of x, and each y's partner. A plant's are its room."""
    later, problem = matrix.per_scenario, matrix.program.problem
    early, late = np.flatnonzero(~later), np.flatnonzero(later)
    plants = np.flatnonzero(~problem.generators.is_unit)
    columns = np.searchsorted(late, redispatch_columns(matrix)[0][..., plants])
    whole = ~np.isin(plants, matrix.program.segment_owner) & (matrix.second.role == "plant").any()
    rooms = np.flatnonzero(np.broadcast_to(whole, columns.shape))
    paired, partner = columns.ravel()[rooms], np.full(len(late), -1)
    partner[paired] = columns[::-1].ravel()[rooms]

    upper = matrix.upper[:, late] + np.zeros((len(matrix.room.const), 1))
    upper[:, paired] = matrix.room.const[:, rooms]
    coefs = Sparse(selector(paired, len(late)).T @ shifted(matrix.room.coefs[rooms][:, early], 0, width))
    return Affine(matrix.lower[:, late], Sparse(coefs.shape)), Affine(upper, coefs), partner


def make_subproblems(
    matrix: Matrix, rows: RowSet, lower: Affine, upper: Affine, partner: Array
) -> Subproblems:
    """The plants' rows are left out, since the bounds say the same."""
    later, width = matrix.per_scenario, lower.coefs.shape[1]
    snapshot = matrix.snapshot[later]
    return Subproblems(
        count=len(matrix.probability),
        cost=matrix.cost[:, later],
        lower=lower,
        upper=upper,
        partner=partner,
        snapshot=snapshot,
        rows=SecondStageRows.of(rows.take(rows.role != "plant"), later, snapshot, width),
        flows=matrix.flows,
        per_scenario=later,
        hours=len(matrix.program.problem.snapshots),
    )
