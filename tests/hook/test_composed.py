"""Users' own hooks, before and after ours, against the extensive form."""

import logging
import re
from functools import cache

import pytest
from linopy import Model

import pypsa_reservefeas as rf
from tests.hook.study import STUDY
from tests.model.worked import exactly, optimize


def keep_gas_on(n):
    n.model.add_constraints(n.model["Generator-status"].sel(name="gas").isel(snapshot=0) >= 1, name="own")


def cap_reserve(n):
    n.model.add_constraints(n.model["Generator-reserve_down"].sel(name="coal") <= 4, name="own")


def cap_energy_in_each_scenario(n):
    burnt, on = n.model["Generator-p"].sel(name="coal"), n.model["Generator-status"].sel(name="gas")
    n.model.add_constraints((burnt + 10 * on).sum("snapshot") <= 250, name="own")


def cap_flow_in_one_scenario(n):
    n.model.add_constraints(n.model["Line-s"].sel(name="ac", scenario="windy") <= 60, name="own")


def lower_a_bound(n):
    n.model["Load-shed"].lower = 2


def cap_energy_across_scenarios(n):
    n.model.add_constraints(n.model["Generator-p"].sel(name="coal").sum() <= 460, name="own")


def buy_permits(n):
    permits = n.model.add_variables(lower=0, upper=20, name="permits")
    burnt = n.model["Generator-p"].sel(name="coal", scenario="windy").sum()
    n.model.add_constraints(burnt - permits <= 200, name="own")


def tax_coal(n):
    n.model.objective += 35 * n.model["Generator-p"].sel(name="coal", scenario="windy").sum()


def drop_line_limits(n):
    n.model.remove_constraints("Line-fix-s-upper")


def ease_our_row_in_place(n):
    n.model.constraints["Reserve-requirement_up"].rhs.values[:] *= 0.5


def drop_our_row(n):
    n.model.remove_constraints("Reserve-requirement_down")


def reweigh_our_definition_in_place(n):
    coefs = n.model.constraints["Generator-p-redispatch"].coeffs.values
    coefs[coefs == -1] = -0.9


def cap_our_variable_in_place(n):
    n.model["Generator-reserve_down"].upper.values[:, 0] = 4


@cache
def plain_cost():
    return STUDY.solve().objective


def composed(own, order, method, study=STUDY, ending=("ok", "optimal")):
    def hook(n, snapshots):
        steps = [own, lambda n: rules(n, snapshots)]
        for step in steps if order == "before" else reversed(steps):
            step(n)

    n, rules = study.network(), rf.ReserveFeasibility(**study.options, method=method)
    assert optimize(n, hook) == ending
    return n


@pytest.mark.slow
@pytest.mark.parametrize(
    ("own", "order", "method"),
    [
        (keep_gas_on, "before", "decompose"),
        (cap_flow_in_one_scenario, "after", "decompose"),
        (cap_energy_across_scenarios, "after", "extensive"),
        (buy_permits, "before", "extensive"),
        (tax_coal, "after", "extensive"),
    ],
)
def test_each_kind_against_the_extensive_method(caplog, own, order, method):
    found = rf.Schedule.from_network(composed(own, order, "decompose"))
    assert found.method == method
    said = [r for r in caplog.records if "extensive form" in r.message and r.levelno == logging.WARNING]
    assert len(said) == (method == "extensive")
    optimum = composed(own, order, "extensive").objective
    assert (found.objective, found.bound) == exactly((optimum, optimum))
    assert optimum > plain_cost() + 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("own", "order", "fast"),
    [
        (cap_reserve, "after", True),
        (cap_energy_in_each_scenario, "before", True),
        (lower_a_bound, "after", False),
        (drop_line_limits, "after", False),
        (ease_our_row_in_place, "after", False),
        (drop_our_row, "after", False),
        (cap_our_variable_in_place, "after", False),
    ],
)
def test_the_answer_is_that_of_the_model_as_it_stands(own, order, fast):
    n = composed(own, order, "decompose")
    found = rf.Schedule.from_network(n)
    assert (found.method == "decompose") == fast
    Model.solve(n.model, "highs", mip_rel_gap=0, log_to_console=False)
    assert (found.objective, found.bound) == exactly((n.model.objective.value,) * 2)
    assert abs(found.objective - plain_cost()) > 1


@pytest.mark.slow
def test_a_changed_definition_of_the_output_is_not_decomposed(caplog):
    assert abs(composed(reweigh_our_definition_in_place, "after", "decompose").objective - plain_cost()) > 1
    assert "extensive form: a constraint or a bound was removed or changed" in caplog.text


AVERSE = STUDY.but(STUDY.cost, prepare=lambda n: n.set_risk_preference(alpha=0.5, omega=0.4))


def raise_the_value_at_risk(n):
    n.model.add_constraints(n.model["CVaR-theta"] >= 1e5, name="own")


def forgive_a_scenario(n):
    n.model.constraints["CVaR-excess-calm"].update(rhs=-1000)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("own", "method"),
    [(cap_reserve, "decompose"), (raise_the_value_at_risk, "extensive"), (forgive_a_scenario, "extensive")],
)
def test_under_a_risk_preference(own, method):
    n = composed(own, "after", "decompose", AVERSE)
    found, cvar = rf.Schedule.from_network(n), float(n.model["CVaR"].solution)
    assert found.method == method
    Model.solve(n.model, "highs", mip_rel_gap=0, log_to_console=False)
    assert (found.objective, cvar) == exactly((n.model.objective.value, float(n.model["CVaR"].solution)))
    assert abs(found.objective - AVERSE.solve().objective) > 1


@pytest.mark.slow
@pytest.mark.parametrize("method", ["decompose", "extensive"])
def test_an_added_row_that_cannot_hold_is_named(caplog, method):
    def too_much(n):
        n.model.add_constraints(n.model["Generator-reserve_up"].sel(name="gas") >= 500, name="gas-floor")

    composed(too_much, "after", method, ending=("warning", "infeasible"))
    assert re.search("the added constraint '?gas-floor'? .*is missed by", caplog.text)
