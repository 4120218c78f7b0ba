"""Samples: a DataArray of scenario x snapshot x series, with the probabilities in its `weight` coordinate."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from pypsa_reservefeas.errors import InputError

DIMS = ("scenario", "snapshot", "series")
MAX_VALUES = 200_000_000


def as_samples(
    values: np.ndarray, snapshots: pd.Index, series: Sequence[str], names: Sequence[str] | None = None
) -> xr.DataArray:
    """Label equally likely scenarios. Without `names` they are numbered, in a way that sorts as text."""
    count = len(values)
    if names is None:
        width = max(3, len(str(count - 1)))
        names = [f"s{number:0{width}d}" for number in range(count)]
    coords = {
        "scenario": list(names),
        "snapshot": snapshots.rename("snapshot"),
        "series": list(series),
        "weight": ("scenario", np.full(count, 1 / count)),
    }
    return xr.DataArray(values, coords=coords, dims=DIMS)


def check_size(count: int, snapshots: int, series: int) -> None:
    """Refuse to draw more values than fit in an ordinary machine's memory."""
    if count * snapshots * series > MAX_VALUES:
        raise InputError(
            f"{count:,} scenarios of {snapshots:,} snapshots and {series:,} series exceed the limit of "
            f"{MAX_VALUES:,} values. Draw fewer at a time."
        )


def checked(samples: xr.DataArray) -> xr.DataArray:
    """Return samples in the standard order, with text labels and weights that sum to 1.

    Weights are relative, so that a selection of scenarios is still usable. Without any, all are equal.
    """
    if not isinstance(samples, xr.DataArray) or set(samples.dims) != set(DIMS):
        found = f"the dimensions {samples.dims}" if isinstance(samples, xr.DataArray) else _type(samples)
        raise InputError(
            f"The samples have {found}. Give a DataArray of scenario, snapshot and series, "
            "such as Arta.sample or historical_days returns."
        )
    if not samples.size:
        raise InputError(f"The samples are empty: {dict(samples.sizes)}. Give at least one of each.")
    samples = samples.transpose(*DIMS).astype(float, copy=False)
    for dim in ("scenario", "series"):
        labels = pd.Index([str(label) for label in samples[dim].to_numpy()])
        if labels.has_duplicates:
            twice = labels[labels.duplicated()][0]
            raise InputError(f"The samples hold the {dim} {twice!r} twice. Give each a name of its own.")
        samples = samples.assign_coords({dim: list(labels)})
    if not np.isfinite(samples.to_numpy()).all():
        bad = samples[tuple(np.argwhere(~np.isfinite(samples.to_numpy()))[0])]
        raise InputError(
            f"Series {bad['series'].item()!r} is {bad.item()} in scenario {bad['scenario'].item()!r}. "
            "Fill the value, or drop the scenario."
        )
    return samples.assign_coords(weight=("scenario", _weights(samples)))


def _type(value: object) -> str:
    return f"the type {type(value).__name__}"


def _weights(samples: xr.DataArray) -> np.ndarray:
    if "weight" not in samples.coords:
        return np.full(len(samples), 1 / len(samples))
    weights = np.broadcast_to(samples["weight"].to_numpy().astype(float), len(samples))
    if len(bad := np.flatnonzero(~(np.isfinite(weights) & (weights > 0)))):
        raise InputError(
            f"Scenario {samples['scenario'][bad[0]].item()!r} has the weight {weights[bad[0]]}. "
            "Give every scenario a positive weight."
        )
    return weights / weights.sum()


def names_of(samples: xr.DataArray, dim: str = "series") -> list[str]:
    """Return the labels along a dimension, as plain strings."""
    return [str(label) for label in samples[dim].to_numpy()]
