"""Each product reaches its requirement: eq. (5) and (6)."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pypsa_reservefeas.formulation.algebra import Expr, total
from pypsa_reservefeas.formulation.program import Program
from pypsa_reservefeas.formulation.reserves import Holdings
from pypsa_reservefeas.formulation.units import Units
from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.problem.data import Product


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
