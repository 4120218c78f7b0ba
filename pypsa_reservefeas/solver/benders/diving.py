"""Finds a commitment quickly, by rounding the master's solution a little at a time and solving it again."""

from typing import NamedTuple

import numpy as np

from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.solver.benders.branching_sets import WHOLE, rounded
from pypsa_reservefeas.solver.benders.cut_loop import CutLoop
from pypsa_reservefeas.solver.benders.restricted_master import SavedBasis
from pypsa_reservefeas.solver.benders.unit_pricing import UnitsLp

COSTLY = 2e-3  # a step that raises the cost by this share is tried at the other thresholds too
OTHER_THRESHOLDS = (0.05, 0.95)
SLIGHTLY = 1e-3
SIZE_CLASS = 0.7  # units down to this share of the largest one's size are rounded before the rest
ROUNDS_PER_STEP = 3  # of pricing


class _Step(NamedTuple):
    cost: float
    limits: Array
    values: Array
    basis: SavedBasis


class Dive:
    """Commits whole units, from the largest down, so that the smaller ones can make up for the rounding."""

    def __init__(self, loop: CutLoop, limits: Array, *, gently: bool) -> None:
        """The master must have been solved within the limits. `gently` may round parts of units."""
        self.gently = gently and not loop.master.priced.any()
        self.loop, self.sets, self.master, self.widest = loop, loop.sets, loop.master, limits
        self.unit = self.master.blocks.of_column[self.master.statuses]
        self.step = _Step(self.master.objective, limits, self.sets.values, self.master.lp.basis)

    def run(self, threshold: float = 0.5, rounds: float = np.inf) -> float | None:
        """Return what the master expected of the commitment, which then had so many `rounds` of cuts."""
        while len(self.sets.fractional(self.step.values)):
            if (step := self._next_step(threshold)) is None:
                return None
            self.step = step
            self.master.lp.start_from(step.basis)
        self.loop.settle(self.statuses.round(), rounds)
        return self.step.cost

    @property
    def statuses(self) -> Array:
        return self.step.values[: self.sets.singles]

    def _next_step(self, threshold: float) -> _Step | None:
        """Round some units up wherever their status is above `threshold`.

        A step that turns out costly is also tried with more units on, and with fewer.
        """
        fixed, tried, best = np.flatnonzero(self._next_to_fix()), [self.step.limits], None
        costly = COSTLY * abs(self.step.cost) * (3 if self.master.by_plans else 1)
        for level in (threshold, *OTHER_THRESHOLDS):
            if (whole := self._nearest_commitment(fixed, level)) is None:
                continue
            limits = self.step.limits.copy()
            limits[:, fixed] = whole[fixed]
            if not any(np.array_equal(limits, earlier) for earlier in tried):
                tried.append(limits)
                best = self._solve(limits, best.cost if best else self.loop.state.cost) or best
            if best and best.cost - self.step.cost <= costly:
                return best
        if self._spoils_the_first_schedule(best):
            best = self._swap(fixed, best.cost if best else np.inf) or best
        if self.gently:
            best = self._partly(fixed, best.cost if best else self.loop.state.cost) or best
        return best or (self._only_upwards(fixed) if self.loop.state.values is None else None)

    def _spoils_the_first_schedule(self, step: _Step | None) -> bool:
        """Whether this step alone keeps a small master's dive from closing the gap."""
        state = self.loop.state
        if (
            self.master.priced.any()
            or state.values is not None
            or not state.closes(self.step.cost, state.bound)
        ):
            return False
        return step is None or step.cost - self.step.cost > state.allowance(step.cost)

    def _swap(self, fixed: Array, beat: float) -> _Step | None:
        """Round a unit up all the same, and have one that is already committed stop to make room for it."""
        here, best, singles = self.step, None, self.sets.singles
        if (whole := self._nearest_commitment(fixed, 0.5)) is None:
            return None
        committed = here.limits[0, :singles] > self.widest[0, :singles]
        for other in (np.flatnonzero(self.unit == unit) for unit in np.unique(self.unit[committed])):
            limits = here.limits.copy()
            limits[:, other], limits[:, fixed] = self.widest[:, other], whole[fixed]
            if (freed := self._solve(limits, best.cost if best else beat)) is not None:
                self.step = freed
                if (fewer := self._nearest_commitment(other, 1 - SLIGHTLY)) is not None:
                    limits = limits.copy()
                    limits[:, other] = fewer[other]
                    best = self._solve(limits, best.cost if best else beat) or best
                self.step = here
        return best

    def _partly(self, fixed: Array, beat: float) -> _Step | None:
        """Round only the surer half of the fractions, or else the least sure one the other way."""
        values = self.step.values
        doubt = abs(values - values.round())
        fractional = fixed[doubt[fixed] > WHOLE]
        surest = fractional[np.argsort(doubt[fractional], kind="stable")[: (len(fractional) + 1) // 2]]
        step = self._solve(rounded(self.step.limits, values, surest, values[surest] > 0.5), beat)
        if step and step.cost - self.step.cost <= COSTLY * abs(step.cost):
            return step
        last = surest[-1:]
        other = rounded(self.step.limits, values, last, values[last] <= 0.5)
        return self._solve(other, step.cost if step else beat) or step

    def _only_upwards(self, fixed: Array) -> _Step | None:
        """Where no rounding is feasible, keep what is on, and free all that has been switched off."""
        if (whole := self._nearest_commitment(fixed, SLIGHTLY)) is None:
            return None
        limits = np.array([self.step.limits[0], self.widest[1]])
        limits[0, fixed] = whole[fixed]
        return self._solve(limits, np.inf) if (limits[0] > self.step.limits[0]).any() else None

    def _solve(self, limits: Array, beat: float) -> _Step | None:
        """Return None if nothing within the limits costs less than `beat`."""
        loop, master = self.loop, self.master
        master.lp.start_from(self.step.basis)
        self.sets.limit(limits)
        bound = master.solve(2 * loop.tolerance, beat, ROUNDS_PER_STEP)
        if bound < beat and master.gives_way and master.by_plans:
            master.raise_penalty()
            bound = master.solve(2 * loop.tolerance, beat, 2 * ROUNDS_PER_STEP)
        if bound >= beat or master.gives_way or (master.objective >= beat and beat < loop.state.cost):
            return None
        return _Step(master.objective, limits, self.sets.values, master.lp.basis)

    def _next_to_fix(self) -> Array:
        """Return a mask of statuses: the surer half of the largest fractional units, and whole ones as large.

        Column generation makes each step dear, so there the larger half of all fractional units is taken.
        In a small master a step is cheap, so there only the surest is, and the whole ones may still give way.
        """
        unit, size = self.unit, self.sets.size[: self.sets.singles]
        doubt = np.bincount(unit, abs(self.statuses - self.statuses.round()))[unit]
        first = np.isin(np.arange(len(unit)), np.unique(unit, return_index=True)[1]) & (doubt > WHOLE)
        if self.master.by_plans:
            return size >= (np.median(size[first]) if first.sum() > 2 else size[first].min())
        large = size >= SIZE_CLASS * size[first].max()
        if not self.master.priced.any():
            return unit == unit[first & large][doubt[first & large].argmin()]
        return large & (doubt <= np.quantile(doubt[first & large], 0.5, method="lower"))

    def _nearest_commitment(self, fixed: Array, threshold: float) -> Array | None:
        """Return the statuses with these made whole, within their units' own rules."""
        master, statuses = self.master, self.statuses
        fractional = fixed[abs(statuses - statuses.round())[fixed] > WHOLE]
        if not len(fractional):
            return statuses.round()
        units = np.isin(np.arange(master.blocks.count), self.unit[fractional])
        distance = np.zeros(master.size)
        distance[master.statuses] = threshold - statuses
        alone = UnitsLp(master.stages, master.blocks, units, self.loop.state)
        lower, upper = master.stages.lower.copy(), master.stages.upper.copy()
        lower[master.statuses], upper[master.statuses] = self.step.limits[:, : len(statuses)]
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
