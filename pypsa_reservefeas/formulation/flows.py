"""Limits on flows: soft ratings, outages, interfaces and delivery, and their rows on flow variables."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from pypsa_reservefeas.formulation.algebra import Expr, Relation, total
from pypsa_reservefeas.formulation.commitment import capacity
from pypsa_reservefeas.formulation.program import FlowLimit, Program
from pypsa_reservefeas.formulation.reserves import Holdings
from pypsa_reservefeas.problem.components import Branches
from pypsa_reservefeas.problem.cubes import Array, by_group
from pypsa_reservefeas.problem.data import Problem, Product
from pypsa_reservefeas.problem.power_flow import PowerFlow


def own_flows(problem: Problem, branches: Branches) -> sparse.csr_array:
    """Return the weights that pick the flows of the lines, or of the transformers."""
    first = len(problem.branches[0]) * (branches.component == "Transformer")
    return sparse.eye_array(len(branches), sum(map(len, problem.branches)), k=first, format="csr")


def price_overloads(program: Program) -> None:
    """Give each branch one overload, which lifts all its limits: the normal one, and those after outages."""
    problem = program.problem
    if price := problem.rules.overload_cost:
        for branches in problem.branches:
            over = program.variable(f"{branches.component}-overload", branches.names, per_scenario=True)
            program.charge("overload", problem.weight * price * over)


def limit_flows(
    program: Program, branches: Branches, rule: str, per_unit: Array, **how: Any
) -> list[FlowLimit]:
    """Keep each flow, either way, within `per_unit` of its branch's size, plus its overload."""
    c, own = branches.component, own_flows(program.problem, branches)
    room = per_unit * capacity(program, branches)
    if f"{c}-overload" in program.variables:
        room += program.expression(f"{c}-overload")
    terms = Expr(room.cols, room.coefs, np.zeros((1, *room.shape)))
    return [
        FlowLimit(f"{c}-{rule}-upper", branches.names, own, -np.inf, room.const, -terms, **how),
        FlowLimit(f"{c}-{rule}-lower", branches.names, own, -room.const, np.inf, terms, **how),
    ]


def withstand_outages(program: Program) -> Iterator[FlowLimit]:
    """With the same injections, the loss of any one of the outages leaves the emergency ratings kept."""
    problem = program.problem
    if not len(problem.outages):
        return
    for branches in filter(len, problem.branches):
        yield from limit_flows(
            program, branches, "outage-fix-s", branches.emergency_pu, outages=problem.outages
        )


def limit_interfaces(program: Program, transfer: Expr) -> Iterator[FlowLimit]:
    if (interfaces := program.problem.interfaces) is None:
        return
    names, soft = interfaces.names, interfaces.price < np.inf
    crossing = np.asarray(interfaces.on_links.any(axis=1))
    over = program.variable("Interface-overload", names[soft], per_scenario=True)
    program.charge("overload", program.problem.weight * interfaces.price[soft] * over)
    on_links = transfer.take(crossing) @ interfaces.on_links[crossing]
    weights = sparse.csr_array(interfaces.on_branches.T)
    for side, lower, upper, sign in (
        ("upper", -np.inf, interfaces.upper, -1),
        ("lower", interfaces.lower, np.inf, 1),
    ):
        name, beside = f"Interface-fix-s-{side}", on_links + sign * over.place(soft)
        if weights.nnz:
            yield FlowLimit(name, names, weights, lower, upper, beside)
        else:
            program.add(name, names, Relation(beside, lower, upper))


def deliver(program: Program, product: Product, holdings: Sequence[Holdings]) -> Iterator[FlowLimit]:
    """Calling the product in full, against the zone's loads in proportion, overloads no branch."""
    problem, sign = program.problem, 1 if product.direction == "up" else -1
    called = [(h.assets.bus, sign * h.held[product.name]) for h in holdings]
    rule, shares = f"reserve-delivery_{product.name}", _load_shares(problem, product)
    for branches in filter(len, problem.branches):
        yield from limit_flows(program, branches, rule, branches.max_pu, called=called, shares=shares)


def _load_shares(problem: Problem, product: Product) -> Array:
    """Return the share of a call that each bus takes of its island's, as (scenario, snapshot, bus).

    Where the zone has no load in an island, all the island's loads take it; where those are 0, its buses do.
    """
    demand = by_group(np.maximum(problem.loads.demand, 0), problem.loads.bus, len(problem.buses))

    def island_total(by_bus: Array) -> Array:
        return by_group(by_bus, problem.island, problem.island.max() + 1)[..., problem.island]

    weights = np.ones_like(demand)
    for preferred in (demand, demand * product.zone):
        weights = np.where(island_total(preferred) > 0, preferred, weights)
    shares = weights / island_total(weights)
    return shares[:1] if np.allclose(shares, shares[:1], rtol=0, atol=1e-12) else shares


def add_flow_rows(program: Program) -> None:
    """Turn the flow limits into rows on PyPSA's flow variables. Those after outages stay implicit."""
    limits = [limit for limit in program.flow_limits if not len(limit.outages)]
    program.flow_limits = [limit for limit in program.flow_limits if len(limit.outages)]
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
