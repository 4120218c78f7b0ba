"""Windows that start later than the network take their initial state from the results before."""

import pytest

import pypsa_reservefeas as rf
from tests.model.build import OFF, battery, load, plant, unit
from tests.model.worked import QUIET, case, down, exactly, optimize, up

G, PEAK = unit("g", 10), plant("peak", 50)


def rolled(worked, horizon, **keywords):
    n, rules = worked.network(), rf.ReserveFeasibility(**worked.options, method="decompose")
    n.optimize.optimize_with_rolling_horizon(horizon=horizon, extra_functionality=rules, **QUIET, **keywords)
    return n


@pytest.mark.slow
@pytest.mark.parametrize("demand", [[50, 100], {"low": [50, 100], "high": [50, 100]}])
def test_the_ramp_spans_two_windows(demand):
    # From 50 less 10 down, a ramp of 60 reaches 100: 90 of output and 10 up.
    priced = G.but(p_nom=200, ramp_limit_up=0.3, reserve_up_cost=1, reserve_down_cost=1)
    n = rolled(case(0, priced, PEAK, load(demand), reserves=[up([0, 10]), down([10, 0])]), 1)
    schedule = rf.Schedule.from_network(n)
    assert schedule.dispatch["g"].tolist() == exactly([50, 90])
    assert schedule.reserve_down["g"].tolist() == exactly([10, 0])
    assert schedule.reserve_up["g"].tolist() == exactly([0, 10])


@pytest.mark.slow
def test_calls_add_up_across_two_windows():
    # The first window leaves g at 85 with 10 up, so it can hold only 5 more.
    spare = unit("spare", 50, reserve_up_cost=20)
    n = rolled(case(0, G.but(reserve_up_cost=1), spare, load([85, 50]), reserves=[up(10)]), 1)
    assert n.generators_t.reserve_up["g"].tolist() == exactly([10, 5])


@pytest.mark.slow
def test_minimum_times_and_storage_span_two_windows():
    # Started to meet the first peak, `dear` must stay on for three snapshots. The battery empties at once.
    dear = unit("dear", 50, p_min_pu=0.2, min_up_time=3, **OFF)
    n = rolled(
        case(0, G, dear, battery(10, state_of_charge_initial=10, p_min_pu=0), load([150, 60, 60, 60])), 2
    )
    assert n.generators_t.status["dear"].tolist() == [1, 1, 1, 0]
    assert n.generators_t.p["g"].tolist() == exactly([100, 40, 40, 60])


def test_a_later_window_with_no_results_before_starts_from_the_columns():
    slow = case(0, G.but(p_init=20, ramp_limit_up=0.3), PEAK, load([10, 80]))
    n, rules = slow.network(), rf.ReserveFeasibility(**slow.options)
    schedule = rf.solve(n, rules, snapshots=n.snapshots[1:], progress=False)
    assert schedule.dispatch["g"].to_dict() == {n.snapshots[1]: exactly(50)}

    optimize(n, rules, snapshots=n.snapshots[:1])
    schedule = rf.solve(n, rules, snapshots=n.snapshots[1:], progress=False)
    assert schedule.dispatch["g"].tolist() == exactly([10 + 30])
