"""Real unit data beyond the solve: bad input, results, the audit, unseen days, prices and the next day."""

import logging
from math import inf, nan

import numpy as np
import pandas as pd
import pypsa
import pytest

import pypsa_reservefeas as rf
from pypsa_reservefeas import hook
from pypsa_reservefeas.formulation import formulate
from pypsa_reservefeas.problem import read_problem
from pypsa_reservefeas.scenarios.network_copies import branch
from tests.model.build import load, network, plant, times
from tests.model.worked import exactly, optimize, up
from tests.units import unit_cases as u

BAD = {
    "must_run=0.5": {"must_run": 0.5},
    "must_off=1.*So is must_run": {"must_run": True, "must_off": [0, 1]},
    "must_off=1.*Only a committable": {"must_off": True, "committable": False},
    "must_run=0 in scenario 'x' but 1": {"must_run": {"x": 0, "y": 1}},
    "start_up_cost_2 below": {"start_up_cost": 9, "start_up_cost_2": 5, "start_up_cost_2_after": 3},
    "start_up_cost_2=nan": {"start_up_cost_2_after": 3},
    "start_up_cost_2_after=-1": {"start_up_cost_2": 5, "start_up_cost_2_after": -1},
    "start_up_cost_3_after=1": u.TIERS | {"start_up_cost_3_after": 1},
    "start_up_cost_3_after=nan": u.TIERS | {"start_up_cost_3_after": nan},
    "start_up_cost_3_after. Number them": {"start_up_cost_3": 5, "start_up_cost_3_after": 3},
    "marginal_cost_2_above=50.*not in MW": {"marginal_cost_2": 80, "marginal_cost_2_above": 50},
    "marginal_cost_2=inf": {"marginal_cost_2": inf, "marginal_cost_2_above": 0.5},
    "one value for all snapshots": {"marginal_cost_2": 80, "marginal_cost_2_above": [0.5, 0.6]},
    "piecewise marginal_cost and marginal_cost_2": {
        "marginal_cost": u.PIECEWISE,
        "marginal_cost_2": 80,
        "marginal_cost_2_above": 0.5,
    },
    "reserve_limit_shut_down=-1": {"reserve_limit_shut_down": -1},
}
PIECEWISE = u.ONE_DAY.edit(20 * 35 + 30 * 10 + 30 * 30, "g", p_min_pu=0.2, marginal_cost=u.PIECEWISE)
DEAR_MOVES = u.CONVEX.but(u.CONVEX.cost + 7 * 40 / 2, redispatch_cost=7)


def given(status, dispatch, peak):
    frame = pd.DataFrame({"g": dispatch, "peak": peak}, times(len(status)), dtype=float)
    return rf.Schedule(pd.DataFrame({"g": status}, frame.index), frame)


def evaluated(case, schedule, **options):
    rules = rf.ReserveFeasibility(**case.options)
    return rf.evaluate(case.network(), schedule, rules, progress=False, **options)


@pytest.mark.parametrize("words", BAD)
def test_bad_input_is_named(words):
    with pytest.raises(rf.InputError, match=words):
        u.IDLE.edit(nan, "g", **BAD[words]).solve()


@pytest.mark.parametrize("segments", [0, 2.5, True, 101])
def test_bad_numbers_of_segments(segments):
    with pytest.raises(rf.InputError, match="cost_segments"):
        rf.ReserveFeasibility(cost_segments=segments)


def test_a_numbered_column_of_the_users_own_is_left_alone(caplog):
    assert u.BUSY.edit(nan, "g", marginal_cost_2030=99).solve().objective == exactly(u.BUSY.cost)
    assert "marginal_cost_2030" not in caplog.text


def test_a_second_price_without_its_threshold_is_pointed_out(caplog):
    assert u.BUSY.edit(nan, "g", marginal_cost_2=99).solve().objective == exactly(u.BUSY.cost)
    assert "marginal_cost_2_above" in caplog.text


def test_a_must_run_that_the_minimum_down_time_forbids_is_named():
    locked = u.IDLE.edit(nan, "g", must_run=True, up_time_before=0, down_time_before=1, min_down_time=2)
    with pytest.raises(rf.InfeasibleError, match="'g'"):
        locked.solve()


def test_the_largest_error_of_a_quadratic_cost_is_logged(caplog):
    with caplog.at_level(logging.INFO, "pypsa_reservefeas"):
        found = u.SQUARED.but(nan, load(45), drop="peak").solve()
    assert found.objective == exactly(450 + 0.5 * 45**2 + 12.5)
    assert "largest error is 12.5 per hour, on 'g'" in caplog.text


@pytest.mark.slow
def test_another_hooks_costs_on_a_unit_with_a_quadratic_cost_stay():
    def taxed(n, snapshots):
        n.model.objective += 3 * n.model["Generator-p"].sel(name="g").sum()
        rf.ReserveFeasibility(**u.SQUARED.options)(n, snapshots)

    n = u.SQUARED.network()
    optimize(n, taxed)
    assert n.objective == exactly(u.SQUARED.cost + 3 * 40)


@pytest.mark.slow
def test_a_piecewise_cost_that_stops_short_of_the_range_is_left_to_pypsa():
    found = PIECEWISE.but(nan, load(120)).edit(nan, "g", p_max_pu=1.2).solve()
    assert (found.method, found.objective) == ("extensive", exactly(PIECEWISE.cost + 20 * 30 + 20 * 50))


@pytest.mark.slow
@pytest.mark.parametrize("way", ["hook", "applied"])
def test_result_frames_have_totals_and_no_segments(way):
    case = DEAR_MOVES.but(nan, probability={"low": 0.6, "high": 0.4})
    if way == "hook":
        n = case.optimize(method="decompose")
    else:
        hook.apply_schedule(n := case.network(), case.solve())
    frames = {key: frame for key, frame in n.generators_t.items() if not frame.empty}
    assert frames["redispatch_up"].xs("g", axis=1, level=1).iloc[0].to_dict() == exactly(
        {"low": 0, "high": 40}
    )
    assert frames["p"].xs("g", axis=1, level=1).iloc[0].to_dict() == exactly({"low": 40, "high": 80})
    assert not [key for key in frames if "segment" in key]
    assert rf.audit(n, rf.Schedule.from_network(n)).ok


@pytest.mark.slow
@pytest.mark.parametrize("way", ["hook", "applied"])
def test_pypsas_statistics_count_its_piecewise_costs(way):
    if way == "hook":
        n = PIECEWISE.optimize()
        assert "piecewise_delta" not in repr(n.model)
    else:
        hook.apply_schedule(n := PIECEWISE.network(), PIECEWISE.solve())
    assert n.statistics.opex().sum() == exactly(PIECEWISE.cost)


def test_scenarios_keep_a_piecewise_cost():
    n = PIECEWISE.network()
    branched = branch(
        n, pd.Series({"x": 0.5, "y": 0.5}), {("Load", "p_set"): {"load": np.array([[40], [80]])}}
    )
    found = rf.solve(branched, rf.ReserveFeasibility(**PIECEWISE.options), gap=0, progress=False)
    assert found.objective == exactly((20 * 35 + 20 * 10 + PIECEWISE.cost) / 2)
    assert not n.components["Generator"].piecewise["marginal_cost"].empty


def test_the_columns_survive_netcdf(tmp_path):
    case = u.COOLING.edit(nan, "g", marginal_cost_2=30, marginal_cost_2_above=0.5)
    n = case.network()
    n.generators_t["must_off"] = pd.DataFrame({"g": n.snapshots == n.snapshots[-1]}, n.snapshots)
    n.export_to_netcdf(tmp_path / "n.nc")
    found = rf.solve(
        pypsa.Network(tmp_path / "n.nc"), rf.ReserveFeasibility(reserves=[]), gap=0, progress=False
    )
    assert found.objective == exactly(2 * 800 + 100 + 300 + 60 * 50)


@pytest.mark.parametrize(("case", "rule", "t"), [(u.MUST_RUN, "must_run", 1), (u.MUST_OFF, "must_off", 0)])
def test_the_audit_finds_a_wrong_status(case, rule, t):
    schedule = given([1, 0], [60, 0], [0, 60])
    found = rf.audit(case.network(), schedule, rf.ReserveFeasibility(reserves=[])).violations
    assert found[["rule", "snapshot", "name"]].to_numpy().tolist() == [[rule, times(2)[t], "g"]]


@pytest.mark.slow
def test_the_audit_finds_shedding_that_is_not_allowed():
    n = u.SHORT.optimize()
    strict = rf.ReserveFeasibility(reserves=[], allow_shedding=False)
    assert rf.audit(n, rf.Schedule.from_network(n), strict).violations["rule"].tolist() == ["shedding"]


def test_the_evaluation_sheds_what_the_solve_may_not():
    strict = u.SHORT.but(nan, allow_shedding=False)
    found = evaluated(strict.but(nan, load(250)), strict.solve())
    assert found.scenarios["within_limits"].all()
    assert found.energy_not_served_mwh == exactly(130)  # a surcharge of 2000 makes shedding the cheaper way


def test_the_evaluation_charges_each_start_by_its_time_off():
    status = [0, 1, 0, 0, 1, 0, 0, 0, 1]
    schedule = given(status, [60 * on for on in status], [0] * 9)
    assert evaluated(u.COOLING, schedule).expected_cost == exactly(u.COOLING.cost)


def test_the_evaluation_pays_the_curve_at_each_days_own_output():
    days = {"low": 30, "high": 90, "derated": 90, "out": 90}
    available = {"low": 1, "high": 1, "derated": 0.55, "out": 0}
    case = DEAR_MOVES.but(nan, load(days), u.BENT.but(p_max_pu=available), u.PEAK.but(redispatch_cost=0))
    energy = [300, 500 + 40 * 30, 500 + 5 * 30 + 35 * 50, 90 * 50]
    moved = [30, 30, 5, 60]
    for size in (1, 4):
        found = evaluated(case, given([1], [60], [0]), batch_size=size).scenarios
        assert found["energy_cost"].tolist() == exactly(energy)
        assert found["cost"].tolist() == exactly([x + 7 * mw for x, mw in zip(energy, moved, strict=True)])


def test_a_released_unit_that_was_off_pays_its_curve():
    quick = u.BENT.but(quick_start=True, up_time_before=0, start_up_cost=1e4)
    case = u.ONE_DAY.but(nan, quick, load(100), reserves=[up(70, spinning=False)])
    found = evaluated(case.but(nan, load(170)), case.solve(), release_reserves=True)
    assert found.expected_cost == exactly(100 * 50 + 500 + 20 * 30)


def test_the_price_is_the_slope_of_the_marginal_segment():
    found = rf.prices(u.CONVEX.network(), u.CONVEX.solve())
    assert found.nodal.iloc[0].tolist() == exactly([10, 30])
    assert found.settlement.loc[("Generator", "g"), "cost"] == exactly(u.CONVEX.cost)


def test_a_non_convex_curve_is_priced_on_the_segment_where_it_runs():
    """Without the binary variable at the kink, g would offer all its output at the mean slope of 40."""
    found = rf.prices(u.CONCAVE.network(), u.CONCAVE.solve())
    assert found.nodal.iloc[0].tolist() == exactly([50, 10])
    assert (found.objective, found.settlement["cost"].sum()) == exactly((u.CONCAVE.cost,) * 2)


@pytest.mark.parametrize("release", [False, True])
def test_a_non_convex_curve_is_evaluated(release):
    """g costs 3500 for its first 50 MW and 10 for each further one, so it beats peak from 75 MW."""
    days = u.CONCAVE.but(nan, load({"a": 40, "b": 70, "c": 80, "d": 130}))
    found = evaluated(days, u.CONCAVE.solve(), release_reserves=release)
    assert found.costs.tolist() == exactly([2000, 3500, 3800, 4000 + 30 * 50])


def test_the_settlement_counts_the_true_start_costs():
    found = rf.prices(u.COOLING.network(), u.COOLING.solve())
    assert found.settlement.loc[("Generator", "g"), "cost"] == exactly(u.COOLING.cost)


@pytest.mark.parametrize(
    ("before", "first_day", "start"),
    [({}, [60, 0], 100), ({}, [0, 0], 300), ({"up_time_before": 0}, [0], 700)],
)
def test_the_time_off_carries_into_the_next_day(before, first_day, start):
    today = u.COOLING.but(nan, u.CYCLING.but(**u.TIERS, **before), load(first_day))
    tomorrow = rf.carry_over(today.network(), today.solve(), today.but(nan, load([60])).network())
    found = rf.solve(tomorrow, rf.ReserveFeasibility(reserves=[]), gap=0, progress=False)
    assert found.costs["start-up"] == exactly(start)


def test_times_off_that_save_nothing_get_no_variable():
    slow = u.CYCLING.but(min_down_time=4, start_up_cost_2=900, start_up_cost_2_after=6)
    never_cold = plant("never cold", 10).but(committable=True, start_up_cost_2=900, start_up_cost_2_after=168)
    program = formulate(read_problem(network(slow, never_cold, load([60] * 48)), rf.ReserveFeasibility()))
    assert program.variables["Generator-restart"].names.tolist() == ["g after 4", "g after 5"]


@pytest.mark.slow
def test_the_comparison_gives_stock_pypsa_the_curve_and_the_status():
    # Told only of g's first slope, PyPSA would run it at 80 MW.
    case = u.ONE_DAY.but(nan, u.BENT.but(marginal_cost_2=60, must_off=[1, 0]), load([80, 80]))
    rules = rf.ReserveFeasibility(level="standard", reserves=[])
    table = rf.compare(case.network(), rules, gap=0, progress=False)
    assert table.index.tolist() == ["stock", "headroom", "none", "standard", "ramp", "full", "foresight"]
    assert table["expected_cost"].tolist() == exactly([80 * 50 + 500 + 30 * 50] * 7)
