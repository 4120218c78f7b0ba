"""A small network, and a schedule for it that was worked out by hand."""

import pandas as pd
import pypsa

import pypsa_reservefeas as rf

HOURS = pd.date_range("2030-01-15 06:00", periods=4, freq="h", name="snapshot")
ODD_NAMES = ("<b>x</b>", "=1+1", "</script><script>document.title='run'</script> & Süd")


def network(names=("coal", "gas", "wind"), scenarios=True):
    """Coal is cheap but ramps 40 MW an hour, so the rules move reserve to gas."""
    coal, gas, wind = names
    n = pypsa.Network(name="Two buses")
    n.set_snapshots(HOURS)
    n.add("Carrier", ["AC", "coal", "gas", "wind"])
    n.add("Bus", ["north", "south"])
    n.add("Line", "tie", bus0="north", bus1="south", x=0.1, r=0.01, s_nom=500)
    n.add(
        "Generator",
        [coal, gas],
        bus=["north", "south"],
        carrier=["coal", "gas"],
        committable=True,
        p_nom=[200, 100],
        p_min_pu=[0.25, 0.1],
        ramp_limit_up=[0.2, 1],
        ramp_limit_down=[0.2, 1],
        marginal_cost=[20.5, 50],
        start_up_cost=[1250.5, 100],
        reserve_up_cost=[1, 8],
        reserve_down_cost=[1, 8],
    )
    n.add("Generator", wind, bus="south", carrier="wind", p_nom=40, p_max_pu=[0.5, 0.25, 0.25, 0.5])
    n.add("Load", "city", bus="south", p_set=[120, 150, 180, 170.5])
    if scenarios:
        n.set_scenarios({"low": 0.25, "high": 0.75})
        n.loads_t.p_set["low", "city"] -= 6
        n.loads_t.p_set["high", "city"] += 2
    return n


def schedule(names=("coal", "gas", "wind")):
    """Coal rises 30 MW into the third hour, with 20 MW down before and 20 up after: 30 MW over its ramp.

    Gas, at 40 MW, holds 20 MW down twice in a row: 10 MW below its minimum.
    """
    coal, gas, wind = names

    def frame(columns):
        return pd.DataFrame(columns, HOURS, dtype=float)

    return rf.Schedule(
        status=frame({coal: [1, 1, 1, 1], gas: [0, 1, 1, 1]}),
        dispatch=frame({coal: [100, 100, 130, 130], gas: [0, 40, 40, 30.5], wind: [20, 10, 10, 10]}),
        reserve_up=frame({coal: [20, 20, 20, 0], gas: [0, 0, 0, 20]}),
        reserve_down=frame({coal: [20, 20, 0, 0], gas: [0, 0, 20, 20]}),
    )
