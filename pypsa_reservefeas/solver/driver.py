"""Chooses the method, runs it, and turns its end into a result or an error."""

import logging
from contextlib import suppress
from typing import Any

from pypsa_reservefeas.errors import InfeasibleError
from pypsa_reservefeas.solver.diagnosis import explain
from pypsa_reservefeas.solver.matrix import Matrix
from pypsa_reservefeas.solver.search import decompose
from pypsa_reservefeas.solver.stages import obstacle
from pypsa_reservefeas.solver.watch import Infeasible, Stopped, Watch
from pypsa_reservefeas.solver.whole import Whole

logger = logging.getLogger(__name__)
SMALL = 2000  # with fewer variables than this in all scenarios, the extensive form is quicker


def why_extensive(matrix: Matrix) -> str | None:
    small = len(matrix.probability) * matrix.per_scenario.sum() < SMALL
    if matrix.program.problem.rules.method == "auto" and small:
        return "it is quicker for a model this small"
    return obstacle(matrix)


def log_extensive(method: str, why: str) -> None:
    logger.log(
        logging.WARNING if method == "decompose" else logging.INFO, "Solving in extensive form: %s.", why
    )


def optimise(matrix: Matrix, watch: Watch, client: Any = None) -> str:
    """Leave a schedule and a bound in the watch, and return the method that found them."""
    asked = matrix.program.problem.rules.method
    why = "method='extensive' was asked for" if asked == "extensive" else why_extensive(matrix)
    try:
        with watch.catching_ctrl_c(), suppress(Stopped):
            if why is None:
                decompose(matrix, watch, client)
                why = None if watch.done else "the decomposition's cuts no longer close the gap"
            if why is not None:
                log_extensive(asked, why)
                Whole(matrix, watch).solve(watch)
    except Infeasible:
        raise InfeasibleError(explain(matrix)) from None
    watch.schedule()
    level = logging.INFO if watch.done else logging.WARNING
    logger.log(level, "%s", watch.summary())
    return "decompose" if why is None else "extensive"
