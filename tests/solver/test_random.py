"""The decomposition against the extensive form, on networks that the literal model doesn't know.

A small network would never reach what is built for large ones, so each master is also forced on it.
"""

from functools import partial
from math import inf

import pytest

import pypsa_reservefeas as rf
from pypsa_reservefeas.solver.benders import master, multipliers, recourse_bound
from tests.model.build import plant
from tests.model.draw import (
    FREE,
    of_any_kind,
    of_the_paper,
    seeds,
    with_batteries_providing,
    with_limits,
    with_twins,
    with_wind_providing,
)
from tests.model.worked import exactly, solve
from tests.units.draw_units import with_unit_data

RETAINING = {(multipliers, "STRAINED"): 0}
PRICED = RETAINING | {(master, "WRITTEN_OUT"): 0}
MASTERS = {
    "written out": RETAINING,
    "with a core": PRICED | {(multipliers, "GROUPS"): 2, (recourse_bound, "LONG"): 0},
    "of plans": PRICED | {(master, "CORE_ROWS"): -1, (master, "LAZY_FROM"): 4},
}
DRAWS = {
    "any kind": of_any_kind,
    "budgets, set points and risk": partial(with_limits, of_any_kind),
    "batteries that provide": with_batteries_providing,
    "wind that provides": with_wind_providing,
    "curves and cold starts": partial(with_unit_data, curves="convex"),
}


def decomposed(n, options, settings):
    with pytest.MonkeyPatch.context() as patch:
        for (module, name), value in settings.items():
            patch.setattr(module, name, value)
        return solve(n, **options, method="decompose")


def check(case):
    """Return the methods that the forced masters ended with."""
    n = case.network()
    try:
        whole = solve(n, **case.options, method="extensive")
    except (rf.InfeasibleError, rf.InputError) as error:
        for settings in MASTERS.values():
            with pytest.raises(type(error)):
                decomposed(n, case.options, settings)
        return set()
    found = {name: decomposed(n, case.options, settings) for name, settings in MASTERS.items()}
    for name, fast in found.items():
        assert (fast.objective, fast.bound) == exactly((whole.objective,) * 2), name
    return {fast.method for fast in found.values()}


@pytest.mark.parametrize("draw", DRAWS)
def test_both_methods_agree(draw):
    assert check(DRAWS[draw](0 if "curves" in draw else 3)) == {"decompose"}


@pytest.mark.slow
@pytest.mark.parametrize("draw", DRAWS)
@pytest.mark.parametrize("seed", [1, 2, 4, 5, 6])
def test_both_methods_agree_on_more_networks(draw, seed):
    check(DRAWS[draw](seed))


@pytest.mark.slow
def test_branching_on_plans_proves_that_no_whole_commitment_is_feasible():
    assert check(with_twins(2007)) == set()


@pytest.mark.slow
def test_the_cuts_leave_no_status_just_short_of_whole():
    assert check(of_any_kind(108)) == {"decompose"}


@pytest.mark.slow
@pytest.mark.parametrize("seed", [24, 32])
def test_branching_on_alike_units_loses_no_schedule(seed):
    assert check(with_twins(seed)) == {"decompose"}


def in_other_units(n, factor):
    """Count power in another unit, and leave all money as it is."""
    sizes = ("p_nom", "s_nom", "p_set", "p_init", "reserve_up_init", "reserve_down_init")
    prices = ("marginal_cost", "redispatch_cost", "reserve_up_cost", "reserve_down_cost")
    for c in n.components:
        for column, by in (dict.fromkeys(sizes, factor) | dict.fromkeys(prices, 1 / factor)).items():
            for table in (c.static, c.dynamic):
                if column in table:
                    table[column] = table[column] * by


@pytest.mark.slow
@pytest.mark.parametrize("factor", [1e6, 1e-4])
@seeds(2)
def test_the_unit_of_power_changes_no_cost(factor, seed):
    case = of_the_paper(seed)
    try:
        cost = case.solve(method="extensive").objective
    except rf.InfeasibleError:
        return
    n = case.network()
    in_other_units(n, factor)
    prices = {key: case.options[key] / factor for key in ("redispatch_cost", "shedding_cost")}
    for method in ("decompose", "extensive"):
        assert solve(n, **case.options | prices, method=method).objective == exactly(cost)


@pytest.mark.slow
@pytest.mark.parametrize("size", [1e9, inf])
@seeds(2)
def test_a_size_without_limit_costs_what_an_ample_one_does(size, seed):
    base = of_the_paper(seed)
    ample, endless = (
        base.but(0, plant("import", 44, p_nom=p_nom, committable=size < inf, start_up_cost=70, **FREE))
        for p_nom in (1e4, size)
    )
    try:
        cost = ample.solve(method="extensive").objective
    except rf.InfeasibleError:
        return
    for method in ("decompose", "extensive"):
        assert endless.solve(method=method).objective == exactly(cost)
