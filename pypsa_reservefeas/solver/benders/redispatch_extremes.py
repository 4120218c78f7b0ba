"""The highest and the lowest redispatch of each unit over all scenarios, as first-stage variables.

Some scenario attains each extreme. So a unit's range and ramp rows hold with one term at its extreme and the
others at their easiest, which gives the master those rules without any scenario in it. The extremes follow
the matrix's first-stage columns in x: first the highest values, then the lowest.

The segments of a unit with a cost curve fill in order, so one scenario attains the extremes of them all.
They form a *bundle*. Any other y is a bundle by itself.
"""

from dataclasses import dataclass

import numpy as np

from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.solver.benders.scenario_rooms import ScenarioRooms
from pypsa_reservefeas.solver.linear_maps import Sparse, diagonal, row_of_terms, selector, shifted, vstack
from pypsa_reservefeas.solver.matrix import Matrix
from pypsa_reservefeas.solver.row_set import RowSet

MOST_BUNDLES = 3  # a row with more says little when all but one are at their easiest


@dataclass(frozen=True)
class RedispatchExtremes:
    high: Array  # the y that have a highest value in x, and those that have a lowest
    low: Array
    on_x: Sparse  # the units' rows: `on_x @ x + on_y @ y <= loosest` in every scenario
    on_y: Sparse
    loosest: Array
    tightest: Array  # what the right side is in at least one scenario
    least: Array  # the fixed bounds of every y
    most: Array
    opposite: Array  # the D⁻ of each D⁺ and the reverse; -1 for any other y
    bundle: Array  # the first y of each y's bundle, whose members are adjacent

    @property
    def width(self) -> int:
        """The length of x."""
        return self.on_x.shape[1] + len(self.high) + len(self.low)

    def selectors(self) -> tuple[Sparse, Sparse]:
        """Return the matrices that give, from x, each y's highest and its lowest value, or 0 without one."""
        highs, lows = np.split(np.arange(self.on_x.shape[1], self.width), [len(self.high)])
        return (
            Sparse(selector(self.high, len(self.least)).T @ selector(highs, self.width)),
            Sparse(selector(self.low, len(self.least)).T @ selector(lows, self.width)),
        )

    def rows(self) -> tuple[Sparse, Array]:
        """Return `coefs` and `upper` of what the units' rows imply for x."""
        highs, lows = self.selectors()
        floor = self.least.copy()
        floor[self.low] = 0
        rising, falling = self.on_y.maximum(0), self.on_y.minimum(0)
        easiest = Sparse(shifted(self.on_x, 0, self.width) + rising @ lows + falling @ highs)
        const = rising @ floor

        row, moved = self._attained()
        attained = easiest[row] + moved @ (highs - lows)
        rest = np.flatnonzero((self.tightest < self.loosest) | ~np.isin(np.arange(len(const)), row))
        coefs = vstack([attained, easiest[rest], (lows - highs)[self.low]])
        coefs.eliminate_zeros()
        upper = [(self.loosest - const)[row] + moved @ floor, (self.tightest - const)[rest], 0 * self.low]
        return coefs, np.concatenate(upper)

    def _attained(self) -> tuple[Array, Sparse]:
        """Return a row for each of its bundles, and how far it rises as those y go to their other extreme.

        D⁺ and D⁻ are never both above 0, so the scenario with the highest of one has the lowest of the other.
        A term that eases the row therefore moves together with an opposite that strains it.
        """
        row, y, coef = row_of_terms(self.on_y), self.on_y.indices, self.on_y.data
        own, opposite = (row * len(self.least) + self.bundle[k] for k in (y, self.opposite[y]))
        follows = (coef < 0) & (self.opposite[y] >= 0) & np.isin(opposite, own[coef > 0])
        bounded = np.isfinite(self.loosest[row])
        pairs, pair = np.unique(np.where(follows, opposite, own)[bounded], return_inverse=True)
        moved = Sparse((abs(coef[bounded]), (pair, y[bounded])), shape=(len(pairs), len(self.least)))
        return pairs // len(self.least), moved

    def widest(self, x: Array) -> Array:
        """Return x with extremes as wide as its schedule allows, so that they hold no scenario back."""
        schedule = x[: self.on_x.shape[1]]
        row, y, coef = row_of_terms(self.on_y), self.on_y.indices, self.on_y.data
        easiest = np.where(coef > 0, self.least[y], self.most[y])
        slack = self.loosest - self.on_x @ schedule - np.bincount(row, coef * easiest, len(self.loosest))
        extreme = easiest + np.maximum(slack[row], 0) / coef
        high, low = self.most.copy(), self.least.copy()
        np.minimum.at(high, y[coef > 0], extreme[coef > 0])
        np.maximum.at(low, y[coef < 0], extreme[coef < 0])
        high = self._in_order(np.maximum(high, low), row[coef > 0], y[coef > 0], extreme[coef > 0])
        return np.concatenate([schedule, high[self.high], low[self.low]])

    def _in_order(self, high: Array, row: Array, y: Array, extreme: Array) -> Array:
        """Share what the rows on a whole bundle allow among its segments, the cheapest to use first."""
        _, pair, terms = np.unique(row * len(high) + self.bundle[y], return_inverse=True, return_counts=True)
        if not (joint := terms[pair] > 1).any():
            return high
        allowed = np.full(len(high), np.inf)
        np.minimum.at(allowed, self.bundle[y[joint]], extreme[joint])
        limited = np.isfinite(allowed[self.bundle])
        filled = np.cumsum(high * limited)
        earlier = filled - high - (filled - high)[self.bundle]
        later = np.bincount(self.bundle, high * limited)[self.bundle] - earlier - high
        before = np.where(self.opposite > np.arange(len(high)), earlier, later)  # D⁻ begins with the dearest
        return np.where(limited, np.clip(allowed[self.bundle] - before, 0, high), high)


def find_extremes(matrix: Matrix) -> tuple[RedispatchExtremes, ScenarioRooms, Array, RowSet]:
    """Return the extremes, the rooms, a mask of the second-stage rows that both imply, and master rows.

    Where a row's first-stage coefficients differ by scenario, as for a derated unit, the extremes get its
    loosest version, and the master gets every version with the redispatch at its easiest.
    """
    rows, later = matrix.second, matrix.per_scenario
    early, late = np.flatnonzero(~later), np.flatnonzero(later)
    opposite, bundle = _pairs(matrix)
    steady_bounds = (matrix.lower == matrix.lower[:1]).all(axis=0) & (matrix.upper == matrix.upper[:1]).all(
        axis=0
    )
    tracked = _of_units(matrix) & steady_bounds & (matrix.upper[0] > matrix.lower[0])

    on_y, variation = rows.coefs.common[:, late], rows.coefs.variation
    bundles = np.diff(Sparse(abs(on_y) @ selector(bundle, len(late))).indptr)
    varies = np.diff(variation.indptr) > 0
    usable = ~rows.coefs.touches(later & ~tracked) & (bundles <= MOST_BUNDLES) & (rows.role == "")
    usable &= variation @ (matrix.lower.min(axis=0) < 0).astype(float) == 0

    alone = np.bincount(bundle, minlength=len(late))[bundle] == 1
    rooms = ScenarioRooms.of(matrix, tracked[later] & (opposite >= 0) & alone)
    has_room = np.isin(np.arange(len(later)), late[rooms.y])
    necessary = _at_easiest(matrix, rows.take(usable & (varies | rows.coefs.touches(has_room))))
    tracked, usable = tracked & ~has_room, usable & ~rows.coefs.touches(has_room)

    below, above = (
        np.flatnonzero(usable & np.isfinite(side).any(axis=0)) for side in (rows.upper, rows.lower)
    )
    signed = rows.coefs.transformed(lambda coefs: vstack([coefs[below], -coefs[above]]))
    loosening = Sparse(signed.common.shape)
    for deviation in signed.deviations:
        loosening = loosening.minimum(deviation)
    coefs = Sparse(signed.common + loosening)
    limits = (rows.upper[:, below], -rows.lower[:, above])
    loosest, tightest = (np.concatenate([end(side, axis=0) for side in limits]) for end in (np.max, np.min))
    rewarded = np.isfinite(loosest) @ (coefs[:, late] < 0).astype(float) > 0
    extremes = RedispatchExtremes(
        high=np.flatnonzero(tracked[later]),
        low=np.flatnonzero(rewarded),
        on_x=coefs[:, early],
        on_y=coefs[:, late],
        loosest=loosest,
        tightest=tightest,
        least=matrix.lower[0, later],
        most=matrix.upper[0, later],
        opposite=opposite,
        bundle=bundle,
    )
    steady = (rows.lower == rows.lower[:1]).all(axis=0) & (rows.upper == rows.upper[:1]).all(axis=0) & ~varies
    single = (np.diff(on_y.indptr) == 1) | ((bundles == 1) & _only_strained(rows, on_y))
    return extremes, rooms, (usable & steady & single) | np.isin(np.arange(len(rows)), rooms.rows), necessary


def _only_strained(rows: RowSet, on_y: Sparse) -> Array:
    """Return the rows that no rise in a y can help to keep."""
    rises, falls = (np.diff(Sparse(part).indptr) > 0 for part in (on_y > 0, on_y < 0))
    return ~(falls & (rows.upper < np.inf).any(axis=0)) & ~(rises & (rows.lower > -np.inf).any(axis=0))


def _at_easiest(matrix: Matrix, rows: RowSet) -> RowSet:
    """Return first-stage rows that must hold for any y within its bounds to keep these."""
    later = matrix.per_scenario
    on_y = rows.coefs.common @ diagonal(later)
    lower, upper = (np.where(later, bound[0], 0) for bound in (matrix.lower, matrix.upper))
    least = on_y.maximum(0) @ lower + on_y.minimum(0) @ upper
    most = on_y.maximum(0) @ upper + on_y.minimum(0) @ lower
    on_x = rows.coefs.transformed(lambda coefs: coefs @ diagonal(~later))
    labels = rows.name, rows.role, rows.snapshot, rows.member
    return RowSet(on_x, rows.lower - most, rows.upper - least, *labels).for_all_scenarios()


def redispatch_columns(matrix: Matrix) -> tuple[Array, Array]:
    """Return the columns of D⁺ and D⁻ as (direction, snapshot, name), and each name's generator."""
    blocks = [
        np.hstack([matrix.columns(f"Generator-{kind}_{way}") for kind in ("redispatch", "segment")])
        for way in ("up", "down")
    ]
    generators = np.arange(len(matrix.program.problem.generators))
    return np.array(blocks), np.concatenate([generators, matrix.program.segment_owner])


def _pairs(matrix: Matrix) -> tuple[Array, Array]:
    """Return each y's opposite, and the first y of its bundle."""
    position, count = np.cumsum(matrix.per_scenario) - 1, matrix.per_scenario.sum()
    up, down = position[redispatch_columns(matrix)[0].reshape(2, -1)]
    opposite, bundle = np.full(count, -1), np.arange(count)
    opposite[up], opposite[down] = down, up
    owner = matrix.program.segment_owner
    for way in ("up", "down"):
        segments = position[matrix.columns(f"Generator-segment_{way}")]
        bundle[segments] = segments[:, np.searchsorted(owner, owner)]
    return opposite, bundle


def _of_units(matrix: Matrix) -> Array:
    """Return a mask of the columns in which units answer a scenario."""
    problem, mask = matrix.program.problem, np.zeros(matrix.program.width, bool)
    columns, owner = redispatch_columns(matrix)
    is_segment = np.arange(len(owner)) >= len(problem.generators)
    mask[columns[..., problem.generators.is_unit[owner] | is_segment]] = True
    mask[matrix.columns("Link-p")[:, problem.links.is_unit]] = True
    return mask
