"""Everything that the range, ramp and lookahead rules say about a unit, built once."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pypsa_reservefeas.formulation.algebra import Expr
from pypsa_reservefeas.formulation.commitment import Commitment
from pypsa_reservefeas.formulation.dispatch import Dispatch
from pypsa_reservefeas.formulation.power_bounds import power_bound
from pypsa_reservefeas.formulation.program import Program
from pypsa_reservefeas.problem.components import Fleet
from pypsa_reservefeas.problem.cubes import Array


@dataclass(frozen=True)
class Limits:
    """Per unit of size. Ranges have one value for every snapshot, and `*_before` is the snapshot before."""

    gmin: Array  # by scenario
    gmax: Array
    out: Array  # where the unit is out of service in a scenario
    lowest: Array  # the widest range of any scenario in service
    highest: Array
    lowest_before: Array
    highest_before: Array
    ru: Array
    rd: Array
    su: Array
    sd: Array
    sd_held: Array  # the most output and upward reserve before a stop


@dataclass(frozen=True)
class Units:
    """Committable generators or links, and those that provide reserve. Quantities are of their own output."""

    fleet: Fleet
    limit: Limits
    state: Commitment
    dispatch: Dispatch
    reserve_up: Expr
    reserve_down: Expr
    known: Array  # whether P₀ is
    p_before: Array
    up_before: Array
    down_before: Array

    @property
    def names(self) -> pd.Index:
        return self.fleet.names

    @property
    def high(self) -> Expr:
        return self.dispatch.scheduled + self.dispatch.up + self.reserve_up

    @property
    def low(self) -> Expr:
        return self.dispatch.scheduled - self.dispatch.down - self.reserve_down


def units_of(
    program: Program, fleet: Fleet, state: Commitment, dispatch: Dispatch, up: Expr, down: Expr
) -> Units:
    """`up` and `down` are reserves at the bus. A unit that consumes there gives up reserve by doing less."""
    level, (up, down) = program.problem.rules.level, fleet.moves(up, down)
    known = ~np.isnan(fleet.p_before[:1])
    p_before = np.where(known, fleet.p_before[:1], 0.0)
    up_before, down_before = (known * reserve for reserve in fleet.reserves_before(level))
    limit = unit_limits(fleet, level, state.on.shape, known, p_before - down_before, p_before + up_before)
    if not program.relaxed:
        limit = _narrowed(limit, fleet, power_bound(program.problem))
    return Units(fleet, limit, state, dispatch, up, down, known, p_before, up_before, down_before)


def unit_limits(
    fleet: Fleet, level: str, shape: tuple[int, ...], known: Array, low_before: Array, high_before: Array
) -> Limits:
    """`low_before` and `high_before` are the MW between which a unit was before the horizon, if `known`."""
    every = np.zeros((1, *shape))
    gmin, gmax, out = fleet.min_pu + every, fleet.max_pu + every, fleet.out | (every > 0)
    lowest = np.where(out, np.inf, gmin).min(axis=0, keepdims=True)
    highest = np.where(out, -np.inf, gmax).max(axis=0, keepdims=True)

    lowest_before, highest_before = range_before(fleet, known, lowest, highest, low_before, high_before)

    top = np.maximum(highest.max(axis=1, keepdims=True), highest_before).clip(min=0)
    bottom = np.minimum(lowest.min(axis=1, keepdims=True), lowest_before).clip(max=0)

    def ramp(limit: Array, twin: Array) -> Array:
        """As in PyPSA: no limit if neither this one nor its twin is given, else a missing one is 1."""
        missing = np.where(np.isnan(twin[:1]).all(axis=1, keepdims=True), np.maximum(top - bottom, 1), 1)
        return np.where(np.isnan(limit[:1]), missing, limit[:1]) + every

    sd = sd_held = ramp(fleet.ramp_stop, fleet.ramp_down)
    if level == "standard" and fleet.held_stop is not None:
        sd_held = np.where(np.isnan(fleet.held_stop), sd, np.minimum(fleet.held_stop, top))
    return Limits(
        *(gmin, gmax, out, lowest, highest, lowest_before, highest_before),
        ru=ramp(fleet.ramp_up, fleet.ramp_start),
        rd=ramp(fleet.ramp_down, fleet.ramp_stop),
        su=ramp(fleet.ramp_start, fleet.ramp_up),
        sd=sd,
        sd_held=sd_held,
    )


def _narrowed(limit: Limits, fleet: Fleet, bound: float) -> Limits:
    """Narrow a committable unit whose size stands for "no limit", or a status of 1e-8 would let it run."""
    huge = fleet.committable & ~fleet.extendable & (fleet.size > bound)
    if not huge.any():
        return limit
    forced = np.maximum(limit.gmin, -limit.gmax).max(axis=(0, 1)) * fleet.size
    needed = np.maximum(bound, 4 * np.maximum(forced, abs(np.nan_to_num(fleet.p_before)).max(axis=(0, 1))))
    most = np.divide(needed, fleet.size, out=np.full(len(fleet), np.inf), where=huge)
    ranges = ("gmin", "gmax", "lowest", "highest", "lowest_before", "highest_before")
    widths = dict.fromkeys(ranges, most) | dict.fromkeys(("ru", "rd", "su", "sd", "sd_held"), 2 * most)
    return replace(limit, **{key: getattr(limit, key).clip(-width, width) for key, width in widths.items()})


def range_before(
    fleet: Fleet, known: Array, least: Array, most: Array, low: Array, high: Array
) -> tuple[Array, Array]:
    """Return the range before the horizon, widened to hold `low` and `high` MW."""
    least, most = fleet.range_before(least, most)
    running = known & fleet.was_on
    size = np.where(fleet.extendable | (fleet.size == 0), np.inf, fleet.size)
    return (
        np.where(running, np.minimum(least, low / size), least),
        np.where(running, np.maximum(most, high / size), most),
    )


def earlier(cube: Array, steps: int, initial: Array) -> Array:
    """Return the value `steps` snapshots earlier, with `initial` for all before the horizon."""
    return np.where(np.arange(cube.shape[1])[:, None] >= steps, np.roll(cube, steps, axis=1), initial)
