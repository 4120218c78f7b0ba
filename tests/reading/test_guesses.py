"""What is guessed from carriers and timestamps is right for the usual names and steps, and is logged."""

import logging

import pandas as pd
import pytest

from pypsa_reservefeas.problem import read_problem
from pypsa_reservefeas.rules import Rules
from tests.model.build import load, network, part, unit
from tests.model.worked import exactly, solve, up


def two_sectors(power, other):
    buses = part("Bus", "a", carrier=power), part("Bus", "b", carrier=other)
    plants = unit("plant", 10, p_nom=200, reserve_up_cost=5), unit("boiler", 1, bus="b", reserve_up_cost=0)
    return network(*buses, *plants, load(100), load(60, "warmth", bus="b"))


@pytest.mark.parametrize(
    ("power", "other", "guessed"),
    [
        ("elec", "heat", False),
        ("Electricity", "urban central heat", False),
        ("power", "H2", False),
        ("HVDC", "electric heating", False),
        ("AC", "power-to-gas", False),
        ("380kV", "EV battery", False),
        ("mains", "Fernwärme", True),
        ("AC", "widgets", True),
    ],
)
def test_only_the_electric_bus_sets_and_holds_reserve(power, other, guessed, caplog):
    with caplog.at_level(logging.INFO, "pypsa_reservefeas"):
        schedule = solve(two_sectors(power, other), reserves=[up(share=0.1)])
    assert schedule.objective == exactly(100 * 10 + 60 + 10 * 5)
    (record,) = (record for record in caplog.records if "taken as electric" in record.message)
    assert f"carrier {power!r}" in record.message
    assert (record.levelno == logging.WARNING) == guessed


@pytest.mark.parametrize(("power", "other"), [("AC", "elec"), ("north", "south")])
def test_both_are_electric(power, other):
    assert read_problem(two_sectors(power, other), Rules()).products[0].requirement.tolist() == [16]


@pytest.mark.parametrize(
    ("minutes", "lengths"),
    [
        ([0, 15, 30, 1440, 1455], [15] * 5),
        ([0, 15, 1440, 1455], [15] * 4),
        ([0, 15, 30, 75, 90], [15] * 5),
        ([0, 15, 30, 90, 150], [15, 15, 60, 60, 60]),
        ([0, 60, 1500, 2940, 3000], [60] * 5),
        ([0, 180, 360, 2000], [180] * 4),
        ([0, 180, 600, 720], [60] * 4),
        ([0], [60]),
    ],
)
def test_a_gap_in_the_timestamps_is_no_long_snapshot(minutes, lengths, caplog):
    n = network(unit("g", 10), load(50))
    n.set_snapshots(pd.Timestamp("2030-07-01") + pd.to_timedelta(minutes, "min"))
    problem = read_problem(n, Rules(reserves=[up(1, response_minutes=10)]))
    assert (60 * problem.hours).ravel().tolist() == exactly(lengths)
    assert ("by the timestamps" in caplog.text) == (set(lengths) != {60})


def test_weightings_outrank_timestamps_in_every_window():
    n = network(unit("g", 10), load([50] * 3), hours=0.25)
    n.snapshot_weightings["stores"] = [1.0, 1.0, 2.0]
    assert read_problem(n, Rules(), n.snapshots[:2]).hours.ravel().tolist() == [1, 1]
