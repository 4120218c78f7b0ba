"""What a schedule settles before the day: its cost, and the values of the model's day-ahead variables."""

import numpy as np
import pandas as pd
import pypsa

from pypsa_reservefeas.errors import InputError, UnsupportedError
from pypsa_reservefeas.formulation import Program
from pypsa_reservefeas.problem import Fleet, Product
from pypsa_reservefeas.problem.data import Array
from pypsa_reservefeas.problem.support import features_beyond_problem
from pypsa_reservefeas.schedule.arrays import Plan


def check_restated(n: pypsa.Network, plan: Plan, task: str) -> None:
    """Refuse a feature that only PyPSA's own model has. Capacity and risk change no scenario's cost."""
    for name in plan.problem.stores.names[plan.problem.stores.extendable]:
        raise InputError(
            f"Store {name!r} is extendable, but the schedule has no capacity for it. Fix its size."
        )
    for feature in features_beyond_problem(n, plan.problem.snapshots):
        if not feature.startswith(("extendable capacity", "a risk preference")):
            raise UnsupportedError(
                f"{task} can't take account of {feature}. Remove it from a copy of the network, and use that."
            )


def check_complete(plan: Plan) -> None:
    for name in plan.unscheduled:
        raise InputError(f"The schedule has no dispatch for Generator {name!r}. Add a column for it.")


def shortfall_steps(plan: Plan, product: Product) -> Array:
    """Return the MW of a soft requirement left open, by snapshot and step."""
    missing = plan.shortfall.get(product.name, product.requirement - plan.held(product.name)[0, :, 0])
    sizes = np.array([size for size, _ in product.steps])
    return (missing[:, None] - np.cumsum([0, *sizes])[:-1]).clip(0, sizes)


def fixed_cost(plan: Plan) -> float:
    """Return the cost of starts, stops, stand-by, reserve and shortfall."""
    weight, cost = plan.problem.weight, 0.0
    for holding in plan.holdings:
        assets = holding.assets
        if isinstance(assets, Fleet):
            start, stop = holding.switches
            switching = assets.start_cost * start + assets.stop_cost * stop
            cost += ((switching + weight * assets.stand_by_cost * holding.on) * assets.committable).sum()
        offering = assets.is_unit if isinstance(assets, Fleet) else assets.provider
        for product in plan.problem.products:
            price = product.offers[assets.component].price
            cost += (weight * price * holding.held[product.name][..., offering]).sum()
    for product in plan.problem.products:
        cost += (weight * shortfall_steps(plan, product) * [price for _, price in product.steps]).sum()
    return float(cost)


def scheduled_energy_cost(plan: Plan) -> Array:
    """Return the cost of the scheduled dispatch, for each scenario or for all."""
    return (plan.problem.weight * plan.problem.generators.marginal_cost * plan.dispatch).sum(axis=(1, 2))


def day_ahead_values(plan: Plan, program: Program, *, reserves: bool = True) -> Array:
    """Return a value for each of the program's columns: the schedule's, and 0 where the scenarios decide."""
    values = np.zeros(program.width)

    def put(name: str, cube: Array, names: pd.Index | None = None) -> None:
        if (block := program.variables.get(name)) is not None:
            values[block.cols] = cube if names is None else cube[0][:, names.get_indexer(block.names)]

    put("Generator-p_scheduled", plan.dispatch[0])
    for holding in plan.holdings:
        cubes = dict(zip(("status", "start_up", "shut_down"), (holding.on, *holding.switches), strict=True))
        if reserves:
            cubes |= {"reserve_up": holding.up, "reserve_down": holding.down}
            cubes |= {f"held_{name}": held for name, held in holding.held.items()}
            cubes |= {f"offline_{name}": held * (holding.on < 0.5) for name, held in holding.held.items()}
        for attribute, cube in cubes.items():
            put(f"{holding.assets.component}-{attribute}", cube, holding.assets.names)
    for product in plan.problem.products:
        missing = shortfall_steps(plan, product)
        put(f"Reserve-shortfall_{product.name}", missing)
        put(f"Reserve-cover_{product.name}", plan.held(product.name)[0] + missing.sum(axis=1, keepdims=True))
    return values
