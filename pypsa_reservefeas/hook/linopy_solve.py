"""Solves the hooked model in extensive form, with linopy and any solver."""

import math
import time
from typing import Any

import numpy as np
import pandas as pd
from linopy import Model

from pypsa_reservefeas.errors import InfeasibleError, NoScheduleError
from pypsa_reservefeas.problem.data import Array
from pypsa_reservefeas.solver.diagnosis import SECONDS, UNEXPLAINED, wording, worst_row
from pypsa_reservefeas.solver.highs import Lp, SolverError
from pypsa_reservefeas.solver.watch import Stopped, Watch

_ENDINGS = {"optimal": "optimal", "time_limit": "time_limit", "user_interrupt": "interrupted"}


def solve_plainly(m: Model, solver_name: str | None, options: dict[str, Any]) -> tuple[Array, dict[str, Any]]:
    """Return the solution by label, and what a `Schedule` keeps of the solve."""
    started = time.perf_counter()
    status, condition = Model.solve(m, solver_name, **options)
    if condition in ("infeasible", "infeasible_or_unbounded") and (cause := _explain(m, condition)):
        raise InfeasibleError(cause)
    objective = m.objective.value
    if status != "ok" or objective is None or not math.isfinite(objective):
        raise NoScheduleError(f"The solver ended with the condition {condition!r}, and without a schedule.")
    z = np.zeros(max(v.range[1] for _, v in m.variables.items()))
    for _, v in m.variables.items():
        z[slice(*v.range)] = np.nan_to_num(v.solution.values.ravel())
    report = m.solver.report if m.solver is not None else None
    bound = -math.inf if report is None or report.dual_bound is None else report.dual_bound
    if not (len(m.binaries) or len(m.integers) or len(m.semi_continuous) or len(m.variables.sos)):
        bound = objective if condition == "optimal" else -math.inf
    seconds, bound = time.perf_counter() - started, min(float(bound), objective)
    return z, {
        "objective": objective,
        "bound": bound,
        "termination": _ENDINGS.get(condition, "unknown"),
        "method": "extensive",
        "seconds": seconds,
        "trace": pd.DataFrame({"seconds": [seconds], "cost": [objective], "bound": [bound]}),
    }


def _explain(m: Model, condition: str) -> str | None:
    """Return None if the model may be unbounded instead."""
    found = m.matrices
    for label in found.vlabels[found.lb > found.ub][:1]:
        name, where = m.variables.get_label_position(label)
        return _wording(f"{name}-bounds", where, (found.lb - found.ub).max())
    lp = Lp(found.c, found.lb, found.ub, Watch(time_limit=SECONDS))
    lp.add(
        found.A, np.where(found.sense == "<", -np.inf, found.b), np.where(found.sense == ">", np.inf, found.b)
    )
    names = np.array(sorted(m.constraints, key=lambda name: m.constraints[name].range[0]))
    family = (
        np.searchsorted([m.constraints[name].range[0] for name in names], found.clabels, side="right") - 1
    )
    try:
        worst = worst_row(lp, np.flatnonzero(np.isin(found.vtypes, ("B", "I"))), names[family])
    except (Stopped, SolverError):
        worst = None
    if worst is None:
        return UNEXPLAINED if condition == "infeasible" else None
    position: Any = m.constraints.get_label_position(found.clabels[worst[0]])
    return _wording(position[0], position[1], worst[1])


def _wording(name: str, where: dict[str, Any], amount: float) -> str:
    member, snapshot, scenario = (where.get(dim) for dim in ("name", "snapshot", "scenario"))
    member, scenario = (
        label.item() if isinstance(label, np.generic) else label for label in (member, scenario)
    )
    snapshot = pd.Timestamp(snapshot) if isinstance(snapshot, np.datetime64) else snapshot
    return wording(name, member, snapshot, scenario, amount)
