"""The audit, the studies and the stored forms know the limits on flows, and bad ones are named."""

import json
import pickle
from math import nan

import pandas as pd
import pytest

import pypsa_reservefeas as rf
from pypsa_reservefeas.analysis.multiday.fingerprint import fingerprint
from pypsa_reservefeas.hook import apply_schedule, outage_rows
from tests.grid.grid_cases import PAIR, SECURE, WORKED, across
from tests.model.build import line, link, load, times
from tests.model.worked import exactly

SOFT = WORKED["an overload after outages"]


def solved(case):
    apply_schedule(n := case.network(), schedule := case.solve())
    return n, schedule


def excesses(table):
    return {(row.rule, row.name): round(row.excess_mw, 6) for row in table.itertuples()}


def test_the_audit_finds_what_an_ordinary_solve_breaks():
    n, schedule = solved(PAIR)
    options = {"reserves": [], "line_outages": "all", "interfaces": across(max_mw=70)}
    expected = {("line_outage", "one"): 28, ("line_outage", "two"): 28, ("interface", "cut"): 30}
    hard = rf.audit(n, schedule, rf.ReserveFeasibility(**options, emergency_rating=1.2))
    assert (excesses(hard.violations), hard.overloads.empty) == (expected, True)
    soft = rf.audit(n, schedule, rf.ReserveFeasibility(**options, emergency_rating=1.2, overload_cost=9))
    assert (excesses(soft.overloads), soft.ok) == (expected, True)
    assert "outages and interfaces were not checked" in str(rf.audit(SECURE.network(), SECURE.solve()).notes)


def test_the_audit_loses_a_branch_without_impedance():
    n, schedule = solved(PAIR.edit(nan, "one", x=0, s_nom=200))
    found = rf.audit(n, schedule, rf.ReserveFeasibility(reserves=[], line_outages="all"))
    assert excesses(found.violations) == {("line_outage", "two"): 40}


def test_the_overload_is_reported_and_stored(tmp_path, caplog):
    n, schedule = solved(SOFT.edit(nan, "load", p_set={"low": 50, "high": 100}))
    assert "Flows exceed 2 of their limits by 40.0 MWh" in caplog.text
    assert n.lines_t.overload["high"].iloc[0].tolist() == exactly([40, 40])
    schedule.to_netcdf(tmp_path / "schedule.nc")
    for kept in (schedule, rf.Schedule.from_netcdf(tmp_path / "schedule.nc"), rf.Schedule.from_network(n)):
        assert kept.overload.iloc[0].to_dict() == exactly({"Line one": 20, "Line two": 20})
        assert (kept.summary()["overload_mwh"], kept.costs["overload"]) == exactly((40, 40 * 15))
    tried = rf.evaluate(SOFT.edit(nan, "load", p_set=90).network(), schedule, progress=False)
    assert (tried.overload_mwh, tried.expected_cost) == exactly((2 * 30, 900 + 2 * 30 * 15))


@pytest.mark.parametrize(
    ("name", "price"), [("all outages", 50), ("an overload after outages", 40), ("a soft interface", 25)]
)
def test_prices_include_the_limit(name, price):
    case = WORKED[name].edit(nan, "load", p_set=95)
    found = rf.prices(case.network(), case.solve())
    assert found.expected_nodal.iloc[0].tolist() == exactly([10, price])


@pytest.mark.slow
def test_the_comparison_gives_stock_pypsa_the_same_limits(monkeypatch):
    monkeypatch.setattr(outage_rows, "FEW_ROWS", 0)
    case = SECURE.but(70 * 10 + 30 * 50 + 2 * 10 * 15, overload_cost=15)
    rules = rf.ReserveFeasibility(**case.options, interfaces=across(max_mw=70, overload_cost=99))
    table = rf.compare(case.network(), rules, gap=0, progress=False)
    assert table["expected_cost"].tolist() == exactly([case.cost] * len(table))
    assert table["bound"].dropna().tolist() == exactly([case.cost] * table["bound"].count())
    assert table["thermal_mwh"].tolist() == exactly([70] * len(table))


def test_the_options_are_stored_only_where_set():
    series = pd.Series([70.0], times(1))
    rules = rf.ReserveFeasibility(line_outages=["one"], overload_cost=5, interfaces=across(max_mw=series))
    assert rf.ReserveFeasibility.from_dict(json.loads(json.dumps(rules.to_dict()))) == rules
    assert hash(pickle.loads(pickle.dumps(rules))) == hash(rules)
    assert rules.to_dict().keys() - rf.reserve_feasibility.to_dict().keys() == {
        *("line_outages", "overload_cost", "interfaces")
    }
    assert fingerprint(n := PAIR.network(), rules) != fingerprint(n, rf.reserve_feasibility)


def test_the_simulation_refuses_them():
    n = PAIR.edit(nan, "load", p_set=[100] * 24).network()
    with pytest.raises(rf.UnsupportedError, match="line_outages"):
        rf.simulate(n, n, rf.ReserveFeasibility(line_outages="all"))


@pytest.mark.parametrize("options", [{"line_outages": "all"}, {"interfaces": across(max_mw=70)}])
def test_a_limit_that_cannot_be_kept_is_named(options):
    with pytest.raises(rf.InfeasibleError, match=r"flow limit (Line-outage|Interface)"):
        PAIR.but(nan, drop="dear", allow_shedding=False, **options).solve()


BAD = {
    "Did you mean 'one'": lambda: PAIR.solve(line_outages=["onne"]),
    "'bc', whose loss would split": lambda: PAIR.but(nan, line("b", "c", 9), load(1, "far", bus="c")).solve(
        line_outages=["one", "bc"]
    ),
    "Write 'Line one' or 'Link one'": lambda: (
        (n := PAIR.network()).add("Link", "one", **link("a", "b", 5).columns),
        rf.solve(n, rf.ReserveFeasibility(interfaces=across(max_mw=1))),
    ),
    "active in only some": lambda: SECURE.edit(nan, "one", active={"in": True, "out": False}).solve(),
    "s_max_pu_emergency=-1": lambda: SECURE.edit(nan, "one", s_max_pu_emergency=-1).solve(),
    "min_mw=9 above max_mw=5": lambda: PAIR.solve(interfaces=across(min_mw=9, max_mw=5)),
    "max_mw has no value for": lambda: PAIR.solve(interfaces=across(max_mw=pd.Series([1], ["then"]))),
    "Give 'all'": lambda: rf.ReserveFeasibility(line_outages=True),
    "such as 1.2": lambda: rf.ReserveFeasibility(emergency_rating=120),
    "would lift the limits": lambda: rf.ReserveFeasibility(overload_cost=0),
    "Two interfaces": lambda: rf.ReserveFeasibility(interfaces=across(max_mw=1) * 2),
    "has no limit": across,
    "'one' twice": lambda: across(["one", "one"], max_mw=1),
    "Give a finite number": lambda: across({"one": nan}, max_mw=1),
}


@pytest.mark.parametrize("words", BAD)
def test_bad_input_is_named(words):
    with pytest.raises((rf.InputError, rf.UnsupportedError), match=words):
        BAD[words]()
