"""Bring samples to a network's snapshots."""

import numpy as np
import pandas as pd
import xarray as xr

from pypsa_reservefeas.errors import InputError
from pypsa_reservefeas.scenarios.days import DAY, usual_step


def days_spanned(snapshots: pd.Index, steps_per_day: int) -> int:
    """Return how many days of samples a network's snapshots need."""
    if isinstance(snapshots, pd.DatetimeIndex):
        return (snapshots.max() - snapshots.min().normalize()) // DAY + 1
    return -(-len(snapshots) // steps_per_day)


def at_snapshots(samples: xr.DataArray, snapshots: pd.Index) -> np.ndarray:
    """Return the samples' values as scenario x snapshot x series.

    Where both have times, a snapshot takes the samples' mean until the next snapshot. Times of day count
    from the network's first midnight. Other snapshots are matched by label, or else by position.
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
        return _overlap(own, snapshots) @ values
    if snapshots.isin(own).all():
        return values[:, own.get_indexer(snapshots)]
    if len(own) == len(snapshots):
        return values
    raise InputError(
        f"The samples have {len(own)} snapshots and the network has {len(snapshots)}. "
        "Give the network dates and times as snapshots, or as many snapshots as the samples have."
    )


def _overlap(own: pd.DatetimeIndex, snapshots: pd.DatetimeIndex) -> np.ndarray:
    """Return the share of each snapshot (row) that each step of the samples (column) covers."""
    step = usual_step(own.sort_values()) if len(own) > 1 else pd.Timedelta(hours=1)
    own_start, own_end = _intervals(own, own[0], step)
    last = usual_step(snapshots.sort_values()) if len(snapshots) > 1 else step
    start, end = _intervals(snapshots, own[0], last)
    overlap = (np.minimum(end[:, None], own_end) - np.maximum(start[:, None], own_start)).clip(min=0)
    covered = overlap.sum(axis=1)
    # Samples stamped at half past leave the first half hour uncovered, and the last snapshot's end is a guess.
    if len(outside := snapshots[covered == 0]):
        raise InputError(
            f"The samples run from {own.min()} to {own.max()}, which leaves out the snapshot {outside[0]}. "
            "Draw more days, with days=, or shorten the network's horizon."
        )
    return overlap / covered[:, None]


def _intervals(index: pd.DatetimeIndex, origin: pd.Timestamp, last: pd.Timedelta) -> tuple[np.ndarray, ...]:
    """Return the start and end of each interval in seconds; each lasts until the next one begins."""
    start = (index - origin).total_seconds().to_numpy()
    ends = np.append(np.sort(start)[1:], start.max() + last.total_seconds())
    return start, ends[start.argsort().argsort()]
