"""`providers` opts assets in by name or by carrier."""

import warnings

import pytest

import pypsa_reservefeas as rf
from pypsa_reservefeas.cli import main
from pypsa_reservefeas.cli.study_options import Study
from tests.model.build import battery, load, part, plant, times
from tests.model.worked import case, exactly, up

PLAIN = case(
    500 + 10 * 3,
    plant("ccgt", 10, carrier="natural gas", reserve_up_cost=3),
    plant("farm", 99, carrier="wind", p_max_pu={"calm": 0, "windy": 1}),
    battery(4, "cell", cyclic_state_of_charge=True),
    load(50),
    reserves=[up(10)],
)


@pytest.mark.parametrize(
    ("providers", "cost"), [("ccgt", 530), (["natural gas"], 530), (["natural gas", "cell"], 500 + 6 * 3)]
)
def test_by_name_or_carrier(providers, cost):
    assert PLAIN.solve(providers=providers).objective == exactly(cost)


@pytest.mark.slow
def test_the_results_remember_them_and_the_columns_stay_as_they_were():
    n = PLAIN.optimize(providers=["ccgt", "cell"])
    schedule = rf.Schedule.from_network(n)
    assert schedule.held.iloc[0].tolist() == exactly([6, 4])
    assert rf.audit(n, schedule).ok
    assert "reserve_provider" not in n.generators


@pytest.mark.parametrize(
    ("providers", "words"),
    [
        ([], r"providers=\['natural gas'\] or --providers \"natural gas\"; .* 'natural gas', 'cell', 'wind'"),
        (["cell"], "at most 8 MW.*'natural gas'"),
        (["natural gsa"], "providers names 'natural gsa'.*Did you mean 'natural gas'"),
        (True, "Give a list of names and carriers"),
    ],
)
def test_the_refusal_suggests_this_networks_carriers(providers, words):
    with pytest.raises(rf.InputError, match=words):
        PLAIN.solve(providers=providers)


def test_a_shedding_generator_is_not_suggested():
    shedding = part("Generator", "voll", bus="a", p_nom=1e4, marginal_cost=2000, carrier="Load shedding")
    with pytest.raises(rf.InputError, match=r"this network has 'natural gas', 'cell', 'wind'\.$"):
        PLAIN.but(0, shedding).solve()


@pytest.mark.parametrize(
    ("line", "flag", "expected"),
    [
        ('providers = ["a, b", "c"]', None, ("a, b", "c")),
        ('providers = "a, b"', None, ("a", "b")),
        ("providers = []", None, ()),
        ('providers = ["a"]', ["natural gas,c", "d"], ("natural gas", "c", "d")),
    ],
)
def test_in_a_study_file_and_as_a_flag(tmp_path, line, flag, expected):
    (path := tmp_path / "study.toml").write_text(line)
    assert Study.load(path, {"providers": flag}).rules(times(1)).providers == expected


@pytest.mark.slow
def test_a_run_reports_them_and_its_folder_passes_the_audit(tmp_path):
    tank = part("Store", "tank", bus="a", e_nom=2, e_cyclic=True)
    PLAIN.but(0, tank).network().export_to_netcdf(path := tmp_path / "plain.nc")
    flags = ["--providers", "natural gas,cell,tank", "--reserve-up", "10MW", "--reserve-down", "none"]
    assert main(["run", str(path), *flags, "--no-baseline", "--out", str(out := tmp_path / "out")]) == 0
    assert rf.Schedule.from_netcdf(out / "schedule.nc").objective == exactly(500 + 4 * 3)
    assert "tank (store)" in (out / "report.html").read_text(encoding="utf-8")
    assert main(["audit", str(path), str(out), "--study", str(out / "study.toml"), "--no-report"]) == 0


@pytest.mark.slow
def test_an_extendable_provider_without_a_largest_size():
    grown = PLAIN.edit(530 + 60 * 2, "ccgt", p_nom=0, p_nom_extendable=True, capital_cost=2)
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        assert grown.solve(providers="ccgt").objective == exactly(grown.cost)
