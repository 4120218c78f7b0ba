"""When a unit must be on or off, and what a start costs after some time off."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pypsa_reservefeas.problem.component_table import Table
from pypsa_reservefeas.problem.components import Fleet, Step
from pypsa_reservefeas.problem.cubes import Array, squeezed
from pypsa_reservefeas.problem.price_steps import price_at, read_steps


def read_switching(table: Table) -> dict[str, Any]:
    """Return the `Fleet` fields that say so, where the network has their columns."""
    committable = table.flag("committable")
    must_run = _by_snapshot(table, "must_run", committable)
    must_off = _by_snapshot(table, "must_off", True)
    remedy = "Only a committable unit can be off; set this one's p_max_pu to 0 instead."
    table.require("must_off", must_off, committable | (must_off == 0), remedy)
    table.require("must_off", must_off, must_off * must_run == 0, "So is must_run. Keep one of them.")
    limit = table.shared("reserve_limit_shut_down", table.number("reserve_limit_shut_down"), committable)
    table.require("reserve_limit_shut_down", limit, lambda x: ~(x < 0), "Give 0 or more, or NaN.")
    return {
        "must_run": must_run > 0 if must_run.any() else None,
        "must_off": must_off > 0 if must_off.any() else None,
        "held_stop": None if np.isnan(limit).all() else limit[:1],
        "cold_starts": _cold_starts(table, committable),
    }


def _by_snapshot(table: Table, column: str, members: Array | bool) -> Array:
    """Return a flag as 0 and 1. The static column fills the gaps of a time series."""
    series = table.series(column, 0)
    values = np.where(members, np.where(np.isnan(series), table.number(column, 0), series), 0)
    table.require(column, values, lambda x: np.isin(x, (0, 1)), "Give True or False.")
    return squeezed(table.shared(column, values)[:1])


def _cold_starts(table: Table, committable: Array) -> tuple[Step, ...]:
    hotter = table.finite("start_up_cost")
    steps = []
    for k, step in enumerate(read_steps(table, "start_up_cost", "after", hotter), start=2):
        column = f"start_up_cost_{k}"
        price = table.shared(column, step.price, committable)[:1]
        start = table.shared(f"{column}_after", step.start, committable)[:1]
        table.refuse(
            (price < hotter[:1]).any(axis=(0, 1)) & committable,
            f"has a {column} below the cost of the start before it. "
            "Give the whole cost of each kind of start, from the hottest to the coldest.",
        )
        steps.append(Step(np.where(committable, start, np.inf), np.where(committable, price, hotter[:1])))
        hotter = steps[-1].price
    return tuple(steps)


def start_cost(fleet: Fleet, time_off: Array | float) -> Array:
    """Return what a start costs after this many snapshots off."""
    return price_at(fleet.start_cost, fleet.cold_starts, time_off)


def time_off(fleet: Fleet, on: Array) -> Array:
    """Return for how many snapshots each unit has been off when a snapshot begins."""
    position = np.arange(on.shape[1])[None, :, None]
    before = np.where(fleet.was_on, -1, -1 - fleet.held_for)
    last_on = np.maximum.accumulate(np.where(on > 0.5, position, before), axis=1)
    return position - 1 - np.concatenate([before[None, None], last_on[:, :-1]], axis=1)


def longest_time_off(fleet: Fleet, count: int) -> Array:
    """Return `time_off` for units that are off from the first of `count` snapshots."""
    return time_off(fleet, np.zeros((1, count, len(fleet))))


@dataclass(frozen=True)
class Restarts:
    """Each time off after which a unit's start is cheaper than after its longest possible one."""

    names: pd.Index
    owner: Array  # position in the fleet, rising
    lag: Array  # snapshots between the stop and the start
    saving: Array  # by the snapshot of the start; 0 where the stop would lie before the horizon

    @classmethod
    def of(cls, fleet: Fleet, count: int) -> "Restarts":
        dearest = start_cost(fleet, longest_time_off(fleet, count))
        position = np.arange(count)[:, None]
        owners, lags, savings = [np.zeros(0, int)], [np.zeros(0, int)], [np.zeros((1, count, 0))]
        for lag in range(1, int(min(count, coldest_after(fleet).max(initial=0)))):
            saving = (dearest - start_cost(fleet, lag)) * (position >= lag) * (lag >= fleet.min_down)
            owners.append(members := np.flatnonzero(saving.any(axis=(0, 1))))
            lags.append(np.full(len(members), lag))
            savings.append(saving[..., members])
        order = np.argsort(np.concatenate(owners), kind="stable")
        owner, after, saving = (np.concatenate(x, axis=-1)[..., order] for x in (owners, lags, savings))
        names = [f"{name} after {lag}" for name, lag in zip(fleet.names[owner], after, strict=True)]
        return cls(pd.Index(names, name="name"), owner, after, saving)


def coldest_after(fleet: Fleet) -> Array:
    """Return the snapshots off beyond which each unit's start gets no dearer."""
    starts = [np.where(np.isinf(step.start), 0, step.start).max(axis=(0, 1)) for step in fleet.cold_starts]
    return np.ceil(np.max([np.zeros(len(fleet)), *starts], axis=0))
