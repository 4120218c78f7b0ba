"""Add deliverable reserves to an ordinary three-bus PyPSA network."""

import pandas as pd
import pypsa

import pypsa_reservefeas as rf

pypsa.options.api.legacy_string_dtype = False

n = pypsa.Network(name="Three buses")
n.set_snapshots(pd.date_range("2030-01-15 06:00", periods=6, freq="h"))
n.add("Carrier", ["AC", "coal", "gas", "wind"])
n.add("Bus", ["north", "east", "south"])
n.add(
    "Line",
    ["north-east", "east-south", "south-north"],
    bus0=["north", "east", "south"],
    bus1=["east", "south", "north"],
    x=0.1,
    r=0.01,
    s_nom=250,
)
n.add(
    "Generator",
    ["coal", "gas", "peaker"],
    bus=["north", "east", "south"],
    carrier=["coal", "gas", "gas"],
    committable=True,
    p_nom=[300, 150, 100],
    p_min_pu=[0.3, 0.2, 0.1],
    ramp_limit_up=[0.2, 0.6, 1.0],
    ramp_limit_down=[0.2, 0.6, 1.0],
    marginal_cost=[20, 45, 90],
    start_up_cost=[2000, 400, 50],
    reserve_up_cost=[2, 6, 12],  # the two columns that PyPSA doesn't have
    reserve_down_cost=[2, 6, 12],
)
n.add("Generator", "wind", bus="east", carrier="wind", p_nom=100, p_max_pu=[0.5, 0.5, 0.4, 0.3, 0.3, 0.4])
n.add("Load", "city", bus="south", p_set=[240, 280, 330, 360, 340, 290])

n.set_scenarios({"calm": 0.3, "usual": 0.5, "windy": 0.2})
n.generators_t.p_max_pu["calm", "wind"] *= 0.7
n.generators_t.p_max_pu["windy", "wind"] *= 1.4

n.optimize(extra_functionality=rf.reserve_feasibility, include_objective_constant=False, log_to_console=False)

schedule = rf.Schedule.from_network(n)
print(schedule)
print(pd.concat({"output": schedule.dispatch, "up": schedule.reserve_up}, axis=1).round(1))
print(rf.audit(n, schedule))
