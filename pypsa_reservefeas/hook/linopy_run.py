"""One run of any of linopy's solvers, which ends in time and leaves its result in the model."""

import math
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import highspy
import numpy as np
from linopy import Model, solvers
from linopy.constants import Result, Solution, SolverStatus, Status, TerminationCondition

from pypsa_reservefeas.errors import SolverError
from pypsa_reservefeas.hook.linopy_edits import label_count
from pypsa_reservefeas.hook.solver_options import NEED_LINOPY, OF_LINOPY, Request
from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.solver import SolveState
from pypsa_reservefeas.solver.supervision import supervise

Offer = Callable[[Array], object]


def run_solver(m: Model, request: Request, state: SolveState, offer: Offer) -> str:
    """Return linopy's termination condition. HiGHS starts from the best point, and offers each it finds."""
    m.reset_solution()
    m.solver = None
    if state.over:
        return _cut_short(state)
    as_asked = any(request.options.get(option) for option in (*NEED_LINOPY, "io_api", "env"))
    left = state.time_limit - state.seconds
    if not all(request.options.get(option, True) for option in ("log_to_console", "output_flag")):
        _skip_banner()
    try:
        if as_asked or len(m.variables.sos) or request.solver not in ("highs", "scip"):
            return Model.solve(m, request.solver, **request.native(left))[1]
        if request.solver == "highs":
            return _run_highs(m, request, state, offer)
        return _run_scip(m, request, state)
    except KeyboardInterrupt:
        state.interrupted = True
        return _cut_short(state)
    except Exception as error:  # each solver has its own kinds
        # linopy fails when it asks for a solution that there was no time for.
        if state.interrupted or state.seconds >= state.time_limit:
            return _cut_short(state)
        raise SolverError(f"The solver {request.solver!r} failed: {type(error).__name__}: {error}") from error


def _skip_banner() -> None:
    """HiGHS logs a banner for a process's first model, which linopy builds before it sets the options."""
    highs = highspy.Highs()
    highs.setOptionValue("log_to_console", False)
    highs.addVar(0, 1)


def _cut_short(state: SolveState) -> str:
    return "user_interrupt" if state.interrupted else "time_limit"


def _prepare(m: Model, request: Request, **how: Any) -> tuple[solvers.Solver, Path | None]:
    """Hand the model to the solver. That takes time, so its time limit is set afterwards."""
    m.constraints.sanitize_zeros()
    m.constraints.sanitize_infinities()
    log = Path(request.options["log_fn"]) if request.options.get("log_fn") else None
    options = {
        key: value for key, value in request.native(math.inf).items() if key not in NEED_LINOPY + OF_LINOPY
    }
    how["explicit_coordinate_names"] = request.options.get("explicit_coordinate_names", False)
    return solvers.Solver.from_name(request.solver, model=m, options=options, log_fn=log, **how), log


def _run_highs(m: Model, request: Request, state: SolveState, offer: Offer) -> str:
    solver, _ = _prepare(m, request, io_api="direct", set_names=bool(request.options.get("set_names")))
    highs = solver.solver_model
    if state.over:
        return _cut_short(state)
    highs.setOptionValue("time_limit", state.time_limit - state.seconds)
    if state.values is not None and (len(m.binaries) or len(m.integers)):
        highs.setSolution(len(state.values), np.arange(len(state.values), dtype=np.int32), state.values)

    def note_bound(event: Any) -> None:
        if math.isfinite(bound := event.data_out.mip_dual_bound):
            state.update_bound(_as_cost(m, bound))

    highs.cbMipImprovingSolution.subscribe(lambda event: offer(np.array(event.data_out.mip_solution)))
    highs.cbMipInterrupt.subscribe(note_bound)
    for callback in (highs.cbMipInterrupt, highs.cbSimplexInterrupt, highs.cbIpmInterrupt):
        callback.subscribe(lambda event: event.interrupt(state.over))
    results: list[Result] = []
    supervise(state, lambda: results.append(solver.solve()))
    if state.abandoned:
        return _cut_short(state)
    highs.clearCallbacks()
    condition = m.assign_result(results[0], solver)[1]
    return _cut_short(state) if condition == "user_interrupt" and state.over else condition


def _run_scip(m: Model, request: Request, state: SolveState) -> str:
    """SCIP answers Ctrl-C itself. linopy then drops the solution, which SCIP still has."""
    with TemporaryDirectory() as folder:
        before = state.seconds
        solver, log = _prepare(m, request, io_api="lp", problem_fn=Path(folder, "model.lp"), progress=False)
        if state.over:
            return _cut_short(state)
        left = state.time_limit - state.seconds
        # Reading the solution back takes about as long as writing the model did.
        seconds = max(left - (state.seconds - before), left / 2)
        solver.options["limits/time"], started = min(seconds, 1e20), state.seconds
        try:
            result = solver.solve(log_fn=log)
        except Exception:
            if state.seconds - started < seconds:
                raise
            return "time_limit"
    scip = solver.solver_model
    if result.status.termination_condition == "user_interrupt" and scip.getNSols():
        best, primal = scip.getBestSol(), np.full(label_count(m), np.nan)
        for variable in scip.getVars():
            if variable.name.rpartition("x")[2].isdigit():
                primal[int(variable.name.rpartition("x")[2])] = best[variable]
        status = Status(SolverStatus.ok, TerminationCondition.user_interrupt)
        result = Result(status, Solution(primal, objective=scip.getObjVal()))
    return m.assign_result(result, solver)[1]


def proven_bound(m: Model, request: Request, condition: str, cost: float) -> float:
    """Return the lower bound that the run has left. `cost` is that of the solver's own point."""
    discrete = len(m.binaries) or len(m.integers) or len(m.semi_continuous) or len(m.variables.sos)
    if not discrete or request.options.get("solve_relaxation"):
        return cost if condition == "optimal" else -math.inf
    report = None if m.solver is None else m.solver.report
    reported = None if report is None else report.dual_bound
    if request.solver == "scip" and m.solver_model is not None:
        reported = m.solver_model.getDualbound()
    if reported is not None:
        return _as_cost(m, reported) if abs(reported) < 1e20 else -math.inf
    if condition == "optimal" and request.gap is not None and request.gap < 1:
        return cost - abs(cost) * request.gap / (
            1 - request.gap
        )  # whichever of the two the solver divides by
    return -math.inf


def _as_cost(m: Model, objective: float) -> float:
    return objective / m.objective.scaling * (1 if m.objective.sense == "min" else -1)
