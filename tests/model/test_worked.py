import pytest

from tests.model.cases import CASES
from tests.model.worked import exactly, solve


@pytest.mark.parametrize("name", CASES)
def test_optimum_worked_by_hand(name):
    case = CASES[name]
    n = case.network()
    for method in ("decompose", "extensive"):
        schedule = solve(n, **case.options, method=method)
        assert (schedule.method, schedule.termination) == (method, "optimal")
        assert schedule.objective == exactly(case.cost)
        assert schedule.bound == exactly(case.cost)
        assert schedule.costs.sum() == exactly(case.cost)


def test_the_schedule_that_needs_a_ramp_of_70_mw():
    schedule = CASES["a rise of 50 MW needs a ramp of 70"].solve()
    assert schedule.dispatch["g"].tolist() == exactly([50, 100])
    assert schedule.reserve_down["g"].iloc[0] == exactly(10)
    assert schedule.reserve_up["g"].iloc[1] == exactly(10)


@pytest.mark.parametrize(
    ("name", "costs"),
    [
        (
            "all but a start is weighted by time",
            {"start-up": 100, "stand-by": 4, "reserve": 7.5, "energy": 250},
        ),
        ("a share is of the expected load", {"reserve": 15, "energy": 500, "redispatch": 200}),
        ("a stop is limited", {"shut-down": 40, "energy": 1800}),
        ("load is shed", {"energy": 1000, "shedding": 100_000}),
    ],
)
def test_costs_by_kind(name, costs):
    found = CASES[name].solve().costs
    assert found[found.abs() > 1e-6].to_dict() == exactly(costs)
