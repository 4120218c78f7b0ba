"""Says where an infeasible model fails: the rows that must give way, if as few MW as possible do."""

import numpy as np

from pypsa_reservefeas.problem.data import Array
from pypsa_reservefeas.solver.highs import Lp
from pypsa_reservefeas.solver.matrix import Matrix
from pypsa_reservefeas.solver.watch import Stopped, Watch
from pypsa_reservefeas.solver.whole import Whole

SECONDS = 60
UNEXPLAINED = "No schedule keeps all the rules, and the search for the cause ran out of time."

# Part of a row's name, how reluctantly the row is blamed, and what the user can do. The first match counts.
_SUSPECTS = (
    ("Reserve-", 1, "the reserve requirement", "Lower it, add providers, or give it a shortfall_cost."),
    ("delivery", 2, "the delivery of reserve", "Raise the limit, or give the product a shortfall_cost."),
    (
        "nodal_balance",
        3,
        "the balance",
        "Lower the output that must run, or add something that can absorb it.",
    ),
    ("fix-s", 10, "the flow limit", "Raise it, or lower the output that must run."),
    ("commitment", 1e5, "the commitment rule", "Check the unit's minimum times and its initial state."),
    ("Kirchhoff", 1e5, "Kirchhoff's voltage law", "Check the lines."),
    ("-reserve-", 30, "the unit's limit", "Check its range, its ramps and its initial state."),
    ("", 20, "the constraint", "Check the data behind it."),
)


def _suspect(name: str) -> tuple[str, float, str, str]:
    return next(suspect for suspect in _SUSPECTS if suspect[0] in name)


def worst_row(lp: Lp, integers: Array, names: Array) -> tuple[int, float] | None:
    """Return the row that gives way most, and by how much, or None if none has to."""
    kinds, kind = np.unique(names.astype(str), return_inverse=True)
    width, price = len(lp.x), np.array([_suspect(name)[1] for name in kinds], float)[kind]
    lp.soften(price)
    x = lp.x if lp.solve() else None
    if lp.objective < 1e-6 and len(integers):
        x = lp.branch(integers, mip_rel_gap=0.2, mip_abs_gap=1e-7).x
    breach = np.zeros(1) if x is None else x[width:].reshape(2, -1).sum(axis=0)
    return (int(breach.argmax()), float(breach.max())) if breach.max() > 1e-7 else None


def wording(name: str, member: object, snapshot: object, scenario: object, amount: float) -> str:
    _, _, rule, remedy = _suspect(name)
    whose = "" if member is None else f" of {member!r}"
    when = "" if snapshot is None else f" at {snapshot}"
    when += "" if scenario is None else f" in scenario {scenario!r}"
    return f"No schedule keeps all the rules: {rule} {name}{whose} is missed by {amount:.4g}{when}. {remedy}"


def explain(matrix: Matrix) -> str:
    """Try the scenarios of least load first, since an infeasible model is seldom so for its size."""
    problem, count = matrix.program.problem, len(matrix.probability)
    for v in matrix.program.variables.values():
        for _, t, i in np.argwhere(v.lower > v.upper)[:1]:
            return wording(
                f"{v.name}-bounds", v.names[i], problem.snapshots[t], None, (v.lower - v.upper).max()
            )
    lightest, watch = np.unique(problem.loads.demand.sum(axis=2).argmin(axis=0)), Watch(time_limit=SECONDS)
    for chosen in [lightest, np.arange(count)] if count > max(len(lightest), 5) else [np.arange(count)]:
        whole = Whole(matrix.take(chosen), watch, lazy_lines=False)
        first, second = matrix.first, matrix.second
        scenario, row = np.nonzero(whole.row >= 0)
        try:
            found = worst_row(
                whole.lp, whole.place[0, matrix.integer], np.concatenate([first.name, second.name[row]])
            )
        except Stopped:
            break
        if found:
            later = found[0] - len(first)
            rows, r = (first, found[0]) if later < 0 else (second, row[later])
            where = (
                None if later < 0 or problem.scenarios is None else problem.scenarios[chosen[scenario[later]]]
            )
            family = matrix.program.rows.get(rows.name[r])
            member = family.names[rows.member[r]] if family else None
            snapshot = problem.snapshots[rows.snapshot[r]] if rows.snapshot[r] >= 0 else None
            return wording(rows.name[r], member, snapshot, where, found[1])
    return UNEXPLAINED
