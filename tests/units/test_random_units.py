"""Real unit data on random networks, against the literal model."""

from dataclasses import replace

import numpy as np
import pytest

import pypsa_reservefeas as rf
from pypsa_reservefeas.problem.segments import Curves
from tests.model.draw import in_the_papers_words, seeds
from tests.model.worked import exactly, solve
from tests.units import literal_units
from tests.units.draw_units import any_kind_with_curves, with_unit_data


def check(case, methods=("decompose", "extensive")):
    n = case.network()
    best = literal_units.solve(n, **in_the_papers_words(case.options))
    for method in methods:
        if best.status == "Infeasible":
            with pytest.raises((rf.InfeasibleError, rf.InputError)):
                solve(n, **case.options, method=method)
            return
        schedule = solve(n, **case.options, method=method)
        assert (schedule.objective, schedule.bound, schedule.costs.sum()) == exactly((best.objective,) * 3)
    assert rf.prices(n, schedule).objective == exactly(best.objective)
    if case.options["allow_shedding"]:  # the evaluation lets plants use all that is available
        loose = replace(case, options=case.options | {"firm_renewables": False}).solve(method="extensive")
        assert rf.evaluate(n, loose, progress=False).expected_cost == exactly(loose.objective)


@pytest.mark.slow
@seeds(6)
def test_start_costs_must_run_and_level_standard(seed):
    check(with_unit_data(seed))


@pytest.mark.slow
@seeds(6)
def test_convex_curves(seed):
    check(with_unit_data(seed, "convex"))


def check_both_forms(case):
    """Splitting a convex curve gives what filling it does, and the evaluation finds the same."""
    try:
        split = case.solve(method="decompose")
    except (rf.InfeasibleError, rf.InputError):
        return
    of = Curves.of
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Curves, "of", lambda f, wide: replace(of(f, wide=wide), convex=np.zeros(len(f), bool)))
        assert case.solve(method="extensive").objective == exactly(split.objective)
    assert rf.evaluate(case.network(), split, progress=False).expected_cost == exactly(split.objective)


@pytest.mark.slow
@seeds(4)
def test_curves_on_any_kind_of_asset(seed):
    check_both_forms(any_kind_with_curves(seed))
