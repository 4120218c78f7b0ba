"""A schedule as values of a program's day-ahead variables."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pypsa_reservefeas.formulation import Program
from pypsa_reservefeas.formulation.implied_values import settle
from pypsa_reservefeas.problem import Product
from pypsa_reservefeas.problem.components import NOMINAL
from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.schedule.arrays import Plan

Block = tuple[str, pd.Index | None, Array]  # a variable, the cube's names if not its own, and the cube


def day_ahead_values(plan: Plan, program: Program, *, reserves: bool = True) -> Array:
    """Return a value for each of the program's columns: the schedule's, and 0 where the scenarios decide.

    Without `reserves`, the units hold none.
    """
    values = np.zeros(program.width)
    for name, names, cube in _blocks(plan, reserves):
        if (block := program.variables.get(name)) is not None:
            values[block.cols] = cube[0] if names is None else cube[0][:, names.get_indexer(block.names)]
    return settle(program, values)


def shortfall_steps(plan: Plan, product: Product) -> Array:
    """Return the MW of a soft requirement left open, by snapshot and step."""
    missing = plan.shortfall.get(product.name, product.requirement - plan.held(product.name)[0, :, 0])
    sizes = np.array([size for size, _ in product.steps])
    return (missing[:, None] - np.cumsum([0, *sizes])[:-1]).clip(0, sizes)


def _blocks(plan: Plan, reserves: bool) -> Iterator[Block]:
    problem = plan.problem
    yield "Generator-p_scheduled", None, plan.dispatch
    for holding in plan.holdings:
        c, names = holding.assets.component, holding.assets.names
        start, stop = holding.switches
        yield f"{c}-status", names, holding.on
        yield f"{c}-start_up", names, start
        yield f"{c}-shut_down", names, stop
        if reserves:
            yield f"{c}-reserve_up", names, holding.up
            yield f"{c}-reserve_down", names, holding.down
            for name, held in holding.held.items():
                yield f"{c}-held_{name}", names, held
                yield f"{c}-offline_{name}", names, held * (holding.on < 0.5)
    for product in problem.products:
        missing = shortfall_steps(plan, product)[None]
        yield f"Reserve-shortfall_{product.name}", None, missing
        yield f"Reserve-cover_{product.name}", None, plan.held(product.name) + missing.sum(axis=2)[..., None]
    for assets in (*problem.injectors, *problem.branches):
        yield f"{assets.component}-{NOMINAL[assets.component]}", assets.names, assets.size[None, None]
