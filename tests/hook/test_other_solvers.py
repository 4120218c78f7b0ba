"""`solver_name` and `solver_options`, and what becomes of options that can't be honoured."""

import logging
import math
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import pypsa_reservefeas as rf
from pypsa_reservefeas.hook.solver_options import Request
from tests.hook.study import STUDY
from tests.model.worked import QUIET, exactly


def solve(method="auto", **keywords):
    rules = rf.ReserveFeasibility(**STUDY.options, method=method)
    return rf.solve(STUDY.network(), rules, **{"gap": 0, "progress": False, **keywords})


@pytest.fixture(scope="module")
def optimum():
    return STUDY.solve().objective


@pytest.mark.slow
def test_scip_gives_the_optimum_and_a_bound_without_its_log(optimum, capfd):
    schedule = solve(solver_name="scip", solver_options={"randomization/randomseedshift": 3}, time_limit=60)
    assert (schedule.objective, schedule.bound, schedule.costs.sum()) == exactly((optimum,) * 3)
    assert (schedule.method, schedule.termination) == ("extensive", "optimal")
    assert "SCIP Status" not in capfd.readouterr().out


@pytest.mark.slow
def test_the_hook_translates_the_gap_for_scip(optimum, caplog):
    caplog.set_level(logging.INFO, "pypsa_reservefeas")
    n, rules = STUDY.network(), rf.ReserveFeasibility(**STUDY.options)
    assert n.optimize(extra_functionality=rules, solver_name="scip", mip_rel_gap=0.3, **QUIET)[0] == "ok"
    assert n.model.solver_model.getParam("limits/gap") == 0.3
    assert "extensive form: the solver 'scip' was named" in caplog.text
    schedule = rf.Schedule.from_network(n)
    assert schedule.bound - 1e-6 <= optimum <= n.objective + 1e-6
    assert schedule.gap <= 0.3
    assert rf.audit(n, schedule).violations.empty


@pytest.mark.parametrize(
    ("solver", "given", "native"),
    [
        ("gurobi", {"mip_rel_gap": 0.1, "Threads": 2}, {"MIPGap": 0.1, "TimeLimit": 7, "Threads": 2}),
        ("gurobi", {"mip_rel_gap": 0.1, "mipgap": 0.2}, {"MIPGap": 0.2, "TimeLimit": 7}),
        ("cplex", {"mip_rel_gap": 0.1}, {"mip.tolerances.mipgap": 0.1, "timelimit": 7}),
        ("glpk", {"log_to_console": False}, {"tmlim": 7}),
    ],
)
def test_each_solver_gets_its_own_words(solver, given, native):
    assert Request.read(solver, given).native(7) == native


def test_the_shorter_time_limit_holds():
    assert Request.read("scip", {"time_limit": 9, "limits/time": 4}).time_limit == 4
    assert Request.read("scip", {"time_limit": None}).time_limit == math.inf


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"solver_name": "scipp"}, "'scipp' is not installed. Did you mean 'scip'"),
        ({"solver_name": 3}, "solver_name=3"),
        ({"solver_options": ["threads"]}, "Give a dict"),
        ({"solver_options": {"thread": 1}}, "no option 'thread'. Did you mean 'threads'"),
        ({"solver_options": {"presolve": "maybe"}}, "can't take presolve='maybe'"),
        ({"solver_options": {"mip_rel_gap": -1}}, "mip_rel_gap=-1"),
        ({"solver_name": "scip", "solver_options": {"limits/node": 1}}, "'limits/nodes'"),
    ],
)
def test_bad_choices_are_named(keywords, words):
    with pytest.raises(rf.InputError, match=words):
        solve(**keywords)


@pytest.mark.slow
def test_the_decomposition_names_what_it_ignores(tmp_path, caplog):
    options = {"log_fn": tmp_path / "log", "mip_max_nodes": 5}
    n, rules = STUDY.network(), rf.ReserveFeasibility(**STUDY.options, method="decompose")
    n.optimize(extra_functionality=rules, **options, **QUIET)
    solve("decompose", solver_options=options)
    assert caplog.text.count("and not one: log_fn, mip_max_nodes. With method='extensive'") == 2


def test_the_decomposition_keeps_to_the_threads(monkeypatch, optimum, caplog):
    asked, start = [], ThreadPoolExecutor.__init__
    monkeypatch.setattr(ThreadPoolExecutor, "__init__", lambda pool, n: asked.append(n) or start(pool, n))
    assert solve("decompose", solver_options={"threads": 1}).objective == exactly(optimum)
    assert set(asked) == {1}
    assert "Ignored" not in caplog.text


@pytest.mark.slow
def test_the_extensive_form_honours_them(tmp_path, optimum, caplog):
    schedule = solve("extensive", solver_options={"log_fn": tmp_path / "log"})
    assert schedule.objective == exactly(optimum)
    assert "Optimal" in (tmp_path / "log").read_text()
    assert "Ignored" not in caplog.text


@pytest.mark.slow
def test_the_first_solve_of_a_process_prints_no_banner():
    code = f"from {__name__} import solve; print(solve('extensive', solver_options=dict(threads=1)).method)"
    root = Path(__file__).parents[2]
    done = subprocess.run([sys.executable, "-c", code], cwd=root, capture_output=True, text=True, check=True)
    assert done.stdout == "extensive\n"
