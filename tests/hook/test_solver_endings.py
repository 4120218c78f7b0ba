"""However a solver ends on PyPSA's model, the result is a true schedule or a message."""

from math import inf, nan

import numpy as np
import pytest
from linopy import solvers
from linopy.constants import Result, Solution, Status

import pypsa_reservefeas as rf
from pypsa_reservefeas.errors import NoScheduleError, SolverError
from pypsa_reservefeas.hook import linopy_run
from tests.model.build import OFF, load, plant, unit
from tests.model.worked import case, exactly, optimize, up

LOADS = {f"s{i}": [40 + 10 * i, 150 - 8 * i] for i in range(8)}
MANY = case(
    nan,
    unit("coal", 10, p_min_pu=0.3),
    unit("gas", 40, p_min_pu=0.2, start_up_cost=300, **OFF),
    load(LOADS),
    reserves=[up(5)],
    redispatch_cost=3,
)


def through_linopy(study, solver_name="highs", **keywords):
    rules = rf.ReserveFeasibility(**study.options, method="extensive")
    keywords = {"solver_options": {"progress": False}, "gap": 0, "progress": False, **keywords}
    return rf.solve(study.network(), rules, solver_name=solver_name, **keywords)


def ending(monkeypatch, condition, value=None):
    """Have HiGHS end so, with every variable at `value`."""

    def solve(solver, **_):
        width = max(v.range[1] for _, v in solver.model.variables.items())
        point = Solution() if value is None else Solution(np.full(width, value), objective=0.0)
        return Result(Status.from_termination_condition(condition), point)

    monkeypatch.setattr(solvers.Highs, "solve", solve)


ONE = MANY.but(600, load(60))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("condition", "value", "error", "words"),
    [
        ("time_limit", 0.0, NoScheduleError, "'time_limit', before it had any schedule"),
        ("iteration_limit", nan, NoScheduleError, "'iteration_limit'"),
        ("optimal", 0.0, SolverError, "optimum breaks the constraint Bus-nodal_balance of 'a' .* by 60"),
        ("something new", None, SolverError, "condition 'unknown'"),
        ("licensing_problems", None, SolverError, "'licensing_problems'"),
    ],
)
def test_a_point_that_breaks_a_row_is_no_schedule(monkeypatch, condition, value, error, words):
    ending(monkeypatch, condition, value)
    with pytest.raises(error, match=words):
        through_linopy(ONE)


def test_a_solver_that_raises_is_named(monkeypatch):
    monkeypatch.setattr(solvers.Highs, "solve", lambda *_: 1 / 0)
    with pytest.raises(SolverError, match="'highs' failed: ZeroDivisionError"):
        through_linopy(ONE)


@pytest.mark.parametrize("solver", ["highs", "scip"])
def test_a_huge_unit_does_not_run_while_off(solver):
    huge = unit("import", 20, p_nom=1e9, start_up_cost=5000, stand_by_cost=500, **OFF)
    schedule = through_linopy(case(nan, huge, plant("diesel", 300), load([50, 50])), solver)
    assert (schedule.objective, schedule.bound) == exactly((5000 + 2 * (500 + 50 * 20),) * 2)


@pytest.mark.slow
def test_an_unbounded_model_names_the_variable():
    endless = ONE.but(nan, plant("source", 1, p_nom=inf), plant("buyer", -9, p_nom=inf, sign=-1))
    with pytest.raises(rf.InputError, match=r"no lower limit: Generator-\w+ of 'buyer'"):
        through_linopy(endless)
    rules = rf.ReserveFeasibility(**endless.options, method="extensive")
    assert optimize(endless.network(), rules) == ("warning", "unbounded")


@pytest.mark.slow
@pytest.mark.parametrize("averse", [False, True])
def test_at_the_limit_the_schedule_of_a_few_scenarios_stands(monkeypatch, averse):
    study = MANY.but(nan, prepare=lambda n: n.set_risk_preference(0.8, 0.5) if averse else None)
    best = study.solve().objective
    monkeypatch.setattr(linopy_run, "_run_highs", lambda *_: "time_limit")
    n, rules = study.network(), rf.ReserveFeasibility(**study.options, method="extensive")
    assert optimize(n, rules, time_limit=100) == ("ok", "time_limit")
    schedule = rf.Schedule.from_network(n)
    assert len(schedule.trace) >= 1
    assert (n.objective, schedule.bound) == (exactly(best), -inf)
    assert rf.audit(n, schedule).violations.empty
