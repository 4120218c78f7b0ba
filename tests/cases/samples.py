"""Small cases in each format."""

import json

import numpy as np
import pandas as pd

MATPOWER = """function mpc = five
% A tap, a shift, a shunt, a bus and rows out of service, and each kind of cost.
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
    1 3   0 0 0 0 1 1 0 230 1 1.1 0.9;
    2 1 120 9 5 0 1 1 0 230 1 1.1 0.9;
    3 2 150 9 0 0 1 1 0 138 1 1.1 0.9;
    7 2  60 9 0 0 2 1 0 138 1 1.1 0.9;
    9 4  40 0 0 0 2 1 0 138 1 1.1 0.9;
];
mpc.gen = [
    1 0 0 0 0 1 100 1 300  20;
    3 0 0 0 0 1 100 1 200  10;
    7 0 0 0 0 1 100 1 150   0;
    2 0 0 0 0 1 100 0 500   0;
    9 0 0 0 0 1 100 1 500   0;
    2 0 0 0 0 1 100 1   0 -30;
];
mpc.branch = [
    1 2 0.01 0.10 0  130 0 0 0    0 1 -360 360;
    1 3 0.01 0.20 0   70 0 0 1.05 0 1 -360 360;
    2 3 0.01 0.15 0    0 0 0 0.95 0 1 -360 360;
    3 7 0.01 0.10 0    0 0 0 0    0 1   -2   2;
    2 7 0.01 0.25 0   60 0 0 1    3 1 -360 360;
    1 7 0.01 0.01 0  900 0 0 0    0 0 -360 360;
    7 9 0.01 0.10 0  900 0 0 0    0 1 -360 360;
];
mpc.gencost = [
    1 0 0 3  20  400 100 1200 300 4200;
    2 0 0 2  40  100   0    0   0    0;
    1 0 0 2   0    0  90 2700   0    0;
    2 0 0 2   1   50   0    0   0    0;
    2 0 0 2   1   50   0    0   0    0;
    1 0 0 3 -30 -900 -10 -700   0    0;
];
"""


def random_unit(rng):
    least, on, down = float(rng.integers(0, 40)), int(rng.random() < 0.5), int(rng.integers(1, 3))
    most = least + float(rng.choice([0, 30, 60, 90], p=[0.1, 0.3, 0.3, 0.3]))
    mw = np.unique(np.linspace(least, most, rng.integers(2, 5)))
    costs = rng.uniform(50, 900) + np.cumsum([0, *(np.diff(mw) * rng.uniform(10, 50, len(mw) - 1))])
    lags = down + np.cumsum([0, *rng.integers(1, 4, rng.integers(0, 3))])
    starts = np.cumsum(rng.uniform(0, 300, len(lags)))
    return {
        "must_run": int(on and rng.random() < 0.2),
        "power_output_minimum": least,
        "power_output_maximum": most,
        **{f"ramp_{key}_limit": float(rng.integers(15, 90)) for key in ("up", "down")},
        **{f"ramp_{key}_limit": least + float(rng.integers(0, 90)) for key in ("startup", "shutdown")},
        "time_up_minimum": int(rng.integers(1, 4)),
        "time_down_minimum": down,
        "power_output_t0": on * rng.uniform(least, most),
        "unit_on_t0": on,
        "time_up_t0": on * int(rng.integers(1, 4)),
        "time_down_t0": (1 - on) * int(rng.integers(1, 9)),
        "startup": [{"lag": int(lag), "cost": cost} for lag, cost in zip(lags, starts, strict=True)],
        "piecewise_production": [{"mw": x, "cost": y} for x, y in zip(mw, costs, strict=True)],
    }


def random_pglib(seed, hours=8, units=5):
    """Curves needn't be convex, and demand swings enough to make units stop and start again."""
    rng = np.random.default_rng(seed)
    thermal = {f"unit {k}": random_unit(rng) for k in range(units)}
    capacity = sum(unit["power_output_maximum"] for unit in thermal.values())
    wind = rng.uniform(0, 0.3 * capacity, hours)
    plant = {"power_output_minimum": list(0.1 * wind), "power_output_maximum": list(wind)}
    return {
        "time_periods": hours,
        "demand": list(capacity * rng.uniform(0.25, 0.65, hours)),
        "reserves": list(capacity * rng.uniform(0, 0.1, hours)),
        "thermal_generators": thermal,
        "renewable_generators": {"north_WIND": plant},
    }


def write_json(path, case):
    path.write_text(json.dumps(case, indent=1))
    return path


_UNIT = "Min Down Time Hr,Min Up Time Hr,Ramp Rate MW/Min,Start Time Cold Hr,Start Time Warm Hr"
_START = "Start Time Hot Hr,Start Heat Cold MBTU,Start Heat Warm MBTU,Start Heat Hot MBTU"
_COST = "Non Fuel Start Cost $,Non Fuel Shutdown Cost $,FOR,MTTR Hr,Fuel Price $/MMBTU"
_CURVE = "Output_pct_0,Output_pct_1,Output_pct_2,HR_avg_0,HR_incr_1,HR_incr_2,VOM"
_SERIES = "../timeseries_data_files"
RTS_TABLES = {
    "bus": "Bus ID,BaseKV,MW Load,Area\n11,230,30,1\n12,230,90,1\n21,138,50,2",
    "branch": """UID,From Bus,To Bus,R,X,Cont Rating,LTE Rating,Tr Ratio
A1,11,12,0.003,0.05,150,180,0
A2,12,21,0.002,0.08,100,120,1.03
A3,11,21,0.002,0.09,100,120,0""",
    "dc_branch": "UID,From Bus,To Bus,MW Load\nDC1,11,21,20",
    "gen": f"""GEN UID,Bus ID,Unit Type,Category,PMax MW,PMin MW,{_UNIT},{_START},{_COST},{_CURVE},\
Pump Load MW,Storage Roundtrip Efficiency
steam,11,STEAM,Coal,200,50,2.5,4,2,12,6,1,900,600,300,10,5,0.04,20,2,0.25,0.5,1,12000,8000,9000,1,0,0
turbine,12,CT,Gas CT,100,20,1,1,4,1,0.5,0.2,50,40,30,0,0,0.1,5,4,0.2,1,NA,13000,10000,NA,0,0,0
wind,21,WIND,Wind,100,0,0,0,100,0,0,0,0,0,0,0,0,0,0,0,0,0,NA,0,0,NA,0,0,0
dam,12,HYDRO,Hydro,20,0,0,0,20,0,0,0,0,0,0,0,0,0,0,0,1,0,NA,3412,0,NA,0,0,0
condenser,12,SYNC_COND,Sync_Cond,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,NA,0,0,NA,0,0,0
battery,21,STORAGE,Storage,10,0,0,0,10,0,0,0,0,0,0,0,0,0,0,0,0,0,NA,0,0,NA,0,8,81""",
    "storage": """GEN UID,Storage,Max Volume GWh,Initial Volume GWh,position
battery,battery tail,0.09,0.01,tail
battery,battery head,0.03,0.015,head""",
    "reserves": """Reserve Product,Timeframe (sec),Requirement (MW),Eligible Regions,\
Eligible Device SubCategories,Direction
Spin,600,9,1,"(Coal,Gas CT,Oil CT)",Up
Flex_Down,1200,7,"(1,2)","(Coal,Wind)",Down""",
    "timeseries_pointers": "Simulation,Object,Parameter,Data File\n"
    + "\n".join(
        f"{run},{key},{_SERIES}/{run}_{file}.csv"
        for run in ("DAY_AHEAD", "REAL_TIME")
        for key, file in (
            ("1,MW Load", "load"),
            ("2,MW Load", "load"),
            ("wind,PMax MW", "WIND"),
            ("dam,PMax MW", "hydro"),
            ("dam,PMin MW", "hydro"),
            ("Spin,Requirement", "spin"),
        )
    ),
}


def write_rts(folder, days=6):
    """On day d of March 2020, real wind is 2d - 7 MW above its forecast, and area 1's load 4 MW."""
    for name in ("SourceData", "timeseries_data_files"):
        (folder / name).mkdir(parents=True)
    for name, text in RTS_TABLES.items():
        (folder / "SourceData" / f"{name}.csv").write_text(text + "\n")

    def save(name, times, period, columns):
        date = {"Year": times.year, "Month": times.month, "Day": times.day}
        table = pd.DataFrame({**date, **period, **columns})
        table.to_csv(folder / "timeseries_data_files" / f"{name}.csv", index=False)

    for run, per_hour in (("DAY_AHEAD", 1), ("REAL_TIME", 12)):
        times = pd.date_range("2020-03-01", periods=24 * per_hour * days, freq=f"{60 // per_hour}min")
        period, real = {"Period": np.arange(len(times)) % (24 * per_hour) + 1}, run == "REAL_TIME"
        save(f"{run}_load", times, period, {"1": 100 + 4 * times.hour + 4 * real, "2": 50.5})
        save(f"{run}_wind", times, period, {"wind": 40 + real * (2 * times.day - 7)})
        if not real:
            save(f"{run}_hydro", times, period, {"dam": 6 + times.hour / 2})
            save(f"{run}_spin", times[::24], {}, {str(hour + 1): 10 + hour for hour in range(24)})
    return folder
