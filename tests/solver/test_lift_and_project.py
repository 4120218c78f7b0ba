"""The cuts against every whole point of small random polytopes."""

from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog

from pypsa_reservefeas.solver.benders.lift_and_project import Polytope, split_cuts
from pypsa_reservefeas.solver.linear_maps import Sparse

UNITS = 3


def relaxed_commitment(seed):
    """Return the polytope of statuses, outputs and a shortage, with the point that its LP chooses."""
    rng = np.random.default_rng(seed)
    most = rng.uniform(50, 300, UNITS)
    least, one, none = most * rng.uniform(0.3, 0.9, UNITS), np.eye(UNITS), np.zeros((UNITS, 1))
    demand = rng.uniform(0.2, 0.8) * most.sum()
    coefs = np.block(
        [
            [-np.diag(most), one, none],
            [-np.diag(least), one, none],
            [np.zeros((1, UNITS)), np.ones((1, UNITS + 1))],
        ]
    )
    lower = np.r_[np.zeros(2 * UNITS + 1), [-np.inf] * UNITS, np.zeros(UNITS), demand]
    upper = np.r_[np.ones(UNITS), most, np.inf, np.zeros(UNITS), [np.inf] * UNITS, demand]
    cost = np.r_[rng.uniform(500, 2000, UNITS), rng.uniform(10, 30, UNITS), 100]
    point = cheapest(cost, coefs, lower, upper).x
    whole = np.arange(len(lower)) < UNITS
    return Polytope(Sparse(coefs), lower, upper, np.r_[point, coefs @ point], whole, np.where(whole, 1, 100))


def cheapest(cost, coefs, lower, upper):
    height, width = coefs.shape
    joined, bounds = np.hstack([coefs, -np.eye(height)]), np.c_[lower, upper]
    found = linprog(np.pad(cost, (0, height)), A_eq=joined, b_eq=np.zeros(height), bounds=bounds)
    found.x = found.x[:width] if found.success else None
    return found


@pytest.mark.parametrize("seed", range(12))
def test_a_cut_removes_the_fraction_and_no_whole_point(seed):
    polytope = relaxed_commitment(seed)
    height, width = polytope.coefs.shape
    statuses = polytope.point[:UNITS]
    splits = np.eye(UNITS, width)[abs(statuses - statuses.round()) > 1e-6]
    coefs, least = split_cuts(polytope, np.arange(height), Sparse(splits))

    assert len(least)
    assert (coefs @ polytope.point[:width] < least).all()
    for (cut, side), on in product(zip(coefs.toarray(), least, strict=True), product((0, 1), repeat=UNITS)):
        lower, upper = polytope.lower.copy(), polytope.upper.copy()
        lower[:UNITS] = upper[:UNITS] = on
        found = cheapest(cut, polytope.coefs.toarray(), lower, upper)
        assert found.status == 2 or found.fun >= side  # 2 is infeasible
