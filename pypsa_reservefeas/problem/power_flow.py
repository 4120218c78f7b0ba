"""Linear power flow from one sparse factorisation. Distribution factors are worked out on demand."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from pypsa_reservefeas.errors import InputError
from pypsa_reservefeas.problem.components import Branches
from pypsa_reservefeas.problem.cubes import Array

NEGLIGIBLE = 1e-12  # a distribution factor below this is rounding error
SPLITS = 1e-7  # a branch is a bridge if the largest impedance is less than this share of that of its loop


class PowerFlow:
    """Kirchhoff's two laws, solved together so that a branch may have no impedance.

    With A the incidence matrix, flows f and angles θ satisfy `impedance * f + shift = A θ` and
    `Aᵀ f = injection`. What an island's injections don't balance is taken out at its first bus.
    Branches are numbered through the lines and then the transformers.
    """

    def __init__(self, branches: Sequence[Branches], island: Array) -> None:
        self.branches, self.island = branches, island
        self.bus0, self.bus1, impedance = (
            np.concatenate([getattr(part, key) for part in branches]) for key in ("bus0", "bus1", "impedance")
        )
        self._free = np.setdiff1d(np.arange(len(island)), np.unique(island, return_index=True)[1])
        self._base = np.abs(impedance).max(initial=0) or 1.0
        self.incidence = incidence(self.bus0, self.bus1, len(island))
        ends = self.incidence[:, self._free]
        laws = sparse.block_array([[sparse.diags_array(impedance / self._base), -ends], [-ends.T, None]])
        try:
            self._laws = splu(laws.tocsc()) if len(self) else None
        except RuntimeError:
            raise InputError(
                "The lines form a loop with no impedance, so their flows are undefined. "
                "Give each Line its x (its r, between DC buses), or use a Link."
            ) from None

    def __len__(self) -> int:
        return len(self.bus0)

    def __reduce__(self) -> tuple[type, tuple[Sequence[Branches], Array]]:
        return PowerFlow, (self.branches, self.island)  # a factorisation can't be pickled

    def _solve(self, sides: Array) -> Array:
        """Solve the laws, which are symmetric, for each row of `sides`."""
        return sides if self._laws is None or not sides.size else self._laws.solve(sides.T).T

    def flows(self, injection: Array, shift: Array | float = 0.0) -> Array:
        """Return MW by (..., branch), from MW fed in by (..., bus) and radians of shift by (..., branch)."""
        front = np.broadcast_shapes(injection.shape[:-1], np.shape(shift)[:-1])
        sides = np.empty((*front, len(self) + len(self._free)))
        sides[..., : len(self)] = -shift / self._base
        sides[..., len(self) :] = -injection[..., self._free]
        solved = self._solve(sides.reshape(math.prod(front), sides.shape[-1]))
        return solved[:, : len(self)].reshape(*front, len(self))

    @property
    def fixed_shift(self) -> Array:
        """The phase shifts that are given, in radians, as (scenario or 1, snapshot or 1, branch)."""
        fixed = [np.where(part.shifter, 0.0, part.shift_min) for part in self.branches]
        front = np.broadcast_shapes(*(cube.shape[:2] for cube in fixed))
        return np.radians(np.concatenate([np.broadcast_to(c, (*front, c.shape[2])) for c in fixed], axis=2))

    def sensitivities(self, weights: Array) -> tuple[Array, Array]:
        """Return how sums of flows, (sum, branch), answer a MW at each bus and a radian of shift."""
        sides = np.zeros((len(weights), len(self) + len(self._free)))
        sides[:, : len(self)] = weights
        solved = -self._solve(sides)
        solved[abs(solved) < NEGLIGIBLE * abs(weights).max(axis=1, keepdims=True, initial=0)] = 0
        by_bus = np.zeros((len(weights), len(self.island)))
        by_bus[:, self._free] = solved[:, len(self) :]
        return by_bus, solved[:, : len(self)] / self._base

    def factors(self, branches: Array) -> Array:
        """Return the power transfer distribution factors of some branches, as (branch, bus)."""
        return self.sensitivities(1.0 * (branches[:, None] == np.arange(len(self))))[0]

    def _loop_flows(self, branches: Array) -> Array:
        """Return the flows that a phase shift in each of these branches drives, as (shifted, branch)."""
        shift = self._base * (branches[:, None] == np.arange(len(self)))
        return self.flows(np.zeros(len(self.island)), shift)

    def bridges(self, branches: Array) -> Array:
        """Return which of these branches are in no loop, so that losing one splits its island."""
        return abs(self._loop_flows(branches)[np.arange(len(branches)), branches]) < SPLITS

    def outage_factors(self, lost: Array) -> Array:
        """Return the share of each lost branch's flow that moves to each branch, as (lost, branch).

        To the others, losing a branch is the same as shifting its phase until it carries nothing. Unlike a
        transfer between its ends, that holds for a branch without impedance too.
        """
        moved = self._loop_flows(lost)
        moved /= -moved[np.arange(len(lost)), lost][:, None]
        moved[abs(moved) < NEGLIGIBLE] = 0
        return moved


def incidence(bus0: Array, bus1: Array, count: int) -> sparse.csr_array:
    """Return the (branch, bus) matrix with 1 where a branch starts and -1 where it ends."""
    branch = np.tile(np.arange(len(bus0)), 2)
    signs = np.repeat([1.0, -1.0], len(bus0))
    return sparse.csr_array((signs, (branch, np.concatenate([bus0, bus1]))), shape=(len(bus0), count))
