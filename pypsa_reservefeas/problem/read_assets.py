"""Reads generators, links, storage and loads."""

import logging
from typing import Any

import numpy as np
import pandas as pd

from pypsa_reservefeas.errors import UnsupportedError
from pypsa_reservefeas.problem.component_table import Table
from pypsa_reservefeas.problem.components import Fleet, Loads, Storage, Stores
from pypsa_reservefeas.problem.cubes import Array, squeezed
from pypsa_reservefeas.problem.initial_state import read_level, read_past, read_start
from pypsa_reservefeas.problem.switching import read_switching

logger = logging.getLogger(__name__)
Ports = tuple[tuple[Array, Array], ...]


def read_size(table: Table, letter: str) -> dict[str, Any]:
    """Read the fields of `Sized`. A capacity that is lower in a scenario becomes a lower limit there."""
    nominal, extendable = f"{letter}_nom", table.flag(f"{letter}_nom_extendable")
    sizes = table.require(nominal, table.number(nominal), lambda x: x >= 0, "Give 0 or more.")
    size = sizes.max(axis=0)[0]
    table.require(nominal, sizes, np.isinf(sizes) == np.isinf(size), "Make it finite in every scenario.")
    scale = table.active * np.divide(sizes, size, out=np.ones_like(sizes), where=(sizes < size) & ~extendable)
    most = squeezed(table.finite(f"{letter}_max_pu") * scale)
    return {
        "component": table.component,
        "names": table.names,
        "size": size,
        "scale": squeezed(scale),
        "extendable": extendable,
        "size_max": np.where(extendable, table.number(f"{nominal}_max", np.inf).max(axis=0)[0], size),
        "min_pu": -most if letter == "s" else squeezed(table.finite(f"{letter}_min_pu") * scale),
        "max_pu": most,
    }


def _read_injector(table: Table, letter: str, bus: Array, gain: Array) -> dict[str, Any]:
    return read_size(table, letter) | {
        "bus": bus,
        "gain": gain,
        "carrier": table.text("carrier"),
        "provider": table.flag("reserve_provider"),
        "marginal_cost": table.finite("marginal_cost"),
        "past": read_past(table),
    }


def _sign(table: Table) -> Array:
    return table.require("sign", table.number("sign", 1), lambda x: x != 0, "Give a number other than 0.")


def read_generators(table: Table, buses: pd.Index, surcharge: float) -> Fleet:
    sign = _sign(table)
    fields = _read_injector(table, "p", table.position("bus", buses), sign)
    fields["provider"] |= table.flag("committable")
    return _read_fleet(table, fields, table.non_negative("redispatch_cost", surcharge) * np.abs(sign))


def read_ports(table: Table, buses: pd.Index) -> Ports:
    """Read where each link takes and gives power."""
    ports = [(table.position("bus0", buses), -np.ones((1, 1, len(table.names))))]
    for k in table.ports[1:]:
        bus = table.position(f"bus{k}", buses, optional=k > 1)
        ports.append((bus, table.finite(f"efficiency{k if k > 1 else ''}", 1) * (bus >= 0)))
    return tuple(ports)


def read_links(table: Table, ports: Ports, electric: Array, island: Array) -> Fleet:
    """Read the links, each with its electric side as its bus: the first electric output, else its input."""
    bus, gain = ports[0]
    for outlet, efficiency in reversed(ports[1:]):
        chosen = (outlet >= 0) & electric[outlet]
        bus, gain = np.where(chosen, outlet, bus), np.where(chosen, efficiency, gain)
    fields = _read_injector(table, "p", bus, squeezed(gain))
    inlet = ports[0][0]
    within_one_grid = (bus != inlet) & (island[bus] == island[inlet])
    table.refuse(
        fields["provider"] & within_one_grid,
        "is a reserve_provider, but it only moves power within one grid, which makes no reserve. "
        "Set reserve_provider=False, and leave it out of providers.",
    )
    steady = (gain > 0).all(axis=(0, 1)) | (gain < 0).all(axis=(0, 1))
    table.refuse(
        fields["provider"] & ~steady,
        "is a reserve_provider whose efficiency is 0 or changes sign. Use p_max_pu to switch it off instead.",
        UnsupportedError,
    )
    return _read_fleet(table, fields, np.zeros((1, 1, len(table.names))))


def _read_fleet(table: Table, fields: dict[str, Any], surcharge: Array) -> Fleet:
    committable = table.flag("committable")
    is_unit = committable | fields["provider"]

    def ramp(column: str) -> Array:
        limit = table.require(column, table.series(column), lambda x: ~(x < 0), "Give 0 or more, or NaN.")
        return table.shared(column, np.where(np.isinf(limit), np.nan, limit), is_unit)

    def snapshots(column: str) -> Array:
        return table.shared(column, table.finite(column, 0), committable)[0, 0].astype(int)

    def cost(column: str) -> Array:
        return table.shared(column, table.finite(column), committable)[:1]

    fleet = Fleet(
        **fields,
        **read_start(table),
        **read_switching(table),
        committable=committable,
        quick_start=table.flag("quick_start") & committable,
        ramp_up=ramp("ramp_limit_up"),
        ramp_down=ramp("ramp_limit_down"),
        ramp_start=ramp("ramp_limit_start_up"),
        ramp_stop=ramp("ramp_limit_shut_down"),
        min_up=snapshots("min_up_time"),
        min_down=snapshots("min_down_time"),
        start_cost=cost("start_up_cost"),
        stop_cost=cost("shut_down_cost"),
        stand_by_cost=cost("stand_by_cost"),
        surcharge=squeezed(surcharge),
    )
    _check_units(table, fleet)
    return fleet


def _check_units(table: Table, fleet: Fleet) -> None:
    unsized = fleet.is_unit & ~fleet.extendable & np.isinf(fleet.size)
    table.refuse(unsized, "is committable or holds reserve: give it a finite p_nom.")
    table.refuse(
        fleet.committable & np.isinf(fleet.size_max),
        "is committable and extendable with p_nom_max=inf, for which no exact linear model exists. "
        "Give it a finite p_nom_max.",
        UnsupportedError,
    )
    least, _ = fleet.widest
    for verb, column, limit in (
        ("start", "start_up", fleet.ramp_start),
        ("stop", "shut_down", fleet.ramp_stop),
    ):
        for i in np.flatnonzero(fleet.committable & (limit[0, 0] < least - 1e-9)):
            logger.warning(
                "%s %r can never %s: its ramp_limit_%s of %g is below its p_min_pu of %g. Raise the limit.",
                *(fleet.component, fleet.names[i], verb, column, limit[0, 0, i], least[i]),
            )


def read_storage(table: Table, buses: pd.Index) -> Storage:
    dispatching = table.finite("efficiency_dispatch")
    return Storage(
        **_read_injector(table, "p", table.position("bus", buses), _sign(table)),
        max_hours=table.number("max_hours"),
        efficiency_store=table.finite("efficiency_store"),
        efficiency_dispatch=table.require(
            "efficiency_dispatch", dispatching, lambda x: x > 0, "Give above 0."
        ),
        standing_loss=table.finite("standing_loss"),
        inflow=table.finite("inflow"),
        **read_level(table),
        holding_cost=table.finite("marginal_cost_storage"),
        spill_cost=table.finite("spill_cost"),
    )


def read_stores(table: Table, buses: pd.Index) -> Stores:
    return Stores(
        **_read_injector(table, "e", table.position("bus", buses), _sign(table)),
        standing_loss=table.finite("standing_loss"),
        **read_level(table),
        holding_cost=table.finite("marginal_cost_storage"),
    )


def read_loads(table: Table, buses: pd.Index) -> Loads:
    demand = -table.number("sign", -1) * table.finite("p_set", 0) * table.active
    return Loads("Load", table.names, table.position("bus", buses), squeezed(demand))
