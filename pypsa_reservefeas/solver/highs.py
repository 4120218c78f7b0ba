"""The few things that the solver asks of HiGHS, with every status that it can give mapped on purpose."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import highspy
import numpy as np

from pypsa_reservefeas.errors import SolverError
from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.solver.linear_maps import Sparse
from pypsa_reservefeas.solver.state import SolveState, Stopped, Unbounded

Status: Any = highspy.HighsModelStatus  # highspy's stubs lack some statuses and methods
_SOLVED = (Status.kOptimal, Status.kModelEmpty)
_NO_SOLUTION = (Status.kInfeasible, Status.kObjectiveBound)
_CUT_SHORT = (Status.kInterrupt, Status.kHighsInterrupt, Status.kTimeLimit, Status.kSolutionLimit)
_STATUSES = np.array(
    [highspy.HighsBasisStatus.kLower, highspy.HighsBasisStatus.kBasic, highspy.HighsBasisStatus.kUpper],
    dtype=object,
)
LONG_SOLVE = 60_000  # from this many rows and columns on, a solve looks for a stop at each iteration


@dataclass(frozen=True)
class MipResult:
    """With no solution found, `x` is None. With none possible below the cutoff, `bound` is that cutoff."""

    x: Array | None
    objective: float
    bound: float


class Basis(NamedTuple):
    """Masks of the basic columns and of the basic rows."""

    columns: Array
    rows: Array


class Lp:
    """A linear program that is changed and solved again, each time from the last basis."""

    def __init__(
        self, cost: Array, lower: Array, upper: Array, state: SolveState | None = None, **options: Any
    ) -> None:
        self.state, self._options = state, options
        self.highs = _quiet(options | (state.options if state else {}))
        self._interruptible = False
        self.highs.addVars(len(cost), lower, upper)
        self.set_costs(cost)
        self.x: Array = np.zeros(len(cost))
        self.objective, self.iterations = -math.inf, 0
        self.gave_up = False  # whether the last solve stopped at its cutoff
        self.keeps_costs = False  # whether a solve from a basis is first tried without perturbing the costs

    @classmethod
    def empty(cls, state: SolveState | None = None, **options: Any) -> Self:
        return cls(np.zeros(0), np.zeros(0), np.zeros(0), state, **options)

    @property
    def height(self) -> int:
        return self.highs.getNumRow()

    @property
    def width(self) -> int:
        return self.highs.getNumCol()

    def add_rows(self, coefs: Sparse, lower: Any, upper: Any = np.inf) -> None:
        count = coefs.shape[0]
        lower, upper = np.zeros(count) + lower, np.zeros(count) + upper
        _accepted(self.highs.addRows(count, lower, upper, *_packed(coefs)))

    def add_columns(self, cost: Array, lower: Any, upper: Any, coefs: Sparse) -> None:
        """`coefs` is (new column, row)."""
        lower, upper = np.zeros(len(cost)) + lower, np.zeros(len(cost)) + upper
        _accepted(self.highs.addCols(len(cost), cost, lower, upper, *_packed(coefs)))

    def delete(self, rows: Array, columns: Array) -> None:
        self.highs.deleteRows(len(rows), rows.astype(np.int32))
        self.highs.deleteCols(len(columns), columns.astype(np.int32))

    def set_costs(self, cost: Array, columns: Array | None = None) -> None:
        columns = np.arange(len(cost)) if columns is None else columns
        _accepted(self.highs.changeColsCost(len(cost), columns.astype(np.int32), cost))

    def set_bounds(self, columns: Array, lower: Array, upper: Array) -> None:
        self.highs.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper)

    def set_row_bounds(self, rows: Array, lower: Array, upper: Array) -> None:
        self.highs.changeRowsBounds(len(rows), rows.astype(np.int32), lower, upper)

    def copy(self) -> "Lp":
        """Return the same program with the same basis, for another thread to solve."""
        other = Lp.empty(self.state, **self._options)
        other.keeps_costs = self.keeps_costs
        other.highs.passModel(self.highs.getLp())
        other.highs.setBasis(self.highs.getBasis())
        return other

    def forget_basis(self) -> None:
        self.highs.clearSolver()

    def solve(self, cutoff: float = math.inf) -> bool:
        """Return whether there is a solution. The solve may give up, and say no, once it is past `cutoff`."""
        self.highs.setOptionValue("objective_bound", cutoff)
        self._allow_interrupts()
        unperturbed = self.keeps_costs and self.highs.getBasis().valid
        if not unperturbed or (status := self._run_unperturbed()) == Status.kIterationLimit:
            status = self._run()
        if status not in (*_SOLVED, *_NO_SOLUTION, *_CUT_SHORT):  # a stale basis can do this
            self.highs.clearSolver()
            status = self._run()
        if status in _CUT_SHORT:
            raise Stopped
        self._solution, self.gave_up = self.highs.getSolution(), status == Status.kObjectiveBound
        if status in _NO_SOLUTION:
            return False
        if status not in _SOLVED:
            raise _failure(self.highs)
        self.x, self.objective = self.last_iterate, self.highs.getObjectiveValue()
        return True

    def _run(self) -> Any:
        self.highs.run()
        self.iterations += max(self.highs.getInfo().simplex_iteration_count, 0) + 1
        return self.highs.getModelStatus()

    def _run_unperturbed(self) -> Any:
        """Where many costs tie, perturbing them spoils a good basis. But a solve may stall without it."""
        options = {"dual_simplex_cost_perturbation_multiplier": 0.0, "simplex_iteration_limit": self.height}
        usual = {option: self.highs.getOptionValue(option)[1] for option in options}
        _set_options(self.highs, options)
        try:
            return self._run()
        finally:
            _set_options(self.highs, usual)

    def _allow_interrupts(self) -> None:
        if (state := self.state) is None:
            return
        state.check()
        if not self._interruptible and self.height + self.width >= LONG_SOLVE:
            self._interruptible = True
            for callback in (self.highs.cbSimplexInterrupt, self.highs.cbIpmInterrupt):
                callback.subscribe(lambda event: event.interrupt(state.over))

    @property
    def last_iterate(self) -> Array:
        """The columns' values when the last solve ended, even if it gave up."""
        return np.array(self._solution.col_value)

    @property
    def duals(self) -> Array:
        """The change in the objective for each unit by which a row's bound rises."""
        return np.array(self._solution.row_dual)

    @property
    def reduced_costs(self) -> Array:
        return np.array(self._solution.col_dual)

    @property
    def basis(self) -> Basis:
        basic = self.highs.getBasicVariables()[1] if self.highs.getBasis().valid else np.zeros(0, int)
        columns, rows = np.zeros(self.width, bool), np.zeros(self.height, bool)
        columns[basic[basic >= 0]] = rows[-1 - basic[basic < 0]] = True
        return Basis(columns, rows)

    def start_from(self, basis: Basis, at_upper: Array | bool = False) -> None:
        """Start the next solve from these basic columns and rows. HiGHS makes a basis of what it is given."""
        statuses = highspy.HighsBasis()
        statuses.col_status = _STATUSES[np.where(basis.columns, 1, 2 * at_upper)].tolist()
        statuses.row_status = _STATUSES[basis.rows.astype(int)].tolist()
        statuses.valid, statuses.alien = True, True
        self.highs.setBasis(statuses)

    def solve_mip(
        self,
        integers: Array,
        start: Array | None = None,
        enough: Callable[[float, float], bool] = lambda objective, bound: False,
        found: Callable[[Array], object] | None = None,
        cutoff: float = math.inf,
        **options: Any,
    ) -> MipResult:
        """Solve a copy with whole `integers`, from `start`, and tell `found` of each solution.

        It ends when `enough(objective, bound)` holds, or as the options say.
        """
        state = self.state or SolveState()
        state.check()
        mip = _quiet({"mip_rel_gap": 0.0, "objective_bound": cutoff, **options, **state.options})
        mip.passModel(self.highs.getLp())
        whole = np.full(len(integers), highspy.HighsVarType.kInteger.value, np.uint8)
        mip.changeColsIntegrality(len(integers), integers.astype(np.int32), whole)
        mip.setOptionValue("time_limit", max(state.time_limit - state.seconds, 0.0))
        if start is not None:
            mip.setSolution(len(start), integers.astype(np.int32), start)
        if found is not None:
            mip.cbMipImprovingSolution.subscribe(lambda event: found(np.array(event.data_out.mip_solution)))
        mip.cbMipInterrupt.subscribe(
            lambda event: event.interrupt(
                state.over or enough(event.data_out.mip_primal_bound, event.data_out.mip_dual_bound)
            )
        )
        mip.run()
        status, info = mip.getModelStatus(), mip.getInfo()
        self.iterations += max(info.simplex_iteration_count, 0)
        if status in _NO_SOLUTION:
            return MipResult(None, math.inf, cutoff)
        if status not in (*_SOLVED, *_CUT_SHORT):
            raise _failure(mip)
        bound = min(info.mip_dual_bound, cutoff)
        if info.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
            return MipResult(None, math.inf, bound)
        return MipResult(np.array(mip.getSolution().col_value), info.objective_function_value, bound)


def _quiet(options: dict[str, Any]) -> Any:
    highs = highspy.Highs()
    _set_options(highs, {"output_flag": False, **options})
    return highs


def _set_options(highs: Any, options: dict[str, Any]) -> None:
    for option, value in options.items():
        highs.setOptionValue(option, value)


def _packed(coefs: Sparse) -> tuple[int, Array, Array, Array]:
    return coefs.nnz, coefs.indptr.astype(np.int32), coefs.indices.astype(np.int32), coefs.data


def _accepted(status: Any) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused the model. Check the network for extremely large or small numbers.")


def _failure(highs: highspy.Highs) -> Exception:
    status = highs.getModelStatus()
    if status in (Status.kUnbounded, Status.kUnboundedOrInfeasible):
        return Unbounded()
    if status == Status.kMemoryLimit:
        return SolverError("HiGHS ran out of memory. Use fewer scenarios or snapshots.")
    return SolverError(
        f"HiGHS ended with the status {highs.modelStatusToString(status)!r}, and without an answer. "
        "Check the network for extremely large or small numbers."
    )
