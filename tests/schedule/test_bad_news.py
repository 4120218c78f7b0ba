"""Shedding, spill and missing reserve are warned of, printed and stored, with their MWh."""

import netCDF4
import pytest

import pypsa_reservefeas as rf
from tests.model.build import battery, load, network, plant, unit
from tests.model.draw import FREE
from tests.model.worked import case, exactly, solve, up
from tests.schedule.test_schedule import reopened

# In half hours: 20 MW are shed on a high day, 30 MW of wind go unused, and 4 MW of reserve are missing.
SHORT = case(
    0,
    unit("g", 10, **FREE),
    plant("wind", 0, carrier="wind", p_max_pu=[0, 0.5]),
    load({"low": [50, 20], "high": [114, 20]}),
    probability={"low": 0.75, "high": 0.25},
    hours=0.5,
    reserves=[up(10, cap=6, shortfall_cost=1e5)],
    redispatch_cost=1,
)


def warnings(caplog):
    return [r.message for r in caplog.records if r.levelname == "WARNING" and "reservefeas" in r.name]


@pytest.mark.parametrize("way", ["solve", "hook"])
def test_each_is_given_in_mwh(caplog, tmp_path, way):
    schedule = SHORT.solve() if way == "solve" else rf.Schedule.from_network(SHORT.optimize())
    totals = {"shed": 2.5, "spilled": 0, "curtailed": 15, "shortfall": 4}
    assert reopened(schedule, tmp_path).expected_mwh.sum().to_dict() == exactly(totals)
    shed, missing = warnings(caplog)
    assert "shed: 2.5 MWh on average, in 1 of 2 scenarios and 10.0 MWh in the worst" in shed
    assert "'up' falls short by 4.0 MWh" in missing
    for line in ("load shed    2.5 MWh", "curtailed    15.0 MWh", "4.0 MWh of reserve"):
        assert line in repr(schedule)


def test_the_evaluation_warns_too(caplog):
    schedule = SHORT.solve()
    caplog.clear()
    rf.evaluate(SHORT.network(), schedule, progress=False)
    assert "Load is shed: 2.5 MWh" in warnings(caplog)[0]


def test_spilled_inflow_is_the_same_in_the_evaluation(caplog):
    """Of 45 MWh, 5 serve the load and 10 fill the storage."""
    n = network(plant("g", 10), battery(10, inflow=[45], spill_cost=1), load(5))
    schedule = solve(n, reserves=[])
    assert schedule.expected_mwh["spilled"].item() == exactly(30)
    assert "spilled" in repr(schedule)
    tried = rf.evaluate(n, schedule, progress=False)
    assert (tried.scenarios["overflow_mwh"].item(), tried.overgeneration_mwh) == exactly((30, 0))
    solved, evaluated = warnings(caplog)
    assert solved == evaluated
    assert solved.startswith("Storage overflows: 30.0 MWh")


def test_good_news_is_quiet(caplog):
    schedule = solve(network(unit("g", 10, **FREE), load(50)))
    assert warnings(caplog) == []
    assert "MWh" not in repr(schedule)


def test_a_file_without_the_mwh_still_tells_of_shedding(tmp_path):
    SHORT.solve().to_netcdf(tmp_path / "old.nc")
    with netCDF4.Dataset(tmp_path / "old.nc", "a") as file:
        file.delncattr("expected_mwh")
    schedule = rf.Schedule.from_netcdf(tmp_path / "old.nc")
    assert "load shed    at a cost of 12,500.00" in repr(schedule)


def test_the_printed_reserve_counts_every_provider():
    cell = battery(50, max_hours=8, state_of_charge_initial=200, reserve_provider=True)
    parts = cell.but(reserve_up_cost=1), unit("g", 10, p_nom=400, reserve_up_cost=2), load(200)
    schedule = solve(network(*parts), reserves=[up(20, name="fast", cap=15)])
    assert "20.0 MW up, 0.0 MW down" in repr(schedule)
