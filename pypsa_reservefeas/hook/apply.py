"""Writes a schedule, and each scenario's answer to it, into a network's result frames."""

import pandas as pd
import pypsa

from pypsa_reservefeas.errors import InfeasibleError
from pypsa_reservefeas.formulation import formulate
from pypsa_reservefeas.hook.attachment import attach, quietly_optimize
from pypsa_reservefeas.hook.extend_model import column_labels
from pypsa_reservefeas.hook.results import set_objective, write_results
from pypsa_reservefeas.problem import beyond_problem
from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.schedule import Schedule
from pypsa_reservefeas.schedule.arrays import Plan, read_plan
from pypsa_reservefeas.schedule.first_stage_values import day_ahead_values
from pypsa_reservefeas.schedule.solved_network import write_record
from pypsa_reservefeas.solver import Matrix, flatten, respond

_UNFIT = (
    "The schedule can't be kept in every scenario of this network. Use rf.evaluate to try it on other days."
)


def apply_schedule(n: pypsa.Network, schedule: Schedule) -> None:
    """Leave `n` as the hook would have, had it found this schedule of ours."""
    plan = read_plan(n, schedule, as_split=False)
    if beyond_problem(n, plan.problem.snapshots):
        _through_pypsa(n, plan)
    else:
        write_results(n, *operate(plan))
    set_objective(n, schedule.objective)
    write_record(n, vars(schedule))


def operate(plan: Plan) -> tuple[Matrix, Array]:
    """Return the model, and each scenario's cheapest values under the plan, as (scenario, column)."""
    program = formulate(plan.problem)
    matrix = flatten(program)
    values, feasible = respond(matrix, day_ahead_values(plan, program))
    if not feasible.all():
        raise InfeasibleError(_UNFIT)
    return matrix, values


def _through_pypsa(n: pypsa.Network, plan: Plan) -> None:
    def hold(n: pypsa.Network, snapshots: pd.Index) -> None:
        program = attach(n, plan.problem.rules, snapshots).program
        values, labels = day_ahead_values(plan, program), column_labels(n.model, program)[0]
        for name, v in program.variables.items():
            if not v.per_scenario and not name.startswith("Reserve-") and "-capacity_" not in name:
                variable = n.model.variables[name]
                wanted = pd.Series(values[v.cols].ravel(), labels[v.cols].ravel())
                held = variable.labels.copy(
                    data=wanted.reindex(variable.labels.values.ravel()).to_numpy().reshape(variable.shape)
                )
                n.model.add_constraints(variable, "=", held, name=f"{name}-held")

    if quietly_optimize(n, snapshots=plan.problem.snapshots, extra_functionality=hold)[0] != "ok":
        raise InfeasibleError(_UNFIT)
    del n.model
