"""No family of rows can be removed unnoticed: without it, a case worked by hand gets cheaper."""

from math import nan

import pytest

from pypsa_reservefeas.formulation import Program
from pypsa_reservefeas.solver.flow_monitor import FlowMonitor
from tests.features import components, products
from tests.model.build import battery, line, part, unit
from tests.model.cases import CASES
from tests.model.draw import FREE
from tests.model.worked import down, up
from tests.units import unit_cases as units

ROWS = products.ROWS | components.ROWS
STORAGE = ROWS["Storage units as providers"]
WITNESSES = {
    "commitment-transition": CASES["a start is limited"],
    "commitment-min_up_time": CASES["minimum up time"],
    "commitment-min_down_time": CASES["minimum down time"],
    "commitment-must_run": units.MUST_RUN,
    "commitment-must_off": units.MUST_OFF,
    "restart-start": units.COOLING,
    "restart-stop": units.COOLING,
    "reserve-before_stop": units.HELD_BEFORE,
    "segment-total": units.CONVEX.but(units.CONVEX.cost + 7 * 40 / 2, redispatch_cost=7),
    "segment-top": units.CONVEX,
    "segment-bottom": units.CONVEX,
    "reserve-range_up": CASES["up reserve needs headroom"],
    "reserve-range_down": CASES["down reserve needs footroom"],
    "reserve-ramp_up": CASES["a ramp of 69 is too slow to rise"],
    "reserve-ramp_down": CASES["a ramp of 69 is too slow to fall"],
    "reserve-reach_up": CASES["at level none 59 is too slow to rise"],
    "reserve-reach_down": CASES["at level none 59 is too slow to fall"],
    "reserve-sustain_up_1": CASES["two calls up fit the range"],
    "reserve-sustain_down_1": CASES["two calls down fit the range"],
    "requirement_up": CASES["up reserve is paid for"],
    "requirement_down": CASES["down reserve is paid for"],
    "nodal_balance": CASES["load is shed"],
    "fix-s": CASES["flows split by reactance"],
    "fix-p": CASES["a plant keeps its minimum"],
    "p-ramp_limit_up": CASES["a plant keeps its ramp up"],
    "p-ramp_limit_down": CASES["a plant keeps its ramp down"],
    "reserve-outage": ROWS["A unit that is out in some scenarios"][0],
    "reserve_up-products": ROWS["Several products"][0],
    "reserve-response_up_10": ROWS["`response_minutes`"][0],
    "reserve-loss_up": ROWS["`largest_unit`"][0],
    "cover_up-total": ROWS["`largest_unit`"][0],
    "reserve-quick_start": ROWS["`spinning=False`"][3],
    "reserve-sustain_offline": ROWS["`spinning=False`"][5],
    "reserve-delivery_up-upper": ROWS["`deliverable=True`"][0],
    "reserve-delivery_up-lower": ROWS["`deliverable=True`"][0].but(505, line("b", "a", 55), drop="ab"),
    "reserve-energy_up": STORAGE[0],
    "reserve-power_up": STORAGE[4].but(580, STORAGE[4].parts[1].but(p_max_pu=0.5, p_min_pu=-0.5, p_nom=12)),
    "reserve-energy_down": STORAGE[5],
    "reserve-power_down": STORAGE[6],
    "energy_balance": ROWS["Stores"][0],
}
# These only tighten the relaxation, or forbid what costs a surcharge and gains nothing.
IMPLIED = {
    "reserve-range_up_before_stop",
    "reserve-sustain_both",
    "plant-floor",
    "plant-firm",
    "offline_up-part",
}


def family(row):
    return row.split("-", 1)[1]


@pytest.mark.parametrize("removed", WITNESSES)
def test_removing_a_family_changes_an_optimum(monkeypatch, removed):
    add, monitor = Program.add, FlowMonitor.of

    def add_the_others(program, name, *arguments, **keywords):
        if family(name) != removed:
            add(program, name, *arguments, **keywords)

    def monitor_the_others(program):
        program.flow_limits = [limit for limit in program.flow_limits if family(limit.name) != removed]
        return monitor(program)

    monkeypatch.setattr(Program, "add", add_the_others)
    monkeypatch.setattr(FlowMonitor, "of", monitor_the_others)
    assert WITNESSES[removed].solve(method="extensive").objective < WITNESSES[removed].cost - 1


def test_every_family_has_a_witness(monkeypatch):
    seen, add, monitor = set(), Program.add, FlowMonitor.of

    def note(program, name, *arguments, **keywords):
        seen.add(family(name))
        add(program, name, *arguments, **keywords)

    def note_flow_limits(program):
        seen.update(family(limit.name) for limit in program.flow_limits)
        return monitor(program)

    monkeypatch.setattr(Program, "add", note)
    monkeypatch.setattr(FlowMonitor, "of", note_flow_limits)
    options = {"largest_unit": True, "response_minutes": 10, "spinning": False, "deliverable": True}
    everything = ROWS["`deliverable=True`"][0].but(
        nan,
        *(
            unit("quick", 60, quick_start=True, **FREE),
            battery(9, reserve_provider=True),
            part("Store", "store", bus="a"),
        ),
        reserves=[up(10, **options), down(1)],
    )
    for level in ("none", "full"):
        everything.solve(level=level)
    for case in (units.MUST_RUN, units.MUST_OFF, units.COOLING, units.HELD_BEFORE, units.CONVEX):
        case.solve()
    assert seen == set(WITNESSES) | IMPLIED
