"""Users' own hooks, before and after ours, against the extensive form."""

import logging
from functools import cache

import pytest

import pypsa_reservefeas as rf
from tests.hook.study import STUDY
from tests.model.worked import exactly, optimize


def keep_gas_on(n):
    n.model.add_constraints(n.model["Generator-status"].sel(name="gas").isel(snapshot=0) >= 1, name="own")


def cap_reserve(n):
    n.model.add_constraints(n.model["Generator-reserve_down"].sel(name="coal") <= 4, name="own")


def cap_energy_in_each_scenario(n):
    n.model.add_constraints(n.model["Generator-p"].sel(name="coal").sum("snapshot") <= 230, name="own")


def cap_flow_in_one_scenario(n):
    n.model.add_constraints(n.model["Line-s"].sel(name="ac", scenario="windy") <= 60, name="own")


def tie_output_to_commitment(n):
    wind, on = n.model["Generator-p"].sel(name="wind"), n.model["Generator-status"].sel(name="gas")
    n.model.add_constraints(wind - 30 * on <= 10, name="own")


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


@cache
def plain_cost():
    return STUDY.solve().objective


def composed(own, order, method):
    def hook(n, snapshots):
        steps = [own, lambda n: rules(n, snapshots)]
        for step in steps if order == "before" else reversed(steps):
            step(n)

    n, rules = STUDY.network(), rf.ReserveFeasibility(**STUDY.options, method=method)
    assert optimize(n, hook) == ("ok", "optimal")
    return n


@pytest.mark.parametrize(
    ("own", "order"),
    [
        (keep_gas_on, "before"),
        (cap_reserve, "after"),
        (cap_energy_in_each_scenario, "before"),
        (cap_flow_in_one_scenario, "after"),
        (tie_output_to_commitment, "before"),
    ],
)
def test_rows_that_stay_fast(own, order):
    fast = rf.Schedule.from_network(composed(own, order, "decompose"))
    whole = composed(own, order, "extensive")
    assert fast.method == "decompose"
    assert (fast.objective, fast.bound) == exactly((whole.objective,) * 2)
    assert whole.objective > plain_cost() + 1


@pytest.mark.parametrize(
    ("own", "order"),
    [
        (cap_energy_across_scenarios, "after"),
        (buy_permits, "before"),
        (tax_coal, "before"),
        (tax_coal, "after"),
        (lower_a_bound, "after"),
        (drop_line_limits, "after"),
    ],
)
def test_other_changes_are_never_answered_wrongly(caplog, own, order):
    found = rf.Schedule.from_network(composed(own, order, "decompose"))
    said = [r for r in caplog.records if "extensive form" in r.message and r.levelno == logging.WARNING]
    assert len(said) == (found.method == "extensive")
    whole = composed(own, order, "extensive")
    assert (found.objective, found.bound) == exactly((whole.objective,) * 2)
    assert abs(whole.objective - plain_cost()) > 1
