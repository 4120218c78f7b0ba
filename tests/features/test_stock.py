"""With no reserves, no surcharge and one scenario, the optimum is PyPSA's own."""

import pytest

import pypsa_reservefeas as rf
from tests.model.cases import CASES
from tests.model.draw import as_stock_pypsa_solves_it, seeds
from tests.model.worked import exactly, optimize, solve


@pytest.mark.slow
@seeds(3)
def test_random_networks(seed):
    case = as_stock_pypsa_solves_it(seed)
    n = case.network()
    if optimize(n, None) == ("ok", "optimal"):
        assert solve(n, **case.options, method="decompose").objective == exactly(n.objective)
    else:
        with pytest.raises(rf.InfeasibleError):
            solve(n, **case.options, method="decompose")


@pytest.mark.slow
def test_the_hook_replaces_the_ramps_that_forbid_a_low_start():
    case = CASES["a unit may start below sd - rd"]
    n = case.network()
    optimize(n, None)
    assert n.objective == exactly(30 * 50)
    assert case.optimize(method="extensive").objective == exactly(30 * 10)
