import numpy as np
import pytest

from pypsa_reservefeas.solver.highs import Lp
from pypsa_reservefeas.solver.linear_maps import Sparse


def test_an_unperturbed_solve_that_takes_too_long_is_finished_the_usual_way():
    random = np.random.default_rng(0)
    coefs, costs = Sparse(random.uniform(0, 1, (4, 200))), random.uniform(1, 2, (2, 200))
    warm, cold = (Lp(cost, np.zeros(200), np.full(200, np.inf), presolve="off") for cost in costs)
    for lp in (warm, cold):
        lp.add_rows(coefs, 1)
        assert lp.solve()
    warm.keeps_costs, before = True, warm.iterations
    warm.set_costs(costs[1])
    assert warm.solve()
    assert warm.iterations - before > warm.height + 1
    assert warm.objective == pytest.approx(cold.objective)
