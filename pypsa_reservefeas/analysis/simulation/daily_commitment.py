"""Prepares a day's commitment from what is known when the day begins."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pypsa

from pypsa_reservefeas import hook
from pypsa_reservefeas.analysis.simulation.equipment import Machines, Reservoirs
from pypsa_reservefeas.analysis.simulation.operating_state import OperatingState
from pypsa_reservefeas.analysis.simulation.outages import out_of_service
from pypsa_reservefeas.analysis.simulation.time_steps import Timeline
from pypsa_reservefeas.errors import InputError
from pypsa_reservefeas.problem.component_table import Table
from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.problem.initial_state import CARRIED
from pypsa_reservefeas.reserve import Reserve
from pypsa_reservefeas.rules import Rules
from pypsa_reservefeas.scenarios.past_errors import earlier_days
from pypsa_reservefeas.scenarios.series_targets import find_targets
from pypsa_reservefeas.scenarios.uncertain_network import with_errors

LONG_AGO = 10**6  # snapshots


def rules_of_day(rules: Rules, snapshots: pd.DatetimeIndex) -> Rules:
    """Let a requirement fall short at half the price of shedding: a failure can put it out of reach."""

    def soft(product: Reserve) -> Reserve:
        mw = product.mw
        if isinstance(mw, pd.Series):
            times = pd.to_datetime(mw.index.astype(str), format="ISO8601", errors="coerce")
            mw = mw[times.isin(snapshots)] if times.isin(snapshots).any() else mw
        steps: Any = product.shortfall_cost
        if isinstance(steps, tuple) and np.isfinite(steps[-1][0]):
            steps = (*steps, (np.inf, max(steps[-1][1], rules.shedding_cost / 2)))
        return replace(product, mw=mw, shortfall_cost=rules.shedding_cost / 2 if steps is None else steps)

    return replace(rules, reserves=[soft(product) for product in rules.reserves], allow_shedding=True)


def write_state(
    day: pypsa.Network, state: OperatingState, machines: Machines, reservoirs: Reservoirs
) -> None:
    """Put the state into the columns for it. Minimum times count whole snapshots only."""
    spell = np.clip(np.minimum(state.spell, LONG_AGO * machines.ratio) // machines.ratio, 1, None).astype(int)
    ramped = machines.committable | machines.ramped
    columns = {
        "up_time_before": spell * state.on,
        "down_time_before": spell * ~state.on,
        "p_init": np.where(ramped & (machines.committable | ~state.failed), state.output, np.nan),
        "reserve_up_init": 0.0,
        "reserve_down_init": 0.0,
    }
    for c in day.components:  # what an earlier run carried into the first day is over
        for column in c.static.filter(regex=f"^{CARRIED}"):
            del c.static[column]
    table = pd.DataFrame(columns, machines.names)
    for fleet in filter(len, machines.fleets):
        static = day.components[fleet.component].static
        for column in table:
            static.loc[fleet.names, column] = table.loc[fleet.component, column]
    for (component, name), level in zip(reservoirs.names, state.level, strict=True):
        column = "e_initial" if component == "Store" else "state_of_charge_initial"
        day.components[component].static.loc[name, column] = level


def with_outages(n: pypsa.Network, outages: pd.DataFrame) -> pypsa.Network:
    """Return a copy without the generators of these known outages. A repair is announced with the failure.

    A unit that must run does so again only once its minimum down time allows.
    """
    day = hook.copy_network(n)
    table = Table(day, "Generator", day.snapshots)
    out = out_of_service(outages, table.names, day.snapshots)
    committable = table.flag("committable")
    off, least = (table.number(column, 0)[0, 0] for column in ("down_time_before", "min_down_time"))
    waiting = np.arange(len(out))[:, None] < np.where(off > 0, least - off, 0)

    def change(column: str, where: Array, value: float) -> None:
        old = np.broadcast_to(table.series(column, 0)[0], out.shape)
        if (members := (where & (old != value)).any(axis=0)).any():
            frame = day.generators_t.get(column, pd.DataFrame(index=day.snapshots)).astype(float)
            frame[table.names[members]] = np.where(where, value, old)[:, members]
            day.generators_t[column] = frame.rename_axis(columns="name")

    change("must_off", out & committable, 1.0)
    change("must_run", (out | waiting) & committable, 0.0)
    for column in ("p_min_pu", "p_max_pu"):
        change(column, out & ~committable, 0.0)
    return day


def named_errors(network: pypsa.Network, errors: pd.DataFrame) -> pd.DataFrame:
    """Return a history of errors under the names that `past_errors` uses."""
    names = {}
    for series, target in find_targets(network, [str(name) for name in errors], None).items():
        if len(target.names) > 1:
            raise InputError(f"The errors of {series!r} are for several members. Give a column for each.")
        names[series] = f"{target.component}:{target.names[0]}"
    return errors.rename(columns=str).rename(columns=names)


def past_errors(
    network: pypsa.Network,
    actuals: pypsa.Network,
    timeline: Timeline,
    day: int,
    count: int,
    older: pd.DataFrame | None,
) -> pd.DataFrame:
    """Return actual less forecast MW by snapshot, over enough days before `day` for `count` scenarios."""
    end = day * timeline.per_day
    first = max(end - count * timeline.per_day - timeline.horizon, 0)
    snapshots, steps = (
        timeline.snapshots[first:end],
        timeline.steps[first * timeline.ratio : end * timeline.ratio],
    )
    parts = [] if older is None else [older[older.index < timeline.snapshots[0]].dropna()]
    if len(snapshots):
        real = _uncertain(actuals, steps)
        means = real.groupby(np.arange(len(steps)) // timeline.ratio).mean().set_axis(snapshots)
        parts.append(means - _uncertain(network, snapshots))
    errors = pd.concat(parts).fillna(0.0) if parts else pd.DataFrame(index=snapshots)
    errors = errors.tail(count * timeline.per_day + timeline.horizon)
    return errors.loc[:, (errors.abs() > 1e-9).any()]


def _uncertain(n: pypsa.Network, times: pd.DatetimeIndex) -> pd.DataFrame:
    plants = n.generators.index[~n.generators["committable"] & np.isfinite(n.generators["p_nom"])]
    available = (
        n.get_switchable_as_dense("Generator", "p_max_pu", times, plants) * n.generators["p_nom"][plants]
    )
    load = n.get_switchable_as_dense("Load", "p_set", times)
    return pd.concat([load.add_prefix("Load:"), available.add_prefix("Generator:")], axis=1)


def replayed(day: pypsa.Network, errors: pd.DataFrame, count: int) -> pypsa.Network:
    """Return the day under the errors of up to `count` earlier days. With none yet, it stays as forecast."""
    samples = earlier_days(errors, day.snapshots, count) if not errors.empty else None
    return day if samples is None else with_errors(day, samples, relative=False)


def function_name(function: Callable) -> str:
    """Return a name that is the same in another process."""
    inner = getattr(function, "func", function)
    return getattr(inner, "__qualname__", type(inner).__qualname__)
