"""PyPSA's limits on a whole horizon. Each holds in every scenario."""

import numpy as np
import pandas as pd

from pypsa_reservefeas.formulation.algebra import Expr, Relation, total
from pypsa_reservefeas.formulation.program import Program
from pypsa_reservefeas.problem.components import LEVEL
from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.problem.data import Budget


def limit_energy(program: Program, generation: Expr) -> None:
    """Keep each generator's energy between its `e_sum_min` and its `e_sum_max`."""
    problem = program.problem
    for side, limit in (("min", problem.energy_min), ("max", problem.energy_max)):
        if (limited := np.any(np.isfinite(limit), axis=(0, 1))).any():
            energy = (problem.generator_hours * generation.take(limited)).over_horizon()
            bounds = (limit[..., limited], np.inf) if side == "min" else (-np.inf, limit[..., limited])
            program.add(
                f"Generator-e_sum_{side}", problem.generators.names[limited], Relation(energy, *bounds)
            )


def keep_budget(program: Program, budget: Budget, generation: Expr) -> None:
    """Limit what generators produce, plus what storage and stores have lost by the end, each at its rate."""
    problem = program.problem
    uses = [_counted(problem.generator_hours * budget.generators, generation)]
    last = np.arange(len(problem.snapshots))[None, :, None] == len(problem.snapshots) - 1
    for rate, assets in ((budget.storage, problem.storage), (budget.stores, problem.stores)):
        if rate.any():
            level = program.expression(f"{assets.component}-{LEVEL[assets.component]}")
            uses.append(_counted(last * rate, assets.initial - level))
    within = Relation(total(uses), budget.lower, budget.upper)
    program.add(f"GlobalConstraint-{budget.name}", pd.Index([budget.name]), within)


def _counted(rate: Array, amount: Expr) -> Expr:
    members = np.any(rate, axis=(0, 1))
    return (rate[..., members] * amount.take(members)).sum().over_horizon()
