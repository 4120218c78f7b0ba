"""How much power a system can move at all. A capacity far beyond that stands for "no limit"."""

import numpy as np

from pypsa_reservefeas.problem.cubes import times
from pypsa_reservefeas.problem.data import Problem

MARGIN = 300  # times the system's size
TRADE_MARGIN = 10  # times what could flow from the assets that supply to those that consume


def system_size(problem: Problem) -> float:
    """Return the peak load plus the reserve requirements or, without either, a typical generator's size."""
    load = abs(problem.loads.demand).sum(axis=2).max(initial=0)
    reserve = sum(product.requirement.max(initial=0) for product in problem.products)
    sizes = problem.generators.size_max
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    return float(load + reserve or (np.median(sizes) if len(sizes) else 1))


def power_bound(problem: Problem) -> float:
    """Return MW that no asset has a use for. It is infinite if an endless source has an endless sink."""
    hours = problem.storage_hours[problem.storage_hours > 0].min(initial=1)
    supply = consumption = 0.0
    for assets, per_hour in ((problem.generators, 1), (problem.storage, 1), (problem.stores, 1 / hours)):
        ends = [
            times(assets.gain * limit, assets.size_max) * per_hour for limit in (assets.min_pu, assets.max_pu)
        ]
        most, least = (np.maximum(*ends).max(axis=(0, 1)), np.minimum(*ends).min(axis=(0, 1)))
        both = (most.clip(min=0) - least.clip(max=0)).sum() if assets is problem.stores else None
        supply += most.clip(min=0).sum() if both is None else both
        consumption += -least.clip(max=0).sum() if both is None else both
    injectors = (problem.generators, problem.links, problem.storage, problem.stores)
    gains = np.concatenate([abs(assets.gain).ravel() for assets in injectors])
    at_buses = MARGIN * system_size(problem) + TRADE_MARGIN * min(supply, consumption)
    return float(at_buses / gains[gains > 0].min(initial=1))
