import dataclasses
import json
import pickle
from math import inf, nan

import pandas as pd
import pytest

import pypsa_reservefeas as rf
from tests.model.worked import down, up

EVERYTHING = {
    "level": "ramp",
    "lookahead": 2,
    "reserves": [
        up([5, 6], name="spin", buses=["a"], cost={"g": 2}, shortfall_cost=[(3, 10), (inf, 90)]),
        down(share=0.05, response_minutes=10, deliverable=True),
    ],
    "redispatch_cost": 10,
    "firm_renewables": False,
    "method": "extensive",
}


def test_the_defaults_are_the_papers():
    assert rf.reserve_feasibility == rf.ReserveFeasibility(
        level="full",
        lookahead=1,
        reserves=[rf.Reserve("up", share=0.1), rf.Reserve("down", share=0.1)],
        redispatch_cost=2000,
        shedding_cost=5000,
        firm_renewables=True,
        method="auto",
    )


def test_rules_survive_pickle_and_json():
    rules = rf.ReserveFeasibility(**EVERYTHING)
    assert rules != rf.reserve_feasibility
    assert pickle.loads(pickle.dumps(rules)) == rules
    assert rf.ReserveFeasibility.from_dict(json.loads(json.dumps(rules.to_dict()))) == rules


def test_rules_are_immutable():
    mw = pd.Series([5.0, 6.0])
    reserves = [up(mw)]
    rules = rf.ReserveFeasibility(reserves=reserves)
    reserves.append(down(1))
    mw[0] = 99
    assert [reserve.mw.tolist() for reserve in rules.reserves] == [[5, 6]]
    with pytest.raises(dataclasses.FrozenInstanceError):
        rules.level = "none"
    with pytest.raises(dataclasses.FrozenInstanceError):
        rules.reserves[0].mw = 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"level": "ful"}, "level='ful'.*'full'"),
        ({"level": None}, "level=None.*'none'"),
        ({"method": "benders"}, "method='benders'.*'decompose'"),
        ({"lookahead": 0}, "lookahead=0.*1 or more"),
        ({"lookahead": 1.5}, "lookahead=1.5.*whole number"),
        ({"redispatch_cost": -1}, "redispatch_cost=-1.*0 or more"),
        ({"shedding_cost": nan}, "shedding_cost=nan.*0 or more"),
        ({"shedding_cost": inf}, "shedding_cost=inf.*finite"),
        ({"shedding_cost": "5000"}, "shedding_cost='5000'.*number"),
        ({"firm_renewables": "false"}, "firm_renewables='false'.*True or False"),
        ({"reserves": 0.1}, r"reserves=0.1.*\[Reserve"),
        ({"reserves": [up(1), up(2)]}, "named 'up'.*name="),
    ],
)
def test_bad_rules(options, message):
    with pytest.raises(rf.InputError, match=message):
        rf.ReserveFeasibility(**options)


@pytest.mark.parametrize(
    ("direction", "options", "message"),
    [
        ("upward", {"mw": 1}, "direction='upward'.*'up'"),
        ("up", {"share": 10}, r"'up'.*share=10.*write 0\.1"),
        ("up", {"share": -0.1}, "share=-0.1.*0 or more"),
        ("up", {"share": 0.1, "mw": 5}, "both a share and mw"),
        ("up", {}, "no requirement.*share, mw"),
        ("up", {"mw": nan}, "mw=nan.*0 or more"),
        ("up", {"mw": pd.Series({"noon": -3})}, r"mw\[noon\]=-3.*0 or more"),
        ("up", {"mw": 1, "cost": {"g": nan}}, r"cost\['g'\]=nan.*0 or more"),
        ("up", {"mw": 1, "cap": -2}, "cap=-2.*0 or more"),
        ("up", {"mw": 1, "buses": []}, "buses is empty"),
        ("up", {"mw": 1, "name": "a/b"}, "name='a/b'.*letters"),
        ("up", {"mw": 1, "response_minutes": 0}, "response_minutes=0.*longer"),
        ("up", {"mw": 1, "shortfall_cost": [(5, 90), (5, 10)]}, "shortfall_cost.*rising price"),
        ("up", {"mw": 1, "shortfall_cost": [10, 90]}, r"shortfall_cost.*\(MW, price\)"),
        ("down", {"mw": 1, "spinning": False}, "spinning=False needs direction 'up'"),
        ("down", {"largest_unit": True}, "largest_unit=True needs direction 'up'"),
    ],
)
def test_bad_reserve(direction, options, message):
    with pytest.raises(rf.InputError, match=message):
        rf.Reserve(direction, **options)
