"""The optima of ../shared/networks/optima.csv, which other implementations found."""

import pandas as pd
import pytest

import pypsa_reservefeas as rf
from tests import literal
from tests.model.worked import exactly, solve

TINY = ["tiny-0", "tiny-2", "tiny-3", "tiny-9"]
LARGE = [
    *("ieee24-days-3", "ieee24-days-10", "ieee24-days-100", "ieee24-congested-10"),
    *("rts-gmlc-days-3", "rts-gmlc-days-30"),
]


@pytest.fixture(scope="module")
def optima(shared):
    """By network, a list of (options, at least, at most)."""
    found = {}
    for row in pd.read_csv(shared / "networks" / "optima.csv").to_dict("records"):
        name, *interval = (row.pop(column) for column in ("network", "at_least", "at_most"))
        found.setdefault(name.removesuffix(".nc"), []).append((row, *interval))
    return found


def test_every_network_is_tested(optima):
    assert sorted(optima) == sorted(TINY + LARGE)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["decompose", "extensive"])
@pytest.mark.parametrize("name", TINY)
def test_tiny(shared_network, optima, name, method):
    for options, optimum, _ in optima[name]:
        schedule = solve(shared_network(f"{name}.nc"), **options, method=method)
        assert schedule.method == method
        assert (schedule.objective, schedule.bound) == exactly((optimum, optimum)), options


def test_the_literal_model_is_a_sound_reference(shared_network, optima):
    for options, optimum, _ in optima["tiny-3"]:
        assert literal.solve(shared_network("tiny-3.nc"), **options).objective == exactly(optimum), options


@pytest.mark.slow
@pytest.mark.parametrize("name", LARGE)
def test_large(shared_network, optima, name):
    for options, at_least, at_most in optima[name]:
        rules = rf.ReserveFeasibility(**options)
        schedule = rf.solve(shared_network(f"{name}.nc"), rules, gap=0.01, progress=False)
        assert schedule.termination == "optimal"
        assert schedule.gap <= 0.01
        assert schedule.objective >= at_least
        assert schedule.bound <= at_most
