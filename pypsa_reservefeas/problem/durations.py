"""How long each snapshot lasts, and what it weighs."""

import logging

import numpy as np
import pandas as pd
import pypsa

from pypsa_reservefeas.errors import InputError, first_of
from pypsa_reservefeas.problem.cubes import Array

logger = logging.getLogger(__name__)
_KEPT = "reserve_feasibility_hours"  # in `n.meta`: the lengths of snapshots cut from a longer network


def read_weighting(n: pypsa.Network, column: str, window: pd.Index) -> Array:
    weights = n.snapshot_weightings[column].loc[window].to_numpy(dtype=float)
    if (t := first_of(np.flatnonzero(~np.isfinite(weights) | (weights < 0)))) is not None:
        raise InputError(f"snapshot_weightings.{column} is {weights[t]:g} at {window[t]}. Give 0 or more.")
    return weights[None, :, None]


def read_hours(n: pypsa.Network, window: pd.Index) -> Array:
    """PyPSA keeps elapsed time in the `stores` weighting. If it was left at 1, trust the timestamps."""
    if len(kept := n.meta.get(_KEPT, ())) == len(n.snapshots):
        hours = np.array(kept)
    elif (n.snapshot_weightings["stores"] == 1).all() and isinstance(n.snapshots, pd.DatetimeIndex):
        hours = _by_timestamps(n.snapshots)
    else:
        return read_weighting(n, "stores", window)
    return hours[None, n.snapshots.get_indexer(window), None]


def keep_hours(part: pypsa.Network, whole: pypsa.Network) -> None:
    """Let a network cut from `whole` keep its snapshots' lengths, where its own timestamps don't tell."""
    hours = read_hours(whole, part.snapshots)
    if (hours != read_hours(part, part.snapshots)).any():
        part.meta[_KEPT] = hours.ravel().tolist()


def log_hours_guess(hours: Array, storage_hours: Array, *, matters: bool) -> None:
    if (hours != storage_hours).any():
        logger.log(
            logging.WARNING if matters else logging.INFO,
            "The snapshot weightings are 1, but by the timestamps a snapshot lasts %s minutes. Response "
            "times go by the timestamps; costs and storage go by the weightings, as in PyPSA. Set "
            "n.snapshot_weightings to the hours that each snapshot lasts.",
            " or ".join(f"{60 * length:g}" for length in np.unique(hours)),
        )


def _by_timestamps(snapshots: pd.DatetimeIndex) -> Array:
    """A snapshot lasts until the next. The last one, and one before a gap, last as long as the one before.

    A step is a gap unless it is the usual one, or is at most an hour and either the shortest or repeated.
    """
    steps = pd.Series((snapshots[1:] - snapshots[:-1]) / pd.Timedelta(hours=1))
    steps = steps.where(steps > 0)
    shortest = steps == steps.min()
    repeated = (steps == steps.shift(1)) | (steps == steps.shift(-1))
    regular = ((steps <= 1) & (shortest | repeated)) | (shortest & (shortest.mean() >= 0.5))
    return steps.where(regular).reindex(range(len(snapshots))).ffill().bfill().fillna(1.0).to_numpy()
