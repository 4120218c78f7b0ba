"""The decomposition against the extensive form, on networks that the literal model doesn't know."""

import pytest

import pypsa_reservefeas as rf
from tests.model.draw import of_any_kind, seeds, with_twins
from tests.model.worked import exactly, solve


@seeds(6)
def test_both_methods_agree(seed):
    case = of_any_kind(seed)
    n = case.network()
    try:
        whole = solve(n, **case.options, method="extensive")
    except (rf.InfeasibleError, rf.InputError) as error:
        with pytest.raises(type(error)):
            solve(n, **case.options, method="decompose")
    else:
        fast = solve(n, **case.options, method="decompose")
        assert (fast.objective, fast.bound) == exactly((whole.objective,) * 2)


@pytest.mark.parametrize("seed", [24, 32])
def test_branching_on_alike_units_loses_no_schedule(seed):
    case = with_twins(seed)
    n = case.network()
    fast, whole = (solve(n, **case.options, method=method) for method in ("decompose", "extensive"))
    assert fast.method == "decompose"
    assert (fast.objective, fast.bound) == exactly((whole.objective,) * 2)
