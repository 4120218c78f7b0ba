"""Carries the end of a run into the initial-state columns of what follows.

This is the one way in which state is carried: for `snapshots=`, rolling horizons, `carry_over` and
`solve_days` alike. What PyPSA's columns can't hold goes into columns named `carried_…`.
"""

from collections.abc import Mapping
from dataclasses import fields

import numpy as np
import pypsa

from pypsa_reservefeas.problem.carried_calls import calls_under_way, status_history
from pypsa_reservefeas.problem.component_table import Table
from pypsa_reservefeas.problem.components import INITIAL, Fleet, Injectors, Past, Storage, Stores, mid_cycle
from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.problem.durations import read_weighting
from pypsa_reservefeas.problem.initial_state import CARRIED
from pypsa_reservefeas.problem.switching import coldest_after
from pypsa_reservefeas.problem.trajectory import Trajectory

_COMPONENTS = ("Generator", "Link", *INITIAL, "GlobalConstraint")


def write_state(n: pypsa.Network, trajectory: Trajectory, *, same_run: bool = False) -> None:
    """Make `n` start where the trajectory ends."""
    tables = {component: Table(n, component, n.snapshots[:1]) for component in _COMPONENTS}
    carry_state(trajectory, tables, read_weighting(n, "stores", n.snapshots[:1]), same_run=same_run)
    for component, table in tables.items():
        static = n.components[component].static
        for column in static.columns.difference(table.static.columns):
            del static[column]
        for column in table.assigned:
            static[column] = table.static[column]


def carry_state(trajectory: Trajectory, tables: Mapping[str, Table], hours: Array, *, same_run: bool) -> None:
    """Lay the state over the tables of what follows, whose snapshots last these hours.

    In the `same_run`, one network goes on: each scenario continues from its own state, and budgets and cycles
    span both parts. Otherwise another day begins, from the expected state and with budgets of its own.
    """
    problem = trajectory.problem
    for assets in problem.injectors:
        table = tables[assets.component]
        table.forget(CARRIED)
        _carry_past(trajectory, assets, table, same_run)
    for fleet in problem.fleets:
        _carry_fleet(trajectory, fleet, tables[fleet.component], same_run)
    for reservoirs in (problem.storage, problem.stores):
        _carry_level(trajectory, reservoirs, tables[reservoirs.component], hours, same_run)
    if same_run:
        _carry_budgets(trajectory, tables)


def is_ramped(fleet: Fleet) -> Array:
    """Return whose output in one snapshot limits the next."""
    limits = (fleet.ramp_up, fleet.ramp_down, fleet.ramp_start, fleet.ramp_stop)
    return fleet.provider | np.any([~np.isnan(limit).all(axis=(0, 1)) for limit in limits], axis=0)


def _put(
    table: Table, assets: Injectors, members: Array, column: str, values: Array, fill: float = 0
) -> None:
    table.assign(column, assets.names[members], values[..., members], fill)


def _carry_fleet(trajectory: Trajectory, fleet: Fleet, table: Table, same_run: bool) -> None:
    """Units start from what was scheduled for them, as the paper has it."""
    status = trajectory.status(fleet)[0] > 0
    on = status[-1]
    spell = np.cumprod(status[::-1] == on, axis=0).sum(axis=0)
    long_enough = np.maximum(fleet.min_down, coldest_after(fleet))  # stands in for having never run
    earlier = np.where(np.isinf(fleet.held_for), long_enough, fleet.held_for)
    spell = spell + earlier * ((spell == len(status)) & (fleet.was_on == on))
    _put(table, fleet, fleet.committable, "up_time_before", spell * on)
    _put(table, fleet, fleet.committable, "down_time_before", spell * ~on)

    output = trajectory.get(fleet, "output", np.nan)[:, -1:]
    output = np.where(
        fleet.is_unit, trajectory.scheduled(fleet)[:, -1:], output if same_run else trajectory.mean(output)
    )
    matters = is_ramped(fleet) | (fleet.is_unit & (fleet.component == "Generator"))
    _put(table, fleet, np.ones_like(on), "p_init", np.where(matters, output * on, np.nan))
    for way in ("up", "down"):
        held = trajectory.get(fleet, way)[:, -1:].clip(0)
        _put(table, fleet, fleet.provider, f"reserve_{way}_init", held * on)


def _carry_past(trajectory: Trajectory, assets: Injectors, table: Table, same_run: bool) -> None:
    """Write the fields of `Past` that say anything, a column for each snapshot back."""
    found = calls_under_way(trajectory, assets, same_run)
    if isinstance(assets, Fleet):
        found["status"] = status_history(trajectory, assets)
    for kind in (field.name for field in fields(Past) if field.name in found):
        history = found[kind] if same_run else trajectory.mean(found[kind])
        for lag in range(history.shape[1]):
            values = history[:, lag : lag + 1]
            known = np.any(~np.isnan(values[:, 0]), axis=0)
            _put(table, assets, known, f"{CARRIED}{kind}_{lag + 1}", values, np.nan)


def _carry_level(
    trajectory: Trajectory, assets: Storage | Stores, table: Table, hours: Array, same_run: bool
) -> None:
    """PyPSA counts no standing loss on an initial level, so the first snapshot's is taken off here.

    A cycle goes on from the last level, and must come back to the one that it began with.
    """
    level = trajectory.get(assets, "level", np.nan)[:, -1:]
    position = table.names.get_indexer(assets.names)
    if not (position >= 0).any():
        return
    kept = (1 - table.finite("standing_loss")[:, :1, position]) ** hours[:, :1]
    start = kept * (level if same_run else trajectory.mean(level))
    begun = assets.cyclic | mid_cycle(assets)
    _put(table, assets, ~begun, INITIAL[assets.component], start)
    if same_run:
        _put(table, assets, begun, f"{CARRIED}cycle_start", start, np.nan)
        _put(table, assets, begun, f"{CARRIED}cycle_end", _cycle_end(trajectory, assets), np.nan)


def _cycle_end(trajectory: Trajectory, assets: Storage | Stores) -> Array:
    kept = (1 - assets.standing_loss[:, :1]) ** trajectory.problem.storage_hours[:, :1]
    began = _opening_level(trajectory, assets) / np.where(kept > 0, kept, np.inf)
    return began if assets.cycle_end is None else np.where(assets.cyclic, began, assets.cycle_end)


def _opening_level(trajectory: Trajectory, assets: Storage | Stores) -> Array:
    """Return the level that the first snapshot built on. PyPSA's rolling horizon overwrites its column."""
    if isinstance(assets, Storage):
        stored, dispatched, spilled = (
            trajectory.get(assets, kind) for kind in ("store", "dispatch", "spill")
        )
        gained = (
            trajectory.within(assets.efficiency_store) * stored + trajectory.within(assets.inflow) - spilled
        )
        gained = gained - dispatched / trajectory.within(assets.efficiency_dispatch)
    else:
        gained = -trajectory.get(assets, "output")
    return trajectory.get(assets, "level")[:, :1] - trajectory.problem.storage_hours[:, :1] * gained[:, :1]


def _carry_budgets(trajectory: Trajectory, tables: Mapping[str, Table]) -> None:
    """Take what has been used off each limit on the whole horizon."""
    problem = trajectory.problem
    fleet = problem.generators
    energy = trajectory.within(problem.generator_hours) * trajectory.get(fleet, "output")
    for column, limit in (("e_sum_min", problem.energy_min), ("e_sum_max", problem.energy_max)):
        left = _left(limit, energy.sum(axis=1, keepdims=True))
        _put(tables["Generator"], fleet, np.any(np.isfinite(limit), axis=(0, 1)), column, left)
    for budget in problem.budgets:
        used = (trajectory.within(budget.generators) * energy).sum(axis=(1, 2), keepdims=True)
        for assets, rate in ((problem.storage, budget.storage), (problem.stores, budget.stores)):
            if rate.any():
                level = tables[assets.component].finite(INITIAL[assets.component])
                used = used + (rate * (_opening_level(trajectory, assets) - level)).sum(axis=2, keepdims=True)
        tables["GlobalConstraint"].assign("constant", [budget.name], _left(budget.constant, used))


def _left(limit: Array, used: Array) -> Array:
    """A budget that was used up is 0, not a solver's tolerance below it."""
    left = limit - used
    return np.where(np.abs(left) <= 1e-6 + 1e-9 * np.abs(used), 0.0, left)
