"""The day-ahead variables that only count costs, at the values which a commitment and a schedule imply."""

import numpy as np

from pypsa_reservefeas.formulation.program import Program
from pypsa_reservefeas.problem.components import Fleet
from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.problem.switching import Restarts, time_off


def settle(program: Program, values: Array) -> Array:
    """Return the values with segments filled in order and each start matched with its own stop.

    That keeps every row, and makes their cost the true one. `values` has an entry for each column.
    """
    problem, blocks, values = program.problem, program.variables, values.copy()
    for fleet in problem.fleets:
        c = fleet.component
        if always := blocks.get(f"{c}-always_on"):
            values[always.cols] = 1
        if matched := blocks.get(f"{c}-restart"):
            on = values[blocks[f"{c}-status"].cols][None]
            values[matched.cols] = _matches(fleet.take(fleet.committable), on)[0]
    if (segments := program.segments) is not None and len(segments):
        on = np.ones((len(problem.snapshots), len(problem.generators)))
        if status := blocks.get("Generator-status"):
            on[:, problem.generators.committable] = values[status.cols]
        filled = segments.filled(values[blocks["Generator-p_scheduled"].cols])
        values[blocks["Generator-segment"].cols] = filled * on[:, segments.owner]
    return values


def _matches(fleet: Fleet, on: Array) -> Array:
    restarts = Restarts.of(fleet, on.shape[1])
    waited = time_off(fleet, on)[..., restarts.owner] == restarts.lag
    return on[..., restarts.owner] * waited * (restarts.saving > 0)
