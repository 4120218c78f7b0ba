"""Clears and fills the network's result frames."""

import re

import numpy as np
import pandas as pd
import pypsa

from pypsa_reservefeas.problem import Problem
from pypsa_reservefeas.problem.components import NOMINAL
from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.problem.stale_results import recorded_products, stored_record
from pypsa_reservefeas.solver import Matrix

_OURS = (  # patterns for the frames of our variables, apart from those of each product
    "p_scheduled|(reserve|redispatch)_(up|down)|shed|overload|always_on",
    "capacity_(on|start|stop|ready)|backing_(up|down)_(more|less)",
)


def clear_results(n: pypsa.Network, snapshots: pd.Index) -> None:
    """Remove what earlier solves left for these snapshots. The user's own frames stay."""
    ours = _our_frames(n)
    for c in n.components:
        outputs = c.defaults.index[c.defaults["status"] == "Output"]
        for attribute, frame in list(c.dynamic.items()):
            if frame.empty or not (attribute in outputs or ours.fullmatch(attribute)):
                continue
            if len(snapshots) < len(n.snapshots):
                c.dynamic[attribute] = frame.drop(snapshots, errors="ignore").reindex(n.snapshots)
            elif attribute in outputs:
                c.dynamic[attribute] = frame.iloc[:, :0]
            else:
                del c.dynamic[attribute]
    set_objective(n, None)


def _our_frames(n: pypsa.Network) -> re.Pattern[str]:
    """A product's frames are known from the record of their solve; without one, by their prefix."""
    products = list(map(re.escape, recorded_products(n)))
    if "options" not in stored_record(n) and "p_scheduled" in n.generators_t:
        products = [".+"]
    by_product = [f"(held|offline)_{product}" for product in products]
    return re.compile("|".join([*_OURS, *by_product]))


def set_objective(n: pypsa.Network, objective: float | None) -> None:
    n._objective = objective  # `n.objective` and `n.is_solved` read this, and PyPSA has no setter for it


def write_results(n: pypsa.Network, matrix: Matrix, values: Array) -> None:
    """Store a solution of (scenario, column) that PyPSA's model had no part in, as PyPSA would have."""
    problem = matrix.program.problem
    clear_results(n, problem.snapshots)
    for name, (names, cube) in _result_cubes(matrix, values).items():
        if len(names):
            _write_frame(n, problem, name, names, cube)
    if len(n.loads):
        n.loads_t["p"] = n.get_switchable_as_dense("Load", "p_set").copy()
    if problem.scenarios is None:  # with scenarios, PyPSA leaves it at 0
        n.buses_t["p"] = _injections(n)
    for component, size in NOMINAL.items():
        static = n.components[component].static
        static[f"{size}_opt"] = static[size]


def _result_cubes(matrix: Matrix, values: Array) -> dict[str, tuple[pd.Index, Array]]:
    """Return the names and values for each frame, by "Component-attribute"."""
    program, problem = matrix.program, matrix.program.problem
    blocks = [v for name, v in program.variables.items() if name not in program.owners]
    found = {
        v.name: (v.names, values[:, v.cols])
        for v in blocks
        if not v.name.startswith(("Reserve-", "Interface-"))
    }
    for name, (names, expr) in program.derived.items():
        every, cube = found.setdefault(name, (names, np.zeros((len(values), *expr.shape))))
        cube[..., every.get_indexer(names)] = expr.value(values)
    for c in ("Generator", "Link"):
        if curved := found.pop(f"{c}-marginal_cost_piecewise", None):  # PyPSA stores the cost per MWh
            (names, cost), (every, output) = curved, found[f"{c}-p"]
            output = output[..., every.get_indexer(names)]
            per_mwh = np.divide(cost, output, out=np.zeros_like(cost), where=output != 0)
            found[f"{c}-marginal_cost_piecewise_opt"] = names, per_mwh
    flows = np.split(matrix.flows.flows(values), [len(problem.branches[0])], axis=2)
    for branches, flow in zip(problem.branches, flows, strict=True):
        names = branches.names
        found |= {f"{branches.component}-p0": (names, flow), f"{branches.component}-p1": (names, -flow)}
    found.pop("Transformer-phase_shift", None)
    shifts = np.degrees(matrix.flows.shift.at(values))[..., len(problem.branches[0]) :]
    found["Transformer-phase_shift_opt"] = problem.branches[1].names, shifts
    for port, (_, gain) in enumerate(problem.link_ports if len(problem.links) else ()):
        found[f"Link-p{port}"] = problem.links.names, -gain * found["Link-p"][1]
    if len(problem.storage):
        output = found["StorageUnit-p_dispatch"][1] - found["StorageUnit-p_store"][1]
        found["StorageUnit-p"] = problem.storage.names, output
    return found


def _injections(n: pypsa.Network) -> pd.DataFrame:
    """Return what all but lines and transformers feed into each bus, with each load served in full."""
    ports = [(c, "p", "bus") for c in ("Generator", "Store", "Load", "StorageUnit")]
    ports += [("Link", f"p{port}", f"bus{port}") for port in n.components["Link"].ports]
    fed = pd.DataFrame(0.0, n.snapshots, n.buses.index)
    for component, attribute, bus in ports:
        members = n.components[component]
        if not (power := members.dynamic[attribute]).empty:
            at_buses = (power * members.static.get("sign", -1)).T.groupby(members.static[bus]).sum().T
            fed += at_buses.reindex(columns=fed.columns, fill_value=0.0)
    return fed


def _write_frame(n: pypsa.Network, problem: Problem, name: str, names: pd.Index, values: Array) -> None:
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
