"""The audit covers products, zones, response times, shortfall, and providers other than thermal units."""

import pandas as pd
import pytest

import pypsa_reservefeas as rf
from pypsa_reservefeas import Reserve
from pypsa_reservefeas.rules import Rules
from tests.analysis.small import broken, by_hand, one_unit, with_market, with_results

G = "Generator"


def audit(n, schedule, *reserves):
    return rf.audit(n, schedule, Rules(reserves=reserves))


def with_peaker(**columns):
    n = one_unit(snapshots=1)
    n.add("Bus", "b")
    n.add("Line", "line", bus0="a", bus1="b", x=1, s_nom=500)
    n.add(G, "peaker", bus="b", p_nom=50, committable=True, **columns)
    return n


def test_each_product_has_its_requirement_and_they_add_up():
    products = Reserve("up", name="fast", mw=5), Reserve("up", name="slow", mw=10)
    n, held = one_unit(snapshots=1), {("fast", G, "g"): [3], ("slow", G, "g"): [12]}
    assert broken(audit(n, by_hand([60], up=[15], held=held), *products)) == {("requirement", 0, "fast"): 2}
    held["fast", G, "g"] = [5]
    assert broken(audit(n, by_hand([60], up=[15], held=held), *products)) == {("product_sum", 0, "g"): 2}


def test_products_that_the_schedule_does_not_tell_apart_count_as_one():
    products = Reserve("up", name="fast", mw=5), Reserve("up", name="slow", mw=10)
    found = audit(one_unit(snapshots=1), by_hand([60], up=[14]), *products)
    assert broken(found) == {("requirement", 0, "up"): 1}
    assert "fast, slow" in found.notes[0]


@pytest.mark.parametrize(
    ("option", "excess"), [({"buses": ["a"]}, 7), ({"units": ["g"]}, 7), ({"cap": {"peaker": 4}}, 3)]
)
def test_only_providers_may_hold_a_product(option, excess):
    schedule = by_hand({"g": [50], "peaker": [10]}, up={"peaker": [7]})
    found = audit(with_peaker(), schedule, Reserve("up", mw=7, **option))
    assert broken(found) == {("provider", 0, "peaker"): excess}


def test_a_plant_that_has_not_opted_in_holds_nothing():
    n = one_unit(snapshots=1)
    n.add(G, "hydro", bus="a", p_nom=50)
    schedule = by_hand({"g": [50], "hydro": [10]}, up={"hydro": [7]})
    found = audit(n, schedule)
    assert (broken(found), found.undeliverable_mwh) == ({("provider", 0, "hydro"): 7}, 7)
    n.generators["reserve_provider"] = True
    assert audit(n, schedule).ok


def test_products_due_within_a_time_share_the_ramp():
    fast = Reserve("up", name="fast", mw=4, response_minutes=5)
    slow = Reserve("up", name="slow", mw=9, response_minutes=10)
    schedule = by_hand([60], up=[13], held={("fast", G, "g"): [4], ("slow", G, "g"): [9]})
    found = audit(one_unit(snapshots=1, ramp_limit_up=0.6), schedule, fast, slow)  # 1 MW a minute
    assert broken(found) == {("response", 0, "g"): 3}
    assert found.by_cause["response"] == pytest.approx(3)


@pytest.mark.parametrize(("cost", "expected"), [(100, {}), ([(3, 100)], {("requirement", 0, "up"): 1})])
def test_a_shortfall_is_reported_and_is_a_violation_only_past_its_steps(cost, expected):
    found = audit(one_unit(snapshots=1), by_hand([60], up=[6]), Reserve("up", mw=10, shortfall_cost=cost))
    assert (broken(found), found.shortfall.at[0, "up"]) == (expected, 4)
    assert "shortfall" in repr(found)


def test_a_unit_does_not_cover_its_own_loss():
    schedule = by_hand({"g": [45], "peaker": [10]}, up={"g": [30], "peaker": [40]})
    found = audit(with_market(with_peaker()), schedule, Reserve("up", largest_unit=True))
    assert broken(found) == {("largest_unit", 0, "g"): 5}
    assert found.requirement.at[0, "up"] == 75


@pytest.mark.parametrize(
    ("columns", "excess"),
    [({}, 0), ({"ramp_limit_start_up": 0.5}, 5), ({"min_down_time": 3}, 30), ({"quick_start": False}, 30)],
)
def test_non_spinning_reserve_needs_a_quick_start(columns, excess):
    n = with_peaker(**{"quick_start": True, "up_time_before": 0, "down_time_before": 1} | columns)
    schedule = by_hand({"g": [60], "peaker": [0]}, held={("up", G, "peaker"): [30]})
    found = audit(n, schedule, Reserve("up", mw=30, spinning=False))
    assert broken(found) == ({("quick_start", 0, "peaker"): excess} if excess else {})
    assert (found.undeliverable_mwh, found.reserve_mwh) == pytest.approx((excess, 30))


def test_non_spinning_calls_add_up():
    n = one_unit(load=0, snapshots=2, quick_start=True, up_time_before=0)
    found = audit(n, by_hand([0, 0], held={("up", G, "g"): [60, 55]}), Reserve("up", mw=50, spinning=False))
    assert broken(found) == {("sustain_offline", 1, "g"): 15}


@pytest.mark.parametrize(
    ("level", "up", "down", "expected"),
    [
        (20, 8, 0, {}),
        (30, 12, 0, {"range_up": 2}),
        (6, 8, 0, {"energy_up": 4}),
        (36, 0, 9, {"energy_down": 5}),
    ],
)
def test_storage_needs_power_and_energy(level, up, down, expected):
    n = one_unit(snapshots=1)
    battery = {"p_nom": 10, "max_hours": 4, "efficiency_dispatch": 0.8, "state_of_charge_initial": level}
    n.add("StorageUnit", "cell", bus="a", reserve_provider=True, **battery)
    with_results(n, Generator__p={"g": [60]}, StorageUnit__state_of_charge={"cell": [level]})
    held = {("up", "StorageUnit", "cell"): [up], ("down", "StorageUnit", "cell"): [down]}
    found = audit(n, by_hand([60], held=held), Reserve("up", mw=up), Reserve("down", mw=down))
    assert broken(found) == {(rule, 0, "cell"): excess for rule, excess in expected.items()}


def test_a_links_reserve_counts_on_its_electric_side():
    n = one_unit(snapshots=1)
    n.add("Bus", "gas", carrier="gas")
    n.add(G, "well", bus="gas", p_nom=500)
    n.add("Link", "turbine", bus0="gas", bus1="a", p_nom=100, efficiency=0.4, reserve_provider=True)
    schedule = by_hand({"g": [40], "well": [50]}, held={("up", "Link", "turbine"): [24]})
    unsolved = audit(n, schedule, Reserve("up", mw=24))
    assert unsolved.ok
    assert "not their operation" in unsolved.notes[-1]

    with_results(n, Generator__p=schedule.dispatch, Link__p0={"turbine": [50]}, Link__p1={"turbine": [-20]})
    found = audit(n, schedule, Reserve("up", mw=24))
    assert broken(found) == {("range_up", 0, "turbine"): 10}  # MW of gas
    assert found.undeliverable_mwh == pytest.approx(4)  # MWh of electricity


@pytest.mark.parametrize("solved", [False, True])
@pytest.mark.parametrize("deliverable", [False, True])
def test_reserve_behind_a_full_line_is_stranded(solved, deliverable):
    n = with_peaker()
    n.lines["s_nom"] = 25.0
    schedule = by_hand({"g": [40], "peaker": [20]}, up={"g": [10], "peaker": [12]})
    if solved:
        with_results(n, Generator__p=schedule.dispatch, Line__p0={"line": [-20]}, Line__p1={"line": [20]})
    found = audit(n, schedule, Reserve("up", mw=22, deliverable=deliverable))
    assert found.stranded[["product", "name", "mw"]].round(6).to_numpy().tolist() == [["up", "peaker", 7]]
    assert broken(found) == ({("delivery", 0, "line"): 7} if solved and deliverable else {})
    assert found.undeliverable_mwh == 0


def test_an_extendable_unit_has_the_size_that_the_schedule_chose():
    n = one_unit(snapshots=1, p_nom_extendable=True, p_nom_max=300)
    schedule = by_hand([60], up=[15], capacity=pd.Series({(G, "g"): 70.0}))
    assert broken(audit(n, schedule)) == {("range_up", 0, "g"): 5}
    with pytest.raises(rf.InputError, match="no capacity"):
        audit(n, by_hand([60]))
