"""Files that release 0.1.0 wrote open whole."""

import json
import pickle

import pandas as pd
import pypsa
import pytest

import pypsa_reservefeas as rf
from pypsa_reservefeas.analysis.multiday import fingerprint_v1
from pypsa_reservefeas.analysis.multiday.fingerprint import fingerprint
from pypsa_reservefeas.cli import main
from pypsa_reservefeas.hook import quietly_optimize
from tests.compatibility.release_study import every_component, every_product

PINNED = "dd5875f291115efd81b09ea971997caf45005d6212ccdd9dce2dba4f4be72ad4"


def test_pickled_rules(stored):
    rules = pickle.loads((stored / "rules.pickle").read_bytes())
    assert rules == every_product()
    assert rules.to_dict() == every_product().to_dict()


def test_a_schedule(stored):
    schedule = rf.Schedule.from_netcdf(stored / "schedule.nc")
    assert rf.ReserveFeasibility.from_dict(schedule.options) == every_product()
    assert set(schedule.held.columns.unique(0)) == {"fast", "slow", "down"}
    assert rf.audit(every_component(), schedule).ok
    assert rf.evaluate(every_component(), schedule).expected_cost == pytest.approx(schedule.objective)


def test_a_solved_network(stored):
    n = pypsa.Network(stored / "run" / "network.nc")
    schedule, expected = rf.Schedule.from_network(n), rf.Schedule.from_netcdf(stored / "run" / "schedule.nc")
    for key in ("status", "dispatch", "reserve_up", "reserve_down"):
        assert getattr(schedule, key).to_numpy() == pytest.approx(getattr(expected, key).to_numpy())
    assert schedule.objective == pytest.approx(4560.5)
    found = rf.audit(n, schedule)
    assert (found.ok, found.solution_checked) == (True, True)


def test_a_fit(stored, record):
    sample = rf.Arta.from_netcdf(stored / "fit.nc").sample(1, seed=0)
    assert sample.to_numpy().ravel() == pytest.approx(record["sample"])


def keys(summary, prefix=""):
    nested = [keys(value, f"{prefix}{key}.") for key, value in summary.items() if isinstance(value, dict)]
    return {prefix + key for key in summary}.union(*nested)


@pytest.mark.slow
def test_a_folder_of_results_its_study_and_its_summary(stored, capsys):
    every_component().export_to_netcdf(stored / "network.nc")
    assert main(["audit", str(stored / "run"), "--quiet"]) == 0
    capsys.readouterr()
    assert main(["run", "--study", str(stored / "run" / "study.toml"), "--no-report", "--json"]) == 0
    now, old = json.loads(capsys.readouterr().out), json.loads((stored / "run" / "summary.json").read_text())
    assert keys(old) - keys(now) == set()
    assert now["objective"] == pytest.approx(old["objective"])


def resume(stored, n, rules=None):
    return rf.solve_days(n, rules or every_product(), horizon=2, folder=stored / "days", progress=False)


def test_saved_days_are_not_solved_again(stored, record):
    files = {file: file.stat().st_mtime_ns for file in (stored / "days").iterdir()}
    n = every_component()
    n.generators["owner"] = "a column that nothing reads"
    assert resume(stored, n).objective == record["days_objective"]
    assert {file: file.stat().st_mtime_ns for file in files} == files


def test_saved_days_of_another_problem_are_refused(stored):
    n = every_component()
    n.lines["x"] *= 2
    for other in [(n,), (every_component(), rf.ReserveFeasibility())]:
        with pytest.raises(rf.InputError, match="belongs to another"):
            resume(stored, *other)


def test_a_column_that_version_1_ignored_prevents_a_match(stored, monkeypatch):
    """Suppose that version 1 had known none of the columns that this network's problem depends on."""
    monkeypatch.setattr(fingerprint_v1, "_COLUMNS", fingerprint_v1.re.compile("none"))
    with pytest.raises(rf.InputError, match="belongs to another"):
        resume(stored, every_component())


def test_the_fingerprint_is_pinned():
    assert fingerprint(every_component(), every_product()) == PINNED


@pytest.mark.slow
def test_the_fingerprint_follows_the_input_alone(tmp_path):
    n, rules = every_component(), rf.ReserveFeasibility()
    expected = fingerprint(n, rules)
    quietly_optimize(n, extra_functionality=rules)
    n.export_to_netcdf(tmp_path / "solved.nc")
    assert fingerprint(n, rf.ReserveFeasibility(method="extensive")) == expected
    assert fingerprint(pypsa.Network(tmp_path / "solved.nc"), rules) == expected


@pytest.mark.slow
def test_the_fingerprint_sees_every_kind_of_input():
    networks = [every_component() for _ in range(6)]
    networks[1].generators["e_sum_max"] = 1e4
    networks[2].generators_t.p_max_pu *= 0.9
    networks[3].snapshot_weightings *= 2
    networks[4].set_risk_preference(alpha=0.5, omega=0.5)
    networks[5].generators_t["reserve_up_cost"] = pd.DataFrame({("calm", "coal"): 2.0}, networks[5].snapshots)
    found = {fingerprint(n, rf.ReserveFeasibility()) for n in networks}
    assert len(found | {fingerprint(networks[0], rf.ReserveFeasibility(lookahead=2))}) == 7
