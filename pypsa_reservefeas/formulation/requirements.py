"""Each product reaches its requirement, eq. (5) and (6), and can be sent through the grid."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pypsa_reservefeas.formulation.algebra import Expr, total
from pypsa_reservefeas.formulation.program import Program
from pypsa_reservefeas.formulation.reserves import Holdings
from pypsa_reservefeas.formulation.units import Units
from pypsa_reservefeas.problem.data import Array, Branches, Problem, Product
from pypsa_reservefeas.problem.power_flow import dense_factors


def require(
    program: Program, product: Product, holdings: Sequence[Holdings], fleets: Sequence[Units]
) -> None:
    name, one = product.name, pd.Index([product.name], name="name")
    covered = total(h.held[name].sum() for h in holdings) + _shortfall(program, product, fleets).sum()
    program.add(f"Reserve-requirement_{name}", one, covered >= product.requirement[None, :, None])
    if not product.option.largest_unit:
        return
    cover = program.variable(f"Reserve-cover_{name}", one, upper=_most_needed(product, fleets))
    program.add(f"Reserve-cover_{name}-total", one, cover <= covered)
    for u, own in zip(fleets, holdings, strict=False):
        lost = u.fleet.gain * (u.dispatch.scheduled + u.dispatch.up)
        at_risk = product.zone[u.fleet.bus] & (u.fleet.gain > 0)
        row = f"{u.fleet.component}-reserve-loss_{name}"
        program.add(row, u.names, cover - own.held[name] >= lost, at_risk & ~u.limit.out)


def _most_needed(product: Product, fleets: Sequence[Units]) -> Array:
    """No requirement exceeds this: what is asked for, or a unit's output together with its reserve."""
    spans = [
        (np.abs(u.fleet.gain) * np.maximum(u.limit.highest, 1)).max(axis=(0, 1)) * u.fleet.size_max
        for u in fleets
    ]
    largest = 2 * np.concatenate(spans).max(initial=0) if product.option.largest_unit else 0
    return np.maximum(product.requirement[None, :, None], largest)


def _shortfall(program: Program, product: Product, fleets: Sequence[Units]) -> Expr:
    sizes, prices = np.reshape(product.steps, (-1, 2)).T
    steps = pd.Index([f"step {k + 1}" for k in range(len(sizes))], name="name")
    upper = np.minimum(sizes, _most_needed(product, fleets))
    missing = program.variable(f"Reserve-shortfall_{product.name}", steps, upper=upper)
    program.charge("shortfall", program.problem.weight * prices * missing)
    return missing


def deliver(
    program: Program,
    product: Product,
    holdings: Sequence[Holdings],
    branches: Branches,
    flow: Expr,
    size: Expr,
) -> None:
    """Calling the product in full, against the zone's loads in proportion, overloads no branch."""
    problem, sign = program.problem, 1 if product.direction == "up" else -1
    sink = _sink_factors(problem, product, branches)
    shifts = [
        h.held[product.name]
        @ (dense_factors(problem, branches)[h.assets.bus] - sink[:, :, problem.island[h.assets.bus]])
        for h in holdings
    ]
    called, limit = flow + sign * total(shifts), branches.max_pu * size
    name = f"{branches.component}-reserve-delivery_{product.name}"
    program.add(f"{name}-upper", branches.names, called <= limit, role="line")
    program.add(f"{name}-lower", branches.names, called >= -limit, role="line")


def _sink_factors(problem: Problem, product: Product, branches: Branches) -> Array:
    """Return (scenario, snapshot, island, branch): the flow for 1 MW spread over each island's loads.

    Where the zone has no load in an island, all the island's loads take it; where those are 0, its buses do.
    """
    loads, members = problem.loads, problem.island[:, None] == np.arange(problem.island.max() + 1)
    demand = np.maximum(loads.demand, 0) @ (loads.bus[:, None] == np.arange(len(problem.buses)))
    weights = np.ones_like(demand)
    for preferred in (demand, demand * product.zone):
        weights = np.where((preferred @ members)[..., problem.island] > 0, preferred, weights)
    shares = weights / (weights @ members)[..., problem.island]
    if np.allclose(shares, shares[:1], rtol=0, atol=1e-12):
        shares = shares[:1]
    return np.stack(
        [shares[..., inside] @ dense_factors(problem, branches)[inside] for inside in members.T], axis=2
    )
