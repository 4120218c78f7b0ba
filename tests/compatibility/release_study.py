"""The study that release 0.1.0 solved to write `release_0_1`. A change here outdates those files."""

import pandas as pd

import pypsa_reservefeas as rf
from tests.model.build import OFF, battery, line, link, load, network, part, plant, times, unit

RAMPS = {"ramp_limit_up": 0.4, "ramp_limit_down": 0.4, "ramp_limit_shut_down": 0.6}


def every_component():
    return network(
        unit("coal", 10, p_nom=200, p_min_pu=0.2, min_up_time=2, p_init=90, reserve_up_cost=1, **RAMPS),
        unit("gas", 40, bus="b", start_up_cost=50, quick_start=True, reserve_up_cost=3, **OFF),
        plant("wind", 0, bus="c", carrier="wind", p_max_pu={"calm": [0.1, 0.2, 0.1, 0.2], "windy": 0.3}),
        plant("import", 60, bus="d"),
        battery(10, max_hours=4, state_of_charge_initial=20, marginal_cost=30, reserve_provider=True),
        part("Store", "tank", bus="d", e_nom=10, e_cyclic=True),
        link("d", "a", 20, efficiency=0.9, committable=True),
        line("a", "b", 150),
        line("b", "c", 150, x=0.3),
        part("Transformer", "ca", bus0="c", bus1="a", s_nom=150, x=0.1, r=0.01),
        load({"calm": [100, 120, 150, 140], "windy": [95, 125, 145, 130]}, bus="b"),
    )


def every_product():
    mw = pd.Series([5.0, 6, 7, 8], times(4))
    reserves = [
        rf.Reserve("up", name="fast", share=0.03, response_minutes=30, deliverable=True),
        rf.Reserve(
            "up", name="slow", mw=mw, largest_unit=True, spinning=False, shortfall_cost=[(9, 5), (500, 9)]
        ),
        rf.Reserve("down", share=0.05, renewable_share=0.1, cost={"coal": 2}, cap=50),
    ]
    return rf.ReserveFeasibility(lookahead=2, reserves=reserves, redispatch_cost=15)


def outage_and_investment():
    out = unit("out", 5, p_max_pu={"x": 1, "y": 0})
    sized = unit("sized", 9, p_nom_extendable=True, p_nom_max=90, capital_cost=1, **RAMPS)
    return network(out, sized, plant("p", 50), load([40, 50, 60]))


MODELS = {
    "full": lambda: (every_component(), every_product()),
    "none": lambda: (outage_and_investment(), rf.ReserveFeasibility(level="none")),
}
