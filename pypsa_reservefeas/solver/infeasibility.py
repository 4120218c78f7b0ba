"""Says where an infeasible model fails: the rows that must give way, if as few MW as possible do."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pypsa_reservefeas.errors import InputError, SolverError
from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.solver.extensive import ExtensiveForm
from pypsa_reservefeas.solver.highs import Lp
from pypsa_reservefeas.solver.linear_maps import selector
from pypsa_reservefeas.solver.matrix import Matrix
from pypsa_reservefeas.solver.scaling import Scaling
from pypsa_reservefeas.solver.state import SolveState, Stopped

SECONDS = 60
UNEXPLAINED = "No schedule keeps all the rules, and the search for the cause ran out of time."
_COMPONENTS = (
    "Generator",
    "Link",
    "StorageUnit",
    "Store",
    "Line",
    "Transformer",
    "Bus",
    "Load",
    "Process",
    "CVaR",
)


class _Suspect(NamedTuple):
    part: str  # of a row's name
    reluctance: float  # to blame it
    rule: str
    remedy: str


_ADDED = _Suspect("", 1e-3, "the added constraint", "Loosen it in the hook that adds it.")
_SUSPECTS = (  # the first match counts
    _Suspect("GlobalConstraint", 1e-3, "the global constraint", "Loosen its constant."),
    _Suspect("e_sum_", 1e-3, "the energy budget", "Loosen it."),
    _Suspect(
        "Reserve-", 1, "the reserve requirement", "Lower it, add providers, or give it a shortfall_cost."
    ),
    _Suspect(
        "delivery", 2, "the delivery of reserve", "Raise the limit, or give the product a shortfall_cost."
    ),
    _Suspect(
        "nodal_balance",
        3,
        "the balance",
        "Lower the output that must run, or add something to absorb it. If load can't be shed, add supply.",
    ),
    _Suspect("fix-s", 10, "the flow limit", "Raise it, or lower the output that must run."),
    _Suspect(
        "commitment", 1e5, "the commitment rule", "Check the unit's minimum times and its initial state."
    ),
    _Suspect("Kirchhoff", 1e5, "Kirchhoff's voltage law", "Check the lines."),
    _Suspect("-reserve-", 30, "the unit's limit", "Check its range, its ramps and its initial state."),
    *(
        _Suspect(f"{component}-", 20, "the constraint", "Check the data behind it.")
        for component in _COMPONENTS
    ),
)


def _suspect(name: str) -> _Suspect:
    return next((suspect for suspect in _SUSPECTS if suspect.part in name), _ADDED)


def worst_row(
    lp: Lp,
    integers: Array,
    names: Callable[[], Array],
    add_violated: Callable[[Array], bool] = lambda x: False,
) -> tuple[int, float] | None:
    """Return the row that gives way most, and by how much, or None if none has to.

    `names` returns those of the LP's rows, to which `add_violated` may add some.
    """
    lp.set_costs(np.zeros(width := lp.width))
    softened, x = np.zeros(0, int), None
    while x is None or add_violated(x):
        rows = np.arange(len(softened) // 2, lp.height)
        kinds, kind = np.unique(names()[rows].astype(str), return_inverse=True)
        price = np.array([_suspect(name).reluctance for name in kinds], float)[kind]
        slack = selector(rows, lp.height)
        lp.add_columns(np.tile(price, 2), 0, np.inf, sparse.vstack([slack, -slack], format="csr"))
        softened = np.concatenate([softened, rows, rows])
        x = lp.x if lp.solve() else None
        if x is not None and lp.objective < 1e-9 and len(integers):
            x = lp.solve_mip(integers, mip_rel_gap=0.2, mip_abs_gap=1e-10).x
        if x is None:
            return None
    violation = np.bincount(softened, x[width:])
    return (int(violation.argmax()), float(violation.max())) if violation.max() > 1e-7 else None


def wording(name: str, member: object, snapshot: object, scenario: object, amount: float) -> str:
    suspect = _suspect(name)
    whose = "" if member is None else f" of {member!r}"
    when = "" if snapshot is None else f" at {snapshot}"
    when += "" if scenario is None else f" in scenario {scenario!r}"
    missed = f"{suspect.rule} {name}{whose} is missed by {amount:.4g}{when}"
    return f"No schedule keeps all the rules: {missed}. {suspect.remedy}"


def explain(matrix: Matrix, solve: SolveState) -> str:
    """Try the scenarios of least load first, since an infeasible model is seldom so for its size."""
    problem, count = matrix.program.problem, len(matrix.probability)
    for v in matrix.program.variables.values():
        if len(crossed := np.argwhere(v.lower > v.upper)):
            _, t, i = crossed[0]
            return wording(
                f"{v.name}-bounds", v.names[i], problem.snapshots[t], None, (v.lower - v.upper).max()
            )
    scaling, load = Scaling.of(matrix), matrix.net_load
    matrix = replace(scaling.apply(matrix), risk=None)
    state = SolveState(time_limit=min(SECONDS, max(solve.time_limit - solve.seconds, 1)))
    lightest = np.unique(problem.loads.demand.sum(axis=2).argmin(axis=0))
    extreme = np.unique([*lightest, load.sum(axis=1).argmax(), load.max(axis=1).argmax()])
    for chosen in [extreme, np.arange(count)] if count > max(len(extreme), 5) else [np.arange(count)]:
        try:
            if message := _explain_in(matrix, chosen, scaling.power, state):
                return message
        except (Stopped, SolverError, InputError):
            break
    return UNEXPLAINED


def _explain_in(matrix: Matrix, chosen: Array, power: float, state: SolveState) -> str | None:
    problem, program, form = matrix.program.problem, matrix.program, ExtensiveForm(matrix.take(chosen), state)

    def names() -> Array:
        return np.concatenate([np.broadcast_to(rows.name, at.shape)[at >= 0] for rows, at in form.blocks])

    if (found := worst_row(form.lp, form.integers, names, form.add_violated_flow_limits)) is None:
        return None
    rows, at = next((rows, at) for rows, at in form.blocks if (at == found[0]).any())
    (s, r), members = (
        np.argwhere(at == found[0])[0],
        {limit.name: limit.names for limit in program.flow_limits},
    )
    members |= {name: family.names for name, family in program.rows.items()}
    name, timed = rows.name[r], rows.snapshot[r] >= 0
    if name in program.rows:
        timed = program.rows[name].expr.shape[0] == len(problem.snapshots)
    member = members[name][rows.member[r]] if name in members else None
    scenario = (
        None if rows is form.matrix.first or problem.scenarios is None else problem.scenarios[chosen[s]]
    )
    return wording(
        name, member, problem.snapshots[rows.snapshot[r]] if timed else None, scenario, found[1] * power
    )
