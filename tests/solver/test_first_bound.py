"""What the master knows of storage before it has any cut."""

from concurrent.futures import ThreadPoolExecutor

import pytest

import pypsa_reservefeas as rf
from pypsa_reservefeas.formulation import formulate
from pypsa_reservefeas.problem import read_problem
from pypsa_reservefeas.solver.benders.cut_loop import CutLoop
from pypsa_reservefeas.solver.incumbents import Incumbents
from pypsa_reservefeas.solver.matrix import flatten
from pypsa_reservefeas.solver.state import SolveState
from tests.model.build import battery, load, network, plant
from tests.model.draw import FREE
from tests.model.worked import exactly, solve, up

OPTIONS = {"redispatch_cost": 0, "shedding_cost": 1000}


def first_bound(n, **options):
    matrix = flatten(formulate(read_problem(n, rf.ReserveFeasibility(**options), None)))
    with ThreadPoolExecutor(1) as threads:
        return CutLoop(Incumbents(matrix, SolveState()), threads).master.solve(0)


@pytest.mark.parametrize("p_min_pu", [0, -1])
def test_power_held_as_reserve_is_not_offered(p_min_pu):
    """Of 40 MW, 25 are reserve. So the high scenario sheds 15, and the low one needs 35 of the plant."""
    cell = battery(40, max_hours=9, state_of_charge_initial=300, p_min_pu=p_min_pu, reserve_provider=True)
    n = network(plant("base", 10), cell.but(**FREE), load({"low": 50, "high": 130}))
    options = OPTIONS | {"reserves": [up(mw=25)]}
    cost = exactly((350 + 1000 + 15_000) / 2)
    assert solve(n, **options, method="extensive").objective == cost
    assert first_bound(n, **options) == cost


def test_a_retained_scenario_starts_from_its_state_of_charge():
    """The battery holds 10 MWh, and must keep some behind its reserve. The plant makes up the rest."""
    cell = battery(40, max_hours=9, state_of_charge_initial=10, reserve_provider=True, **FREE)
    n = network(plant("base", 10), cell, load([50, 50, 50]))
    options = OPTIONS | {"reserves": [up(mw=2)]}
    cost = solve(n, **options, method="extensive").objective
    assert 1400 < cost < 1500
    assert first_bound(n, **options) == exactly(cost)
