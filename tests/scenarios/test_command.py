"""`reservefeas scenarios`."""

import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pypsa_reservefeas import Arta, ieee24
from pypsa_reservefeas.cli import main
from pypsa_reservefeas.cli.inputs.network_file import read_network
from pypsa_reservefeas.scenarios import from_history, wind_power

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")


@pytest.fixture(scope="module")
def grid(_network, tmp_path_factory):
    _network.export_to_netcdf(path := tmp_path_factory.mktemp("grid") / "grid.nc")
    return path


@pytest.fixture
def command(tmp_path, monkeypatch, capsys, history, grid):
    """Run the command in a folder that holds history.csv and grid.nc. Return its code, output and errors."""
    monkeypatch.chdir(tmp_path)
    history.to_csv("history.csv")
    Path("grid.nc").write_bytes(grid.read_bytes())
    return lambda line: (main(["scenarios", *shlex.split(line)]), *capsys.readouterr())


@pytest.mark.slow
def test_a_folder_holds_the_network_the_fit_and_the_report(command, n, history):
    code, out, _ = command(
        "history.csv grid.nc --scenarios 60 --seed 4 --reduce-to 6 --keep-extremes --out made"
    )
    assert code == 0
    assert "2 generators: north, south" in out
    assert "reservefeas run made/network.nc" in out
    found, wanted = (
        read_network(Path("made/network.nc")),
        from_history(n, history, 60, 4, reduce_to=6, keep_extremes=True),
    )
    np.testing.assert_allclose(found.loads_t.p_set[wanted.loads_t.p_set.columns], wanted.loads_t.p_set)
    np.testing.assert_allclose(found.scenario_weightings, wanted.scenario_weightings)
    assert list(pd.read_csv("made/fit.csv")["series"]) == ["load", "wind", "solar"]
    assert "Mean of history" in Path("made/report.html").read_text(encoding="utf-8")

    assert command("made/fit.nc grid.nc --scenarios 2 --map solar= --out again.nc")[0] == 0
    again = read_network(Path("again.nc")).loads_t.p_set["s001"].sum(axis=1)
    np.testing.assert_allclose(again, Arta.fit(history).sample(2).sel(series="load")[1])


def test_without_a_network_the_history_is_scaled_to_the_ieee_case(command):
    code, out, _ = command("history.csv --method days --months 6 --json")
    summary, n = json.loads(out), read_network(Path("reservefeas-scenarios.nc"))
    assert (code, summary["scenarios"], summary["series"]["wind"]["scale"]) == (0, 30, 6)
    assert n.loads_t.p_set.sum(axis=None) / 30 == pytest.approx(ieee24(None).loads_t.p_set.sum(axis=None))
    assert n.generators["reserve_up_cost"].max() > 0
    assert Path("reservefeas-scenarios.html").is_file()


def test_weather_in_a_german_file(command, history):
    past = pd.DataFrame(
        {"=Last": history["load"], "DNI": history["solar"] * 20, "T": 20, "v": history["wind"] / 8}
    )[:48]
    past.to_csv("wetter.csv", sep=";", decimal=",", date_format="%d/%m/%Y %H:%M", encoding="cp1252")
    solar = "--dni DNI --temperature T --latitude 50 --longitude 10 --timezone Europe/Berlin"
    wind = "--wind-speed v --power-curve 2=0,15=3"
    flags = f"--dayfirst --method days --map =Last=town --map =Last=mill {solar} {wind}"
    assert command(f"wetter.csv grid.nc {flags} --out made --no-report")[0] == 0
    available = read_network(Path("made/network.nc")).generators_t.p_max_pu["2021-06-02"]
    np.testing.assert_allclose(available["north"], wind_power(past["v"][24:], {2: 0, 15: 3}))
    assert available["roof"].iloc[0] == 0 < available["roof"].iloc[12]
    assert "\n'=Last," in Path("made/fit.csv").read_text()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("absent.csv", "absent.csv doesn't exist"),
        ("grid.nc history.csv", "Give the history's file first"),
        ("gap.csv", "row 3: 'load' has a gap at 2021-06-01 01:00:00. Give --gaps keep to"),
        ("doubt.csv", "Give --dayfirst or --monthfirst."),
        (
            "history.csv grid.nc --map wind=nort",
            "Did you mean 'north'? Say where it goes with --map wind=NAME",
        ),
        ("history.csv grid.nc --scale wind=2", "Give --scale wind=FACTOR, or --clip to"),
        ("history.csv --scale wind=half", "--scale holds 'half'"),
        ("history.csv --map wind", "--map wind has no equals sign"),
        ("history.csv --dni solar --latitude 3", "--dni needs --temperature and --longitude"),
        ("history.csv --wind-speed wind --hub-height 90", "--hub-height needs --wind-height"),
        ("history.csv grid.nc --out grid.nc", "it is also an input"),
        ("history.csv --out a.nc --report a.nc", "--out needs that path"),
    ],
)
def test_bad_input_is_one_line_in_terms_of_flags_and_writes_nothing(command, line, message):
    Path("gap.csv").write_text("time,load\n2021-06-01 00:00,1\n2021-06-01 01:00,\n")
    Path("doubt.csv").write_text("time,load\n01/06/2021 00:00,1\n01/06/2021 01:00,2\n")
    before = {file: file.read_bytes() for file in Path().iterdir()}
    code, out, errors = command(line)
    assert (code, out, errors.count("\n")) == (2, "", 1)
    assert message in errors
    assert {file: file.read_bytes() for file in Path().iterdir()} == before
