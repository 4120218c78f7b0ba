"""Each day-ahead rule has a schedule, made by hand, that breaks only that rule, by a known amount."""

import ast
from pathlib import Path

import pytest

import pypsa_reservefeas as rf
from pypsa_reservefeas import Reserve, analysis
from pypsa_reservefeas.rules import Rules
from tests.analysis.small import NO_RESERVE, broken, by_hand, one_unit, two_days, with_market

RAMPS = {"ramp_limit_up": 0.3, "ramp_limit_down": 0.3}
OFF = {"up_time_before": 0, "down_time_before": 9}
FLAT = [60, 60, 60]

CASES = [
    # the unit's columns, the schedule, and the one violation
    ({}, {"dispatch": [60, 60, 90], "up": [0, 0, 17]}, ("range_up", 2, 7)),
    ({}, {"dispatch": [60, 60, 25], "down": [0, 0, 9]}, ("range_down", 2, 4)),
    ({}, {"dispatch": [60, 0, 0], "up": [0, 0, 3]}, ("range_up", 2, 3)),
    (RAMPS, {"dispatch": FLAT, "down": [20, 0, 0], "up": [0, 15, 0]}, ("ramp_up", 1, 5)),
    (RAMPS, {"dispatch": FLAT, "up": [0, 25, 0], "down": [0, 0, 11]}, ("ramp_down", 2, 6)),
    ({"ramp_limit_start_up": 0.5, **OFF}, {"dispatch": FLAT}, ("ramp_up", 0, 10)),
    ({"ramp_limit_shut_down": 0.5}, {"dispatch": [60, 45, 0], "up": [0, 8, 0]}, ("ramp_down", 2, 3)),
    ({"p_init": 50, "reserve_down_init": 22, **RAMPS}, {"dispatch": FLAT}, ("ramp_up", 0, 2)),
    ({}, {"dispatch": FLAT, "up": [30, 22, 0]}, ("sustain_up", 1, 12)),
    ({}, {"dispatch": FLAT, "down": [0, 30, 19]}, ("sustain_down", 2, 9)),
    ({"p_init": 70, "reserve_up_init": 20}, {"dispatch": FLAT, "up": [11, 0, 0]}, ("sustain_up", 0, 1)),
    ({"min_up_time": 2, **OFF}, {"dispatch": [60, 0, 0]}, ("min_up_time", 1, 100)),
    ({"min_up_time": 11}, {"dispatch": [60, 0, 0]}, ("min_up_time", 1, 100)),
    ({"min_down_time": 2}, {"dispatch": [60, 0, 60]}, ("min_down_time", 2, 100)),
    ({"min_down_time": 10, **OFF}, {"dispatch": FLAT}, ("min_down_time", 0, 100)),
    ({}, {"dispatch": FLAT, "status": [1, 1, 0.75]}, ("status", 2, 25)),
    ({}, {"dispatch": FLAT, "up": [0, -2, 0]}, ("negative", 1, 2)),
]


@pytest.mark.parametrize(("columns", "schedule", "expected"), CASES, ids=[case[2][0] for case in CASES])
def test_one_rule_is_broken(columns, schedule, expected):
    rule, snapshot, excess = expected
    found = rf.audit(with_market(one_unit(**columns)), by_hand(**schedule), NO_RESERVE)
    assert {key: mw for key, mw in broken(found).items() if key[2] == "g"} == {(rule, snapshot, "g"): excess}
    assert len(found.violations) == 1 + (rule == "negative")  # below 0 is also below a requirement of 0
    assert not found.ok
    assert rule in analysis.RULES


def test_a_schedule_at_every_limit_passes():
    schedule = by_hand(FLAT, up=[20, 20, 20], down=[10, 10, 10])
    found = rf.audit(one_unit(p_init=60, **RAMPS), schedule)
    assert found.ok
    assert found.undeliverable.empty
    assert list(found.violations)[:4] == ["rule", "snapshot", "name", "excess_mw"]


def test_the_default_requirement_is_a_tenth_of_the_expected_load():
    n = two_days(one_unit(), low=40, high=80)
    found = rf.audit(n, by_hand(FLAT, up=[6, 4.5, 6], down=[6, 6, 6]))
    assert broken(found) == {("requirement", 1, "up"): 1.5}


def test_a_longer_lookahead_finds_more():
    schedule = by_hand(FLAT, up=[15, 15, 15])
    assert rf.audit(one_unit(), schedule, NO_RESERVE).ok
    assert broken(rf.audit(one_unit(), schedule, Rules(lookahead=2, reserves=[]))) == {
        ("sustain_up", 2, "g"): 5
    }


def test_the_rules_default_to_the_schedules_own_but_always_at_level_full():
    options = Rules(level="none", reserves=[Reserve("up", mw=22)]).to_dict()
    found = rf.audit(one_unit(snapshots=2), by_hand([60, 60], up=[22, 22], options=options))
    assert broken(found) == {("sustain_up", 1, "g"): 4}


@pytest.mark.parametrize(("firm", "expected"), [(True, {("availability", 1, "wind"): 15}), (False, {})])
def test_firm_wind_is_capped_by_its_worst_scenario(firm, expected):
    n = one_unit()
    n.add("Generator", "wind", bus="a", p_nom=50)
    two_days(n, calm=60, windy=60).generators.loc[("calm", "wind"), "p_max_pu"] = 0.2
    schedule = by_hand({"g": FLAT, "wind": [10, 25, 0]})
    found = rf.audit(n, schedule, Rules(reserves=[], firm_renewables=firm))
    assert broken(found) == expected
    assert list(found.violations["scenario"]) == ["calm"] * firm


def test_an_outage_in_one_scenario_does_not_bar_the_schedule():
    n = two_days(one_unit(), well=60, out=60)
    n.generators.loc[("out", "g"), "p_max_pu"] = 0
    assert rf.audit(n, by_hand(FLAT, up=[5, 5, 5]), NO_RESERVE).ok


def test_a_consumer_gives_up_reserve_by_taking_less():
    n = one_unit(load=-30, sign=-1, snapshots=1)
    assert broken(rf.audit(n, by_hand([30], up=[14], down=[70]), NO_RESERVE)) == {("range_down", 0, "g"): 4}


READERS = ("arrays.py", "label_matching.py")


def test_the_audit_imports_neither_the_formulation_nor_the_solver():
    folder = Path(analysis.__file__).parent
    files = [*(folder / "auditing").glob("*.py"), *(folder.parent / "schedule" / f for f in READERS)]
    nodes = [node for file in files for node in ast.walk(ast.parse(file.read_text(encoding="utf-8")))]
    modules = [node.module.split(".") for node in nodes if isinstance(node, ast.ImportFrom)]
    used = {parts[1] for parts in modules if parts[0] == "pypsa_reservefeas" and len(parts) > 1}
    assert used == {"analysis", "errors", "io", "problem", "reserve", "rules", "schedule"}
