"""Reserve needs the energy behind it, wherever that is limited, and the audit finds what lacks it."""

from dataclasses import replace
from math import nan

import pypsa
import pytest

import pypsa_reservefeas as rf
from pypsa_reservefeas import hook
from pypsa_reservefeas.formulation import formulate
from pypsa_reservefeas.problem import read_problem
from tests.model.build import OFF, battery, link, load, part, plant, unit
from tests.model.worked import case, down, exactly, up

# g serves the load at 10, and holds at 20 whatever reserve the others can't hold for nothing.
G = unit("g", 10, p_nom=500, reserve_up_cost=20, reserve_down_cost=20)
FREE = {"reserve_up_cost": 0, "reserve_down_cost": 0}
BASE = case(nan, G, load(50), part("Bus", "far", carrier="gas"), reserves=[up(10)])
TANK = part("Store", "tank", bus="far", e_nom=40, e_initial=8)
OUT = link("far", "a", 40, "out", efficiency=0.5, marginal_cost=99, reserve_provider=True)
IN = link("a", "far", 40, "in", efficiency=0.5, reserve_provider=True)
WELL = plant("well", 0, bus="far")
HYDRO = unit("hydro", 99, carrier="water", **FREE)
WATER = part(
    "GlobalConstraint", "w", type="operational_limit", carrier_attribute="water", sense="<=", constant=7
)
HEAT = part("Bus", "heat", carrier="heat")
DEEP = part("Bus", "deep", carrier="gas")

CASES = {
    "a store gives what it holds": BASE.but(500 + 6 * 20, TANK, OUT),
    "down to its minimum": BASE.but(500 + 8 * 20, TANK.but(e_min_pu=0.1), OUT),
    "for two calls in a row": BASE.but(1000 + 16 * 20, TANK, OUT, load([50, 50])),
    "for one below level full": BASE.but(1000 + 12 * 20, TANK, OUT, load([50, 50]), level="ramp"),
    "in the worst scenario": BASE.but(500 + 9 * 20, TANK.but(e_initial={"full": 40, "low": 2}), OUT),
    "once to two links": BASE.but(500 + 6 * 20, TANK, OUT, replace(OUT, name="twin")),
    "to a link that is off": BASE.but(
        500 + 6 * 20,
        TANK,
        OUT.but(committable=True, quick_start=True, stand_by_cost=999, **OFF),
        reserves=[up(10, spinning=False)],
    ),
    "on a bus with no carrier": BASE.but(500 + 6 * 20, TANK, OUT, part("Bus", "far")),
    "through a pipe": BASE.but(
        500 + 8 * 20, DEEP, TANK.but(bus="deep"), link("deep", "far", 99, efficiency=0.5), OUT
    ),
    "within the pipe's size": BASE.but(500 + 9 * 20, DEEP, TANK.but(bus="deep"), link("deep", "far", 2), OUT),
    "a storage unit behind a link": BASE.but(
        500 + 8 * 20, battery(40, bus="far", state_of_charge_initial=8, efficiency_dispatch=0.5), OUT
    ),
    "a charger needs room": BASE.but(500 + 4 * 20, TANK.but(e_initial=37), IN, reserves=[down(10)]),
    # Charging and discharging at once would cost nothing, and must give nothing.
    "going round in a circle": BASE.but(
        500 + 10 * 20,
        TANK.but(e_nom=0, e_initial=0),
        IN.but(efficiency=1),
        OUT.but(efficiency=1, marginal_cost=0),
    ),
    "a small well": BASE.but(500 + 7 * 20, WELL.but(p_nom=6), OUT),
    "a well's budget": BASE.but(500 + 7 * 20, WELL.but(e_sum_max=6), OUT),
    "a well and a store": BASE.but(500 + 3 * 20, WELL.but(p_nom=6), TANK, OUT),
    "a shared stock of fuel": BASE.but(500 + 6.5 * 20, WELL.but(carrier="water"), WATER, OUT),
    "other loads keep their fuel": BASE.but(
        500 + 9 * 20, WELL.but(p_nom=32), load(30, "homes", bus="far"), OUT
    ),
    "a load goes without its link": BASE.but(580 + 2 * 20, IN, load(4, "buyer", bus="far")),
    # Each MW more of power brings 2 of heat, and the boiler can make way for 6.
    "heat must go somewhere": BASE.but(
        500 + 7 * 20,
        *(WELL, HEAT, plant("boiler", 0, bus="heat"), load(6, "warmth", bus="heat")),
        OUT.but(bus2="heat", efficiency2=1),
    ),
    "a generator's budget": BASE.but(500 + 3 * 20, HYDRO.but(e_sum_max=7)),
    "less what it must make": BASE.but(46 * 10 + 4 * 99 + 7 * 20, HYDRO.but(e_sum_max=7, e_sum_min=4)),
    "in half hours": BASE.but((500 + 4 * 20) / 2, HYDRO.but(e_sum_max=3), hours=0.5),
    "a budget for two generators": BASE.but(500 + 3 * 20, HYDRO, replace(HYDRO, name="twin"), WATER),
    "a store that provides": BASE.but(500 + 2 * 20, TANK.but(bus="a", p_set=[0], reserve_provider=True)),
    "within its cap": BASE.but(
        500 + 5 * 20, TANK.but(bus="a", e_cyclic=True, reserve_provider=True, reserve_up_max=5)
    ),
    "and its room": BASE.but(
        500 + 6 * 20, TANK.but(bus="a", e_initial=36, p_set=[0], reserve_provider=True), reserves=[down(10)]
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_the_optimum_by_hand_passes_the_audit_and_more_would_not(name):
    worked = CASES[name]
    n, schedule = worked.network(), worked.solve()
    assert schedule.objective == exactly(worked.cost)
    if worked.options.get("level", "full") != "full":
        return
    hook.apply_schedule(n, schedule)
    assert rf.audit(n, schedule).ok

    # Move 1 MW from g to another provider.
    way, held = schedule.held.columns[0][0], schedule.held.copy()
    others = [column for column in held if column[2] != "g"]
    held.loc[held.index[-1], others[-1]] += 1
    held.loc[held.index[-1], (way, "Generator", "g")] -= 1
    spinning = held[way]["Generator"]
    found = rf.audit(n, replace(schedule, held=held, **{f"reserve_{way}": spinning}))
    assert set(found.violations["rule"]) & {f"energy_{way}", "provider"}
    assert found.undeliverable["mw"].sum() == exactly(1) or "provider" in set(found.violations["rule"])


@pytest.mark.parametrize(
    ("name", "method"),
    [
        ("in the worst scenario", "decompose"),
        pytest.param("in the worst scenario", "extensive", marks=pytest.mark.slow),
        pytest.param("a shared stock of fuel", "decompose", marks=pytest.mark.slow),
        pytest.param("a shared stock of fuel", "extensive", marks=pytest.mark.slow),
    ],
)
def test_through_the_hook(name, method):
    n = CASES[name].optimize(method=method)
    schedule = rf.Schedule.from_network(n)
    assert (schedule.objective, schedule.method) == (exactly(CASES[name].cost), method)
    assert rf.audit(n, schedule).ok


@pytest.mark.parametrize("name", ["in the worst scenario", "within its cap"])
def test_the_reserve_of_links_and_stores_outlasts_netcdf(tmp_path, name):
    n, schedule = CASES[name].network(), CASES[name].solve()
    hook.apply_schedule(n, schedule)
    n.export_to_netcdf(tmp_path / "solved.nc")
    again = rf.Schedule.from_network(opened := pypsa.Network(tmp_path / "solved.nc"))
    assert again.held.iloc[0].to_dict() == exactly(schedule.held.iloc[0].to_dict())
    found = rf.audit(opened, again)
    assert (found.ok, found.solution_checked) == (True, True)


CO2 = part("GlobalConstraint", "cap", carrier_attribute="co2_emissions", sense="<=", constant=20)
MUST_RUN = HYDRO.but(p_min_pu=0.3, must_run=True)


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        ([MUST_RUN.but(e_sum_max=20)], "energy budget .* of 'hydro'"),
        ([MUST_RUN, WATER], "global constraint .* of 'w'"),
        ([MUST_RUN, part("Carrier", "water", co2_emissions=1), CO2], "global constraint .* of 'cap'"),
        ([HYDRO.but(e_sum_max=7)], "energy budget .* of 'hydro' is missed by 3"),
    ],
    ids=["e_sum_max", "a stock of fuel", "CO2", "too little for the call"],
)
def test_an_infeasible_study_names_the_budget(parts, words):
    with pytest.raises(rf.InfeasibleError, match=words):
        case(nan, plant("other", 5), load(50), *parts, reserves=[up(10)]).solve()


@pytest.mark.slow
def test_an_extendable_store_is_built_for_the_call():
    room = TANK.but(e_nom=0, e_initial=0, e_nom_extendable=True, capital_cost=3)
    assert BASE.but(nan, room, IN, reserves=[down(10)]).solve().objective == exactly(500 + 5 * 3)


def test_the_audit_needs_no_solution_to_see_an_empty_store():
    schedule = BASE.but(nan, TANK.but(e_initial=40), OUT).solve()
    found = rf.audit(BASE.but(nan, TANK, OUT).network(), schedule)
    assert found.violations[["rule", "name", "excess_mw"]].to_numpy().tolist() == [
        ["energy_up", "out", exactly(6)]
    ]


def test_an_ample_supply_adds_nothing_to_the_model():
    rows = formulate(read_problem(BASE.but(nan, WELL, OUT).network(), rf.ReserveFeasibility())).rows
    assert not [name for name in rows if "backing" in name]


@pytest.mark.parametrize(
    "columns",
    [
        {"p_max_pu": [0, 1, 1], **OFF},
        {"p_max_pu": [0, 1, 1], "p_min_pu": 0.2, **OFF},
        {"p_max_pu": [0, 1, 1], "start_up_cost": 9999},
        {"p_max_pu": [0, 1, 1], "committable": False, "reserve_provider": True},
        {"p_max_pu": [1, 0, 1], "start_up_cost": 9999},
        {"p_max_pu": [0.05, 1, 1], "must_off": [1, 0, 0], **OFF},
    ],
    ids=["off", "with a minimum", "stays committed", "not committable", "in the middle", "derated while off"],
)
@pytest.mark.parametrize("lookahead", [1, 2])
def test_an_outage_acts_as_being_off(columns, lookahead):
    cheap = unit("cheap", 10, reserve_up_cost=1).but(**columns)
    back = case(
        50 * 20 + 10 * 30 + 2 * 510,
        cheap,
        unit("dear", 20, p_nom=200, reserve_up_cost=30),
        load([50] * 3),
        reserves=[up(10)],
    )
    schedule = back.solve(lookahead=lookahead)
    assert schedule.objective == exactly(back.cost)
    assert rf.audit(back.network(), schedule).ok
