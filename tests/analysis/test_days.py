"""The end of one day is the start of the next."""

import pytest

import pypsa_reservefeas as rf
from pypsa_reservefeas import Reserve
from pypsa_reservefeas.analysis.multiday import day_loop as loop
from tests.analysis.small import by_hand
from tests.model.build import OFF, battery, load, network, plant, unit
from tests.model.worked import up

SLOW = unit("slow", 10, p_min_pu=0.2, ramp_limit_up=0.25, ramp_limit_down=0.25, min_up_time=3)
SLOW = SLOW.but(reserve_up_cost=0, reserve_down_cost=0)
DEAR = unit("dear", 40, p_nom=200, reserve_up_cost=9, reserve_down_cost=9, start_up_cost=50, **OFF)
LOADS = load({"low": [40, 40, 75, 75], "high": [45, 45, 85, 80]})
SOFT = rf.ReserveFeasibility(reserves=[Reserve(way, mw=10, shortfall_cost=300) for way in ("up", "down")])
STATE = ["up_time_before", "down_time_before", "p_init", "reserve_up_init", "reserve_down_init"]


def solve_days(days, rules=None, **options):
    return rf.solve_days(days, rules, gap=0, progress=False, **options)


@pytest.fixture(scope="module")
def n():
    return network(SLOW, DEAR, LOADS)


def test_the_state_by_hand():
    units = unit("on", 1, up_time_before=5), unit("late", 1), unit("off", 1), unit("idle", 1, **OFF)
    today = network(*units, load({"low": [1] * 3, "high": [2] * 3}))
    dispatch = {"on": [50, 50, 70], "late": [0, 30, 40], "off": [20, 20, 0], "idle": [0, 0, 0]}
    tomorrow = rf.carry_over(today, by_hand(dispatch, up={"on": [1, 2, 3]}, down={"late": [0, 0, 4]}))
    expected = [[8, 0, 70, 3, 0], [2, 0, 40, 0, 4], [0, 1, 0, 0, 0], [0, 4, 0, 0, 0]]
    for scenario in today.scenarios:
        assert tomorrow.generators.loc[scenario, STATE].to_numpy().tolist() == expected
    assert "reserve_up_init" not in today.generators


def test_storage_is_carried_at_its_expected_level():
    cell = battery(10, max_hours=9, state_of_charge_initial=30, marginal_cost=20)
    today = network(unit("g", 10, p_nom=50), cell, load({"low": 50, "high": 58}))
    schedule = rf.solve(today, rf.ReserveFeasibility(reserves=[]), gap=0, progress=False)
    level = rf.carry_over(today, schedule).storage_units["state_of_charge_initial"]
    assert level.tolist() == pytest.approx([26, 26])
    with pytest.raises(rf.InputError, match="holds its solution"):
        rf.carry_over(today, by_hand([50]))


def test_the_joined_schedule_is_clean_where_separate_days_are_not(n, monkeypatch):
    joined = solve_days(n, SOFT, horizon=2)
    assert joined.snapshots.equals(n.snapshots)
    assert joined.costs.sum() == pytest.approx(joined.objective)
    assert rf.audit(n, joined).ok
    monkeypatch.setattr(loop, "write_state", lambda n, trajectory, same_run: None)
    assert not rf.audit(n, solve_days(n, SOFT, horizon=2)).ok


@pytest.mark.parametrize(
    ("cheap", "options", "held"),
    [
        (unit("x", 10), {"lookahead": 2}, [15, 15, 0]),  # 70 MW of output leave 30
        (unit("x", 10), {"lookahead": 3}, [15, 15, 0, 0]),
        (unit("x", 99, p_nom=25, stand_by_cost=999, quick_start=True, **OFF), {}, [15, 10]),
        (
            battery(
                15, "x", max_hours=2, state_of_charge_initial=20, marginal_cost=99, reserve_provider=True
            ),
            {},
            [15, 5],
        ),
    ],
    ids=["lookahead 2", "lookahead 3", "off", "storage"],
)
def test_calls_that_the_columns_cannot_hold_go_on_into_the_next_day(cheap, options, held):
    count = len(held)
    fixed = cheap.but(p_min_pu=0.7) if options else cheap
    whole = network(
        fixed.but(reserve_up_cost=0), unit("g", 20, p_nom=500, reserve_up_cost=5), load([70] * count)
    )
    rules = rf.ReserveFeasibility(reserves=[Reserve("up", mw=15, spinning=False)], **options)
    joined = solve_days(whole, rules, horizon=min(count - 1, 2))
    assert joined.held["up"][cheap.component]["x"].tolist() == pytest.approx(held)
    assert rf.audit(whole, joined).ok


def test_a_failed_day_stops_the_loop_and_a_second_run_resumes(tmp_path, monkeypatch):
    fine = network(SLOW, plant("peak", 90), load([60, 60]))
    failing = network(SLOW.but(p_min_pu=0.9), plant("peak", 90), load([60, 60]))
    rules = rf.ReserveFeasibility(reserves=[up(5)])
    with pytest.raises(rf.InfeasibleError, match="Day 2"):
        solve_days([fine, failing, fine], rules, folder=tmp_path)
    assert [file.name for file in tmp_path.glob("*.nc")] == ["day-001.nc"]

    solved, solve = [], loop._solve
    monkeypatch.setattr(loop, "_solve", lambda *given: solved.append(1) or solve(*given))
    joined = solve_days([fine, fine], rules, folder=tmp_path)
    assert (len(solved), joined.objective) == (1, pytest.approx(4 * 600))
    assert joined.snapshots.names == ["day", "snapshot"]

    with pytest.raises(rf.InputError, match=r"day-001\.nc belongs to another"):
        solve_days([fine], folder=tmp_path)
    (tmp_path / "day-001.json").write_text('{"format_version": 99}')
    with pytest.raises(rf.InputError, match="newer release"):
        solve_days([fine], rules, folder=tmp_path)


def test_bad_input(n, tmp_path):
    (tmp_path / "file").touch()
    for days, options, message in [
        ([], {}, "no day"),
        ("days.nc", {}, "is a str"),
        (n, {"horizon": 0}, "1 or more"),
        ([n], {"horizon": 2}, "leave it out"),
        (n, {"folder": tmp_path / "file"}, "as a folder"),
    ]:
        with pytest.raises(rf.InputError, match=message):
            solve_days(days, **options)
