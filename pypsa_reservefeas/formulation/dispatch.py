"""Scheduled output, redispatch and shedding, and the limits of plants: eq. (18) to (21) and (30)."""

from dataclasses import dataclass

import numpy as np

from pypsa_reservefeas.formulation.algebra import Expr
from pypsa_reservefeas.formulation.program import Program
from pypsa_reservefeas.problem.components import Fleet
from pypsa_reservefeas.problem.cubes import Array, times


@dataclass(frozen=True)
class Dispatch:
    """P, D⁺ and D⁻. A link is decided in each scenario: that is its P, and it has no D."""

    scheduled: Expr
    up: Expr
    down: Expr

    @property
    def output(self) -> Expr:
        return self.scheduled + self.up - self.down

    def take(self, which: Array) -> "Dispatch":
        return Dispatch(self.scheduled.take(which), self.up.take(which), self.down.take(which))


def dispatch_generators(program: Program, size: Expr, by_segment: tuple[Expr, Expr]) -> Dispatch:
    """`by_segment` is D⁺ and D⁻ of the generators whose curve splits them. Their own columns stay unused."""
    problem = program.problem
    fleet, firm = problem.generators, problem.rules.firm_renewables
    floor, ceiling = (bound(axis=0, keepdims=True) for bound in (_floor(fleet).min, fleet.max_pu.max))
    lowest, span = times(floor, fleet.size_max), times(np.maximum(ceiling, 0) - floor, fleet.size_max)
    cap = np.where(fleet.is_unit | (not firm), ceiling, fleet.max_pu.min(axis=0, keepdims=True))
    cap = times(np.where(fleet.committable | fleet.extendable, np.maximum(cap, 0), cap), fleet.size_max)
    split = np.isin(np.arange(len(fleet)), program.segment_owner)

    def redispatch(name: str, segments: Expr) -> Expr:
        most = np.where(split, 0, span)
        own = program.variable(name, fleet.names, upper=most, per_scenario=True, implied=split)
        if split.any():
            program.derived[name] = fleet.names[split], segments.take(split)
        return own * ~split + segments

    dispatch = Dispatch(
        scheduled=program.variable("Generator-p_scheduled", fleet.names, lowest, cap),
        up=redispatch("Generator-redispatch_up", by_segment[0]),
        down=redispatch("Generator-redispatch_down", by_segment[1]),
    )
    program.derived["Generator-p"] = fleet.names, dispatch.output
    program.charge("energy", problem.weight * fleet.marginal_cost * dispatch.output, stock=True)
    program.charge("redispatch", problem.weight * fleet.surcharge * (dispatch.up + dispatch.down))
    plants = ~fleet.is_unit
    limit_plants(program, fleet.take(plants), dispatch.take(plants), size.take(plants))
    if (curved := plants & split).any():
        _limit_split_plants(program, fleet.take(curved), dispatch.take(curved))
    return dispatch


def _floor(fleet: Fleet) -> Array:
    """The paper's 0 in P − D⁻ ≥ 0, lowered for a generator that may consume."""
    return np.minimum(fleet.min_pu, 0)


def limit_plants(program: Program, plants: Fleet, d: Dispatch, size: Expr) -> None:
    """Keep the schedule of generators that hold no reserve within what is available, eq. (18) to (21)."""
    names, available = plants.names, plants.max_pu * size
    floor = _floor(plants).min(axis=0, keepdims=True) * size
    program.add("Generator-plant-floor", names, d.scheduled - d.down >= floor, role="plant")
    if program.problem.rules.firm_renewables:
        program.add("Generator-plant-firm", names, d.scheduled + d.up <= available, role="plant")
    else:
        best = plants.max_pu.max(axis=0, keepdims=True) * size
        program.add("Generator-plant-ceiling", names, d.scheduled <= best, where=plants.extendable)
    whole = ~names.isin(program.problem.generators.names[program.segment_owner])
    program.plant_room = whole * (available - d.scheduled), whole * (d.scheduled - plants.min_pu * size)


def _limit_split_plants(program: Program, plants: Fleet, d: Dispatch) -> None:
    """`Program.plant_room` bounds one column each way, so these plants have their limits as rows too."""
    highest = d.scheduled + d.up if program.problem.rules.firm_renewables else d.output
    derated = plants.max_pu < np.maximum(plants.max_pu.max(axis=(0, 1)), 0)
    raised = plants.min_pu > _floor(plants).min(axis=(0, 1))
    program.add("Generator-segment-available", plants.names, highest <= plants.max_pu * plants.size, derated)
    program.add("Generator-segment-minimum", plants.names, d.output >= plants.min_pu * plants.size, raised)


def dispatch_links(program: Program) -> Dispatch:
    links = program.problem.links
    free = links.committable | links.extendable
    lower = times(np.where(free, np.minimum(links.min_pu, 0), links.min_pu), links.size_max)
    upper = times(np.where(free, np.maximum(links.max_pu, 0), links.max_pu), links.size_max)
    flow = program.variable(
        "Link-p", links.names, lower, upper, per_scenario=True, stock=True, implied=free | links.provider
    )
    program.charge("energy", program.problem.weight * links.marginal_cost * flow, stock=True)
    nothing = Expr.constant(0, flow.shape)
    return Dispatch(flow, nothing, nothing)


def shed_load(program: Program, allowed: bool) -> Expr:
    """Let each load go unserved, at a price: eq. (30)."""
    problem = program.problem
    most = np.maximum(problem.loads.demand, 0) * allowed
    shed = program.variable("Load-shed", problem.loads.names, upper=most, per_scenario=True)
    program.charge("shedding", problem.weight * problem.rules.shedding_cost * shed)
    return shed
