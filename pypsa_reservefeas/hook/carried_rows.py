"""Makes PyPSA's rows start from the state that earlier windows left.

PyPSA has built its model from the columns before the hook runs, so it would start each window with the
first one's levels and with whole budgets.
"""

import numpy as np
import pandas as pd
import pypsa
import xarray as xr
from linopy import Model

from pypsa_reservefeas.errors import UnsupportedError
from pypsa_reservefeas.hook.linopy_edits import put_back, take_out
from pypsa_reservefeas.problem import Fleet, Problem, Storage, Stores
from pypsa_reservefeas.problem.component_table import Table
from pypsa_reservefeas.problem.components import INITIAL, LEVEL, mid_cycle
from pypsa_reservefeas.problem.cubes import Array


def start_from_state(n: pypsa.Network, problem: Problem) -> None:
    m, window = n.model, problem.snapshots
    first = np.arange(len(window))[:, None] == 0
    added = {}
    for assets in (problem.storage, problem.stores):
        c, begun = assets.component, mid_cycle(assets)
        added[c] = assets.initial - Table(n, c, window).finite(INITIAL[c]) * ~begun
        _shift(m, problem, f"{c}-energy_balance", assets.names, -added[c] * ~assets.cyclic * first)
        if assets.cycle_end is not None:
            _open_cycle(m, problem, assets, first & begun)

    generators = Table(n, "Generator", window)
    for column, left in (("e_sum_min", problem.energy_min), ("e_sum_max", problem.energy_max)):
        _shift(m, problem, f"Generator-{column}", generators.names, _change(generators.number(column), left))
    limits = Table(n, "GlobalConstraint", window)
    for budget in problem.budgets:
        change = _change(limits.number("constant")[..., limits.names == budget.name], budget.constant)
        for c, rate in (("StorageUnit", budget.storage), ("Store", budget.stores)):
            change = change - (rate * added[c]).sum(axis=2, keepdims=True)
        _shift(m, problem, f"GlobalConstraint-{budget.name}", pd.Index([budget.name]), change)
    for fleet in problem.fleets:
        _restart_ramps(n, problem, fleet)


def _change(whole: Array, left: Array) -> Array:
    """Return what turns a whole budget into what is left of it: 0 where there is no limit."""
    return np.where(np.isfinite(left), left, 0) - np.where(np.isfinite(left), whole, 0)


def _aligned(template: xr.DataArray, problem: Problem, names: pd.Index, cube: Array) -> xr.DataArray:
    """Return a cube on the axes of one of PyPSA's constraints."""
    scenarios = pd.Index([0]) if problem.scenarios is None else problem.scenarios
    axes = {"scenario": scenarios, "snapshot": problem.snapshots, "name": names}
    values = np.broadcast_to(cube, [len(index) for index in axes.values()])
    array = xr.DataArray(values, {dim: index.rename(dim) for dim, index in axes.items()})
    array = array.isel({dim: 0 for dim in axes if dim not in template.dims}, drop=True)
    return array.reindex_like(template, fill_value=0).broadcast_like(template)


def _shift(m: Model, problem: Problem, name: str, names: pd.Index, change: Array) -> None:
    if not change.any():
        return
    if name not in m.constraints:
        raise UnsupportedError(
            f"The model lacks PyPSA's constraint {name!r}, so no state can be carried into it."
        )
    parts = take_out(m, name)
    put_back(m, **parts | {"rhs": parts["rhs"] + _aligned(parts["rhs"], problem, names, change)})


def _open_cycle(m: Model, problem: Problem, assets: Storage | Stores, rows: Array) -> None:
    """Take the window's last level out of its first balance."""
    c = assets.component
    parts = take_out(m, f"{c}-energy_balance")
    terms, last = parts["terms"], m.variables[f"{c}-{LEVEL[c]}"].labels.isel(snapshot=-1, drop=True)
    looped = terms["vars"] == last
    if len(problem.snapshots) == 1:  # the last level is the first one too, which must stay
        looped &= terms["coeffs"] > 0
    opened = looped & (_aligned(parts["rhs"], problem, assets.names, rows[None] * 1.0) > 0)
    put_back(m, **parts | {"terms": terms.assign(coeffs=terms["coeffs"].where(~opened, 0))})


def _restart_ramps(n: pypsa.Network, problem: Problem, fleet: Fleet) -> None:
    """PyPSA takes the zeros in a snapshot that it never solved for the output before the window."""
    c, start = fleet.component, n.snapshots.get_loc(problem.snapshots[0])
    frame = "p0" if c == "Link" else "p"
    if not start or n.components[c].dynamic[frame].empty:
        return
    seen = Table(n, c, n.snapshots[start - 1 : start]).series(frame)
    difference = fleet.p_before - np.where(np.isnan(seen), fleet.p_before, seen)
    rows = (np.arange(len(problem.snapshots))[:, None] == 0) & ~fleet.is_unit
    for name in (f"{c}-p-ramp_limit_{way}" for way in ("up", "down")):
        if name in n.model.constraints:
            parts = take_out(n.model, name)
            change = _aligned(parts["rhs"], problem, fleet.names, np.where(rows, difference, 0))
            known = {"rhs": parts["rhs"] + change.fillna(0), "mask": parts["mask"] & change.notnull()}
            put_back(n.model, **parts | known)
