"""Global constraints, energy limits and set points, stated without PyPSA's model."""

from math import inf, nan

import pytest

import pypsa_reservefeas as rf
from pypsa_reservefeas.problem import beyond_problem
from tests.model.build import battery, link, load, part, plant, unit
from tests.model.draw import as_stock_pypsa_solves_it, of_any_kind, with_limits
from tests.model.worked import case, exactly, optimize, solve

COAL, G, PEAK = part("Carrier", "coal", co2_emissions=0.5), unit("g", 10, carrier="coal"), plant("peak", 50)
FREE = case(1200, COAL, G, PEAK, load([60, 60]), redispatch_cost=0)
CAP = part("GlobalConstraint", "cap", sense="<=", constant=40)
OUTPUT = CAP.but(type="operational_limit", carrier_attribute="coal")
CELL = battery(20, state_of_charge_initial=20)
STORE = part("Store", "store", bus="a", e_nom=20, e_initial=20)


def with_coal(mwh, stored=0):
    return mwh * 10 + (120 - mwh - stored) * 50


def double_generator_hours(n):
    n.snapshot_weightings["generators"] = 2.0


CASES = {
    "emissions": FREE.but(with_coal(80), CAP),
    "emissions are of primary energy": FREE.but(with_coal(40), CAP, G.but(efficiency=0.5)),
    "efficiency by snapshot": FREE.but(with_coal(60 + 10), CAP, G.but(efficiency=[0.5, 1])),
    "the generators' weighting": FREE.but(with_coal(40), CAP, prepare=double_generator_hours),
    "a cap by scenario": FREE.but(with_coal(60), CAP.but(constant={"tight": 20, "loose": 40})),
    "output": FREE.but(with_coal(40), OUTPUT),
    "a floor": FREE.but(
        with_coal(80), OUTPUT.but(sense=">=", carrier_attribute="oil"), PEAK.but(carrier="oil")
    ),
    "an equality from above": FREE.but(with_coal(40), OUTPUT.but(sense="==")),
    "an equality from below": FREE.but(40 * 70 + 80 * 50, OUTPUT.but(sense="=="), G.but(marginal_cost=70)),
    "a constraint that counts nothing": FREE.but(1200, OUTPUT.but(sense="==", carrier_attribute="oil")),
    "storage of another carrier": FREE.but(with_coal(40, stored=20), OUTPUT, CELL),
    "what storage gives counts": FREE.but(with_coal(20, stored=20), OUTPUT, CELL.but(carrier="coal")),
    "what a store gives emits": FREE.but(with_coal(60, stored=20), CAP, STORE.but(carrier="coal")),
    "a cyclic store emits nothing": FREE.but(with_coal(80), CAP, STORE.but(carrier="coal", e_cyclic=True)),
    "a store has its bus's carrier": FREE.but(
        with_coal(60, stored=20),
        CAP,
        part("Bus", "pit", carrier="coal"),
        STORE.but(bus="pit"),
        link("pit", "a", 50),
    ),
    "e_sum_max": FREE.edit(with_coal(70), "g", e_sum_max=70),
    "e_sum_max in one scenario": FREE.edit(with_coal(95), "g", e_sum_max={"dry": 70, "wet": inf}),
    "e_sum_min": FREE.edit(with_coal(90), "peak", e_sum_min=30),
    "a generator's p_set": FREE.edit(with_coal(85), "g", p_set=[nan, 25]),
    "a static p_set": FREE.edit(with_coal(50), "g", p_set=25),
    "a link's p_set": FREE.but(1200 + 10 * 10, link("a", "a", 50, efficiency=0.5, p_set=[20, nan])),
    "a storage unit's p_set": FREE.but(1200 - 30, CELL.but(p_set=[5, -2])),
    "p_dispatch_set": FREE.but(1200 - 70, CELL.but(p_dispatch_set=[3, 4])),
    "p_store_set": FREE.but(1000 + 5 * 10, CELL.but(p_store_set=[10, nan], efficiency_store=0.5)),
    "state_of_charge_set": FREE.but(1200 - 50, CELL.but(state_of_charge_set=[nan, 15])),
    "a store's p_set": FREE.but(1200 - 30, STORE.but(p_set=[1, 2])),
    "e_set": FREE.but(1200 - 80, STORE.but(e_set=[nan, 12])),
}
BAD = {
    "sense='=<'": CAP.but(sense="=<"),
    "no finite constant": CAP.but(constant=-inf),
    "investment_period": CAP.but(investment_period=2030),
    "'co2_emission'.*co2_emissions": CAP.but(carrier_attribute="co2_emission"),
    "'g' has efficiency=0": G.but(efficiency=0),
    "'g' has p_set=inf": G.but(p_set=inf),
    "'g' has e_sum_min=inf": G.but(e_sum_min=inf),
}


@pytest.mark.parametrize("name", CASES)
def test_worked_by_hand(name):
    n = CASES[name].network()
    assert beyond_problem(n, n.snapshots) is None
    for method in ("decompose", "extensive"):
        schedule = solve(n, **CASES[name].options, method=method)
        assert (schedule.objective, schedule.bound) == exactly((CASES[name].cost,) * 2)


@pytest.mark.parametrize("words", BAD)
def test_bad_input_is_named(words):
    with pytest.raises(rf.InputError, match=words):
        FREE.but(nan, CAP, BAD[words]).solve()


def test_a_cap_that_cannot_be_kept_is_named():
    with pytest.raises(rf.InfeasibleError, match="GlobalConstraint-cap"):
        FREE.but(nan, CAP.but(constant=-1)).solve()


def check(case, hook):
    """PyPSA's own rows are the reference."""
    n = case.network()
    if optimize(n, hook) == ("ok", "optimal"):
        for method in ("decompose", "extensive"):
            assert solve(n, **case.options, method=method).objective == exactly(n.objective)
    else:
        with pytest.raises(rf.InfeasibleError):
            solve(n, **case.options)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1])
def test_against_stock_pypsa(seed):
    check(with_limits(as_stock_pypsa_solves_it, seed), None)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1])
def test_against_pypsas_model_with_scenarios(seed):
    case = with_limits(of_any_kind, seed)
    check(case, rf.ReserveFeasibility(**case.options, method="extensive"))
