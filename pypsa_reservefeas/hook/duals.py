"""Keeps our rows from replacing PyPSA's duals in the result frames.

PyPSA stores a row's dual as `mu_` and the last word of the row's name, and the last row with that word wins.
Some of our names end in `-upper` or `-lower`, as its own do.
"""

import numpy as np
import pypsa
from linopy import Model

from pypsa_reservefeas.formulation import Program
from pypsa_reservefeas.hook.linopy_edits import put_back, take_out


def protect_duals(n: pypsa.Network, program: Program) -> None:
    """Put PyPSA's rows behind those of ours that share their frame."""
    m, linear = n.model, not program.columns("integer").any()
    for component, word in dict.fromkeys(map(_frame_of, program.rows)):
        if (
            component in ("Reserve", "Interface")
            or f"mu_{word}" not in n.components[component].defaults.index
        ):
            continue
        sharing = [name for name in m.constraints if _frame_of(name) == (component, word)]
        ours = [name for name in sharing if name in program.rows]
        if linear and component not in n.passive_branch_components:
            _blank(m, ours[-1], f"{component}-no_dual-{word}")
        for name in sharing:
            if name not in ours:
                put_back(m, **take_out(m, name))


def _frame_of(row: str) -> tuple[str, str]:
    return row.partition("-")[0], row.rpartition("-")[2]


def _blank(m: Model, row: str, name: str) -> None:
    """PyPSA has no row of its own for a unit, so a looser copy of ours, which never binds, leaves a 0."""
    original = m.constraints[row]
    slack = np.where(original.sign == ">=", -1.0, 1.0)
    m.add_constraints(original.lhs, original.sign, original.rhs + slack, name=name, mask=original.labels >= 0)
