"""However a horizon is cut, the joined schedule keeps every rule of the uncut network."""

from functools import partial
from math import nan

import numpy as np
import pytest

import pypsa_reservefeas as rf
from pypsa_reservefeas import hook
from tests.model.build import OFF, battery, link, load, network, part, plant, unit
from tests.model.worked import QUIET, down, exactly, optimize, up

NONE = rf.ReserveFeasibility(reserves=[])
GAS, HYDRO = unit("gas", 40, p_nom=200), plant("hydro", 1, carrier="water")
FLAT = load([50] * 4)


def by_days(n, rules, horizon=2, **options):
    return rf.solve_days(n, rules, horizon=horizon, gap=0, progress=False, **options)


def by_windows(n, rules, horizon=2):
    for start in range(0, len(n.snapshots), horizon):
        assert optimize(n, rules, snapshots=n.snapshots[start : start + horizon])[0] == "ok"
    return rf.Schedule.from_network(n)


def by_rolling(n, rules, horizon=2, **options):
    n.optimize.optimize_with_rolling_horizon(
        horizon=horizon, extra_functionality=rules, mip_rel_gap=0, **QUIET, **options
    )
    return rf.Schedule.from_network(n)


def limit(sense, constant):
    columns = {"type": "operational_limit", "carrier_attribute": "water"}
    return part("GlobalConstraint", "water", sense=sense, constant=constant, **columns)


LEAKY = {"standing_loss": 0.5, "marginal_cost": 1}
# What is added to gas and the load, and the MWh that gas then makes.
CARRIED = {
    "e_sum_max": ([HYDRO.but(e_sum_max=130)], 70),
    "a global constraint": ([HYDRO, limit("<=", 130)], 70),
    "one that counts a store": (
        [part("Store", "lake", bus="a", carrier="water", e_nom=999, e_initial=999), limit("<=", 130)],
        70,
    ),
    "standing loss": (
        [battery(30, max_hours=2, state_of_charge_initial=40, p_min_pu=0, p_max_pu=[0, 0, 1, 0], **LEAKY)],
        190,
    ),
    "a level": ([part("Store", "tank", bus="a", e_nom=130, e_initial=130)], 70),
}


@pytest.mark.parametrize(
    ("name", "way"),
    [
        *((name, by_days) for name in CARRIED),
        pytest.param("standing loss", by_windows, marks=pytest.mark.slow),
        *(pytest.param(name, by_rolling, marks=pytest.mark.slow) for name in CARRIED),
    ],
)
def test_what_the_first_part_used_is_gone(name, way):
    parts, gas = CARRIED[name]
    n = network(GAS, FLAT, *parts)
    joined = way(n, NONE)
    assert joined.dispatch["gas"].sum() == exactly(gas)
    assert rf.audit(n, joined).ok


def test_the_audit_finds_an_overdrawn_budget():
    schedule = by_days(network(GAS, FLAT, HYDRO.but(e_sum_max=130)), NONE)
    found = rf.audit(network(GAS, FLAT, HYDRO.but(e_sum_max=100), limit("<=", 120)), schedule).violations
    assert found[["rule", "name", "excess_mw"]].to_numpy().tolist() == [
        ["budget", "hydro", exactly(30)],
        ["budget", "water", exactly(10)],
    ]


@pytest.mark.parametrize("floor", [[HYDRO.but(e_sum_min=160)], [HYDRO, limit("==", 160)]])
def test_a_least_sum_falls_due_day_by_day(floor):
    dear = [p.but(marginal_cost=99) if p.name == "hydro" else p for p in floor]
    hydro = by_days(network(GAS, FLAT, *dear), NONE).dispatch["hydro"]
    assert [hydro[:2].sum(), hydro[2:].sum()] == exactly([80, 80])


@pytest.mark.parametrize("way", [by_days, pytest.param(by_windows, marks=pytest.mark.slow)])
def test_a_cycle_spans_the_days(way):
    # The first day ends empty, so the second has nothing for its dear first snapshot.
    cell = battery(20, cyclic_state_of_charge=True)
    n = network(GAS.but(marginal_cost=[10, 90, 90, 10]), FLAT, cell)
    assert way(n, NONE).dispatch["gas"].tolist() == exactly([70, 30, 50, 50])


def test_each_scenario_of_one_network_goes_on_from_its_own_level():
    cell = battery(20, state_of_charge_initial=20, p_min_pu=0, marginal_cost=50)
    n = network(GAS.but(p_nom=50, redispatch_cost=0), cell, load({"early": [70, 70], "late": [50, 70]}))
    assert by_days(n, NONE, 1).expected_mwh["shed"].tolist() == exactly([0, 10])


@pytest.mark.slow
def test_a_window_after_unsolved_snapshots_starts_from_the_columns():
    slow = HYDRO.but(ramp_limit_up=0.1, p_init=20)
    n = network(GAS, FLAT, slow, battery(9, state_of_charge_initial=9))
    for _ in range(2):
        optimize(n, NONE, snapshots=n.snapshots[2:])
        assert n.objective == exactly(70 + 21 * 40)


@pytest.mark.slow
def test_a_linearized_unit_goes_on_partly_on_and_partly_held():
    block = unit("block", 20, p_min_pu=1, start_up_cost=100, min_up_time=3, **OFF)
    n = network(block, plant("other", [99, 5, 5, 5]), load([40] * 4))
    by_rolling(n, NONE, linearized_unit_commitment=True)
    assert n.generators_t.status["block"].tolist() == exactly([0.4, 0.4, 0.4, 0])
    assert n.generators_t.start_up["block"].tolist() == exactly([0.4, 0, 0, 0])


BASE = unit("base", 10, stand_by_cost=200, start_up_cost=10, start_up_cost_2=150, start_up_cost_2_after=3)


@pytest.mark.parametrize(
    ("columns", "demand", "cost"),
    [
        ({}, [50, 0, 0, 50], 1400 + 10),
        ({}, [50, 0, 0, 0, 50], 1400 + 150),
        ({"up_time_before": 0, "down_time_before": 1}, [0, 0, 50], 700 + 150),
        ({"up_time_before": 0, "down_time_before": 0}, [0, 50], 700 + 150),
        ({"must_run": [0, 0, 1, 0]}, [50, 0, 0, 0], 700 + 10 + 200),
        ({"marginal_cost_2": [20, 30], "marginal_cost_2_above": 0.4}, [50, 50], 2 * 600 + 200 + 300),
    ],
    ids=["hot", "cold", "off before the first day", "never ran", "must run", "a curve"],
)
def test_start_costs_fixed_statuses_and_curves_span_the_days(columns, demand, cost):
    n = network(BASE.but(**columns), load(demand))
    assert by_days(n, NONE, 1).objective == exactly(cost)


@pytest.mark.slow
def test_an_overlap_sees_what_the_next_day_needs():
    # Stopped in the lull, base could not be back for the peak.
    base = unit("base", 10, stand_by_cost=100, min_down_time=3)
    n = network(base, plant("peak", 90), load([50, 0, 50, 50]))
    assert by_days(n, NONE).objective == exactly(600 + 2 * 4500)
    joined = by_days(n, NONE, overlap=1)
    assert joined.snapshots.equals(n.snapshots)
    assert joined.costs[["energy", "stand-by"]].tolist() == exactly([1500, 400])
    assert joined.objective == exactly(1900)

    days = [network(base, plant("peak", 90), load(mw)) for mw in ([50, 0, 50], [50, 50, 7])]
    assert rf.solve_days(days, NONE, overlap=1, gap=0, progress=False).objective == exactly(1900)
    first = rf.solve(days[0], NONE, gap=0, progress=False)
    assert rf.carry_over(days[0], first, overlap=1).generators.loc["base", "p_init"] == exactly(0)
    for overlap, words in ((3, "leaves none"), (-1, "0 or more")):
        with pytest.raises(rf.InputError, match=words):
            rf.solve_days(days, NONE, overlap=overlap, progress=False)


def test_days_with_an_overlap_resume(tmp_path):
    n = network(GAS, FLAT, HYDRO.but(e_sum_max=130))
    costs = [by_days(n, NONE, overlap=1, folder=tmp_path).objective for _ in range(2)]
    assert costs == exactly([130 + 70 * 40] * 2)


def test_a_day_of_one_snapshot_keeps_its_length():
    n = network(
        GAS.but(ramp_limit_up=0.075, reserve_up_cost=0), unit("fast", 50, reserve_up_cost=7), FLAT, hours=0.25
    )
    n.snapshot_weightings *= 4
    rules = rf.ReserveFeasibility(level="none", reserves=[up(30, response_minutes=10)])
    assert by_days(n, rules, 3).reserve_up["gas"].tolist() == exactly([10] * 4)


def test_what_is_under_way_in_a_link_is_not_dropped_in_silence():
    with pytest.raises(rf.InputError, match="Link 'link' has a delay"):
        by_days(network(GAS, FLAT, link("a", "b", 9, delay=1)), NONE)


def drawn(seed):
    """Six snapshots with every kind of state, and reserve that is worth holding wherever it can be.

    Odd seeds have two scenarios.
    """
    rng = np.random.default_rng(seed)

    def series(*choices):
        return rng.choice(choices, 6).tolist()

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    free = {"reserve_up_cost": 0, "reserve_down_cost": 0}
    ramp = pick(nan, 0.4)
    stored = {"standing_loss": pick(0, 0.1), "reserve_provider": True}
    parts = [
        unit("x", series(10, 30), p_min_pu=0.1, p_max_pu=series(1, 1, 0.7), min_up_time=pick(0, 3), **free)
        .but(ramp_limit_up=ramp, ramp_limit_down=ramp, start_up_cost=pick(0, 200), min_down_time=pick(0, 2))
        .but(p_init=50, must_run=series(0, 0, 1), marginal_cost_2=45, marginal_cost_2_above=0.6),
        unit("frail", 25, p_nom=30, p_max_pu=series(1, 1, 0), **free),
        unit("quick", 99, p_nom=25, stand_by_cost=999, quick_start=True, **OFF, **free),
        unit("water", pick(5, 35), p_nom=30, e_sum_max=70, **free),
        plant("slow", 20, p_nom=30, ramp_limit_up=0.2),
        plant("peak", 80, p_nom=300),
        battery(15, max_hours=2, efficiency_store=0.9, cyclic_state_of_charge=pick(False, True), **stored),
        part("Bus", "cells", carrier="battery"),
        part("Store", "tank", bus="cells", e_nom=25, e_initial=20, e_cyclic=pick(False, True)),
        link("cells", "a", 20, "out", efficiency=series(0.8, 0.9), reserve_provider=True),
        link("a", "cells", 20, "in", efficiency=0.9, reserve_provider=pick(False, True)),
        load({s: series(100, 130, 160) for s in "ab"} if seed % 2 else series(100, 130, 160)),
    ]
    reserves = [up(70, spinning=pick(False, True), shortfall_cost=40), down(60, shortfall_cost=30)]
    rules = rf.ReserveFeasibility(reserves=reserves, lookahead=pick(1, 2, 3), redispatch_cost=500)
    return network(*parts), rules, pick(1, 2, 2, 3), pick(0, 0, 1)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
def test_a_joined_schedule_keeps_every_rule_of_the_uncut_network(seed):
    n, rules, horizon, overlap = drawn(seed)
    joined = by_days(n, rules, horizon, overlap=overlap)
    assert rf.audit(n, joined).ok
    hook.apply_schedule(n, joined)  # raises unless the uncut model can operate it
    found = rf.audit(n, joined)
    assert (found.ok, found.solution_checked) == (True, True), found.violations


@pytest.mark.slow
@pytest.mark.parametrize(
    ("way", "seed"), [(by_windows, 1), (by_rolling, 0), (partial(by_rolling, overlap=1), 2)]
)
def test_so_do_the_results_of_windows(way, seed):
    n, rules, horizon, _ = drawn(seed)
    joined = way(n, rules, max(horizon, 2))
    found = rf.audit(n, joined)
    assert (found.ok, found.solution_checked, len(joined.snapshots)) == (True, True, 6), found.violations
