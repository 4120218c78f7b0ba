import dataclasses
import json
from math import nan

import netCDF4
import pandas as pd
import pytest

import pypsa_reservefeas as rf
from tests.features.products import ROWS
from tests.model.build import load, network, plant, times, unit
from tests.model.worked import exactly, optimize

STATUS = pd.DataFrame({"g": [1, 0]}, times(2))
DISPATCH = pd.DataFrame({"g": [50, 0], "wind": [5, 9]}, times(2))


def assert_same(left, right):
    for field in dataclasses.fields(left):
        a, b = getattr(left, field.name), getattr(right, field.name)
        if isinstance(a, pd.DataFrame | pd.Series):
            assert [list(axis) for axis in a.axes] == [list(axis) for axis in b.axes], field.name
            assert (a.to_numpy() == b.to_numpy()).all(), field.name
        elif field.name == "options":
            assert rf.ReserveFeasibility.from_dict(a) == rf.ReserveFeasibility.from_dict(b)
        else:
            assert a == b or (pd.isna(a) and pd.isna(b)), field.name


def reopened(schedule, folder):
    schedule.to_netcdf(folder / "schedule.nc")
    return rf.Schedule.from_netcdf(folder / "schedule.nc")


def test_anyones_schedule():
    schedule = rf.Schedule(status=STATUS[::-1], dispatch=DISPATCH)
    assert schedule.status["g"].tolist() == [1, 0]
    assert schedule.reserve_up.to_dict("list") == schedule.reserve_down.to_dict("list") == {"g": [0, 0]}
    assert schedule.termination == "unknown"
    assert "nan" not in repr(schedule)


def test_the_gap_is_shown_in_percent_and_in_money():
    schedule = rf.Schedule(STATUS, DISPATCH, objective=-2000, bound=-2050, termination="time_limit")
    assert schedule.gap == exactly(0.025)
    assert "2.500%, or 50.00 (time limit)" in repr(schedule)


@pytest.mark.parametrize(
    ("frames", "message"),
    [
        ({"status": STATUS.rename(columns={"g": "gg"})}, "status has 'gg'.*Did you mean 'g'"),
        ({"status": STATUS[:1]}, "status and dispatch have different snapshots"),
        ({"reserve_up": STATUS * nan}, "reserve_up of 'g' is nan at 2030-07-01 00:00"),
        ({"reserve_down": STATUS.replace(0, "off")}, "reserve_down of 'g' is off at 2030-07-01 01:00"),
        ({"dispatch": DISPATCH[["g", "g"]]}, "dispatch has 'g' twice"),
        ({"dispatch": DISPATCH["g"]}, "dispatch is a Series.*DataFrame"),
    ],
)
def test_bad_frames(frames, message):
    with pytest.raises(rf.InputError, match=message):
        rf.Schedule(**{"status": STATUS, "dispatch": DISPATCH} | frames)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "held", "shortfall"),
    [
        (ROWS["`shortfall_cost`"][0], {("up", "Generator", "g"): 6}, 4),
        # Free reserve could be held in any amount.
        (
            ROWS["`spinning=False`"][0].but(1010, reserves=[rf.Reserve("up", mw=10, spinning=False, cost=1)]),
            {("up", "Generator", "quick"): 10},
            0,
        ),
        (
            ROWS["Storage units as providers"][4],
            {("up", "StorageUnit", "battery"): 6, ("up", "Generator", "g"): 4},
            0,
        ),
        (ROWS["Links as providers"][2], {("up", "Link", "link"): 10}, 0),
    ],
    ids=["shortfall", "offline", "storage", "link"],
)
def test_products_reach_the_schedule_and_its_file(tmp_path, case, held, shortfall):
    for schedule in (case.solve(), rf.Schedule.from_network(case.optimize())):
        first = schedule.held.iloc[0]
        assert first[first > 1e-6].to_dict() == exactly(held)
        assert schedule.shortfall.to_numpy().sum() == exactly(shortfall)
        assert ("shortfall" in repr(schedule)) == bool(shortfall)
        assert rf.ReserveFeasibility.from_dict(schedule.options) == rf.ReserveFeasibility(**case.options)
        assert_same(reopened(schedule, tmp_path), schedule)


def test_a_shortfall_is_always_reported(caplog):
    ROWS["`shortfall_cost`"][0].solve()
    assert [r.levelname for r in caplog.records if "short" in r.message and "'up'" in r.message] == [
        "WARNING"
    ]


@pytest.mark.parametrize(
    "snapshots",
    [
        pd.date_range("2030-10-27 02:00", periods=2, freq="h", tz="UTC").tz_convert("Europe/Berlin"),
        pd.Index([7, 8]),
        pd.Index(["now", "2030-01-01"]),
    ],
)
def test_any_labels_survive_the_file(tmp_path, snapshots):
    names = {"g": "Ærø 1/2, =A1", "wind": "7"}
    schedule = rf.Schedule(*(frame.set_axis(snapshots).rename(columns=names) for frame in (STATUS, DISPATCH)))
    assert_same(reopened(schedule, tmp_path), schedule)


def test_files_that_cannot_be_read(tmp_path):
    path = tmp_path / "schedule.nc"

    def refused(message):
        with pytest.raises(rf.InputError, match=message):
            rf.Schedule.from_netcdf(path)

    refused("no such file")
    rf.Schedule(STATUS, DISPATCH).to_netcdf(path)
    with netCDF4.Dataset(path, "a") as file:
        assert file.format_version == 1
        file.format_version = 2
    refused("format version 2.*Upgrade")
    path.write_bytes(path.read_bytes()[:2000])
    refused("cut short")
    network(unit("g", 10)).export_to_netcdf(path)
    refused("not a schedule.*from_network")


def test_from_a_network_that_stock_pypsa_solved():
    n = network(unit("g", 10, p_min_pu=0.5), plant("peak", 50), load([20, 120]))
    with pytest.raises(rf.InputError, match="solve"):
        rf.Schedule.from_network(n)
    optimize(n, None)
    schedule = rf.Schedule.from_network(n)
    assert schedule.status.to_dict("list") == {"g": [0, 1]}
    assert schedule.dispatch.to_dict("list") == {"g": exactly([0, 100]), "peak": exactly([20, 20])}
    assert schedule.reserve_up.to_dict("list") == {"g": [0, 0]}
    assert schedule.objective == exactly(1000 + 40 * 50)


def test_summary_and_tables():
    schedule = rf.Schedule(STATUS, DISPATCH, objective=200.0, bound=150.0, costs=pd.Series({"energy": 200.0}))
    summary = json.loads(json.dumps(schedule.summary()))
    assert (summary["gap"], summary["costs"]) == (0.25, {"energy": 200})
    assert list(schedule.tables()) == ["dispatch", "status", "reserve_up", "reserve_down", "costs"]
    assert schedule.tables()["dispatch"]["wind"].tolist() == [5, 9]
