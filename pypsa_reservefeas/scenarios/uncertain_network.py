"""Gives a deterministic network scenarios around its own loads and availabilities."""

from collections.abc import Mapping

import numpy as np
import pypsa
import xarray as xr

from pypsa_reservefeas.errors import InputError
from pypsa_reservefeas.scenarios.onto_network import with_scenarios
from pypsa_reservefeas.scenarios.samples import as_samples, names_of
from pypsa_reservefeas.scenarios.series_targets import find_targets


def uncertain_series(n: pypsa.Network, errors: object) -> list[str]:
    """Return what `errors` is given for: its keys, or else the load and each carrier with a time series."""
    if isinstance(errors, Mapping):
        return [str(key) for key in errors]
    varying = n.generators.loc[n.generators_t.p_max_pu.columns]
    plants = varying[varying["active"] & ~varying["committable"]]
    steady = set(n.generators["carrier"].drop(plants.index))
    labels = [name if carrier in steady else carrier or name for name, carrier in plants["carrier"].items()]
    return ["load", *dict.fromkeys(f"Generator:{label}" for label in labels)]


def with_errors(n: pypsa.Network, errors: xr.DataArray, *, relative: bool) -> pypsa.Network:
    """Return a stochastic copy of `n`. Each series of `errors` is for a name, a carrier or "load".

    Errors are shares of the forecast, or else MW, which the members of a series share by their size.
    """
    series = names_of(errors)
    forecasts = {
        "Load": n.get_switchable_as_dense("Load", "p_set").fillna(0.0),
        "Generator": n.get_switchable_as_dense("Generator", "p_max_pu"),
    }
    values = {}
    for name, target in find_targets(n, series, None).items():
        error = errors.to_numpy()[:, :, series.index(name), None]
        forecast = forecasts[target.component][target.names].to_numpy()
        if target.component == "Load" and relative:  # one series for all of them, which is quicker
            values[tuple(f"Load:{load}" for load in target.names)] = np.maximum(1 + error[..., 0], 0)
            continue
        if relative:
            drawn = forecast * (1 + error)
        elif target.component == "Load":
            drawn = _not_past_zero(forecast, forecast + error * _shares(forecast))
        else:
            drawn = forecast + error / _capacity(n, name, target.names)
        values |= {(f"{target.component}:{m}",): drawn[..., k] for k, m in enumerate(target.names)}
    mapping = {members[0]: list(members) for members in values}
    units = {key: "MW" if key.startswith("Load:") and not relative else "pu" for key in mapping}
    stacked = np.stack(list(values.values()), axis=2)
    samples = as_samples(stacked, n.snapshots, list(mapping), names_of(errors, "scenario"))
    return with_scenarios(n, samples, mapping, units=units, clip=True)


def _shares(loads: np.ndarray) -> np.ndarray:
    size = np.abs(loads) + 1e-12
    return size / size.sum(axis=1, keepdims=True)


def _not_past_zero(forecast: np.ndarray, drawn: np.ndarray) -> np.ndarray:
    return np.where(forecast.min(axis=0) >= 0, np.maximum(drawn, 0), drawn)


def _capacity(n: pypsa.Network, series: str, names: list[str]) -> float:
    capacity = float(n.generators["p_nom"][names].sum())
    if not 0 < capacity < np.inf:
        raise InputError(f"The errors of {series!r} are in MW, but its p_nom is {capacity:g}. Set p_nom.")
    return capacity
