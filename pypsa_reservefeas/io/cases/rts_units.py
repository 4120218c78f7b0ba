"""Reads RTS-GMLC's gen.csv and storage.csv into generators and storage units."""

import math
from typing import Any

import numpy as np
import pandas as pd

from pypsa_reservefeas.io.cases.case_costs import convex_hull, curve_columns, start_columns
from pypsa_reservefeas.io.cases.rts_tables import Table

Rows = dict[str, dict[str, Any]]
STORING = ("STORAGE", "CSP")
_WARMTH = ("Hot", "Warm", "Cold")
_THERMAL = (
    *("PMin MW", "Min Down Time Hr", "Min Up Time Hr", "Ramp Rate MW/Min", "Fuel Price $/MMBTU", "VOM"),
    *("Non Fuel Start Cost $", "Non Fuel Shutdown Cost $", "FOR", "MTTR Hr", "Output_pct_0", "HR_avg_0"),
    *(f"Start {what}" for warmth in _WARMTH for what in (f"Time {warmth} Hr", f"Heat {warmth} MBTU")),
)


def read_units(gen: Table, storage: Table | None, buses: pd.Index, hours: float) -> tuple[Rows, Rows]:
    """Return the generators and the storage units, for snapshots of `hours`. Units that burn fuel commit."""
    kind, size = gen.text("Unit Type"), gen.numbers("PMax MW", 0)
    thermal = (gen.numbers("Fuel Price $/MMBTU", needed=False) > 0) & (size > 0) & ~np.isin(kind, STORING)
    data = pd.DataFrame({column: gen.numbers(column, 0, thermal) for column in _THERMAL})
    segments = _segments(gen)
    generators: Rows = {}
    stores: Rows = {}
    places = zip(gen.keys("GEN UID"), gen.among("Bus ID", buses), gen.text("Category"), strict=True)
    for row, (name, bus, category) in enumerate(places):
        columns = {"bus": bus, "carrier": category, "p_nom": size[row]}
        if kind[row] in STORING:
            stores[name] = columns | _storage(gen, row, storage)
        elif thermal[row]:
            unit = data.iloc[row]
            if unit["PMin MW"] > size[row]:
                raise gen.fault(row, "PMin MW", "is above PMax MW. Correct one.")
            columns |= _limits(unit, size[row], hours) | _start_costs(unit, hours)
            columns |= _running_costs(gen, row, unit, size[row], segments[row])
            generators[name] = columns | {"quick_start": kind[row] == "CT"}
        elif size[row] > 0:
            generators[name] = columns | {"marginal_cost": np.nan_to_num(data.at[row, "VOM"])}
    return generators, stores


def _segments(gen: Table) -> np.ndarray:
    """Return (unit, segment, 2): the share of PMax at which a segment ends, and its heat rate."""
    count = next(k for k in range(len(gen.header)) if f"Output_pct_{k + 1}" not in gen)
    columns = [f"{what}_{k + 1}" for k in range(count) for what in ("Output_pct", "HR_incr")]
    values = [gen.numbers(column, needed=False) for column in columns]
    return np.transpose(values).reshape(len(gen.lines), count, 2)


def _snapshots(duration: float, hours: float) -> int:
    return math.ceil(duration / hours - 1e-9)


def _limits(unit: pd.Series, size: float, hours: float) -> dict[str, Any]:
    """The files give no initial state, so each unit is on and free to stop.

    Nor do they limit a start or a stop. Taking it to fall in the middle of a snapshot leaves half a ramp.
    """
    least, ramp = unit["PMin MW"] / size, unit["Ramp Rate MW/Min"] * 60 * hours / size
    min_up = _snapshots(unit["Min Up Time Hr"], hours)
    return {
        "committable": True,
        "p_min_pu": least,
        "ramp_limit_up": ramp,
        "ramp_limit_down": ramp,
        "ramp_limit_start_up": least + ramp / 2,
        "ramp_limit_shut_down": least + ramp / 2,
        "min_up_time": min_up,
        "min_down_time": _snapshots(unit["Min Down Time Hr"], hours),
        "up_time_before": max(min_up, 1),
        "forced_outage_rate": unit["FOR"],
        "mean_time_to_repair": unit["MTTR Hr"],
    }


def _start_costs(unit: pd.Series, hours: float) -> dict[str, float]:
    """Keep the categories that the minimum down time allows. Of two at one time, the colder holds."""
    soonest = max(_snapshots(unit["Min Down Time Hr"], hours), 1)
    fuel, fixed = unit["Fuel Price $/MMBTU"], unit["Non Fuel Start Cost $"]
    by_time = {
        max(_snapshots(unit[f"Start Time {w} Hr"], hours), soonest): unit[f"Start Heat {w} MBTU"] * fuel
        + fixed
        for w in _WARMTH
    }
    return start_columns(sorted(by_time.items())) | {"shut_down_cost": unit["Non Fuel Shutdown Cost $"]}


def _running_costs(
    gen: Table, row: int, unit: pd.Series, size: float, segments: np.ndarray
) -> dict[str, float]:
    def price(heat_rate: float) -> float:
        """From BTU/kWh to money per MWh."""
        return heat_rate / 1000 * unit["Fuel Price $/MMBTU"] + unit["VOM"]

    first = unit["Output_pct_0"] * size
    points, prices = [(first, first * price(unit["HR_avg_0"]))], []
    for k, (share, heat_rate) in enumerate(segments, start=1):
        mw, cost = points[-1]
        if not share > 0:
            continue
        if share * size <= mw or share > 1 or not heat_rate >= 0:
            raise gen.fault(row, f"Output_pct_{k}", f"must rise, to 1 at most, and needs HR_incr_{k}.")
        prices.append(price(heat_rate))
        points.append((share * size, cost + (share * size - mw) * prices[-1]))
    return curve_columns(convex_hull(points) if prices == sorted(prices) else points, size)


def _storage(gen: Table, row: int, storage: Table | None) -> dict[str, Any]:
    """A solar thermal plant is a store that its inflow alone fills."""
    name, size = gen.labels("GEN UID")[row], gen.numbers("PMax MW")[row]
    heads = (
        [] if storage is None else list(zip(storage.labels("GEN UID"), storage.text("position"), strict=True))
    )
    if storage is None or (name, "head") not in heads or not size:
        raise gen.fault(row, "Unit Type", "stores energy, so it needs PMax MW and a head in storage.csv.")
    head, own = heads.index((name, "head")), np.arange(len(gen.lines)) == row
    round_trip = gen.numbers("Storage Roundtrip Efficiency", 0, own)[row] / 100 or 1.0
    return {
        "p_min_pu": -gen.numbers("Pump Load MW", 0, own)[row] / size,
        "max_hours": 1000 * storage.numbers("Max Volume GWh", 0)[head] / size,
        "state_of_charge_initial": 1000 * storage.numbers("Initial Volume GWh", 0)[head],
        "efficiency_store": math.sqrt(round_trip),
        "efficiency_dispatch": math.sqrt(round_trip),
    }
