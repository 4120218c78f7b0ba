"""The highest and lowest redispatch of each unit over all scenarios, as day-ahead variables.

They follow the matrix's day-ahead columns in x: first the highest values, then the lowest.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pypsa_reservefeas.problem.data import Array
from pypsa_reservefeas.solver.matrix import Matrix, RowSet

MOST_TERMS = 3  # a row with more says little when all but one are at their least


@dataclass(frozen=True)
class Reach:
    high: Array  # the y that have a highest value in x, and those that have a lowest
    low: Array
    on_x: sparse.csr_array  # the units' rows: `on_x @ x + on_y @ y <= loosest` in every scenario
    on_y: sparse.csr_array
    loosest: Array
    tightest: Array  # what the right side is in at least one scenario
    least: Array  # the fixed bounds of every y
    most: Array
    opposite: Array  # the D⁻ of each D⁺ and the reverse; -1 for any other y

    def selectors(self, count: int) -> tuple[sparse.csr_array, sparse.csr_array]:
        """Return the matrices that give, from x, each y's highest and its lowest value, or 0 without one."""
        start, width = self.on_x.shape[1], self.on_x.shape[1] + len(self.high) + len(self.low)
        highs, lows = np.split(np.arange(start, width), [len(self.high)])
        return (
            (selector(self.high, count).T @ selector(highs, width)).tocsr(),
            (selector(self.low, count).T @ selector(lows, width)).tocsr(),
        )

    def rows(self) -> tuple[sparse.csr_array, Array]:
        """Return `coefs` and `upper` of what the units' rows imply for x."""
        highs, lows = self.selectors(len(self.least))
        has_low = np.isin(np.arange(len(self.least)), self.low)
        floor = np.where(has_low, 0, self.least)
        rising, falling = self.on_y.maximum(0), self.on_y.minimum(0)
        empty = sparse.csr_array((self.on_x.shape[0], len(self.high) + len(self.low)))
        easiest = (sparse.hstack([self.on_x, empty]) + rising @ lows + falling @ highs).tocsr()
        shift = rising @ floor

        # One scenario attains the term's other extreme, and there the other terms are at least their least.
        # D⁺ and D⁻ are never both above 0, so a scenario has the highest of one and the lowest of the other.
        terms = self.on_y.tocoo()
        other = self.opposite[terms.col]
        facing = np.where(other >= 0, self.on_y[terms.row, other], 0) if terms.nnz else terms.data
        kept = np.isfinite(self.loosest[terms.row]) & ((terms.data > 0) | (facing <= 0))
        row, y, size = terms.row[kept], terms.col[kept], abs(terms.data[kept])
        also, spread = np.maximum(-facing, 0)[kept] * (terms.data[kept] > 0), highs - lows
        attained = (
            easiest[row]
            + sparse.diags_array(size) @ spread[y]
            + sparse.diags_array(also) @ spread[other[kept]]
        )
        varied = np.flatnonzero((self.tightest < self.loosest) | ~np.isin(np.arange(len(shift)), row))
        coefs = sparse.vstack([attained, easiest[varied], (lows - highs)[self.low]], format="csr")
        coefs.eliminate_zeros()
        upper = [(self.loosest - shift)[row] + size * floor[y], (self.tightest - shift)[varied], 0 * self.low]
        return coefs, np.concatenate(upper)

    def widest(self, x: Array) -> Array:
        """Return x with all the reach that its schedule allows, so that it holds no scenario back."""
        schedule, terms = x[: self.on_x.shape[1]], self.on_y.tocoo()
        easiest = np.where(terms.data > 0, self.least[terms.col], self.most[terms.col])
        slack = (
            self.loosest - self.on_x @ schedule - np.bincount(terms.row, terms.data * easiest, terms.shape[0])
        )
        extreme = easiest + np.maximum(slack[terms.row], 0) / terms.data
        high, low = self.most.copy(), self.least.copy()
        np.minimum.at(high, terms.col[terms.data > 0], extreme[terms.data > 0])
        np.maximum.at(low, terms.col[terms.data < 0], extreme[terms.data < 0])
        widest = np.concatenate([schedule, np.maximum(high, low)[self.high], low[self.low]])
        return np.concatenate([widest, x[len(widest) :]])


def find_reach(matrix: Matrix, rows: RowSet) -> tuple[Reach, Array]:
    """Return the reach, and a mask of the rows that it makes needless in the scenarios."""
    later = matrix.per_scenario
    tracked = _of_units(matrix) & (matrix.lower == matrix.lower[:1]).all(axis=0)
    tracked &= (matrix.upper == matrix.upper[:1]).all(axis=0)
    terms = (rows.coefs[0] != 0) @ later.astype(int)
    usable = ~rows.touches(later & ~tracked) & (terms <= MOST_TERMS) & (rows.role == "")
    below, above = (np.flatnonzero(usable & np.isfinite(b).any(axis=0)) for b in (rows.upper, rows.lower))
    coefs = sparse.vstack([rows.coefs[0][below], -rows.coefs[0][above]], format="csr")
    limits = (rows.upper[:, below], -rows.lower[:, above])
    loosest, tightest = (np.concatenate([extreme(b, axis=0) for b in limits]) for extreme in (np.max, np.min))
    on_y = coefs[:, np.flatnonzero(later)]
    rewarded = np.isfinite(loosest) @ (on_y < 0).astype(float) > 0
    up, down = np.searchsorted(np.flatnonzero(later), matrix.redispatch.reshape(2, -1))
    opposite = np.full(later.sum(), -1)
    opposite[up], opposite[down] = down, up
    reach = Reach(
        np.flatnonzero(tracked[later]),
        np.flatnonzero(rewarded),
        *(coefs[:, np.flatnonzero(~later)], on_y, loosest, tightest),
        *(matrix.lower[0, later], matrix.upper[0, later], opposite),
    )
    steady = (rows.lower == rows.lower[:1]).all(axis=0) & (rows.upper == rows.upper[:1]).all(axis=0)
    return reach, usable & steady & (terms == 1)


def _of_units(matrix: Matrix) -> Array:
    """Return a mask of the columns in which units answer a scenario."""
    program, mask = matrix.program, np.zeros(matrix.program.width, bool)
    generators, links = program.problem.generators, program.problem.links
    mask[matrix.redispatch[..., generators.is_unit]] = True
    if len(links):
        mask[program.variables["Link-p"].cols[:, links.is_unit]] = True
    return mask


def selector(positions: Array, width: int) -> sparse.csr_array:
    """Return the matrix that picks these positions from a vector."""
    count = len(positions)
    return sparse.csr_array(
        (np.ones(count), positions, np.arange(count + 1)), shape=(count, width), copy=True
    )
