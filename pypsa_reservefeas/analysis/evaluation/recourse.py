"""Operates a fixed schedule in other scenarios, where a unit's rules may have to give way."""

from dataclasses import replace

import numpy as np

from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.solver import Matrix, respond

SPILLED = 1e-6


def solve_recourse(matrix: Matrix, first_stage: Array) -> tuple[Array, Array]:
    """Return the values as (scenario, column), 0 if day-ahead, and which scenarios keep all rows."""
    matrix, spill = _with_unit_rows_relaxed(matrix), matrix.columns("Bus-spill").ravel()
    values, kept = respond(matrix, first_stage)

    # The model has no spill, so a scenario that can do without must, even where spilling would be cheaper.
    if len(spilling := np.flatnonzero(kept & (values[:, spill] > SPILLED).any(axis=1))):
        strict, possible = respond(matrix.take(spilling).fixed(spill, np.zeros(len(spill))), first_stage)
        values[spilling[possible]] = strict[possible]
    return values * matrix.per_scenario, kept


def _with_unit_rows_relaxed(matrix: Matrix) -> Matrix:
    """A unit's rules give way to the redispatch that its range forces, and to the schedule's own faults."""
    rows = matrix.second
    own = np.char.startswith(rows.name.astype(str), "Generator-reserve-")
    forced = rows.coefs.at(np.where(np.isfinite(matrix.lower), matrix.lower, 0.0))
    lower, upper = (
        np.where(own, loosen(bound, forced), bound)
        for loosen, bound in ((np.minimum, rows.lower), (np.maximum, rows.upper))
    )
    return replace(matrix, second=replace(rows, lower=lower, upper=upper))
