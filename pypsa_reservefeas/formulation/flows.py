"""Limits on flows beyond the branches' own ratings, and their rows in a model that has flow variables."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from pypsa_reservefeas.formulation.algebra import Expr, Relation, total
from pypsa_reservefeas.formulation.commitment import capacity
from pypsa_reservefeas.formulation.program import FlowLimit, Program
from pypsa_reservefeas.formulation.reserves import Holdings
from pypsa_reservefeas.problem.data import Array, Branches, Problem, Product
from pypsa_reservefeas.problem.power_flow import PowerFlow


def own_flows(problem: Problem, branches: Branches) -> sparse.csr_array:
    """Return the weights that pick the flows of the lines, or of the transformers."""
    first = len(problem.branches[0]) * (branches.component == "Transformer")
    return sparse.eye_array(len(branches), sum(map(len, problem.branches)), k=first, format="csr")


def deliver(program: Program, product: Product, holdings: Sequence[Holdings]) -> list[FlowLimit]:
    """Calling the product in full, against the zone's loads in proportion, overloads no branch."""
    problem, sign = program.problem, 1 if product.direction == "up" else -1
    called = [(h.assets.bus, sign * h.held[product.name]) for h in holdings]
    shares, limits = _load_shares(problem, product), []
    for branches in filter(len, problem.branches):
        name, own = f"{branches.component}-reserve-delivery_{product.name}", own_flows(problem, branches)
        rating = branches.max_pu * _rating(program, branches)
        limits += [
            FlowLimit(f"{name}-upper", branches.names, own, -np.inf, 0, -rating, called, shares),
            FlowLimit(f"{name}-lower", branches.names, own, 0, np.inf, rating, called, shares),
        ]
    return limits


def _rating(program: Program, branches: Branches) -> Expr:
    """Several products share the variables of extendable branches."""
    if (name := f"{branches.component}-s_nom") not in program.variables:
        return capacity(program, branches)
    return program.expression(name).place(branches.extendable) + np.where(
        branches.extendable, 0.0, branches.size
    )


def _load_shares(problem: Problem, product: Product) -> Array:
    """Return the share of a call that each bus takes of its island's, as (scenario, snapshot, bus).

    Where the zone has no load in an island, all the island's loads take it; where those are 0, its buses do.
    """
    demand = _added_up(np.maximum(problem.loads.demand, 0), problem.loads.bus, len(problem.buses))

    def island_total(by_bus: Array) -> Array:
        return _added_up(by_bus, problem.island, problem.island.max() + 1)[..., problem.island]

    weights = np.ones_like(demand)
    for preferred in (demand, demand * product.zone):
        weights = np.where(island_total(preferred) > 0, preferred, weights)
    shares = weights / island_total(weights)
    return shares[:1] if np.allclose(shares, shares[:1], rtol=0, atol=1e-12) else shares


def _added_up(cube: Array, group: Array, count: int) -> Array:
    sums = np.zeros((count, *cube.shape[:2]))
    np.add.at(sums, group, np.moveaxis(cube, 2, 0))
    return np.moveaxis(sums, 0, 2)


def write_out(program: Program, limits: Sequence[FlowLimit]) -> None:
    """Add flow limits as rows on PyPSA's flow variables."""
    if not limits:
        return
    problem = program.problem
    laws, flows = PowerFlow(problem.branches, problem.island), []
    for b in problem.branches:
        flow = program.variable(f"{b.component}-s", b.names, -np.inf, per_scenario=True, stock=True)
        flows.append(flow.place(own_flows(problem, b).sum(axis=0) > 0))
    for limit in limits:
        limited = _weighted(total(flows), limit.weights) + (0 if limit.beside is None else limit.beside)
        if limit.called:
            factors = laws.sensitivities(limit.weights.toarray())[0].T  # (bus, name)
            island = problem.island[laws.bus0[limit.weights.argmax(axis=1)]]
            taken = (limit.shares @ factors)[:, :, None]
            for bus, power in limit.called:
                limited += power @ (factors[bus] - taken * (problem.island[bus, None] == island))
        program.add(limit.name, limit.names, Relation(limited, limit.lower, limit.upper))


def _weighted(flow: Expr, weights: sparse.csr_array) -> Expr:
    """Return `weights @ flow`, with no more terms than the longest row of the weights needs."""
    lengths, last = np.diff(weights.indptr), weights.nnz - 1
    entries = [np.minimum(weights.indptr[:-1] + k, last) for k in range(lengths.max())]
    return total(
        flow.take(weights.indices[at]) * (weights.data[at] * (k < lengths)) for k, at in enumerate(entries)
    )
