"""Solves the hooked model: by decomposition where that can hold it, and otherwise as linopy would."""

import logging
import weakref
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import pypsa
from linopy import Model
from linopy.constants import Result, Solution, SolverStatus, Status, TerminationCondition

from pypsa_reservefeas.defaults import GAP
from pypsa_reservefeas.errors import InfeasibleError, InputError, NoScheduleError, SolverError
from pypsa_reservefeas.formulation import Program
from pypsa_reservefeas.formulation.one_scenario import without_redispatch
from pypsa_reservefeas.hook.extend_model import column_labels
from pypsa_reservefeas.hook.fingerprints import Fingerprints
from pypsa_reservefeas.hook.linopy_solve import solve_plainly
from pypsa_reservefeas.hook.model_diff import NotDecomposable, compare_models
from pypsa_reservefeas.hook.outage_rows import OutageRows
from pypsa_reservefeas.hook.results import clear_results
from pypsa_reservefeas.hook.solver_options import Request
from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.progress import showing
from pypsa_reservefeas.schedule.schedule_fields import solution_fields
from pypsa_reservefeas.schedule.solved_network import write_failure, write_record
from pypsa_reservefeas.solver import Matrix, SolveState, centre_plants, flatten, optimise
from pypsa_reservefeas.solver.method import log_extensive, why_extensive

logger = logging.getLogger(__name__)
_CONDITIONS = {"optimal": "optimal", "time_limit": "time_limit", "interrupted": "user_interrupt"}


@dataclass
class Takeover:
    network: "weakref.ref[pypsa.Network]"
    program: Program  # as grafted
    outages: OutageRows
    decomposable: tuple[Program, Fingerprints] | str  # the whole program and what was grafted, or why not
    state: SolveState | None = None  # the next three are set by `rf.solve`
    client: Any = None
    shown: bool = True
    failure: Exception | None = field(default=None, init=False)
    found: dict[str, Any] = field(default_factory=dict, init=False)  # the fields of the last `Schedule`

    def __call__(self, m: Model, solver_name: str | None, options: dict[str, Any]) -> tuple[str, str]:
        n, problem = self.network(), self.program.problem
        request = Request.read(solver_name, options)
        request.check_installed()
        try:
            request.check_options()
        except InputError as error:  # stock PyPSA leaves this to the solver, and HiGHS goes on
            logger.warning("%s", error)
        state = self.state or SolveState(GAP if request.gap is None else request.gap, request.time_limit)
        try:
            try:
                z, fields = self._decompose(m, request, state)
            except NotDecomposable as why:
                log_extensive(problem.rules.method, str(why))
                z, fields = self._solve_whole(m, request, state)
        except (InfeasibleError, NoScheduleError, SolverError) as error:
            if n is not None:
                clear_results(n, problem.snapshots)
                write_failure(n, problem.snapshots)
            if isinstance(error, SolverError):
                raise
            logger.log(logging.DEBUG if self.state else logging.ERROR, "%s", error)
            self.failure = error.with_traceback(None)
            m.status = "warning"
            return m.status, m.termination_condition
        self.found = self._fields(m, z, fields["objective"]) | fields
        if n is not None:
            clear_results(n, problem.snapshots)
            write_record(n, self.found)
        return m.status, m.termination_condition

    def _solve_whole(self, m: Model, request: Request, begun: SolveState) -> tuple[Array, dict[str, Any]]:
        """The clock runs on, but nothing that the decomposition found is taken over."""
        if self.client is not None:
            logger.warning("The cluster is not used: the extensive form is one model, and is solved here.")
        state = SolveState(begun.gap, begun.time_limit, begun.report, started=begun.started)
        with showing(state, self.shown and self.state is not None):  # in the hook, the solver has its own log
            return solve_plainly(m, request, self.outages, state)

    def _fields(self, m: Model, z: Array, objective: float) -> dict[str, Any]:
        fields = solution_fields(self.program, np.append(z, 0.0)[column_labels(m, self.program)])
        other = objective - fields["costs"].sum()
        if abs(other) > 1e-6 + 1e-8 * abs(objective):
            fields["costs"] = pd.concat([fields["costs"], pd.Series({"other": other})])
        return fields

    def _decompose(self, m: Model, request: Request, state: SolveState) -> tuple[Array, dict[str, Any]]:
        if isinstance(self.decomposable, str):
            raise NotDecomposable(self.decomposable)
        whole, written = self.decomposable
        if request.needs_linopy:
            raise NotDecomposable(request.needs_linopy)
        if whole.problem.rules.method == "auto" and not whole.columns("integer").any():
            raise NotDecomposable("a linear model has prices, which only that gives")
        matrix = _decomposable(flatten(whole))
        added, compared, mapped = compare_models(m, matrix, written, self.outages.written)
        if len(added):
            matrix = _decomposable(matrix.with_rows(added))
        elif (smaller := without_redispatch(whole)) is not whole:
            matrix = flatten(smaller)
        state.options = request.for_our_solver()
        default = "" if request.gap is not None else ", the default; set mip_rel_gap for another"
        logger.info("Solving by decomposition, to a gap of %g%%%s.", 100 * state.gap, default)
        m.reset_solution()
        m.solver = None
        try:
            with showing(state, self.shown):
                method = optimise(matrix, state, self.client)
        except (InfeasibleError, NoScheduleError) as error:
            m.termination_condition = "infeasible" if isinstance(error, InfeasibleError) else "time_limit"
            raise
        z = mapped(state.schedule() if len(added) else centre_plants(matrix, state.schedule()))
        if not compared.holds_at(z):
            raise NotDecomposable("the decomposition's schedule breaks a row of n.model")
        status = Status(
            SolverStatus.ok, TerminationCondition(_CONDITIONS.get(state.termination, "suboptimal"))
        )
        primal, used = np.full(len(z), np.nan), m.variables.label_index.vlabels
        primal[used] = z[used]
        m.assign_result(Result(status, Solution(primal, objective=state.cost)))
        return z, state.fields() | {"method": method}


def _decomposable(matrix: Matrix) -> Matrix:
    if why := why_extensive(matrix):
        raise NotDecomposable(why)
    return matrix
