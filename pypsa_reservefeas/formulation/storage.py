"""Storage units: their variables, and the power and energy behind their reserve."""

from dataclasses import dataclass

import numpy as np

from pypsa_reservefeas.formulation.algebra import Expr, times
from pypsa_reservefeas.formulation.program import Program
from pypsa_reservefeas.formulation.reserves import Holdings
from pypsa_reservefeas.problem.data import Array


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


def back_storage_reserve(program: Program, operation: Operation, holdings: Holdings, size: Expr) -> None:
    """In every scenario, leave the power for a call, and the energy to keep it up through the lookahead."""
    problem, providers = program.problem, program.problem.storage.provider
    s, rules = problem.storage.take(providers), problem.rules
    size, level = size.take(providers), operation.level.take(providers)
    output = (operation.dispatch - operation.store).take(providers)
    same, swapped = (s.gain > 0) / np.abs(s.gain), (s.gain < 0) / np.abs(s.gain)
    up, down = same * holdings.up + swapped * holdings.down, same * holdings.down + swapped * holdings.up
    program.add("StorageUnit-reserve-power_up", s.names, output + up <= s.max_pu * size)
    program.add("StorageUnit-reserve-power_down", s.names, output - down >= s.min_pu * size)

    # Calls in fewer snapshots take less energy, so the longest window is the only one needed.
    window = rules.lookahead + 1 if rules.level == "full" else 1
    drawn = (problem.storage_hours / s.efficiency_dispatch * up).recent(window)
    absorbed = (problem.storage_hours * s.efficiency_store * down).recent(window)
    program.add("StorageUnit-reserve-energy_up", s.names, level >= drawn)
    program.add("StorageUnit-reserve-energy_down", s.names, level + absorbed <= s.max_hours * s.scale * size)
