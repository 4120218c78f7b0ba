"""An error names the component, the value and the remedy."""

from math import inf, nan

import pandas as pd
import pytest

import pypsa_reservefeas as rf
from tests.model.build import line, link, load, plant, unit
from tests.model.worked import case, exactly, optimize, solve, up

GOOD = case(1000, unit("g", 10), load({"low": [50, 50], "high": [50, 50]}), reserves=[up(10)])


def g(**columns):
    return GOOD.edit(nan, "g", **columns)


def asking(*reserves):
    return GOOD.but(nan, reserves=reserves)


def split(low, high):
    return {"low": low, "high": high}


def move_in_one_scenario(n):
    n.generators.loc[("high", "g"), "bus"] = "b"


BAD = {
    "Generator 'g'.*bus.*scenario": GOOD.but(nan, line("a", "b", 9), prepare=move_in_one_scenario),
    "No unit can hold reserve 'up'.*committable": g(committable=False),
    "'up' needs 150 MW at 2030-07-01 01:00.*at most 100 MW.*Lower": asking(up([10, 150])),
    "'up' and 'more' needs 120 MW.*at most 100 MW": asking(up(60), up(60, name="more")),
    "Generator 'g' has reserve_up_cost=-1.*0 or more": g(reserve_up_cost=-1),
    "Generator 'g' has reserve_up_cost=nan.*0 or more": g(reserve_up_cost=nan),
    "Generator 'g' has reserve_up_cost='1,5'.*decimal point": g(reserve_up_cost="1,5"),
    "Generator 'g' has redispatch_cost=-5.*0 or more": g(redispatch_cost=-5),
    "Generator 'g' has marginal_cost=inf.*finite": g(marginal_cost=inf),
    "Generator 'g' has ramp_limit_up=-0.1.*0 or more": g(ramp_limit_up=-0.1),
    "Generator 'g'.*finite p_nom": g(p_nom=inf),
    "'g' has min_up_time=1 in scenario 'low' but 2 in 'high'.*one value": g(min_up_time=split(1, 2)),
    "'g' has start_up_cost=5 in scenario 'low' but 6 in 'high'": g(start_up_cost=split(5, 6)),
    "'g' has committable=1 in scenario 'low' but 0 in 'high'": g(committable=split(True, False)),
    "'g' has p_init=40 in scenario 'low' but 60 in 'high'": g(p_init=split(40, 60)),
    "'g' has reserve_up_cost=1 in scenario 'low' but 2 in 'high'": g(reserve_up_cost=split(1, 2)),
    "'load' has p_set=nan at 2030-07-01 01:00:00 in scenario 'high'": GOOD.but(nan, load(split(5, [5, nan]))),
    "'up': mw has no value for 2030-07-01 00:00.*snapshots": asking(up(pd.Series([10, 10]))),
    "'up': mw has no value for 2030-07-01 01:00": asking(up([10])),
    "'up': buses names 'A', which the network lacks.*'a'": asking(up(1, buses="A")),
    "'up': units names 'gg'.*Did you mean 'g'": asking(up(1, units="gg")),
    "'up': carriers names 'gas'": asking(up(1, carriers="gas")),
    "'up': cost names 'h'": asking(up(1, cost={"h": 1})),
    "units names 'peak'.*reserve_provider": asking(up(1, units="peak")).but(nan, plant("peak", 50)),
    "renewable_share, but no generator is renewable": asking(up(renewable_share=0.05)),
    "Link 'link'.*within one grid": GOOD.but(
        nan, line("a", "b", 9), link("a", "b", 9, reserve_provider=True)
    ),
    "loop with no impedance": GOOD.but(nan, line("a", "b", 9, x=0), line("b", "a", 9, x=0)),
    "no active generator": g(active=False),
}


@pytest.mark.parametrize("message", BAD)
def test_bad_network(message):
    with pytest.raises(rf.InputError, match=message):
        BAD[message].solve()


def test_the_hook_refuses_before_it_changes_the_model():
    n, seen = g(reserve_up_cost=-1).network(), []

    def hook(n, snapshots):
        seen.append((list(n.model.variables), list(n.model.constraints)))
        rf.reserve_feasibility(n, snapshots)

    with pytest.raises(rf.InputError, match="Generator 'g' has reserve_up_cost=-1"):
        optimize(n, hook)
    assert seen == [(list(n.model.variables), list(n.model.constraints))]
    assert n.generators_t.p.empty


@pytest.mark.slow
def test_the_hook_applied_twice():
    def twice(n, snapshots):
        rf.reserve_feasibility(n, snapshots)
        rf.ReserveFeasibility(level="ramp")(n, snapshots)

    with pytest.raises(rf.InputError, match=r"twice|already"):
        optimize(GOOD.network(), twice)


def test_what_is_not_a_network():
    with pytest.raises(rf.InputError, match=r"is a str.*pypsa\.Network\(path\)"):
        rf.solve("network.nc")


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"gap": -0.1}, "gap=-0.1"),
        ({"gap": 5}, "gap=5"),
        ({"gap": nan}, "gap=nan"),
        ({"time_limit": -1}, "time_limit=-1"),
        ({"time_limit": "60"}, "time_limit='60'"),
        ({"snapshots": ["never"]}, "snapshots"),
        ({"rules": "full"}, "ReserveFeasibility"),
    ],
)
def test_bad_arguments(keywords, message):
    with pytest.raises(rf.InputError, match=message):
        rf.solve(GOOD.network(), **keywords)


@pytest.mark.parametrize(
    ("columns", "warning"),
    [
        (
            {"p_min_pu": 0.3, "ramp_limit_start_up": 0.2},
            "'g' can never start: its ramp_limit_start_up of 0.2",
        ),
        (
            {"p_min_pu": 0.3, "ramp_limit_shut_down": 0.2},
            "'g' can never stop: its ramp_limit_shut_down of 0.2",
        ),
        ({"p_min_pu": 0.3, "p_init": 20}, "'g' spans 20 to 20 MW before the horizon"),
    ],
)
def test_warnings(caplog, columns, warning):
    assert g(**columns).solve().objective == exactly(1000)
    assert [record.levelname for record in caplog.records if warning in record.message] == ["WARNING"]


def test_a_sound_network_draws_no_warning(caplog):
    n = g(p_min_pu=0.3, ramp_limit_start_up=0.3, ramp_limit_shut_down=0.3, p_init=30).network()
    solve(n, **GOOD.options)
    assert [r.message for r in caplog.records if r.levelname == "WARNING" and "reservefeas" in r.name] == []
