"""The scenarios' best answer to a schedule that is held fixed."""

from dataclasses import replace

import numpy as np

from pypsa_reservefeas.problem.data import Array
from pypsa_reservefeas.solver.matrix import Matrix
from pypsa_reservefeas.solver.stages import obstacle, split
from pypsa_reservefeas.solver.whole import Whole
from pypsa_reservefeas.solver.workers import Workers


def respond(matrix: Matrix, day_ahead: Array) -> tuple[Array, Array]:
    """Return the values as (scenario, column), and which scenarios could keep their rows.

    `day_ahead` has a value for every column, of which only the day-ahead ones are read. It is not checked
    against the day-ahead rules, and a unit that it puts past a limit just gets no room to redispatch.
    """
    early, count = np.flatnonzero(~matrix.per_scenario), len(matrix.probability)
    matrix = replace(
        matrix.fixed(early, day_ahead[early]), first=matrix.first.take(np.zeros(len(matrix.first)))
    )
    if obstacle(matrix) is None:
        stages = split(matrix)
        x = stages.reach.widest(day_ahead[early])
        outcome = Workers(stages.scenarios).solve(x)
        return stages.values(x, outcome.y), outcome.feasible
    if count > 1:
        values, feasible = zip(
            *(respond(matrix.take(np.array([s])), day_ahead) for s in range(count)), strict=True
        )
        return np.concatenate(values), np.concatenate(feasible)
    whole = Whole(replace(matrix, probability=np.ones(1)))
    solved = whole.relax()
    return whole.values, np.array([solved])


def centre_plants(matrix: Matrix, values: Array) -> Array:
    """Schedule each plant that pays no surcharge at its expected output. Any schedule costs the same."""
    program, values = matrix.program, values.copy()
    fleet = program.problem.generators
    free = ~fleet.is_unit & ~fleet.extendable & ~fleet.surcharge.any(axis=(0, 1))
    p, up, down = (
        program.variables[f"Generator-{name}"].cols[:, free].ravel()
        for name in ("p_scheduled", "redispatch_up", "redispatch_down")
    )
    output = values[:, p] + values[:, up] - values[:, down]
    values[:, p] = np.clip(matrix.probability @ output, matrix.lower[0, p], matrix.upper[0, p])
    values[:, up], values[:, down] = (
        np.maximum(output - values[:, p], 0),
        np.maximum(values[:, p] - output, 0),
    )
    return values
