"""Replace the weather columns of a history by the power that they give."""

import inspect
import logging
from collections.abc import Mapping
from typing import Any

import pandas as pd

from pypsa_reservefeas.errors import InputError, suggest
from pypsa_reservefeas.io.table.column_units import unit_in
from pypsa_reservefeas.scenarios.power import pv_power, wind_power
from pypsa_reservefeas.scenarios.series_options import known_series

Weather = Mapping[str, Mapping[str, Any]]
"""By series to make, the arguments of `pv_power` or `wind_power`, with column names for measurements."""
MEASURED = ("dni", "dhi", "temp_air", "wind_speed", "speed")
_TO_SI = {"kw/m2": 1000, "kw/m²": 1000, "km/h": 1 / 3.6}
logger = logging.getLogger(__name__)


def to_power(history: pd.DataFrame, weather: Weather | None) -> pd.DataFrame:
    """Return the history with a per-unit series for each entry of `weather`, and without the columns used."""
    if weather is None:
        return history
    if not isinstance(weather, Mapping) or not all(isinstance(given, Mapping) for given in weather.values()):
        raise InputError(f"weather is {weather!r}. Give a dict such as {{'wind': {{'speed': COLUMN}}}}.")
    made, used = {}, set()
    for name, given in weather.items():
        columns = {key: given[key] for key in MEASURED if isinstance(given.get(key), str)}
        known_series(f"The weather of {name!r}", columns.values(), list(history.columns))
        model = _model(name, given)
        measured = {key: _measurement(history, column, given) for key, column in columns.items()}
        made[str(name)] = model(**{**given, **measured}).set_axis(history.index)
        used |= set(columns.values())
    kept = history.drop(columns=list(used))
    if twice := [name for name in made if name in kept]:
        raise InputError(
            f"The history has a series {twice[0]!r}, and the weather makes another. Leave one of them out."
        )
    return kept.assign(**made)


def _measurement(history: pd.DataFrame, column: str, given: Mapping[str, Any]) -> pd.Series:
    """Return a column in the models' units, and on the clock that its file stated."""
    unit = history.attrs.get("units", {}).get(column) or unit_in(column) or ""
    series = history[column] * _TO_SI.get(unit.lower(), 1)
    clock = history.attrs.get("timezone")
    if clock is None or not isinstance(series.index, pd.DatetimeIndex) or series.index.tz is not None:
        return series
    if column == given.get("dni") and given.get("timezone") not in (None, clock):
        logger.warning("The history's file says that its clock is %s, so the sun is placed by that.", clock)
    return series.tz_localize(clock)


def _model(name: str, given: Mapping[str, Any]) -> Any:
    """Return the function that takes these arguments."""
    if not {"dni", "speed"} & given.keys():
        raise InputError(f"The weather of {name!r} names no column. Give 'dni' for PV, or 'speed' for wind.")
    model: Any = pv_power if "dni" in given else wind_power
    parameters = inspect.signature(model).parameters
    if unknown := [key for key in given if key not in parameters]:
        raise InputError(
            f"The weather of {name!r} has no option {unknown[0]!r}. {suggest(unknown[0], parameters)}"
        )
    if absent := [key for key, one in parameters.items() if one.default is one.empty and key not in given]:
        raise InputError(
            f"The weather of {name!r} lacks {', '.join(absent)}. Add {'it' if len(absent) == 1 else 'them'}."
        )
    return model
