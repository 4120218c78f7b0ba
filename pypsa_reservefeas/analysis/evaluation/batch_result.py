"""Tries one batch of scenarios, and keeps only the figures that the evaluation reports."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pypsa_reservefeas.analysis.evaluation.recourse import solve_recourse
from pypsa_reservefeas.analysis.evaluation.redispatch_bounds import curve_costs
from pypsa_reservefeas.analysis.evaluation.second_stage import Trial, second_stage
from pypsa_reservefeas.analysis.settled import fixed_cost, scheduled_energy_cost
from pypsa_reservefeas.problem.cubes import Array, times
from pypsa_reservefeas.schedule.unserved_energy import losses, overloads, values_of


@dataclass(frozen=True)
class BatchResult:
    scenarios: pd.DataFrame
    power: dict[str, Array]  # the MW of `losses` and of any overload, by scenario and snapshot


def evaluate_batch(trial: Trial) -> BatchResult:
    plan, problem = trial.plan, trial.plan.problem
    matrix, first_stage = second_stage(trial)
    program, (values, kept) = matrix.program, solve_recourse(matrix, first_stage)

    def cost(kind: str) -> Array:
        parts = [(program.cost_vector(c) * values).sum(axis=1) for c in program.costs if c.kind == kind]
        return sum(parts, np.zeros(len(values)))

    fleet = problem.generators
    output = plan.dispatch + program.derived["Generator-p"][1].value(values)
    unused = (fleet.gain * (times(fleet.max_pu, fleet.size) - output))[..., trial.renewable]
    power = losses(program, values, unused)
    soft, overload = overloads(program, values)
    if soft:
        power["overload"] = overload.sum(axis=2)
    energy = scheduled_energy_cost(plan) + curve_costs(plan, output, values_of(program, "Link-p", values))
    columns = {
        "cost": fixed_cost(plan) + energy + (matrix.cost * values).sum(axis=1) - cost("curve"),
        "energy_cost": energy + cost("energy"),
        "redispatch_cost": cost("redispatch"),
        **{f"{key}_mwh": total @ problem.hours[0, :, 0] for key, total in power.items()},
        "within_limits": kept,
    }
    return BatchResult(pd.DataFrame(columns), power)
