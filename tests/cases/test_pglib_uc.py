import math

import highspy
import pytest

import pypsa_reservefeas as rf
from tests.cases.library_model import library_model
from tests.cases.samples import random_pglib, write_json


def optimum(case):
    highs = library_model(case).solve(mip_rel_gap=0.0)
    feasible = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getInfo().objective_function_value if feasible else math.inf


def solved(path, case):
    read = rf.read_case(write_json(path / "case.json", case))
    try:
        schedule = rf.solve(read.network, read.rules, gap=0, progress=False)
    except (rf.InfeasibleError, rf.InputError):
        return math.inf
    return schedule.objective


@pytest.mark.parametrize(
    "seed", [*range(2), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 40))]
)
def test_the_optimum_is_the_librarys(seed, tmp_path):
    case = random_pglib(seed)
    assert solved(tmp_path, case) == pytest.approx(exact := optimum(case), rel=1e-7)
    assert math.isinf(exact) == (seed in (12, 30))


def test_an_early_second_start_is_cold_as_in_the_library(tmp_path):
    """Its (7) looks at the time off before the horizon, though the unit has run since."""
    unit = {
        **dict.fromkeys(("power_output_minimum", "power_output_maximum"), 10),
        **{f"ramp_{key}_limit": 10 for key in ("up", "down", "startup", "shutdown")},
        **dict.fromkeys(("must_run", "power_output_t0", "unit_on_t0", "time_up_t0"), 0),
        **{"time_up_minimum": 1, "time_down_minimum": 1, "time_down_t0": 9},
        "startup": [{"lag": 1, "cost": 1}, {"lag": 4, "cost": 100}],
        "piecewise_production": [{"mw": 10, "cost": 0}],
    }
    case = {"time_periods": 5, "demand": [10, 0, 10, 0, 10], "reserves": [0] * 5}
    case |= {"thermal_generators": {"peaker": unit}, "renewable_generators": {}}
    assert solved(tmp_path, case) == pytest.approx(100 + 100 + 1) == optimum(case)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"ramp_up_limit": "fast"}, r'thermal_generators.unit 1.ramp_up_limit is "fast"'),
        ({"ramp_up_limit": float("nan")}, "unit 1.ramp_up_limit is nan"),
        ({"time_up_minimum": 1.5}, "time_up_minimum is 1.5. Give a whole number"),
        ({"power_output_maximum": 999}, "piecewise_production runs from"),
        ({"startup": [{"lag": 1}]}, r"unit 1.startup\[0\].cost is missing"),
        ({"startup": [{"lag": 1, "cost": 9}, {"lag": 3, "cost": 1}]}, "startup is out of order"),
        ({"startup": [{"lag": 7, "cost": 1}, {"lag": 9, "cost": 2}]}, "lag above time_down_minimum"),
        ({"unit_on_t0": 1, "time_up_t0": 0}, "time_up_t0 is 0"),
    ],
)
def test_a_bad_value_is_named_with_its_place(change, message, tmp_path):
    case = random_pglib(0)
    case["thermal_generators"]["unit 1"] |= change
    with pytest.raises(rf.InputError, match=message):
        rf.read_case(write_json(tmp_path / "case.json", case))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{\n"time_periods": 2,\n"demand": [1,', "line 3, column 14"),
        ('{"time_periods": 2, "demand": [1]}', "demand has 1 values"),
        ('{"demand": 1, "demand": 2}', "'demand' stands twice"),
        ('{"version": 1}', "no pglib-uc case"),
        ("[1]", "Give an object"),
        ("[" * 100_000, "nested too deeply"),
    ],
    ids=range(6),
)
def test_a_damaged_file_is_refused(text, message, tmp_path):
    (tmp_path / "case.json").write_text(text)
    with pytest.raises(rf.InputError, match=message):
        rf.read_case(tmp_path / "case.json")


def test_unknown_keys_are_named(tmp_path, caplog):
    case = random_pglib(0)
    case["thermal_generators"]["unit 1"]["fixed_cost"] = 3
    read = rf.read_case(write_json(tmp_path / "case.json", case | {"storage": {}}))
    assert "isn't modelled: the key 'fixed_cost'; the key 'storage'" in caplog.text
    assert (read.actuals, read.errors) == (None, None)
    assert read.network.generators.carrier["north_WIND"] == "wind"


@pytest.mark.slow
def test_the_samples_open_whole(shared):
    cases = [rf.read_case(path) for path in sorted((shared / "systems" / "pglib-uc").glob("*.json"))]
    assert [len(case.network.generators) for case in cases] == [610, 611, 979, 154, 154]
    assert not any(case.not_modelled for case in cases)
