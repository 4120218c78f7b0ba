"""Weather to power, per unit of capacity: PV through pvlib, and wind through a power curve."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pypsa_reservefeas.checks import within
from pypsa_reservefeas.errors import InputError
from pypsa_reservefeas.scenarios.history_days import usual_step

STAMPS = {"start": 0.5, "middle": 0.0, "end": -0.5}


def pv_power(
    dni: pd.Series,
    temp_air: pd.Series | float,
    *,
    latitude: float,
    longitude: float,
    timezone: str | None = None,
    stamp: str = "start",
    dhi: pd.Series | None = None,
    wind_speed: pd.Series | float = 1.0,
    tilt: float | None = None,
    azimuth: float | None = None,
    temperature_coefficient: float = -0.0037,
    losses: float = 0.14,
    dc_ac_ratio: float = 1.2,
) -> pd.Series:
    """Return a fixed PV plant's output per unit of its AC rating, by the PVWatts and Faiman models.

    Args:
        dni: Direct normal irradiance in W/m², on a DatetimeIndex. Where it is NaN by day, so is the result.
        temp_air: Ambient temperature in °C.
        latitude: Degrees north.
        longitude: Degrees east.
        timezone: The clock of an index that has none, such as "UTC" or "Europe/Berlin".
        stamp: Whether a time marks the "start", "middle" or "end" of its interval.
        dhi: Diffuse horizontal irradiance in W/m². Without it, that of a clear sky is used.
        wind_speed: At the modules, in m/s. It cools them.
        tilt: Degrees from horizontal; by default the latitude.
        azimuth: Degrees east of north; by default facing the equator.
        temperature_coefficient: Change of DC power per °C above 25 °C.
        losses: Share of DC power lost to soiling, wiring and the like.
        dc_ac_ratio: The modules' rating over the inverter's.
    """
    import pvlib  # slow to import, and only needed here

    site = pvlib.location.Location(
        within("latitude", latitude, -90, 90), within("longitude", longitude, -180, 180), altitude=0
    )
    tilt = abs(latitude) if tilt is None else within("tilt", tilt, 0, 90)
    azimuth = 180.0 * (latitude >= 0) if azimuth is None else within("azimuth", azimuth, 0, 360)
    rating = within("dc_ac_ratio", dc_ac_ratio, 0.1, 5) * (1 - within("losses", losses, 0, 1))
    within("temperature_coefficient", temperature_coefficient, -0.02, 0.02)
    moments = _midpoints(dni, timezone, stamp)
    direct = _reading("dni", dni, dni.index, -50, 1500, "W/m²").clip(min=0)
    air = _reading("temp_air", temp_air, dni.index, -90, 70, "°C")
    wind = _reading("wind_speed", wind_speed, dni.index, 0, 120, "m/s")

    sun = site.get_solarposition(moments)
    zenith, bearing = sun["apparent_zenith"].to_numpy(), sun["azimuth"].to_numpy()
    if dhi is None:
        diffuse = pvlib.clearsky.simplified_solis(90 - zenith)["dhi"]
    else:
        diffuse = _reading("dhi", dhi, dni.index, -50, 1500, "W/m²").clip(min=0)
    total = direct * np.cos(np.radians(zenith)).clip(min=0) + diffuse
    plane = pvlib.irradiance.get_total_irradiance(tilt, azimuth, zenith, bearing, direct, total, diffuse)
    transmitted = pvlib.iam.physical(pvlib.irradiance.aoi(tilt, azimuth, zenith, bearing))
    effective = plane["poa_direct"] * transmitted + plane["poa_diffuse"]
    cells = pvlib.temperature.faiman(plane["poa_global"], air, wind)
    dc = pvlib.pvsystem.pvwatts_dc(effective, cells, rating, temperature_coefficient)
    ac = pvlib.inverter.pvwatts(dc, 1 / 0.96, eta_inv_nom=0.96)
    return pd.Series(np.where(zenith < 90, ac.clip(0, 1), 0.0), index=dni.index, name="solar")


def _midpoints(dni: pd.Series, timezone: str | None, stamp: str) -> pd.DatetimeIndex:
    """Return the middle of each interval, with its time zone, to place the sun."""
    if not isinstance(dni, pd.Series) or not isinstance(dni.index, pd.DatetimeIndex):
        raise InputError(f"dni is a {type(dni).__name__} without times. Give a Series on a DatetimeIndex.")
    if stamp not in STAMPS:
        raise InputError(f"stamp is {stamp!r}. Choose from 'start', 'middle', 'end'.")
    index = dni.index
    if index.tz is None:
        if timezone is None:
            raise InputError("The sun's position needs the clock of dni. Give timezone=, such as 'UTC'.")
        try:
            index = index.tz_localize(timezone, ambiguous="infer")
        except (KeyError, ValueError) as error:
            raise InputError(
                f"The times of dni don't fit timezone={timezone!r}: {error}. For standard time all year, "
                "give an offset such as '+01:00'."
            ) from error
    distinct = index.unique().sort_values()
    return index + STAMPS[stamp] * usual_step(distinct) if len(distinct) > 1 else index


def _reading(name: str, given: Any, index: pd.Index, low: float, high: float, unit: str) -> np.ndarray:
    if isinstance(given, pd.Series) and not given.index.equals(index):
        raise InputError(f"{name} has other times than dni. Give both the same index.")
    return np.broadcast_to(_plausible(name, given, low, high, unit), len(index))


def _plausible(name: str, given: Any, low: float, high: float, unit: str) -> np.ndarray:
    """Return measurements as an array, refusing those that must be in another unit or mark a gap."""
    values = np.asarray(given, dtype=float)
    if len(bad := values[(values < low) | (values > high)]):
        raise InputError(
            f"{name} holds {bad[0]:g}, outside {low:g} to {high:g}. Give it in {unit}, or NaN if missing."
        )
    return values


def wind_power(
    speed: Any,
    curve: Mapping[float, float] | pd.Series | None = None,
    *,
    height: float | None = None,
    hub_height: float | None = None,
    shear: float = 1 / 7,
) -> Any:
    """Return a turbine's output per unit of its rating, in the shape and with the labels of `speed`.

    Args:
        speed: Wind speed in m/s: a number, array, Series, DataFrame or DataArray. NaN stays NaN.
        curve: Power, in any unit, by speed in m/s. It is linear between its points and zero outside them.
            The default rises with the cube of the speed from 3 to 12 m/s, and cuts out above 25 m/s.
        height: Where the speed was measured, in m. Give it with `hub_height`, or neither.
        hub_height: In m. The speed is carried there by the power law, with the exponent `shear`.
        shear: 1/7 suits open land.
    """
    values = _plausible("The wind speed", speed, 0, 120, "m/s")
    if height is not None or hub_height is not None:
        ratio = within("hub_height", hub_height, 1, 500) / within("height", height, 1, 500)
        values = values * ratio ** within("shear", shear, 0, 1)
    if curve is None:
        power = np.where(values > 25, 0.0, ((values**3 - 3**3) / (12**3 - 3**3)).clip(0, 1))
    else:
        points = pd.Series(curve, dtype=float)
        points = points.set_axis(points.index.astype(float)).sort_index()
        usable = points.index.is_unique and np.isfinite(points).all() and points.min() >= 0
        if len(points) < 2 or not usable or points.max() == 0:
            raise InputError(
                f"The power curve is {points.to_dict()}. Give at least two different speeds, "
                "with powers that are 0 or more and not all 0."
            )
        power = np.interp(values, points.index, points / points.max(), left=0, right=0)
    if isinstance(speed, xr.DataArray):
        return speed.copy(data=power).drop_attrs()
    if isinstance(speed, pd.DataFrame):
        return pd.DataFrame(power, index=speed.index, columns=speed.columns)
    return pd.Series(power, index=speed.index, name="wind") if isinstance(speed, pd.Series) else power[()]
