"""Solves the extensive form with HiGHS's branch and cut, from a schedule that a few scenarios give."""

from dataclasses import replace

import numpy as np

from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.solver.extensive import ExtensiveForm
from pypsa_reservefeas.solver.fixed_schedule import operate
from pypsa_reservefeas.solver.incumbents import Incumbents
from pypsa_reservefeas.solver.matrix import Matrix
from pypsa_reservefeas.solver.state import Infeasible, SolveState

FEW = 3  # scenarios that the first schedule is made for
LARGE = 20_000  # second-stage variables in all, from which a first schedule is worth its time
ROUGH = 0.05  # the gap to which it is solved
ATTEMPTS = 4


def solve_extensive(incumbents: Incumbents) -> None:
    """Close the gap, starting from the incumbent if there is one."""
    matrix, state = incumbents.matrix, incumbents.state
    count = len(matrix.probability)
    if state.values is None and count > FEW and count * matrix.per_scenario.sum() > LARGE:
        _start_from_few_scenarios(incumbents)
    if not state.done:
        _search(ExtensiveForm(matrix, state), incumbents)


def _search(form: ExtensiveForm, incumbents: Incumbents) -> None:
    state, integers = incumbents.state, form.integers
    if not form.relax():
        raise Infeasible
    state.update_bound(form.lp.objective)
    incumbents.offer(form.values)

    def enough(objective: float, bound: float) -> bool:
        state.update_bound(min(bound, state.cost))
        return state.done or state.closes(objective, bound)

    strict: dict[str, float] = {}
    while len(integers) and not state.done:
        height, start = form.lp.height, np.zeros(form.lp.width)
        if state.values is not None:
            start[form.place] = state.values
        result = form.lp.solve_mip(
            integers,
            None if state.values is None else start[integers],
            enough,
            lambda x: incumbents.offer(x[form.place]),
            **strict,
        )
        if result.bound == np.inf and state.values is None:
            raise Infeasible
        state.update_bound(min(result.bound, state.cost))
        if result.x is not None:
            _polish(form, result.x, incumbents)
        if (
            form.lp.height == height
        ):  # HiGHS's solution was true only within its tolerance, if the gap is open
            if strict:
                return
            strict = {"mip_feasibility_tolerance": 1e-9}


def _polish(form: ExtensiveForm, x: Array, incumbents: Incumbents) -> None:
    """Find the best values for x's commitment, with whatever flow limits that takes."""
    form.add_violated_flow_limits(x, everywhere=True)
    form.fix_integers(x)
    if form.relax():
        incumbents.offer(form.values)
    form.fix_integers(None)


def _start_from_few_scenarios(incumbents: Incumbents) -> None:
    """Plan for a low, a middling and a high net load. A scenario that can't answer that plan joins them."""
    matrix, state = incumbents.matrix, incumbents.state
    order = np.argsort(matrix.net_load.sum(axis=1), kind="stable")
    chosen = order[np.linspace(0, len(order) - 1, FEW).round().astype(int)]
    for _ in range(ATTEMPTS):
        if (first_stage := _plan(matrix, chosen, state)) is None:
            raise Infeasible
        values, feasible = operate(matrix, first_stage, state)
        if feasible.all():
            incumbents.offer(values)
            return
        failed = np.flatnonzero(~feasible)
        chosen = np.union1d(chosen, failed[np.unique(matrix.net_load[failed].argmin(axis=0))[:FEW]])


def _plan(matrix: Matrix, chosen: Array, state: SolveState) -> Array | None:
    """Return a value for each column. Every scenario counts for the chosen one that is most like it."""
    load = matrix.net_load
    nearest = abs(load[:, None] - load[chosen]).sum(axis=2).argmin(axis=1)
    weights = np.bincount(nearest, matrix.probability, len(chosen))
    early = np.flatnonzero(~matrix.per_scenario)
    few = replace(matrix.take(chosen), probability=weights, risk=None)
    few = few.bounded(early, matrix.lower.max(axis=0)[early], matrix.upper.min(axis=0)[early])
    form = ExtensiveForm(few, state)
    while form.relax():
        x = form.lp.solve_mip(form.integers, mip_rel_gap=ROUGH).x if len(form.integers) else form.lp.x
        state.check()
        if x is None:
            break
        form.fix_integers(x)
        if form.relax():
            return form.values[0]
        form.fix_integers(None)
        if not form.add_violated_flow_limits(x):
            return x[form.place[0]]
    return None
