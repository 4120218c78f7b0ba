"""Prices by hand, and against finite differences."""

import pytest

import pypsa_reservefeas as rf
from pypsa_reservefeas import Reserve
from tests.analysis.small import by_hand
from tests.model.build import OFF, battery, line, link, load, network, part, plant, unit
from tests.model.worked import solve

STEP = 0.01


def test_by_hand():
    """g is full, so a MW of reserve loses it 40. The peaker sets the price, and never earns its start."""
    peaker = unit("peaker", 50, start_up_cost=300, reserve_up_cost=99, **OFF)
    n = network(unit("g", 10, reserve_up_cost=2), peaker, load(120), hours=0.5)
    found = rf.prices(n, solve(n, reserves=[Reserve("up", mw=10)]))
    assert (found.nodal.to_numpy().item(), found.reserve["up"].item()) == pytest.approx((50, 42))
    g, peak = (found.settlement.loc["Generator", name] for name in ("g", "peaker"))
    assert g.tolist() == pytest.approx([90 * 25, 10 * 21, 2460, 90 * 5 + 10, 2000, 0])
    assert (peak["profit"], peak["make_whole"]) == pytest.approx((-300, 300))
    assert "make-whole      300.00" in repr(found)


def test_links_and_storage_are_settled_at_their_buses():
    gas = part("Bus", "gas", carrier="gas"), plant("well", 10, bus="gas", p_nom=999, redispatch_cost=0)
    turbine = link("gas", "a", 100, "turbine", efficiency=0.5, reserve_provider=True)
    n = network(*gas, turbine, plant("peak", 60), battery(5, state_of_charge_initial=5), load(80))
    found = rf.prices(n, solve(n, reserves=[Reserve("up", mw=10)]))
    revenue = found.settlement[["energy_revenue", "reserve_revenue"]]
    assert revenue.loc["Link", "turbine"].tolist() == pytest.approx([40 * 60 - 80 * 10, 10 * 40])
    assert revenue.loc["StorageUnit", "battery"].tolist() == pytest.approx([5 * 60, 0])


def congested(extra=0.0, *, at="c"):
    """Nobody can switch off, so every solve has one commitment. `extra` is drawn in one snapshot and day."""
    drawn = {"low": [0, 0], "high": [0, -extra]}
    stay = {"min_up_time": 9, "ramp_limit_up": 0.3, "ramp_limit_down": 0.3}
    return network(
        unit("west", 11, reserve_up_cost=2, reserve_down_cost=1, p_nom=150, **stay),
        unit("east", 37, bus="b", reserve_up_cost=7, reserve_down_cost=3, p_nom=150, **stay),
        *(line("a", "b", 90), line("b", "c", 120), line("a", "c", 61)),
        load({"low": [71, 83], "high": [94, 127]}, bus="c"),
        plant(
            "probe",
            0,
            bus=at,
            p_nom=1,
            redispatch_cost=0,
            p_min_pu=drawn,
            p_max_pu=drawn,
        ),
        probability={"low": 0.7, "high": 0.3},
        hours=0.5,
    )


def options(method, up=13.0, **more):
    reserves = [Reserve("up", mw=up, **more), Reserve("down", mw=6)]
    return {"reserves": reserves, "redispatch_cost": 4, "method": method, "firm_renewables": False}


@pytest.mark.slow
@pytest.mark.parametrize(("method", "deliverable"), [("extensive", False), ("decompose", True)])
def test_against_finite_differences(method, deliverable):
    n, rules = congested(), options(method, deliverable=deliverable)
    schedule = solve(n, **rules)
    found = rf.prices(n, schedule)
    assert schedule.method == method
    nodal = found.nodal["high"].iloc[1]
    assert nodal.nunique() == 3
    for bus in "abc":
        change = solve(congested(STEP, at=bus), **rules).objective - schedule.objective
        assert nodal[bus] == pytest.approx(change / (STEP * 0.3 * 0.5), abs=0.01)
    change = solve(n, **options(method, 13 + STEP, deliverable=deliverable)).objective - schedule.objective
    assert found.reserve["up"].sum() == pytest.approx(change / (STEP * 0.5), abs=0.01)
    assert found.expected_nodal.to_numpy() == pytest.approx(
        (0.7 * found.nodal["low"] + 0.3 * found.nodal["high"]).to_numpy()
    )
    assert found.settlement["cost"].sum() == pytest.approx(schedule.objective)


@pytest.mark.parametrize("alpha", [0.5, 0.9])
def test_under_a_risk_preference(alpha):
    """The dear scenario has a probability of 0.3, and fills 0.3 / (1 - alpha) of the tail, or all of it."""

    def averse(*extra, **where):
        n = congested(*extra, **where)
        n.set_risk_preference(alpha=alpha, omega=0.4)
        return n

    rules, weight = options("extensive"), 0.6 * 0.3 + 0.4 * min(0.3 / (1 - alpha), 1)
    schedule = solve(averse(), **rules)
    found = rf.prices(averse(), schedule)
    change = solve(averse(STEP, at="c"), **rules).objective - schedule.objective
    assert found.nodal["high", "c"].iloc[1] == pytest.approx(change / (STEP * weight * 0.5), abs=0.01)
    mean = (1 - weight) * found.nodal["low"] + weight * found.nodal["high"]
    assert found.expected_nodal.to_numpy() == pytest.approx(mean.to_numpy())
    assert (found.objective, found.settlement["cost"].sum()) == pytest.approx((schedule.objective,) * 2)


def test_the_price_of_covering_the_largest_unit_and_of_a_shortfall():
    n = network(unit("g", 10, reserve_up_cost=1), unit("spare", 90, reserve_up_cost=7), load(50))
    products = [Reserve("up", largest_unit=True), Reserve("down", mw=60, shortfall_cost=33)]
    assert rf.prices(n, solve(n, reserves=products)).reserve.iloc[0].tolist() == pytest.approx([7, 33])


def test_a_commitment_that_cannot_keep_the_rules_has_no_prices():
    with pytest.raises(rf.InfeasibleError, match="no prices"):
        rf.prices(network(unit("g", 10), load(50)), by_hand([0]))


def test_prices_that_leave_out_a_constraint_of_the_schedules_say_so(caplog):
    limited, free = (network(unit("g", 10, p_nom=size), plant("peak", 50), load(80)) for size in (60, 100))
    schedule = solve(limited, reserves=[])
    rf.prices(limited, schedule)
    assert "further constraints" not in caplog.text
    rf.prices(free, schedule)
    assert "further constraints" in caplog.text
