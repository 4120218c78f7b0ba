"""Samples onto a network, and the one call that starts from a history."""

import numpy as np
import pandas as pd
import pytest

from pypsa_reservefeas import Arta, InputError
from pypsa_reservefeas.scenarios import from_history, historical_days, pv_power, wind_power, with_scenarios


@pytest.fixture
def days(history):
    return historical_days(history[:72])


def of(frame, name):
    """One component's values, as scenario x snapshot."""
    return frame.xs(name, axis=1, level="name").to_numpy().T


def test_totals_are_spread_by_shares_and_the_original_is_untouched(n, days):
    before = n.copy()
    m = with_scenarios(n, days.assign_coords(weight=("scenario", [2, 1, 1])))
    load, wind, solar = days.to_numpy().transpose(2, 0, 1)
    np.testing.assert_allclose(of(m.loads_t.p_set, "town"), 0.75 * load)
    np.testing.assert_allclose(of(m.loads_t.p_set, "mill"), 0.25 * load)
    for name, available in {"north": wind / 100, "south": wind / 100, "roof": solar / 50}.items():
        np.testing.assert_allclose(of(m.generators_t.p_max_pu, name), available)
    assert m.scenario_weightings["weight"].to_dict() == {
        "2021-06-01": 0.5,
        "2021-06-02": 0.25,
        "2021-06-03": 0.25,
    }
    assert n.equals(before)
    assert not n.has_scenarios


def test_the_copy_is_what_set_scenarios_makes(n, days):
    n.loads_t.p_set = pd.DataFrame({"mill": np.arange(24.0)}, n.snapshots).rename_axis(columns="name")
    n.generators["reserve_up_cost"] = 3.0
    m = with_scenarios(n, days.sel(series=["solar"]))
    n.set_scenarios(list(m.scenarios))
    for own, wanted in zip(m.components.values(), n.components.values(), strict=True):
        pd.testing.assert_frame_equal(own.static, wanted.static, check_index_type=False)
        assert own.dynamic.keys() == wanted.dynamic.keys()
    pd.testing.assert_frame_equal(m.loads_t.p_set, n.loads_t.p_set)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_pypsa_solves_the_copy_of_a_solved_network(n, days):
    n.optimize(log_to_console=False)
    m = with_scenarios(n, days)
    m.optimize(log_to_console=False)
    net = (days.to_numpy() @ [1, -1, -1]).clip(min=0)
    assert m.objective == pytest.approx(50 * net.sum() / 3)


def test_mapping_units_and_scale(n, days):
    mapping = {"load": "industry", "wind": ["south", "roof"], "solar": None}
    m = with_scenarios(n, days, mapping, units={"load": "pu"}, scale={"load": 0.01, "wind": 0.5})
    np.testing.assert_allclose(of(m.loads_t.p_set, "mill"), 50 * 0.01 * days.sel(series="load"))
    np.testing.assert_allclose(of(m.generators_t.p_max_pu, "roof"), 0.5 * days.sel(series="wind") / 75)
    assert set(m.loads_t.p_set.columns.unique("name")) == {"mill"}
    assert set(m.generators_t.p_max_pu.columns.unique("name")) == {"south", "roof"}


def test_clipping_is_asked_for(n, days):
    with pytest.raises(InputError, match=r"'wind' runs from .* can give 0 to 100.*clip=True"):
        with_scenarios(n, days, scale={"wind": 3})
    m = with_scenarios(n, days, scale={"wind": 3}, clip=True)
    np.testing.assert_allclose(
        of(m.generators_t.p_max_pu, "north"), (days.sel(series="wind") * 0.03).clip(0, 1)
    )


def test_a_must_take_plant_follows_its_availability(n, days):
    n.generators.loc["roof", "p_min_pu"] = 1
    m = with_scenarios(n, days)
    np.testing.assert_array_equal(of(m.generators_t.p_min_pu, "roof"), of(m.generators_t.p_max_pu, "roof"))


def test_a_name_that_hides_a_carrier_gets_a_warning(n, days, caplog):
    n.add("Generator", "wind", bus="bus", carrier="wind", p_nom=100)
    assert "north" not in with_scenarios(n, days).generators_t.p_max_pu.columns.unique("name")
    assert "goes to the generator named 'wind' alone" in caplog.text


@pytest.mark.parametrize(
    ("hours", "weights", "wanted"),
    [
        ([6, 7, 8], 1, [6, 7, 8]),
        ([6, 6.5, 7], 0.5, [6, 6, 7]),
        ([0, 2, 4], 2, [0.5, 2.5, 4.5]),
        ([0, 1, 2, 5], [1, 1, 3, 2], [0, 1, 3, 5.5]),
        ([22, 23, 48, 49], 90, [22, 23, 48, 49]),
    ],
    ids=["late start", "half hours", "two hours", "segments", "typical days"],
)
def test_samples_are_brought_to_the_snapshots(n, history, hours, weights, wanted):
    n.set_snapshots(n.snapshots[0] + pd.to_timedelta(hours, unit="h"))
    n.snapshot_weightings["objective"] = weights
    counting = pd.DataFrame({"town": np.arange(72.0)}, history.index[:72])
    m = with_scenarios(n, historical_days(counting, days=3))
    np.testing.assert_allclose(of(m.loads_t.p_set, "town")[0], wanted)


def test_numbered_snapshots_go_by_position(n, days):
    n.set_snapshots(range(24))
    np.testing.assert_allclose(of(with_scenarios(n, days).loads_t.p_set, "mill"), days.sel(series="load") / 4)


def test_one_call_from_a_file_covers_the_horizon(n, history, save):
    n.set_snapshots(pd.date_range("2022-07-01 12:00", periods=24, freq="h"))
    m = from_history(n, save(history.to_csv(sep=";", decimal=",")), 5, seed=2, months=[7])
    drawn = Arta.fit(history.loc["2021-07"]).sample(5, seed=2, days=2)[:, 12:36]
    np.testing.assert_allclose(of(m.loads_t.p_set, "mill"), drawn.sel(series="load") / 4)


def test_one_call_from_weather(n, history):
    past = pd.DataFrame({"DNI": history["solar"] * 20, "°C": 25, "m/s": history["wind"] / 8, "rain": 0})[:72]
    site = {"latitude": 40, "longitude": 0, "timezone": "UTC"}
    weather = {"solar": {"dni": "DNI", "temp_air": "°C", **site}, "wind": {"speed": "m/s"}}
    m = from_history(n, past, method="days", weather=weather, mapping={"rain": None})
    np.testing.assert_allclose(of(m.generators_t.p_max_pu, "roof").ravel(), pv_power(past["DNI"], 25, **site))
    np.testing.assert_allclose(of(m.generators_t.p_max_pu, "south").ravel(), wind_power(past["m/s"]))


def test_one_call_keeps_the_peak_of_the_net_load(n, history):
    m = from_history(n, history, method="days", reduce_to=6, keep_extremes=True)
    assert len(m.scenarios) == 6
    assert f"{(history @ [1, -1, -1]).idxmax():%Y-%m-%d}" in m.scenarios
    assert m.scenario_weightings["weight"].sum() == pytest.approx(1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mapping": {"wind": "nort"}}, "no load, generator or carrier named 'nort'. Did you mean 'north'"),
        ({"mapping": {"wnd": "north"}}, "Did you mean 'wind'"),
        ({"mapping": {"solar": "north"}}, "'north' would follow both"),
        ({"mapping": {"wind": ["north", "town"]}}, "both loads and generators"),
        ({"scale": {"wind": 0.01}}, "If it is per unit"),
        ({"scale": {"wind": -1}}, r"scale\['wind'\]=-1"),
        ({"units": "kW"}, "='kW'"),
        ({"months": [1]}, r"no month 1. Choose months from \[6, 7, 8\]"),
        ({"keep_extremes": True}, "Give reduce_to="),
        ({"weather": {"farm": {"speed": "wnd"}}}, "Did you mean 'wind'"),
        ({"weather": {"farm": {"speed": "wind", "hubheight": 9}}}, "Did you mean 'hub_height'"),
        ({"weather": {"pv": {"dni": "solar"}}}, "lacks temp_air, latitude, longitude"),
        ({"weather": {"solar": {"speed": "wind"}}}, "the weather makes another"),
    ],
)
def test_bad_options(n, history, options, message):
    with pytest.raises(InputError, match=message):
        from_history(n, history, 3, **options)


def test_bad_networks(n, days):
    with pytest.raises(InputError, match="already has scenarios"):
        with_scenarios(with_scenarios(n, days), days)
    n.set_snapshots(pd.date_range("2022-07-01", periods=25, freq="h"))
    with pytest.raises(InputError, match="leaves out the snapshot 2022-07-02 00:00"):
        with_scenarios(n, days)
