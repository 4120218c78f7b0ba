"""One small stochastic network that has something of everything, for the tests of the hook."""

from math import nan

from tests.model.build import OFF, line, load, plant, unit
from tests.model.worked import case

PRICES = {"reserve_up_cost": 2, "reserve_down_cost": 1}
SLOW = {"ramp_limit_up": 0.5, "ramp_limit_down": 0.5}
STUDY = case(
    nan,
    unit("coal", 10, p_nom=150, p_min_pu=0.2, p_init=70, **SLOW, **PRICES),
    unit("gas", 40, bus="b", p_min_pu=0.1, start_up_cost=200, stand_by_cost=15, **OFF, **PRICES),
    plant("wind", 0, bus="b", p_nom=50, p_max_pu={"calm": [0.1, 0.2, 0.1], "windy": [0.9, 0.6, 0.8]}),
    load({"calm": [90, 140, 230], "windy": [80, 150, 170]}, bus="c"),
    *(line("a", "b", 100), line("b", "c", 150), line("a", "c", 90)),
    probability={"calm": 0.3, "windy": 0.7},
    redispatch_cost=25,
    shedding_cost=500,
)
del STUDY.options["reserves"]  # the paper's: 10% each way
