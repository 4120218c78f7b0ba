"""On what the solver returns, the audit, the evaluation and the prices agree with it."""

import pypsa
import pytest

import pypsa_reservefeas as rf
from pypsa_reservefeas import hook
from tests.model.build import load, network, plant, unit
from tests.model.draw import of_any_kind
from tests.model.worked import exactly


@pytest.mark.parametrize(
    "seed", [34, 104, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (17, 81, 99))]
)
def test_random_networks_with_storage_links_outages_and_products(seed):
    case = of_any_kind(seed)
    n = case.network()
    schedule = rf.solve(n, rf.ReserveFeasibility(**case.options | {"level": "full"}), gap=0, progress=False)
    tried = rf.evaluate(n, schedule, batch_size=2, progress=False)
    assert (tried.expected_cost, rf.prices(n, schedule).objective) == exactly((schedule.objective,) * 2)
    released = rf.evaluate(n, schedule, release_reserves=True, progress=False)
    assert (released.costs <= tried.costs + 1e-3).all()
    hook.apply_schedule(n, schedule)
    found = rf.audit(n, schedule)
    assert (found.ok, found.solution_checked, found.undeliverable_mwh) == (True, True, 0), found


@pytest.mark.slow
@pytest.mark.parametrize("level", ["none", "full"])
def test_ten_real_days(shared, level):
    n = pypsa.Network(shared / "networks" / "ieee24-days-10.nc")
    schedule = rf.solve(n, rf.ReserveFeasibility(level=level), gap=0.01, progress=False)
    assert rf.evaluate(n, schedule, progress=False).expected_cost == pytest.approx(
        schedule.objective, rel=1e-7
    )
    hook.apply_schedule(n, schedule)
    found = rf.audit(n, schedule)
    assert found.solution_checked
    assert (found.ok, found.undeliverable_mwh > 0) == ((True, False) if level == "full" else (False, True))


def test_frames_that_a_later_stock_solve_left_behind_are_not_believed():
    n = network(unit("g", 10), plant("peak", 50), load(100))
    ours = rf.solve(n, gap=0, progress=False)
    hook.apply_schedule(n, ours)
    hook.quietly_optimize(n)
    assert (rf.audit(n, ours).ok, rf.audit(n, ours).solution_checked) == (True, False)
    stock = rf.audit(n, rf.Schedule.from_network(n))
    assert stock.solution_checked
    assert set(stock.violations["rule"]) == {"requirement"}
