"""The netCDF file of a saved ARTA fit."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from pypsa_reservefeas.errors import InputError
from pypsa_reservefeas.files.atomic import PathLike, replacing
from pypsa_reservefeas.scenarios.gaussian import joint
from pypsa_reservefeas.scenarios.marginals import GRID, Marginal

FORMAT = "pypsa_reservefeas.Arta"
VERSION = 1


def write(
    path: PathLike, series: list[str], times: pd.TimedeltaIndex, marginals: list[Marginal], base: np.ndarray
) -> None:
    """Write a fit, whole or not at all."""
    tables = np.full((len(series), len(times), max(m.table.shape[1] for m in marginals)), np.nan)
    for padded, marginal in zip(tables, marginals, strict=True):
        padded[:, : marginal.table.shape[1]] = marginal.table
    data = xr.Dataset(
        {
            "marginal": (("series", "time", "rank"), tables),
            "kind": ("series", [marginal.kind for marginal in marginals]),
            "base_correlation": (("lag", "series", "earlier_series"), base),
            "seconds_since_midnight": ("time", times.total_seconds()),
        },
        coords={"series": series},
        attrs={"format": FORMAT, "format_version": VERSION},
    )
    with replacing(path) as draft:
        data.to_netcdf(draft, engine="netcdf4", encoding={"marginal": {"zlib": True}})


def read(path: PathLike) -> tuple[list[str], pd.TimedeltaIndex, list[Marginal], np.ndarray]:
    """Return the series, times of day, marginals and base correlations of a saved fit."""
    file = Path(path).expanduser()
    if not file.is_file():
        raise InputError(f"There is no file {path}. Check the path.")
    foreign = InputError(f"{path} is not a saved ARTA fit, or is damaged. Write one with Arta.to_netcdf.")
    try:
        data = xr.load_dataset(file, engine="netcdf4")
    except (OSError, ValueError, RuntimeError) as error:
        raise foreign from error
    if data.attrs.get("format") != FORMAT:
        raise foreign
    if (version := data.attrs.get("format_version")) != VERSION:
        raise InputError(
            f"{path} has format version {version}, and this release reads version {VERSION}. "
            "Upgrade pypsa-reservefeas, or fit again."
        )
    try:
        marginals = [
            Marginal(str(kind), table if kind == "empirical" else table[:, : len(GRID)])
            for kind, table in zip(data["kind"].to_numpy(), data["marginal"].to_numpy(), strict=True)
        ]
        times = pd.to_timedelta(data["seconds_since_midnight"].to_numpy(), unit="s")
        base = data["base_correlation"].to_numpy()
        np.linalg.cholesky(joint(base))
    except (KeyError, ValueError) as error:
        raise foreign from error
    return [str(name) for name in data["series"].to_numpy()], times, marginals, base
