"""On, start and stop, shared by all scenarios: eq. (22) to (29)."""

from dataclasses import dataclass

import numpy as np

from pypsa_reservefeas.formulation.algebra import Expr
from pypsa_reservefeas.formulation.program import Program
from pypsa_reservefeas.formulation.start_costs import charge_starts
from pypsa_reservefeas.problem.components import NOMINAL, Fleet, Sized
from pypsa_reservefeas.problem.cubes import Array


@dataclass(frozen=True)
class Commitment:
    """U, V and W times the unit's size, so that a limit per unit times any of them is in MW.

    A provider that isn't committable is always on.
    """

    size: Expr
    on: Expr
    start: Expr
    stop: Expr
    on_before: Expr  # before the horizon
    may_start: Expr  # off, and for long enough


def capacity(program: Program, assets: Sized) -> Expr:
    """Return the assets' sizes: numbers, or PyPSA's variables for those that are extendable."""
    name = f"{assets.component}-{NOMINAL[assets.component]}"
    chosen = program.stock_variable(name, assets.names[assets.extendable], timed=False)
    return chosen.place(assets.extendable) + np.where(assets.extendable, 0.0, assets.size)


def commit(program: Program, units: Fleet, size: Expr) -> Commitment:
    fleet = units.take(units.committable)
    c, names = fleet.component, fleet.names
    # The minimum times hold for at least one snapshot. That makes V and W whole wherever U is, and rules
    # out the false starts that would loosen the ramps.
    on = program.variable(f"{c}-status", names, upper=1, integer=not program.relaxed)
    start = program.variable(f"{c}-start_up", names, upper=1)
    stop = program.variable(f"{c}-shut_down", names, upper=1)
    started_before, stopped_before = _switched_before(program, fleet)
    just_started = start.recent(np.maximum(fleet.min_up, 1)) + started_before
    just_stopped = stop.recent(np.maximum(fleet.min_down, 1)) + stopped_before
    change = on - on.before(1, status_before(program, fleet))

    program.add(f"{c}-commitment-transition", names, change.equals(start - stop))
    program.add(f"{c}-commitment-min_up_time", names, just_started <= on)
    program.add(f"{c}-commitment-min_down_time", names, just_stopped <= 1 - on)
    if fleet.must_run is not None:
        program.add(f"{c}-commitment-must_run", names, on >= 1, where=fleet.must_run)
    if fleet.must_off is not None:
        program.add(f"{c}-commitment-must_off", names, on <= 0, where=fleet.must_off)

    charge_starts(program, fleet, start, stop)
    program.charge("shut-down", fleet.stop_cost * stop, stock=True)
    program.charge("stand-by", program.problem.weight * fleet.stand_by_cost * on, stock=True)

    def sized(label: str, switch: Expr) -> Expr:
        return _times_size(program, fleet, label, switch, size.take(units.committable)).place(
            units.committable
        )

    return Commitment(
        size=size,
        on=sized("on", on) + size * ~units.committable,
        start=sized("start", start),
        stop=sized("stop", stop),
        on_before=size * status_before(program, units),
        may_start=sized("ready", 1 - on - just_stopped),
    )


def status_before(program: Program, fleet: Fleet) -> Array:
    """Only a linearized commitment goes on from a fraction. To any other, a unit partly on was on."""
    return fleet.on_before if program.relaxed else fleet.was_on


def _switched_before(program: Program, fleet: Fleet) -> tuple[Array, Array]:
    """Return how much of each unit is still held by a start before the horizon, and how much by a stop."""
    position = np.arange(len(program.problem.snapshots))[None, :, None]
    history = fleet.earlier("status", 1)[0]
    partly = program.relaxed & ~np.isnan(history[0])
    changes = np.nan_to_num(history[:-1] - history[1:])[:, None]
    ago = np.arange(1, len(history))[:, None, None]

    def held(in_state: Array, switches: Array, least: Array) -> Array:
        shares = (switches.clip(min=0) * (ago + position < least)).sum(axis=0)
        return np.where(partly, shares, in_state & (fleet.held_for + position < least))

    return held(fleet.was_on, changes, fleet.min_up), held(~fleet.was_on, -changes, fleet.min_down)


def _times_size(program: Program, fleet: Fleet, label: str, switch: Expr, size: Expr) -> Expr:
    """Multiply a 0/1 expression by the size. For an extendable unit, three rows make the product exact."""
    fixed = switch * np.where(fleet.extendable, 0.0, fleet.size)
    if not fleet.extendable.any():
        return fixed
    name = f"{fleet.component}-capacity_{label}"
    names, most = fleet.names[fleet.extendable], fleet.size_max[fleet.extendable]
    switch, size = switch.take(fleet.extendable), size.take(fleet.extendable)
    product = program.variable(name, names, upper=most)
    program.add(f"{name}-switch", names, product <= most * switch)
    program.add(f"{name}-upper", names, product <= size)
    program.add(f"{name}-lower", names, product >= size - most * (1 - switch))
    return fixed + product.place(fleet.extendable)
