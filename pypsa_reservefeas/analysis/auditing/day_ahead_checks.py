"""The rules on the day-ahead decision that aren't limits on a sum of reserves."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pypsa_reservefeas.analysis.auditing.findings import Excess
from pypsa_reservefeas.analysis.auditing.solved_scenarios import Solution
from pypsa_reservefeas.analysis.auditing.unit_limits import UnitLimits
from pypsa_reservefeas.problem import Fleet, Product
from pypsa_reservefeas.problem.cubes import Array, times
from pypsa_reservefeas.schedule.arrays import Holding, Plan


def check_commitment(holding: Holding) -> Iterator[Excess]:
    """Eq. (22) to (29). The excess of a wrong status is the unit's capacity."""
    unit = UnitLimits(holding)
    c, names, on, size = holding.assets.component, holding.assets.names, holding.on, unit.size
    kept_on, kept_off = unit.locked()
    yield Excess("status", c, names, np.minimum(np.abs(on), np.abs(on - 1)) * size)
    yield Excess("min_up_time", c, names, (kept_on - on.clip(0, 1)) * size)
    yield Excess("min_down_time", c, names, (kept_off + on.clip(0, 1) - 1) * size)
    if (must_run := unit.fleet.must_run) is not None:
        yield Excess("must_run", c, names, must_run * (1 - on) * size)
    if (must_off := unit.fleet.must_off) is not None:
        yield Excess("must_off", c, names, must_off * on * size)


def check_plants(plan: Plan, solution: Solution | None) -> Iterator[Excess]:
    """Eq. (18) to (21), for the generators that hold no reserve."""
    fleet = plan.problem.generators
    up, down = solution.redispatch if solution else (0.0, 0.0)
    available = times(fleet.max_pu, fleet.size)
    if plan.problem.rules.firm_renewables:
        above = plan.dispatch + up - available
    else:
        above = plan.dispatch - available.max(axis=0, keepdims=True)
    below = times(fleet.min_pu.min(axis=0, keepdims=True).clip(max=0), fleet.size) - (plan.dispatch - down)
    checked = ~fleet.is_unit & ~fleet.names.isin(plan.unscheduled)
    yield Excess("availability", "Generator", fleet.names, np.where(checked, np.maximum(above, below), 0))


def check_holdings(plan: Plan, holding: Holding) -> Iterator[Excess]:
    """Each provider's products are ones it may hold, and add up to its reserve."""
    assets, products = holding.assets, plan.problem.products
    c, names = assets.component, assets.names
    for reserve in (holding.up, holding.down, *holding.held.values()):
        yield Excess("negative", c, names, -reserve)
    offering = holding.offering
    for product in products:
        yield Excess(
            "provider", c, names[offering], holding.held[product.name][..., offering] - product.offers[c].cap
        )
    for direction, whole in (("up", holding.up + holding.offline), ("down", holding.down)):
        parts = sum(holding.held[product.name] for product in products if product.direction == direction)
        yield Excess("product_sum", c, names, np.abs(whole - parts))


def check_requirement(plan: Plan, product: Product, solution: Solution | None) -> Iterator[Excess]:
    """Eq. (5) and (6). A soft requirement may fall short by as much as its steps allow."""
    covered = plan.held(product.name) + sum(size for size, _ in product.steps)
    yield Excess(
        "requirement", "Reserve", pd.Index([product.name]), product.requirement[None, :, None] - covered
    )
    for holding, loss in losses(plan, product, solution):
        yield Excess("largest_unit", holding.assets.component, holding.assets.names, loss - covered)


def requirement(plan: Plan, product: Product, solution: Solution | None) -> Array:
    """Return the MW needed in each snapshot, the loss of the largest unit included."""
    largest = [loss.max(axis=(0, 2), initial=0) for _, loss in losses(plan, product, solution)]
    return np.max([product.requirement, *largest], axis=0)


def losses(plan: Plan, product: Product, solution: Solution | None) -> Iterator[tuple[Holding, Array]]:
    """Yield what the loss of each unit takes away: its output, and its own share of the product."""
    if not product.option.largest_unit:
        return
    outputs = [plan.dispatch]
    if solution:
        outputs = [plan.dispatch + solution.redispatch[0], solution.result("Link", "p0")]
    for holding, output in zip(plan.holdings, outputs, strict=False):
        fleet = holding.assets
        assert isinstance(fleet, Fleet)
        at_risk = fleet.is_unit & product.zone[fleet.bus] & (fleet.gain > 0) & ~fleet.out
        yield holding, np.where(at_risk, fleet.gain * output + holding.held[product.name], 0)
