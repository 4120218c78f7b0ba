import gc
import logging
import runpy
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pypsa
import pytest

import pypsa_reservefeas as rf
from tests.cases.samples import write_rts

START = pd.Timestamp("2030-01-01")
NO_RESERVE = rf.ReserveFeasibility(reserves=[], redispatch_cost=0, shedding_cost=1000)


def at(time):
    return START + pd.Timedelta(f"{time}:00")


def system(hours=4, load=100.0, **units):
    """One bus. Each unit is committable and has 100 MW, unless it says otherwise."""
    n = pypsa.Network()
    n.set_snapshots(pd.date_range(START, periods=hours, freq="h"))
    n.add("Bus", "bus")
    n.add("Load", "town", bus="bus", p_set=pd.Series(load, n.snapshots))
    for name, columns in units.items():
        n.add("Generator", name, **{"bus": "bus", "committable": True, "p_nom": 100, **columns})
    return n


def finer(n, minutes=10):
    real = n.copy()
    count = len(n.snapshots) * 60 // minutes
    real.set_snapshots(pd.date_range(START, periods=count, freq=f"{minutes}min"))
    for c in n.components:
        for column, frame in c.dynamic.items():
            real.components[c.name].dynamic[column] = frame.reindex(real.snapshots, method="ffill")
    return real


def simulate(n, real, rules=NO_RESERVE, **options):
    run = rf.simulate(n, real, rules, progress=False, **options)
    assert run.check().to_dict("records") == []
    return run


def trip(unit, time, hours=9):
    return pd.DataFrame({"unit": [unit], "start": [at(time)], "hours": [hours]})


def holding(mw, **options):
    reserve = rf.Reserve("up", mw=mw, **options)
    return rf.ReserveFeasibility(level="none", reserves=[reserve], redispatch_cost=0, shedding_cost=1000)


def test_a_perfect_forecast_costs_what_was_planned():
    curve = {"marginal_cost": 10, "marginal_cost_2": 30, "marginal_cost_2_above": 0.6, "stand_by_cost": 7}
    cold = {"up_time_before": 0, "down_time_before": 1, "start_up_cost_2": 90, "start_up_cost_2_after": 3}
    peak = {"marginal_cost": 50, "p_min_pu": 0.2, "start_up_cost": 40, "shut_down_cost": 5, **cold}
    n = system(load=[80, 80, 150, 80], base=curve, peak=peak)
    run = simulate(n, finer(n))
    expected = 3 * (600 + 20 * 30) + (600 + 40 * 30 + 50 * 50) + 4 * 7 + 90 + 5
    assert run.days.cost.sum() == pytest.approx(expected) == run.schedules[0].objective
    assert run.prices["bus"][[at("00:30"), at("02:30")]].tolist() == pytest.approx([30, 50])


def test_reserve_is_held_until_nothing_else_can_serve():
    n = system(cheap={"marginal_cost": 10}, dear={"marginal_cost": 40, "p_nom": 50, "must_run": True})
    real = finer(n)
    real.loads_t.p_set.loc[at("02:00") :, "town"] = 140
    run = simulate(n, real, holding(30, units=["cheap"]))
    assert run.dispatch.loc[at("01:00")].tolist() == pytest.approx([70, 30])
    assert run.dispatch.loc[at("02:00")].tolist() == pytest.approx([90, 50])
    assert run.days.iloc[0][["reserve_called_mwh", "unserved_mwh"]].tolist() == pytest.approx([2 * 20, 0])
    event = run.events.iloc[0]
    assert (len(run.events), event.cause, event.direction) == (1, "forecast error", "up")
    assert event[["needed_mw", "promised_mw", "delivered_mw"]].tolist() == pytest.approx([40, 30, 40])


def test_a_trip_is_covered_at_the_ramp_of_those_that_remain():
    slow = {"marginal_cost": 40, "ramp_limit_up": 0.6, "must_run": True}
    n = system(load=60, cheap={"marginal_cost": 10}, slow=slow)
    run = simulate(
        n, finer(n), holding(20, units=["slow"], response_minutes=20), outages=trip("cheap", "01:00")
    )
    assert run.shed["town"][at("01:00") : at("01:50")].tolist() == pytest.approx([50, 40, 30, 20, 10, 0])
    event = run.events.iloc[0]
    assert (event.time, event.cause, event.unit) == (at("01:00"), "trip", "cheap")
    assert event.iloc[4:].tolist() == pytest.approx([60, 20, 20, 0])
    assert run.days.reserve_undelivered_mwh.sum() == pytest.approx(0, abs=1e-6)


def test_reserve_behind_a_full_line_is_undelivered():
    n = system(load=80, near={"marginal_cost": 40})
    n.add("Bus", "far")
    n.add("Line", "tie", bus0="far", bus1="bus", x=0.1, s_nom=50)
    n.add("Generator", "far", bus="far", committable=True, p_nom=200, marginal_cost=10)
    rules = holding(20, units=["far"], response_minutes=10)
    run = simulate(n, finer(n), rules, outages=trip("near", "02:00", hours=1))
    assert run.days.iloc[0][["unserved_mwh", "reserve_undelivered_mwh"]].tolist() == pytest.approx([30, 20])
    assert run.events.iloc[0, 4:].tolist() == pytest.approx([30, 20, 0, 20])
    assert run.status["near"][[at("02:50"), at("03:00")]].tolist() == [0, 1]
    assert run.prices.loc[at("02:30")].tolist() == pytest.approx([1000, 10])


@pytest.mark.parametrize(("minutes", "unserved"), [(5, 60 / 6), (60, 0)])
def test_a_quick_start_arrives_in_ten_minutes_and_keeps_its_minimum_time(minutes, unserved):
    quick = {"marginal_cost": 80, "p_min_pu": 0.1, "min_up_time": 3, "up_time_before": 0, "quick_start": True}
    n = system(6, 60, cheap={"marginal_cost": 10}, quick=quick, spare=quick | {"marginal_cost": 90})
    run = simulate(n, finer(n, minutes), outages=trip("cheap", "01:00", hours=1))
    assert run.days.unserved_mwh.sum() == pytest.approx(unserved)
    assert run.status[["quick", "spare"]].sum().tolist() == [3 * 60 / minutes, 0]
    assert run.days.quick_starts.sum() == 1


def test_a_unit_ramps_down_in_time_for_its_stop():
    slow = {"p_min_pu": 0.2, "ramp_limit_down": 0.6, "ramp_limit_shut_down": 0.5, "marginal_cost": 10}
    n = system(slow=slow | {"must_off": False}, other={"marginal_cost": 20})
    n.generators_t["must_off"] = pd.DataFrame({"slow": [0.0, 0, 0, 1]}, n.snapshots)
    mw = simulate(n, finer(n)).dispatch["slow"]
    assert mw[at("02:20") : at("03:00")].tolist() == pytest.approx([55, 45, 35, 25, 0])


def test_a_surplus_is_spilled_and_wind_is_curtailed_first():
    wind = {"committable": False, "carrier": "wind", "p_max_pu": 0.3}
    n = system(base={"p_min_pu": 0.7, "marginal_cost": 10}, wind=wind)
    real = finer(n)
    real.loads_t.p_set.loc[at("03:00") :, "town"] = 50
    day = simulate(n, real).days.iloc[0]
    assert day[["spilled_mwh", "curtailed_mwh", "imbalance_cost"]].tolist() == pytest.approx([20, 30, 20_000])


@pytest.mark.parametrize("store", [False, True])
def test_storage_waits_for_the_hour_that_the_plan_saves_it_for(store):
    n = system(load=[50, 50, 50, 120], cheap={"marginal_cost": 10}, dear={"marginal_cost": 90})
    if store:
        n.add("Bus", "tank")
        n.add("Store", "tank", bus="tank", e_nom=20, e_initial=20)
        n.add(
            "Link",
            "turbine",
            bus0="tank",
            bus1="bus",
            p_nom=99,
            efficiency=pd.Series([0.5] * 3 + [1], n.snapshots),
        )
    else:
        n.add("StorageUnit", "tank", bus="bus", p_nom=20, state_of_charge_initial=20, efficiency_store=0.8)
    run = simulate(n, finer(n))
    assert run.levels.iloc[:, 0][[at("02:50"), at("03:50")]].tolist() == pytest.approx([20, 0], abs=1e-6)
    assert run.dispatch["dear"].max() == pytest.approx(0, abs=1e-6)


def test_the_next_day_knows_of_a_failure_and_counts_minimum_times_on():
    quick = {"marginal_cost": 80, "p_min_pu": 0.1, "min_up_time": 6, "up_time_before": 0, "quick_start": True}
    n = system(30, 60, cheap={"marginal_cost": 10, "must_run": True, "min_down_time": 4}, quick=quick)
    second = simulate(n, finer(n, 60), outages=trip("cheap", "22:00", hours=3)).schedules[1]
    assert second.status["cheap"].tolist() == [0, 0, 1, 1, 1, 1]
    assert second.status["quick"].tolist() == [1, 1, 1, 1, 0, 0]


SLOW_TO_STOP = {"marginal_cost": 10, "p_min_pu": 0.2, "ramp_limit_shut_down": 0.3, "min_up_time": 30}


def test_a_failure_after_the_last_step_of_a_day_is_news_to_the_next():
    n = system(26, 60, cheap=SLOW_TO_STOP, dear={"marginal_cost": 40, "must_run": True})
    run = simulate(n, finer(n, 30), outages=trip("cheap", "23:45"))
    assert run.schedules[1].status["cheap"].tolist() == [1, 1]
    assert run.events[["time", "needed_mw"]].to_numpy().tolist() == [[at("24:00"), 60]]


def test_an_outage_from_before_the_start_is_planned_for():
    spare = {"marginal_cost": 40, "up_time_before": 0, "start_up_cost": 1}
    n = system(load=60, cheap=SLOW_TO_STOP | {"p_init": 60}, spare=spare)
    run = simulate(n, finer(n), outages=trip("cheap", "00:00", hours=26).assign(start="2029-12-31"))
    assert run.schedules[0].status["cheap"].tolist() == [0, 0, 1, 1]
    assert run.events.empty
    assert run.days.cost.sum() == pytest.approx(2 * 60 * (40 + 10) + 1)


def test_what_was_carried_into_the_first_day_is_not_carried_into_the_second():
    n = system(26, unit={"marginal_cost": 10, "carried_status_1": 1.0})
    seen = []

    def commit(day, rules):
        seen.append("carried_status_1" in day.generators)
        return rf.solve(day, rules, progress=False)

    simulate(n, finer(n, 60), (NO_RESERVE, commit), horizon=24)
    assert seen == [True, False]


@pytest.mark.slow
def test_the_flows_are_those_of_pypsas_own_power_flow(case):
    n, real, rules = case
    real = real.copy(snapshots=real.snapshots[:8])
    run = simulate(n, real, rules)
    assert not run.shed.to_numpy().any()
    real.generators_t.p_set, real.links_t.p_set = run.dispatch, run.link_dispatch
    real.storage_units_t.p_set = (run.discharge - run.charge)["StorageUnit"]
    real.lpf()
    assert run.flows["Line"].abs().to_numpy().max() > 1
    assert run.flows["Line"].to_numpy() == pytest.approx(real.lines_t.p0.to_numpy(), abs=1e-6)


def test_the_check_finds_what_is_broken():
    slow = {"marginal_cost": 10, "p_min_pu": 0.2, "ramp_limit_up": 0.6, "min_down_time": 2, "min_up_time": 3}
    n = system(load=50, slow=slow)
    n.add("Bus", "far")
    n.add("Line", "tie", bus0="far", bus1="bus", x=0.1, s_nom=50)
    run = simulate(n, finer(n))
    run.status.iloc[5], run.dispatch.iloc[9], run.spill.iloc[12] = 0, 101, [60, -60]
    broken = {"range", "ramp up", "minimum up time", "minimum down time", "balance", "flow", "rating", "cost"}
    assert set(run.check().rule) == broken


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    """Two days of a small RTS-GMLC folder, at half-hour steps and with noise."""
    found = rf.read_case(write_rts(tmp_path_factory.mktemp("rts")), start="2020-03-05", days=2)
    real = found.actuals.copy()
    real.set_snapshots(real.snapshots[::6])
    real.loads_t.p_set *= np.random.default_rng(0).uniform(0.7, 1.3, real.loads_t.p_set.shape)
    return found.network, real, found.rules


OUTAGES = pd.DataFrame({"unit": ["steam", "wind"], "start": ["2020-03-05 22:10"] * 2, "hours": [4, 5]})


@pytest.mark.slow
def test_nothing_depends_on_what_happens_later(case):
    n, real, rules = case
    changed, then = real.copy(), pd.Timestamp("2020-03-06 00:30")
    changed.loads_t.p_set.loc[then:] *= 1.3
    changed.generators_t.p_max_pu.loc[then:, "wind"] = 0
    more = pd.concat([OUTAGES, pd.DataFrame({"unit": ["turbine"], "start": [then], "hours": [3]})])
    first = simulate(n, real, rules, scenarios=2, horizon=26, outages=OUTAGES)
    second = simulate(n, changed, rules, scenarios=2, horizon=26, outages=more)
    for key in ("status", "dispatch", "shed", "prices", "levels", "steps"):
        assert getattr(first, key)[:then].iloc[:-1].equals(getattr(second, key)[:then].iloc[:-1])
    assert first.schedules[1].dispatch.equals(second.schedules[1].dispatch)
    assert not first.dispatch.loc[then].equals(second.dispatch.loc[then])
    assert first.days.scenarios.tolist() == [2, 2]


@pytest.mark.slow
def test_a_run_resumes_and_never_takes_another_studys_days(case, tmp_path):
    n, real, rules = case
    solved = []

    def commit(day, rules):
        solved.append(day.snapshots[0].day)
        return rf.solve(day, rules, gap=0.01, progress=False)

    whole = simulate(n, real, (rules, commit), outages=OUTAGES, folder=tmp_path).dispatch
    (tmp_path / "day-002.nc").unlink()
    resumed = simulate(n, real, (rules, commit), outages=OUTAGES, folder=tmp_path)
    assert solved == [5, 6, 6]
    assert resumed.dispatch.equals(whole)
    assert len(resumed.schedules[0].snapshots) == 36
    with pytest.raises(rf.InputError, match=r"day-001\.nc belongs to another"):
        rf.simulate(n, real, (rules, commit), folder=tmp_path)
    (tmp_path / "day-001.nc").write_bytes(b"cut")
    with pytest.raises(rf.InputError, match="damaged"):
        rf.simulate(n, real, (rules, commit), outages=OUTAGES, folder=tmp_path)


@pytest.mark.slow
def test_a_saved_day_leaves_no_tables_in_memory(tmp_path):
    n = system(72, unit={"marginal_cost": 10})
    real = finer(n, 60)

    def growth(folder):
        """Return by how many cells the live tables grow from the end of the second day to the third's."""
        cells = []

        def count(done, total):
            gc.collect()
            cells.append(sum(x.size for x in gc.get_objects() if type(x) is pd.DataFrame))

        rf.simulate(n, real, NO_RESERVE, horizon=24, folder=folder, progress=count)
        return cells[2] - cells[1]

    assert growth(tmp_path) <= 0 < growth(None)


def test_drawn_outages_keep_their_rate_and_do_not_depend_on_the_length():
    from pypsa_reservefeas.analysis.simulation.outages import outage_table

    n = system(unit={"forced_outage_rate": 0.2, "mean_time_to_repair": 5})
    steps = pd.date_range(START, periods=50_000, freq="h")
    long, short = outage_table(n, 3, steps), outage_table(n, 3, steps[:500])
    assert (long.hours.sum() / len(steps), long.hours.mean()) == pytest.approx((0.2, 5), rel=0.07)
    assert short.equals(long.head(len(short)))
    assert not short.equals(outage_table(n, 4, steps[:500]))


@pytest.mark.slow
def test_policies_and_seeds_run_side_by_side(tmp_path):
    distributed = pytest.importorskip("distributed")
    failing = {"marginal_cost": 10, "forced_outage_rate": 0.4, "mean_time_to_repair": 1}
    n = system(cheap=failing, dear={"marginal_cost": 40, "p_min_pu": 0.1})
    arguments = n, finer(n), {"bare": NO_RESERVE, "held": holding(30)}
    alone = rf.simulate(*arguments, outages=[1, 2], progress=False)
    options = {"processes": False, "protocol": "inproc://", "dashboard_address": None}
    with distributed.Client(
        n_workers=1, threads_per_worker=1, silence_logs=logging.ERROR, **options
    ) as client:
        together = rf.simulate(*arguments, outages=[1, 2], client=client, folder=tmp_path, progress=False)
    assert list(together) == [("bare", 1), ("bare", 2), ("held", 1), ("held", 2)]
    assert all(together[key].dispatch.equals(run.dispatch) for key, run in alone.items())
    assert together["held", 1].days.unserved_mwh.sum() < together["bare", 1].days.unserved_mwh.sum()


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda n, real: real.remove("Load", "town"), {}, "Load 'town', which the actuals lack"),
        (lambda n, real: real.set_snapshots(real.snapshots[1:]), {}, "where the network starts"),
        (lambda n, real: real.set_snapshots(real.snapshots.delete(3)), {}, "evenly spaced"),
        (lambda n, real: n.add("GlobalConstraint", "co2", constant=9, sense="<="), {}, "global constraint"),
        (lambda n, real: n.set_scenarios(["a"]), {}, "network has scenarios"),
        (None, {"horizon": 12}, "24 or more"),
        (None, {"errors": 0.1}, "Give their count"),
        (None, {"outages": [trip("unit", "01:00")]}, "A seed in outages"),
        (None, {"outages": 1}, "forced_outage_rate"),
        (None, {"outages": trip("unti", "01:00")}, "Did you mean 'unit'"),
        (None, {"outages": trip("unit", "01:00").assign(start="01/02/2030")}, "Give a time such as"),
    ],
)
def test_bad_input_is_refused(change, options, message):
    n = system(unit={"marginal_cost": 1})
    real = finer(n)
    if change:
        change(n, real)
    with pytest.raises(rf.InputError, match=message):
        rf.simulate(n, real, NO_RESERVE, **options)


def study(tmp_path, monkeypatch, flags):
    folders = [str(write_rts(tmp_path)), str(tmp_path / "study")]
    monkeypatch.setattr(sys, "argv", ["study", *folders, "--starts", "2020-03-04", *flags.split()])
    return runpy.run_path(str(Path(__file__).parents[2] / "examples" / "reserve_study.py"), None, "__main__")


@pytest.mark.slow
def test_the_study_script(tmp_path, monkeypatch):
    names = study(tmp_path, monkeypatch, "--days 2 --scenarios 2 --policies headroom full")
    cost = names["days"]["cost"].unstack("policy")
    difference = cost["full"] - cost["headroom"]
    margin = 12.7062 * abs(difference.iloc[0] - difference.iloc[1]) / 2  # Student's t for two days
    assert cost.shape == (2, 2)
    table = names["paired"](names["days"], "headroom")
    assert table.at["full", "cost"].endswith(f"({difference.mean():+,.0f} ± {margin:,.0f})")


@pytest.mark.slow
def test_the_studys_conditions_and_its_stand_in_for_stock_pypsa(tmp_path, monkeypatch):
    flags = "--days 1 --policies headroom --gap 0 --ramps 0.5 --reserve 0.1 --no-quick-starts"
    names = study(tmp_path, monkeypatch, flags)
    options = names["options"]
    n, _, rules = names["system"]("2020-03-04", options)
    published = rf.read_case(options.case, start="2020-03-04").network.generators
    pd.testing.assert_series_equal(n.generators["ramp_limit_up"], published["ramp_limit_up"] / 2)
    assert published["quick_start"].any()
    assert not n.generators["quick_start"].any()
    assert [(product.share, product.response_minutes) for product in rules.reserves] == [(0.1, None)] * 2

    rules, commit = names["policies"](rules, options)["headroom"]
    n.set_snapshots(n.snapshots[:6])
    ours, options.stock = commit(n, rules), True
    assert commit(n, rules).objective == pytest.approx(ours.objective, rel=1e-6)
