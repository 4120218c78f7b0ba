"""Holds each row of docs/features.md."""

from pathlib import Path

import pytest

import pypsa_reservefeas as rf
from tests.features import components, products
from tests.features.refused import REFUSED
from tests.model.worked import exactly, optimize, solve
from tests.units import unit_cases

ROWS = products.ROWS | components.ROWS | unit_cases.ROWS
METHODS = {"fast": "decompose", "extensive only": "extensive"}


def documented():
    lines = (Path(__file__).parents[2] / "docs" / "features.md").read_text(encoding="utf-8").splitlines()
    cells = [[cell.strip() for cell in line.split("|")[1:3]] for line in lines if line.startswith("| ")]
    return {feature: support for feature, support in cells if feature != "Feature"}


TABLE = documented()


def test_the_table_and_the_cases_have_the_same_rows():
    assert {feature for feature, support in TABLE.items() if support in METHODS} == set(ROWS)
    assert {feature for feature, support in TABLE.items() if support not in METHODS} == set(REFUSED)
    assert {TABLE[feature] for feature in REFUSED} == {"refused"}


@pytest.mark.slow
@pytest.mark.parametrize("feature", ROWS)
def test_through_the_hook(feature):
    case = ROWS[feature][0]
    n = case.optimize(method="decompose")
    schedule = rf.Schedule.from_network(n)
    assert schedule.method == METHODS[TABLE[feature]]
    assert (n.objective, schedule.objective, schedule.costs.sum()) == exactly((case.cost,) * 3)


@pytest.mark.slow
@pytest.mark.parametrize("feature", ROWS)
def test_with_and_without(feature):
    present, absent, *others = ROWS[feature]
    assert present.cost != exactly(absent.cost)
    # Where only PyPSA's model holds a feature, `rf.solve` calls the hook, which the test above has covered.
    for case in [present] * (TABLE[feature] == "fast") + [absent, *others]:
        if not case.run:
            schedule = case.solve(method="decompose")
            assert (schedule.objective, schedule.bound) == exactly((case.cost, case.cost)), case
            assert schedule.method == "decompose" or TABLE[feature] != "fast"


@pytest.mark.parametrize("feature", REFUSED)
def test_refused_by_name(feature):
    words, case = REFUSED[feature]
    with pytest.raises(rf.InputError, match=words):
        solve(case.network(), **case.options)


@pytest.mark.slow
def test_the_hook_refuses_too():
    words, case = REFUSED["`maintainable`"]
    with pytest.raises(rf.InputError, match=words):
        optimize(case.network(), rf.ReserveFeasibility(**case.options))
