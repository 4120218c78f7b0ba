"""The gate that every schedule passes before it counts: a check against the unscaled rules."""

import logging

import numpy as np

from pypsa_reservefeas.formulation.implied_values import settle
from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.solver.matrix import Matrix
from pypsa_reservefeas.solver.scaling import Scaling
from pypsa_reservefeas.solver.state import SolveState

logger = logging.getLogger(__name__)
ABSOLUTE = 1e-5  # by how much a row may be violated, in the solver's unit of power
WHOLE = 1e-5


class Incumbents:
    """Holds the matrix as the solvers see it, bounded and scaled, and takes their solutions back."""

    def __init__(self, original: Matrix, state: SolveState) -> None:
        self.original, self.state, self.scaling = original, state, Scaling.of(original)
        self.matrix = self.scaling.apply(original)
        self.rejected: str | None = None  # the rule that the last rejected schedule violated

    def offer(self, values: Array) -> bool:
        """Make values by (scenario, column) the incumbent if they keep every rule and cost less."""
        original, values = self.original, values * self.scaling.columns
        if (abs(values - values.round())[:, original.integer] > WHOLE).any():
            return False
        values[:, original.integer] = values[:, original.integer].round()
        values = _tidied(original, values, ABSOLUTE * self.scaling.power)
        if fault := violated_rule(original, values, ABSOLUTE * self.scaling.power):
            logger.debug("A schedule was rejected, since it violates %s.", fault)
            self.rejected = fault
            return False
        cost = original.objective(values)
        better = cost < self.state.cost
        self.state.update_incumbent(cost, values)
        return better


def _tidied(matrix: Matrix, values: Array, tolerance: float) -> Array:
    """Fill the cost curves in order and match the restarts, as only an optimum is sure to."""
    program = matrix.program
    if not program.owners:
        return values
    tidy = np.where(matrix.per_scenario, values, settle(program, values[0]))
    if (segments := program.segments) is not None and len(segments):
        scheduled = values[:1, matrix.columns("Generator-p_scheduled")]
        up, down = (matrix.columns(f"Generator-segment_{way}") for way in ("up", "down"))
        moved = np.zeros((len(values), *scheduled.shape[1:]))
        np.add.at(moved.T, segments.owner, (values[:, up] - values[:, down]).T)
        change = segments.filled(scheduled + moved) - segments.filled(scheduled)
        tidy[:, up], tidy[:, down] = change.clip(min=0), (-change).clip(min=0)
    cheaper = matrix.objective(tidy) <= matrix.objective(values) + tolerance
    return tidy if cheaper and not violated_rule(matrix, tidy, tolerance) else values


def violated_rule(matrix: Matrix, values: Array, tolerance: float) -> str | None:
    """Return the name of a bound, row or flow limit that the values violate by more than `tolerance`."""
    outside = ~(np.maximum(values - matrix.upper, matrix.lower - values) <= tolerance).all(axis=0)
    for name, block in matrix.program.variables.items():
        if outside[block.cols].any():
            return f"the bounds of {name}"
    for rows, at in ((matrix.first, values[:1]), (matrix.second, values)):
        if len(violated := np.flatnonzero((rows.excess(at) > tolerance).any(axis=0))):
            return str(rows.name[violated[0]])
    keys = matrix.flows.violations(values, tolerance)[1]
    return matrix.flows.families[keys[0, 0]].name if len(keys) else None
