"""The comparison, on a network small enough to check by hand."""

import math

import numpy as np
import pandas as pd
import pytest

import pypsa_reservefeas as rf
from pypsa_reservefeas import analysis, defaults
from pypsa_reservefeas.analysis.comparison import expected_network
from pypsa_reservefeas.analysis.comparison.comparison_result import tabulate
from pypsa_reservefeas.analysis.comparison.stock_pypsa import solve_stock
from pypsa_reservefeas.problem import read_problem
from tests.analysis.small import NO_RESERVE
from tests.model.build import battery, load, network, plant, unit
from tests.model.worked import up

# g's reserve is free, but two calls of 30 MW on top of its 50 exceed its range by 10.
PARTS = unit("g", 10, reserve_up_cost=0), unit("spare", 90, reserve_up_cost=7)
RULES = rf.ReserveFeasibility(reserves=[up(30)], redispatch_cost=1)


@pytest.fixture(scope="module")
def found():
    n = network(*PARTS, load({"low": [50, 50], "high": [60, 60]}), probability={"low": 0.8, "high": 0.2})
    unseen = network(*PARTS, load({"a": [40, 40], "b": [55, 55], "c": [65, 65]}))
    return analysis.run_comparison(n, RULES, test=unseen, gap=0, progress=False)


def test_costs_by_hand(found):
    table, energy = found.table, 2 * 52 * 10
    assert list(table.index) == ["stock", "headroom", "none", "ramp", "full", "foresight"]
    at_the_mean, at_the_median = 2 * (0.8 * 2 + 0.2 * 8), 2 * 0.2 * 10
    lowered = 10 * 1 * (0.8 + 0.2)  # under `full`, g is scheduled at 40 in the first hour, and redispatched
    costs = [at_the_mean, at_the_mean, at_the_median, at_the_median, at_the_median + lowered, 0]
    assert table["expected_cost"].tolist() == pytest.approx([energy + cost for cost in costs])
    assert table["day_ahead_cost"].tolist()[:5] == pytest.approx([1040, 1040, 1000, 1000, 900])
    assert table["undeliverable_mwh"].tolist() == pytest.approx([0, 12, 10, 10, 0, 0])
    assert table["resolved"].tolist() == [True, True, False, False, True, True]
    assert table.loc["headroom", ["thermal_mwh", "reserve_units", "reserve_mwh"]].tolist() == [104, 1, 60]
    assert "10.0 MWh at level none, 0.0 at full" in repr(found)


def test_differences_on_the_test_scenarios_are_paired(found):
    full = found.table.loc["full"]
    day_by_day = found.evaluations["full"].costs - found.evaluations["none"].costs
    assert day_by_day.tolist() == pytest.approx([-10, 10, 10])
    assert full["test_difference_high"] - full["test_difference"] == pytest.approx(
        4.302653 * day_by_day.sem()
    )
    assert full["test_high"] - full["test_cost"] > 10 * (
        full["test_difference_high"] - full["test_difference"]
    )
    assert not full["test_resolved"]


def test_a_difference_within_either_gap_is_not_resolved():
    rows = {
        case: {"expected_cost": cost}
        for case, cost in {"stock": 104, "none": 100, "ramp": 106, "full": 106}.items()
    }
    table = tabulate(rows, {"stock": 0, "none": 5, "ramp": 7, "full": 1}, {})
    assert list(table.index[table["resolved"]]) == ["full"]


def test_a_stock_schedule_pays_for_its_capacity():
    n = network(PARTS[0], plant("new", 1, p_nom=0, p_nom_extendable=True, capital_cost=4), load(50))
    schedule = solve_stock(n, read_problem(n, NO_RESERVE), 0, math.inf)
    assert rf.evaluate(n, schedule, progress=False).expected_cost == pytest.approx(50 * (1 + 4))


@pytest.mark.slow
def test_a_yardstick_that_fails_leaves_a_hole_and_says_why(caplog):
    """The battery alone can hold the reserve, which the headroom model doesn't ask of it."""
    cell = battery(30, max_hours=9, state_of_charge_initial=99, reserve_provider=True, marginal_cost=99)
    table = rf.compare(network(plant("g", 5), cell, load(20)), RULES, progress=False)
    assert table["expected_cost"].tolist() == pytest.approx([100, np.nan, 100, 100, 100, 100], nan_ok=True)
    assert "with headroom is missing" in caplog.text
    assert not table.columns.str.startswith("test").any()


def test_a_test_network_that_does_not_fit_is_refused_before_any_solve():
    with pytest.raises(rf.InputError, match="'spare' is in only one"):
        rf.compare(network(*PARTS, load(50)), test=network(PARTS[0], load(50)))


def test_the_expected_day_averages_columns_and_series():
    n = network(
        unit("g", {"a": 10, "b": 20}), load({"a": [0, 8], "b": [4, 0]}), probability={"a": 0.75, "b": 0.25}
    )
    day = expected_network.expected_day(n)
    assert not day.has_scenarios
    assert (day.generators.at["g", "marginal_cost"], day.loads_t.p_set["load"].tolist()) == (12.5, [1, 6])


@pytest.mark.slow
def test_the_ieee_case_draws_fresh_days_and_keeps_the_users_changes(monkeypatch):
    monkeypatch.setattr(defaults, "TEST_DAYS", 3)
    n = rf.ieee24(2, seed=5)
    n.generators["redispatch_cost"] = 17.0
    fresh = expected_network.fresh_days(n)
    pd.testing.assert_frame_equal(fresh.loads_t.p_set, rf.ieee24(3, seed=6).loads_t.p_set)
    assert np.all(fresh.generators["redispatch_cost"] == 17)
    n.loads_t.p_set *= 1.1
    assert expected_network.fresh_days(n) is None


@pytest.mark.slow
def test_a_risk_preference_judges_by_the_risk_adjusted_cost():
    # The dearer half is the high scenario, so the weights are 1/4 and 3/4. Foresight pays no redispatch.
    n = network(unit("g", 10), load({"low": 40, "high": 80}))
    n.set_risk_preference(alpha=0.5, omega=0.5)
    table = rf.compare(n, rf.ReserveFeasibility(reserves=[], redispatch_cost=2), gap=0, progress=False)
    costs = table.loc[["stock", "full", "foresight"], ["expected_cost", "risk_adjusted_cost", "difference"]]
    assert costs.to_numpy().ravel() == pytest.approx([640, 740, 20, 640, 720, 0, 600, 700, -20])
