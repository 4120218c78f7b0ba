"""Solves the hooked model in extensive form, with linopy and any solver, and trusts nothing unchecked."""

import logging
import math
from dataclasses import replace
from typing import Any

import numpy as np
from linopy import Model
from linopy.constants import Result, Solution, SolverStatus, Status, TerminationCondition

from pypsa_reservefeas.errors import InfeasibleError, NoScheduleError, SolverError, UnboundedError
from pypsa_reservefeas.hook.first_schedule import first_schedules
from pypsa_reservefeas.hook.linopy_causes import describe, why_infeasible, why_unbounded
from pypsa_reservefeas.hook.linopy_edits import label_count
from pypsa_reservefeas.hook.linopy_run import proven_bound, run_solver
from pypsa_reservefeas.hook.model_arrays import ModelArrays
from pypsa_reservefeas.hook.outage_rows import OutageRows
from pypsa_reservefeas.hook.solver_options import Request
from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.solver import SolveState
from pypsa_reservefeas.solver.infeasibility import SECONDS, UNEXPLAINED
from pypsa_reservefeas.solver.supervision import catching_ctrl_c

logger = logging.getLogger(__name__)

# linopy's conditions after which there may be a schedule, and what `Schedule.termination` calls them.
ENDINGS = {
    "optimal": "optimal",
    "time_limit": "time_limit",
    "user_interrupt": "interrupted",
    "iteration_limit": "unknown",
    "terminated_by_limit": "unknown",
    "resource_interrupt": "unknown",
    "suboptimal": "unknown",
    "imprecise": "unknown",
}
_WITHOUT_OPTIMUM = ("infeasible", "infeasible_or_unbounded", "unbounded")
_STRICT = {"highs": {"mip_feasibility_tolerance": 1e-10}, "scip": {"numerics/feastol": 1e-9}}


def solve_plainly(
    m: Model, request: Request, outages: OutageRows, state: SolveState
) -> tuple[Array, dict[str, Any]]:
    """Return the solution by label, and what a `Schedule` keeps of the solve."""
    request.warn_untranslated()
    solve = _Solve(m, request, outages, state)
    with catching_ctrl_c(state):
        solve.anticipate_outages()
        # Other solvers get no start through linopy, so to them a first schedule is only a fallback.
        if math.isfinite(state.time_limit) or (request.solver == "highs" and solve.arrays.whole.any()):
            for x in first_schedules(m, solve.arrays, outages.program.problem, state):
                if not solve.secure(x):
                    solve.offer(x)
        solve.run()
    solve.store()
    fields = state.fields() | {"termination": ENDINGS[solve.condition], "method": "extensive"}
    if m.objective.sense != "min":
        fields |= {"objective": -state.cost, "bound": -math.inf}
    if fields["termination"] != "optimal":
        logger.warning("The solver ended with the condition %r: %s.", solve.condition, state.progress())
    return by_label(m, "solution"), fields


def by_label(m: Model, attribute: str) -> Array:
    values = np.zeros(label_count(m))
    for _, v in m.variables.items():
        values[slice(*v.range)] = np.where(v.labels.values >= 0, getattr(v, attribute).values, 0).ravel()
    return values


def _relaxed(arrays: ModelArrays) -> ModelArrays:
    return replace(arrays, whole=np.zeros_like(arrays.whole))


class _Solve:
    """The state holds only points that keep every row, bound and integrality, outages included."""

    def __init__(self, m: Model, request: Request, outages: OutageRows, state: SolveState) -> None:
        self.m, self.request, self.outages, self.state = m, request, outages, state
        self.arrays = self._read()
        self.scaling = by_label(m, "solver_scaling")[self.arrays.column_labels]
        self.condition = "unknown"
        self.own: Array | None = None  # the point that the solver ended at, if it holds

    def _read(self) -> ModelArrays:
        arrays = ModelArrays.of(self.m)
        return _relaxed(arrays) if self.request.options.get("solve_relaxation") else arrays

    def offer(self, x: Array) -> bool:
        x = self.arrays.rounded(x)
        holds = self.arrays.violation(x) is None and not len(self._missing(x))
        if holds := holds or bool(self.request.options.get("mock_solve")):
            self.state.update_incumbent(self.arrays.cost_at(x), x)
        return holds

    def _missing(self, x: Array) -> Array:
        z = np.zeros(self.arrays.column_labels.max() + 1)
        z[self.arrays.column_labels] = x / self.scaling
        return self.outages.missing(self.m, z)

    def _add_missing(self, x: Array | None) -> bool:
        """Add the rows of outages that `x` violates, and return whether there were any."""
        if x is None or not len(keys := self._missing(x)):
            return False
        self.outages.add(self.m, keys)
        self.arrays = self._read()
        return True

    def secure(self, x: Array) -> bool:
        """Return whether `x` lacked rows of outages. If so add them, and offer its commitment within them."""
        lacked, point = self._add_missing(x), None
        while lacked and self.arrays.linear and self.arrays.whole.any():
            if not self._add_missing(
                point := self.arrays.fixed(self.arrays.whole, x.round()).solve(self.state)
            ):
                break
        if point is not None:
            self.offer(point)
        return lacked

    def anticipate_outages(self) -> None:
        """Find most rows of outages by linear programs, since each that is found later costs another run."""
        state = self.state
        if self.outages.complete or not (self.arrays.linear and self.arrays.whole.any()):
            return
        while self._add_missing(_relaxed(self.arrays).solve(state)):
            pass
        # A run that the clock ends leaves no time to secure its schedule, so have one before.
        timed = math.isfinite(state.time_limit)
        if timed and (x := self.arrays.solve(state, math.inf)) is not None and not self.secure(x):
            self.offer(x)

    def run(self) -> None:
        broken = self._attempt(self.request)
        # A status of 1e-7 passes for 0, and lets a unit of 1e9 MW make 100. A stricter run sees that.
        if broken and self._falsely_optimal and (strict := _STRICT.get(self.request.solver)):
            broken = self._attempt(replace(self.request, options={**self.request.options, **strict}))
        if broken and self._falsely_optimal:
            fault = f"The solver's optimum breaks {broken}. Check for extremely large or small numbers."
            if self.state.values is None:
                raise SolverError(fault)
            logger.warning("%s", fault)
            self.condition = "suboptimal"
        if self.state.values is None:
            self.m.termination_condition = self.condition
            if self.condition == "user_interrupt":
                raise KeyboardInterrupt
            raise NoScheduleError(
                f"The solver stopped after {self.state.seconds:.3g} s with the condition {self.condition!r}, "
                "before it had any schedule. Raise the limit."
            )

    @property
    def _falsely_optimal(self) -> bool:
        return self.condition == "optimal" and not self.state.done

    def _attempt(self, request: Request) -> str | None:
        """Run the solver, and return what its last point breaks, if anything."""
        m, arrays, state = self.m, self.arrays, self.state
        self.own, self.condition = None, run_solver(m, request, state, self.offer)
        if self.condition in _WITHOUT_OPTIMUM:
            raise self._no_optimum()
        if self.condition not in ENDINGS and state.over:  # not every solver's reader knows a time limit
            self.condition = "user_interrupt" if state.interrupted else "time_limit"
        if self.condition not in ENDINGS:
            own_words = "" if m.solver is None or m.solver.status is None else m.solver.status.legacy_status
            raise SolverError(
                f"The solver {request.solver!r} ended with the condition {self.condition!r} "
                f"({own_words or 'and no reason'}). Its log may say more."
            )
        if not all("solution" in v.data for _, v in m.variables.items()):
            return "every constraint, having no values"
        x = by_label(m, "solution")[arrays.column_labels] * self.scaling
        state.update_bound(proven_bound(m, request, self.condition, arrays.cost_at(np.nan_to_num(x))))
        if self.offer(x):
            self.own = arrays.rounded(x)
            return None
        if self.secure(x):
            final = self.condition != "optimal" or (state.done and arrays.whole.any())
            return None if final else self._attempt(request)
        repairable = arrays.linear and arrays.whole.any() and np.isfinite(x).all()
        if repairable and (repaired := arrays.fixed(arrays.whole, x.round()).solve(state)) is not None:
            self.offer(repaired)
        violation = arrays.violation(arrays.rounded(x))
        return describe(m, violation) if violation else None

    def _no_optimum(self) -> Exception:
        m, arrays, condition = self.m, self.arrays, self.condition
        search = SolveState(time_limit=min(SECONDS, max(self.state.time_limit - self.state.seconds, 1)))
        if self.state.values is None and condition != "unbounded":
            if cause := why_infeasible(m, arrays, search):
                return InfeasibleError(cause)
            if condition == "infeasible":
                return InfeasibleError(UNEXPLAINED)
        if condition == "infeasible":
            return SolverError("The solver calls the model infeasible, though a schedule keeps every row.")
        if cause := why_unbounded(m, arrays, search):
            m.termination_condition = "unbounded"
            return UnboundedError(cause)
        return UnboundedError(
            f"The solver calls the model {condition.replace('_', ' ')}. Check for infinite sizes."
        )

    def store(self) -> None:
        """Leave the best point in the model. The solver's own keeps its duals."""
        m, state = self.m, self.state
        if self.own is not None and self.arrays.cost_at(self.own) <= state.cost + 1e-9 * abs(state.cost):
            m.status, m.termination_condition = "ok", self.condition
            return
        primal = np.full(label_count(m), np.nan)
        primal[self.arrays.column_labels] = state.values
        objective = state.cost * m.objective.scaling * (1 if m.objective.sense == "min" else -1)
        m.reset_solution()
        status = Status(SolverStatus.ok, TerminationCondition(self.condition))
        m.assign_result(Result(status, Solution(primal, objective=objective)))
