"""PyPSA's own rows, restated so that the solver can do without PyPSA's model: eq. (2) to (4), and the rest.

Flows are not variables here but sums of injections. The hook never adds these rows. It compares them with
PyPSA's, and decomposes only if they agree.
"""

import numpy as np
import pandas as pd

from pypsa_reservefeas.formulation.algebra import Expr, Relation, total
from pypsa_reservefeas.formulation.flows import limit_flows, own_flows
from pypsa_reservefeas.formulation.program import FlowLimit, Injection, Program
from pypsa_reservefeas.formulation.storage import Operation
from pypsa_reservefeas.problem.components import Fleet
from pypsa_reservefeas.problem.cubes import Array, times


def define_network_constraints(
    program: Program, generation: Expr, transfer: Expr, storage: Operation, shed: Expr, spill: bool
) -> None:
    problem = program.problem
    generators, plants = problem.generators, ~problem.generators.is_unit
    output, fleet = generation.take(plants), generators.take(plants)
    available = Relation(output, times(fleet.min_pu, fleet.size), times(fleet.max_pu, fleet.size))
    program.add("Generator-fix-p", fleet.names, available, role="plant")
    _limit_ramps(program, fleet, output)
    _limit_ramps(program, problem.links.take(~problem.links.is_unit), transfer.take(~problem.links.is_unit))
    _balance_storage(program, storage)
    injections = [
        (generators.bus, generators.gain * generation),
        *((bus, gain * transfer) for bus, gain in problem.link_ports),
        (problem.storage.bus, problem.storage.gain * (storage.dispatch - storage.store)),
        (problem.stores.bus, problem.stores.gain * _operate_stores(program)),
        (problem.loads.bus, shed - problem.loads.demand),
    ]
    if spill:
        injections.append(_spill(program))
    _connect(program, injections)


def _spill(program: Program) -> Injection:
    """Let each bus get rid of a surplus. The bound is more than could ever arrive there."""
    problem = program.problem
    sizes = [
        abs(a.gain).max(axis=(0, 1)) * a.size for a in (problem.generators, problem.links, problem.storage)
    ]
    stored = problem.stores.size / problem.storage_hours[problem.storage_hours > 0].min(initial=1)
    most = 2 * (np.concatenate([*sizes, stored]).sum() + abs(problem.loads.demand).sum(axis=2).max())
    surplus = program.variable("Bus-spill", problem.buses, upper=most, per_scenario=True)
    program.charge("spill", problem.weight * problem.rules.shedding_cost * surplus)
    return np.arange(len(problem.buses)), -surplus


def _connect(program: Program, injections: list[Injection]) -> None:
    problem = program.problem
    islands, first = np.unique(problem.island, return_index=True)
    surplus = total(power @ (problem.island[bus, None] == islands) for bus, power in injections)
    program.add("Bus-nodal_balance", pd.Index(problem.buses[first]), surplus.equals(0), role="balance")
    program.injections, program.shift = injections, _shift_phases(program)
    for branches in filter(len, problem.branches):
        if problem.rules.overload_cost:
            program.flow_limits += limit_flows(program, branches, "fix-s", branches.max_pu)
        else:
            limit, own = times(branches.max_pu, branches.size), own_flows(problem, branches)
            program.flow_limits.append(
                FlowLimit(f"{branches.component}-fix-s", branches.names, own, -limit, limit)
            )


def _shift_phases(program: Program) -> Expr:
    """Return each branch's phase shift in radians. A phase shifter's is chosen in each scenario."""
    lines, transformers = program.problem.branches
    shifters = transformers.take(transformers.shifter)
    bounds = shifters.shift_min, shifters.shift_max
    chosen = program.variable(
        "Transformer-phase_shift", shifters.names, *bounds, per_scenario=True, stock=True
    )
    degrees = chosen.place(transformers.shifter) + transformers.shift_min * ~transformers.shifter
    return np.radians(1) * degrees.place(np.repeat([False, True], [len(lines), len(transformers)]))


def _limit_ramps(program: Program, fleet: Fleet, output: Expr) -> None:
    change = output - output.before(1, np.nan_to_num(fleet.p_before))
    known = (np.arange(output.shape[0])[:, None] > 0) | ~np.isnan(fleet.p_before)
    for side, step, limit, twin in (
        ("up", change, fleet.ramp_up, fleet.ramp_start),
        ("down", -change, fleet.ramp_down, fleet.ramp_stop),
    ):
        most = times(np.nan_to_num(limit, nan=1) * fleet.scale, fleet.size)
        given = ~(np.isnan(limit) & np.isnan(twin))
        program.add(f"{fleet.component}-p-ramp_limit_{side}", fleet.names, step <= most, known & given)


def _kept(level: Expr, standing_loss: Array, hours: Array, cyclic: Array, initial: Array) -> Expr:
    """Return what is left of the level of the snapshot before."""
    fresh = (np.arange(level.shape[0])[None, :, None] == 0) & ~cyclic
    return (1 - standing_loss) ** hours * ~fresh * level.roll(1) + initial * fresh


def _balance_storage(program: Program, operation: Operation) -> None:
    s, hours = program.problem.storage, program.problem.storage_hours
    most = np.maximum(s.inflow, 0)
    spill = program.variable("StorageUnit-spill", s.names, 0, most, per_scenario=True, stock=True)
    program.charge("energy", program.problem.weight * s.spill_cost * spill, stock=True)
    gained = (
        s.efficiency_store * operation.store
        - 1 / s.efficiency_dispatch * operation.dispatch
        + s.inflow
        - spill
    )
    level = _kept(operation.level, s.standing_loss, hours, s.cyclic, s.initial) + hours * gained
    program.add("StorageUnit-energy_balance", s.names, level.equals(operation.level))


def _operate_stores(program: Program) -> Expr:
    s, hours = program.problem.stores, program.problem.storage_hours
    least, most = times(s.min_pu, s.size), times(s.max_pu, s.size)
    level = program.variable("Store-e", s.names, least, most, per_scenario=True, stock=True)
    swing = 2 * np.maximum(np.maximum(abs(least), abs(most)), abs(s.initial)).max(axis=(0, 1))
    with np.errstate(divide="ignore", invalid="ignore"):
        power = np.where(hours > 0, swing / hours, np.inf)
    output = program.variable("Store-p", s.names, -power, power, per_scenario=True, stock=True, implied=True)
    left = _kept(level, s.standing_loss, hours, s.cyclic, s.initial) - hours * output
    program.add("Store-energy_balance", s.names, left.equals(level))
    program.charge(
        "energy", program.problem.weight * (s.marginal_cost * output + s.holding_cost * level), stock=True
    )
    return output
