import numpy as np
import pandas as pd
import pytest

import pypsa_reservefeas as rf
from pypsa_reservefeas.scenarios import around_forecast
from tests.cases.samples import write_rts


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    return rf.read_case(write_rts(tmp_path_factory.mktemp("rts")), start="2020-03-05", days=2)


def test_units(case):
    steam = case.network.generators.loc["steam"]
    expected = {
        "marginal_cost": 8 * 2 + 1,
        "marginal_cost_2": 9 * 2 + 1,
        "marginal_cost_2_above": 0.5,
        "stand_by_cost": 50 * (12 * 2 + 1) - 50 * 17,
        "start_up_cost": 610,
        "start_up_cost_2": 1210,
        "start_up_cost_2_after": 6,
        "start_up_cost_3": 1810,
        "start_up_cost_3_after": 12,
        "min_down_time": 3,
        "ramp_limit_up": 0.6,
    }
    assert steam[list(expected)].to_dict() == pytest.approx(expected)
    assert case.network.generators.start_up_cost["turbine"] == 50 * 4  # cold before it may start again
    assert list(case.network.generators.index) == ["steam", "turbine", "wind", "dam"]
    battery = case.network.storage_units.loc["battery"]
    columns = ["max_hours", "state_of_charge_initial", "p_min_pu", "efficiency_store"]
    assert list(battery[columns]) == pytest.approx([3, 15, -0.8, 0.9])


def test_grid_and_series(case):
    n = case.network.copy()
    n.calculate_dependent_values()
    assert 100 * n.lines.x_pu_eff["A1"] == pytest.approx(0.05)
    assert list(100 * n.transformers.x_pu_eff) == pytest.approx([0.08 * 1.03, 0.09])
    assert list(n.links.loc["DC1", ["p_nom", "p_min_pu"]]) == [20, -1]
    assert list(n.loads_t.p_set.loc["2020-03-06 05:00"]) == pytest.approx([30, 90, 50.5])
    assert n.generators_t.p_min_pu["dam"].iloc[4] == n.generators_t.p_max_pu["dam"].iloc[4] == 8 / 20


def test_reserve_products(case):
    spin, flex = case.rules.reserves
    assert (spin.response_minutes, spin.buses, spin.carriers) == (10, ("11", "12"), ("Coal", "Gas CT"))
    assert spin.mw["2020-03-06 03:00"] == 13
    assert (flex.direction, flex.mw, flex.buses) == ("down", 7, None)
    assert list(case.network.generators.reserve_provider) == [True, True, True, False]


def test_actuals_are_at_five_minutes(case):
    real = case.actuals
    assert len(real.snapshots) == 2 * 288
    assert real.snapshot_weightings.objective.sum() == pytest.approx(48)
    assert list(real.generators.loc["steam", ["ramp_limit_up", "min_down_time"]]) == pytest.approx([0.05, 30])
    assert real.generators_t.p_max_pu["wind"].iloc[[0, -1]].tolist() == pytest.approx([0.43, 0.45])
    assert 20 * real.generators_t.p_max_pu["dam"]["2020-03-05 04"].mean() == pytest.approx(8)


def test_scenarios_replay_the_days_before(case):
    assert case.errors.index.max() == pd.Timestamp("2020-03-04 23:00")
    n = around_forecast(case.network, case.errors, 3)
    assert list(n.scenarios) == ["2020-03-03", "2020-03-02", "2020-03-01"]  # each with the day after it
    wind = n.generators_t.p_max_pu.xs("wind", level="name", axis=1)
    assert 100 * wind.iloc[[0, 24]].to_numpy() == pytest.approx(np.array([[39, 37, 35], [41, 39, 37]]))
    assert n.loads_t.p_set["2020-03-02"].iloc[0].sum() == pytest.approx(104 + 50.5)
    with pytest.raises(rf.InputError, match="only 3 earlier days"):
        around_forecast(case.network, case.errors, 4)


def test_scenarios_from_stated_errors(case):
    n = around_forecast(case.network, {"load": 0.02, "Wind": 0.2}, 200)
    wind, load = n.generators_t.p_max_pu.xs("wind", level="name", axis=1), n.loads_t.p_set
    assert wind.to_numpy().std() == pytest.approx(0.2 * 0.4, rel=0.1)
    assert load.xs("21", level="name", axis=1).to_numpy().std() == pytest.approx(0.02 * 50.5, rel=0.1)
    assert n.generators_t.p_max_pu.xs("dam", level="name", axis=1).std(axis=1).max() < 1e-12
    n = around_forecast(case.network, 0.1, 3)
    least, most = (n.generators_t[key].xs("dam", level="name", axis=1) for key in ("p_min_pu", "p_max_pu"))
    assert least.equals(most)
    assert most.std(axis=1).min() > 0


def test_the_case_solves_and_passes_the_audit(tmp_path):
    case = rf.read_case(write_rts(tmp_path), start="2020-03-03")
    n = around_forecast(case.network, case.errors, 2)
    assert rf.audit(n, rf.solve(n, case.rules, gap=0.01, progress=False)).ok


def test_a_folder_saved_by_a_german_spreadsheet(case, tmp_path):
    for path in write_rts(tmp_path).glob("*/*.csv"):
        table = pd.read_csv(path)
        path.write_text(f"Titel\n\n{table.to_csv(sep=';', decimal=',', index=False)};;\n", "utf-16")
    again = rf.read_case(tmp_path / "SourceData", start="2020/3/5", days=2, decimal=",")
    assert again.network.equals(case.network)
    assert again.rules == case.rules


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("gen", "Coal,200", "Coal,big", "gen.csv, row 2, PMax MW: 'big'"),
        ("gen", "turbine,12", "turbine,13", "gen.csv, row 3: Bus ID is '13'"),
        ("gen", "turbine,12", "steam,12", "gen.csv, row 3: GEN UID is 'steam'"),
        ("gen", ",8,81", "", "gen.csv, row 7 has 27 cells"),
        ("gen", "0.25,0.5,1", "0.25,0.1,1", "row 2: Output_pct_1 must rise"),
        ("branch", "Cont Rating", "Rating", "branch.csv has no column 'Cont Rating'"),
        ("reserves", ",Up", ",Sideways", "reserves.csv, row 2: .*sideways"),
        ("timeseries_pointers", "AHEAD_hydro", "AHEAD_dams", "DAY_AHEAD_dams.csv doesn't exist"),
        ("DAY_AHEAD_wind", "2020,3,1,2,40", "2020,3,1,2,", "wind.csv, row 3: wind is empty"),
        ("DAY_AHEAD_wind", "2020,3,1,2,", "2020,3,1,1,", "wind.csv, row 3: Period"),
        ("DAY_AHEAD_wind", "2020,3,1,2,", "2020,2,30,2,", "wind.csv, row 3: .* no date"),
    ],
)
def test_damage_is_named_with_its_place(file, old, new, message, tmp_path):
    path = next(write_rts(tmp_path, days=1).glob(f"*/{file}.csv"))
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(rf.InputError, match=message):
        rf.read_case(tmp_path)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"days": 2}, "runs from 2020-03-01 to 2020-03-01"),
        ({"start": "01/03/2020"}, "year-month-day"),
        ({"start": "2020-03-01 06:00"}, "year-month-day"),
        ({"days": 0}, "days"),
    ],
)
def test_days_that_cannot_be_read(options, message, tmp_path):
    with pytest.raises(rf.InputError, match=message):
        rf.read_case(write_rts(tmp_path, days=1), **options)


def test_text_pasted_from_a_web_page_names_the_same_carriers(tmp_path):
    path = write_rts(tmp_path, days=1) / "SourceData" / "reserves.csv"
    pasted = path.read_text().replace("Gas CT", "Gas\xa0CT").replace("SubCategories", "Sub Categories")
    path.write_text(pasted.replace("(sec)", "（sec）"), encoding="utf-8")
    assert rf.read_case(tmp_path).rules.reserves[0].carriers == ("Coal", "Gas CT")


@pytest.mark.slow
def test_costs_agree_with_the_published_solution(shared):
    """PLEXOS charges a start's cost on a stop too, and the nuclear heat rate over all the output."""
    units = rf.read_case(shared / "systems" / "RTS-GMLC").network.generators.query("committable")
    on, mw, published = (
        pd.read_csv(shared / "systems" / "plexos-schedule" / f"PLEXOS_DA_solution_{key}.csv")[units.index]
        for key in ("commitment", "generation", "cost")
    )
    ours, below = on * units.stand_by_cost + mw * units.marginal_cost, units.marginal_cost
    for k in (2, 3):
        above = (mw - units[f"marginal_cost_{k}_above"] * units.p_nom).clip(lower=0)
        ours += (above * (units[f"marginal_cost_{k}"] - below)).fillna(0)
        below = units[f"marginal_cost_{k}"]
    ours += on.diff().abs().fillna(0) * units.start_up_cost
    ours["121_NUCLEAR_1"] += (mw["121_NUCLEAR_1"] - 396) * 10 * 0.81035
    assert (ours - published).iloc[1:].abs().to_numpy().max() < 1
