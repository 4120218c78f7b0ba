"""Scenarios that replay the forecast errors of earlier days on a network."""

import numpy as np
import pandas as pd
import pypsa
import xarray as xr

from pypsa_reservefeas.errors import InputError
from pypsa_reservefeas.scenarios.samples import as_samples, check_size

META = "past_errors"
KEPT = pd.Timedelta(days=100)
DAY = pd.Timedelta(days=1)


def attach_errors(n: pypsa.Network, errors: pd.DataFrame) -> None:
    """Keep the latest errors in the network's `meta`, where they survive a copy and a file."""
    recent = errors[errors.index > errors.index.max() - KEPT] if len(errors) else errors
    times = [time.isoformat() for time in recent.index]
    n.meta = {**n.meta, META: {"times": times, "mw": recent.round(4).to_dict("list")}}


def attached_errors(n: pypsa.Network) -> pd.DataFrame | None:
    if META not in n.meta:
        return None
    return pd.DataFrame(n.meta[META]["mw"], pd.DatetimeIndex(n.meta[META]["times"]), dtype=float)


def earlier_days(errors: pd.DataFrame, snapshots: pd.DatetimeIndex, count: int) -> xr.DataArray | None:
    """Return the errors of up to `count` days, the latest first, at the same times of day as `snapshots`.

    Only errors from before the first snapshot are used. Days with a gap are passed over.
    """
    if not isinstance(errors.index, pd.DatetimeIndex) or not isinstance(snapshots, pd.DatetimeIndex):
        raise InputError("Past errors are matched by time of day. Index them, and the network, by time.")
    if errors.index.has_duplicates:
        raise InputError(f"The errors have {errors.index[errors.index.duplicated()][0]} twice. Keep one.")
    known = errors[errors.index < snapshots[0]].dropna()
    if known.empty:
        return None
    check_size(count, len(snapshots), known.shape[1])
    rows, names = [], []
    for back in range(1, (snapshots[0] - known.index.min()) // DAY + 1):
        found = known.index.get_indexer(snapshots - back * DAY)
        if (found >= 0).all():
            rows.append(found)
            names.append(f"{snapshots[0] - back * DAY:%Y-%m-%d}")
        if len(rows) == count:
            break
    return as_samples(known.to_numpy()[np.array(rows)], snapshots, list(known), names) if rows else None
