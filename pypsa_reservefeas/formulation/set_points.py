"""PyPSA's set points: outputs and levels that the network prescribes."""

import numpy as np

from pypsa_reservefeas.formulation.algebra import Expr
from pypsa_reservefeas.formulation.program import Program


def hold_set_points(program: Program) -> None:
    """A generator's set point binds its output in each scenario, and leaves its schedule free."""
    for point in program.problem.set_points:
        name = f"{point.component}-{point.attribute}"
        held = _quantity(program, name).take(point.which).equals(np.nan_to_num(point.value))
        program.add(f"{name}_set", point.names, held, where=~np.isnan(point.value))


def _quantity(program: Program, name: str) -> Expr:
    if name == "Generator-p":
        return program.derived[name][1]
    if name == "StorageUnit-p":
        return program.expression("StorageUnit-p_dispatch") - program.expression("StorageUnit-p_store")
    return program.expression(name)
