"""docs/model.md names every constraint that the hook adds, and no other."""

import re
from pathlib import Path

from pypsa_reservefeas import Reserve, ReserveFeasibility, ieee24
from pypsa_reservefeas.formulation import formulate
from pypsa_reservefeas.formulation.assemble import beside_pypsa
from pypsa_reservefeas.hook.extend_model import definition_of
from pypsa_reservefeas.problem import read_problem
from tests.model.build import load, network, part, unit
from tests.reading.test_energy import OUT, TANK, WATER, WELL

PAGE = (Path(__file__).parents[2] / "docs" / "model.md").read_text(encoding="utf-8")
DOCUMENTED = [
    re.sub("<.*?>", "[^-]+", name) for name in re.findall(r"^\| `(\w+-[^`]+)` \|", PAGE, re.MULTILINE)
]
PRODUCTS = [
    Reserve("up", name="fast", mw=20, largest_unit=True, response_minutes=10, deliverable=True),
    Reserve("up", name="slow", mw=20, spinning=False),
    Reserve("down", mw=20),
]


def added(**options):
    n = ieee24(scenarios=2)
    n.add("StorageUnit", "battery", bus=n.generators.bus.iloc[0], p_nom=10, reserve_provider=True)
    names = n.generators.index.get_level_values("name")
    n.generators["quick_start"] = names == "g4"
    n.generators.loc[names.isin(["g5", "w1"]), ["p_nom_extendable", "p_nom_max"]] = True, 200.0
    n.generators.loc[(n.scenarios[0], "g2"), "p_max_pu"] = 0.0
    unit_data = {
        "g1": {"must_run": 1, "start_up_cost_2": 1e6, "start_up_cost_2_after": 20},
        "g3": {"must_off": 1, "marginal_cost_2": 0, "marginal_cost_2_above": 0.9},
        "w2": {"p_min_pu": 1e-9, "marginal_cost_2": 99, "marginal_cost_2_above": 0.01},
    }
    for name, columns in unit_data.items():
        for column, value in columns.items():
            n.generators.loc[names == name, column] = value
    program = beside_pypsa(formulate(read_problem(n, ReserveFeasibility(reserves=PRODUCTS, **options))))
    return {*map(definition_of, program.derived), *program.rows}


def with_limited_energy():
    """A later window, in which a link's reserve draws on a store and on a well with two budgets."""
    n = network(
        unit("g", 10, p_init=50, carried_room_up_2=5),
        load([50, 50]),
        part("Bus", "far", carrier="gas"),
        load(1, "homes", bus="far"),
        TANK.but(e_cyclic=True, carried_cycle_start=4, carried_cycle_end=8),
        WELL.but(e_sum_max=6, carrier="water"),
        *(WATER, OUT),
    )
    program = beside_pypsa(formulate(read_problem(n, ReserveFeasibility(lookahead=2))))
    return {name.replace("Link-", "Generator-") for name in program.rows}


def test_the_page_and_the_model_have_the_same_constraints():
    names = added() | added(level="none", firm_renewables=False) | added(level="standard")
    names |= with_limited_energy()
    assert [name for name in names if not any(re.fullmatch(pattern, name) for pattern in DOCUMENTED)] == []
    assert [pattern for pattern in DOCUMENTED if not any(re.fullmatch(pattern, name) for name in names)] == []
