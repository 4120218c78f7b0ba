"""Convert series to MW from the unit that their file states."""

import logging
from collections.abc import Mapping

import pandas as pd
import xarray as xr

from pypsa_reservefeas.errors import InputError
from pypsa_reservefeas.io.table.column_units import is_energy, megawatts, unit_in
from pypsa_reservefeas.io.table.dates import usual_step
from pypsa_reservefeas.scenarios.samples import names_of

logger = logging.getLogger(__name__)


def scale_to_mw(
    samples: xr.DataArray,
    units: Mapping[str, str | None],
    scale: Mapping[str, float] | None,
    *,
    tell: bool = False,
) -> dict[str, float]:
    """Return the factor for each series that isn't in MW. A unit or a scale that the user gave prevails."""
    factors = {}
    for name in names_of(samples):
        unit = samples.attrs.get("units", {}).get(name) or unit_in(name)
        if unit is None or units.get(name) is not None:
            continue
        factor = megawatts(unit, _hours(samples, name, unit) if is_energy(unit) else 1)
        if factor == 1:
            continue
        scaled = name in map(str, scale) if isinstance(scale, Mapping) else scale is not None
        if not scaled:
            factors[name] = factor
        if tell:
            done = "Its scale must include that factor" if scaled else "It is converted"
            message = "Series %r is in %s, of which one is %g MW here. %s; units='MW' takes it as it is."
            logger.warning(message, name, unit, factor, done)
    return factors


def _hours(samples: xr.DataArray, name: str, unit: str) -> float:
    times = samples.get_index("snapshot")
    if not isinstance(times, pd.DatetimeIndex | pd.TimedeltaIndex) or len(times) < 2:
        raise InputError(
            f"Series {name!r} is in {unit}, but the samples' step is unknown. "
            f"Convert it to MW, and give units={{{name!r}: 'MW'}}."
        )
    return usual_step(times.sort_values()) / pd.Timedelta(hours=1)
