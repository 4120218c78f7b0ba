"""The few things that the solver asks of HiGHS."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from pypsa_reservefeas.problem.data import Array
from pypsa_reservefeas.solver.watch import Stopped, Watch

Status = highspy.HighsModelStatus
_NONE = (Status.kInfeasible, Status.kObjectiveBound)
_CUT_SHORT = (Status.kInterrupt, Status.kTimeLimit, Status.kSolutionLimit)


class SolverError(RuntimeError):
    """HiGHS ended with neither a solution nor a proof that there is none."""


@dataclass(frozen=True)
class Search:
    """How a search ended. With no solution, `x` is None; with none possible, `bound` is infinite."""

    x: Array | None
    bound: float


class Basis(NamedTuple):
    statuses: highspy.HighsBasis
    height: int


class Lp:
    """A linear program that is changed and solved again, each time from the last basis."""

    def __init__(
        self, cost: Array, lower: Array, upper: Array, watch: Watch | None = None, **options: Any
    ) -> None:
        self.highs, self.watch, self.options = _quiet(options), watch, options
        self.lower, self.upper = lower, upper
        self.highs.addVars(len(cost), lower, upper)
        self.reprice(cost)
        self.x: Array = np.zeros(len(cost))
        self.objective, self.iterations = -math.inf, 0
        if watch:
            for callback in (self.highs.cbSimplexInterrupt, self.highs.cbIpmInterrupt):
                callback.subscribe(lambda event: event.interrupt(watch.over))

    @property
    def height(self) -> int:
        return self.highs.getNumRow()

    @property
    def width(self) -> int:
        return self.highs.getNumCol()

    def extend(self, lower: Array, upper: Any, cost: float = 0.0) -> Array:
        """Add columns, and return their positions."""
        columns = self.width + np.arange(len(lower), dtype=np.int32)
        self.highs.addVars(len(lower), lower, np.zeros(len(lower)) + upper)
        self.highs.changeColsCost(len(columns), columns, np.full(len(columns), cost))
        return columns

    def add(self, coefs: sparse.csr_array, lower: Any, upper: Any = np.inf) -> None:
        count = coefs.shape[0]
        lower, upper = (np.zeros(count) + bound for bound in (lower, upper))
        starts, columns = coefs.indptr.astype(np.int32), coefs.indices.astype(np.int32)
        status = self.highs.addRows(count, lower, upper, coefs.nnz, starts, columns, coefs.data)
        if status == highspy.HighsStatus.kError:
            raise SolverError("HiGHS refused a row. Check the network for extremely large or small numbers.")

    def soften(self, price: Array) -> None:
        """Replace the costs by a price on breaking each row. Two columns for each row follow the others."""
        count, rows = len(self.x), np.tile(np.arange(self.height, dtype=np.int32), 2)
        self.reprice(np.zeros(count))
        starts, signs = np.arange(len(rows), dtype=np.int32), np.repeat([1.0, -1.0], self.height)
        self.highs.addCols(
            len(rows), np.tile(price, 2), 0 * signs, np.inf + signs, len(rows), starts, rows, signs
        )

    def reprice(self, cost: Array) -> None:
        self.highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)

    def limit_rows(self, rows: Array, lower: Array, upper: Array) -> None:
        for row, least, most in zip(rows.tolist(), lower, upper, strict=True):
            self.highs.changeRowBounds(row, least, most)

    def limit(self, columns: Array, lower: Array, upper: Array) -> None:
        self.highs.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper)

    def release(self, columns: Array) -> None:
        """Give columns back the bounds that they began with."""
        self.limit(columns, self.lower[columns], self.upper[columns])

    def solve(self, cutoff: float = math.inf) -> bool:
        """Return whether there is a solution. The solve may give up, and say no, once it is past `cutoff`."""
        self.highs.setOptionValue("objective_bound", cutoff)
        if self.watch:
            self.watch.check()
        self.highs.run()
        status = self.highs.getModelStatus()
        if status not in (Status.kOptimal, *_NONE, *_CUT_SHORT):  # a stale basis can do this
            self.highs.clearSolver()
            self.highs.run()
            status = self.highs.getModelStatus()
        self.iterations += self.highs.getInfo().simplex_iteration_count + 1
        if status in _CUT_SHORT:
            raise Stopped
        if status in _NONE:
            return False
        if status != Status.kOptimal:
            raise SolverError(f"HiGHS ended with the status {self.highs.modelStatusToString(status)!r}.")
        self.solution = self.highs.getSolution()
        self.x, self.objective = np.array(self.solution.col_value), self.highs.getObjectiveValue()
        return True

    def start_from_interior(self) -> None:
        """Find a first basis with the interior point method."""
        self.highs.setOptionValue("solver", "ipx")
        self.highs.run()
        self.highs.setOptionValue("solver", "choose")

    @property
    def basis(self) -> Basis:
        return Basis(self.highs.getBasis(), self.height)

    def fork(self, **options: Any) -> "Lp":
        """Return a copy with the same basis, which another thread may solve."""
        none = np.zeros(0)
        other = Lp(none, none, none, self.watch, **self.options | options)
        other.highs.passModel(self.highs.getLp())
        other.restore(self.basis)
        other.x = self.x
        return other

    def restore(self, basis: Basis) -> None:
        """Start the next solve from a basis, to which rows may have been added since."""
        statuses, added = basis.statuses, self.height - basis.height
        if added:
            statuses = highspy.HighsBasis()
            statuses.col_status = basis.statuses.col_status
            statuses.row_status = basis.statuses.row_status + [highspy.HighsBasisStatus.kBasic] * added
            statuses.valid, statuses.alien = True, False
        self.highs.setBasis(statuses)

    @property
    def duals(self) -> Array:
        """The change in the objective for each unit by which a row's bound rises."""
        return np.array(self.solution.row_dual)

    def branch(
        self,
        integers: Array,
        start: Array | None = None,
        enough: Callable[[float, float], bool] = lambda objective, bound: False,
        **options: Any,
    ) -> Search:
        """Solve a copy with whole `integers`, from their values in `start`.

        It ends when `enough(objective, bound)` holds, or as the options say.
        """
        mip, watch = _quiet({"mip_rel_gap": 0.0, **options}), self.watch or Watch()
        mip.passModel(self.highs.getLp())
        whole = np.full(len(integers), highspy.HighsVarType.kInteger.value, np.uint8)
        mip.changeColsIntegrality(len(integers), integers.astype(np.int32), whole)
        mip.setOptionValue("time_limit", max(watch.time_limit - watch.seconds, 0.0))
        if start is not None:
            mip.setSolution(len(start), integers.astype(np.int32), start)
        mip.cbMipInterrupt.subscribe(
            lambda event: event.interrupt(
                enough(event.data_out.mip_primal_bound, event.data_out.mip_dual_bound) or watch.over
            )
        )
        mip.run()
        status, info = mip.getModelStatus(), mip.getInfo()
        if status == Status.kInfeasible:
            return Search(None, math.inf)
        if status not in (Status.kOptimal, *_CUT_SHORT):
            raise SolverError(f"HiGHS ended with the status {mip.modelStatusToString(status)!r}.")
        if info.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
            return Search(None, info.mip_dual_bound)
        return Search(np.array(mip.getSolution().col_value), info.mip_dual_bound)


def _quiet(options: dict[str, Any]) -> highspy.Highs:
    highs = highspy.Highs()
    for option, value in {"output_flag": False, **options}.items():
        highs.setOptionValue(option, value)
    return highs
