"""Puts the families of equations together."""

from dataclasses import replace

import numpy as np

from pypsa_reservefeas.formulation.budgets import keep_budget, limit_energy
from pypsa_reservefeas.formulation.commitment import capacity, commit
from pypsa_reservefeas.formulation.curves import price_curves, split_redispatch
from pypsa_reservefeas.formulation.dispatch import dispatch_generators, dispatch_links, shed_load
from pypsa_reservefeas.formulation.flows import (
    add_flow_rows,
    deliver,
    limit_interfaces,
    price_overloads,
    withstand_outages,
)
from pypsa_reservefeas.formulation.link_backing import back_links, limit_backing
from pypsa_reservefeas.formulation.lookahead import sustain_calls
from pypsa_reservefeas.formulation.network import define_network_constraints
from pypsa_reservefeas.formulation.program import Program
from pypsa_reservefeas.formulation.ramps import limit_ramps
from pypsa_reservefeas.formulation.ranges import limit_range
from pypsa_reservefeas.formulation.requirements import require
from pypsa_reservefeas.formulation.reserve_energy import (
    Calls,
    back_budgets,
    back_storage,
    back_stores,
    close_cycles,
)
from pypsa_reservefeas.formulation.reserves import hold_reserves, limit_offline, limit_response
from pypsa_reservefeas.formulation.set_points import hold_set_points
from pypsa_reservefeas.formulation.storage import operate_storage
from pypsa_reservefeas.formulation.units import units_of
from pypsa_reservefeas.problem import Problem


def formulate_grid(problem: Problem) -> Program:
    """Return only what the rules add to the limits on flows in PyPSA's own model."""
    program = Program(problem)
    transfer = program.variable("Link-p", problem.links.names, -np.inf, per_scenario=True, stock=True)
    price_overloads(program)
    program.flow_limits += [*limit_interfaces(program, transfer), *withstand_outages(program)]
    add_flow_rows(program)
    return program


def formulate(
    problem: Problem, *, standalone: bool = True, relaxed: bool = False, spill: bool = False
) -> Program:
    """Return the whole model or, if not `standalone`, one that doesn't restate PyPSA's own rows.

    `relaxed` allows a fractional commitment. `spill` is for trying a fixed schedule on other days: a bus
    may shed a surplus at the shedding price, loads may be shed whatever the rules say, and no curve limits
    a unit.
    """
    program = Program(problem, relaxed)
    sizes = [capacity(program, assets) for assets in (problem.generators, problem.links, problem.storage)]
    generation = dispatch_generators(program, sizes[0], split_redispatch(program, any_status=spill))
    transfer = dispatch_links(program)
    storage, shed = operate_storage(program), shed_load(program, problem.rules.allow_shedding or spill)
    holdings = [hold_reserves(program, assets) for assets in problem.holders]
    backings = back_links(program, holdings[1], shed)

    fleets = []
    for fleet, size, dispatch, held in zip(
        problem.fleets, sizes, (generation, transfer), holdings, strict=False
    ):
        members = fleet.take(fleet.is_unit)
        state = commit(program, members, size.take(fleet.is_unit))
        units = units_of(program, members, state, dispatch.take(fleet.is_unit), held.up, held.down)
        limit_range(program, units)
        limit_ramps(program, units)
        sustain_calls(program, units)
        limit_response(program, units, held)
        limit_offline(program, units, held)
        price_curves(program, fleet, units, dispatch, any_status=spill)
        limit_backing(program, fleet, dispatch.output, size, units, backings[fleet.component])
        fleets.append(units)
    for product in problem.products:
        require(program, product, holdings, fleets)

    price_overloads(program)
    if standalone:
        own = set(program.rows)
        define_network_constraints(program, generation.output, transfer.output, storage, shed, spill)
        hold_set_points(program)
        limit_energy(program, generation.output)
        for budget in problem.budgets:
            keep_budget(program, budget, generation.output)
        program.restated = {*program.rows, *(limit.name for limit in program.flow_limits)} - own
    back_budgets(program, generation.output, Calls.on(problem, problem.generators, holdings, backings))
    back_storage(program, storage, sizes[2], Calls.on(problem, problem.storage, holdings, backings))
    back_stores(program, Calls.on(problem, problem.stores, holdings, backings))
    close_cycles(program, storage)
    for product in problem.products:
        if product.option.deliverable:
            program.flow_limits += deliver(program, product, holdings)
    program.flow_limits += [*limit_interfaces(program, transfer.output), *withstand_outages(program)]
    return program


def beside_pypsa(whole: Program) -> Program:
    """Return what PyPSA's own model lacks of a program. Flows are that model's variables."""
    program = replace(
        whole,
        variables=dict(whole.variables),
        rows={name: rows for name, rows in whole.rows.items() if name not in whole.restated},
        flow_limits=[limit for limit in whole.flow_limits if limit.name not in whole.restated],
        injections=[],
        shift=None,
    )
    add_flow_rows(program)
    return program
