"""From the duals of the scenarios to linear lower bounds on their cost.

A cut's value comes from weak duality, not from the LP's objective, so it is valid for any duals at all.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pypsa_reservefeas.problem.data import Array
from pypsa_reservefeas.solver.stages import Scenarios


@dataclass(frozen=True)
class Duals:
    """Weighted sums over each group of scenarios. Those of several batches add up."""

    rows: Array  # (group, row)
    lower: Array  # (group, y), as is the next
    upper: Array
    given: Array  # (group, x): the slope in the y that x decides
    value: Array  # (group, snapshot): the bound that they prove at x
    linked: Array  # (group, snapshot): above 0 where a row with a dual joins the snapshot to the one before

    def __add__(self, other: "Duals") -> "Duals":
        return Duals(
            *(mine + theirs for mine, theirs in zip(vars(self).values(), vars(other).values(), strict=True))
        )


@dataclass(frozen=True)
class Cuts:
    """A cut's cells cost at least `value + slope @ (x' - x)`. A cell is a group in a snapshot."""

    cells: Array  # (group, snapshot): the cut that covers the cell
    value: Array
    slope: sparse.csr_array


def sum_duals(scenarios: Scenarios, x: Array, cost: Array, duals: Array, weights: Array) -> Duals:
    """`duals` is (scenario, row), and `weights` is (group, scenario)."""
    used = np.flatnonzero(duals.any(axis=0))
    limit = np.where(duals[:, used] > 0, scenarios.row_lower[:, used], scenarios.row_upper[:, used])
    own = np.where(np.isfinite(limit), duals[:, used], 0.0)
    reduced = cost - own @ scenarios.on_y[used]
    lower, upper = scenarios.bounds(x)
    of_rows = own * (np.where(own != 0, limit, 0.0) - scenarios.on_x[used] @ x)
    of_bounds = reduced * np.where(reduced > 0, lower, upper)
    hours, first, last = np.arange(scenarios.hours), scenarios.first[used, None], scenarios.last[used, None]
    value = (weights @ of_rows) @ (last == hours) + (weights @ of_bounds) @ (
        scenarios.snapshot[:, None] == hours
    )

    # Where a plant's room is negative, its bound has moved to the lower side of its partner.
    at_lower, at_upper = np.maximum(reduced, 0), np.minimum(reduced, 0)
    moved = (scenarios.upper.at(x) < 0) & (scenarios.partner >= 0)
    if moved.any():
        at_upper = np.where(moved, -at_lower[:, scenarios.partner], at_upper)
    rows = np.zeros((len(weights), duals.shape[1]))
    rows[:, used] = weights @ own
    linked = (weights @ abs(own)) @ ((first < hours) & (hours <= last))
    given = np.zeros((len(weights), len(x)))
    given[:, scenarios.given_at] = (
        weights[..., None] * reduced[:, scenarios.given] if len(scenarios.given) else 0
    )
    return Duals(rows, weights @ at_lower, weights @ at_upper, given, value, linked)


def make_cuts(scenarios: Scenarios, duals: Duals) -> Cuts:
    """Return one cut for each group and each run of linked snapshots."""
    cells = np.cumsum(duals.linked == 0).reshape(duals.linked.shape) - 1
    count = cells[-1, -1] + 1

    def by_cut(sums: Array, snapshot: Array) -> sparse.csr_array:
        group, column = np.nonzero(sums)
        return sparse.csr_array(
            (sums[group, column], (cells[group, snapshot[column]], column)), (count, len(snapshot))
        )

    of_x = np.zeros(duals.given.shape[1], int)
    of_x[scenarios.given_at] = scenarios.snapshot[scenarios.given]
    slope = (
        by_cut(duals.given, of_x)
        + by_cut(duals.lower, scenarios.snapshot) @ scenarios.lower.coefs
        + by_cut(duals.upper, scenarios.snapshot) @ scenarios.upper.coefs
        - by_cut(duals.rows, scenarios.last) @ scenarios.on_x
    )
    return Cuts(cells, np.bincount(cells.ravel(), duals.value.ravel()), slope.tocsr())
