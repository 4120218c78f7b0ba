"""Names what makes a linopy model infeasible or unbounded, or what a point of it breaks."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from linopy import Model

from pypsa_reservefeas.errors import SolverError
from pypsa_reservefeas.hook.model_arrays import ModelArrays, Violation
from pypsa_reservefeas.solver.infeasibility import wording, worst_row
from pypsa_reservefeas.solver.state import SolveState, Stopped


def why_infeasible(m: Model, arrays: ModelArrays, state: SolveState) -> str | None:
    """Return None if no row has to give way, or the time runs out."""
    if (crossed := arrays.lower - arrays.upper).max() > 0:
        name, member, snapshot, scenario = _place(m.variables, arrays.column_labels[crossed.argmax()])
        return wording(f"{name}-bounds", member, snapshot, scenario, crossed.max())
    names = np.array(sorted(m.constraints, key=lambda name: m.constraints[name].range[0]))
    family = np.searchsorted([m.constraints[name].range[0] for name in names], arrays.row_labels, "right") - 1
    try:
        worst = worst_row(arrays.as_lp(state), np.flatnonzero(arrays.whole), lambda: names[family])
    except (Stopped, SolverError):
        return None
    return None if worst is None else wording(*_place(m.constraints, arrays.row_labels[worst[0]]), worst[1])


def why_unbounded(m: Model, arrays: ModelArrays, state: SolveState) -> str | None:
    """Look for a direction in which the cost falls for ever, and name the variable that gains most."""

    def far(bound: np.ndarray, reach: float) -> np.ndarray:
        return np.where(np.isinf(bound), np.copysign(reach, bound), 0.0)

    directions = replace(
        arrays,
        lower=far(arrays.lower, 1),
        upper=far(arrays.upper, 1),
        row_lower=far(arrays.row_lower, np.inf),
        row_upper=far(arrays.row_upper, np.inf),
        whole=np.zeros_like(arrays.whole),
    )
    ray = directions.solve(state)
    if ray is None or arrays.cost @ ray > -1e-7:
        return None
    where = _words(*_place(m.variables, arrays.column_labels[(arrays.cost * ray).argmin()]))
    return (
        f"The cost has no lower limit: {where} can grow without end. Give it a finite capacity, or a price."
    )


def describe(m: Model, violation: Violation) -> str:
    where = _words(*_place(m.constraints if violation.is_row else m.variables, violation.label))
    return f"{'the constraint' if violation.is_row else 'a bound of'} {where} by {violation.amount:.4g}"


def _place(container: Any, label: int) -> tuple[str, object, object, object]:
    """Return the name, member, snapshot and scenario of a label."""
    name, where = container.get_label_position(int(label))
    member, snapshot, scenario = (
        pd.Timestamp(x) if isinstance(x, np.datetime64) else x.item() if isinstance(x, np.generic) else x
        for x in map(where.get, ("name", "snapshot", "scenario"))
    )
    return name, member, snapshot, scenario


def _words(name: str, member: object, snapshot: object, scenario: object) -> str:
    parts = ((" of {!r}", member), (" at {}", snapshot), (" in scenario {!r}", scenario))
    return name + "".join(form.format(label) for form, label in parts if label is not None)
