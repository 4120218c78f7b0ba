"""The least reserve that must be withdrawn for the rest to keep every limit, and why."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import linprog

from pypsa_reservefeas.analysis.auditing.reserve_limits import CAUSES, KINDS, Limit, reserves_of
from pypsa_reservefeas.errors import SolverError
from pypsa_reservefeas.problem import Problem
from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.schedule.arrays import Holding

NOISE = 1e-7


def withdrawn(problem: Problem, holding: Holding, limits: Sequence[Limit], tolerance: float) -> Array:
    """Return MW by cause, kind, snapshot and name.

    The total is the least that satisfies all limits. Dropping the limits of the last cause gives some of it
    back, which is that cause's share, and so on: each MW has one cause.
    """
    reserves = {kind: reserve.clip(min=0) for kind, reserve in reserves_of(holding).items()}
    most = np.concatenate([reserves[kind] for kind in KINDS])
    broken = []
    for limit in limits:
        excess = limit.used(reserves) - limit.room.clip(min=0)  # no withdrawal mends the dispatch itself
        if (where := excess > tolerance).any():
            broken.append((CAUSES.index(limit.cause), limit.rows(where), excess[where]))

    # Of two calls that conflict, the later one fails: a slightly higher price keeps the earlier.
    lateness = np.linspace(1, 0, most.shape[1])[:, None]
    price = np.broadcast_to(problem.hours.clip(min=1e-3) * (1000 + lateness), most.shape).ravel()
    nested = [most.ravel()]
    for last in reversed(range(len(CAUSES))):
        kept = [(rows, excess) for cause, rows, excess in broken if cause <= last]
        nested.append(_least(price, kept, nested[-1]))
    return np.diff(nested[:0:-1], axis=0, prepend=0).reshape(len(CAUSES), *most.shape)


def _least(price: Array, limits: list[tuple[sparse.coo_array, Array]], most: Array) -> Array:
    if not limits:
        return np.zeros_like(most)
    rows, excess = (
        sparse.vstack([rows for rows, _ in limits]),
        np.concatenate([excess for _, excess in limits]),
    )
    return solve_lp(price, -rows, -np.minimum(excess, rows @ most), most)


def solve_lp(price: Array, rows: sparse.sparray | Array, room: Array, most: Array) -> Array:
    """Minimise `price @ x` with `rows @ x <= room` and `0 <= x <= most`. Every caller's has an optimum."""
    found = linprog(price, rows, room, bounds=np.column_stack([np.zeros_like(most), most]))
    if not found.success:
        raise SolverError(f"The audit's linear program failed: {found.message}")
    return found.x.clip(0, most)


def undeliverable_table(
    problem: Problem, holdings: Sequence[Holding], losses: Sequence[Array]
) -> pd.DataFrame:
    """List the losses that `withdrawn` found. Reserve held while off counts as upward."""
    rows = []
    for holding, lost in zip(holdings, losses, strict=True):
        lost = np.stack([lost[:, 0] + lost[:, 2], lost[:, 1]], axis=1)
        for cause, kind, t, i in np.argwhere(lost > NOISE):
            label = (holding.assets.component, holding.assets.names[i], KINDS[kind], CAUSES[cause])
            rows.append((t, *label, lost[cause, kind, t, i]))
    return by_snapshot(problem, rows, ["component", "name", "direction", "cause"])


def by_snapshot(problem: Problem, rows: list[tuple], labels: list[str]) -> pd.DataFrame:
    """Turn rows of (position of the snapshot, labels, MW) into a table in order of time, with MWh."""
    table = pd.DataFrame(sorted(rows, key=lambda row: row[0]), columns=["snapshot", *labels, "mw"])
    position, amount = table["snapshot"].to_numpy(dtype=int), table["mw"].astype(float)
    return table.assign(
        snapshot=problem.snapshots[position], mw=amount, mwh=amount * problem.hours[0, position, 0]
    )
