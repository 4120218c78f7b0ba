"""The IEEE 24-bus case."""

import runpy

import numpy as np
import pandas as pd
import pypsa
import pytest

from pypsa_reservefeas import InputError, ieee24
from pypsa_reservefeas.scenarios.case import FOLDER


@pytest.fixture(scope="module")
def large():
    return ieee24(3000)


def series(n, name):
    """The total load, or one farm's availability, as snapshot x scenario."""
    if name == "load":
        return n.loads_t.p_set.T.groupby(level="scenario", sort=False).sum().T.to_numpy()
    return n.generators_t.p_max_pu.xs(name, axis=1, level="name").to_numpy()


def autocorrelations(values):
    scores = (values - values.mean(axis=1, keepdims=True)) / values.std(axis=1, keepdims=True)
    return [(scores[lag:] * scores[:-lag]).mean() for lag in (1, 2)]


@pytest.mark.filterwarnings("ignore")
def test_plain_pypsa_opens_the_folder():
    with pypsa.option_context("general.allow_network_requests", False):
        n = pypsa.Network(FOLDER)
    assert (len(n.buses), len(n.lines), len(n.snapshots)) == (24, 38, 24)
    assert n.generators["carrier"].value_counts().to_dict() == {"thermal": 11, "wind": 6, "solar": 5}
    n.calculate_dependent_values()
    per_unit = pd.read_csv(FOLDER / "sources" / "branches.csv")["x_pu"]
    np.testing.assert_allclose(100 * n.lines["x_pu"], per_unit, rtol=1e-6)


def test_one_command_regenerates_the_folder(tmp_path):
    runpy.run_path(str(FOLDER / "build.py"))["build"](tmp_path)
    built = {file.relative_to(tmp_path) for file in tmp_path.rglob("*.csv")}
    assert built == {
        file.relative_to(FOLDER) for file in FOLDER.rglob("*.csv") if file.parent.name != "sources"
    }
    for file in built:
        pd.testing.assert_frame_equal(pd.read_csv(tmp_path / file), pd.read_csv(FOLDER / file), atol=2e-4)


def test_load_has_the_stated_figures(large):
    load = series(large, "load") / pd.read_csv(FOLDER / "sources" / "load.csv")[["median_mw"]].to_numpy()
    np.testing.assert_allclose(np.median(load, axis=1), 1, atol=0.01)
    np.testing.assert_allclose(load.std(axis=1), 0.1, atol=0.005)
    assert 0.64 <= load.min() < load.max() <= 1.22 + 1e-6
    assert autocorrelations(load) == pytest.approx([0.988, 0.961], abs=0.003)


def test_wind_has_the_stated_figures(large):
    wind = series(large, "w1")
    np.testing.assert_allclose(wind.mean(axis=1)[[23, 3, 10, 16]], [0.25, 0.25, 0.08, 0.15], atol=0.015)
    assert (wind.mean(), wind.std()) == pytest.approx((0.18, 0.25), abs=0.015)
    assert autocorrelations(wind) == pytest.approx([0.938, 0.862], abs=0.01)
    np.testing.assert_array_equal(wind, series(large, "w6"))


def test_solar_follows_its_history(large):
    past = pd.read_csv(FOLDER / "uncertainty" / "solar.csv")["solar"].to_numpy().reshape(-1, 24)
    solar = series(large, "s1")
    np.testing.assert_allclose(solar.mean(axis=1), past.mean(axis=0), atol=0.015)
    assert not solar[:5].any()
    assert not solar[20:].any()


def test_a_seed_always_gives_the_same_scenarios(large):
    one = ieee24(1)
    assert one.meta == {"ieee24": {"seed": 0}}
    for name in ("load", "w1", "s1"):
        np.testing.assert_allclose(series(one, name), series(large, name)[:, :1], atol=1e-9)
    assert not np.allclose(series(ieee24(1, seed=1), "load"), series(large, "load")[:, :1])


def test_the_case_never_asks_for_updates(monkeypatch):
    allowed, original = [], pypsa.Network.import_from_csv_folder

    def recorded(*arguments, **options):
        allowed.append(pypsa.options.general.allow_network_requests)
        original(*arguments, **options)

    monkeypatch.setattr(pypsa.Network, "import_from_csv_folder", recorded)
    assert not ieee24(None).has_scenarios
    assert allowed == [False]


@pytest.mark.parametrize("count", [0, -1, 2.5, "10", 10**9])
def test_a_bad_count(count):
    with pytest.raises(InputError, match="scenarios"):
        ieee24(count)
