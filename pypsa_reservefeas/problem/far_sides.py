"""The far sides of links that hold reserve: the islands where a call draws energy, or leaves some over."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components

from pypsa_reservefeas.problem.cubes import Array, times
from pypsa_reservefeas.problem.data import Problem


@dataclass(frozen=True)
class FarSides:
    """Islands that a call could unbalance. A fuel supply that is ample whatever happens isn't one."""

    islands: Array
    group: Array  # by island: those that pipes join share a number
    callers: Array  # mask over links: those that hold reserve
    pipes: Array  # those that may answer a call, since they touch no island that a caller serves
    feeds: Array  # (scenario, snapshot, link, island): MW into the island for each MW of flow

    def at(self, problem: Problem, bus: Array) -> Array:
        """Return whether each of these buses lies in each island."""
        return problem.island[bus, None] == self.islands


def may_hold(problem: Problem, component: str) -> Array:
    """Return which of a component's holders some product is open to."""
    (holders,) = (assets for assets in problem.holders if assets.component == component)
    caps = [product.offers[component].cap.any(axis=(0, 1)) for product in problem.products]
    return np.any([np.zeros(len(holders), bool), *caps], axis=0)


def far_sides(problem: Problem) -> FarSides | None:
    links = problem.links
    callers = np.zeros(len(links), bool)
    callers[links.is_unit] = may_hold(problem, "Link")
    if not callers.any():
        return None
    ends = np.array([np.where(bus < 0, -1, problem.island[bus]) for bus, _ in problem.link_ports])
    home = problem.island[links.bus]
    free = ~links.provider & ~np.isin(ends, home[callers]).any(axis=0) & (ends != ends[0])[1:].any(axis=0)
    ends = np.where(callers & (ends == home), -1, ends)

    seen, limited, reached = {-1}, [], set(ends[:, callers].ravel())
    while reached := reached - seen:
        seen |= reached
        found = [island for island in sorted(reached) if not _is_ample(problem, island)]
        limited += found
        reached = set(ends[:, free & np.isin(ends, found).any(axis=0)].ravel())
    if not limited:
        return None

    islands = np.array(limited)
    touches = ends[..., None] == islands  # (port, link, island)
    pipes = free & touches.any(axis=(0, 2))
    feeds = [gain[..., None] * at for (_, gain), at in zip(problem.link_ports, touches, strict=True)]
    joins = touches.any(axis=0)[pipes]
    group = connected_components(joins.T @ joins, directed=False)[1]
    return FarSides(islands, group, callers, pipes, sum(feeds[1:], feeds[0]))


def _is_ample(problem: Problem, island: int) -> bool:
    """Tell whether plants with no budget and no minimum can always meet all that an island may draw."""
    fleet, links, loads = problem.generators, problem.links, problem.loads
    inside = problem.island[fleet.bus] == island
    plants = fleet.take(inside)
    steady = not (plants.is_unit | plants.extendable).any() and (plants.min_pu == 0).all()
    if not steady or (plants.gain < 0).any() or (inside & has_budget(problem)).any():
        return False
    if any((problem.island[assets.bus] == island).any() for assets in (problem.storage, problem.stores)):
        return False
    demand = loads.demand[..., problem.island[loads.bus] == island]
    drawn = demand.sum(axis=2)
    for bus, gain in problem.link_ports:
        attached = (bus >= 0) & (problem.island[bus] == island)
        if ((gain > 0) | (links.min_pu < 0) | (links.max_pu < 0))[..., attached].any():
            return False
        drawn = drawn + times(-gain * links.max_pu, links.size_max)[..., attached].sum(axis=2)
    return bool(
        (demand >= 0).all() and (times(plants.gain * plants.max_pu, plants.size).sum(axis=2) >= drawn).all()
    )


def has_budget(problem: Problem) -> Array:
    """Return which generators have only so much energy."""
    shared = [budget.generators.any(axis=(0, 1)) for budget in problem.budgets if budget.is_supply]
    return np.any([np.isfinite(problem.energy_max).any(axis=(0, 1)), *shared], axis=0)
