"""From the duals of the subproblems to linear lower bounds on their cost.

A cut's value comes from weak duality, not from an LP's objective, so it is valid for any duals at all.
"""

from dataclasses import dataclass

import numpy as np

from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.solver.benders.subproblems import SecondStageRows, Subproblems
from pypsa_reservefeas.solver.linear_maps import Sparse, selector


@dataclass(frozen=True)
class Cuts:
    """A cut's cells cost at least `value + slope @ (x' - x)`. A cell is a group's snapshot."""

    cells: Array  # (group, snapshot): the cut that covers the cell
    value: Array
    slope: Sparse


@dataclass(frozen=True)
class Lagrangian:
    """The subproblems' Lagrangian at x, cell by cell. Those of several batches add up."""

    value: Array  # (group, snapshot)
    slope: Sparse  # (cell, x)
    linked: Array  # (group, snapshot): whether a row with a dual joins the snapshot to the one before

    def __add__(self, other: "Lagrangian") -> "Lagrangian":
        return Lagrangian(self.value + other.value, self.slope + other.slope, self.linked | other.linked)

    def cuts(self, together: Array | bool = False) -> Cuts:
        """Return one cut for each group and each run of linked snapshots. Groups `together` share theirs."""
        together = np.broadcast_to(together, len(self.linked))
        runs: Array = np.cumsum(~self.linked).reshape(self.linked.shape)
        runs[together] = -np.cumsum(~self.linked[together].any(axis=0), dtype=int)
        cells = np.unique(runs.ravel(), return_inverse=True)[1]
        adding = selector(cells, cells.max() + 1).T
        return Cuts(cells.reshape(self.value.shape), adding @ self.value.ravel(), Sparse(adding @ self.slope))


def lagrangian(
    subproblems: Subproblems,
    rows: SecondStageRows,
    x: Array,
    duals: Array,
    weights: Array,
    cost: Array,
    base: Array | None = None,
) -> Lagrangian:
    """Return `duals @ (bound - on_x @ x) + min over y of (cost - duals @ on_y) @ y`, for bounded y.

    `duals` is (scenario, row), and `weights` is (group, scenario). A row counts in its last snapshot. It
    links its snapshots only where its dual differs from its multiplier in `base`, which prices the cells.
    """
    count, groups = subproblems.hours, len(weights)
    used = np.flatnonzero(duals.any(axis=0))
    side = rows.binding_side(duals[:, used], used)
    own = np.where(np.isfinite(side), duals[:, used], 0.0)
    on_x = rows.on_x.transformed(lambda coefs: coefs[used])
    reduced = cost - own @ rows.on_y[used]
    at_lower, at_upper = np.maximum(reduced, 0), np.minimum(reduced, 0)
    lower, upper = subproblems.bounds(x)

    of_rows = weights @ (own * (np.where(own != 0, side, 0.0) - on_x.at(x[None])))
    of_bounds = weights @ (at_lower * lower + at_upper * upper)
    value = of_rows @ selector(rows.last[used], count) + of_bounds @ selector(subproblems.snapshot, count)

    # Where a plant's room is negative, its bound has moved to the lower side of its partner.
    paired = subproblems.paired
    moved = subproblems.upper.at(x)[:, paired] < 0
    at_upper[:, paired] = np.where(moved, -at_lower[:, subproblems.partner[paired]], at_upper[:, paired])

    def by_cell(sums: Array, snapshot: Array) -> Sparse:
        group, column = np.nonzero(sums)
        entries = sums[group, column], (group * count + snapshot[column], column)
        return Sparse(entries, shape=(groups * count, len(snapshot)))

    slope = (
        by_cell(weights @ at_lower, subproblems.snapshot) @ subproblems.lower.coefs
        + by_cell(weights @ at_upper, subproblems.snapshot) @ subproblems.upper.coefs
        - by_cell(weights @ own, rows.last[used]) @ on_x.common
    )
    for s, deviation in enumerate(on_x.deviations):
        if deviation.nnz and own[s].any():
            slope = slope - by_cell(weights[:, [s]] * own[s], rows.last[used]) @ deviation

    long = np.flatnonzero(rows.first < rows.last)
    differs = (weights != 0) @ (duals[:, long] != (0 if base is None else base[:, long]))
    hours = np.arange(count)
    linked = differs @ ((rows.first[long, None] < hours) & (hours <= rows.last[long, None]))
    return Lagrangian(value, Sparse(slope), linked)
