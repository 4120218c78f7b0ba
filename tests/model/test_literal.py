"""The package against the paper's equations as they stand, on random networks."""

import pytest

import pypsa_reservefeas as rf
from tests import literal
from tests.model.draw import in_the_papers_words, of_the_paper, seeds
from tests.model.worked import exactly, solve


@seeds(20)
def test_both_methods_meet_the_literal_model(seed):
    case = of_the_paper(seed)
    n, options = case.network(), in_the_papers_words(case.options)
    expected = literal.solve(n, **options)
    for method in ("decompose", "extensive"):
        if expected.status == "Infeasible":
            with pytest.raises((rf.InfeasibleError, rf.InputError)):
                solve(n, **case.options, method=method)
        else:
            schedule = solve(n, **case.options, method=method)
            assert schedule.objective == exactly(expected.objective)
            assert schedule.bound == exactly(expected.objective)


@seeds(10)
def test_a_loose_gap_gives_a_true_cost_and_a_true_bound(seed):
    case = of_the_paper(seed)
    n, options = case.network(), in_the_papers_words(case.options)
    best = literal.solve(n, **options)
    if best.status == "Optimal":
        rules = rf.ReserveFeasibility(**case.options, method="decompose")
        schedule = rf.solve(n, rules, gap=0.2, progress=False)
        priced = literal.price(n, schedule, **options)
        assert priced.status == "Optimal"
        assert schedule.objective == exactly(priced.objective)
        assert schedule.bound <= best.objective + 1e-6 * abs(best.objective)
        assert schedule.gap <= 0.2
