"""The scenarios' best answer to a first stage that is held fixed."""

from dataclasses import replace

import numpy as np

from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.solver.benders.batch import Batch, Request
from pypsa_reservefeas.solver.benders.stages import make_subproblems, obstacle, second_stage_bounds
from pypsa_reservefeas.solver.benders.subproblems import SecondStageRows, Subproblems
from pypsa_reservefeas.solver.benders.workers import Workers
from pypsa_reservefeas.solver.extensive import ExtensiveForm
from pypsa_reservefeas.solver.linear_maps import Affine, Coefficients, Sparse, side_by_side, vstack
from pypsa_reservefeas.solver.matrix import Matrix
from pypsa_reservefeas.solver.scaling import Scaling
from pypsa_reservefeas.solver.state import SolveState

SLACK = 1e-9


def respond(matrix: Matrix, first_stage: Array) -> tuple[Array, Array]:
    """Return the values as (scenario, column), and which scenarios could keep their rows.

    `first_stage` has a value for every column, of which only the first-stage ones are read. It is not checked
    against the first-stage rules, and a unit that it puts past a limit just gets no room to redispatch.
    """
    scaling = Scaling.of(matrix)
    values, feasible = operate(scaling.apply(matrix), first_stage / scaling.columns)
    return values * scaling.columns, feasible


def operate(matrix: Matrix, first_stage: Array, state: SolveState | None = None) -> tuple[Array, Array]:
    """Do what `respond` does, for a matrix that is scaled already."""
    early, count = np.flatnonzero(~matrix.per_scenario), len(matrix.probability)
    x, no_rows = first_stage[early], matrix.first.take(np.zeros(len(matrix.first), bool))
    matrix = replace(matrix.fixed(early, x), first=no_rows, risk=None)
    if obstacle(matrix, first_stage_fixed=True) is None:
        rows = matrix.second.take(matrix.second.role != "plant")
        of_units = np.char.startswith(rows.name.astype(str), "Generator-reserve-")
        problems = _presolved(
            make_subproblems(matrix, rows, *second_stage_bounds(matrix, len(x))), x, of_units
        )
        outcome = Workers(problems, state).solve(Request(x))
        y, feasible = outcome.y, outcome.feasible
        if count > 1:  # only alone is a scenario sure to be infeasible
            for s in np.flatnonzero(~feasible):
                alone = Batch(problems.take(np.array([s]))).solve(Request(x))[0]
                y[s], feasible[s] = alone.y[0], alone.feasible[0]
        return problems.values(x, y), feasible
    if count > 1:
        answers = [operate(matrix.take(np.array([s])), first_stage, state) for s in range(count)]
        return np.concatenate([values for values, _ in answers]), np.concatenate(
            [kept for _, kept in answers]
        )
    form = ExtensiveForm(replace(matrix, probability=np.ones(1)), state)
    solved = form.solve_exactly()
    return form.values, np.array([solved])


def _presolved(problems: Subproblems, x: Array, of_units: Array) -> Subproblems:
    """Put x in, turn rows into bounds where they can be, and drop the rows that the bounds then imply.

    That leaves most snapshots a plain merit order. `of_units` marks the rows that x itself may violate.
    """
    rows, (lower, upper) = problems.rows, problems.bounds(x)
    shift = rows.on_x.at(x[None])
    row_lower, row_upper = rows.lower - shift, rows.upper - shift
    upper = np.maximum(np.minimum(upper, _implied_upper(rows.on_y, lower, row_lower, row_upper)), lower)

    rising, falling = rows.on_y.maximum(0), rows.on_y.minimum(0)
    least, most = (rising @ lower.T + falling @ upper.T).T, (rising @ upper.T + falling @ lower.T).T
    may_bind = ((least < row_lower - SLACK) | (most > row_upper + SLACK)) & (least < most)
    stuck = (least > row_upper + 1e-6) | (most < row_lower - 1e-6)
    one_signed = (rising.sum(axis=1) == 0) | (falling.sum(axis=1) == 0)
    forgiven = stuck & of_units & one_signed
    live = np.flatnonzero(((may_bind | stuck) & ~forgiven).any(axis=0) | rows.balance)
    row_lower, row_upper = (
        np.where(forgiven, end, bound)[:, live] for end, bound in ((-np.inf, row_lower), (np.inf, row_upper))
    )

    no_terms = Coefficients(Sparse((len(live), len(x))))
    kept = SecondStageRows(
        no_terms, rows.on_y[live], row_lower, row_upper, rows.balance[live], rows.first[live], rows.last[live]
    )
    constant = Sparse((lower.shape[1], len(x)))
    unpaired = np.full(lower.shape[1], -1)
    return replace(
        problems, rows=kept, partner=unpaired, lower=Affine(lower, constant), upper=Affine(upper, constant)
    )


def _implied_upper(on_y: Sparse, lower: Array, row_lower: Array, row_upper: Array) -> Array:
    """Return the upper bounds on y that follow from rows whose terms all strain the same limit."""
    rises, falls = (np.diff(Sparse(part).indptr) > 0 for part in (on_y > 0, on_y < 0))
    below, above = np.flatnonzero(rises & ~falls), np.flatnonzero(falls & ~rises)
    coefs = vstack([on_y[below], -on_y[above]])
    limit = side_by_side([row_upper[:, below], -row_lower[:, above]])
    slack = limit - (coefs @ lower.T).T
    by_column = Sparse(coefs.T)
    implied, limited = np.full(lower.shape, np.inf), np.diff(by_column.indptr) > 0
    if limited.any():
        room = slack[:, by_column.indices] / by_column.data
        implied[:, limited] = np.minimum.reduceat(room, by_column.indptr[:-1][limited], axis=1)
    return lower + implied


def centre_plants(matrix: Matrix, values: Array) -> Array:
    """Schedule each plant that pays no surcharge at its expected output. Any schedule costs the same."""
    values, fleet = values.copy(), matrix.program.problem.generators
    free = ~fleet.is_unit & ~fleet.extendable & ~fleet.surcharge.any(axis=(0, 1))
    free[matrix.program.segment_owner] = False
    p, up, down = (
        matrix.columns(f"Generator-{name}")[:, free].ravel()
        for name in ("p_scheduled", "redispatch_up", "redispatch_down")
    )
    output = values[:, p] + values[:, up] - values[:, down]
    values[:, p] = np.clip(matrix.probability @ output, matrix.lower[0, p], matrix.upper[0, p])
    values[:, up] = np.maximum(output - values[:, p], 0)
    values[:, down] = np.maximum(values[:, p] - output, 0)
    return values
