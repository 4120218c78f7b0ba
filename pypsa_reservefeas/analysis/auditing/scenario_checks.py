"""The rules in each scenario, on redispatch, storage, balance and flows: eq. (2) to (4), and (30)."""

from collections.abc import Iterator

import numpy as np

from pypsa_reservefeas.analysis.auditing.findings import Excess, lagged
from pypsa_reservefeas.analysis.auditing.flow_checks import check_flows
from pypsa_reservefeas.analysis.auditing.solved_scenarios import Solution
from pypsa_reservefeas.problem import Fleet, Storage, Stores
from pypsa_reservefeas.problem.cubes import Array, times
from pypsa_reservefeas.problem.power_flow import PowerFlow


def check_solution(solution: Solution) -> Iterator[Excess]:
    plan, problem = solution.plan, solution.plan.problem
    generators, loads, shed = problem.generators, problem.loads, solution.shed
    output, (up, down) = solution.result("Generator", "p"), solution.redispatch
    for mismatch in (np.abs(plan.dispatch + up - down - output), -up, -down):
        yield Excess("redispatch", "Generator", generators.names, mismatch)
    sheddable = loads.demand.clip(min=0) * problem.rules.allow_shedding
    yield Excess("shedding", "Load", loads.names, np.maximum(-shed, shed - sheddable))
    yield from _fleet(generators, output, "availability")
    yield from _fleet(problem.links, solution.result("Link", "p0"), "link_limit")
    yield from (_storage_balance(solution, s) for s in (problem.storage, problem.stores))
    yield from _grid(solution)
    yield from check_flows(solution)


def _fleet(fleet: Fleet, output: Array, rule: str) -> Iterator[Excess]:
    """Units that are out stand still, and the others keep PyPSA's own limits."""
    c, names, plant = fleet.component, fleet.names, ~fleet.is_unit
    yield Excess("outage", c, names, np.abs(output) * fleet.out)
    outside = np.maximum(output - times(fleet.max_pu, fleet.size), times(fleet.min_pu, fleet.size) - output)
    yield Excess(rule, c, names, np.where(plant, outside, 0))
    change = output - lagged(output, 1, fleet.p_before)
    for step, limit in ((change, fleet.ramp_up), (-change, fleet.ramp_down)):
        excess = np.nan_to_num(step - times(limit * fleet.scale, fleet.size))
        yield Excess("plant_ramp", c, names, excess * plant)


def _storage_balance(solution: Solution, s: Storage | Stores) -> Excess:
    problem, hours = solution.plan.problem, solution.plan.problem.storage_hours
    if isinstance(s, Storage):
        stored, dispatched, spilled = (
            solution.result(s.component, x) for x in ("p_store", "p_dispatch", "spill")
        )
        gained = s.efficiency_store * stored - dispatched / s.efficiency_dispatch + s.inflow - spilled
    else:
        gained = -solution.result(s.component, "p")
    level = solution.level(s)
    kept = (1 - s.standing_loss) ** hours * np.roll(level, 1, axis=1)
    first = np.arange(level.shape[1])[:, None] == 0
    mismatch = np.where(first & ~s.cyclic, s.initial, kept) + hours * gained - level
    # A cycle may have been closed over a longer run of snapshots than the schedule's.
    partial = len(problem.snapshots) < len(solution.n.snapshots)
    open_ended = first & ((s.cyclic & partial) | solution.initial_overwritten(s))
    return Excess("storage_balance", s.component, s.names, np.abs(mismatch) * ~open_ended)


def at_buses(power: Array, bus: Array, count: int) -> Array:
    """Add up by bus. A position of -1 is none."""
    return power @ (bus[:, None] == np.arange(count))


def _ports(solution: Solution, component: str) -> Array:
    """Return what the members of a component with several buses feed into each."""
    table, buses = solution.table(component), solution.plan.problem.buses
    fed = np.zeros((1, 1, len(buses)))
    if not len(table.names):
        return fed
    for column in table.static.columns:
        if column.startswith("bus") and column[3:].isdigit():
            taken = solution.result(component, f"p{column[3:]}")
            fed = fed - at_buses(taken, table.position(column, buses, optional=True), len(buses))
    return fed


def _grid(solution: Solution) -> Iterator[Excess]:
    problem, count = solution.plan.problem, len(solution.plan.problem.buses)
    fed = at_buses(solution.shed - problem.loads.demand, problem.loads.bus, count)
    for assets in (problem.generators, problem.storage, problem.stores):
        fed = fed + at_buses(assets.gain * solution.result(assets.component, "p"), assets.bus, count)
    received = _ports(solution, "Line") + _ports(solution, "Transformer")
    surplus = fed + _ports(solution, "Link") + _ports(solution, "Process") + received
    yield Excess("balance", "Bus", problem.buses, np.abs(surplus))

    laws = PowerFlow(problem.branches, problem.island)
    lawful = np.split(laws.flows(-received, laws.fixed_shift), [len(problem.branches[0])], axis=2)
    for branches, expected in zip(problem.branches, lawful, strict=True):
        c, flow = branches.component, solution.result(branches.component, "p0")
        if not problem.branches[1].shifter.any():
            yield Excess("power_flow", c, branches.names, np.abs(flow - expected))
