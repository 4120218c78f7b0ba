"""Undeliverable reserve counts each MW once; `deliverable_reserve` is its mirror image."""

import json
from dataclasses import replace

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pypsa_reservefeas as rf
from tests.analysis.small import NO_RESERVE, by_hand, one_unit, with_market

FLAT = [60, 60, 60]


@pytest.fixture(scope="module")
def slow():
    return one_unit(ramp_limit_up=0.3, ramp_limit_down=0.3)


def losses(found):
    return found.undeliverable[["snapshot", "direction", "cause", "mw"]].round(6).to_numpy().tolist()


def test_one_withdrawal_that_mends_two_rules_counts_once(slow):
    found = rf.audit(slow, by_hand(FLAT, up=[0, 25, 0], down=[15, 0, 15]), NO_RESERVE)
    assert list(found.violations["excess_mw"]) == [10, 10]
    assert losses(found) == [[1, "up", "swing", 10]]
    assert found.undeliverable_share == pytest.approx(10 / 55)


def test_causes_add_up_and_the_later_call_fails(slow):
    found = rf.audit(slow, by_hand(FLAT, up=[25, 45, 0]), NO_RESERVE)
    assert losses(found) == [[1, "up", "range", 5], [1, "up", "swing", 10], [1, "up", "consecutive", 15]]
    assert found.by_unit.loc["g"].sum() == found.by_snapshot.loc[1].sum() == found.undeliverable_mwh


def test_half_hours_count_half():
    n = one_unit()
    n.snapshot_weightings *= 0.5
    found = rf.audit(n, by_hand(FLAT, up=[30, 22, 0]), NO_RESERVE)
    assert (found.undeliverable_mwh, found.reserve_mwh) == pytest.approx((6, 26))


def test_a_dispatch_that_breaks_the_ramp_loses_only_the_reserve_it_has(slow):
    found = rf.audit(slow, by_hand([20, 90, 90], up=[0, 4, 0]), NO_RESERVE)
    assert losses(found) == [[1, "up", "swing", 4]]


@pytest.mark.slow
@settings(max_examples=10)
@given(*[st.lists(st.integers(0, 50), min_size=3, max_size=3)] * 2)
def test_what_remains_is_deliverable_and_nothing_more_is(slow, up, down):
    schedule = by_hand([60, 70, 55], up=up, down=down)
    slow = with_market(slow.copy())
    found = rf.audit(slow, schedule, NO_RESERVE)
    band = found.band("g")
    kept = {
        f"reserve_{d}": (band[f"reserve_{d}"] - band[f"undeliverable_{d}"]).to_frame("g")
        for d in ("up", "down")
    }
    assert rf.audit(slow, replace(schedule, **kept), NO_RESERVE).ok
    for row in found.undeliverable.head(1).itertuples():
        kept[f"reserve_{row.direction}"].loc[row.snapshot] += 0.1
        assert not rf.audit(slow, replace(schedule, **kept), NO_RESERVE).ok


def test_the_band_shows_what_the_ramps_allow(slow):
    band = rf.audit(slow, by_hand(FLAT, up=[10, 0, 0], down=[5, 0, 0])).band("g")
    assert band.loc[1, ["range_min", "range_max", "ramp_min", "ramp_max"]].tolist() == [20, 100, 40, 85]
    assert band.loc[0, ["ramp_min", "ramp_max"]].isna().all()


def test_deliverable_reserve_by_hand(slow):
    could = rf.deliverable_reserve(slow, by_hand([60, 80, 80], up=[99, 99, 99]))
    assert could.up["g"].tolist() == pytest.approx([40, 10, 20])
    assert could.down["g"].tolist() == pytest.approx([10, 30, 30])
    assert could.coverage == pytest.approx(10 / 12)  # down in the first hour and up in the second share 10 MW
    assert "83.3%" in repr(could)


def test_results_print_and_names_stay_text():
    n = one_unit()
    n.add("Generator", "<b>x</b>", bus="a", p_nom=10)
    found = rf.audit(n, by_hand({"g": FLAT, "<b>x</b>": [11, 0, 0]}, up=[30, 22, 0]))
    assert "12.0 MWh, 23.1% of 52.0 MWh bought" in repr(found)
    assert "&lt;b&gt;x" in found._repr_html_()
    assert json.loads(json.dumps(found.summary()))["undeliverable_consecutive_mwh"] == 12


@pytest.mark.parametrize(
    ("schedule", "message"),
    [
        (by_hand({"g": FLAT, "gg": FLAT}), "'gg', which the network lacks. Did you mean 'g'"),
        (by_hand([60] * 4), "4 snapshots, from 0 to 3, and the network 3"),
        (
            rf.Schedule(pd.DataFrame(), pd.DataFrame({"g": FLAT})),
            "no status for the committable Generator 'g'",
        ),
        (rf.Schedule(*[pd.DataFrame({"g": [1, 1]}, [0, 2])] * 2), "skips the snapshot 1"),
        ("schedule.nc", "The schedule is a str"),
    ],
)
def test_a_schedule_that_does_not_fit_is_refused(slow, schedule, message):
    with pytest.raises(rf.InputError, match=message):
        rf.audit(slow, schedule)


@pytest.mark.parametrize("labels", [[3, 1, 2], ["2030-01-01 02:00", "2030-01-01 00:00", "2030-01-01T01:00"]])
def test_rows_are_matched_in_order_of_time(labels):
    n = with_market(one_unit())
    n.set_snapshots(pd.date_range("2030-01-01", periods=3, freq="h"))
    dispatch = pd.DataFrame({"g": [105, 60, 60]}, labels)
    found = rf.audit(n, rf.Schedule(dispatch * 0 + 1, dispatch), NO_RESERVE)
    assert found.violations["snapshot"].tolist() == [n.snapshots[2]]
