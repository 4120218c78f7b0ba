"""Tries one batch of scenarios, and keeps only the figures that the evaluation reports."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pypsa_reservefeas.analysis.evaluation.redispatch_bounds import curve_costs
from pypsa_reservefeas.analysis.evaluation.replay import replay
from pypsa_reservefeas.analysis.evaluation.second_stage import Trial, second_stage
from pypsa_reservefeas.analysis.settled import fixed_cost, scheduled_energy_cost
from pypsa_reservefeas.problem.cubes import Array, times
from pypsa_reservefeas.schedule.unserved_energy import NOISE, overloads


@dataclass(frozen=True)
class Tally:
    scenarios: pd.DataFrame
    power: dict[str, Array]  # MW shed, curtailed, spilled and of any overload, by scenario and snapshot


def tally(trial: Trial) -> Tally:
    plan, problem = trial.plan, trial.plan.problem
    matrix, first_stage = second_stage(trial)
    program, (values, kept) = matrix.program, replay(matrix, first_stage)

    def value(name: str) -> Array:
        block = program.variables.get(name)
        return values[:, block.cols] if block else np.zeros((len(values), len(problem.snapshots), 0))

    def cost(kind: str) -> Array:
        parts = [(program.cost_vector(c) * values).sum(axis=1) for c in program.costs if c.kind == kind]
        return sum(parts, np.zeros(len(values)))

    fleet = problem.generators
    output = plan.dispatch + program.derived["Generator-p"][1].value(values)
    unused = (fleet.gain * (times(fleet.max_pu, fleet.size) - output))[..., trial.renewable]
    amounts = {"shed": value("Load-shed"), "curtailed": unused, "spilled": value("Bus-spill")}
    power = {key: np.where((total := x.sum(axis=2)) > NOISE, total, 0.0) for key, x in amounts.items()}
    soft, overload = overloads(program, values)
    if soft:
        power["overload"] = overload.sum(axis=2)
    energy = scheduled_energy_cost(plan) + curve_costs(plan, output, value("Link-p"))
    columns = {
        "cost": fixed_cost(plan) + energy + (matrix.cost * values).sum(axis=1) - cost("curve"),
        "energy_cost": energy + cost("energy"),
        "redispatch_cost": cost("redispatch"),
        **{f"{key}_mwh": total @ problem.hours[0, :, 0] for key, total in power.items()},
        "within_limits": kept,
    }
    return Tally(pd.DataFrame(columns), power)
