import numpy as np

from pypsa_reservefeas.solver.benders.restricted_master import RestrictedMaster
from pypsa_reservefeas.solver.linear_maps import Sparse
from pypsa_reservefeas.solver.state import SolveState


def with_a_pooled_row():
    """Maximise a + b within the unit square, where a lazy a - b <= 0.25 is slack."""
    lp = RestrictedMaster(SolveState())
    lp.add_variables(np.array([-1.0, -1.0]), 0, 1)
    lp.add_rows(Sparse([[1.0, 1.0]]), -np.inf, 5)
    lp.add_rows(Sparse([[1.0, -1.0]]), -np.inf, 0.25, lazy=True)
    lp.solve()
    lp.pool_slack_rows([])
    assert (len(lp.rows), len(lp.pool)) == (1, 1)
    return lp


def test_a_pooled_row_comes_back_once_it_is_violated():
    lp = with_a_pooled_row()
    assert lp.solve()
    assert not lp.restore_violated_rows()
    lp.set_bounds(np.array([1]), 0, 0.5)
    assert lp.solve()
    assert lp.restore_violated_rows()
    assert lp.solve()
    assert lp.point.tolist() == [0.75, 0.5]


def test_a_pooled_row_goes_with_its_variable():
    lp = with_a_pooled_row()
    lp.remove_variables(np.array([1]))
    assert not len(lp.pool)
