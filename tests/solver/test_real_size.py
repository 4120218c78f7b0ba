"""Real fleets and grids: against known intervals, and against the extensive form where that can be solved."""

import pandas as pd
import pypsa
import pytest

import pypsa_reservefeas as rf

pytestmark = pytest.mark.slow


def solved(n, gap, **options):
    schedule = rf.solve(n, rf.ReserveFeasibility(firm_renewables=False, **options), gap=gap, progress=False)
    assert schedule.termination == "optimal"
    return schedule


@pytest.mark.parametrize("name", ["rts-gmlc-forecast-july-50.nc", "grid-500-50.nc"])
def test_the_known_interval(shared, name):
    known = pd.read_csv(shared / "networks" / "optima-real-size.csv", index_col="network").loc[name]
    schedule = solved(pypsa.Network(shared / "networks" / name), 0.01)
    assert schedule.objective >= known["at_least"]
    assert schedule.bound <= known["at_most"]


def two_scenarios(whole, snapshots):
    whole.set_snapshots(whole.snapshots[:snapshots])
    n = whole.get_scenario(whole.scenarios[0])
    n.set_scenarios(list(whole.scenarios[:2]))
    for own, given, column in (
        (n.loads_t, whole.loads_t, "p_set"),
        (n.generators_t, whole.generators_t, "p_max_pu"),
    ):
        own[column] = given[column][own[column].columns]
    return n


@pytest.mark.parametrize("name", ["fleet-ca-50.nc", "grid-2000-20.nc"])
def test_both_methods_agree_on_a_few_hours(shared, name):
    n = two_scenarios(pypsa.Network(shared / "networks" / name), snapshots=3)
    fast, whole = (solved(n, 0.003, method=method) for method in ("decompose", "extensive"))
    assert fast.method == "decompose"
    assert fast.bound <= whole.objective * (1 + 1e-7)
    assert whole.bound <= fast.objective * (1 + 1e-7)


def test_the_first_schedule_finds_room_for_the_last_unit():
    """On the windiest night, the last unit that the dive rounds fits only if another stops."""
    schedule = rf.solve(rf.ieee24(500), gap=0.01, progress=False)
    costs = schedule.trace["cost"]
    assert costs[costs < float("inf")].iloc[0] < 1.02 * schedule.bound
