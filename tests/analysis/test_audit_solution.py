"""Where the network holds the schedule's solution, the audit checks that too."""

import pytest

import pypsa_reservefeas as rf
from tests.analysis.small import NO_RESERVE, broken, by_hand, one_unit, with_results

SCHEDULE = by_hand({"g": [30], "far": [20]}, up={"g": [10]}, status=[1])


def solved(**changes):
    """`far` sends 20 MW to the load over two equal lines, and `g` is redispatched from 30 to 40."""
    n = one_unit(snapshots=1)
    n.add("Bus", "b")
    n.add("Line", ["one", "two"], bus0="b", bus1="a", x=1, s_nom=15)
    n.add("Generator", "far", bus="b", p_nom=50)
    results = {
        "Generator__p": {"g": [40], "far": [20]},
        "Generator__p_scheduled": SCHEDULE.dispatch,
        "Generator__redispatch_up": {"g": [10]},
        "Line__p0": {"one": [10], "two": [10]},
        "Line__p1": {"one": [-10], "two": [-10]},
    }
    return with_results(n, **results | changes)


def check(n):
    return broken(rf.audit(n, SCHEDULE, NO_RESERVE))


def test_a_true_solution_passes():
    found = rf.audit(solved(), SCHEDULE, NO_RESERVE)
    assert (found.ok, found.solution_checked, found.notes) == (True, True, ())


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"Generator__redispatch_up": {"g": [7]}}, {("redispatch", 0, "g"): 3}),
        ({"Load__shed": {"load": [4]}}, {("balance", 0, "a"): 4}),
        (
            {
                "Load__shed": {"load": [-2]},
                "Generator__p": {"g": [42], "far": [20]},
                "Generator__redispatch_up": {"g": [12]},
            },
            {("shedding", 0, "load"): 2},
        ),
        (
            {"Line__p0": {"one": [13], "two": [7]}, "Line__p1": {"one": [-13], "two": [-7]}},
            {("power_flow", 0, "one"): 3, ("power_flow", 0, "two"): 3},
        ),
    ],
)
def test_wrong_results(changes, expected):
    assert check(solved(**changes)) == expected


@pytest.mark.parametrize(
    ("component", "name", "columns", "expected"),
    [
        ("Line", "two", {"s_nom": 9}, ("line_limit", 1)),
        ("Generator", "g", {"p_max_pu": 0.45}, ("range_up", 5)),  # the schedule fits, its redispatch doesn't
        ("Generator", "far", {"p_min_pu": 0.5}, ("availability", 5)),
        ("Generator", "far", {"p_init": 0, "ramp_limit_up": 0.1}, ("plant_ramp", 15)),
    ],
)
def test_results_beyond_a_limit(component, name, columns, expected):
    n = solved()
    n.components[component].static.loc[name, list(columns)] = list(columns.values())
    assert check(n) == {(expected[0], 0, name): expected[1]}


def test_a_link_beyond_its_limit():
    n = solved(Link__p0={"loop": [8]}, Link__p1={"loop": [-8]})
    n.add("Link", "loop", bus0="a", bus1="a", p_nom=5)
    assert check(n) == {("link_limit", 0, "loop"): 3}


def test_energy_from_nowhere():
    n = solved(StorageUnit__state_of_charge={"cell": [6]})
    n.add("StorageUnit", "cell", bus="a", p_nom=10, state_of_charge_initial=4)
    assert check(n) == {("storage_balance", 0, "cell"): 2}


def test_output_during_an_outage():
    n = one_unit(snapshots=1)
    n.set_scenarios({"well": 0.5, "out": 0.5})
    n.generators.loc[("out", "g"), "p_max_pu"] = 0
    with_results(n, Generator__p={("well", "g"): [60], ("out", "g"): [60]})
    assert broken(rf.audit(n, by_hand([60]), NO_RESERVE)) == {("outage", 0, "g"): 60}


def test_another_schedules_solution_is_left_alone():
    found = rf.audit(solved(), by_hand({"g": [35], "far": [25]}), NO_RESERVE)
    assert (found.ok, found.solution_checked) == (True, False)
    assert "another schedule" in found.notes[0]
