"""Hands a second stage to the solver's recourse, and returns what each scenario does."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from pypsa_reservefeas.problem.data import Array
from pypsa_reservefeas.solver.matrix import Matrix, pick
from pypsa_reservefeas.solver.recourse import Batch
from pypsa_reservefeas.solver.stages import Bound, Scenarios

NOTHING = np.zeros(0)  # the day-ahead values: they are in the rows' bounds already
SPILLED = 1e-6


def replay(matrix: Matrix) -> tuple[Array, Array]:
    """Return the values as (scenario, column), 0 if day-ahead, and which scenarios keep all rows."""
    count, later = len(matrix.probability), matrix.per_scenario
    spill = np.isin(np.flatnonzero(later), matrix.program.variables["Bus-spill"].cols)
    values, kept = np.zeros((count, len(later))), np.zeros(count, bool)
    versions = matrix.second.coefs
    for k, coefs in enumerate(versions):
        which = np.arange(count) if len(versions) == 1 else np.array([k])
        values[np.ix_(which, later)], kept[which] = _solve(_scenarios(matrix, coefs[:, later], which), spill)
    return values, kept


def _solve(scenarios: Scenarios, spill: Array) -> tuple[Array, Array]:
    outcome = Batch(scenarios).solve(NOTHING)
    y, kept = outcome.y, outcome.feasible
    for s in np.flatnonzero(~kept) if len(scenarios) > 1 else ():  # only alone is it sure to be infeasible
        alone = Batch(scenarios.take(np.array([s]))).solve(NOTHING)
        y[s], kept[s] = alone.y[0], alone.feasible[0]

    # The model has no spill, so a scenario that can do without must, even where spilling would be cheaper.
    strict = replace(scenarios, upper=replace(scenarios.upper, const=scenarios.upper.const * ~spill))
    spilling = np.flatnonzero(kept & (y[:, spill] > SPILLED).any(axis=1))
    least = _reach(strict.on_y, strict.lower.const[spilling], strict.upper.const[spilling])[0]
    for s in spilling[(least <= strict.row_upper[spilling] + SPILLED).all(axis=1)]:
        alone = Batch(strict.take(np.array([s]))).solve(NOTHING)
        y[s] = alone.y[0] if alone.feasible[0] else y[s]
    return y, kept


def _reach(coefs: sparse.csr_array, lower: Array, upper: Array) -> tuple[Array, Array]:
    """Return the least and the most that each row can come to."""
    plus, minus = coefs.maximum(0), coefs.minimum(0)
    return (plus @ lower.T + minus @ upper.T).T, (plus @ upper.T + minus @ lower.T).T


def _scenarios(matrix: Matrix, coefs: sparse.csr_array, which: Array) -> Scenarios:
    rows, later = matrix.second, matrix.per_scenario
    lower, upper, row_lower, row_upper = (
        pick(bound, which) + np.zeros((len(which), 1))
        for bound in (matrix.lower[:, later], matrix.upper[:, later], rows.lower, rows.upper)
    )
    # The merit order needs finite segments. No asset can be asked for anything near this much.
    sizes = np.abs(np.concatenate([upper.max(axis=0), row_upper.max(axis=0)]))
    endless = 100 * np.sum(sizes[np.isfinite(sizes)]) / len(matrix.program.problem.snapshots) + 1
    lower, upper = np.where(np.isinf(lower), -endless, lower), np.where(np.isinf(upper), endless, upper)

    # A unit's rules give way to the redispatch that its range forces, and to faults of the schedule itself.
    own = np.array([name.startswith("Generator-reserve-") for name in rows.name], bool)
    forced = (coefs[own] @ lower.T).T
    row_lower[:, own], row_upper[:, own] = (
        np.minimum(row_lower[:, own], forced),
        np.maximum(row_upper[:, own], forced),
    )

    # Most such rows then come down to a bound, which spares their snapshots an LP.
    terms = coefs[own].tocoo()
    adds_up = ~np.isin(terms.row, terms.row[terms.data < 0])
    row, col, factor = terms.row[adds_up], terms.col[adds_up], terms.data[adds_up]
    np.minimum.at(upper.T, col, (lower[:, col] + (row_upper[:, own] - forced)[:, row] / factor).T)

    least, most = _reach(coefs, lower, upper)
    live = ((least < row_lower - 1e-9) | (most > row_upper + 1e-9)).any(axis=0) | (rows.role == "balance")
    live &= np.diff(coefs.indptr) > 0
    on_y, snapshot, role = coefs[live], matrix.snapshot[later], rows.role[live]
    no_terms = sparse.csr_array((on_y.shape[1], 0))
    no_partner, balance = np.full(on_y.shape[1], -1), role == "balance"
    return Scenarios(
        matrix.probability[which],
        pick(matrix.cost, which)[:, later],
        Bound(lower, no_terms),
        Bound(upper, no_terms),
        no_partner,
        snapshot,
        sparse.csr_array((on_y.shape[0], 0)),
        on_y,
        row_lower[:, live],
        row_upper[:, live],
        balance,
        first=np.minimum.reduceat(snapshot[on_y.indices], on_y.indptr[:-1]),
        last=np.maximum.reduceat(snapshot[on_y.indices], on_y.indptr[:-1]),
        hours=len(matrix.program.problem.snapshots),
    )
