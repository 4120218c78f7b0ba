"""A fixed schedule on other scenarios, worked out by hand. Redispatch costs 2000, and shedding 5000."""

import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from scipy import stats

import pypsa_reservefeas as rf
from pypsa_reservefeas import Reserve
from pypsa_reservefeas.rules import Rules
from tests.analysis.small import NO_RESERVE, by_hand
from tests.model.build import OFF, battery, line, load, network, part, plant, unit

G = unit("g", 10, p_min_pu=0.2, reserve_up_cost=3)
HOLDING = by_hand([60], up=[10], down=[10])  # leaves 30 to 90 MW, and costs 30 for the reserve
DAYS = load({"surplus": 25, "plain": 60, "high": 80, "short": 95})
COSTS = [30 + 300 + 30 * 2000 + 5 * 5000, 30 + 600, 30 + 800 + 20 * 2000, 30 + 900 + 30 * 2000 + 5 * 5000]


def evaluate(n, schedule, rules=NO_RESERVE, **options):
    return rf.evaluate(n, schedule, rules, progress=False, **options)


@pytest.fixture(scope="module")
def days():
    return network(G, DAYS)


def test_reserves_stay_held(days):
    tried = evaluate(days, HOLDING, tail=0.4)
    assert tried.costs.to_dict() == pytest.approx(dict(zip(days.scenarios, COSTS, strict=True)))
    assert tried.expected_cost == pytest.approx(np.mean(COSTS))
    assert (tried.energy_not_served_mwh, tried.overgeneration_mwh) == pytest.approx((1.25, 1.25))
    assert tried.shedding_probability == tried.snapshots["shed_probability"].item() == 0.25
    assert tried.interval == pytest.approx(stats.ttest_1samp(COSTS, 0).confidence_interval(0.95))
    assert tried.tail_cost == pytest.approx((0.25 * COSTS[3] + 0.15 * COSTS[0]) / 0.4)
    assert (tried.value_at_risk, tried.worst_cost) == pytest.approx((COSTS[0], COSTS[3]))
    assert "1.2 MWh, with probability 25.0%" in repr(tried)


def test_released_reserves_are_used_and_still_paid_for(days):
    tried = evaluate(days, HOLDING, release_reserves=True)
    assert tried.costs[["surplus", "short"]].tolist() == pytest.approx([280 + 35 * 2000, 980 + 35 * 2000])
    assert tried.energy_not_served_mwh == tried.overgeneration_mwh == 0


@pytest.mark.parametrize(("release", "shed"), [(False, [5, 20]), (True, [0, 5])])
def test_ramps_hold_with_and_without_the_reserves(release, shed):
    """The model measures a ramp from the lowest output, P − D⁻. The true one starts from the output."""
    n = network(G.but(ramp_limit_up=0.15, p_init=60), load([75, 95]))
    tried = evaluate(n, by_hand([60, 60], up=[5, 0]), release_reserves=release)
    assert tried.snapshots["shed_mw"].tolist() == pytest.approx(shed)


def test_wind_below_its_schedule_is_redispatched_down():
    wind = plant("wind", 0, carrier="wind", p_max_pu={"calm": 0.05, "gale": 0.9})
    tried = evaluate(network(G, wind, load(60)), by_hand({"g": [40], "wind": [20]}))
    assert tried.costs.tolist() == pytest.approx([550 + 2 * 15 * 2000, 400])
    assert tried.scenarios["curtailed_mwh"].tolist() == pytest.approx([0, 70])


@pytest.mark.parametrize("batch_size", [1, 3])
def test_a_derated_or_failed_unit_gives_what_it_can(batch_size):
    frail = G.but(p_max_pu={"well": 1, "derated": 0.5, "out": 0}, ramp_limit_down=0.1, p_init=60)
    tried = evaluate(network(frail, load(60)), by_hand([60], up=[10]), batch_size=batch_size)
    assert tried.scenarios["shed_mwh"].tolist() == pytest.approx([0, 20, 60])
    assert tried.scenarios["within_limits"].all()


def test_a_schedule_that_breaks_the_rules_is_tried_as_it_is():
    n = network(G.but(ramp_limit_up=0.1), load([20, 90]))
    assert evaluate(n, by_hand([20, 90])).expected_cost == pytest.approx(1100)


def test_a_surplus_is_spilled_only_if_nothing_can_absorb_it():
    dear = Rules(reserves=[], redispatch_cost=9000)
    tried = evaluate(network(G, load(50)), by_hand([60]), dear)
    assert (tried.expected_cost, tried.overgeneration_mwh) == pytest.approx((500 + 90_000, 0))


def test_a_limit_that_no_redispatch_can_keep_is_reported(caplog):
    wind = plant("wind", 0, ramp_limit_down=0.1, p_init=50, p_max_pu={"steady": 0.5, "lull": 0.1})
    tried = evaluate(network(G, wind, load(90)), by_hand({"g": [40], "wind": [50]}))
    assert tried.scenarios["within_limits"].tolist() == [True, False]
    assert "within_limits" in repr(tried)
    assert "1 scenarios can't keep" in caplog.text


@pytest.mark.parametrize(("release", "shed"), [(False, 20), (True, 0)])
def test_released_reserves_include_storage_and_units_that_are_off(release, shed):
    cell = battery(8, max_hours=2, state_of_charge_initial=16, reserve_provider=True)
    n = network(G, unit("quick", 70, reserve_up_cost=0, quick_start=True, **OFF), cell, load(120))
    held = {("up", "Generator", "quick"): [12], ("up", "StorageUnit", "battery"): [8]}
    rules = Rules(reserves=[Reserve("up", mw=20, spinning=False)])
    tried = evaluate(n, by_hand({"g": [100], "quick": [0]}, held=held), rules, release_reserves=release)
    assert tried.energy_not_served_mwh == pytest.approx(shed)


@pytest.mark.parametrize(("deliverable", "shed"), [(False, 0), (True, 5)])
def test_a_deliverable_reserve_keeps_its_room_on_the_line(deliverable, shed):
    n = network(G, line("a", "b", 75), load(70, bus="b"))
    rules = Rules(reserves=[Reserve("up", mw=10, deliverable=deliverable)])
    assert evaluate(n, by_hand([60], up=[10]), rules).energy_not_served_mwh == pytest.approx(shed)


def test_a_shortfall_is_paid_and_reported():
    rules = Rules(reserves=[Reserve("up", mw=16, shortfall_cost=[(4, 10), (9, 100)])])
    tried = evaluate(network(G, load(60)), by_hand([60], up=[10]), rules)
    assert (tried.expected_cost, tried.shortfall_mwh) == pytest.approx((630 + 4 * 10 + 2 * 100, 6))


def test_a_source_without_a_limit():
    n = network(G, plant("import", 80, p_nom=np.inf, redispatch_cost=0), load(500))
    assert evaluate(n, by_hand({"g": [60], "import": [0]})).expected_cost == pytest.approx(600 + 440 * 80)


def test_networks_stream_in_batches(days):
    seen = []
    stream = (n for n in (days, network(G, load(60)), days))
    tried = rf.evaluate(stream, HOLDING, batch_size=3, progress=lambda *step: seen.append(step))
    assert tried.costs.tolist() == pytest.approx([*COSTS, COSTS[1], *COSTS])
    assert tried.expected_cost == pytest.approx(tried.costs.mean())
    assert [done for done, _ in seen] == [3, 4, 5, 8, 9]


def test_a_cluster_gives_the_same(days):
    options = {"processes": False, "n_workers": 1, "threads_per_worker": 2, "dashboard_address": None}
    with LocalCluster(host="127.0.0.1", protocol="tcp", **options) as cluster, Client(cluster) as client:
        tried = evaluate(days, HOLDING, batch_size=1, client=client)
        assert any(prefix == "evaluate_batch" for prefix in cluster.scheduler.task_prefixes)
    assert tried.costs.tolist() == pytest.approx(COSTS)


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ({"confidence": 95}, "For 95% write 0.95"),
        ({"tail": 0}, "between 0 and 1"),
        ({"batch_size": 0}, "1 or more"),
        ({"release_reserves": "no"}, "True or False"),
        ({"client": "local"}, "distributed.Client"),
    ],
)
def test_bad_options(days, option, message):
    with pytest.raises(rf.InputError, match=message):
        evaluate(days, HOLDING, **option)


def test_what_cannot_be_evaluated_is_refused_by_name():
    for n, message in [
        ([], "no network"),
        ("days.nc", "is a str"),
        (network(G, plant("wind", 0), load(60)), "no dispatch for Generator 'wind'"),
        (network(G, load(60), part("Process", "mill", bus0="a", bus1="b")), "processes"),
    ]:
        with pytest.raises(rf.InputError, match=message):
            evaluate(n, HOLDING)


def test_a_schedule_serves_for_another_date(days):
    other = pd.DataFrame({"g": [60]}, pd.to_datetime(["1999-01-01"]))
    assert evaluate(days, rf.Schedule(other * 0 + 1, other)).costs["plain"] == pytest.approx(600)
