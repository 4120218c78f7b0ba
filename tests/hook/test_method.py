"""Which method solves the model, and what the log says of it."""

import logging

import pytest
from linopy import Model

import pypsa_reservefeas as rf
from pypsa_reservefeas.formulation import assemble
from pypsa_reservefeas.problem.power_flow import PowerFlow
from tests.hook.study import STUDY
from tests.model.build import line
from tests.model.worked import QUIET, exactly, up


@pytest.fixture(autouse=True)
def _listen(caplog):
    caplog.set_level(logging.INFO, "pypsa_reservefeas")


def test_a_small_model_is_solved_whole(caplog):
    assert STUDY.solve().method == "extensive"
    assert "extensive form: it is quicker" in caplog.text


@pytest.mark.slow
def test_the_hook_formulates_once(monkeypatch):
    programs, make = [], assemble.Program
    monkeypatch.setattr(assemble, "Program", lambda *given: programs.append(make(*given)) or programs[-1])
    assert rf.Schedule.from_network(STUDY.optimize(method="decompose")).method == "decompose"
    assert len(programs) == 1


@pytest.mark.slow
def test_another_solver_gets_the_whole_model(caplog, monkeypatch):
    solve, named = Model.solve, []

    def stand_in(model, solver_name, **options):
        named.append((solver_name, options.pop("MIPGap")))
        return solve(model, "highs", mip_rel_gap=0, log_to_console=False)

    monkeypatch.setattr(Model, "solve", stand_in)
    monkeypatch.setattr("linopy.available_solvers", ["gurobi"])
    n, rules = STUDY.network(), rf.ReserveFeasibility(**STUDY.options, method="decompose")
    n.optimize(extra_functionality=rules, solver_name="gurobi", MIPGap=0.5, **QUIET)
    assert named == [("gurobi", 0.5)]
    assert "extensive form: the solver 'gurobi' was named" in caplog.text
    assert n.objective == exactly(STUDY.solve().objective)


def test_the_one_line_decomposes_to_a_tenth_of_a_percent_and_says_so(caplog):
    n = rf.ieee24(20)
    n.set_snapshots(n.snapshots[:4])
    assert n.optimize(extra_functionality=rf.reserve_feasibility, **QUIET) == ("ok", "optimal")
    schedule = rf.Schedule.from_network(n)
    assert schedule.method == "decompose"
    assert schedule.gap <= 0.001
    assert "gap of 0.1%, the default" in caplog.text


def test_products_and_a_few_batteries_stay_fast():
    n = rf.ieee24(10)
    zone = n.buses.index.unique("name")[:12]
    n.add("StorageUnit", ["east", "west"], bus=zone[:2], p_nom=100, max_hours=2, reserve_provider=True)
    reserves = [up(share=0.05, buses=zone, shortfall_cost=900), up(60, name="fast", response_minutes=10)]
    rules = rf.ReserveFeasibility(reserves=reserves)
    schedule = rf.solve(n, rules, gap=0.01, snapshots=n.snapshots[8:16], progress=False)
    assert (schedule.method, schedule.termination) == ("decompose", "optimal")
    assert schedule.held.xs("StorageUnit", axis=1, level="component").to_numpy().sum() > 0


@pytest.mark.slow
def test_rounding_in_the_flows_is_not_taken_for_a_change(monkeypatch):
    """On a large grid, a line that leads nowhere carries the rounding error of the others."""
    exact = PowerFlow.flows

    def rounded(*given):
        flows = exact(*given)
        return flows + 1e-14 * abs(flows).max(initial=0)

    monkeypatch.setattr(PowerFlow, "flows", rounded)
    n = STUDY.but(STUDY.cost, line("c", "nowhere", 10)).optimize(method="decompose")
    assert rf.Schedule.from_network(n).method == "decompose"
