"""The netCDF file of a saved ARTA fit."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from pypsa_reservefeas.errors import InputError
from pypsa_reservefeas.io.atomic import PathLike, replacing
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
        series = [str(name) for name in data["series"].to_numpy()]
        sound = np.isfinite(np.linalg.cholesky(joint(base))).all() and base.shape[1:] == (len(series),) * 2
        whole_day = np.allclose(np.diff(times.total_seconds()), 86400 / len(times))
    except (KeyError, ValueError, TypeError, IndexError, ZeroDivisionError) as error:
        raise foreign from error
    if not (sound and whole_day and all(map(_is_sound, marginals))):
        raise foreign
    return series, times, marginals, base


def _is_sound(marginal: Marginal) -> bool:
    table = marginal.table
    if marginal.kind == "empirical":
        complete = np.isfinite(table[:, 0]).all() and not np.isinf(table).any()
    else:
        complete = marginal.kind in ("continuous", "discrete") and np.isfinite(table).sum() == len(
            table
        ) * len(GRID)
    return bool(complete and not (np.diff(table) < -1e-9 * np.abs(table[:, 1:])).any())
