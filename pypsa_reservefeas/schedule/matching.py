"""Matches a schedule's labels to a network's, and reads the network for that schedule."""

from dataclasses import replace
from typing import TypeVar

import numpy as np
import pandas as pd
import pypsa

from pypsa_reservefeas.errors import InputError, first_of, suggest
from pypsa_reservefeas.problem import Problem
from pypsa_reservefeas.problem.data import Array, Assets, Sized
from pypsa_reservefeas.rules import Rules
from pypsa_reservefeas.schedule import Schedule

AnySized = TypeVar("AnySized", bound=Sized)


def check_network(n: object) -> None:
    if not isinstance(n, pypsa.Network):
        raise InputError(
            f"The network is a {type(n).__name__}. Give a pypsa.Network; pypsa.Network(path) opens a file."
        )


def plain_rules(rules: Rules | None, schedule: Schedule | None = None) -> Rules:
    """Return the rules given, else those that the schedule was solved under, else the defaults."""
    if rules is None:
        return Rules.from_dict(schedule.options) if schedule else Rules()
    if not isinstance(rules, Rules):
        raise InputError(f"rules={rules!r} can't be used. Give a ReserveFeasibility, or leave it out.")
    return Rules(**vars(rules))


def match_snapshots(n: pypsa.Network, schedule: Schedule) -> tuple[pd.Index, np.ndarray]:
    """Return the snapshots of `n` that the schedule covers, and the schedule's row for each.

    Labels decide. Where they are of another day, or count hours, the two are matched row by row.
    """
    labels, snapshots = schedule.snapshots, n.snapshots
    dated = isinstance(snapshots, pd.DatetimeIndex)
    if dated and pd.api.types.is_string_dtype(labels):
        times = pd.to_datetime(labels, format="ISO8601", errors="coerce", utc=True).tz_convert(snapshots.tz)
        labels = labels if times.hasnans else times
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
        if frame[name].abs().max() > 1e-6:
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
    check_network(other)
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
