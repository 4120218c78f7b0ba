import pytest

from tests.grid.grid_cases import PAIR

PLAIN = ("--reserve-up", 0, "--reserve-down", 0, "--redispatch-cost", 0, "--gap", 0)


@pytest.mark.slow
def test_the_flags_reach_the_solve_the_report_and_the_study_file(cli, tmp_path):
    PAIR.network().export_to_netcdf("pair.nc")
    flags = ("--line-outages", "all", "--emergency-rating", 1.5, "--overload-cost", 15)
    run = cli("run", "pair.nc", *PLAIN, *flags, "--interface", "cut:70MW:one,two=1", "--out", "out", "--json")
    assert run.json["objective"] == pytest.approx(90 * 10 + 10 * 50 + 20 * 15)
    assert "Interface cut" in (tmp_path / "out" / "overload.csv").read_text()
    assert "Interface cut" in (tmp_path / "out" / "report.html").read_text("utf-8")
    again = ("run", "--study", "out/study.toml", "--no-report", "--json")
    assert cli(*again).json["objective"] == pytest.approx(run.json["objective"])
    assert cli(*again, "--overload-cost", "none", "--interface", "none").json["objective"] == pytest.approx(
        1400
    )
    assert cli("audit", "out/network.nc", "out", "--no-report").code == 0
    assert cli("audit", "out/network.nc", "out", "--overload-cost", "none", "--no-report").code == 1


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[interfaces]\nname = 'cut'", "double brackets"),
        ("[[interfaces]]\nname = 'cut'\nmax_mw = 1", "has no branches"),
        ("[[interfaces]]\nname = 'cut'\nmax = 1", "'max_mw'"),
        ("[[interfaces]]\nname = 'cut'\ngap = 0.1", "Move it above"),
        ("line_outages = true", "line_outages"),
    ],
)
def test_a_bad_study_file_is_named(text, words, cli, tmp_path):
    (tmp_path / "study.toml").write_text(text)
    assert cli("run", "--study", "study.toml").refused("study.toml", words)


@pytest.mark.parametrize("flag", ["--interface=cut:one", "--overload-cost=dear", "--emergency-rating=0.5"])
def test_a_bad_flag_is_named(flag, cli):
    assert cli("run", flag).refused(flag.partition("=")[0])
