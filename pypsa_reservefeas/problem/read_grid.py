"""Reads lines and transformers, with the values that PyPSA derives for them, and finds the islands."""

import copy
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import pypsa
from scipy.sparse.csgraph import connected_components

from pypsa_reservefeas.errors import InputError, suggest
from pypsa_reservefeas.problem.component_table import Table
from pypsa_reservefeas.problem.components import Branches
from pypsa_reservefeas.problem.cubes import Array, squeezed
from pypsa_reservefeas.problem.power_flow import PowerFlow, incidence
from pypsa_reservefeas.problem.read_assets import read_size

_ELECTRICAL_COLUMNS = ("bus0", "bus1", "type", "x", "r", "g", "b", "s_nom", "length", "num_parallel", "model")
_TAP_COLUMNS = ("tap_ratio", "tap_side", "tap_position")


def read_grid(
    n: pypsa.Network, buses: Table, tables: list[Table], emergency_rating: float
) -> tuple[Array, tuple[Branches, ...]]:
    """Return each bus's island, and the lines and the transformers of the two `tables`."""
    starts, ends = ([table.position(side, buses.names) for table in tables] for side in ("bus0", "bus1"))
    joined = abs(incidence(np.concatenate(starts), np.concatenate(ends), len(buses.names)))
    island = connected_components(joined.T @ joined, directed=False)[1]
    alternating = buses.text("carrier")[np.unique(island, return_index=True)[1]][island] == "AC"

    derived = _derived_values(n, buses, tables)
    _take_from_types(tables[1], derived[1])
    branches = tuple(
        Branches(
            **_read_ratings(table, emergency_rating),
            **_read_shift(table),
            bus0=bus0,
            bus1=bus1,
            impedance=np.where(alternating[bus0], values["x_pu_eff"], values["r_pu_eff"]).astype(float),
        )
        for table, values, bus0, bus1 in zip(tables, derived, starts, ends, strict=True)
    )
    return island, _with_known_impedances(branches, island)


def _read_ratings(table: Table, emergency_rating: float) -> dict[str, Any]:
    sized, column = read_size(table, "s"), "s_max_pu_emergency"
    own = table.require(
        column, table.series(column), lambda x: ~((x < 0) | np.isinf(x)), "Give a finite number of 0 or more."
    )
    emergency = np.where(np.isnan(own), emergency_rating * sized["max_pu"], own * sized["scale"])
    return sized | {"emergency_pu": squeezed(emergency)}


def _read_shift(table: Table) -> dict[str, Any]:
    """A phase shifter's angle is chosen in each scenario. Any other branch has one given angle."""
    least, most, given = (table.series(f"phase_shift{end}", 0) for end in ("_min", "_max", ""))
    chosen = least < most
    return {
        "shift_min": squeezed(np.where(chosen, least, given)),
        "shift_max": squeezed(np.where(chosen, most, given)),
    }


def _with_known_impedances(branches: tuple[Branches, ...], island: Array) -> tuple[Branches, ...]:
    """A transformer's impedance is per unit of its s_nom, which may be 0. Outside loops any value does."""
    unknown = np.flatnonzero(~np.isfinite(np.concatenate([part.impedance for part in branches])))
    known = [part.impedance[np.isfinite(part.impedance)] for part in branches]
    typical = np.abs(np.concatenate(known)).max(initial=0) or 1.0
    branches = tuple(
        replace(part, impedance=np.where(np.isfinite(part.impedance), part.impedance, typical))
        for part in branches
    )
    if len(in_loop := unknown[~PowerFlow(branches, island).bridges(unknown)]):
        component, name = [(part.component, name) for part in branches for name in part.names][in_loop[0]]
        raise InputError(
            f"{component} {name!r} lies in a loop, and its impedance per unit is not a finite number. Check "
            "its x and r, the v_nom of its buses and, for a transformer, that s_nom is above 0."
        )
    return branches


def _derived_values(n: pypsa.Network, buses: Table, tables: list[Table]) -> list[pd.DataFrame]:
    """Return the branches' columns as PyPSA's model sees them. Like PyPSA, take the first scenario's."""
    lines, transformers = tables
    v_nom = buses.number("v_nom")[0, 0]
    if not len(transformers.names) and not (lines.text("type") != "").any():
        base = v_nom[lines.position("bus0", buses.names)] ** 2
        with np.errstate(divide="ignore", invalid="ignore"):
            values = pd.DataFrame({f"{key}_pu_eff": lines.finite(key)[0, 0] / base for key in "xr"})
        return [values, values[:0]]

    # PyPSA knows the standard types and transformer models, but changes the network that it is given.
    scratch = copy.deepcopy(_empty_network())
    scratch.add("Bus", buses.names, v_nom=v_nom)
    for table in tables:
        kind, used = f"{table.component}Type", table.text("type")
        types = _first_scenario(n.components[kind].static)
        if len(lacking := np.flatnonzero((used != "") & ~np.isin(used, types.index))):
            name, wanted = table.names[lacking[0]], str(used[lacking[0]])
            raise InputError(
                f"{table.component} {name!r} has the unknown type {wanted!r}. {suggest(wanted, types.index)}"
            )
        if len(types := types[types.index.isin(used)]):
            scratch.add(kind, types.index, overwrite=True, **types)
        if len(table.names):
            columns = table.static.columns.intersection(_ELECTRICAL_COLUMNS + _TAP_COLUMNS)
            scratch.add(
                table.component, table.names, **_first_scenario(table.static).loc[table.names, columns]
            )
    scratch.calculate_dependent_values()
    return [scratch.components[table.component].static.loc[table.names] for table in tables]


@cache
def _empty_network() -> pypsa.Network:
    """Copying one takes a tenth of the time of making one."""
    return pypsa.Network()


def _take_from_types(transformers: Table, derived: pd.DataFrame) -> None:
    """Let the table see the rating and the phase shift that a standard type overrides."""
    if not len(derived) or not len(typed := derived[derived["type"] != ""]):
        return
    for column in ("s_nom", "phase_shift"):
        transformers.assign(column, typed.index, typed[column].to_numpy(dtype=float))


def _first_scenario(static: pd.DataFrame) -> pd.DataFrame:
    if not isinstance(static.index, pd.MultiIndex):
        return static
    return static.droplevel(0) if static.empty else static.xs(static.index[0][0], level=0)
