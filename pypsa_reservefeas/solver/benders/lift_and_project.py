"""Lift-and-project cuts: what a whole commitment implies within a snapshot.

A fraction of a large unit can fit both the lowest and the highest scenario, where the whole unit can't. For
each fractional set, a small LP over the rows of its snapshot tries to write the master's solution as a
mix of one with the set rounded down and one with it rounded up (Bonami, 2012). If it can't, its duals add
those rows up to an equation, and rounding that gives a cut. docs/bounds.md has the proof.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse

from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.solver.benders.branching_sets import RUN, BranchingSets
from pypsa_reservefeas.solver.benders.master import Master
from pypsa_reservefeas.solver.benders.restricted_master import NONE
from pypsa_reservefeas.solver.highs import Lp
from pypsa_reservefeas.solver.linear_maps import Sparse, by_row, diagonal, row_of_terms, selector, vstack

FRACTIONAL = 0.003  # nearer than this to a whole number, rounding errors would decide a cut
LEEWAY = 0.02  # by which the small LP may break a row, as a share of a unit's size. It favours few rows.
OF_STEPS = 0.1  # the share of that leeway for variables beyond x, of which many lie end to end
DEEP = 0.02  # the least share of its right side by which the solution must violate a cut
# The share that is taken off a cut's right side, for rounding errors. Near HiGHS's tolerance, it would make
# vertices that pass for whole and are not.
SAFETY = 1e-9
NEGLIGIBLE = 1e-6  # a term this far below a cut's largest is dropped
MOST_SETS = 80  # in one round


@dataclass(frozen=True)
class Polytope:
    """Rows that hold throughout the tree. The arrays list the variables, and then the rows' activities."""

    coefs: Sparse
    lower: Array
    upper: Array
    point: Array  # the solution to cut off
    whole: Array
    scale: Array  # what is comparable to 1 in a status


class LiftAndProject:
    def __init__(self, master: Master, sets: BranchingSets) -> None:
        self.master, self.sets, self.lp = master, sets, master.lp
        self.snapshot = master.stages.matrix.snapshot[master.stages.source]
        self.first, self.last = _spans(sets.coefs, self.snapshot)

    def separate(self) -> bool:
        """Cut off the master's solution, and return whether that could be done."""
        sets, values = self.sets, self.sets.values
        doubt = abs(values - values.round())
        wanted = np.flatnonzero((doubt > FRACTIONAL) & (self.first == self.last))
        wanted = wanted[np.argsort(-(sets.size * np.sqrt(doubt))[wanted], kind="stable")[:MOST_SETS]]
        if not len(wanted) or self.master.gives_way:
            return False
        polytope = self._polytope(mw=float(sets.size[wanted].mean()))
        first, last = _spans(polytope.coefs, _spread(polytope.coefs, self.snapshot))
        snapshots = np.unique(self.first[wanted])
        windows = (np.flatnonzero((first == t) & (last == t)) for t in snapshots)
        splits = (sets.coefs[wanted[self.first[wanted] == t]] for t in snapshots)
        found = list(self.master.threads.map(partial(split_cuts, polytope), windows, splits))
        coefs, least = vstack([coefs for coefs, _ in found]), np.concatenate([least for _, least in found])
        self.master.require(coefs, least, RUN, lazy=True)
        return len(least) > 0

    def _polytope(self, mw: float) -> Polytope:
        """Leave out the limits of the present node, and the rows of variables that have no bound."""
        master, lp, stages = self.master, self.lp, self.master.stages
        lower, upper = lp.lower.copy(), lp.upper.copy()
        lower[: master.size], upper[: master.size], upper[master.elastic] = stages.lower, stages.upper, 0
        rows, coefs = np.concatenate([lp.rows, lp.pool]), vstack([lp.coefs, lp.pool_coefs])
        unbounded = abs(coefs) @ np.isinf(lower).astype(float) > 0
        kept = np.flatnonzero(~unbounded & (rows["unit"] == NONE) & ~np.isin(rows["id"], self.sets.rows))
        rows, coefs, point = rows[kept], coefs[kept], np.pad(lp.point, (0, lp.width - len(lp.point)))
        whole = np.isin(np.arange(lp.width), self.sets.switches)
        scale = np.where(whole, 1.0, mw)
        of_rows = by_row(np.maximum, coefs, abs(coefs.data) * scale[coefs.indices], 1.0)
        scale[master.size :] *= OF_STEPS
        return Polytope(
            coefs,
            lower=np.append(lower, rows["lower"]),
            upper=np.append(upper, rows["upper"]),
            point=np.append(point, coefs @ point),
            whole=np.pad(whole, (0, len(rows))),
            scale=np.append(scale, of_rows),
        )


def _spans(coefs: Sparse, snapshot: Array) -> tuple[Array, Array]:
    """Return each row's first and last snapshot."""
    first, last = (by_row(end, coefs, snapshot[coefs.indices], NONE) for end in (np.minimum, np.maximum))
    return first, last


def _spread(coefs: Sparse, known: Array) -> Array:
    """Extend the snapshots of x to the later variables, each of which takes that of its rows."""
    snapshot, row = np.pad(known, (0, coefs.shape[1] - len(known)), constant_values=NONE), row_of_terms(coefs)
    while True:
        of_row = _spans(coefs, snapshot)[1][row]
        if not (reached := (snapshot[coefs.indices] == NONE) & (of_row != NONE)).any():
            return snapshot
        snapshot[coefs.indices[reached]] = of_row[reached]


def split_cuts(polytope: Polytope, rows: Array, splits: Sparse) -> tuple[Sparse, Array]:
    """Return cuts `coefs @ variables >= least`, from some rows and from sums that have to be whole."""
    return _in_mw(polytope, *_rounding_cuts(polytope, *_row_sums(polytope, rows, splits)))


def _row_sums(polytope: Polytope, rows: Array, splits: Sparse) -> tuple[Sparse, Sparse]:
    """Return the arguments of `_rounding_cuts`, for each of `splits` that shows the solution to be no mix.

    With f the fraction of a split's sum, the part y of the solution z that is rounded up must lie in f times
    the polytope, z − y must lie in 1 − f times it, and y's sum must reach f times the next whole number.
    """
    height, width = polytope.coefs.shape
    block = polytope.coefs[rows]
    columns = np.union1d(block.indices, splits.indices)
    own, count = np.append(columns, width + rows), len(columns)
    lower, upper, scale = polytope.lower[own], polytope.upper[own], polytope.scale[own]
    point, found = polytope.point[own].clip(lower, upper), []
    lp = Lp(*np.zeros((3, count)), presolve="off")
    lp.add_rows(block[:, columns], 0, 0)
    for split in splits.toarray()[:, columns.clip(max=splits.shape[1] - 1)] * (columns < splits.shape[1]):
        total = split @ point[:count]
        f = total % 1
        leeway = LEEWAY * f * (1 - f) * scale * (lower < upper) + 1e-7
        of_rest = point - (1 - f) * upper, point - (1 - f) * lower  # the bounds on y that z − y sets
        least, most = np.maximum(f * lower, of_rest[0]) - leeway, np.minimum(f * upper, of_rest[1]) + leeway
        lp.set_bounds(np.arange(count), least[:count], most[:count])
        lp.set_row_bounds(np.arange(len(rows)), least[count:], most[count:])
        lp.set_costs(-split)
        if lp.solve() and -lp.objective < f * np.ceil(total) - 1e-3 * f * (1 - f):
            reduced = np.append(lp.reduced_costs, lp.duals)
            reduced *= abs(reduced) > 1e-11
            # A bound of y is one of the polytope's upper bounds, or one of its lower, whichever is tighter.
            from_upper = np.where(reduced > 0, of_rest[0] > f * lower, f * upper < of_rest[1])
            found.append(np.append(-reduced[count:], reduced * from_upper))
    multipliers, upper_part = np.hsplit(np.reshape(found, (len(found), len(rows) + len(own))), [len(rows)])
    return Sparse(multipliers) @ selector(rows, height), Sparse(upper_part) @ selector(own, width + height)


def _rounding_cuts(polytope: Polytope, multipliers: Sparse, upper_part: Sparse) -> tuple[Sparse, Array]:
    """Return Gomory's mixed-integer cuts `coefs @ variables >= least` that the polytope's point violates.

    Any multipliers give an equation between variables and activities. The `upper_part` of each coefficient is
    put on the distance to the upper bound, and the rest on that to the lower. In those distances, t ≥ 0, the
    equation reads Σ a·t = b, and the cut is Σ g·t ≥ 1.
    """
    p, width = polytope, polytope.coefs.shape[1]
    equations = Sparse(sparse.hstack([multipliers @ p.coefs, -multipliers], format="csr"))
    no_lower, no_upper = np.isinf(p.lower), np.isinf(p.upper)
    upper_part = upper_part @ diagonal(~no_upper & ~no_lower) + equations @ diagonal(no_lower)
    slacks = Sparse(sparse.hstack([equations - upper_part, -upper_part], format="csr"))
    origin, count = np.concatenate([p.lower, -p.upper]), len(p.point)
    unbounded = abs(slacks) @ np.isinf(origin).astype(float) > 1e-11
    slacks, origin = Sparse(slacks @ diagonal(np.isfinite(origin))), np.where(np.isfinite(origin), origin, 0)
    term, a = slacks.indices % count, slacks.data
    fraction = -(slacks @ origin) % 1
    f = fraction.clip(FRACTIONAL, 1 - FRACTIONAL)[row_of_terms(slacks)]
    g = np.where(p.whole[term], np.minimum(a % 1 / f, -a % 1 / (1 - f)), np.maximum(a / f, -a / (1 - f)))
    cuts = Sparse((g * (p.lower < p.upper)[term], slacks.indices, slacks.indptr), shape=slacks.shape)
    least, cuts = 1 - SAFETY + cuts @ origin, cuts[:, :count] - cuts[:, count:]
    kept = np.flatnonzero(
        (abs(fraction - 0.5) < 0.5 - FRACTIONAL) & (least - cuts @ p.point > DEEP) & ~unbounded
    )
    return Sparse(cuts[kept][:, :width] + cuts[kept][:, width:] @ p.coefs), least[kept]


def _in_mw(polytope: Polytope, coefs: Sparse, least: Array) -> tuple[Sparse, Array]:
    """Scale cuts, and loosen them by their negligible terms and by those of variables that can't move."""
    column, row = coefs.indices, row_of_terms(coefs)
    size = abs(coefs.data) * polytope.scale[column]
    largest = by_row(np.maximum, coefs, size, 1.0)
    lower, upper = polytope.lower[column], polytope.upper[column]
    small = (size < NEGLIGIBLE * largest[row]) | (lower == upper)
    # A small term whose variable has no upper bound can't go, but it may grow.
    small &= np.isfinite(lower)
    grown = np.where(small & (coefs.data > 0) & np.isinf(upper), NEGLIGIBLE * largest[row], 0)
    grown /= polytope.scale[column]
    end = np.where((coefs.data > 0) & (grown == 0), upper, lower)
    least = least - np.bincount(row[small], (coefs.data - grown)[small] * end[small], len(least))
    tidy = Sparse((np.where(small, grown, coefs.data), column, coefs.indptr), shape=coefs.shape)
    factor = polytope.scale[: coefs.shape[1]].max() / largest
    return Sparse(diagonal(factor) @ tidy), factor * least
