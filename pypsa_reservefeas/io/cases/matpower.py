"""Reads a MATPOWER case, version 2, as one hour of a DC optimal power flow."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pypsa

from pypsa_reservefeas.errors import InputError, UnsupportedError
from pypsa_reservefeas.io.cases.case_contents import (
    FREE_REDISPATCH,
    Contents,
    add_carriers,
    add_rows,
    read_text,
)
from pypsa_reservefeas.io.cases.matlab import Field, read_fields
from pypsa_reservefeas.io.cases.matpower_costs import SEGMENTS, cost_columns, is_cubic

_WIDTHS = {"bus": 13, "gen": 10, "branch": 11, "gencost": 4, "dcline": 17}
_BUS_COLUMNS = {"gen": ["GEN_BUS"], "branch": ["F_BUS", "T_BUS"], "dcline": ["F_BUS", "T_BUS"]}
_FINITE = {
    "bus": ["BUS_I", "PD", "GS", "BASE_KV"],
    "gen": ["PMAX", "PMIN"],
    "branch": ["BR_R", "BR_X", "TAP", "SHIFT"],
    "gencost": ["MODEL", "STARTUP", "SHUTDOWN", "NCOST"],
    "dcline": ["PMIN", "PMAX", "LOSS0", "LOSS1"],
}
_DESCRIPTIVE = ("version", "baseMVA", "areas", "bus_name", "branch_name", "gen_name", "genfuel", "gentype")
ISOLATED = 4  # the type of a bus that is out of service
Tables = dict[str, pd.DataFrame]


def read_matpower(path: Path, encoding: str | None = None) -> Contents:
    fields = read_fields(read_text(path, encoding), str(path))
    base, tables = _base_mva(fields, path), _tables(fields)
    bus = tables["bus"].set_index("BUS_I", drop=False)
    live = bus["BUS_TYPE"] != ISOLATED
    for name, columns in _BUS_COLUMNS.items():
        status = tables[name]["GEN_STATUS" if name == "gen" else "BR_STATUS"] > 0
        tables[name]["active"] = status & tables[name][columns].isin(live.index[live].tolist()).all(axis=1)
    v_nom = bus["BASE_KV"].where(bus["BASE_KV"] > 0, 1.0)

    n = pypsa.Network(name=path.stem)
    n.add("Bus", _labels(bus["BUS_I"]), v_nom=v_nom.to_numpy(), area=_labels(bus["BUS_AREA"]))
    demand = (bus["PD"] + bus["GS"]).loc[lambda mw: mw != 0]  # a shunt takes GS at nominal voltage
    loaded = _labels(demand.index)
    n.add("Load", loaded, bus=loaded, p_set=demand.to_numpy(), active=live[demand.index].to_numpy())
    add_rows(n, "Generator", dict(_generators(fields, tables)))
    _add_dc_lines(n, tables["dcline"])
    unlimited = 10 * (n.generators["p_nom"].sum() + n.links["p_nom"].sum() + demand.abs().sum() + base)
    _add_branches(n, tables["branch"], v_nom, base, unlimited)
    add_carriers(n)
    options = {"level": "standard", "reserves": [], **FREE_REDISPATCH}
    return Contents(n, options, list(_not_modelled(fields, tables)))


def _base_mva(fields: dict[str, Field], path: Path) -> float:
    for name in ("baseMVA", "bus", "gen", "branch", "gencost"):
        if name not in fields:
            raise InputError(
                f"{path} has no mpc.{name}. Give a whole MATPOWER case of version 2, with costs."
            )
    if "version" in fields and (version := fields["version"]).rows[0][1].strip("'\"") != "2":
        raise UnsupportedError(f"{path}, line {version.line}: only version 2 of the format is read.")
    values = fields["baseMVA"].table(1).to_numpy()
    if values.size != 1 or not 0 < values.item() < np.inf:
        raise fields["baseMVA"].fault(fields["baseMVA"].line, "give one number above 0.")
    return float(values.item())


def _tables(fields: dict[str, Field]) -> Tables:
    """Return the tables, checked against each other."""
    fields = {"dcline": Field("", "dcline", 0, []), **fields}
    tables = {name: fields[name].table(width) for name, width in _WIDTHS.items()}

    def refuse(name: str, column: str, bad: pd.Series, fault: str) -> None:
        if len(values := tables[name][column][bad.to_numpy()]):
            raise fields[name].fault(values.index[0], f"{column} is {values.iloc[0]:g}, {fault}")

    for name, columns in _FINITE.items():
        for column in columns:
            refuse(name, column, ~np.isfinite(tables[name][column]), "and must be finite.")
    numbers = tables["bus"]["BUS_I"]
    refuse("bus", "BUS_I", numbers.duplicated() | (numbers % 1 != 0), "and must be a whole number used once.")
    for name, columns in _BUS_COLUMNS.items():
        for column in columns:
            refuse(name, column, ~tables[name][column].isin(numbers), "which mpc.bus lacks.")
    for name, status in (("gen", "GEN_STATUS"), ("dcline", "BR_STATUS")):
        table = tables[name]
        refuse(name, "PMIN", (table["PMIN"] > table["PMAX"]) & (table[status] > 0), "which is above PMAX.")
    refuse("branch", "RATE_A", tables["branch"]["RATE_A"] < 0, "and must be 0, for no limit, or more.")
    units, costs = len(tables["gen"]), len(tables["gencost"])
    if not units or costs not in (units, 2 * units):
        raise fields["gencost"].fault(
            fields["gencost"].line, f"there are {costs} rows for {units} generators. Give one for each."
        )
    return tables


def _labels(numbers: Any) -> list[str]:
    return [f"{number:.0f}" for number in numbers]


def _given_names(fields: dict[str, Field], name: str, count: int) -> list[str]:
    """Return the first string of each row, if there is one for every member."""
    rows = fields[name].texts() if name in fields else []
    return [row[0] for row in rows] if len(rows) == count and all(rows) else []


def _generators(fields: dict[str, Field], tables: Tables) -> Iterator[tuple[str, dict[str, Any]]]:
    """The format has no commitment data, so each generator in service must run. It can hold reserve."""
    gen, count = tables["gen"], len(tables["gen"])
    names = _given_names(fields, "gen_name", count)
    if len(set(names) - {""}) < count:
        names = [f"G{k + 1}" for k in range(count)]
    fuels = _given_names(fields, "genfuel", count) or [""] * count
    costs = zip(tables["gencost"].index, tables["gencost"].to_numpy(), strict=True)
    for name, fuel, row, (line, cost) in zip(names, fuels, gen.itertuples(), costs, strict=False):
        sign = -1 if row.PMIN < 0 and row.PMAX <= 0 else 1  # a dispatchable load
        least, most = sorted((sign * row.PMIN, sign * row.PMAX))
        p_nom = max(most, -least)
        try:
            columns = cost_columns(cost, sign, least, most, p_nom or 1.0)
        except InputError as error:
            raise fields["gencost"].fault(line, str(error)) from None
        columns |= {"p_nom": p_nom, "p_min_pu": least / (p_nom or 1), "p_max_pu": most / (p_nom or 1)}
        state = {"active": row.active, "committable": True, "must_run": True}
        yield name, {"bus": f"{row.GEN_BUS:.0f}", "carrier": fuel, "sign": sign, **state, **columns}


def _add_dc_lines(n: pypsa.Network, dc: pd.DataFrame) -> None:
    dc = dc.set_axis([f"DC{k + 1}" for k in range(len(dc))])
    size = np.maximum(dc["PMAX"].abs(), dc["PMIN"].abs()).clip(lower=1)
    limits = {"p_nom": size, "p_min_pu": dc["PMIN"] / size, "p_max_pu": dc["PMAX"] / size}
    ends: dict[str, Any] = {"bus0": _labels(dc["F_BUS"]), "bus1": _labels(dc["T_BUS"])}
    if len(dc):
        n.add("Link", dc.index, **ends, **limits, efficiency=1 - dc["LOSS1"], active=dc["active"])
    if len(lossy := dc[dc["active"] & (dc["LOSS0"] != 0)]):
        n.add("Load", lossy.index + " loss", bus=_labels(lossy["T_BUS"]), p_set=lossy["LOSS0"].to_numpy())


def _add_branches(
    n: pypsa.Network, branch: pd.DataFrame, v_nom: pd.Series, base: float, unlimited: float
) -> None:
    """Branches are named by their row. One with a tap, a shift or two voltages is a transformer."""
    branch = branch.set_axis([f"B{k + 1}" for k in range(len(branch))])
    tap = branch["TAP"].where(branch["TAP"] != 0, 1.0)
    rating = branch["RATE_A"].where(branch["RATE_A"].between(0, np.inf, "neither"), unlimited)
    kv = branch["F_BUS"].map(v_nom)
    is_line = (tap == 1) & (branch["SHIFT"] == 0) & (kv == branch["T_BUS"].map(v_nom))
    per_unit = (kv**2).where(is_line, rating) / base

    # Without a shift, a limit on the angle is one on the flow, which needs no row of its own.
    angle, shifts = _angle_limits(branch).max(axis=1), branch["SHIFT"] != 0
    most = np.radians(angle) * base / (branch["BR_X"] * tap).abs()
    columns = pd.DataFrame(
        {
            "bus0": _labels(branch["F_BUS"]),
            "bus1": _labels(branch["T_BUS"]),
            "x": branch["BR_X"] * per_unit,
            "r": branch["BR_R"] * per_unit,
            "b": branch["BR_B"] / per_unit,
            "s_nom": rating,
            "s_max_pu": (most / rating).clip(upper=1).where(~shifts, 1.0),
            "s_max_pu_emergency": (branch["RATE_C"] / rating).where(
                lambda pu: pu.between(1, np.inf, "neither")
            ),
            "active": branch["active"],
        },
        index=branch.index,
    )
    if is_line.any():
        n.add("Line", columns.index[is_line], **columns[is_line])
    if not is_line.all():
        columns = columns.assign(model="pi", tap_ratio=tap, phase_shift=branch["SHIFT"])
        columns["v_ang_max"] = angle.where(shifts, np.inf)
        n.add("Transformer", columns.index[~is_line], **columns[~is_line])


def _angle_limits(branch: pd.DataFrame) -> pd.DataFrame:
    """Return the degrees allowed backwards and forwards. 0, or 360 and beyond, is no limit."""
    limits = branch.reindex(columns=["ANGMIN", "ANGMAX"], fill_value=0.0) * [-1, 1]
    return limits.where((limits != 0) & (limits < 360), np.inf)


def _not_modelled(fields: dict[str, Field], tables: Tables) -> Iterator[str]:
    yield "reactive power, voltages and losses"
    gen, costs, limits = tables["gen"], tables["gencost"], _angle_limits(tables["branch"])
    if gen.filter(like="RAMP").to_numpy().any():
        yield "ramp rates"
    if count := (limits["ANGMIN"] != limits["ANGMAX"]).sum():
        yield f"the tighter of two unequal angle limits (branches: {count})"
    if count := sum(is_cubic(row) for row in costs.to_numpy()[: len(gen)]):
        yield f"polynomials above the second degree, which become {SEGMENTS} segments (generators: {count})"
    yield from (f"mpc.{name}" for name in fields if name not in (*_WIDTHS, *_DESCRIPTIVE))
