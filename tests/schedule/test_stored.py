"""Results are the same however they were written or stored, and none of PyPSA's is overwritten."""

import numpy as np
import pandas as pd
import pypsa
import pytest

import pypsa_reservefeas as rf
from pypsa_reservefeas import hook
from tests.model.build import OFF, battery, line, link, load, network, part, plant, unit
from tests.model.draw import FREE, of_any_kind, seeds
from tests.model.worked import down, exactly, optimize, solve, up
from tests.schedule.test_schedule import assert_same

PAID = {"reserve_up_cost": 1, "reserve_down_cost": 1}
CHARGED = {"state_of_charge_initial": 200, "max_hours": 8, "reserve_provider": True}
ONLY_DEFAULTS = {
    "every unit is on": (unit("a", 10, **PAID), unit("b", 20, **PAID), load([120, 150])),
    "every link is on": (
        part("Bus", "b", carrier="gas"),
        plant("a", 10, bus="b", p_nom=200),
        link("b", "a", 200, committable=True, reserve_provider=True, **PAID),
        load([120, 150]),
    ),
    "no generator runs": (plant("a", 10), battery(50, **CHARGED), load([20, 30])),
}


def reopened(n, path, **options):
    n.export_to_netcdf(path, **options)
    return pypsa.Network(path)


def applied(n, **options):
    schedule = solve(n, **options)
    hook.apply_schedule(n, schedule)
    return schedule


@pytest.mark.parametrize("name", ONLY_DEFAULTS)
def test_frames_of_defaults_come_back(tmp_path, name):
    n = network(*ONLY_DEFAULTS[name])
    schedule = applied(n)
    opened = reopened(n, tmp_path / "solved.nc")
    again = rf.Schedule.from_network(opened)
    assert again.held["up"].sum(axis=None) >= 0.1 * n.loads_t.p_set.sum(axis=None) - 1e-6
    assert_same(again, rf.Schedule.from_network(n))
    found = rf.audit(opened, again)
    assert (found.ok, found.solution_checked, again.objective) == (True, True, schedule.objective)


@pytest.mark.slow
@seeds(8)
def test_any_solved_network_gives_the_same_schedule_after_netcdf(tmp_path, seed):
    case = of_any_kind(seed)
    n = case.network()
    try:
        schedule = applied(n, **case.options)
    except (rf.InfeasibleError, rf.InputError):
        return
    again = rf.Schedule.from_network(reopened(n, tmp_path / f"{seed}.nc"))
    assert_same(again, rf.Schedule.from_network(n))
    for key in ("status", "link_status", "dispatch", "held", "shortfall", "expected_mwh"):
        pd.testing.assert_frame_equal(
            getattr(again, key),
            getattr(schedule, key),
            atol=1e-6,
            **dict.fromkeys(("check_names", "check_freq", "check_index_type", "check_column_type"), False),
        )


def test_single_precision_keeps_the_reserves(tmp_path):
    demand = load({"low": [1.1, 2.3], "high": [30000.7, 29000.3]})
    n = network(unit("g", 10, p_nom=5e4, **PAID), demand, probability={"low": 0.1, "high": 0.9})
    applied(n, reserves=[up(7)])
    opened = reopened(n, tmp_path / "solved.nc", float32=True)
    assert rf.Schedule.from_network(opened).reserve_up["g"].tolist() == exactly([7, 7])


def test_a_later_window_starts_from_a_stored_status_of_all_ones(tmp_path):
    n = network(unit("g", 10, start_up_cost=500, **OFF), load([50, 50]))
    rules = rf.ReserveFeasibility(reserves=[])
    hook.apply_schedule(n, rf.solve(n, rules, snapshots=n.snapshots[:1], progress=False))
    n.generators_t.status.loc[:, "g"] = 1.0
    opened = reopened(n, tmp_path / "solved.nc")
    assert rf.solve(opened, rules, snapshots=n.snapshots[1:], progress=False).objective == exactly(500)


def test_edited_results_are_not_dropped_in_silence(caplog):
    n = network(*ONLY_DEFAULTS["every unit is on"])
    applied(n)
    n.generators_t.p.iloc[0, 0] += 5
    assert not rf.Schedule.from_network(n).reserve_up.any(axis=None)
    assert "reserves are left out" in caplog.text


@pytest.mark.slow
def test_the_hook_and_a_schedule_leave_the_same_frames():
    parts = (
        unit("g", 10, p_nom=70, **PAID),
        plant("far", 20, bus="c", p_nom=25),
        link("c", "b", 50, efficiency=0.8),
        battery(5, bus="b", state_of_charge_initial=5, marginal_cost=1),
        line("a", "b", 200),
        load([100], bus="b"),
    )
    hooked, written = network(*parts), network(*parts)
    optimize(hooked, rf.ReserveFeasibility(reserves=[up(10)]))
    applied(written, reserves=[up(10)])
    assert written.buses_t.p.iloc[0].to_dict() == exactly({"a": 60, "b": -75, "c": 0})
    for c in hooked.components:
        for key, frame in c.dynamic.items():
            if key not in ("marginal_price", "v_ang") and not key.startswith("mu_"):
                other = written.components[c.name].dynamic[key].reindex_like(frame).fillna(0)
                assert np.allclose(frame, other, atol=1e-6), (c.name, key)


def test_the_users_own_frames_stay():
    n = network(unit("g", 10, **PAID), load([50]))
    for key in ("capacity_factor", "offline_hours", "held_back"):
        n.generators_t[key] = pd.DataFrame({"g": 3.0}, n.snapshots)
    applied(n, reserves=[up(1, name="fast"), up(2, name="slow")])
    applied(n, reserves=[up(1)])
    assert {"capacity_factor", "offline_hours", "held_back"} <= set(n.generators_t)
    assert "held_fast" not in n.generators_t


@pytest.mark.slow
@pytest.mark.parametrize(("ends", "frame", "dual"), [("ab", "mu_upper", -90), ("ba", "mu_lower", 90)])
def test_a_line_keeps_its_dual_beside_the_delivery_rows(ends, frame, dual):
    able = {"reserve_provider": True, **FREE}
    n = network(plant("cheap", 10, **able), plant("dear", 100, bus="b"), line(*ends, 50), load(80, bus="b"))
    optimize(n, rf.ReserveFeasibility(reserves=[down(5, deliverable=True)]), assign_all_duals=True)
    assert n.lines_t[frame][ends].item() == exactly(dual)
    assert {"Line-reserve-delivery_down-upper", "Line-reserve-delivery_down-lower"} <= set(
        n.model.constraints
    )


@pytest.mark.slow
def test_the_rows_of_a_units_size_leave_no_dual_in_pypsas_frames():
    sized = {"p_nom_extendable": True, "p_nom_max": 200, "capital_cost": 7}
    n = network(plant("cheap", 1, p_nom=20), unit("g", 10, **sized), load([80]))
    optimize(n, rf.ReserveFeasibility(reserves=[]), assign_all_duals=True, linearized_unit_commitment=True)
    assert n.model.constraints["Generator-capacity_on-upper"].dual.item() == exactly(-7)
    assert n.generators_t.mu_upper.iloc[0].to_dict() == exactly({"cheap": -16, "g": 0})
