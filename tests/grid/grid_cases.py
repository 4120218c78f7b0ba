"""Cases with outages, soft limits and interfaces: some worked out by hand, and random ones."""

from math import inf, nan

import pandas as pd

import pypsa_reservefeas as rf
from tests.model.build import line, link, load, part, plant, times, unit
from tests.model.draw import Dice
from tests.model.worked import case, up

# Two lines of 60 MW lead from power at 10 to a load of 100 MW, beside power at 50.
LINE = line("a", "b", 60).columns
PAIR = case(
    1000,
    unit("cheap", 10),
    plant("dear", 50, bus="b"),
    load(100, bus="b"),
    part("Line", "one", **LINE),
    part("Line", "two", **LINE),
    redispatch_cost=0,
)
SECURE = PAIR.but(60 * 10 + 40 * 50, line_outages="all")
BOTH = ["one", "two"]


def across(branches=("one", "two"), **limits):
    return [rf.Interface("cut", branches, **limits)]


def _narrow(base, mw, **columns):
    return base.edit(nan, "one", s_nom=mw, **columns).edit(nan, "two", s_nom=mw, **columns)


WORKED = {
    "all outages": SECURE,
    "one outage": PAIR.edit(nan, "one", s_nom=80).but(80 * 10 + 20 * 50, line_outages=["two"]),
    "an outage as PyPSA names it": SECURE.but(2600, line_outages=[("Line", "two")]),
    "an emergency rating": SECURE.but(90 * 10 + 10 * 50, emergency_rating=1.5),
    "a branch's own emergency rating": SECURE.edit(nan, "one", s_max_pu_emergency=1.25).but(
        75 * 10 + 25 * 50, emergency_rating=1.5
    ),
    "a branch against the flow": SECURE.edit(nan, "one", bus0="b", bus1="a", s_nom=55).but(55 * 10 + 45 * 50),
    "a branch without impedance": SECURE.edit(nan, "one", x=0, s_nom=200).but(2600, line_outages=["one"]),
    "a branch without a limit": SECURE.edit(2600, "one", s_nom=inf),
    "a branch that is out already": SECURE.but(
        2600, part("Line", "old", **LINE, active=False), line_outages=["old", "one"]
    ),
    "a bridge among all": SECURE.but(2600 + 5 * 50, line("b", "c", 10), load(5, "far", bus="c")),
    "a transformer": SECURE.but(
        55 * 10 + 45 * 50, part("Transformer", "two", bus0="a", bus1="b", s_nom=55, x=5.5, r=0.01)
    ),
    "scenarios": SECURE.edit((500 + 2600) / 2, "load", p_set={"low": 50, "high": 100}),
    "a rating by scenario": SECURE.edit((2600 + 2800) / 2, "one", s_nom={"cool": 60, "hot": 55}),
    "an overload that pays": _narrow(PAIR, 40).but(1000 + 20 * 15, overload_cost=15),
    "an overload that doesn't": _narrow(PAIR, 40).but(80 * 10 + 20 * 50, overload_cost=45),
    "an overload for half an hour": _narrow(PAIR, 40).but(1300 / 2, overload_cost=15, hours=0.5),
    "an overload after outages": SECURE.but(1000 + 2 * 40 * 15, overload_cost=15),
    "one overload for all of a branch's limits": _narrow(SECURE, 40).but(
        1000 + 2 * 60 * 15, overload_cost=15
    ),
    "an overload that delivers reserve": _narrow(PAIR, 50)
    .edit(nan, "cheap", p_nom=200, reserve_up_cost=0)
    .but(1000 + 20 * 15, overload_cost=15, reserves=[up(20, deliverable=True)]),
    "an interface": PAIR.but(70 * 10 + 30 * 50, interfaces=across(max_mw=70)),
    "weights": PAIR.but(40 * 10 + 60 * 50, interfaces=across({"one": -2, "two": 0.5}, min_mw=-30)),
    "an interface by snapshot": PAIR.edit(nan, "load", p_set=[100, 100]).but(
        2200 + 1400, interfaces=across(max_mw=pd.Series([70, 90], times(2)))
    ),
    "a link in an interface": PAIR.but(
        2200, link("a", "b", 50), interfaces=across([*BOTH, "link"], max_mw=70)
    ),
    "links alone": PAIR.but(nan, link("a", "b", 90), drop="one").but(
        2200, drop="two", interfaces=across("link", max_mw=70)
    ),
    "a soft interface": PAIR.but(1000 + 30 * 15, interfaces=across(max_mw=70), overload_cost=15),
    "its own price": PAIR.but(1000 + 30 * 5, interfaces=across(max_mw=70, overload_cost=5)),
    "a hard one among soft limits": PAIR.but(
        2200, interfaces=across(max_mw=70, overload_cost=inf), overload_cost=15
    ),
}
# Each MW across costs 2 * 5 in lines and saves 40.
EXTENDABLE = _narrow(SECURE, 0, s_nom_extendable=True, capital_cost=5).but(1000 + 2 * 100 * 5)


def with_grid_limits(draw, seed):
    """Give the case that `draw` gives a meshed grid, and some of the options."""
    base, d = draw(seed), Dice(seed)
    ring = [*zip(d.buses, d.buses[1:] + "e", strict=True), ("e", "a")]
    lines = [
        part("Line", f"ring {a}", bus0=a, bus1=b, s_nom=d.pick(30, 60, 120), x=d.number(0.05, 0.4), r=0.01)
        for a, b in ring
    ]
    lines[0] = lines[0].but(**d.sometimes(0.3, s_max_pu=d.series(0.6, 1), s_max_pu_emergency=1.1))
    if d.chance(0.3):
        shift = d.pick({"phase_shift": 20}, {"phase_shift_min": -30, "phase_shift_max": 30})
        lines += [part("Transformer", "shifter", bus0="e", bus1="a", s_nom=50, x=8, r=0.01, **shift)]
    members = [p.name for p in (*lines, *base.parts) if p.component in ("Line", "Link")]
    weights = {name: d.pick(1, -1, 0.5) for name in (d.pick(*members), d.pick(*members))}
    cut = rf.Interface("cut", weights, max_mw=25, **d.sometimes(0.5, min_mw=-15, overload_cost=12))
    options = d.sometimes(0.5, emergency_rating=1.2, overload_cost=d.pick(3, 30, 900), interfaces=[cut])
    return base.but(nan, *lines, line_outages=d.pick("all", "all", ["ring a"], []), **options)
