"""Reads buses, lines and transformers into islands and power transfer distribution factors."""

import numpy as np
import pandas as pd
import pypsa
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from pypsa_reservefeas.errors import InputError
from pypsa_reservefeas.problem.assets import read_size
from pypsa_reservefeas.problem.data import Array, Branches
from pypsa_reservefeas.problem.table import Table

_ELECTRICAL_COLUMNS = ("bus0", "bus1", "type", "x", "r", "g", "b", "s_nom", "length", "num_parallel", "model")
_TAP_COLUMNS = ("tap_ratio", "tap_side", "tap_position")


def read_grid(n: pypsa.Network, buses: Table) -> tuple[Array, tuple[Branches, ...]]:
    """Return each bus's island, and the lines and the transformers."""
    tables = [Table(n, component, buses.snapshots) for component in ("Line", "Transformer")]
    start, end = (
        np.concatenate([t.position(side, buses.names) for t in tables]) for side in ("bus0", "bus1")
    )
    count = np.arange(len(start))
    incidence = sparse.csc_array(
        (np.repeat([1.0, -1.0], len(start)), (np.tile(count, 2), np.concatenate([start, end]))),
        shape=(len(start), len(buses.names)),
    )
    island = connected_components(abs(incidence).T @ abs(incidence), directed=False)[1]
    first = np.unique(island, return_index=True)[1]
    reactance, resistance = _impedances(n, buses, tables)
    impedance = np.where(buses.text("carrier")[first][island[start]] == "AC", reactance, resistance)
    ptdf = np.split(_ptdf(incidence, impedance, first), [len(tables[0].names)], axis=1)
    return island, tuple(Branches(**read_size(t, "s"), ptdf=p) for t, p in zip(tables, ptdf, strict=True))


def _ptdf(incidence: sparse.csc_array, impedance: Array, reference: Array) -> Array:
    """Solve Kirchhoff's two laws together, which also holds for a branch of no impedance."""
    n_branches, n_buses = incidence.shape
    ptdf = np.zeros((n_buses, n_branches))
    if not n_branches:
        return ptdf
    free = np.setdiff1d(np.arange(n_buses), reference)
    drop = sparse.diags_array(impedance / (np.abs(impedance).max() or 1))
    laws = sparse.block_array([[drop, -incidence[:, free]], [incidence[:, free].T, None]], format="csc")
    try:
        ptdf[free] = splu(laws).solve(np.eye(laws.shape[0], len(free), -n_branches))[:n_branches].T
    except RuntimeError:
        raise InputError(
            "The lines form a loop with no impedance, so their flows are undefined. "
            "Give each Line its x (its r, between DC buses), or use a Link."
        ) from None
    return np.where(np.abs(ptdf) > 1e-12, ptdf, 0.0)


def _impedances(n: pypsa.Network, buses: Table, tables: list[Table]) -> tuple[Array, Array]:
    """Return reactance and resistance per unit. Like PyPSA, take the first scenario's."""
    lines, transformers = tables
    v_nom = buses.number("v_nom")[0, 0]
    if not len(transformers.names) and not (lines.text("type") != "").any():
        base = v_nom[lines.position("bus0", buses.names)] ** 2
        return lines.finite("x")[0, 0] / base, lines.finite("r")[0, 0] / base

    # PyPSA knows the standard types and transformer models, but changes the network that it is given.
    scratch = pypsa.Network()
    scratch.add("Bus", buses.names, v_nom=v_nom)
    for table in tables:
        kind = f"{table.component}Type"
        types = _first_scenario(n.components[kind].static)
        types = types[types.index.isin(table.text("type"))]
        if len(types):
            scratch.add(kind, types.index, overwrite=True, **types)
        if len(table.names):
            columns = table.static.columns.intersection(_ELECTRICAL_COLUMNS + _TAP_COLUMNS)
            scratch.add(
                table.component, table.names, **_first_scenario(table.static).loc[table.names, columns]
            )
    scratch.calculate_dependent_values()
    found = [scratch.components[t.component].static.loc[t.names, ["x_pu_eff", "r_pu_eff"]] for t in tables]
    reactance, resistance = np.concatenate([frame.to_numpy(dtype=float) for frame in found]).T
    return reactance, resistance


def _first_scenario(static: pd.DataFrame) -> pd.DataFrame:
    if not isinstance(static.index, pd.MultiIndex):
        return static
    if static.empty:
        return static.droplevel(0)
    return static.xs(static.index[0][0], level=0)
