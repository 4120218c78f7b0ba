import json
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

import pypsa_reservefeas as rf
from pypsa_reservefeas.cli import main
from pypsa_reservefeas.cli.inputs.network_file import read_network
from pypsa_reservefeas.cli.jobs import run_job as run
from tests.report import grid

RULES = rf.ReserveFeasibility(
    redispatch_cost=15, reserves=[rf.Reserve("up", mw=25), rf.Reserve("down", share=0.1)]
)
FLAGS = ["--redispatch-cost", "15", "--reserve-up", "25MW", "--gap", "0"]


@pytest.fixture(scope="module")
def optima():
    n = grid.network()
    return {
        level: rf.solve(n, replace(RULES, level=level), gap=0, progress=False) for level in ("none", "full")
    }


@pytest.fixture(scope="module")
def first_run(saved, tmp_path_factory):
    """A real process, in which a deprecation warning is an error and a solver's noise would show."""
    out = tmp_path_factory.mktemp("first") / "results"
    strict = ["-W", "error::DeprecationWarning", "-W", "error::FutureWarning"]
    arguments = ["run", saved / "grid.nc", *FLAGS, "--out", out, "--json", "--quiet"]
    done = subprocess.run(
        [sys.executable, *strict, "-m", "pypsa_reservefeas", *arguments], capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (0, "")
    return out, json.loads(done.stdout)


def test_help_imports_nothing_heavy():
    code = """import sys
from pypsa_reservefeas.cli import main
for command in ([], ["run"], ["compare"], ["audit"], ["evaluate"], ["scenarios"]):
    assert main([*command, "--help"]) == 0
assert main(["--version"]) == 0
assert not {"pypsa", "pandas", "numpy", "plotly"} & set(sys.modules)"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True)
    assert b"evaluate" in done.stdout


def test_run_reports_the_library_s_answer(first_run, optima):
    out, summary = first_run
    assert summary == json.loads((out / "summary.json").read_text())
    assert (summary["version"], summary["status"], summary["audit"]["undeliverable_mwh"]) == (1, "ok", 0)
    assert summary["objective"] == pytest.approx(optima["full"].objective)
    assert summary["rules_cost"]["difference"] == pytest.approx(
        optima["full"].objective - optima["none"].objective
    )
    assert summary["rules_cost"]["at_least"] > 0 < summary["baseline"]["audit"]["undeliverable_mwh"]


def test_the_files_of_a_run_agree(first_run):
    out, summary = first_run
    schedule, n = rf.Schedule.from_netcdf(out / "schedule.nc"), read_network(out / "network.nc")
    assert n.objective == pytest.approx(summary["objective"])
    assert n.generators_t.p["high"].sum(axis=1).tolist() == pytest.approx([122, 152, 182, 172.5])
    assert pd.read_csv(out / "costs.csv")["cost"].sum() == pytest.approx(schedule.objective)
    assert pd.read_csv(out / "reserve_up.csv", index_col=0).to_numpy() == pytest.approx(
        schedule.reserve_up.to_numpy()
    )
    assert pd.read_csv(out / "units.csv")["reserve_up_mwh"].sum() == pytest.approx(4 * 25)


def test_the_written_study_repeats_the_run(cli, first_run):
    out, summary = first_run
    again = cli("run", "--study", out / "study.toml", "--no-report", "--no-baseline", "--json").json
    assert (again["objective"], again["options"]["reserves"]) == (
        summary["objective"],
        summary["options"]["reserves"],
    )
    assert list(Path().iterdir()) == []


def test_run_prints_its_tables_and_writes_a_report(cli, saved):
    result = cli("run", saved / "grid", "--level", "none")
    assert result.code == 0
    assert all(
        words in result.out for words in ("Cost by kind", "Gap", "████", "Reserve", "can't be delivered")
    )
    assert "Wrote reservefeas-run.html" in result.err
    assert [path.name for path in Path().iterdir()] == ["reservefeas-run.html"]


@pytest.mark.parametrize("name", ["", "schedule.nc", "network.nc"])
def test_each_form_of_a_result_passes_the_audit_and_gives_its_cost_back(cli, first_run, name):
    out, summary = first_run
    audited = cli("audit", out / name, "--json")
    assert (audited.code, audited.json["options"]["reserves"][0]["mw"]) == (0, 25)
    assert cli("evaluate", out / name, "--json").json["expected_cost"] == pytest.approx(summary["objective"])


@pytest.mark.slow
def test_an_edited_table_fails_the_audit(cli, first_run, saved):
    out = shutil.copytree(first_run[0], Path("edited"))
    (pd.read_csv(out / "reserve_up.csv", index_col=0) * 0.8).to_csv(
        out / "reserve_up.csv", sep=";", decimal=","
    )
    result = cli("audit", saved / "grid.nc", out, "--json")
    assert (result.code, result.json["status"]) == (1, "violation")
    assert {(row["rule"], round(row["excess_mw"], 6)) for row in result.json["broken"]} == {
        ("requirement", 5)
    }
    assert cli("audit", saved / "grid.nc", out, "--tolerance", "5.1").code == 0


@pytest.mark.slow
def test_audit_prints_and_writes_what_it_finds(cli, saved):
    result = cli("audit", saved / "grid.nc", saved / "hand.nc", "--out", "found")
    assert result.code == 1
    assert "40 of 160 MWh of reserve (25.0%) can't be delivered" in result.out
    assert pd.read_csv("found/violations.csv").query("rule == 'ramp_up'")["excess_mw"].tolist() == [30]
    assert "Violations" in Path("found/report.html").read_text("utf-8")


def test_a_schedule_without_reserves_is_told_its_room(cli, first_run, saved):
    tables = ["--status", first_run[0] / "status.csv", "--dispatch", first_run[0] / "dispatch.csv"]
    assert (
        cli("audit", saved / "grid.nc", *tables, "--json", "--report", "room.html").json["coverage"]
        >= 1 - 1e-6
    )


@pytest.mark.slow
def test_compare_lists_every_case(cli, saved, optima):
    result = cli("compare", saved / "grid.nc", *FLAGS, "--test-network", saved / "grid.nc", "--out", "all")
    assert result.code == 0
    assert result.out.startswith("Comparison: Two buses")  # and with no solver's banner
    assert "On 2 unseen days" in result.out
    cases = json.loads(Path("all/summary.json").read_text())["cases"]
    assert list(cases) == ["stock", "headroom", "none", "ramp", "full", "foresight"]
    assert cases["full"]["test_cost"] == pytest.approx(optima["full"].objective)
    again = cli("evaluate", "all/schedule-none.nc", "--json", "--report", "none.html").json
    assert again["expected_cost"] == pytest.approx(optima["none"].objective)


@pytest.mark.slow
def test_the_ieee_case_is_tried_on_fresh_days(cli):
    assert cli("run", "--scenarios", 2, "--seed", 4, "--gap", "5%", "--out", "ieee", "--no-report").code == 0
    tried = cli("evaluate", "ieee", "--scenarios", 3, "--json").json
    expected = rf.evaluate(rf.ieee24(3, seed=5), rf.Schedule.from_netcdf("ieee/schedule.nc"), progress=False)
    assert tried["expected_cost"] == pytest.approx(expected.expected_cost)


def test_an_infeasible_study_exits_with_3(cli, saved):
    result = cli("run", saved / "grid.nc", "--reserve-down", "100MW", "--out", "none", "--json")
    assert (result.code, result.json["status"]) == (3, "infeasible")
    assert "2030-01-15" in result.json["message"]
    assert list(Path().iterdir()) == []


def test_no_time_for_any_schedule_exits_with_5(cli, saved):
    result = cli("run", saved / "grid.nc", "--time-limit", "1e-9", "--json")
    assert (result.code, result.json["status"]) == (5, "no_schedule")


@pytest.mark.parametrize(("termination", "code"), [("time_limit", 4), ("interrupted", 130)])
def test_a_stopped_solve_keeps_its_schedule_and_says_so(cli, saved, optima, monkeypatch, termination, code):
    stopped = replace(optima["full"], termination=termination, bound=0.9 * optima["full"].objective)
    monkeypatch.setattr(run, "solve", lambda *_, **__: stopped)
    result = cli("run", saved / "grid.nc", "--out", "part", "--no-report")
    assert result.code == code
    assert "10.0%" in result.out
    assert "a cheaper schedule may exist" in result.out
    assert rf.Schedule.from_netcdf("part/schedule.nc").termination == termination


def test_bad_input_is_refused_before_the_solve(cli, saved, monkeypatch):
    monkeypatch.setattr(run, "solve", lambda *_, **__: pytest.fail("solved"))
    network = saved / "grid.nc"
    assert cli("run", network, "--out", network / "below").refused("is not a folder")
    assert cli("run", network, "--report", network).refused("also an input")
    assert cli("run", network, "--gap", "5").refused("--gap='5'", "write 1%")
    assert cli("run", network, "--scenarios", "5").refused("is for the IEEE case")
    assert cli("run", "--study", "absent.toml").refused("absent.toml")
    assert cli("audit").refused("No schedule was given")
    assert cli("audit", network).refused("grid.nc is a network with no solution")
    assert cli("evaluate", network, saved / "hand.nc", "--seed", "1").refused("IEEE case")
    assert cli("run", "--level", "al", "--json").json["status"] == "bad_input"
    assert main(["run", "--levle", "none"]) == 2


def test_a_fault_of_ours_is_not_taken_for_a_violation(cli, saved, monkeypatch):
    monkeypatch.setattr(run, "solve", lambda *_, **__: 1 / 0)
    result = cli("run", saved / "grid.nc")
    assert (result.code, result.err.count("\n")) == (70, 1)
    assert "Traceback" in cli("run", saved / "grid.nc", "--verbose").err
