"""Finds a commitment quickly, by rounding the master's solution a little at a time and solving it again."""

from typing import NamedTuple

import numpy as np

from pypsa_reservefeas.problem.data import Array
from pypsa_reservefeas.solver.benders.branching_sets import WHOLE, rounded
from pypsa_reservefeas.solver.benders.cut_loop import CutLoop
from pypsa_reservefeas.solver.benders.unit_pricing import UnitsLp

COSTLY = (
    2e-3  # a step that raises the cost by this share is taken back, and its weightiest set tried both ways
)
ROUNDS_PER_STEP = 3  # of pricing


class Style(NamedTuple):
    share: float  # of the fractions that one step rounds
    sums: bool  # whether to round sums over alike units too. If not, small units are rounded first.


STYLES = (Style(0.35, sums=True), Style(0.35, sums=False), Style(0.2, sums=True), Style(0.6, sums=False))


def dive(loop: CutLoop, limits: Array, style: Style) -> None:
    """Round the surest fractions until none is left, and price that commitment if it may be the best."""
    sets, master, beat = loop.sets, loop.master, loop.state.cost

    def solve(narrower: Array) -> tuple[float, Array, Array]:
        sets.limit(narrower)
        bound = master.solve(loop.tolerance, beat, ROUNDS_PER_STEP)
        return (beat if bound >= beat else master.objective), narrower, sets.values

    cost, limits, values = solve(limits)
    while cost < beat and len(left := sets.fractional(values)):
        left, doubt = left[style.sums | (left < sets.singles)], abs(values - values.round())
        order = np.argsort((doubt if style.sums else doubt * sets.size)[left], kind="stable")
        surest = left[order[: max(int(style.share * len(left)), 1)]]
        step = solve(rounded(limits, values, surest, values[surest] % 1 > 0.5))
        if step[0] - cost > COSTLY * abs(cost) or step[0] >= beat:
            one = surest[[np.argmax((sets.size * doubt)[surest])]]
            step = step if len(surest) == 1 else solve(rounded(limits, values, one, values[one] % 1 > 0.5))
            if step[0] - cost > COSTLY * abs(cost) / 2 or step[0] >= beat:
                step = min(
                    step,
                    solve(rounded(limits, values, one, values[one] % 1 <= 0.5)),
                    key=lambda tried: tried[0],
                )
        cost, limits, values = step
    if cost < beat:
        loop.settle(values[: sets.singles].round())


def round_units(loop: CutLoop, threshold: float = 0.5, share: float = 0.5) -> None:
    """Commit whole units, from the largest down, so that the smaller ones can make up for the rounding.

    A unit gets the commitment nearest to being on wherever its status is above `threshold`.
    """
    sets, master = loop.sets, loop.master
    unit, size = master.blocks.of_column[master.statuses], sets.size[: sets.singles]
    limits, statuses = sets.limits.copy(), sets.values[: sets.singles]
    while (fractional := abs(statuses - statuses.round()) > WHOLE).any():
        sizes = np.sort(size[fractional][np.unique(unit[fractional], return_index=True)[1]])
        chosen = size >= (sizes[int((1 - share) * len(sizes))] if len(sizes) > 2 else sizes[0] / 2)
        rounding = np.isin(np.arange(master.blocks.count), unit[chosen & fractional])
        if (whole := _nearest_commitment(loop, rounding, statuses, threshold)) is None:
            return
        limits[:, np.flatnonzero(chosen)] = whole[chosen]
        sets.limit(limits)
        if master.solve(2 * loop.tolerance, loop.state.cost, ROUNDS_PER_STEP) >= loop.state.cost:
            return
        statuses = sets.values[: sets.singles]
    loop.settle(statuses.round())


def _nearest_commitment(loop: CutLoop, units: Array, statuses: Array, threshold: float) -> Array | None:
    """Return the statuses with those of the units of a mask made whole, within the units' own rules."""
    master, lp = loop.master, loop.master.lp
    distance = np.zeros(master.size)
    distance[master.statuses] = threshold - statuses
    alone = UnitsLp(master.stages, master.blocks, units, loop.state)
    alone.set(distance, lp.lower, lp.upper)
    integers = np.flatnonzero(np.isin(alone.columns, master.statuses))
    x = alone.lp.x if alone.solve() else None
    if x is not None and (abs(x - x.round())[integers] > WHOLE).any():
        x = alone.lp.solve_mip(integers, mip_rel_gap=0.02).x
    if x is None:
        return None
    whole = statuses.round()
    whole[np.isin(master.statuses, alone.columns)] = x[integers].round()
    return whole
