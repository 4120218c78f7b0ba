from dataclasses import replace

import numpy as np
import pandas as pd
import pypsa
import pytest

import pypsa_reservefeas as rf
from pypsa_reservefeas.rules import Rules
from tests.report import grid


@pytest.fixture(scope="module")
def n():
    return grid.network()


def traces(figure, name):
    return [trace for trace in figure.data if trace.name == name]


def values(figure, name):
    """Step lines have a point more at each end, at the edge of the first and the last snapshot."""
    stepped = [(t.y, t.type == "scatter" and t.line.shape == "hvh") for t in traces(figure, name)]
    return [list(y[1:-1] if is_step else y) for y, is_step in stepped]


def test_the_dispatch_stack_lies_under_the_load_band(n):
    figure = rf.plot.dispatch(n, grid.schedule())
    assert values(figure, "coal") == [[100, 100, 130, 130]]
    assert values(figure, "gas") == [[40, 40, 30.5]]
    assert traces(figure, "gas")[0].x[0] == "2030-01-15T07:00:00"
    assert values(figure, "Lowest load") == [[114, 144, 174, 164.5]]
    assert values(figure, "Load, all scenarios") == [[122, 152, 182, 172.5]]
    assert values(figure, "Expected load") == [[120, 150, 180, 170.5]]
    assert figure.layout.yaxis.title.text == "Power (MW)"


def test_the_dispatch_stack_leaves_out_other_sectors():
    n, schedule = grid.network(scenarios=False), grid.schedule()
    n.add("Bus", "heat", carrier="heat")
    n.add("Generator", "boiler", bus="heat", p_nom=50)
    n.add("Load", "homes", bus="heat", p_set=30)
    figure = rf.plot.dispatch(n, replace(schedule, dispatch=schedule.dispatch.assign(boiler=30)))
    assert values(figure, "Load") == [[120, 150, 180, 170.5]]
    assert not traces(figure, "boiler")


def test_reserves_are_stacked_by_unit_against_the_requirement(n):
    rules = Rules(reserves=[rf.Reserve("up", mw=20), rf.Reserve("down", share=0.1)])
    figure = rf.plot.reserves(n, replace(grid.schedule(), options=rules.to_dict()))
    assert values(figure, "coal") == [[20, 20, 20], [20, 20]]
    assert [trace.yaxis for trace in traces(figure, "coal")] == ["y", "y2"]
    np.testing.assert_allclose(values(figure, "Requirement"), [[20] * 4, [12, 15, 18, 17.05]])


def test_reserves_sum_the_products_and_include_storage():
    n = grid.network(scenarios=False)
    n.add("StorageUnit", "gas", bus="south", p_nom=10, reserve_provider=True)
    rules = Rules(reserves=[rf.Reserve("up", name=name, mw=5) for name in ("fast", "slow")])
    held = {
        ("fast", "StorageUnit", "gas"): 5,
        ("slow", "StorageUnit", "gas"): 2,
        ("slow", "Generator", "gas"): 3,
    }
    figure = rf.plot.reserves(
        n, replace(grid.schedule(), held=pd.DataFrame(held, grid.HOURS), options=rules.to_dict())
    )
    assert (values(figure, "gas (storage)"), values(figure, "gas")[0]) == ([[7] * 4], [3] * 4)


def test_the_commitment_chart_follows_the_status(n):
    cells = rf.plot.commitment(n, grid.schedule()).data[0]
    assert list(cells.y) == ["coal", "gas"]
    assert (cells.z > 0).tolist() == [[True] * 4, [False, True, True, True]]


def test_a_unit_s_undeliverable_reserve_is_marked_at_the_edge_of_its_band(n):
    schedule = grid.schedule()
    figure = rf.plot.unit(n, schedule, "coal")
    above, below = traces(figure, "Undeliverable")
    assert sum(above.y) + sum(below.y) == pytest.approx(30)
    assert list(above.base + above.y) == pytest.approx([120, 120, 150, 130])
    assert list(below.base) == pytest.approx([80, 80, 130, 130])
    assert traces(figure, "Highest the ramp allows")[0].y[2] == pytest.approx(100 - 20 + 40)
    assert values(figure, "Output range") == [[200] * 4, [50] * 4]
    with pytest.raises(rf.InputError, match="Did you mean 'coal'"):
        rf.plot.unit(n, schedule, "cole")


def test_a_unit_keeps_its_colour_whoever_else_is_shown(n):
    schedule = grid.schedule()
    alone = rf.Schedule(
        *(frame[["gas"]] for frame in (schedule.status, schedule.dispatch, schedule.reserve_up))
    )
    colours = {
        traces(rf.plot.dispatch(n, schedule), "gas")[0].marker.color[0],
        traces(rf.plot.reserves(n, alone), "gas")[0].marker.color[0],
        rf.plot.commitment(n, schedule).data[0].colorscale[2][1],
        rf.plot.unit(n, schedule, "gas").data[0].marker.color,
    }
    assert len(colours) == 1
    assert traces(rf.plot.dispatch(n, schedule), "coal")[0].marker.color[0] not in colours


def test_150_generators_make_a_short_legend_and_lose_no_power():
    n, names = pypsa.Network(), [f"unit {i}" for i in range(150)]
    n.set_snapshots(range(3))
    n.add("Bus", "bus")
    n.add("Carrier", "coal", color="black")
    n.add("Generator", names, bus="bus", carrier=["coal", "gas", "other"] * 50, committable=True, p_nom=10)
    on = pd.DataFrame([[1] * 100 + [0] * 50] * 3, columns=names)
    schedule = rf.Schedule(on, 5 * on)
    stack = [trace for trace in rf.plot.dispatch(n, schedule).data if trace.type == "bar"]
    assert [trace.name for trace in stack] == ["coal", "gas", "other"]
    assert sum(sum(trace.y) for trace in stack) == 1500
    assert stack[0].marker.color[0] == "#000000"
    chart = rf.plot.commitment(n, schedule)
    assert (len(chart.data[0].y), chart.layout.yaxis.title.text) == (100, "Unit (50 more stay off)")
    assert chart.layout.height >= 100 * chart.layout.yaxis.tickfont.size


def test_convergence_starts_before_there_is_a_schedule():
    trace = pd.DataFrame({"seconds": [1, 2, 3], "cost": [np.inf, 200, 100], "bound": [0, 90, 99]})
    figure = rf.plot.convergence(replace(grid.schedule(), trace=trace))
    np.testing.assert_allclose(values(figure, "Gap"), [[np.nan, 55, 1]])
    assert "no record" in rf.plot.convergence(grid.schedule()).layout.annotations[0].text


def test_the_comparison_pales_what_is_not_resolved():
    columns = {
        "undeliverable_mwh": [30, 0, 0, np.nan],
        "difference": [0, 5, 80, -900],
        "resolved": [False, False, True, True],
    }
    lost, _, cost, _ = rf.plot.comparison(pd.DataFrame(columns, ["none", "ramp", "full", "foresight"])).data
    assert (list(lost.x), list(cost.x)) == ([30, 0, 0], [0, 5, 80])
    assert cost.marker.opacity[1] < cost.marker.opacity[2]


def test_the_histogram_weighs_scenarios_by_probability(n):
    figure = rf.plot.evaluation(
        rf.evaluate(n, grid.schedule(), rf.ReserveFeasibility(level="none"), progress=False)
    )
    assert sorted(y for trace in figure.data for y in trace.y if y) == pytest.approx([25, 75])
