import pytest

import pypsa_reservefeas as rf
from tests.cases.samples import MATPOWER, random_pglib, write_json, write_rts


@pytest.mark.slow
def test_a_case_is_solved_and_audited_under_its_own_rules(cli, tmp_path):
    case = rf.read_case(path := write_json(tmp_path / "case.json", random_pglib(1)))
    run = cli("run", path, "--gap", "0", "--out", "out", "--no-report", "--json").json
    assert run["objective"] == pytest.approx(rf.solve(case.network, case.rules, gap=0).objective)
    assert (run["options"]["level"], run["options"]["allow_shedding"]) == ("standard", False)
    assert cli("audit", path, "out", "--json").json["options"]["reserves"] == run["options"]["reserves"]


@pytest.mark.slow
def test_flags_override_a_case_and_state_its_errors(cli, tmp_path):
    (tmp_path / "five.m").write_text(MATPOWER.replace("1    3 1", "1    0 1"))
    flags = ("--scenarios", 3, "--reserve-up", "5%", "--no-report", "--json")
    assert "--errors load=2%" in cli("run", "five.m", *flags).err
    run = cli("run", "five.m", "--errors", "load=2,5%", *flags)
    assert run.json["options"]["errors"] == {"load": 0.025}
    assert [product["share"] for product in run.json["options"]["reserves"]] == [0.05]
    assert "isn't modelled: reactive power" in run.err


@pytest.mark.slow
def test_a_study_of_real_errors_is_repeated_and_tested_on_older_days(cli, tmp_path):
    write_rts(tmp_path / "rts")
    flags = ("--start", "2020-03-06", "--scenarios", 2, "--gap", "1%", "--no-report")
    assert cli("run", "rts", *flags, "--out", "out").code == 0
    assert cli("audit", "rts", "out").code == 0
    assert cli("evaluate", "out", "--scenarios", 3, "--out", "unseen", "--no-report").code == 0
    days = [line[:10] for line in (tmp_path / "unseen" / "scenarios.csv").read_text().splitlines()[1:]]
    assert sorted(days) == ["2020-03-01", "2020-03-02", "2020-03-03"]


def test_options_that_do_not_fit_the_network(cli, saved):
    assert cli("run", saved / "grid.nc", "--start", "2020-07-15").refused("RTS-GMLC")
    assert cli("run", saved / "grid.nc", "--errors", "2%").refused("already has scenarios")
    assert cli("run", "--errors", "load=20").refused("--errors", "shares")
    assert cli("run", "absent.m").refused("absent.m doesn't exist")
