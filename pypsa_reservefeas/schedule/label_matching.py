"""Matches a schedule's labels to a network's, and reads the network for that schedule."""

from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import pypsa

from pypsa_reservefeas import checks
from pypsa_reservefeas.errors import InputError, first_of, suggest
from pypsa_reservefeas.io.table.dates import usual_step
from pypsa_reservefeas.problem import Problem
from pypsa_reservefeas.problem.components import Assets, Sized
from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.rules import Rules
from pypsa_reservefeas.schedule import Schedule
from pypsa_reservefeas.schedule.decision import rows_of

AnySized = TypeVar("AnySized", bound=Sized)
IDLE = 1e-6  # MW


def plain_rules(rules: Rules | None, schedule: Schedule | None = None) -> Rules:
    """Return the rules given, else those that the schedule was solved under, else the defaults."""
    if rules is None:
        return Rules.from_dict(schedule.options) if schedule else Rules()
    if not isinstance(rules, Rules):
        raise InputError(f"rules={rules!r} can't be used. Give a ReserveFeasibility, or leave it out.")
    return Rules(**vars(rules))


def match_snapshots(n: pypsa.Network, schedule: Schedule) -> tuple[pd.Index, np.ndarray]:
    """Return the snapshots of `n` that the schedule covers, and the schedule's row for each.

    Labels decide, and the schedule may be longer. Where they are of another day, or count hours, the two are
    matched row by row. A count with one row to spare may begin with the state before, so it is refused.
    """
    labels, snapshots = _labels(n, schedule), n.snapshots
    dated = isinstance(snapshots, pd.DatetimeIndex)
    if len(labels) > len(snapshots) + (not dated) and snapshots.isin(labels).all():
        within = (
            (labels >= snapshots.min()) & (labels <= snapshots.max()) if dated else labels.isin(snapshots)
        )
        if (odd := first_of(labels[within & ~labels.isin(snapshots)])) is not None:
            raise InputError(
                f"The schedule's row {odd} lies between two snapshots. Give it the network's step."
            )
        return snapshots, labels.get_indexer(snapshots)
    found = np.asarray(snapshots.get_indexer(labels))
    if len(found) and (found >= 0).all():
        if (gap := first_of(np.setdiff1d(np.arange(found.min(), found.max()), found))) is not None:
            raise InputError(f"The schedule skips the snapshot {snapshots[gap]}. Give it a row for each.")
        return snapshots[np.sort(found)], np.argsort(found)
    shifted = dated and (found >= 0).any()
    if len(labels) != len(snapshots) or shifted:
        span = f", from {labels[0]} to {labels[-1]}" if len(labels) else ""
        raise InputError(
            f"The schedule has {len(labels)} snapshots{span}, and the network {len(snapshots)}, from "
            f"{snapshots[0]} to {snapshots[-1]}. Label the schedule's rows with the network's snapshots."
        )
    ordered = isinstance(labels, pd.DatetimeIndex) or pd.api.types.is_numeric_dtype(labels)
    return snapshots, labels.argsort() if ordered else np.arange(len(labels))


def _labels(n: pypsa.Network, schedule: Schedule) -> pd.Index:
    """Return the schedule's labels as times, if the network's are. Those with a zone are taken in UTC."""
    labels, snapshots = schedule.snapshots, n.snapshots
    if not isinstance(snapshots, pd.DatetimeIndex):
        return labels
    if pd.api.types.is_string_dtype(labels):
        times = pd.to_datetime(labels, format="ISO8601", errors="coerce", utc=True).tz_convert(snapshots.tz)
        return labels if times.hasnans else times
    zoned = isinstance(labels, pd.DatetimeIndex) and labels.tz is not None
    return labels.tz_convert(snapshots.tz) if zoned and len(labels) > len(snapshots) else labels


def earlier_rows(n: pypsa.Network, schedule: Schedule) -> np.ndarray:
    """Return the rows of a longer schedule that lead up to the network's first snapshot, in order of time."""
    labels = _labels(n, schedule)
    if not isinstance(labels, pd.DatetimeIndex) or len(labels) <= len(n.snapshots):
        return np.zeros(0, int)
    before = n.snapshots[0] - usual_step(labels.sort_values()) * np.arange(1, len(labels) + 1)
    rows = labels.get_indexer(pd.DatetimeIndex(before))
    return rows[: np.argmax(rows < 0)][::-1]


def spare_columns(n: pypsa.Network, dispatch: pd.DataFrame) -> pd.Index:
    """Return the columns that are no generator of the network, and are idle or else its storage or links."""
    names = dispatch.columns.map(str)
    others = [
        name for c in ("StorageUnit", "Store", "Link") for name in n.components[c].static.index.unique(-1)
    ]
    harmless = (dispatch.abs().max().to_numpy() <= IDLE) | names.isin(others)
    return dispatch.columns[harmless & ~names.isin(n.generators.index.unique(-1))]


def spare_note(spare: pd.Index) -> str:
    return (
        f"Left out {len(spare)} column(s) of the schedule that are no generator of the network, such as "
        f"{spare[0]!r}: they are idle, or are its storage or links."
    )


def covered(n: pypsa.Network, schedule: Schedule) -> Schedule:
    """Return the part of a schedule that concerns the network, under the network's labels."""
    window, rows = match_snapshots(n, schedule)
    whole = without_columns(schedule, spare_columns(n, schedule.dispatch.iloc[rows]))
    return replace(whole, **{key: frame.set_axis(window) for key, frame in rows_of(whole, rows).items()})


def without_columns(schedule: Schedule, names: pd.Index) -> Schedule:
    keys = ("status", "dispatch", "reserve_up", "reserve_down")
    frames: dict[str, Any] = {
        key: getattr(schedule, key).drop(columns=names, errors="ignore") for key in keys
    }
    return replace(schedule, **frames) if len(names) else schedule


def match_names(n: pypsa.Network, key: str, frame: pd.DataFrame, assets: Assets) -> Array:
    """Return a frame as a cube over the assets, with 0 for those it lacks."""
    frame = frame.rename(columns=str)
    c = assets.component
    known = n.components[c].static.index.unique(-1)
    if (name := first_of(frame.columns.difference(known))) is not None:
        raise InputError(
            f"The schedule's {key} has {c} {name!r}, which the network lacks. {suggest(name, known)}"
        )
    for name in frame.columns.difference(assets.names):
        if frame[name].abs().max() > IDLE:
            raise InputError(
                f"The schedule's {key} uses {c} {name!r}, which is inactive in the network. "
                "Make it active; for an outage, set its p_max_pu to 0."
            )
    return frame.reindex(columns=assets.names, fill_value=0.0).to_numpy(dtype=float)[None]


def with_capacity(problem: Problem, capacity: pd.Series) -> Problem:
    """Fix each extendable asset at the size that the schedule chose."""

    def fixed(assets: AnySized) -> AnySized:
        size = assets.size.astype(float)
        for i in np.flatnonzero(assets.extendable):
            if (key := (assets.component, assets.names[i])) not in capacity.index:
                raise InputError(
                    f"{key[0]} {key[1]!r} is extendable, but the schedule has no capacity for it. "
                    "Fix its size in the network."
                )
            size[i] = capacity[key]
        return replace(assets, size=size, size_max=size, extendable=np.zeros(len(assets), bool))

    parts = {key: fixed(getattr(problem, key)) for key in ("generators", "links", "storage")}
    if "Store" in capacity.index.get_level_values(0):  # the audit can do without
        parts["stores"] = fixed(problem.stores)
    return replace(problem, branches=tuple(map(fixed, problem.branches)), **parts)


def check_same_system(n: pypsa.Network, other: pypsa.Network) -> None:
    """Refuse, before any solve, test scenarios that a schedule for `n` wouldn't fit."""
    checks.network(other)
    if len(other.snapshots) != len(n.snapshots) and not n.snapshots.isin(other.snapshots).all():
        raise InputError(
            f"The test network has {len(other.snapshots)} snapshots, and the network {len(n.snapshots)}. "
            "Give both the same."
        )
    ours, theirs = (network.generators.index.unique(-1) for network in (n, other))
    if (name := first_of(ours.symmetric_difference(theirs))) is not None:
        raise InputError(
            f"Generator {name!r} is in only one of the network and the test network. Put it in both."
        )
