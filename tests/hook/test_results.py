"""What the hook leaves in the network, by either method."""

import linopy
import numpy as np
import pypsa
import pytest

import pypsa_reservefeas as rf
from tests import literal
from tests.features.components import ROWS
from tests.hook.study import STUDY
from tests.model.cases import CASES
from tests.model.worked import exactly, optimize

SHARED = ["status", "start_up", "shut_down", "p_scheduled", "reserve_up", "reserve_down"]


@pytest.fixture(scope="module", params=["decompose", "extensive"])
def n(request):
    solved = STUDY.optimize(method=request.param)
    assert rf.Schedule.from_network(solved).method == request.param
    return solved


def same(left, right):
    assert (set(left.index), set(left.columns)) == (set(right.index), set(right.columns))
    assert np.allclose(left, right[left.columns], atol=1e-6)


def test_the_objective_is_the_literal_optimum(n):
    optimum = literal.solve(STUDY.network(), **STUDY.options).objective
    schedule = rf.Schedule.from_network(n)
    assert (n.objective, schedule.objective, schedule.bound) == exactly((optimum,) * 3)
    assert literal.price(STUDY.network(), schedule, **STUDY.options).objective == exactly(optimum)
    assert schedule.termination == "optimal"


def test_the_solution_keeps_every_row_of_the_model(n):
    for name, rows in n.model.constraints.items():
        excess = (rows.lhs.solution - rows.rhs).where(rows.labels >= 0)
        assert not (excess.where(rows.sign != ">=") > 1e-6).any(), name
        assert not (excess.where(rows.sign != "<=") < -1e-6).any(), name
    assert float(n.model.objective.expression.solution) == exactly(n.objective)


@pytest.mark.parametrize("frame", SHARED)
def test_all_scenarios_share_the_day_ahead(n, frame):
    assert "scenario" not in n.model[f"Generator-{frame}"].dims
    assert {"coal", "gas"} <= set(n.generators_t[frame]["calm"])
    same(n.generators_t[frame]["calm"], n.generators_t[frame]["windy"])


def test_the_frames_add_up(n):
    g, shed = n.generators_t, n.loads_t.shed
    same(g.p, g.p_scheduled + g.redispatch_up - g.redispatch_down)
    assert shed["calm"].sum(axis=None) > 1
    cost = 0
    for scenario, probability in STUDY.layout["probability"].items():
        p, served = g.p[scenario], (n.loads_t.p_set - shed)[scenario]["load"]
        flow = n.lines_t.p0[scenario]
        assert np.allclose(p.sum(axis=1), served)
        assert np.allclose(flow["ac"], (2 * p["coal"] + p["gas"] + p["wind"]) / 3)
        assert np.allclose(flow["ac"] + flow["bc"], served)
        moved = (g.redispatch_up + g.redispatch_down)[scenario].sum(axis=None)
        energy = 10 * p["coal"].sum() + 40 * p["gas"].sum()
        cost += probability * (energy + 25 * moved + 500 * shed[scenario].sum(axis=None))
    cost += 2 * g.reserve_up["calm"].sum(axis=None) + g.reserve_down["calm"].sum(axis=None)
    cost += 200 * g.start_up["calm", "gas"].sum() + 15 * g.status["calm", "gas"].sum()
    assert n.objective == exactly(cost)


def test_results_survive_netcdf(n, tmp_path):
    n.export_to_netcdf(tmp_path / "solved.nc")
    opened = pypsa.Network(tmp_path / "solved.nc")
    for frame in ("p_scheduled", "reserve_up", "reserve_down", "redispatch_up", "redispatch_down"):
        same(opened.generators_t[frame], n.generators_t[frame])
    same(opened.loads_t.shed, n.loads_t.shed)
    before, after = rf.Schedule.from_network(n), rf.Schedule.from_network(opened)
    for frame in ("status", "dispatch", "reserve_up", "reserve_down", "held"):
        same(getattr(after, frame), getattr(before, frame))
    assert (after.objective, after.bound, after.options) == (before.objective, before.bound, before.options)


@pytest.mark.slow
def test_a_network_without_scenarios_survives_a_csv_folder(tmp_path):
    n = CASES["two calls up fit the range"].optimize()
    assert n.generators_t.p_scheduled["g"].tolist() == exactly([80, 80, 90])
    n.export_to_csv_folder(tmp_path)
    schedule = rf.Schedule.from_network(pypsa.Network(tmp_path))
    assert schedule.reserve_up["g"].tolist() == exactly([10, 10, 10])
    assert schedule.objective == exactly(3500)


@pytest.mark.slow
def test_each_solve_replaces_the_last():
    case = CASES["up reserve needs headroom"]
    n = case.optimize()
    assert rf.Schedule.from_network(n).reserve_up["g"].tolist() == exactly([10])

    optimize(n, None)
    assert type(n.model) is linopy.Model
    stock = rf.Schedule.from_network(n)
    assert stock.dispatch["g"].tolist() == exactly([100])
    assert stock.reserve_up["g"].tolist() == [0]
    assert (stock.objective, stock.options) == (exactly(1000), {})

    optimize(n, rf.ReserveFeasibility(reserves=rf.Reserve("down", mw=5, cost=1)))
    again = rf.Schedule.from_network(n)
    assert (again.reserve_up["g"].item(), again.reserve_down["g"].item(), again.objective) == exactly(
        (0, 5, 1005)
    )


@pytest.mark.slow
def test_stale_reserves_are_not_trusted_even_if_the_dispatch_is_the_same():
    n = CASES["up reserve is paid for"].optimize()
    optimize(n, None)
    stock = rf.Schedule.from_network(n)
    assert (stock.objective, stock.reserve_up["g"].item()) == exactly((500, 0))


def test_solve_leaves_the_network_alone():
    for case in (
        ROWS["Storage units"][0],
        ROWS["Global constraints"][0],
    ):  # the second needs PyPSA's own model
        n = case.network()
        schedule = rf.solve(n, rf.ReserveFeasibility(**case.options), gap=0, progress=False)
        assert schedule.objective == exactly(case.cost)
        assert n.equals(case.network())
        assert not n.is_solved
