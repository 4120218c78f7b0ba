"""A linopy model as plain arrays: to check a solver's point, and to solve parts of the model with HiGHS."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from linopy import Model
from scipy import sparse

from pypsa_reservefeas import defaults
from pypsa_reservefeas.errors import SolverError
from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.solver.highs import Lp
from pypsa_reservefeas.solver.state import SolveState, Unbounded
from pypsa_reservefeas.solver.supervision import supervise

RELATIVE = 1e-6  # of a row's terms, as SCIP and others measure feasibility


@dataclass(frozen=True)
class Violation:
    is_row: bool  # or else a variable's bound
    label: int
    amount: float


@dataclass(frozen=True)
class ModelArrays:
    """Minimise `cost @ x + x @ squares @ x / 2`, in the units that the solver sees."""

    cost: Array
    squares: Any
    lower: Array
    upper: Array
    whole: Array
    column_labels: Array
    coefs: sparse.csr_array
    row_lower: Array
    row_upper: Array
    row_labels: Array
    linear: bool  # whether all of the model is here, and `solve` can take it

    @classmethod
    def of(cls, m: Model) -> "ModelArrays":
        found, factor = m.matrices, (1 if m.objective.sense == "min" else -1) / m.objective.scaling
        semi = found.vtypes == "S"
        special = semi.any() or len(m.variables.sos) or found.indicator_A is not None
        return cls(
            cost=factor * found.c,
            squares=None if found.Q is None else factor * found.Q,
            lower=np.where(semi, np.minimum(found.lb, 0), found.lb),
            upper=found.ub,
            whole=np.isin(found.vtypes, ("B", "I")),
            column_labels=found.vlabels,
            coefs=sparse.csr_array(found.A),
            row_lower=np.where(found.sense == "<", -np.inf, found.b),
            row_upper=np.where(found.sense == ">", np.inf, found.b),
            row_labels=found.clabels,
            linear=not special and found.Q is None,
        )

    def rounded(self, x: Array) -> Array:
        return np.where(self.whole, x.round(), x)

    def cost_at(self, x: Array) -> float:
        return float(self.cost @ x + (0 if self.squares is None else x @ (self.squares @ x) / 2))

    def violation(self, x: Array) -> Violation | None:
        """Return the bound or the row that `x` breaks most, if any. NaN breaks everything."""
        for is_row, value, size, lower, upper, labels in (
            (False, x, abs(x), self.lower, self.upper, self.column_labels),
            (True, self.coefs @ x, abs(self.coefs) @ abs(x), self.row_lower, self.row_upper, self.row_labels),
        ):
            excess = np.nan_to_num(np.maximum(value - upper, lower - value), nan=np.inf)
            if (broken := ~(excess <= np.maximum(defaults.TOLERANCE_MW, RELATIVE * size))).any():
                worst = np.where(broken, excess, -np.inf).argmax()
                return Violation(is_row, int(labels[worst]), float(excess[worst]))
        return None

    def take(self, rows: Array, columns: Array) -> "ModelArrays":
        """Keep some rows and columns, given by position."""
        by_column = {key: getattr(self, key)[columns] for key in ("cost", "lower", "upper", "whole")}
        by_row = {key: getattr(self, key)[rows] for key in ("row_lower", "row_upper", "row_labels")}
        coefs, labels = self.coefs[rows][:, columns], self.column_labels[columns]
        return replace(self, **by_column, **by_row, coefs=coefs, column_labels=labels)

    def fixed(self, columns: Array, x: Array) -> "ModelArrays":
        """Hold the columns of a mask at their values in `x`."""
        lower, upper = (np.where(columns, x, bound) for bound in (self.lower, self.upper))
        return replace(self, lower=lower, upper=upper, whole=self.whole & ~columns)

    def as_lp(self, state: SolveState) -> Lp:
        lp = Lp(self.cost, self.lower, self.upper, state)
        lp.add_rows(self.coefs, self.row_lower, self.row_upper)
        return lp

    def solve(self, state: SolveState, gap: float = 0.0, seconds: float = math.inf) -> Array | None:
        """Return the best point that HiGHS finds, or None. After `seconds`, any point will do."""
        found: list[Array | None] = [None]
        deadline = state.seconds + seconds

        def enough(objective: float, bound: float) -> bool:
            return state.seconds > deadline and objective < math.inf

        def run() -> None:
            lp = self.as_lp(state)
            if self.whole.any():
                found[0] = lp.solve_mip(np.flatnonzero(self.whole), enough=enough, mip_rel_gap=gap).x
            elif lp.solve():
                found[0] = lp.x

        if not state.over:
            with suppress(SolverError, Unbounded):  # the run of the whole model will name the cause
                supervise(state, run)
        return None if (x := found[0]) is None else self.rounded(x)
