"""The limits on a solution's flows: ratings, those after outages, and interfaces."""

from collections.abc import Iterator

import numpy as np

from pypsa_reservefeas.analysis.auditing.findings import Excess
from pypsa_reservefeas.analysis.auditing.solved_scenarios import Solution
from pypsa_reservefeas.problem import Problem
from pypsa_reservefeas.problem.cubes import Array, times
from pypsa_reservefeas.problem.power_flow import PowerFlow

DETOUR = 1e-4  # with less than this share of a transfer taking another way, dividing by it loses digits


def check_flows(solution: Solution) -> Iterator[Excess]:
    problem = solution.plan.problem
    flow = solved_flows(solution)
    yield from by_component(problem, "line_limit", np.abs(flow) - ratings(problem, "max_pu"))
    if len(problem.outages):
        excess = _after_outages(problem, flow, ratings(problem, "emergency_pu"))
        yield from by_component(problem, "line_outage", excess)
    if (interfaces := problem.interfaces) is not None:
        across = flow @ interfaces.on_branches + solution.result("Link", "p0") @ interfaces.on_links
        excess = np.maximum(across - interfaces.upper, interfaces.lower - across)
        yield Excess("interface", "Interface", interfaces.names, excess, interfaces.price < np.inf)


def by_component(problem: Problem, rule: str, excess: Array) -> Iterator[Excess]:
    parts = np.split(excess, [len(problem.branches[0])], axis=2)
    for branches, part in zip(problem.branches, parts, strict=True):
        yield Excess(rule, branches.component, branches.names, part, bool(problem.rules.overload_cost))


def solved_flows(solution: Solution) -> Array:
    return _joined([solution.result(part.component, "p0") for part in solution.plan.problem.branches])


def ratings(problem: Problem, per_unit: str) -> Array:
    return _joined([times(getattr(part, per_unit), part.size) for part in problem.branches])


def _joined(cubes: list[Array]) -> Array:
    front = np.broadcast_shapes(*(cube.shape[:2] for cube in cubes))
    return np.concatenate([np.broadcast_to(cube, (*front, cube.shape[2])) for cube in cubes], axis=2)


def _after_outages(problem: Problem, flow: Array, limit: Array) -> Array:
    """Return each branch's largest excess. A lost branch's flow takes the other ways between its ends."""
    laws = PowerFlow(problem.branches, problem.island)
    flow, limit = np.broadcast_arrays(flow, limit)
    worst, peak, room = np.zeros(flow.shape), abs(flow).max(axis=(0, 1)), (limit - abs(flow)).min(axis=(0, 1))
    for lost in problem.outages:
        detour = _detour(laws, lost)
        near = np.flatnonzero((abs(detour) * peak[lost] > room) & (np.arange(len(laws)) != lost))
        after = flow[..., near] + flow[..., [lost]] * detour[near]
        worst[..., near] = np.maximum(worst[..., near], abs(after) - limit[..., near])
    return worst


def _detour(laws: PowerFlow, lost: int) -> Array:
    """Return the flows of 1 MW sent between the ends of a branch that is gone."""
    sent = laws.incidence[[lost]].toarray()[0]
    flows = laws.flows(sent)
    if abs(1 - flows[lost]) > DETOUR:
        return flows / (1 - flows[lost])
    kept = np.split(np.arange(len(laws)) != lost, [len(laws.branches[0])])
    rest = PowerFlow([part.take(own) for part, own in zip(laws.branches, kept, strict=True)], laws.island)
    return np.insert(rest.flows(sent), lost, 0)
