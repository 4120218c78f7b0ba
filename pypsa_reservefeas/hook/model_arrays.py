"""A linopy model as plain arrays: to check a solver's point, and to solve parts of the model with HiGHS."""

import math
from dataclasses import dataclass, replace
from typing import Any

import highspy
import numpy as np
from linopy import Model
from scipy import sparse

from pypsa_reservefeas import defaults
from pypsa_reservefeas.hook.highs_thread import run_highs
from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.solver import SolveState

RELATIVE = 1e-6  # of a row's terms, as SCIP and others measure feasibility


@dataclass(frozen=True)
class Breach:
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

    def breach(self, x: Array) -> Breach | None:
        """Return the bound or the row that `x` breaks most, if any. NaN breaks everything."""
        for is_row, value, size, lower, upper, labels in (
            (False, x, abs(x), self.lower, self.upper, self.column_labels),
            (True, self.coefs @ x, abs(self.coefs) @ abs(x), self.row_lower, self.row_upper, self.row_labels),
        ):
            excess = np.nan_to_num(np.maximum(value - upper, lower - value), nan=np.inf)
            if (broken := ~(excess <= np.maximum(defaults.TOLERANCE_MW, RELATIVE * size))).any():
                worst = np.where(broken, excess, -np.inf).argmax()
                return Breach(is_row, int(labels[worst]), float(excess[worst]))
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

    def solve(self, state: SolveState, gap: float = 0.0, seconds: float = math.inf) -> Array | None:
        """Return the best point that HiGHS finds in the time, or None."""
        if state.over:
            return None
        highs, whole = highspy.Highs(), np.flatnonzero(self.whole).astype(np.int32)
        seconds = max(min(seconds, state.time_limit - state.seconds), 0.0)
        for option, value in {"output_flag": False, "mip_rel_gap": gap, "time_limit": seconds}.items():
            highs.setOptionValue(option, value)
        highs.addVars(len(self.cost), self.lower, self.upper)
        highs.changeColsCost(len(self.cost), np.arange(len(self.cost), dtype=np.int32), self.cost)
        highs.changeColsIntegrality(len(whole), whole, np.ones(len(whole), np.uint8))
        rows = self.coefs
        highs.addRows(
            rows.shape[0], self.row_lower, self.row_upper, rows.nnz, rows.indptr, rows.indices, rows.data
        )
        if run_highs(highs, highs.run, state) is None:
            return None
        if highs.getInfo().primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
            return None
        return self.rounded(np.array(highs.getSolution().col_value))
