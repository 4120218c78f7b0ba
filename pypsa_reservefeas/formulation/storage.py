"""Storage units: their variables and running costs."""

from dataclasses import dataclass

from pypsa_reservefeas.formulation.algebra import Expr
from pypsa_reservefeas.formulation.program import Program
from pypsa_reservefeas.problem.cubes import Array, times


@dataclass(frozen=True)
class Operation:
    dispatch: Expr
    store: Expr
    level: Expr  # the state of charge at the end of the snapshot


def operate_storage(program: Program) -> Operation:
    storage, weight = program.problem.storage, program.problem.weight

    def variable(attribute: str, most: Array) -> Expr:
        upper = times(most, storage.size_max)
        return program.variable(
            f"StorageUnit-{attribute}", storage.names, 0, upper, per_scenario=True, stock=True
        )

    operation = Operation(
        variable("p_dispatch", storage.max_pu),
        variable("p_store", -storage.min_pu),
        variable("state_of_charge", storage.max_hours * storage.scale),
    )
    running = storage.marginal_cost * operation.dispatch + storage.holding_cost * operation.level
    program.charge("energy", weight * running, stock=True)
    return operation
