"""The rows of docs/features.md that are refused: the words that must name each, and a network that has it."""

from math import nan

import pandas as pd

from tests.features.components import APART, ONE
from tests.model.build import link, part, plant
from tests.model.worked import up

CURVE = pd.DataFrame({"p_pu": [0, 0.2, 1], "efficiency": [0, 0.3, 0.4]})
GAS = APART.but(nan, part("Bus", "gas", carrier="gas"), plant("well", 10, bus="gas"))
TURBINE = link("gas", "b", 100, reserve_provider=True)
WIND = plant("wind", 0, carrier="wind", p_nom_extendable=True, capital_cost=1)

REFUSED = {
    "Investment periods": (
        "Investment periods",
        ONE.but(nan, prepare=lambda n: n.set_investment_periods([2030, 2040])),
    ),
    "`maintainable`": (
        "Generator 'g' is maintainable",
        ONE.edit(nan, "g", maintainable=True, maintenance_duration=1),
    ),
    "Modular committable units": (
        "Generator 'g' is committable and modular",
        ONE.edit(nan, "g", p_nom_mod=50, p_nom_extendable=True, p_nom_max=200),
    ),
    "Extendable committable units with no `p_nom_max`": (
        "Generator 'g' is committable and extendable",
        ONE.edit(nan, "g", p_nom_extendable=True, capital_cost=1),
    ),
    "Piecewise efficiencies of committable units and providers": (
        "Generator 'g'.*piecewise",
        ONE.edit(nan, "g", efficiency=CURVE),
    ),
    "Cost curves of extendable assets": (
        "Generator 'wind' has a cost curve",
        ONE.but(nan, WIND.but(marginal_cost_2=5, marginal_cost_2_above=0.5)),
    ),
    "Processes that are committable or providers": (
        "Process 'mill'",
        APART.but(nan, part("Process", "mill", bus0="a", bus1="b", p_nom=50, committable=True)),
    ),
    "Delays, piecewise efficiencies or processes behind a providing link": (
        "depends on Link 'pipe', which has a delay",
        GAS.but(
            nan,
            part("Bus", "field", carrier="gas"),
            plant("well", 10, bus="field"),
            link("field", "gas", 100, "pipe", delay=1),
            TURBINE,
            reserves=[up(5)],
        ),
    ),
    "Providing links with a delay": ("Link 'link'.*delay", GAS.but(nan, TURBINE.but(delay=1))),
    "Providing links whose efficiency reaches 0": (
        "Link 'link'.*efficiency is 0",
        GAS.but(nan, TURBINE.but(efficiency=[0.5, 0])),
    ),
    "`renewable_share` of extendable generators": (
        "renewable_share.*extendable Generator 'wind'",
        ONE.but(nan, WIND, reserves=[up(renewable_share=0.05)]),
    ),
}
