from dataclasses import fields
from pathlib import Path

import pandas as pd
import pytest

from pypsa_reservefeas import InputError, Reserve
from pypsa_reservefeas.cli.inputs.option_values import KEYS
from pypsa_reservefeas.cli.study_options import Study
from pypsa_reservefeas.rules import Rules
from tests.report.grid import HOURS

EVERYTHING = """
version = 1
network = "grids/süd.nc"
level = "ramp"
lookahead = 2
redispatch_cost = 30
shedding-cost = 900.5
firm_renewables = false
method = "extensive"
gap = "0.5%"
time_limit = 60

[[reserves]]
direction = "up"
name = "fast"
share = 0.03
renewable_share = 0.05
largest_unit = true
response_minutes = 10
buses = ["south"]
carriers = ["gas"]
units = ["coal"]
cost = { coal = 3 }
cap = 40
shortfall_cost = [[10, 100], [inf, 900]]
spinning = false
deliverable = true

[[reserves]]
direction = "down"
mw = [1, 2, 3, 4]
"""
FAST = Reserve(
    "up",
    name="fast",
    share=0.03,
    renewable_share=0.05,
    largest_unit=True,
    response_minutes=10,
    buses=["south"],
    carriers=["gas"],
    units=["coal"],
    cost={"coal": 3},
    cap=40,
    shortfall_cost=[(10, 100), (float("inf"), 900)],
    spinning=False,
    deliverable=True,
)
DOWN = Reserve("down", mw=pd.Series([1, 2, 3, 4], HOURS))


@pytest.fixture
def load(tmp_path):
    def from_text(text, encoding="utf-8", **flags):
        (tmp_path / "study.toml").write_text(text, encoding)
        return Study.load(tmp_path / "study.toml", flags)

    return from_text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_study_file_reaches_every_option(load, tmp_path, encoding):
    study = load(EVERYTHING, encoding)
    assert study.rules(HOURS) == Rules("ramp", 2, [FAST, DOWN], 30, 900.5, False, "extensive")
    assert (study.network, study.gap, study.time_limit) == (tmp_path / "grids" / "süd.nc", 0.005, 60)


def test_no_option_of_the_model_lacks_a_key():
    assert {option.name for option in fields(Rules)} <= {*KEYS, "reserves"}
    assert all(f"\n{option.name} = " in EVERYTHING for option in fields(Reserve))


def test_a_written_study_reads_back(load, tmp_path):
    study = load(EVERYTHING)
    again = load(study.to_toml(study.rules(HOURS).to_dict(), tmp_path))
    assert again.rules(HOURS) == study.rules(HOURS)
    assert (again.network, again.gap) == (study.network, study.gap)


def test_flags_override_the_file_which_overrides_the_schedule(load):
    saved = Rules(level="none", lookahead=3, shedding_cost=1).to_dict()
    study = load('level = "ramp"\nshedding_cost = 2\nseed = 4', shedding_cost=3, network=Path("own.nc"))
    rules = study.rules(HOURS, saved)
    assert (rules.lookahead, rules.level, rules.shedding_cost, study.seed) == (3, "ramp", 3, None)


@pytest.mark.parametrize(
    ("amount", "products"),
    [("7,5 %", [Reserve("up", share=0.075)]), ("150MW", [Reserve("up", mw=150)]), ("0", []), ("none", [])],
)
def test_a_reserve_flag_replaces_its_direction_alone(load, amount, products):
    assert list(load(EVERYTHING, reserve_up=amount).rules(HOURS).reserves) == [*products, DOWN]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("look_ahead = 2", "'look_ahead' is unknown. Did you mean 'lookahead'"),
        ('[[reserves]]\ndirection = "up"\nshares = 0.1', "'shares' is unknown. Did you mean 'share'"),
        ('[[reserves]]\ndirection = "up"\nshare = 0.1\ngap = 0.01', "above the first"),
        ("[[reserves]]\nshare = 0.1", "no direction"),
        ('[reserves]\ndirection = "up"', "double brackets"),
        ("[solver]\ngap = 0.01", "under no heading"),
        ('reserve_up = "5%"\n[[reserves]]\ndirection = "up"\nmw = 5', "Keep one"),
        ("version = 2", "reads version 1"),
        ("gap = 1", "write 1%"),
        ("gap = nan", "gap=nan"),
        ("gap = 0,01", "isn't valid TOML.*gap = 0,01"),
        ("level = “full”", "straight quotation marks"),
        ('level = "ful"', "Did you mean 'full'"),
        ('baseline = "false"', "baseline='false'"),
        ("scenarios = 2.5", "whole number"),
        ("reserve_up = 10", "such as 10%, or 150MW"),
        ('reserve_up = "1,500 MW"', "such as 10%, or 150MW"),
        ('network = "C:\\grids\\a.nc"', "write /"),
        ('network = "data\\new.nc"', "write /"),
    ],
)
def test_a_faulty_study_is_refused_with_the_cause(load, text, message):
    with pytest.raises(InputError, match=f"study.toml.*{message}"):
        load(text)


def test_options_that_do_not_fit_the_network_are_refused(load):
    with pytest.raises(InputError, match="scenarios is for the IEEE case"):
        load('network = "own.nc"', scenarios=5)
    with pytest.raises(InputError, match="lists 4 values, and the network has 3"):
        load(EVERYTHING).rules(HOURS[:3])
