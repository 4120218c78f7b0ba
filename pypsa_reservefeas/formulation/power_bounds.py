"""How much power a system can move at all. A capacity far beyond that stands for "no limit"."""

import numpy as np

from pypsa_reservefeas.problem.components import Injectors
from pypsa_reservefeas.problem.cubes import Array, times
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
    stored = sum(_totals(problem.stores)) / hours  # a store may cross its whole range either way
    supply, consumption = _totals(problem.generators) + _totals(problem.storage) + stored
    gains = np.concatenate([abs(assets.gain).ravel() for assets in problem.injectors])
    at_buses = MARGIN * system_size(problem) + TRADE_MARGIN * min(supply, consumption)
    return float(at_buses / gains[gains > 0].min(initial=1))


def _totals(assets: Injectors) -> Array:
    """Return the most that the assets could feed into their buses together, and the most they could take."""
    ends = [times(assets.gain * limit, assets.size_max) for limit in (assets.min_pu, assets.max_pu)]
    most, least = np.maximum(*ends).max(axis=(0, 1)), np.minimum(*ends).min(axis=(0, 1))
    return np.array([most.clip(min=0).sum(), -least.clip(max=0).sum()])
