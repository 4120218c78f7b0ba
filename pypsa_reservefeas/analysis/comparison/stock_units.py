"""Tells stock PyPSA as much of our unit data as it has words for: cost curves, and a fixed status."""

import numpy as np
import pandas as pd
import pypsa
import xarray as xr

from pypsa_reservefeas.problem import Fleet, Problem
from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.problem.price_steps import price_at
from pypsa_reservefeas.problem.read_curves import COST


def write_curves(n: pypsa.Network, problem: Problem, fleet: Fleet) -> None:
    """Give the curves as piecewise costs. Those can't vary in time, nor reach below an output of 0."""
    members = n.components[fleet.component]
    if fleet.quadratic is not None:
        names = fleet.names[fleet.quadratic.any(axis=(0, 1))]
        members.static.loc[names, f"{COST}_quadratic"] = 0.0
        members.dynamic[f"{COST}_quadratic"] = members.dynamic[f"{COST}_quadratic"].drop(
            columns=names, errors="ignore"
        )
    fits = fleet.curved & (fleet.min_pu >= 0).all(axis=(0, 1)) & (fleet.size > 0)
    curves = {fleet.names[i]: _breakpoints(problem, fleet.take(np.array([i]))) for i in np.flatnonzero(fits)}
    if curves:
        frame = pd.concat(curves, axis=1, names=["name", "attribute"]).rename_axis("breakpoint")
        given = members.piecewise[COST]
        kept = given.loc[:, ~given.columns.get_level_values(0).isin(list(curves))]
        members.piecewise[COST] = frame if kept.empty else frame.join(kept, how="outer")


def _breakpoints(problem: Problem, member: Fleet) -> pd.DataFrame:
    top = max(member.max_pu.max(), 1)
    points = np.unique(np.clip([0, top, *(step.start.item() for step in member.curve)], 0, top))
    slopes = [problem.expected(price_at(member.marginal_cost, member.curve, x)).mean() for x in points[:-1]]
    return pd.DataFrame({"p_pu": points, COST: [0.0, *slopes]})


def fix_status(n: pypsa.Network, fleet: Fleet) -> None:
    """Add `must_run` and `must_off` to the network's model."""
    units = fleet.take(fleet.committable)
    for rule, value in (("must_run", 1), ("must_off", 0)):
        where: Array | None = getattr(units, rule)
        if where is not None:
            coords = {"snapshot": n.snapshots, "name": units.names}
            mask = xr.DataArray(np.broadcast_to(where[0], (len(n.snapshots), len(units))), coords)
            status = n.model.variables[f"{units.component}-status"].sel(name=units.names)
            n.model.add_constraints(status == value, name=f"{units.component}-{rule}", mask=mask)
