"""Outages, soft limits and interfaces give the right optimum, however the model is solved."""

import numpy as np
import pytest

import pypsa_reservefeas as rf
from pypsa_reservefeas.hook import outage_rows
from pypsa_reservefeas.problem.outage_screen import worst_outages
from pypsa_reservefeas.solver import extensive
from tests.grid.grid_cases import EXTENDABLE, SECURE, WORKED, with_grid_limits
from tests.model.draw import as_stock_pypsa_solves_it, of_any_kind, seeds
from tests.model.worked import exactly, optimize

HOOKED = ["a transformer", "a rating by scenario", "an overload that delivers reserve", "links alone"]
HOOKED += ["a branch without a limit", "a link in an interface", "a soft interface"]


def when_violated(patch):
    """Treat a small grid as a large one is."""
    patch.setattr(outage_rows, "FEW_ROWS", 0)
    patch.setattr(extensive, "FEW_TERMS", 0)


@pytest.mark.parametrize("name", WORKED)
def test_worked_optima(name):
    case = WORKED[name]
    n = case.network()
    for method in ("extensive", "decompose"):
        schedule = rf.solve(n, rf.ReserveFeasibility(**case.options, method=method), gap=0, progress=False)
        assert (schedule.objective, schedule.method) == (exactly(case.cost), method)
    assert rf.evaluate(n, schedule, progress=False).expected_cost == exactly(case.cost)


@pytest.mark.parametrize(
    "name", ["an overload after outages", *(pytest.param(name, marks=pytest.mark.slow) for name in HOOKED)]
)
def test_worked_optima_through_the_hook(name):
    n = WORKED[name].optimize(method="decompose")
    schedule = rf.Schedule.from_network(n)
    assert (n.objective, schedule.method) == (exactly(WORKED[name].cost), "decompose")
    assert rf.audit(n, schedule).ok
    (whole := n.model.copy()).solve("highs", log_to_console=False, mip_rel_gap=0)
    assert whole.objective.value == exactly(WORKED[name].cost)


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["highs", "scip"])
def test_rows_are_added_until_none_is_violated(solver, monkeypatch):
    if solver == "scip":
        pytest.importorskip("pyscipopt")
    when_violated(monkeypatch)
    case = WORKED["scenarios"]
    n = case.network()
    optimize(n, rf.ReserveFeasibility(**case.options, method="extensive"), solver_name=solver)
    assert n.objective == exactly(case.cost)
    assert (
        sum((n.model.constraints[c].labels >= 0).sum() for c in n.model.constraints if "outage-fix" in c) == 4
    )


def test_a_linear_model_keeps_its_prices(monkeypatch):
    when_violated(monkeypatch)
    n = SECURE.edit(2600, "cheap", committable=False).optimize()
    assert n.objective == exactly(2600)
    assert n.buses_t.marginal_price.iloc[0].tolist() == exactly([10, 50])


@pytest.mark.slow
@pytest.mark.parametrize(("price", "cost"), [(None, EXTENDABLE.cost), (3, 1000 + 2 * 100 * 3)])
def test_extendable_lines(price, cost, monkeypatch):
    when_violated(monkeypatch)
    assert EXTENDABLE.solve(overload_cost=price).objective == exactly(cost)


@pytest.mark.slow
@seeds(4)
def test_agrees_with_security_constrained_pypsa(seed):
    # PyPSA divides by zero for a bridge, so both get the ring, which has none.
    case = with_grid_limits(as_stock_pypsa_solves_it, seed)
    ring = [p.name for p in case.parts if p.name.startswith("ring")]
    case = case.but(np.nan, line_outages=ring, emergency_rating=1, overload_cost=None, interfaces=[])
    case = case.edit(np.nan, "ring a", s_max_pu_emergency=np.nan)
    n = case.network()
    status, _ = n.optimize.optimize_security_constrained(
        branch_outages=ring, mip_rel_gap=0, log_to_console=False
    )
    if status == "ok":
        assert case.solve(method="decompose").objective == exactly(n.objective)
    else:
        with pytest.raises(rf.InfeasibleError):
            case.solve(method="decompose")


def check_methods(case, hook):
    try:
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(extensive, "FEW_TERMS", np.inf)
            whole = case.solve(method="extensive")
    except rf.InputError:
        return
    except rf.InfeasibleError:
        with pytest.raises(rf.InfeasibleError):
            case.solve(method="decompose")
        return
    with pytest.MonkeyPatch.context() as patch:
        when_violated(patch)
        for method in ("decompose", "extensive"):
            assert case.solve(method=method).objective == exactly(whole.objective)
            if hook:
                n = case.optimize(method=method)
                assert n.objective == exactly(whole.objective)
                rules = set(rf.audit(n, rf.Schedule.from_network(n)).violations["rule"])
                assert rules.isdisjoint({"line_limit", "line_outage", "interface", "delivery"})
    assert rf.evaluate(case.network(), whole, progress=False).expected_cost == exactly(whole.objective)


@pytest.mark.slow
@seeds(4)
def test_rows_when_violated_give_what_all_rows_do(seed):
    check_methods(with_grid_limits(of_any_kind, seed), hook=False)


@pytest.mark.slow
@seeds(2)
def test_the_hook_does_too(seed):
    check_methods(with_grid_limits(of_any_kind, seed), hook=True)


def test_the_screen_misses_no_outage():
    rng = np.random.default_rng(0)
    moved, lost = rng.normal(0, 0.3, (9, 7)), rng.normal(20, 30, (4, 5, 7))
    above, below = rng.uniform(-5, 60, (2, 4, 5, 9))
    shift = lost[:, :, None] * moved
    every = np.maximum(shift - above[..., None], -shift - below[..., None])
    worst, which = worst_outages(moved, lost, above, below)
    assert worst == exactly(every.max(axis=3).clip(min=0))
    assert (which == every.argmax(axis=3))[worst > 0].all()
