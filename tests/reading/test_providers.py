"""`providers` opts assets in by name or by carrier."""

import warnings

import pytest

import pypsa_reservefeas as rf
from tests.model.build import battery, load, plant
from tests.model.worked import case, exactly, up

PLAIN = case(
    500 + 10 * 3,
    plant("ccgt", 10, carrier="natural gas", reserve_up_cost=3),
    plant("farm", 99, carrier="wind", p_max_pu={"calm": 0, "windy": 1}),
    battery(4, "cell", cyclic_state_of_charge=True),
    load(50),
    reserves=[up(10)],
)


@pytest.mark.parametrize(
    ("providers", "cost"), [("ccgt", 530), (["natural gas"], 530), (["natural gas", "cell"], 500 + 6 * 3)]
)
def test_by_name_or_carrier(providers, cost):
    assert PLAIN.solve(providers=providers).objective == exactly(cost)


def test_the_results_remember_them_and_the_columns_stay_as_they_were():
    n = PLAIN.optimize(providers=["ccgt", "cell"])
    schedule = rf.Schedule.from_network(n)
    assert schedule.held.iloc[0].tolist() == exactly([6, 4])
    assert rf.audit(n, schedule).ok
    assert "reserve_provider" not in n.generators


@pytest.mark.parametrize(
    ("providers", "words"),
    [
        ([], r"providers=\['natural gas'\] or --providers \"natural gas\"; .* 'natural gas', 'cell', 'wind'"),
        (["cell"], "at most 8 MW.*'natural gas'"),
        (["natural gsa"], "providers names 'natural gsa'.*Did you mean 'natural gas'"),
        (True, "Give a list of names and carriers"),
    ],
)
def test_the_refusal_suggests_this_networks_carriers(providers, words):
    with pytest.raises(rf.InputError, match=words):
        PLAIN.solve(providers=providers)


def test_an_extendable_provider_without_a_largest_size():
    grown = PLAIN.edit(530 + 60 * 2, "ccgt", p_nom=0, p_nom_extendable=True, capital_cost=2)
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        assert grown.solve(providers="ccgt").objective == exactly(grown.cost)
