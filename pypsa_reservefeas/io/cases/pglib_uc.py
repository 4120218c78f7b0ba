"""Reads a case of the pglib-uc library. Numbers in brackets are the equations of its MODEL.pdf."""

import math
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pypsa

from pypsa_reservefeas.errors import InputError, UnsupportedError, first_of
from pypsa_reservefeas.io.cases.case_contents import FREE_REDISPATCH, Contents, add_carriers, add_rows
from pypsa_reservefeas.io.cases.case_costs import convex_hull, curve_columns, start_columns
from pypsa_reservefeas.io.cases.json_record import Record
from pypsa_reservefeas.reserve import Reserve

BUS = "system"
_TOP = {"time_periods", "demand", "reserves", "thermal_generators", "renewable_generators"}
_RENEWABLE = {"name", "power_output_minimum", "power_output_maximum"}
_THERMAL = {
    *_RENEWABLE,
    *("ramp_up_limit", "ramp_down_limit", "ramp_startup_limit", "ramp_shutdown_limit"),
    *("time_up_minimum", "time_down_minimum", "must_run", "startup", "piecewise_production"),
    *("unit_on_t0", "power_output_t0", "time_up_t0", "time_down_t0"),
}
_CARRIERS = {"wind": "wind", "pv": "solar", "solar": "solar", "csp": "solar", "hydro": "hydro"}


def read_pglib_uc(path: Path, encoding: str | None = None) -> Contents:
    case = Record.load(path, encoding)
    if not _TOP & case.values.keys():
        raise InputError(f"{path} is JSON, but no pglib-uc case: it has no thermal_generators or demand.")
    hours = case.whole("time_periods", 1)
    demand, reserve = case.series("demand", hours, -math.inf), case.series("reserves", hours)
    thermal, renewable = case.by_name("thermal_generators"), case.by_name("renewable_generators")
    if (name := first_of(sorted(thermal.keys() & renewable.keys()))) is not None:
        raise InputError(f"{path}: {name!r} names both a thermal and a renewable generator. Rename one.")

    n = pypsa.Network(name=path.stem)
    n.set_snapshots(pd.RangeIndex(1, hours + 1))
    n.add("Bus", BUS)
    n.add("Load", "demand", bus=BUS, p_set=pd.Series(demand, n.snapshots))
    rows = {name: _thermal(unit) for name, unit in thermal.items()}
    ranges = {name: _availability(plant, hours) for name, plant in renewable.items()}
    sizes = {name: most.max() or 1.0 for name, (_, most) in ranges.items()}
    rows |= {name: {"bus": BUS, "carrier": _carrier(name), "p_nom": sizes[name]} for name in renewable}
    add_rows(n, "Generator", rows)
    add_carriers(n)
    series = {
        "p_min_pu": {name: least / sizes[name] for name, (least, _) in ranges.items() if least.any()},
        "p_max_pu": {name: most / sizes[name] for name, (_, most) in ranges.items()},
    }
    for name, unit in thermal.items():
        for column, after in _early_thresholds(unit, hours).items():
            series.setdefault(column, {})[name] = after
    for column, values in series.items():
        n.generators_t[column] = pd.DataFrame(values, n.snapshots, dtype=float).rename_axis(columns="name")

    reserves = [Reserve("up", mw=pd.Series(reserve, n.snapshots))] if any(reserve) else []
    options = {"level": "standard", "reserves": reserves, "allow_shedding": False, **FREE_REDISPATCH}
    unknown = case.values.keys() - _TOP
    for members, known in ((thermal, _THERMAL), (renewable, _RENEWABLE)):
        unknown |= {key for member in members.values() for key in member.values} - known
    return Contents(n, options, [f"the key {key!r}" for key in sorted(unknown)])


def _carrier(name: str) -> str:
    """The format has no fuels, but the library names its plants by them."""
    return next((carrier for word, carrier in _CARRIERS.items() if word in name.lower()), "renewable")


def _availability(plant: Record, hours: int) -> tuple[np.ndarray, np.ndarray]:
    least, most = (np.array(plant.series(f"power_output_{end}", hours)) for end in ("minimum", "maximum"))
    if (t := first_of(np.flatnonzero(least > most))) is not None:
        fault = f"is {least[t]:g}, above the maximum of {most[t]:g}. Correct one."
        raise InputError(plant.fault(f"power_output_minimum[{t}]", fault))
    return least, most


def _thermal(unit: Record) -> dict[str, Any]:
    least = unit.number("power_output_minimum")
    most = unit.number("power_output_maximum", least)
    size = most or 1.0
    rise, fall, first, last = (unit.number(f"ramp_{x}_limit") for x in ("up", "down", "startup", "shutdown"))
    return {
        "bus": BUS,
        "carrier": "thermal",
        "committable": True,
        "must_run": bool(unit.whole("must_run", most=1)),
        "p_nom": size,
        "p_min_pu": least / size,
        "p_max_pu": most / size,
        "ramp_limit_up": rise / size,
        "ramp_limit_down": fall / size,
        # (19) and (20) limit output above the minimum, and so hold on a start and a stop too.
        "ramp_limit_start_up": min(first, least + rise) / size,
        "ramp_limit_shut_down": min(last, least + fall) / size,
        "reserve_limit_shut_down": last / size,
        "min_up_time": unit.whole("time_up_minimum"),
        "min_down_time": unit.whole("time_down_minimum"),
        **_initial_state(unit),
        **start_columns(_start_categories(unit)),
        **curve_columns(_cost_points(unit, least, most), size),
    }


def _initial_state(unit: Record) -> dict[str, float]:
    on = unit.whole("unit_on_t0", most=1)
    spell = unit.whole("time_up_t0" if on else "time_down_t0", least=1)
    output = unit.number("power_output_t0")
    return {"up_time_before": spell * on, "down_time_before": spell * (1 - on), "p_init": output * on}


def _start_categories(unit: Record) -> list[tuple[int, float]]:
    categories = [(category.whole("lag"), category.number("cost")) for category in unit.listed("startup")]
    if any(hot[0] >= cold[0] or hot[1] > cold[1] for hot, cold in pairwise(categories)):
        raise InputError(unit.fault("startup", "is out of order. List it by rising lag and cost."))
    if len(categories) > 1 and categories[0][0] > max(unit.whole("time_down_minimum"), 1):
        fault = "begins with a lag above time_down_minimum, so a quicker start has no cost. Lower that lag."
        raise UnsupportedError(unit.fault("startup", fault))
    return categories


def _cost_points(unit: Record, least: float, most: float) -> list[tuple[float, float]]:
    """(21) to (23) may mix any of the points, which prices output at their convex hull."""
    listed = unit.listed("piecewise_production")
    points = convex_hull([(point.number("mw"), point.number("cost", -math.inf)) for point in listed])
    ends = listed[0].number("mw"), points[0][0], points[-1][0]
    if not np.allclose(ends, (least, least, most), rtol=1e-9, atol=1e-9):
        fault = f"runs from {ends[0]:g} to {ends[2]:g} MW. Make that the unit's range, {least:g} to {most:g}."
        raise InputError(unit.fault("piecewise_production", fault))
    return points


def _early_thresholds(unit: Record, hours: int) -> dict[str, np.ndarray]:
    """Return the times off from which each colder start applies, by hour, where (7) moves them.

    In the first hours, (7) counts the time off from before the horizon even for a unit that has run since.
    """
    lags, off = [lag for lag, _ in _start_categories(unit)], unit.whole("time_down_t0")
    hour, after, moved = np.arange(1, hours + 1), np.zeros(hours), {}
    # The first hour in which a unit can start after a stop within the horizon.
    restart = 1 + max(unit.whole("time_down_minimum"), 1)
    restart += 0 if unit.whole("unit_on_t0") else max(unit.whole("time_up_minimum"), 1)
    for k, lag in enumerate(lags[1:], start=2):
        denied = (hour > lag - off) & (hour < lag) & (hour >= restart)
        after = np.where(denied, after, lag)
        if denied.any():
            moved[f"start_up_cost_{k}_after"] = after
    return moved
