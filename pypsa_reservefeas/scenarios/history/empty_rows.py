"""Rows and columns that a download holds without values, which are no gaps in the history."""

import logging

import numpy as np
import pandas as pd

from pypsa_reservefeas.io.table.column_units import is_energy

logger = logging.getLogger(__name__)


def without_empty_series(name: str, history: pd.DataFrame) -> pd.DataFrame:
    empty = history.isna().all().to_numpy()
    if not empty.any() or empty.all():
        return history
    logger.warning(
        "%s: left out %d column(s) with no values, such as %r.", name, empty.sum(), history.columns[empty][0]
    )
    return history.loc[:, ~empty]


def without_empty_ends(name: str, history: pd.DataFrame) -> pd.DataFrame:
    """Drop a run of empty rows at either end, such as those of times yet to come. A single one is a gap."""
    filled = np.flatnonzero(~np.isnan(history.to_numpy()).all(axis=1))
    if not len(filled):
        return history
    start = filled[0] if filled[0] > 1 else 0
    stop = filled[-1] + 1 if filled[-1] < len(history) - 2 else len(history)
    if stop - start < len(history):
        message = "%s has values only from %s to %s, so the other rows are left out."
        logger.warning(message, name, *history.index[filled[[0, -1]]])
    return history.iloc[start:stop]


def at_own_step(
    name: str, history: pd.DataFrame, step: pd.Timedelta, units: dict[str, str], *, merge: bool
) -> pd.DataFrame:
    """Take series that are filled only in every second row, say, at their own step.

    Finer series beside them are merged to that step if `merge`. Otherwise the history stays as it is.
    """
    known = ~np.isnan(history.to_numpy())
    if len(history) < 8 or known.all(axis=0).all():
        return history
    position = np.asarray((history.index - history.index[0]) // step)
    strides = np.array([_stride(position[column]) for column in known.T])
    stride, coarse = strides.max(), known[:, strides == strides.max()].any(axis=1)
    starts = position[coarse][0] if coarse.any() else 0
    if stride == 1 or (stride % strides).any() or ((position[coarse] - starts) % stride).any():
        return history
    if (strides == stride).all():
        logger.info("%s has values in one row of %d, so that is its step.", name, stride)
        return history[(position - starts) % stride == 0]
    if not merge:
        return history
    message = "%s: %r has a value in one row of %d, so the finer series are merged to that step."
    logger.warning(message, name, history.columns[strides.argmax()], stride)
    intervals = history.index - (position - starts) % stride * step
    merged = history.groupby(intervals.rename("time")).mean()
    rows_merged = np.where([is_energy(units.get(column)) for column in history], stride // strides, 1)
    return (merged * rows_merged).iloc[int(starts % stride > 0) :]


def _stride(positions: np.ndarray) -> int:
    """Return how many rows apart a series' values are, if that is its usual distance and none is closer."""
    distances = np.diff(positions)
    if len(distances) < 3:
        return 1
    common = int(np.gcd.reduce(distances))
    return common if (distances == common).mean() > 0.5 else 1
