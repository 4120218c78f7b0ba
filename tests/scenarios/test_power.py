import numpy as np
import pandas as pd
import pytest
import xarray as xr

from pypsa_reservefeas import InputError
from pypsa_reservefeas.scenarios import pv_power, wind_power

EQUINOX = pd.date_range("2021-03-20", periods=24, freq="h")
SUNNY = pd.Series(800.0, EQUINOX)
SITE = {"latitude": 40, "longitude": 0, "timezone": "UTC"}


def test_pv_facing_the_sun_matches_pvwatts_by_hand():
    noon = pd.Series(800.0, pd.DatetimeIndex(["2021-03-20 12:07"]))
    slope = np.cos(np.radians(40))
    plane = 800 + 0.25 * 800 * slope * (1 - slope) / 2  # the beam, and what the ground reflects
    cells = 20 + plane / (25 + 6.84)
    dc = plane / 1000 * 1.2 * 0.86 * (1 - 0.0037 * (cells - 25))
    assert pv_power(noon, 20, dhi=noon * 0, **SITE).item() == pytest.approx(0.96 * dc, rel=0.005)


def test_pv_is_dark_at_night_capped_by_day_and_weaker_in_heat():
    cold, hot = (pv_power(SUNNY * 1.3, celsius, **SITE) for celsius in (-10, 40))
    assert (cold[(EQUINOX.hour < 6) | (EQUINOX.hour >= 18)] == 0).all()
    assert cold.max() == pytest.approx(1)
    assert (hot < cold)[cold > 0].all()


def test_pv_follows_the_sun_across_clocks_and_hemispheres():
    north = pv_power(SUNNY, 20, **SITE)
    np.testing.assert_allclose(pv_power(SUNNY, 20, **SITE | {"latitude": -40}), north, atol=0.01)
    east = pv_power(SUNNY, 20, latitude=40, longitude=135, timezone="+09:00")
    np.testing.assert_allclose(east, north, atol=0.01)
    np.testing.assert_allclose(pv_power(SUNNY.shift(1, freq="h"), 20, stamp="end", **SITE), north)


def test_missing_irradiance_stays_missing_by_day():
    power = pv_power(SUNNY.mask(EQUINOX.hour.isin([2, 12])), 20, **SITE)
    assert list(EQUINOX.hour[power.isna()]) == [12]


def test_the_default_power_curve():
    speeds = [0, 3, 8, 12, 25, 25.1, np.nan]
    np.testing.assert_allclose(wind_power(speeds), [0, 0, (512 - 27) / (1728 - 27), 1, 1, 0, np.nan])


def test_a_users_curve_at_hub_height():
    curve = {14: 3000, 4: 0, 20: 3000}
    np.testing.assert_allclose(wind_power([3, 9, 20, 21, np.nan], curve), [0, 0.5, 1, 0, np.nan])
    assert wind_power(4.5, curve, height=10, hub_height=160, shear=0.25) == pytest.approx(0.5)


def test_wind_keeps_its_labels():
    speed = pd.Series([3.0, 12.0], EQUINOX[:2])
    assert wind_power(speed).to_dict() == dict(zip(EQUINOX[:2], [0, 1], strict=True))
    xr.testing.assert_equal(wind_power(xr.DataArray(speed)), xr.DataArray(wind_power(speed)))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pv_power(SUNNY, 293, **SITE), "temp_air holds 293.*°C"),
        (lambda: pv_power(SUNNY * 3600, 20, **SITE), "dni holds.*W/m²"),
        (lambda: pv_power(SUNNY, SUNNY[1:] / 40, **SITE), "other times"),
        (lambda: pv_power(SUNNY, 20, latitude=40, longitude=0), "Give timezone="),
        (lambda: pv_power(SUNNY, 20, **SITE | {"latitude": 140}), "latitude=140"),
        (lambda: wind_power([-9999]), "holds -9999"),
        (lambda: wind_power([5], {3: 0}), "at least two"),
        (lambda: wind_power([5], hub_height=100), "height=None"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()
