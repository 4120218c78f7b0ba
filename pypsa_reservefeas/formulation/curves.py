"""Cost curves: each scenario pays the curve at its own output.

A generator with a convex curve has its schedule and its redispatch split by segment, so that a scenario's
snapshot stays a merit order. Any other curve is filled from the bottom in each scenario, which takes a binary
variable at each kink unless it is convex.
"""

from dataclasses import dataclass

import numpy as np

from pypsa_reservefeas.formulation.algebra import Expr
from pypsa_reservefeas.formulation.dispatch import Dispatch
from pypsa_reservefeas.formulation.program import Program
from pypsa_reservefeas.formulation.unit_parts import by_owner
from pypsa_reservefeas.formulation.units import Units
from pypsa_reservefeas.problem.components import Fleet
from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.problem.segments import Curves, Segments


@dataclass(frozen=True)
class Running:
    """U, V and the next snapshot's W of a whole fleet, and the most MW on a start and before a stop."""

    on: Expr
    start: Expr
    stop: Expr
    on_start: Array
    before_stop: Array

    def room(self, segments: Segments) -> Expr:
        """Return the segments' widths while on. The terms for V and W only cut off fractional commitments."""
        owner, width = segments.owner, segments.width
        starting = (width - segments.filled(self.on_start)) * self.start.take(owner)
        stopping = (width - segments.filled(self.before_stop)) * self.stop.take(owner)
        return width * self.on.take(owner) - starting - stopping


def price_curves(program: Program, fleet: Fleet, u: Units, d: Dispatch, *, any_status: bool) -> None:
    """With `any_status`, a unit that is off may produce, and the cost is right only up to a constant."""
    if not fleet.curve:
        return
    c, curves = fleet.component, Curves.of(fleet, wide=any_status)
    run = _running(program, fleet, u, any_status)
    cost = curves.slope * d.output + _base_cost(program, fleet, curves.base * (not any_status), run.on)
    cost += _fill(program, fleet, curves, d.output, run)
    if c == "Generator":
        cost += _split(program, fleet, d.scheduled, run)

    kind, weight = "curve" if any_status else "energy", program.problem.weight
    piecewise = np.zeros(len(fleet), bool) if fleet.piecewise is None else fleet.piecewise
    program.charge(kind, weight * ~piecewise * cost)
    program.charge(kind, weight * piecewise * cost, stock=True)
    if piecewise.any():
        program.derived[f"{c}-marginal_cost_piecewise"] = fleet.names[piecewise], cost.take(piecewise)


def _running(program: Program, fleet: Fleet, u: Units, any_status: bool) -> Running:
    switched, state, tight = fleet.committable & fleet.curved & (not any_status), u.state, not program.relaxed
    size, units = np.where(switched, fleet.size, 0), fleet.is_unit
    per_mw = np.divide(1, size, out=np.zeros(len(fleet)), where=size > 0)
    limits = np.zeros((2, 1, state.on.shape[0], len(fleet)))
    limits[..., units] = u.limit.su, u.limit.sd_held
    return Running(
        on=per_mw * state.on.place(units) + ~switched,
        start=per_mw * tight * state.start.place(units),
        stop=per_mw * tight * (fleet.min_up > 1) * state.stop.after().place(units),
        on_start=limits[0] * size,
        before_stop=limits[1] * size,
    )


def _base_cost(program: Program, fleet: Fleet, base: Array, on: Expr) -> Expr:
    """An objective has no constant, so what is never off pays on a variable that is 1."""
    always = ~fleet.committable & base.any(axis=(0, 1))
    one = program.variable(f"{fleet.component}-always_on", fleet.names[always], 1, 1)
    return base * (on * fleet.committable + one.place(always))


def split_redispatch(program: Program, *, any_status: bool) -> tuple[Expr, Expr]:
    """Add D⁺ and D⁻ by segment for the generators whose curve is convex, and return their sums."""
    fleet = program.problem.generators
    if not fleet.curve:
        nothing = Expr.constant(0, (len(program.problem.snapshots), len(fleet)))
        return nothing, nothing
    curves = Curves.of(fleet, wide=any_status)
    program.segments = segments = curves.segments.take(curves.convex[curves.segments.owner])
    up, down = (
        _part(program, fleet, f"segment_{way}", segments, per_scenario=True) for way in ("up", "down")
    )
    return by_owner(up, segments.owner, len(fleet)), by_owner(down, segments.owner, len(fleet))


def _split(program: Program, fleet: Fleet, scheduled: Expr, run: Running) -> Expr:
    """Split the schedule likewise, and return what the segments cost."""
    segments = program.segments
    if segments is None or not len(segments):
        return Expr.constant(0, scheduled.shape)
    part = _part(program, fleet, "segment", segments)
    up, down = (program.expression(f"Generator-segment_{way}") for way in ("up", "down"))
    _add_up(program, fleet, "segment", segments, part, scheduled, run.on)
    program.add("Generator-segment-top", segments.names, part + up <= run.room(segments))
    program.add("Generator-segment-bottom", segments.names, part - down >= 0)
    return by_owner(segments.dearer * (part + up - down), segments.owner, len(fleet))


def _fill(program: Program, fleet: Fleet, curves: Curves, output: Expr, run: Running) -> Expr:
    """Give the other curves a variable for each segment in each scenario, and return what those cost."""
    c, every = fleet.component, curves.segments
    segments = every.take(~curves.convex[every.owner] | (c != "Generator"))
    if not len(segments):
        return Expr.constant(0, output.shape)
    part = _part(program, fleet, "fill", segments, per_scenario=True)
    _add_up(program, fleet, "fill", segments, part, output, run.on)
    program.add(f"{c}-fill-top", segments.names, part <= run.room(segments))

    later = np.flatnonzero(~segments.first & ~curves.convex[segments.owner])
    names, width = segments.names[later], segments.width
    used = program.variable(f"{c}-fill_used", names, upper=1, per_scenario=True, integer=True)
    program.owners[f"{c}-fill_used"] = fleet.names[segments.owner[later]]
    program.add(f"{c}-fill-used", names, part.take(later) <= width[later] * used)
    program.add(f"{c}-fill-in_order", names, part.take(later - 1) >= width[later - 1] * used)
    return by_owner(segments.dearer * part, segments.owner, len(fleet))


def _part(program: Program, fleet: Fleet, label: str, segments: Segments, per_scenario: bool = False) -> Expr:
    name = f"{fleet.component}-{label}"
    program.owners[name] = fleet.names[segments.owner]
    return program.variable(name, segments.names, upper=segments.width, per_scenario=per_scenario)


def _add_up(
    program: Program, fleet: Fleet, label: str, segments: Segments, part: Expr, whole: Expr, on: Expr
) -> None:
    members, owner = np.unique(segments.owner, return_inverse=True)
    total = segments.left[segments.first] * on.take(members) + by_owner(part, owner, len(members))
    program.add(f"{fleet.component}-{label}-total", fleet.names[members], whole.take(members).equals(total))
