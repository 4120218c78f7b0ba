"""Replace the weather columns of a history by the power that they give."""

import inspect
from collections.abc import Mapping
from typing import Any

import pandas as pd

from pypsa_reservefeas.errors import InputError, suggest
from pypsa_reservefeas.scenarios.power import pv_power, wind_power
from pypsa_reservefeas.scenarios.series_options import known_series

Weather = Mapping[str, Mapping[str, Any]]
"""By series to make, the arguments of `pv_power` or `wind_power`, with column names for measurements."""
MEASURED = ("dni", "dhi", "temp_air", "wind_speed", "speed")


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
        made[str(name)] = model(**{**given, **{key: history[column] for key, column in columns.items()}})
        used |= set(columns.values())
    kept = history.drop(columns=list(used))
    if twice := [name for name in made if name in kept]:
        raise InputError(
            f"The history has a series {twice[0]!r}, and the weather makes another. Leave one of them out."
        )
    return kept.assign(**made)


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
