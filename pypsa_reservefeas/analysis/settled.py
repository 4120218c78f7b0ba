"""What a schedule settles before the day: its cost, and whether it can be operated."""

import pypsa

from pypsa_reservefeas.errors import InputError, UnsupportedError, first_of
from pypsa_reservefeas.problem import Fleet
from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.problem.segments import curve_cost
from pypsa_reservefeas.problem.supported_features import features_beyond_problem
from pypsa_reservefeas.problem.switching import start_cost, time_off
from pypsa_reservefeas.schedule.arrays import Plan
from pypsa_reservefeas.schedule.first_stage_values import shortfall_steps


def check_modelled(n: pypsa.Network, plan: Plan, task: str) -> None:
    """Refuse a feature that only PyPSA's own model has. Capacity changes no scenario's cost."""
    stores = plan.problem.stores
    if (name := first_of(stores.names[stores.extendable])) is not None:
        raise InputError(
            f"Store {name!r} is extendable, but the schedule has no capacity for it. Fix its size."
        )
    for feature in features_beyond_problem(n, plan.problem.snapshots):
        if not feature.startswith("extendable capacity"):
            raise UnsupportedError(
                f"{task} can't take account of {feature}. Remove it from a copy of the network, and use that."
            )


def fixed_cost(plan: Plan) -> float:
    """Return the cost of starts, stops, stand-by, reserve and shortfall."""
    weight, cost = plan.problem.weight, 0.0
    for holding in plan.holdings:
        assets = holding.assets
        if isinstance(assets, Fleet):
            start, stop = holding.switches
            switching = start_cost(assets, time_off(assets, holding.on)) * start + assets.stop_cost * stop
            cost += ((switching + weight * assets.stand_by_cost * holding.on) * assets.committable).sum()
        for product in plan.problem.products:
            price = product.offers[assets.component].price
            cost += (weight * price * holding.held[product.name][..., holding.offering]).sum()
    for product in plan.problem.products:
        cost += (weight * shortfall_steps(plan, product) * [price for _, price in product.steps]).sum()
    return float(cost)


def scheduled_energy_cost(plan: Plan) -> Array:
    """Return the cost of the scheduled dispatch, for each scenario or for all."""
    fleet = plan.problem.generators
    hourly = fleet.marginal_cost * plan.dispatch + curve_cost(fleet, plan.dispatch)
    return (plan.problem.weight * hourly).sum(axis=(1, 2))
