"""Finds a commitment quickly, by rounding the master's solution a little at a time and solving it again."""

from typing import NamedTuple

import numpy as np

from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.solver.benders.branching_sets import WHOLE
from pypsa_reservefeas.solver.benders.cut_loop import CutLoop
from pypsa_reservefeas.solver.benders.restricted_master import SavedBasis
from pypsa_reservefeas.solver.benders.unit_pricing import UnitsLp

COSTLY = 2e-3  # a step that raises the cost by this share is tried at the other thresholds too
OTHER_THRESHOLDS = (0.05, 0.95)
SIZE_CLASS = 0.7  # units down to this share of the largest one's size are rounded before the rest
ROUNDS_PER_STEP = 3  # of pricing


class _Step(NamedTuple):
    cost: float
    limits: Array
    values: Array
    basis: SavedBasis


def round_units(loop: CutLoop, limits: Array, threshold: float = 0.5, rounds: float = np.inf) -> float | None:
    """Commit whole units, from the largest down, so that the smaller ones can make up for the rounding.

    A unit gets the commitment nearest to being on wherever its status is above `threshold`. A step that turns
    out costly is also tried with more units on, and with fewer.
    """
    sets, master = loop.sets, loop.master
    unit, size = master.blocks.of_column[master.statuses], sets.size[: sets.singles]
    step = _Step(master.objective, limits, sets.values, master.lp.basis)

    def rounded_at(level: float, fixed: Array, beat: float) -> _Step | None:
        statuses = step.values[: sets.singles]
        units = np.isin(
            np.arange(master.blocks.count), unit[fixed & (abs(statuses - statuses.round()) > WHOLE)]
        )
        if (whole := _nearest_commitment(loop, units, statuses, level, step.limits)) is None:
            return None
        narrower = step.limits.copy()
        narrower[:, np.flatnonzero(fixed)] = whole[fixed]
        if any(np.array_equal(narrower, earlier) for earlier in tried):
            return None
        if tried:
            master.lp.start_from(step.basis)
        tried.append(narrower)
        return _solve(loop, narrower, beat)

    while len(sets.fractional(step.values)):
        fixed, tried = _next_to_fix(step.values[: sets.singles], unit, size, master.by_plans), list[Array]()
        best = rounded_at(threshold, fixed, loop.state.cost)
        for level in OTHER_THRESHOLDS:
            if best is None or (best.cost - step.cost > COSTLY * abs(step.cost) and not master.by_plans):
                other = rounded_at(level, fixed, best.cost if best else loop.state.cost)
                best = other if other and (best is None or other.cost < best.cost) else best
        if best is None:
            return None
        step = best
        master.lp.start_from(step.basis)
    loop.settle(step.values[: sets.singles].round(), rounds)
    return step.cost


def _solve(loop: CutLoop, limits: Array, beat: float) -> _Step | None:
    """Return None if nothing within the limits costs less than `beat`."""
    master = loop.master
    loop.sets.limit(limits)
    if master.solve(2 * loop.tolerance, beat, ROUNDS_PER_STEP) >= beat or (
        master.has_core and master.gives_way
    ):
        return None
    return _Step(master.objective, limits, loop.sets.values, master.lp.basis)


def _next_to_fix(statuses: Array, unit: Array, size: Array, boldly: bool) -> Array:
    """Return a mask of statuses: the surer half of the largest fractional units, and whole ones as large."""
    doubt = np.bincount(unit, abs(statuses - statuses.round()))[unit]
    first = np.isin(np.arange(len(unit)), np.unique(unit, return_index=True)[1]) & (doubt > WHOLE)
    if boldly:
        return size >= (np.median(size[first]) if first.sum() > 2 else size[first].min() / 2)
    large = size >= SIZE_CLASS * size[first].max()
    return large & (doubt <= np.quantile(doubt[first & large], 0.5, method="lower"))


def _nearest_commitment(
    loop: CutLoop, units: Array, statuses: Array, threshold: float, limits: Array
) -> Array | None:
    """Return the statuses with those of the units of a mask made whole, within the units' own rules."""
    master = loop.master
    distance = np.zeros(master.size)
    distance[master.statuses] = threshold - statuses
    alone = UnitsLp(master.stages, master.blocks, units, loop.state)
    lower, upper = master.stages.lower.copy(), master.stages.upper.copy()
    lower[master.statuses], upper[master.statuses] = limits[:, : len(statuses)]
    alone.set(distance, lower, upper)
    integers = np.flatnonzero(np.isin(alone.columns, master.statuses))
    x = alone.lp.x if alone.solve() else None
    if x is not None and (abs(x - x.round())[integers] > WHOLE).any():
        x = alone.lp.solve_mip(integers, mip_rel_gap=0.02).x
    if x is None:
        return None
    whole = statuses.round()
    whole[np.isin(master.statuses, alone.columns)] = x[integers].round()
    return whole
