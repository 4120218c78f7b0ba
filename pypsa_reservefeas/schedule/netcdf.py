"""The schedule's netCDF file.

Each frame or series is one variable. Its labels, and the scalar fields, are JSON attributes, so that any
name survives. A change to this layout raises `VERSION`, and `read_fields` goes on reading the old ones.
A field that not every reader of this version knows is an attribute of the file, which they pass over.
"""

import json
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from pypsa_reservefeas.errors import InputError
from pypsa_reservefeas.io.atomic import replacing

FORMAT = "pypsa-reservefeas schedule"
VERSION = 1


def write_fields(fields: Mapping[str, Any], path: str | PathLike[str]) -> None:
    tables = {key: value for key, value in fields.items() if isinstance(value, pd.DataFrame | pd.Series)}
    scalars = {key: value for key, value in fields.items() if key not in tables}
    unstated = json.dumps(scalars.pop("unstated"))
    dataset = xr.Dataset(attrs={"format": FORMAT, "format_version": VERSION, "fields": json.dumps(scalars)})
    dataset.attrs |= {
        "unstated": unstated,
        "expected_mwh": json.dumps(tables.pop("expected_mwh").to_dict("list")),
    }
    if not (overload := tables.pop("overload")).empty:
        dataset.attrs["overload"] = json.dumps(overload.to_dict("list"))
    for key, table in tables.items():
        axes = [f"{key}_{axis}" for axis in ("row", "column")[: table.ndim]]
        labels = json.dumps([_encode(index) for index in table.axes], default=str)
        dataset[key] = xr.Variable(axes, table.to_numpy(dtype=float), {"labels": labels})
    with replacing(Path(path)) as temporary:
        dataset.to_netcdf(temporary)


def read_fields(path: str | PathLike[str]) -> dict[str, Any]:
    if not Path(path).is_file():
        raise InputError(f"{path}: there is no such file. Check the path.")
    try:
        dataset = xr.load_dataset(path, engine="netcdf4")
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"{path} is not a netCDF file, or is cut short. Save the schedule again.") from error
    if dataset.attrs.get("format") != FORMAT:
        raise InputError(f"{path} is not a schedule. For a solved network, use Schedule.from_network.")
    if dataset.attrs["format_version"] > VERSION:
        raise InputError(
            f"{path} has format version {dataset.attrs['format_version']}, and this release reads up to "
            f"{VERSION}. Upgrade pypsa-reservefeas."
        )
    fields = json.loads(dataset.attrs["fields"])
    for key, variable in dataset.items():
        axes = [_decode(labels) for labels in json.loads(variable.attrs["labels"])]
        fields[key] = (pd.Series if variable.ndim == 1 else pd.DataFrame)(variable.to_numpy(), *axes)
    fields["unstated"] = tuple(json.loads(dataset.attrs.get("unstated", "[]")))
    for key in ("expected_mwh", "overload"):
        fields[key] = pd.DataFrame(json.loads(dataset.attrs.get(key, "{}")), fields["dispatch"].index)
    return fields


def _encode(index: pd.Index) -> dict[str, Any]:
    times = str(index.dtype) if isinstance(index, pd.DatetimeIndex) else None
    return {"names": list(index.names), "values": index.tolist(), "times": times}


def _decode(labels: dict[str, Any]) -> pd.Index:
    names, values = labels["names"], labels["values"]
    if len(names) > 1:
        return pd.MultiIndex.from_tuples([tuple(value) for value in values], names=names)
    if labels["times"]:
        zoned = "," in labels["times"]
        return pd.to_datetime(values, utc=zoned, format="ISO8601").astype(labels["times"]).rename(names[0])
    return pd.Index(values, name=names[0])
