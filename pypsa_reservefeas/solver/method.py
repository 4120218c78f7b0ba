"""Chooses the method, runs it, and turns its end into a result or an error."""

import logging
from typing import Any

from pypsa_reservefeas.errors import InfeasibleError, InputError, SolverError
from pypsa_reservefeas.solver.benders.algorithm import decompose
from pypsa_reservefeas.solver.benders.stages import obstacle
from pypsa_reservefeas.solver.blas import serial_blas
from pypsa_reservefeas.solver.extensive_search import solve_extensive
from pypsa_reservefeas.solver.incumbents import Incumbents
from pypsa_reservefeas.solver.infeasibility import explain
from pypsa_reservefeas.solver.matrix import Matrix
from pypsa_reservefeas.solver.scaling import Scaling
from pypsa_reservefeas.solver.state import Infeasible, SolveState, Unbounded
from pypsa_reservefeas.solver.supervision import supervise

logger = logging.getLogger(__name__)
SMALL = 2000  # with fewer variables than this in all scenarios, the extensive form is quicker
UNBOUNDED = (
    "The model is unbounded: {} can grow without end, and lowers the cost as it does. "
    "Give the assets behind it a finite capacity, or check the signs of their costs."
)


def why_extensive(matrix: Matrix) -> str | None:
    """Say why a matrix is solved in extensive form, or return None if it is decomposed."""
    return _why_extensive(Scaling.of(matrix).apply(matrix))


def _why_extensive(scaled: Matrix) -> str | None:
    asked, count = scaled.program.problem.rules.method, len(scaled.probability)
    if asked == "extensive":
        return "method='extensive' was asked for"
    if asked == "auto" and count * scaled.per_scenario.sum() < SMALL:
        return "it is quicker for a model this small"
    if asked == "auto" and count == 1 and not scaled.integer.any():
        return "one scenario with nothing to commit is a single linear program"
    return obstacle(scaled)


def log_extensive(method: str, why: str) -> None:
    level = logging.WARNING if method == "decompose" else logging.INFO
    logger.log(level, "Solving in extensive form: %s.", why)


def optimise(matrix: Matrix, state: SolveState, client: Any = None) -> str:
    """Leave an incumbent and a bound in the state, and return the method that found them."""
    methods = []

    def solve() -> None:
        incumbents = Incumbents(matrix, state)
        if (why := _why_extensive(incumbents.matrix)) is None:
            methods.append("decompose")
            why = decompose(incumbents, client)
        if why is not None:
            state.check()
            log_extensive(matrix.program.problem.rules.method, why)
            methods.append("extensive")
            solve_extensive(incumbents)
        _check_ending(incumbents)

    try:
        with serial_blas():
            supervise(state, solve)
    except Infeasible:
        raise InfeasibleError(explain(matrix, state)) from None
    except Unbounded:
        raise InputError(UNBOUNDED.format("the output of an asset without a limit")) from None
    state.schedule()
    logger.log(logging.INFO if state.done else logging.WARNING, "%s", state.summary())
    return methods[-1]


def _check_ending(incumbents: Incumbents) -> None:
    state = incumbents.state
    if state.values is None:
        state.check()
        raise SolverError(
            f"The solver's schedules all violate {incumbents.rejected or 'a rule'} by more than rounding. "
            "Check the network for extremely large or small numbers."
        )
    if name := incumbents.scaling.reached(incumbents.original, state.values):
        raise InputError(UNBOUNDED.format(name))
