"""Real unit data, worked out by hand. A row has a case with the feature, one without, then others."""

from math import nan

import pandas as pd

from tests.model.build import OFF, link, load, part, plant, unit
from tests.model.worked import case, down, up

PEAK = plant("peak", 50)

# g is dearer than peak, and runs only where it must.
IDLE = case(2 * 60 * 50, unit("g", 70, p_min_pu=0.4), PEAK, load([60, 60]))
MUST_RUN = IDLE.edit(IDLE.cost + 40 * 20, "g", must_run=[0, 1])
BUSY = IDLE.edit(2 * 60 * 10, "g", marginal_cost=10)
MUST_OFF = BUSY.edit(60 * 10 + 60 * 50, "g", must_off=[1, 0])

# g can't run without load. It stops for one snapshot, then for two, then for three.
TIERS = {
    "start_up_cost_2": 300,
    "start_up_cost_2_after": 2,
    "start_up_cost_3": 700,
    "start_up_cost_3_after": 3,
}
CYCLING = unit("g", 10, p_min_pu=0.4, start_up_cost=100)
HOT = case(3 * (600 + 100), CYCLING, PEAK, load([0, 60, 0, 0, 60, 0, 0, 0, 60]))
COOLING = HOT.edit(3 * 600 + 100 + 300 + 700, "g", **TIERS)
# Off for one snapshot before the horizon and one within it.
RESTED = COOLING.but(600 + 300, CYCLING.but(**OFF, **TIERS), load([0, 60]))

# g pays 10 up to 50 MW and 30 above, and peak's 50 is no rival.
BENT = unit("g", 10, p_min_pu=0.2, marginal_cost_2=30, marginal_cost_2_above=0.5)
STRAIGHT = case((400 + 800) / 2, unit("g", 10), PEAK, load({"low": 40, "high": 80}), redispatch_cost=0)
CONVEX = STRAIGHT.but((400 + 500 + 30 * 30) / 2, BENT)
# The first 50 MW cost 70 and the rest 10: 80 MW cost 3800, which beats peak, and 40 MW don't.
CONCAVE = CONVEX.edit((40 * 50 + 3800) / 2, "g", p_min_pu=0, marginal_cost=70, marginal_cost_2=10)
PIECEWISE = pd.DataFrame({"p_pu": [0, 0.2, 0.5, 1], "marginal_cost": [0, 35, 10, 30]})
ONE_DAY = STRAIGHT.but(800, load(80))
# From 20 MW, 8 segments end at 30, 40, … 100 MW, and the one above 40 MW costs 10 + 0.5 (40 + 50) = 55.
SQUARED = ONE_DAY.edit(400 + 800 + 40 * 50, "g", p_min_pu=0.2, marginal_cost_quadratic=0.5)
GAS = part("Bus", "gas", carrier="gas"), plant("well", 0, bus="gas")
TURBINE = link("gas", "a", 100, committable=True, p_min_pu=0.2, marginal_cost=10)

# g ramps by 30 MW. It holds reserve for nothing, and slow holds it for 5.
SLOW = unit("slow", 90, p_nom=50, reserve_up_cost=5, reserve_down_cost=5)
RAMPED = unit("g", 10, ramp_limit_up=0.3, ramp_limit_down=0.3, reserve_up_cost=0, reserve_down_cost=0)
SWING = case(1200, RAMPED, SLOW, load([60, 60]), reserves=[up([0, 25]), down([25, 0])], level="standard")
# g falls from 30 MW to a stop. Before that, it may hold only what its shut-down limit leaves.
STOPPING = SWING.but(
    300 + 20 * 5,
    RAMPED.but(p_min_pu=0.3, ramp_limit_shut_down=0.4),
    load([30, 0]),
    reserves=[up([30, 0])],
)
# g is dear, but the reserve that it held before the horizon keeps it from stopping at once.
HELD_BEFORE = STOPPING.but(
    30 * 10,
    RAMPED.but(p_min_pu=0.3, ramp_limit_shut_down=0.4, p_init=30, reserve_up_init=20),
    SLOW.but(marginal_cost=0),
    load([30]),
    reserves=[],
)
SHORT = case(100 * 10 + 20 * 30, unit("g", 10), PEAK, load(120), shedding_cost=30)


def switching():
    always = IDLE.edit(IDLE.cost + 2 * 40 * 20, "g", must_run=True)
    yield "`must_run`", MUST_RUN, IDLE, always
    yield "`must_off`", MUST_OFF, BUSY, BUSY.edit(IDLE.cost, "g", must_off=True)
    yield (
        "Start costs by time off",
        COOLING,
        HOT,
        RESTED,
        RESTED.edit(600 + 700, "g", down_time_before=2),
        RESTED.edit(600 + 700, "g", down_time_before=0),  # it has never run
        RESTED.but(600 + 100, load([60])),
        RESTED.but(2 * 600 + 700 + 100, CYCLING.but(up_time_before=0, **TIERS), load([60, 0, 60])),
        COOLING.edit(2 * 600 + 100 + 300 + 60 * 50, "g", start_up_cost_3=2500),
        COOLING.edit(3 * 600 + 300 + 300 + 700, "g", start_up_cost_2_after=[0, 0, *[2] * 7]),
        COOLING.but(COOLING.cost, *GAS, TURBINE.but(start_up_cost=100, **TIERS), drop="g"),
    )


def curves():
    yield (
        "Convex cost curves",
        CONVEX,
        STRAIGHT,
        CONVEX.but(CONVEX.cost + 7 * 40 / 2, redispatch_cost=7),
        CONVEX.edit((400 + 500 + 30 * 50) / 2, "g", marginal_cost_2=60),
        CONVEX.edit(CONVEX.cost, "g", committable=False, reserve_provider=True),
        CONVEX.edit((400 + 500 + 30 * 40) / 2, "g", marginal_cost_2={"low": 30, "high": 40}),
        CONVEX.edit((40 * 50 + 500 + 30 * 30) / 2, "g", p_max_pu={"low": 0, "high": 1}),
        # A dear piece below the least output costs a fixed amount, and leaves the curve convex.
        ONE_DAY.edit(20 * 35 + 30 * 10 + 30 * 30, "g", p_min_pu=0.2, marginal_cost=PIECEWISE),
        ONE_DAY.edit(
            20 * 35 + 30 * 10 + 30 * 30, "g", p_min_pu=0.2, marginal_cost=PIECEWISE, committable=False
        ),
        CONVEX.but(CONVEX.cost, *GAS, TURBINE.but(marginal_cost_2=30, marginal_cost_2_above=0.5), drop="g"),
    )
    yield (
        "Non-convex cost curves",
        CONCAVE,
        CONCAVE.edit((40 + 80) * 50 / 2, "g", marginal_cost_2=nan, marginal_cost_2_above=nan),
        ONE_DAY.edit(20 * 35 + 30 * 10 + 30 * 30, "g", marginal_cost=PIECEWISE),
    )
    yield (
        "Quadratic costs where units are committed",
        SQUARED,
        ONE_DAY,
        SQUARED.but(200 + 200 + 60 * 50, cost_segments=1),
        SQUARED.but((400 + 800 + 400 + 800 + 40 * 50) / 2, load({"low": 40, "high": 80})),
        SQUARED.edit(300 + 450 + 50 * 50, "g", marginal_cost_2=20, marginal_cost_2_above=0.3),
    )


def rules():
    yield (
        'Level `"standard"`',
        SWING,
        SWING.but(1200 + 20 * 5, level="ramp"),
        SWING.but(1200 + 10 * 5, reserves=[up([0, 40])]),
        STOPPING,
        STOPPING.edit(300 + 5 * 5, "g", reserve_limit_shut_down=0.55),
        HELD_BEFORE,
        HELD_BEFORE.edit(0, "g", reserve_limit_shut_down=0.5),
    )
    yield "`allow_shedding=False`", SHORT.but(100 * 10 + 20 * 50, allow_shedding=False), SHORT


ROWS = {row: cases for group in (switching, curves, rules) for row, *cases in group()}
