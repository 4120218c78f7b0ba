"""Another tool's schedule is audited as it comes."""

from dataclasses import replace

import pandas as pd
import pytest

import pypsa_reservefeas as rf
from pypsa_reservefeas import Reserve
from pypsa_reservefeas.cli.inputs.csv_table import Dialect
from pypsa_reservefeas.cli.inputs.schedule_tables import read_tables
from pypsa_reservefeas.rules import Rules
from tests.analysis.small import NO_RESERVE, broken, by_hand, one_unit, two_days
from tests.model.build import battery, link, load, network, part, plant, times, unit
from tests.model.worked import solve


def dated(n, start="2030-07-01"):
    n.set_snapshots(pd.date_range(start, periods=len(n.snapshots), freq="h"))
    return n


def from_midnight(*dispatch):
    frame = pd.DataFrame({"g": dispatch}, times(len(dispatch)), dtype=float)
    return rf.Schedule((frame > 0) * 1.0, frame)


def rules_broken(found):
    return dict(zip(found.violations["rule"], found.violations["excess_mw"].round(6), strict=True))


@pytest.mark.parametrize(
    ("before", "expected"),
    [
        ((60, 60, 50), {}),
        ((60, 60, 25), {"ramp_up": 5}),
        ((60, 30, 0), {"min_down_time": 100}),
        ((0, 0, 0), {}),
    ],
)
def test_a_longer_schedule_starts_from_its_earlier_rows(before, expected):
    n = one_unit(snapshots=2, ramp_limit_up=0.3, ramp_limit_start_up=0.6, min_down_time=2)
    found = rf.audit(dated(n, "2030-07-01 03:00"), from_midnight(*before, 60, 60, 999), NO_RESERVE)
    assert rules_broken(found) == expected


def test_a_finer_schedule_is_refused():
    frame = pd.DataFrame({"g": 60.0}, times(6, hours=0.5))
    with pytest.raises(rf.InputError, match="00:30:00 lies between two snapshots"):
        rf.audit(dated(one_unit()), rf.Schedule(frame / 60, frame))


def test_idle_columns_are_left_out():
    schedule = by_hand({"g": [60] * 3, "condenser": [0] * 3}, status={"g": [1] * 3, "condenser": [1] * 3})
    found = rf.audit(one_unit(), schedule)
    assert found.ok
    assert "'condenser'" in found.notes[0]


SMALL = battery(10, max_hours=1.5)
FAR = link("a", "b", 30, efficiency=0.5), load(10, "far", bus="b")


@pytest.mark.parametrize(
    ("parts", "dispatch", "mwh"),
    [
        ((), [60, 45, 70], 25),
        ((SMALL,), [50, 70, 50], 0),
        ((SMALL,), [45, 70, 60], 5),  # beyond its power
        ((SMALL,), [50, 50, 50], 15),  # beyond its energy
        ((part("Store", "tank", bus="a", e_nom=12),), [45, 60, 60], 3),
        (FAR, [80, 80, 80], 0),
        (FAR, [80, 70, 80], 5),
        ((plant("omitted", 5, p_nom=20),), [40, 35, 60], 5),
        ((load({"low": 0, "high": 20}, "more"),), [55, 70, 83], 8),
    ],
)
def test_what_nothing_can_make_up_is_an_imbalance(parts, dispatch, mwh):
    found = rf.audit(network(unit("g", 10), load([60] * 3), *parts), from_midnight(*dispatch), NO_RESERVE)
    assert set(found.violations["rule"]) <= {"balance"}
    assert found.violations["excess_mw"].sum() == pytest.approx(mwh, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("storage", "then"),
    [
        (battery(20, state_of_charge_initial=20, standing_loss=0.5), 50),
        (part("Store", "tank", bus="a", e_nom=5, e_initial=20), 50),
        (part("Store", "tank", bus="a", e_nom=20, e_max_pu=[0.1, 1], e_cyclic=True), 70),
    ],
    ids=["no loss on the initial level", "a level above the size", "a cycle that ends fuller"],
)
def test_what_storage_begins_with_can_make_up_the_first_snapshot(storage, then):
    n = network(unit("g", 10), load([50, 50]), storage)
    assert rf.audit(n, from_midnight(30, then), NO_RESERVE).ok
    assert rules_broken(rf.audit(n, from_midnight(29, then), NO_RESERVE)) == {"balance": 1}


def test_our_own_schedule_may_shed_what_it_says_and_no_more():
    n = network(unit("g", 10), load([60, 130]))
    ours = solve(n, reserves=[])
    assert rf.audit(n, ours).ok
    assert rules_broken(rf.audit(n, replace(ours, dispatch=ours.dispatch.sub([0, 8], axis=0)))) == {
        "balance": 8
    }


@pytest.mark.parametrize(
    ("columns", "product", "missing"),
    [
        ({}, Reserve("up", mw=20), 0),
        ({}, Reserve("down", mw=25), 10),  # two calls in a row share 40 MW
        ({"ramp_limit_up": 0.6}, Reserve("up", mw=12, response_minutes=10), 4),
        ({}, Reserve("up", mw=12, cap=9), 6),
        ({}, Reserve("up", largest_unit=True), None),
    ],
)
def test_without_reserve_tables_the_room_counts(columns, product, missing):
    found = rf.audit(one_unit(snapshots=2, **columns), by_hand([60, 60]), Rules(reserves=[product]))
    assert found.ok == (missing == 0)
    assert found.shortfall_mwh == pytest.approx(120 if missing is None else missing)
    assert "judged by the room" in found.notes[0]


def test_a_unit_that_is_off_has_room_for_non_spinning_reserve():
    n = one_unit(load=0, snapshots=1, quick_start=True, up_time_before=0)
    for spinning in (True, False):
        assert (
            rf.audit(n, by_hand([0]), Rules(reserves=[Reserve("up", mw=50, spinning=spinning)])).ok
            != spinning
        )


def test_stated_reserve_takes_its_room_first(tmp_path):
    n = two_days(one_unit(snapshots=2, ramp_limit_up=0.3, ramp_limit_down=0.3), low=60, high=60)
    by_hand([60, 60], down=[10, 27]).to_netcdf(tmp_path / "schedule.nc")
    assert broken(rf.audit(n, rf.Schedule.from_netcdf(tmp_path / "schedule.nc"))) == {
        ("requirement", 0, "up"): 3
    }


def test_tables_of_zeros_hold_no_reserve():
    assert broken(rf.audit(one_unit(snapshots=1), by_hand([60], up=[0]))) == {("requirement", 0, "up"): 6}


def test_many_tiny_violations_are_told_from_the_others():
    dispatch = [100.1] * 11 + [130]
    found = rf.audit(network(unit("g", 10), load(dispatch)), from_midnight(*dispatch), NO_RESERVE)
    # Each snapshot breaks the range, and the sustain rule of the next.
    assert found.notes[0].startswith("22 of the 23 violations are below 0.5 MW")


@pytest.mark.slow
def test_the_published_plexos_schedule_as_it_comes(shared):
    n = rf.read_case(shared / "systems" / "RTS-GMLC", start="2020-07-05", days=14).network
    paths = {
        key: shared / "systems" / "plexos-schedule" / f"PLEXOS_DA_solution_{name}.csv"
        for key, name in (("status", "commitment"), ("dispatch", "generation"))
    }
    schedule = read_tables(paths, n, [], Dialect())
    assert rf.audit(n, schedule, NO_RESERVE).ok

    # If a start or a stop may take only the hourly ramp, or the least output, PLEXOS oversteps that.
    units = n.generators.query("committable")
    limit = units[["ramp_limit_up", "p_min_pu"]].max(axis=1).clip(upper=1)
    n.generators.loc[units.index, "ramp_limit_start_up"] = limit
    n.generators.loc[units.index, "ramp_limit_shut_down"] = limit
    above = schedule.dispatch[units.index] > limit * units.p_nom + 1e-3
    on = schedule.status[units.index]
    switching = (on.diff() > 0) | (on.diff(-1) > 0)
    assert len(rf.audit(n, schedule, NO_RESERVE).violations) == (above & switching).sum(axis=None) == 6
