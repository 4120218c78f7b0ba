"""The package against the paper's equations as they stand, on random networks."""

import pytest

import pypsa_reservefeas as rf
from tests import literal
from tests.model.draw import in_the_papers_words, of_the_paper, seeds, with_twins
from tests.model.worked import exactly, solve


def check(case):
    n, options = case.network(), in_the_papers_words(case.options)
    best = literal.solve(n, **options)
    for method in ("decompose", "extensive"):
        if best.status == "Infeasible":
            with pytest.raises((rf.InfeasibleError, rf.InputError)):
                solve(n, **case.options, method=method)
        else:
            schedule = solve(n, **case.options, method=method)
            assert (schedule.objective, schedule.bound) == exactly((best.objective,) * 2)

    if best.status == "Optimal":  # stopped early, the cost is still true and the bound still holds
        rules = rf.ReserveFeasibility(**case.options, method="decompose")
        schedule = rf.solve(n, rules, gap=0.2, progress=False)
        priced = literal.price(n, schedule, **options)
        assert (priced.status, priced.objective) == ("Optimal", exactly(schedule.objective))
        assert schedule.bound <= best.objective + 1e-6 * abs(best.objective)
        assert schedule.gap <= 0.2


@pytest.mark.slow
@seeds(10)
def test_random_networks(seed):
    check(of_the_paper(seed))


def test_a_network_whose_scenarios_share_their_cuts_unevenly():
    check(of_the_paper(1))


def test_units_that_are_nearly_alike():
    check(with_twins(2))
