"""Bring samples to a network's snapshots."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.sparse import csr_array

from pypsa_reservefeas.errors import InputError
from pypsa_reservefeas.scenarios.history_days import DAY, usual_step


def days_spanned(snapshots: pd.Index, steps_per_day: int) -> int:
    """Return how many days of samples a network's snapshots need."""
    if isinstance(snapshots, pd.DatetimeIndex):
        return (snapshots.max() - snapshots.min().normalize()) // DAY + 1
    return -(-len(snapshots) // steps_per_day)


def at_snapshots(samples: xr.DataArray, snapshots: pd.Index, hours: np.ndarray | None = None) -> np.ndarray:
    """Return the samples' values as scenario x snapshot x series.

    Where both have times, a snapshot takes the samples' mean until the next snapshot. Times of day count
    from the network's first midnight. Other snapshots are matched by label, or else by position.
    `hours` are the snapshots' weightings.
    """
    own, values = samples.get_index("snapshot"), samples.to_numpy()
    if own.equals(snapshots):
        return values
    if own.has_duplicates:
        raise InputError(f"The samples hold the snapshot {own[own.duplicated()][0]} twice. Keep one.")
    if isinstance(snapshots, pd.DatetimeIndex) and isinstance(own, pd.TimedeltaIndex | pd.DatetimeIndex):
        own = (
            own + snapshots.min().normalize() if isinstance(own, pd.TimedeltaIndex) else own.tz_localize(None)
        )
        if own.has_duplicates:
            raise InputError("The samples' clock repeats an hour. Convert them to the network's time zone.")
        means = _overlap(own, snapshots, hours) @ values.transpose(1, 0, 2).reshape(len(own), -1)
        return means.reshape(len(snapshots), len(values), -1).transpose(1, 0, 2)
    if snapshots.isin(own).all():
        return values[:, own.get_indexer(snapshots)]
    if len(own) == len(snapshots):
        return values
    raise InputError(
        f"The samples have {len(own)} snapshots and the network has {len(snapshots)}. "
        "Give the network dates and times as snapshots, or as many snapshots as the samples have."
    )


def _overlap(own: pd.DatetimeIndex, snapshots: pd.DatetimeIndex, hours: np.ndarray | None) -> csr_array:
    """Return the share of each snapshot (row) that each step of the samples (column) covers."""
    step = _step(own, pd.Timedelta(hours=1))
    own_start, own_end = _intervals(own, own[0], step, None)
    start, end = _intervals(snapshots, own[0], _step(snapshots, step), hours)
    order = own_start.argsort()
    first, last = np.searchsorted(own_end[order], start, "right"), np.searchsorted(own_start[order], end)
    if len(outside := snapshots[last <= first]):
        raise InputError(
            f"The samples run from {own.min()} to {own.max()}, which leaves out the snapshot {outside[0]}. "
            "Draw more days, with days=, or shorten the network's horizon."
        )
    rows = np.repeat(np.arange(len(start)), last - first)
    columns = order[np.concatenate([np.arange(a, b) for a, b in zip(first, last, strict=True)])]
    shared = np.minimum(end[rows], own_end[columns]) - np.maximum(start[rows], own_start[columns])
    # Over what is covered: samples stamped at half past leave the first half hour open.
    return csr_array((shared / np.bincount(rows, shared)[rows], (rows, columns)), (len(start), len(own)))


def _step(index: pd.DatetimeIndex, otherwise: pd.Timedelta) -> pd.Timedelta:
    return usual_step(index.sort_values()) if len(index) > 1 else otherwise


def _intervals(
    index: pd.DatetimeIndex, origin: pd.Timestamp, step: pd.Timedelta, hours: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """Return the start and end of each interval, in seconds.

    Each lasts until the next begins. A distance above the usual step is a jump, as between two typical days,
    unless the weighting in `hours` says that the interval is that long.
    """
    start, usual = (index - origin).total_seconds().to_numpy(), step.total_seconds()
    distance = np.diff(np.sort(start), append=np.inf)[start.argsort().argsort()]
    length = np.minimum(distance, usual)
    if hours is not None:
        last = np.isinf(distance)
        stated = np.isclose(distance, 3600 * hours)
        length = np.where(stated | (last & stated[~last].all() & (len(index) > 1)), 3600 * hours, length)
    return start, start + length
