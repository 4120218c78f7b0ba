"""Clears and fills the network's result frames."""

import numpy as np
import pandas as pd
import pypsa

from pypsa_reservefeas.problem import Problem
from pypsa_reservefeas.problem.data import Array

_OURS = ("p_scheduled", "reserve_up", "reserve_down", "redispatch_up", "redispatch_down", "shed")
_OUR_PREFIXES = ("held_", "offline_", "capacity_")


def clear_results(n: pypsa.Network, snapshots: pd.Index) -> None:
    """Remove what earlier solves left for these snapshots."""
    for c in n.components:
        outputs = c.defaults.index[c.defaults["status"] == "Output"]
        for attribute, frame in list(c.dynamic.items()):
            if frame.empty or not (
                attribute in outputs or attribute in _OURS or attribute.startswith(_OUR_PREFIXES)
            ):
                continue
            if len(snapshots) < len(n.snapshots):
                c.dynamic[attribute] = frame.drop(snapshots, errors="ignore").reindex(n.snapshots)
            elif attribute in outputs:
                c.dynamic[attribute] = frame.iloc[:, :0]
            else:
                del c.dynamic[attribute]
    set_objective(n, None)


def set_objective(n: pypsa.Network, objective: float | None) -> None:
    n._objective = objective  # `n.objective` and `n.is_solved` read this, and PyPSA has no setter for it


def write_frame(n: pypsa.Network, problem: Problem, name: str, names: pd.Index, values: Array) -> None:
    """Store (scenario, snapshot, name) values as PyPSA would, with 0 for the other members."""
    component, attribute = name.split("-", 1)
    c, count = n.components[component], len(problem.snapshots)
    members = pd.Index(c.static.index.unique(-1), name="name")
    whole = np.zeros((len(problem.probability), count, len(members)))
    whole[..., members.get_indexer(names)] = values
    columns = members if problem.scenarios is None else pd.MultiIndex.from_product([n.scenarios, members])
    earlier = c.dynamic.get(attribute, pd.DataFrame())
    frame = pd.DataFrame(0.0, n.snapshots, columns) if earlier.empty else earlier.reindex(columns=columns)
    frame.loc[problem.snapshots] = whole.transpose(1, 0, 2).reshape(count, -1)
    c.dynamic[attribute] = frame
